"""Writing results as JSON and CSV, and making safe file names. A user's text never becomes a formula."""

import json
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*(?:\s*[=+@-]|[\t\r])")
"""How a spreadsheet's formula starts. Apostrophes count, so that the one put in front can be taken off again."""


def to_json(value: object) -> str:
    """Strict JSON: arrays become lists, and a number that is not finite becomes null."""
    return json.dumps(jsonable(value), indent=1, allow_nan=False)


def jsonable(value: object) -> Any:
    """The same data in the types that JSON has."""
    if value is None or type(value) in (str, int):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if set(map(type, value)) <= {int, float} and all(map(math.isfinite, value)):
            return list(value)
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write a table without its index, so that a spreadsheet shows its text as text, never as a formula."""
    table.rename(columns=_as_text).map(_as_text).to_csv(path, index=False, encoding="utf-8")


def read_csv(path: Path) -> "pd.DataFrame":
    """A table that `write_csv` wrote, with its text as it was. Only an empty cell is missing."""
    import pandas as pd

    return pd.read_csv(path, keep_default_na=False, na_values=[""]).rename(columns=_as_written).map(_as_written)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _as_written(cell: object) -> object:
    return cell.removeprefix("'") if isinstance(cell, str) and _FORMULA.match(cell) else cell


def file_stem(name: str) -> str:
    """A user's name for something, made safe as part of a file name."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:80] or "unnamed"
