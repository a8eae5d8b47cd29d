"""A table whose rows have names, such as one of sites, and the numbers in its columns."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from abm.errors import ScenarioError, suggest
from abm.inputs.tables.cells import Cell, Value, in_full, is_missing, shown, words
from abm.inputs.tables.numbers import NumberStyle, looks_numeric, mark_by_size, marks_shown
from abm.inputs.tables.repairs import at
from abm.inputs.tables.sheets import Rows, Sheet, read_sheets
from abm.inputs.tables.spec import NumbersSpec

_YES_OR_NO = dict.fromkeys(("yes", "y", "true"), 1.0) | dict.fromkeys(("no", "n", "false"), 0.0)
_CURRENCY = re.compile(r"^(?:US ?)?[$€£¥₹] ?| ?[$€£]$")
_PERCENT = {"%", "percent", "percentage", "pct"}
_SEARCHED_ROWS = 30


@dataclass
class NamedRows:
    """`rows` are those under the `headings`. `notes` say what was understood."""

    sheet: Sheet
    spec: NumbersSpec
    headings: list[str]
    rows: Rows
    notes: list[str]

    def error(self, problem: str) -> ScenarioError:
        return ScenarioError(f"{self.sheet.source}: {problem}")

    def find(self, heading: str) -> int:
        found = [column for column, own in enumerate(self.headings) if own and words(own) == words(heading)]
        if not found:
            raise self.error(f"there is no column '{heading}'. {suggest(heading, filter(None, self.headings))}")
        return found[0]

    def cells(self, column: int) -> list[Cell]:
        heading = shown(self.headings[column])
        return [Cell(at(row, column), self.sheet.source, number, heading) for number, row in self.rows.items()]

    def holds_numbers(self, column: int) -> bool:
        entries = [_bare(cell.value) for cell in self.cells(column) if not is_missing(cell.value)]
        return 2 * sum(map(looks_numeric, entries)) >= len(entries) > 0

    def holds_text(self, column: int) -> bool:
        return not (self.holds_numbers(column) or all(is_missing(cell.value) for cell in self.cells(column)))

    def take_in_units(self, label: int) -> None:
        """A first row that has no name and no number holds the units, which then join the headings."""
        number, row = next(iter(self.rows.items()))
        if at(row, label) == "" and len(self.rows) > 1 and not any(map(looks_numeric, row)):
            units = [shown(at(row, column)).strip("()[]") for column in range(len(self.headings))]
            self.headings = [own + f" ({unit})" * bool(unit) for own, unit in zip(self.headings, units, strict=True)]
            self.notes.append(f"Units in row {number}")
            del self.rows[number]

    def numbers(self, column: int) -> list[float | None]:
        """None stands for an empty cell. Yes and no are 1 and 0, and a percentage is a fraction."""
        cells = [cell._replace(value=_bare(cell.value)) for cell in self.cells(column)]
        style = self._style([cell.value for cell in cells])
        in_percent = not _PERCENT.isdisjoint(words(self.headings[column]))
        found = []
        for cell in cells:
            if (reading := style.read(cell)) and reading.low < reading.high:
                self.notes.append(f"'{shown(cell.value)}' in row {cell.row} is read as {reading.value:g}")
            if reading and (in_percent or reading.percent):
                self.notes.append(f"The percentages in '{cell.heading}' are read as fractions: 12% is 0.12")
            found.append(reading and reading.value / (100 if in_percent and not reading.percent else 1))
        return found

    def _style(self, values: list[Value]) -> NumberStyle:
        if self.spec.decimal:
            return NumberStyle(self.spec.decimal, stated=True)
        marks = marks_shown(values) or marks_shown(_bare(value) for row in self.rows.values() for value in row)
        mark = marks.pop() if len(marks) == 1 else "." if self.sheet.separator == "," else mark_by_size(values)
        return NumberStyle(mark)


def _bare(value: Value) -> Value:
    if type(value) is not str:
        return value
    return _YES_OR_NO.get(value.lower(), _CURRENCY.sub("", value))


def name_in(value: Value) -> str:
    """A full stop parts the words of a group, so a zone's name has none."""
    return " ".join((in_full(value) if isinstance(value, str) else shown(value)).replace(".", " ").split())


def open_named_rows(path: Path, spec: NumbersSpec, titles: set[str]) -> NamedRows:
    """The file's one table. Among several sheets, one whose title has a word of `titles` is taken."""
    sheets = [sheet for sheet in read_sheets(path, spec) if _header_row(sheet.rows)]
    sheets = [sheet for sheet in sheets if titles.intersection(words(sheet.title))] or sheets
    if len(sheets) > 1:
        names = ", ".join(f"'{sheet.title}'" for sheet in sheets)
        raise ScenarioError(f'{path.name}: sheets {names} each hold a table. Choose one with sheet = "...".')
    if not sheets:
        raise ScenarioError(f"{path.name}: found no table. It needs a row of two or more headings, and rows under it.")
    sheet, header = sheets[0], _header_row(sheets[0].rows)
    headings = [value if isinstance(value, str) else shown(value) for value in sheet.rows[header]]
    rows = {number: row for number, row in sheet.rows.items() if number > header}
    for number, row in rows.items():
        if sheet.separator and any(map(looks_numeric, row[len(headings) :])):
            raise ScenarioError(
                f"{sheet.source}, row {number}: it has more entries than there are headings. Put a number such as "
                "1,200, or a name that has a comma, in quotes."
            )
    return NamedRows(sheet, spec, headings, rows, [sheet.note, f"Headings in row {header}"])


def _header_row(rows: Rows) -> int:
    """The first row that is about as full as any, under whatever titles; or 0 if no row follows such a one."""
    top = {number: sum(value != "" for value in row) for number, row in islice(rows.items(), _SEARCHED_ROWS)}
    least = max(2, 0.6 * max(top.values(), default=0))
    return next((number for number, filled in list(top.items())[:-1] if filled >= least), 0)
