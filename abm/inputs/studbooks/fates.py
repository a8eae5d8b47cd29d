"""Who is still in the herd. An animal that has died, left or been lost from the records stays only in the pedigree."""

import re
from typing import Literal, NamedTuple

from abm.inputs.studbooks.columns import Columns, is_unknown, text_of
from abm.inputs.studbooks.dates import SOME_TIME, Date, Dates, looks_like_date
from abm.inputs.tables.cells import Cell, first_few, is_missing, quoted, shown, words

Fate = Literal["here", "gone", "doubtful"]
Lives = list[tuple[Date | None, Date | None]]
"""Each animal's birth and end."""


def _either(phrases: str) -> str:
    return f"(?:{'|'.join(phrases.split()).replace('_', ' ')})"


_GONE = _either("""
    dead died death deceased shot killed road_?kill poached culled hunted harvested predated predation drowned snared
    poisoned starved euthani[sz]ed euthanasia put_down slaughtered stillborn carcass sold auctioned donated gifted
    traded exported transferred transfer departed emigrated removed escaped stolen missing lost disappeared vanished
    gone ltf not_seen not_alive not_present absent morte? decedee? vendue? disparue? muert[oa] fallecid[oa] vendid[oa]
    desaparecid[oa] mort[oa] tot verstorben gestorben verkauft erlegt vermisst abgegeben dood overleden verkocht mati
    hilang""")
_HERE = _either("""
    alive living live present resident current active extant on_air on_site vivante? presente? viv[oa] lebend lebt
    levend hidup in_(?:the_)?(?:herd|park|reserve|population|collection|stock)""")
_DOUBTFUL = _either(r"""
    left moved translocated relocated released dispersed loan(?:ed)? inactive unknown_fate fate_unknown censored off_air
    no_signal signal_lost (?:collar|tag|transmitter)_(?:fail|drop|lost|slip|remov|off)\w*""")
_BEFORE = _either("found presumed presumably probably likely confirmed assumed still currently legally illegally")
_AFTER = _either(r"to by of in on at since from after during for as with and out natural naturally unknown \d+")
_PLAIN = {
    fate: re.compile(rf"(?:{_BEFORE} |\d+ )*{phrases}(?: {_AFTER}\b.*)?")
    for fate, phrases in (("here", _HERE), ("gone", _GONE), ("doubtful", _DOUBTFUL))
}
_MENTION = re.compile(rf"\b(?:{_GONE}|{_DOUBTFUL})\b")
_YES, _NO = {"yes", "y", "true", "x", "1", "oui", "si", "ja"}, {"no", "n", "false", "0", "non", "nein", "nee"}
_OF_ANOTHER = {
    "dam",
    "mother",
    "sire",
    "father",
    "calf",
    "offspring",
    "young",
    "litter",
    "mate",
    "twin",
    "ear",
    "notch",
}
_OF_A_FATE = {"fate", "outcome", "disposition", "disposal"}
_OF_A_DEVICE = {"collar", "tag", "transmitter", "chip", "horn", "sample"}
_OF_ARRIVAL = re.compile(
    r"\b(?:in|first|entry|entered|arriv|acqui|introduc|releas|captur|tagged|notch|collared|wean|calv|litter|born|birth|"
    r"dehorn|vaccin|sampl|updat|modif)(?:\b|(?<!\bin))"
)
_OF_A_SIGHTING = {"last", "seen", "sighted", "sighting", "contact", "observed"}


def _says(cell: Cell) -> Fate | None:
    """What an entry plainly says of an animal. Under a heading such as "Alive", it may be yes or no."""
    text = " ".join(words(cell.value)) or "dead" * ("†" in text_of(cell.value))
    if text in _YES | _NO:
        asked = _says(Cell(re.sub(r"(?i)^is[ _]?", "", cell.heading), "", 0, "")) if cell.heading else None
        return None if asked not in ("here", "gone") else "here" if (asked == "here") == (text in _YES) else "gone"
    return next((fate for fate, form in _PLAIN.items() if form.fullmatch(text)), None)  # type: ignore[misc]


def _has_entry(cell: Cell) -> bool:
    return not is_missing(cell.value) or text_of(cell.value).lower() in ("?", "unknown", "missing")


def _when(cell: Cell) -> Date:
    """The year in an entry such as "missing since 2022"."""
    years = re.findall(r"\b(?:18|19|20)\d\d\b", text_of(cell.value))
    return Date(int(years[0]), int(years[0]) + 1) if len(years) == 1 else SOME_TIME


def _stated_fates(columns: Columns, cells: list[Cell]) -> list[Fate | None]:
    """By the scenario's own lists, where it has them."""
    alive, gone = ({words(entry) for entry in entries} for entries in (columns.spec.alive, columns.spec.gone))
    present = {words(cell.value) if _has_entry(cell) else () for cell in cells}
    for entry in (*columns.spec.alive, *columns.spec.gone):
        if words(entry) not in present:
            columns.warnings.append(f"has no entry '{entry}' under '{cells[0].heading}', though the scenario lists it.")

    def fate(cell: Cell) -> Fate | None:
        entry = words(cell.value) if _has_entry(cell) else ()
        if entry in alive or (gone and not alive and entry not in gone):
            return "here"
        return "gone" if entry in gone or (alive and not gone) else _says(cell)

    return list(map(fate, cells))


def _is_of_fates(cells: list[Cell]) -> bool:
    """Whether a column with a heading of its own is plainly one of fates, and not one of remarks."""
    said = [_says(cell) for cell in cells if _has_entry(cell)]
    known = [fate for fate in said if fate in ("here", "gone")]
    title = set(words(cells[0].heading))
    is_mostly = len(known) == len(said) or (2 * len(known) >= len(said) and len(set(known)) == 2)
    return bool(known) and title.isdisjoint(_OF_ANOTHER | _OF_A_DEVICE) and (is_mostly or bool(title & _OF_A_FATE))


def read_ends(columns: Columns, dates: Dates) -> list[Date | None]:
    """When each animal died or left, or None if it is in the herd."""
    ends: list[Date | None] = [None] * len(columns.ids)
    for role in ("died", "left"):
        cells = [x if dates.is_written_as_one(x.value) else x._replace(value="") for x in columns[role]]
        for place, (cell, dated, date) in enumerate(zip(columns[role], cells, dates.column(cells), strict=True)):
            if dated.value == "" and _has_entry(cell) and (fate := _says(cell._replace(heading="dead"))) != "here":
                date = _when(cell)
                if fate != "gone":
                    columns.fault(cell, "does not say whether the animal is alive. Write a date, 'dead' or 'alive'.")
            elif date is None and re.search("[1-8]", text_of(dated.value)):
                date = SOME_TIME
            ends[place] = min(filter(None, (ends[place], date)), key=lambda one: one.latest, default=None)
    if "seen" in columns.read:
        seen = dates.column(columns["seen"])
        ends = [
            end or (last if is_lost else None)
            for end, last, is_lost in zip(ends, seen, _stale(columns, seen), strict=True)
        ]
    # A further column of fates counts too: where `status` has been named, one such as "Dead" is still read.
    further = [heading for heading, cells in columns.unused.items() if _is_of_fates(cells)]
    if "status" not in columns.read and further:
        further.sort(key=lambda heading: _telling(columns.unused[heading]))
        columns.read["status"] = columns.take(further.pop(), "status")
    for heading in (
        one for one in further if _telling(columns.unused[one]) == sum(map(_has_entry, columns.unused[one]))
    ):
        cells = columns.take(heading, "status too")
        ends = [end or (_when(cell) if _says(cell) == "gone" else None) for end, cell in zip(ends, cells, strict=True)]
    if "status" in columns.read:
        _apply_status(columns, ends)
    elif columns.spec.alive or columns.spec.gone:
        columns.row_fault(1, '`alive` and `gone` need a column. Name it, as in columns = { status = "Fate" }.', False)
    return ends


def _telling(cells: list[Cell]) -> int:
    return sum(_says(cell) in ("here", "gone") for cell in cells)


def _apply_status(columns: Columns, ends: list[Date | None]) -> None:
    cells, unclear = columns["status"], list[int]()
    fates = _stated_fates(columns, cells)
    marks_the_living = "here" in fates and "gone" not in fates and not any(ends)
    for place, (cell, fate) in enumerate(zip(cells, fates, strict=True)):
        if fate == "gone":
            ends[place] = ends[place] or _when(cell)
        elif fate != "here" and not ends[place] and (_has_entry(cell) or marks_the_living):
            unclear.append(place)
    if not unclear:
        return
    entries = list(dict.fromkeys(text_of(cells[place].value) for place in unclear))
    cure = (
        f"List the entries that mean it is gone, as in gone = [{quoted(entries[0])}], or those that mean it is not, "
        "under `alive`."
    )
    if not _telling(cells) and not columns.spec.alive:
        for place in unclear:
            columns.fault(
                cells[place], f"does not say whether the animal is alive. {cure} Or name the column in `ignore`.", False
            )
    else:
        columns.warnings.append(
            f"has {first_few(list(map(shown, entries)))} under '{cells[0].heading}', which does not say whether an "
            f"animal is alive, and so {first_few([columns.ids[place] for place in unclear])} count as alive. {cure}"
        )


def _stale(columns: Columns, seen: list[Date | None]) -> list[bool]:
    latest = max((date.earliest for date in seen if date), default=0)
    return [date is not None and date.latest < latest - columns.spec.lost_after_years for date in seen]


class _Suspicion(NamedTuple):
    """Which animals a column suggests are gone, why, and the keys that would make them so."""

    of_each: list[bool]
    reason: str
    cure: str


def _from_dates(columns: Columns, dates: Dates, cells: list[Cell], lives: Lives) -> _Suspicion | None:
    heading, is_dated = cells[0].heading, [looks_like_date(cell.value) for cell in cells]
    found = dates.column([cell if looks_like_date(cell.value) else cell._replace(value="") for cell in cells], False)
    ages = [date.middle - birth.middle for date, (birth, _) in zip(found, lives, strict=True) if date and birth]
    is_of_births = len(ages) > 3 and max(map(abs, ages)) <= 1
    if is_of_births or 10 * sum(age < -1 for age in ages) > len(ages) or _OF_ARRIVAL.search(" ".join(words(heading))):
        return None
    all_have_one = all(has_one or end for has_one, (_, end) in zip(is_dated, lives, strict=True))
    start = f"has dates under '{heading}', which is not read. If they are"
    if all_have_one or _OF_A_SIGHTING.intersection(words(heading)):
        reason = f"{start} last sightings, some have gone unseen for over {columns.spec.lost_after_years:g} years"
        return _Suspicion(_stale(columns, found), reason, f"columns = {{ seen = {quoted(heading)} }}")
    return _Suspicion(
        is_dated, f"{start} dates of leaving, some have left", f"columns = {{ left = {quoted(heading)} }}"
    )


def _from_words(cells: list[Cell], lives: Lives) -> _Suspicion | None:
    of_each = [_says(x) in ("gone", "doubtful") or bool(_MENTION.search(" ".join(words(x.value)))) for x in cells]
    for cell, is_suspect, (_, end) in zip(cells, of_each, lives, strict=True):
        if is_suspect and not end:
            cure = f"columns = {{ status = {quoted(cell.heading)} }} and list such entries, as in "
            reason = f"has '{shown(cell.value)}' under '{cell.heading}', which is not read"
            return _Suspicion(of_each, reason, f"{cure}gone = [{quoted(text_of(cell.value))}]")
    return None


def warn_of_other_ends(columns: Columns, dates: Dates, lives: Lives) -> None:
    """Of columns that are not read, and suggest that some of the living are gone."""
    for heading, cells in columns.unused.items():
        entries = [cell.value for cell in cells if not is_unknown(cell.value)]
        has_dates = 2 * sum(map(looks_like_date, entries)) > len(entries)
        found = _from_dates(columns, dates, cells, lives) if has_dates else _from_words(cells, lives)
        if found is None or _OF_ANOTHER.intersection(words(heading)):
            continue
        rows = zip(columns.ids, found.of_each, lives, strict=True)
        if names := [name for name, is_suspect, (_, end) in rows if is_suspect and not end]:
            columns.warnings.append(
                f"{found.reason}. These count as alive: {first_few(names)}. To take them out of the herd, set "
                f"{found.cure}. If they are there, set ignore = [{quoted(heading)}]."
            )
