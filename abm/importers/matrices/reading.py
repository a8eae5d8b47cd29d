"""A matrix from a table or from a program's output, with or without the names of its stages."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.importers.matrices.printed import printed_matrix
from abm.inputs.files import decode, read_bytes
from abm.inputs.tables.cells import Value, shown
from abm.inputs.tables.numbers import looks_numeric, readings
from abm.inputs.tables.sheets import read_sheets
from abm.inputs.tables.spec import FileSpec
from abm.inputs.tables.workbooks import XLS_MARK, ZIP_MARK

Matrix = NDArray[np.float64]
Rows = list[list[Value]]
_MOST_STAGES, _MOST_BYTES = 150, 20_000_000


class Labelled(NamedTuple):
    """`entries` are [to, from]. `other_order` is that of the columns, if it is not that of the rows."""

    stages: list[str]
    entries: Matrix
    other_order: list[str] | None = None

    def in_order(self, stages: list[str]) -> "Labelled":
        places = [self.stages.index(stage) for stage in stages]
        return Labelled(stages, self.entries[np.ix_(places, places)])


def only_number(labels: list[str]) -> bool:
    """As do 1, 2, 3 and A1, A2, A3."""
    return all(re.fullmatch(rf"\W*[A-Za-z]?\W?{place}\W*", label) for place, label in enumerate(labels, 1))


def _entry(value: Value, mark: str, where: str) -> float:
    if value in ("", "-"):
        return 0.0
    found = (
        {mark: value} if isinstance(value, float | int) else readings(value.lower()) if isinstance(value, str) else {}
    )
    if not found or not 0 <= (number := float(found.get(mark, next(iter(found.values()))))) < math.inf:
        raise ScenarioError(f"{where}: '{shown(value)}' is not a number of 0 or more.")
    return number


def _rows(path: Path) -> tuple[Rows, str | None]:
    """Also what stands between the columns, in a text file."""
    data = read_bytes(path, _MOST_BYTES)
    if not data.startswith((ZIP_MARK, XLS_MARK)) and (printed := printed_matrix(decode(data, path.name)[0])):
        return [list(row) for row in printed], " "
    sheets = [sheet for sheet in read_sheets(path, FileSpec(file=path.name)) if sheet.rows]
    if len(sheets) != 1:
        raise ScenarioError(f"{path.name} must hold one table, and it has {len(sheets)}.")
    rows = list(sheets[0].rows.values())
    while len(rows) > 2 and sum(x != "" for x in rows[0]) == 1 < len(rows) - 2 and not any(map(looks_numeric, rows[0])):
        rows = rows[1:]  # A title.
    margin = min(next(place for place, x in enumerate(row) if x != "") for row in rows)
    return [list(row[margin:]) for row in rows], sheets[0].separator


def _with_labels(rows: Rows) -> Rows:
    """A table that lacks the names of its rows, of its columns or of both is given them."""
    size, width = len(rows), max(max(place for place, x in enumerate(row, 1) if x != "") for row in rows)
    has_text = [any(x not in ("", "-", "NA", "NaN") and not looks_numeric(x) for x in row) for row in rows]
    if size == width and not any(has_text) and (rows[0][0] != "" or not _same_labels(rows)):
        names: list[Value] = [str(place) for place in range(1, size + 1)]
    elif size == width + 1 and not any(has_text[1:]):
        names, rows = rows[0][:width], rows[1:]
    elif size == width - 1 and all(has_text) and rows[0][0] != "":
        names, rows = [row[0] for row in rows], [row[1:] for row in rows]
    else:
        return rows
    return [["", *names], *([name, *row] for name, row in zip(names, rows, strict=False))]


def _same_labels(rows: Rows) -> bool:
    return sorted(shown(x) for x in rows[0][1 : len(rows)]) == sorted(shown(row[0]) for row in rows[1:])


def read_matrix(path: Path) -> Labelled:
    """An empty cell is 0."""
    rows, separator = _rows(path)
    head, *body = _with_labels(rows)
    stages, columns = [shown(row[0]) for row in body], [shown(x) for x in head if x != ""][-len(body) :]
    by_case = {name.casefold(): name for name in stages}
    columns = [name if name in stages else by_case.get(name.casefold(), name) for name in columns]
    if len(columns) == len(stages) and (only_number(columns) or only_number(stages)) and set(columns) != set(stages):
        stages = columns = stages if only_number(columns) else columns
    if not 0 < len(stages) <= _MOST_STAGES or len(set(stages)) < len(stages) or sorted(stages) != sorted(columns):
        raise ScenarioError(
            "this is no file of equations or Vortex project, and no matrix either: a matrix is a square of numbers, "
            "with no names or with the same stages, each once, in its first row and its first column. The rows are "
            f"{', '.join(stages[:8]) or 'missing'}, and the headings "
            f"{', '.join(shown(x) for x in head[:9] if x != '')}."
        )
    if long := [name for name, row in zip(stages, body, strict=True) if any(x != "" for x in row[len(stages) + 1 :])]:
        raise ScenarioError(f"the row '{long[0]}' has more entries than there are stages.")
    if separator and (short := [x for x, row in zip(stages, body, strict=True) if len(row) <= len(stages)]):
        raise ScenarioError(f"the row '{short[0]}' has fewer entries than there are stages.")
    marks = [set(readings(x.lower())) for row in body for x in row[1:] if isinstance(x, str)]
    mark = "," if {","} in marks or (separator == ";" and {"."} not in marks) else "."
    matrix = np.zeros((len(stages),) * 2)
    for place, (name, row) in enumerate(zip(stages, body, strict=True)):
        for column, value in zip(columns, row[1:], strict=False):
            matrix[place, stages.index(column)] = _entry(value, mark, f"row '{name}', column '{column}'")
    return Labelled(stages, matrix, None if columns == stages else columns)
