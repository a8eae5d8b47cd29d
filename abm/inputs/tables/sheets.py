"""A text file or a workbook as rows of cells, before any meaning is given to them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from abm.errors import ScenarioError
from abm.inputs.files import decode, read_bytes
from abm.inputs.tables.cells import Value, tidy
from abm.inputs.tables.spec import FileSpec
from abm.inputs.tables.workbooks import XLS_MARK, ZIP_MARK, Place, read_workbook

MAX_ROWS = 100_000
MAX_CELLS = 2_000_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_FIGURES = re.compile(r"\d[\d.,/%+: -]*")

Rows = dict[int, list[Value]]


@dataclass(frozen=True)
class Sheet:
    source: str
    """The file, and the sheet if it is a workbook's, as messages name it."""
    rows: Rows
    """The rows that hold anything, by the number that a spreadsheet shows."""
    note: str
    title: str = ""
    separator: str | None = None
    merged: Sequence[tuple[Place, Place]] = ()


def read_sheets(path: Path, spec: FileSpec) -> list[Sheet]:
    """A text file's one sheet, or a workbook's visible ones. The content decides which it is, not the file's name."""
    data = read_bytes(path)
    if not data.startswith((ZIP_MARK, XLS_MARK)):
        return [_text_sheet(data, path.name, spec)]
    sheets = []
    for sheet in read_workbook(data, path.name, spec.sheet):
        source = f"{path.name}, sheet '{sheet.title}'"
        sheets.append(Sheet(source, _collect(sheet.rows, source), source, sheet.title, merged=sheet.merged))
    return sheets


def _collect(rows: Iterable[list[Value]], source: str) -> Rows:
    kept, cells = {}, 0
    for number, row in enumerate(rows, 1):
        cells += len(row)
        if row.count("") < len(row):
            kept[number] = row
        # A sheet that was formatted to its very end has 2**20 rows, nearly all empty.
        if len(kept) > MAX_ROWS or cells > MAX_CELLS or number > 2**20:
            raise ScenarioError(
                f"{source}: the table is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
                "Save only the part that is needed."
            )
    return kept


def _text_sheet(data: bytes, name: str, spec: FileSpec) -> Sheet:
    text, encoding = decode(data, name, spec.encoding)
    declared = re.match(r'"?sep=([,;\t|])', text, re.IGNORECASE)
    sample = text[:100_000]
    stated = spec.separator or (declared[1] if declared else None)
    separator = str(stated or max(_SEPARATORS, key=lambda mark: _fit(sample, mark)))
    try:
        rows = _collect(_split(text, separator, name), name)
    except csv.Error as error:
        raise ScenarioError(f"{name}: this is no table ({error}). Look for a quotation mark left open.") from None
    return Sheet(name, rows, f"{name}: {encoding} text, separated by {_SEPARATORS[separator]}", separator=separator)


def _records(text: str, separator: str) -> Iterator[list[str]]:
    lines = (line.strip() + "\n" if separator == " " else line for line in io.StringIO(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(text: str, separator: str, name: str) -> Iterator[list[Value]]:
    swallowed = re.compile(rf"\n\d{{4}}{re.escape(separator)}" + (r"\d" if separator == " " else r"\S"))
    for number, record in enumerate(_records(text, separator), 1):
        if any(swallowed.search(field) for field in filter(None, record)):
            raise ScenarioError(f"{name}, row {number}: a quotation mark is left open, and hides the rows below it.")
        yield (
            []
            if len(record) and record[0].startswith("# ")
            else [field and tidy(field) for field in record[: MAX_CELLS + 1]]
        )


def _fit(sample: str, separator: str) -> tuple[float, int, bool]:
    """How well a separator parts the text: the rows, and then the cells, in which it leaves figures standing alone."""
    records = [record for record in islice(_records(sample, separator), 300) if len(record) > 1]
    figures = [sum(_FIGURES.fullmatch(tidy(field)) is not None for field in record) for record in records]
    # Spaces also stand in titles and notes, so they have to win by a wide margin.
    return sum(map(bool, figures)) * (0.45 if separator == " " else 1), sum(figures), bool(records)
