"""A studbook: known animals with their sex, birth, parents and death, checked to be a possible pedigree."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

from abm.errors import ScenarioError
from abm.inputs.tables.cells import Cell, Value, is_missing, listed, shown, words
from abm.inputs.tables.spec import StudbookSpec
from abm.inputs.tables.studbook_columns import read_columns
from abm.inputs.tables.times import is_year, read_years

MAX_ANIMALS = 10_000
_SEXES = dict.fromkeys(("f", "female", "cow", "♀"), "female") | dict.fromkeys(("m", "male", "bull", "♂"), "male")
_UNKNOWN = re.compile(r"u|unk|unknown|undetermined|wild|mult|none|founder")
_ALIVE, _DEAD = ("alive", "living", "live"), ("dead", "died", "deceased")
_YES, _NO = ("yes", "y", "true", "x"), ("no", "n", "false")
_BEFORE_THE_START = re.compile(r"-\d{1,3}(\.\d+)?")
_ROUGHLY = re.compile(r"^(?:~|ca?\.?|circa|est\.?|about|approx\.?) ?(?=\d)| ?(?:\?|\(?est\.?\)?)$", re.IGNORECASE)


class Date(NamedTuple):
    """In calendar years. A date that is known only by its year may be anywhere in that year."""

    earliest: float
    latest: float

    @property
    def middle(self) -> float:
        return (self.earliest + self.latest) / 2 if self.earliest > -math.inf else -math.inf


_SOME_TIME = Date(-math.inf, math.inf)


class Entry(NamedTuple):
    """An unknown sex, parent or zone is empty. `died` is None for the living."""

    id: str
    row: int
    sex: str = ""
    born: Date | None = None
    died: Date | None = _SOME_TIME
    dam: str = ""
    sire: str = ""
    zone: str = ""


@dataclass(frozen=True)
class Studbook:
    """Parents come before their young in `entries`."""

    source: str
    entries: list[Entry]
    notes: list[str]
    warnings: list[str]


def first_few(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def read_studbook(spec: StudbookSpec, resolve: Callable[[str], Path], has_calendar: bool = True) -> Studbook:
    """With no calendar, the run starts in year 0, and a negative number is so many years before that."""
    source, cells, notes = read_columns(resolve(spec.file), spec)
    filled = [sum(own[place].value != "" for own in cells.values()) for place in range(len(cells["id"]))]
    is_text = [count < 2 and len(words(cell.value)) != 1 for count, cell in zip(filled, cells["id"], strict=True)]
    if skipped := [cell.row for cell, text in zip(cells["id"], is_text, strict=True) if text]:
        notes.append(f"Skipped {listed(skipped)}, of text")
    cells = {role: [cell for cell, text in zip(own, is_text, strict=True) if not text] for role, own in cells.items()}
    if not 0 < len(cells["id"]) <= MAX_ANIMALS:
        raise ScenarioError(f"{source}: it lists {len(cells['id']):,} animals, and must list 1 to {MAX_ANIMALS:,}.")
    warnings = [
        f"has no column '{role}', so {effect}."
        for role, effect in (("dam", "no mother is known"), ("sex", "each animal's sex is drawn at random"))
        if role not in cells
    ]
    entries = _entries(cells, spec, notes, has_calendar)
    warnings += _add_unlisted_parents(entries)
    _check_parents(source, entries)
    notes.append(f"Read {len(cells['id']):,} animals, from row {cells['id'][0].row} to row {cells['id'][-1].row}")
    return Studbook(source, _parents_first(source, entries), list(dict.fromkeys(notes)), warnings)


def _text(value: Value) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _is_unknown(value: Value) -> bool:
    return is_missing(value) or bool(_UNKNOWN.fullmatch(_text(value).lower()))


def _entries(
    cells: dict[str, list[Cell]], spec: StudbookSpec, notes: list[str], has_calendar: bool
) -> dict[str, Entry]:
    ids: dict[str, int] = {}
    for cell in cells["id"]:
        if cell.value == "" or len(_text(cell.value)) > 100 or not _text(cell.value).isprintable():
            raise cell.error("is no ID. Give every animal its own, of up to 100 characters.")
        if ids.setdefault(_text(cell.value), cell.row) != cell.row:
            raise cell.error(f"is also the ID in row {ids[_text(cell.value)]}. Give every animal its own.")
    blank = [cell._replace(value="") for cell in cells["id"]]
    sex, born, died, dam, sire, zone, status = (
        cells.get(role, blank) for role in ("sex", "born", "died", "dam", "sire", "zone", "status")
    )
    earlier = [cell for cell in (*born, *died) if not has_calendar and _BEFORE_THE_START.fullmatch(_text(cell.value))]
    dates = {cell: Date(float(_text(cell.value)), float(_text(cell.value))) for cell in earlier}
    dates |= _dates([cell for cell in (*born, *filter(_is_date, died)) if cell not in dates], spec.day_first, notes)
    by_words = {words(name): name for name in ids}

    def parent(cell: Cell) -> str:
        if (name := _text(cell.value)) in ids:
            return name
        return "" if _is_unknown(name) or name == "0" else by_words.get(words(name), name)

    entries = {}
    for i, (name, row) in enumerate(ids.items()):
        death = dates.get(died[i]) or (_SOME_TIME if _is_dead(died[i], status[i]) else None)
        birth, place = dates.get(born[i]), "" if is_missing(zone[i].value) else _text(zone[i].value)
        if birth and death and death.latest < birth.earliest:
            raise died[i].error("comes before the animal's birth.")
        entries[name] = Entry(name, row, _sex(sex[i]), birth, death, parent(dam[i]), parent(sire[i]), place)
    return entries


def _sex(cell: Cell) -> str:
    if (word := _text(cell.value).lower()) not in _SEXES and not _is_unknown(word):
        raise cell.error("is not a sex. Write F or M, or leave it empty if it is unknown.")
    return _SEXES.get(word, "")


def _is_date(cell: Cell) -> bool:
    return not isinstance(cell.value, str) or is_year(_ROUGHLY.sub("", cell.value))


def _dates(cells: list[Cell], day_first: bool | None, notes: list[str]) -> dict[Cell, Date]:
    known = [cell for cell in cells if not _is_unknown(cell.value)]
    plain = [one._replace(value=_ROUGHLY.sub("", one.value)) if isinstance(one.value, str) else one for one in known]
    years, own_notes = read_years(plain, day_first) if known else ([], [])
    whole = [bool(re.fullmatch(r"\d{1,4}(\.0+)?\D*", _text(cell.value))) for cell in plain]
    notes += own_notes + ["A year with no day is read as the middle of that year"] * any(whole)
    return {cell: Date(year, year + is_whole) for cell, year, is_whole in zip(known, years, whole, strict=True)}


def _is_dead(died: Cell, status: Cell) -> bool:
    """For an animal with no date of death."""
    for cell in (died, status):
        word, asks_if_alive = _text(cell.value).lower(), words(cell.heading) in (("alive",), ("living",))
        answers = {} if words(cell.heading) == ("status",) else dict.fromkeys((*_YES, "1"), not asks_if_alive)
        answers |= dict.fromkeys((*_NO, "0") if answers else (), asks_if_alive)
        answers |= dict.fromkeys(_DEAD, True) | dict.fromkeys(_ALIVE, False)
        if answers.get(word):
            return True
        if word not in answers and (not is_missing(word) or word in ("?", "unknown", "missing")):
            raise cell.error("does not say whether the animal is alive. Write a date, 'dead' or 'alive'.")
    return False


def _add_unlisted_parents(entries: dict[str, Entry]) -> list[str]:
    unlisted = {name: one.row for one in entries.values() for name in (one.dam, one.sire) if name not in entries}
    unlisted.pop("", None)
    entries |= {name: Entry(name, row) for name, row in unlisted.items()}
    return [
        f"names {first_few([shown(name) for name in unlisted])} as a parent, first in row {min(unlisted.values())}, "
        "but has no row for it. Each is taken as a dead founder: if one is misspelt, correct it."
        for _ in list(unlisted)[:1]
    ]


def _check_parents(source: str, entries: dict[str, Entry]) -> None:
    """A parent of unknown sex takes the sex of its role."""
    for one in list(entries.values()):
        for role, name, sex in (("dam", one.dam, "female"), ("sire", one.sire, "male")):
            if not name:
                continue
            parent, fault = entries[name], ""
            if name == one.id:
                fault = "is the animal itself"
            elif parent.sex not in ("", sex):
                fault = f"is {parent.sex}"
            elif one.born and parent.born and parent.born.earliest >= one.born.latest:
                fault = "was not born before it"
            elif one.born and role == "dam" and parent.died and parent.died.latest < one.born.earliest:
                fault = "died before it was born"
            if fault:
                raise ScenarioError(
                    f"{source}, row {one.row}: the {role} of '{one.id}' is '{name}' (row {parent.row}), which {fault}."
                )
            entries[name] = parent._replace(sex=sex)


def _parents_first(source: str, entries: dict[str, Entry]) -> list[Entry]:
    try:
        parents = {one.id: filter(None, (one.dam, one.sire)) for one in entries.values()}
        return [entries[name] for name in TopologicalSorter(parents).static_order()]
    except CycleError as error:
        loop = error.args[1][:-1]
        raise ScenarioError(
            f"{source}, {listed(sorted(entries[name].row for name in loop))}: the parents make a loop, in which "
            f"'{loop[0]}' is its own ancestor. Correct a dam or sire among {first_few(loop)}."
        ) from None
