"""Workbooks (xlsx, xls and ods) as rows of values.

python-calamine reads the values. It does not say which cells are percentages or formulas that were never computed, and
it lays each sheet out as a full rectangle, so the XML of a zipped workbook is scanned first. xlrd gives the
formats of an xls file.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import IO, Any
from xml.etree import ElementTree

from abm.errors import ScenarioError, suggest
from abm.inputs.files import open_zip
from abm.inputs.tables.cells import Percentage, Uncomputed, Value, tidy, words

MAX_UNPACKED_BYTES = 100_000_000
MAX_RECTANGLE = 5_000_000
ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Place = tuple[int, int]
"""A row and a column, from 0."""


@dataclass
class _Marks:
    """What a sheet's XML says beyond its values."""

    rows: int = 0
    columns: int = 0
    percentages: set[Place] = field(default_factory=set)
    uncomputed: set[Place] = field(default_factory=set)
    errors: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)

    def extend_to(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)


@dataclass(frozen=True)
class Worksheet:
    title: str
    rows: Iterator[list[Value]]
    merged: list[tuple[Place, Place]]
    """The first and last cell of each merged range."""


def read_workbook(data: bytes, name: str, wanted: str | None) -> list[Worksheet]:
    """The sheet that is `wanted`, or else every visible one."""
    try:
        return _read(data, name, wanted)
    except (ScenarioError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged workbook raises whatever its parser does, even a Rust panic.
        raise ScenarioError(
            f"{name}: this is no readable workbook. If it has a password, remove it; or save it as .xlsx or CSV."
        ) from error


def _read(data: bytes, name: str, wanted: str | None) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    marks: dict[str, _Marks] = {}
    if data.startswith(ZIP_MARK):
        archive = open_zip(data, name, MAX_UNPACKED_BYTES)
        for part in archive.infolist():  # This fails on a member that is larger than it says.
            archive.read(part)
        is_ods = "content.xml" in archive.namelist()
        marks = _scan_ods(archive, name) if is_ods else _scan_xlsx(archive)
    else:
        marks, is_ods = _scan_xls(data), False
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    titles = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        titles = [one.name for one in sheets if words(one.name) == words(wanted)]
        if not titles:
            raise ScenarioError(f"{name}: there is no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}")
    found = []
    for title in [title for title in titles if title == wanted] or titles:
        own = marks.get(title, _Marks())
        _check_size(own, name, title)
        try:
            sheet = book.get_sheet_by_name(title, load_merged_cells=not is_ods)
        except TypeError:  # Older releases have no such argument, and always load them.
            sheet = book.get_sheet_by_name(title)
        own.extend_to(*(sheet.end or (0, 0)))
        _check_size(own, name, title)
        values = sheet.to_python(skip_empty_area=False) if sheet.end else []
        merged = own.merged if is_ods else sheet.merged_cell_ranges  # python-calamine cannot find those of an ods.
        found.append(Worksheet(title, _rows(values, own), merged or []))
    return found


def _check_size(marks: _Marks, name: str, title: str) -> None:
    if marks.rows * marks.columns > MAX_RECTANGLE:
        raise ScenarioError(
            f"{name}, sheet '{title}': its entries reach to cell {_address((marks.rows - 1, marks.columns - 1))}, over "
            f"the limit of {MAX_RECTANGLE:,} cells. Delete any stray entry, or save only the part that is needed."
        )


def _rows(values: list[list[Any]], marks: _Marks) -> Iterator[list[Value]]:
    values += [[] for _ in range(marks.rows - len(values))]
    for place in (*marks.percentages, *marks.errors, *marks.uncomputed):
        row, column = values[place[0]], place[1]
        row += [""] * (column + 1 - len(row))
        if place in marks.uncomputed:
            row[column] = Uncomputed("=")
            row[column].address = _address(place)
        elif place in marks.errors:
            row[column] = marks.errors[place]
        elif type(row[column]) in (int, float):
            row[column] = Percentage(row[column])
    for row in values:
        while row and row[-1] == "":
            row.pop()
        yield list(map(_value, row))


def _value(value: object) -> Value:
    if isinstance(value, float | datetime | Uncomputed):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return float(value) if type(value) is int else tidy(str(value))


def _address(place: Place) -> str:
    letters, column = "", place[1] + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{place[0] + 1}"


def _column(address: str) -> int:
    number = 0
    for letter in address.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _shows_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _scan_xls(data: bytes) -> dict[str, _Marks]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    styles = {place for place, one in enumerate(formats) if one and _shows_percent(one.format_str or "")}
    found = {}
    for sheet in book.sheets():
        found[sheet.name] = marks = _Marks()
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.errors[row, column] = xlrd.error_text_from_code.get(cell.value, "#ERROR")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in styles:
                    marks.percentages.add((row, column))
                else:
                    continue
                marks.extend_to(row, column)
    return found


def _scan_xlsx(archive: zipfile.ZipFile) -> dict[str, _Marks]:
    def tree(path: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(path))

    book, percent_styles = tree("xl/workbook.xml"), set[str]()
    targets = {link.get("Id"): link.get("Target", "") for link in tree("xl/_rels/workbook.xml.rels")}
    if "xl/styles.xml" in archive.namelist():
        styles = tree("xl/styles.xml")
        codes = {one.get("numFmtId"): one.get("formatCode", "") for one in styles.iterfind("{*}numFmts/{*}numFmt")}
        formats = {"9", "10", *(key for key, code in codes.items() if _shows_percent(code))}
        percent_styles = {
            str(i) for i, one in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if one.get("numFmtId") in formats
        }
    # A program that cannot compute stores 0 for each formula, and asks the spreadsheet to compute them on opening.
    stale = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))
    found = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if _local(key) == "id")]
        with archive.open(posixpath.normpath(posixpath.join("/xl", target))[1:]) as xml:
            found[sheet.get("name", "")] = _scan_xlsx_sheet(xml, percent_styles, stale)
    return found


def _scan_xlsx_sheet(xml: IO[bytes], percent_styles: set[str], stale: bool) -> _Marks:
    marks, row = _Marks(), -1
    for _, element in ElementTree.iterparse(xml):
        if not element.tag.endswith("}row"):
            continue
        row, column, space = int(element.get("r", row + 2)) - 1, -1, element.tag.removesuffix("row")
        for cell in element:
            address = cell.get("r")
            column = _column(address) if address else column + 1
            if len(cell):
                place, value = (
                    (int(address.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")) - 1 if address else row, column),
                    cell.findtext(space + "v"),
                )
                marks.extend_to(*place)
                empty = not value and cell.get("t", "n") == "n"
                if cell.find(space + "f") is not None and (empty or (stale and value == "0")):
                    marks.uncomputed.add(place)
                elif cell.get("t") == "e":
                    marks.errors[place] = value or ""
                elif cell.get("s") in percent_styles:
                    marks.percentages.add(place)
        element.clear()
    return marks


def _scan_ods(archive: zipfile.ZipFile, name: str) -> dict[str, _Marks]:
    found, marks, row = {}, _Marks(), 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if (tag := _local(element.tag)) not in ("table", "table-row"):
            continue
        own = {_local(key): value for key, value in element.items()}
        if tag == "table":
            _check_size(marks, name, own.get("name", ""))
            found[own.get("name", "")], marks, row = marks, _Marks(), 0
            continue
        rows, column = int(own.get("number-rows-repeated", 1)), 0
        for cell in element:
            keys = {_local(key): value for key, value in cell.items()}
            columns = int(keys.get("number-columns-repeated", 1))
            if "value-type" in keys or "formula" in keys:
                marks.extend_to(row + rows - 1, column + columns - 1)
                _check_size(marks, name, "")
                places = ((row + down, column + across) for down in range(rows) for across in range(columns))
                if "value-type" not in keys and not len(cell):
                    marks.uncomputed.update(places)
                elif keys.get("value-type") == "percentage":
                    marks.percentages.update(places)
            if (spanned := int(keys.get("number-rows-spanned", 1))) > 1:
                marks.merged.append(((row, column), (row + spanned - 1, column)))
            column += columns
        row += rows
        element.clear()
    return found
