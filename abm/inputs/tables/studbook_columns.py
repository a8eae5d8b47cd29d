"""Finding a studbook's columns by their headings."""

from itertools import islice
from pathlib import Path
from typing import NamedTuple

from abm.errors import ScenarioError, suggest
from abm.inputs.tables.cells import Cell, Uncomputed, Value, shown, words
from abm.inputs.tables.repairs import at
from abm.inputs.tables.sheets import Sheet, read_sheets
from abm.inputs.tables.spec import StudbookSpec

# Each column's usual headings, without their spaces. A later group serves only if no column has an earlier one.
_HEADINGS = {
    "id": ("id animalid rhinoid studbookid studbookno studbooknumber studid", "animal individual tag", "name"),
    "sex": ("sex gender",),
    "born": ("born birth birthdate dateofbirth dob bdate", "birthyear yearofbirth yearborn yob"),
    "dam": ("dam damid mother motherid", "damname mothername mum mom"),
    "sire": ("sire sireid father fatherid", "sirename fathername dad"),
    "died": ("died death deathdate dateofdeath dod ddate", "deathyear yearofdeath yeardied"),
    "zone": ("zone", "site location reserve population subpopulation"),
    "status": ("status", "alive living", "dead"),
}
_SEARCHED_ROWS = 100


class Columns(NamedTuple):
    """The cells of each column that was found, and notes."""

    source: str
    cells: dict[str, list[Cell]]
    notes: list[str]


def _plain(heading: Value) -> str:
    return "".join(words(heading))


def _matches(row: list[Value], role: str, spec: StudbookSpec) -> list[int]:
    stated: dict[str, str] = {str(key): heading for key, heading in spec.columns.items()}
    groups = [[_plain(stated[role])]] if role in stated else [group.split() for group in _HEADINGS[role]]
    others = {_plain(heading) for key, heading in stated.items() if key != role}
    headings = [_plain(value) if isinstance(value, str) and _plain(value) not in others else "" for value in row[:500]]
    return next(filter(None, ([i for i, own in enumerate(headings) if own in group] for group in groups)), [])


def _header(sheet: Sheet, spec: StudbookSpec) -> int | None:
    top = islice(sheet.rows.items(), _SEARCHED_ROWS)
    return next((number for number, row in top if _matches(row, "id", spec) and _matches(row, "born", spec)), None)


def read_columns(path: Path, spec: StudbookSpec) -> Columns:
    sheets = read_sheets(path, spec)
    found = [(sheet, number) for sheet in sheets if (number := _header(sheet, spec))]
    if len(found) > 1:
        names = ", ".join(f"'{sheet.title}'" for sheet, _ in found)
        raise ScenarioError(f'{path.name}: sheets {names} each hold a studbook. Choose one with sheet = "...".')
    if not found:
        widest = max((row for sheet in sheets for row in islice(sheet.rows.values(), 10)), key=len, default=[])
        raise ScenarioError(
            f"{path.name}: found no row with the headings 'id' and 'born'. The headings seem to be "
            f"{', '.join(repr(shown(value)) for value in widest[:40] if value != '') or 'nothing'}. Use id, sex, born, "
            'dam, sire, died and zone, or name your own, as in columns = { born = "Né le" }.'
        )
    sheet, header = found[0]
    headings, places = [shown(value) for value in sheet.rows[header]], dict[str, int]()
    for role in _HEADINGS:
        columns = _matches(sheet.rows[header], role, spec)
        if len(columns) > 1:
            raise ScenarioError(
                f"{sheet.source}: columns '{headings[columns[0]]}' and '{headings[columns[1]]}' could each be the "
                f'{role}. Rename one, or choose with columns = {{ {role} = "..." }}.'
            )
        if not columns and (stated := dict[str, str](spec.columns.items()).get(role)):
            raise ScenarioError(f"{sheet.source}: there is no column '{stated}'. {suggest(stated, headings)}")
        places |= {role: columns[0]} if columns else {}
    rows = {number: row for number, row in sheet.rows.items() if number > header and row != sheet.rows[header]}
    for number, row in rows.items():
        if any(value != "" for value in row[len(headings) :]):
            raise ScenarioError(
                f"{sheet.source}, row {number}: it runs past the headings. Put any entry with a comma in quotes."
            )
    cells = {
        role: [Cell(at(row, column), sheet.source, number, headings[column]) for number, row in rows.items()]
        for role, column in places.items()
    }
    if uncomputed := next((cell for own in cells.values() for cell in own if isinstance(cell.value, Uncomputed)), None):
        raise uncomputed.error("")
    used = ", ".join(f"{role} from '{headings[column]}'" for role, column in places.items())
    unused = [f"'{heading}'" for column, heading in enumerate(headings) if heading and column not in places.values()]
    notes = [sheet.note, f"Headings in row {header}; {used}", *[f"Not used: {', '.join(unused[:40])}"] * bool(unused)]
    return Columns(sheet.source, cells, notes)
