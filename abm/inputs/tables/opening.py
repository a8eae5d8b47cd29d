"""Finding the one table in a file."""

from itertools import islice
from pathlib import Path

from abm.errors import ScenarioError
from abm.inputs.tables.cells import in_full, shown, words
from abm.inputs.tables.header import By, Header, find_header
from abm.inputs.tables.numbers import is_number
from abm.inputs.tables.repairs import join_thousands
from abm.inputs.tables.sheets import Sheet, read_sheets
from abm.inputs.tables.spec import TableSpec
from abm.inputs.tables.table import Table


def open_table(path: Path, spec: TableSpec, by: By, index: str | None, titles: set[tuple[str, ...]]) -> Table:
    """The file's one table. Among several sheets, one whose title's words are in `titles` is taken."""
    sheets = read_sheets(path, spec)
    found = [(sheet, header) for sheet in sheets if (header := find_header(sheet.rows, by, index))]
    found = [(sheet, header) for sheet, header in found if words(sheet.title) in titles] or found
    if len(found) > 1:
        names = ", ".join(f"'{sheet.title}'" for sheet, _ in found)
        raise ScenarioError(f'{path.name}: sheets {names} each hold a table. Choose one with sheet = "...".')
    if not found:
        rows = [row for sheet in sheets for row in islice(sheet.rows.values(), 10)]
        widest = max(rows, key=lambda row: sum(value != "" and not is_number(value) for value in row), default=[])
        seen = (
            ", ".join(
                f"'{in_full(value) if isinstance(value, str) else shown(value)}'"
                for value in widest[:40]
                if value != ""
            )
            or "nothing"
        )
        if len(rows) == 1 and not any(map(is_number, rows[0])):
            raise ScenarioError(f"{path.name}: there are no rows under the headings {seen}.")
        raise ScenarioError(
            f"{path.name}: found no column headed '{index or by}' with {by}s under it and another column beside it. "
            f"The headings seem to be {seen}. Give each {by} a row, and head that column '{index or by}' or name it "
            "in the scenario."
        )
    table = _table(*found[0], spec, by)
    table.fill_index()
    for name, entry in spec.where.items():
        table.keep(table.find(name), {words(entry)})
    return table


def _table(sheet: Sheet, header: Header, spec: TableSpec, by: By) -> Table:
    headings = [v if isinstance(v, str) else shown(v) for v in sheet.rows[header.row]] if header.row else [by, "value"]
    rows = {number: row for number, row in sheet.rows.items() if number > header.row}
    # R writes a name before each row, and no heading above them.
    if all(len(row) == len(headings) + 1 and row[0] == str(n) for n, row in enumerate(rows.values(), 1)):
        rows = {number: row[1:] for number, row in rows.items()}
    layout = f"Headings in row {header.row}" if header.row else "No headings"
    notes = [sheet.note, f"{layout}; {by}s from '{shown(headings[header.column])}'"]
    if sheet.separator == "," and header.row and not spec.separator and spec.decimal != ",":
        notes += join_thousands(rows, len(headings), header.column)
    return Table(sheet, spec, by, headings, header.column, rows, rows, notes)
