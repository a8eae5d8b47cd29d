"""A studbook: known animals with their sex, birth, parents and end."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from abm.inputs.studbooks.columns import Columns, is_unknown, read_columns, text_of
from abm.inputs.studbooks.dates import SOME_TIME, Date, Dates
from abm.inputs.studbooks.fates import read_ends
from abm.inputs.studbooks.other_ends import warn_of_other_ends
from abm.inputs.studbooks.parents import read_sexes_and_parents
from abm.inputs.studbooks.pedigree import Entry, pedigree_of
from abm.inputs.tables.cells import Cell, is_missing
from abm.inputs.tables.spec import StudbookSpec


@dataclass(frozen=True)
class Studbook:
    """Parents come before their young in `entries`."""

    source: str
    spec: StudbookSpec
    entries: list[Entry]
    records_ends: bool
    """Whether any animal that has a row has died or left."""
    unused: list[str]
    """The headings of the columns that were not read."""
    notes: list[str]
    warnings: list[str]


def read_studbook(spec: StudbookSpec, resolve: Callable[[str], Path], start_year: int) -> Studbook:
    """If the run starts in year 0, a negative number is so many years before that."""
    columns = read_columns(resolve(spec.file), spec)
    dates = Dates(columns, has_calendar=start_year != 0)
    births, ends = dates.column(columns["born"]), read_ends(columns, dates)
    ages = [cell._replace(value="") if end else cell for cell, end in zip(columns["age"], ends, strict=True)]
    births = [date or _from_age(columns, age, start_year) for date, age in zip(births, ages, strict=True)]
    _check_lives(columns, births, ends)
    sexes, parents = read_sexes_and_parents(columns, births)
    warn_of_other_ends(columns, dates, list(zip(births, ends, strict=True)))
    rows = [cell.row for cell in columns["id"]]
    zones = ["" if is_missing(cell.value) else text_of(cell.value) for cell in columns["zone"]]
    entries = map(Entry, columns.ids, rows, sexes, births, ends, parents["dam"], parents["sire"], zones)
    pedigree = pedigree_of(columns, {one.id: one for one in entries})
    columns.settle_faults()

    lacking = {"dam": "no mother is known", "sex": "each animal's sex is drawn at random"}
    lacking |= {"sire": "no father is known, and kinships are too low"} if any(parents["dam"]) else {}
    for role, effect in lacking.items():
        if role not in columns.read and not any(parents.get(role, ())):
            cure = f' If it has one, name it, as in columns = {{ {role} = "..." }}.' * bool(columns.unused)
            columns.warnings.append(f"has no column '{role}', so {effect}.{cure}")
    unused = [heading for heading, cells in columns.unused.items() if not all(is_unknown(x.value) for x in cells)]
    notes = columns.notes + [f"Not used: {', '.join(repr(heading) for heading in unused[:40])}"] * bool(unused)
    notes.append(f"Read {len(rows):,} animals, from row {rows[0]} to row {rows[-1]}")
    return Studbook(columns.source, spec, pedigree, any(ends), unused, list(dict.fromkeys(notes)), columns.warnings)


def _from_age(columns: Columns, cell: Cell, start_year: int) -> Date | None:
    """A whole number is of completed years."""
    if not re.fullmatch(r"\d{1,3}([.,]\d+)?", text := text_of(cell.value)):
        if not is_unknown(text):
            columns.fault(cell, "is not an age in years.")
        return None
    born = start_year - float(text.replace(",", "."))
    return Date(born - text.isdecimal(), born)


def _check_lives(columns: Columns, births: list[Date | None], ends: list[Date | None]) -> None:
    for place, (birth, end) in enumerate(zip(births, ends, strict=True)):
        if birth and end and end.latest < birth.earliest:
            cells = [columns.read[role][place] for role in ("died", "left", "seen", "status") if role in columns.read]
            columns.fault(next(cell for cell in cells if cell.value != ""), "comes before the animal's birth.")
            ends[place] = SOME_TIME
