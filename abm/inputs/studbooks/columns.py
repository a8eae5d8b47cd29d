"""A studbook's columns, with those that their headings name; and all that is found out while it is read."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from abm.errors import ScenarioError, suggest
from abm.inputs.tables.cells import Cell, Uncomputed, Value, in_full, is_missing, listed, shown, tidy, words
from abm.inputs.tables.repairs import at
from abm.inputs.tables.sheets import Sheet, read_sheets
from abm.inputs.tables.spec import StudbookSpec

MAX_ANIMALS = 10_000
# Each column's usual headings, without their spaces. A later group serves only if no column has an earlier one.
_HEADINGS = {
    "id": (
        "id animalid rhinoid studbookid studbookno studbooknumber studid",
        "animal individual tag",
        "name",
        "stud studbook studno ind indiv individualid animalno idno tagno eartag ring ringno ego code no nr number",
    ),
    "sex": ("sex gender", "sexe sexo sesso geschlecht geslacht"),
    "born": (
        "born birth birthdate dateofbirth dob bdate",
        "birthyear yearofbirth yearborn yob",
        "dateborn hatched hatchdate hatchyear cohort naissance datedenaissance nacimiento geburtsdatum",
    ),
    "dam": ("dam damid mother motherid", "damname mothername mum mom"),
    "sire": ("sire sireid father fatherid", "sirename fathername dad"),
    "died": ("died death deathdate dateofdeath dod ddate", "deathyear yearofdeath yeardied", "datedied yod todesdatum"),
    "left": ("exit exitdate dateofexit dateout dateleft departure departuredate departdate disposaldate",),
    "seen": (),
    "age": (),
    "zone": ("zone", "site location reserve population subpopulation"),
    "status": ("status", "alive living", "dead"),
}
_UNKNOWN = re.compile(r"u|unk|unkn|unknown|undetermined|indet|none|inconnue?|desconocid[oa]|unbekannt|onbekend|\*")
_SUBHEADING = re.compile(r"(?i)(?:dead|deceased|deaths|died|alive|living|sold|missing|males|females):?")
_SEARCHED_ROWS, _MOST_LINES = 100, 60


def text_of(value: Value) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def is_unknown(value: Value) -> bool:
    return is_missing(value) or bool(_UNKNOWN.fullmatch(text_of(value).lower()))


@dataclass
class Columns:
    """Each column has a cell for each animal. `read` has columns by their roles, and `unused` the rest by heading."""

    source: str
    spec: StudbookSpec
    read: dict[str, list[Cell]]
    unused: dict[str, list[Cell]]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    _faults: dict[tuple[str, str], list[tuple[int, str]]] = field(default_factory=dict)
    _is_hopeless: bool = False

    def __getitem__(self, role: str) -> list[Cell]:
        """A column that the file lacks is empty."""
        return self.read.get(role) or [cell._replace(value="") for cell in self.read["id"]]

    @property
    def ids(self) -> list[str]:
        return [text_of(cell.value) for cell in self.read["id"]]

    def take(self, heading: str, role: str) -> list[Cell]:
        """Read a column whose entries show what it is."""
        self.notes.append(f"'{heading}' is read as the {role}, to judge by its entries")
        return self.unused.pop(heading)

    def keep_rows(self, kept: list[bool]) -> None:
        for cells in (*self.read.values(), *self.unused.values()):
            cells[:] = [cell for cell, is_kept in zip(cells, kept, strict=True) if is_kept]

    def fault(self, cell: Cell, problem: str, can_be_unknown: bool = True) -> None:
        """Note an entry that is at fault. The caller goes on as if it were unknown, so that all faults are found."""
        self._faults.setdefault((cell.heading, problem), []).append((cell.row, shown(cell.value)))
        self._is_hopeless |= not can_be_unknown

    def row_fault(self, row: int, problem: str, can_be_unknown: bool = True) -> None:
        self.fault(Cell("", self.source, row, ""), problem, can_be_unknown)

    def settle_faults(self) -> None:
        """Refuse the file with all its faults; or warn of them, if the scenario takes them as unknown."""
        lines = []
        for (heading, problem), ((row, entry), *more) in sorted(self._faults.items(), key=lambda pair: pair[1][0]):
            others = f" The same goes for {listed([row for row, _ in more])}." if more else ""
            lines.append(f"row {row}" + f", column '{heading}': '{entry}'" * bool(heading) + ":" * (not heading))
            lines[-1] += f" {problem}{others}"
        lines[_MOST_LINES:] = [f"...and {len(lines) - _MOST_LINES:,} more."] * (len(lines) > _MOST_LINES)
        if lines and self.spec.impossible == "unknown" and not self._is_hopeless:
            self.warnings.append(f"has entries that cannot be right, and are taken as unknown: {' '.join(lines)}")
        elif lines:
            start = f"{self.source}, " if len(lines) == 1 else f"{self.source} has these faults:\n  "
            cure = '\n  To take such entries as unknown and go on, give the studbook impossible = "unknown".'
            raise ScenarioError(start + "\n  ".join(lines) + cure * (not self._is_hopeless))


def _plain(heading: Value) -> str:
    return "".join(words(heading))


def _matches(row: list[Value], role: str, spec: StudbookSpec) -> list[int]:
    stated: dict[str, str] = {str(key): heading for key, heading in spec.columns.items()}
    groups = [[_plain(stated[role])]] if role in stated else [group.split() for group in _HEADINGS[role]]
    others = {_plain(heading) for key, heading in stated.items() if key != role} | set(map(_plain, spec.ignore))
    headings = [_plain(value) if isinstance(value, str) and _plain(value) not in others else "" for value in row[:500]]
    return next(filter(None, ([i for i, own in enumerate(headings) if own in group] for group in groups)), [])


def _header(sheet: Sheet, spec: StudbookSpec, beside: tuple[str, ...]) -> int | None:
    """The first row that heads the IDs and one of these."""
    top = islice(sheet.rows.items(), _SEARCHED_ROWS)
    found = (n for n, row in top if _matches(row, "id", spec) and any(_matches(row, role, spec) for role in beside))
    return next(found, None)


def _find_table(path: Path, spec: StudbookSpec) -> tuple[Sheet, int]:
    sheets = read_sheets(path, spec)
    for beside in (("born",), ("dam", "sire", "sex", "status", "age")):
        if len(found := [(sheet, number) for sheet in sheets if (number := _header(sheet, spec, beside))]) > 1:
            names = ", ".join(f"'{sheet.title}'" for sheet, _ in found)
            raise ScenarioError(f'{path.name}: sheets {names} each hold a studbook. Choose one with sheet = "...".')
        if found:
            return found[0]
    for separator in ",;\t" if sheets and sheets[0].separator == " " and not spec.separator else ():
        with suppress(ScenarioError):  # Dates such as 14 March 1999 make spaces seem to part the columns.
            return _find_table(path, spec.model_copy(update={"separator": separator}))
    top = (row for sheet in sheets for row in islice(sheet.rows.values(), 10))
    widest = max(top, key=lambda row: sum(value != "" for value in row), default=[])
    raise ScenarioError(
        f"{path.name}: found no row with the heading 'id', and one of 'born', 'sex', 'dam' and 'sire'. The headings "
        f"seem to be {', '.join(repr(shown(value)) for value in widest[:40] if value != '') or 'nothing'}. Rename "
        'them, or name your own, as in columns = { id = "Numéro", born = "Né le" }.'
    )


def _places(sheet: Sheet, header: list[Value], spec: StudbookSpec) -> dict[str, int]:
    headings, places = list(map(shown, header)), dict[str, int]()
    for role in _HEADINGS:
        if len(columns := _matches(header, role, spec)) > 1:
            raise ScenarioError(
                f"{sheet.source}: columns '{headings[columns[0]]}' and '{headings[columns[1]]}' could each be the "
                f'{role}. Rename one, or choose with columns = {{ {role} = "..." }}.'
            )
        places |= {role: columns[0]} if columns else {}
    for stated in (*spec.columns.values(), *spec.ignore):
        if _plain(stated) not in map(_plain, header):
            raise ScenarioError(f"{sheet.source}: there is no column '{stated}'. {suggest(stated, headings)}")
    if unread := [role for role in spec.columns if role not in places]:
        raise ScenarioError(f"{sheet.source}: the column of `{unread[0]}` is named twice. Give it one use.")
    return places


def read_columns(path: Path, spec: StudbookSpec) -> Columns:
    sheet, top = _find_table(path, spec)
    header = sheet.rows[top]
    rows = {number: row for number, row in sheet.rows.items() if number > top and row != header}
    if rows and all(len(row) == len(header) + 1 and row[0] == str(n) for n, row in enumerate(rows.values(), 1)):
        rows = {number: row[1:] for number, row in rows.items()}  # R writes a name before each row.
    places, unknown = _places(sheet, header, spec), {tidy(entry).lower() for entry in spec.missing}

    def cells(column: int) -> list[Cell]:
        heading = in_full(text_of(header[column])) or f"column {column + 1}"
        values = ((number, at(row, column)) for number, row in rows.items())
        return [Cell("" if text_of(x).lower() in unknown else x, sheet.source, number, heading) for number, x in values]

    read = {role: cells(column) for role, column in places.items()}
    if uncomputed := next((cell for own in read.values() for cell in own if isinstance(cell.value, Uncomputed)), None):
        raise uncomputed.error("")
    ignored = set(map(_plain, spec.ignore))
    others = [i for i, x in enumerate(header[:500]) if i not in places.values() and _plain(x) not in ignored]
    unused = {own[0].heading: own for own in map(cells, others) if any(cell.value != "" for cell in own)}
    used = ", ".join(f"{role} from '{shown(header[column])}'" for role, column in places.items())
    columns = Columns(sheet.source, spec, read, unused, [sheet.note, f"Headings in row {top}; {used}"])
    for number, row in rows.items():
        if any(value != "" for value in row[len(header) :]):
            columns.row_fault(number, "it runs past the headings. Put any entry with a comma in quotes.", False)
    _keep_animals(columns)
    return columns


def _keep_animals(columns: Columns) -> None:
    """Drop the rows of text, those that repeat another, and those with no ID of their own."""
    rows = [[cell.value for cell in row] for row in zip(*columns.read.values(), strict=True)]
    skipped: dict[str, list[int]] = {}
    first: dict[str, int] = {}
    for place, (cell, name, row) in enumerate(zip(columns["id"], columns.ids, rows, strict=True)):
        if sum(value != "" for value in row) < 2 and len(words(name)) != 1:
            skipped.setdefault("of text", []).append(cell.row)
        elif sum(value != "" for value in row) < 2 and len(row) > 2 and _SUBHEADING.fullmatch(name):
            columns.fault(cell, "heads the rows below it. Say that in a column of its own, such as `status`.", False)
        elif not name or len(name) > 100 or not name.isprintable():
            columns.fault(cell, "is no ID. Give every animal its own, of up to 100 characters.")
        elif first.setdefault(name, place) != place and rows[first[name]] == row:
            skipped.setdefault("the same as an earlier one", []).append(cell.row)
        elif first[name] != place:
            columns.fault(cell, f"is also the ID in row {columns['id'][first[name]].row}. Give every animal its own.")
    columns.notes += [f"Skipped {listed(numbers)}, {reason}" for reason, numbers in skipped.items()]
    columns.keep_rows([first.get(name) == place for place, name in enumerate(columns.ids)])
    if not 0 < len(first) <= MAX_ANIMALS:
        columns.settle_faults()
        raise ScenarioError(f"{columns.source}: it lists {len(first):,} animals, and must list 1 to {MAX_ANIMALS:,}.")
