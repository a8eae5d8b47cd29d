"""Who is still in the herd. An animal that has died, left or been lost from the records stays only in the pedigree."""

import re
from itertools import compress
from typing import Literal

from abm.inputs.studbooks.columns import Columns, text_of
from abm.inputs.studbooks.dates import SOME_TIME, Date, Dates
from abm.inputs.tables.cells import Cell, first_few, is_missing, quoted, shown, words

Fate = Literal["here", "gone", "doubtful"]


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
    levend hidup [io]n_(?:the_)?(?:herd|park|reserve|farm|property|population|collection|stock)""")
_DOUBTFUL = _either(r"""
    left moved translocated relocated released dispersed loan(?:ed)? inactive unknown_fate fate_unknown censored off_air
    no_signal signal_lost (?:collar|tag|transmitter)_(?:fail|drop|lost|slip|remov|off)\w*""")
_BEFORE = _either("found presumed presumably probably likely confirmed assumed still currently legally illegally")
_AFTER = _either(r"to by of in on at since from after during for as with and out natural naturally unknown \d+")
_PLAIN = {
    fate: re.compile(rf"(?:{_BEFORE} |\d+ )*{phrases}(?: {_AFTER}\b.*)?")
    for fate, phrases in (("here", _HERE), ("gone", _GONE), ("doubtful", _DOUBTFUL))
}
MENTION = re.compile(rf"\b(?:{_GONE}|{_DOUBTFUL})\b|^to [a-z]")
_YES, _NO = {"yes", "y", "true", "x", "1", "oui", "si", "ja"}, {"no", "n", "false", "0", "non", "nein", "nee"}
NOES = {(word,) for word in _NO}
_ANOTHER = "dam mother sire father calf calves offspring young litter mate twin pregnancy birth ear notch horn tail"
OF_ANOTHER = set(_ANOTHER.split())
_OF_A_FATE = {"fate", "outcome", "disposition", "disposal"}
NOT_OF_AN_END = {"collar", "tag", "transmitter", "chip", "sample", "origin", "source", "acquired", "acquisition"}


def says(cell: Cell) -> Fate | None:
    """What an entry plainly says of an animal. Under a heading such as "Alive", it may be yes or no."""
    text = " ".join(words(cell.value)) or "dead" * ("†" in text_of(cell.value))
    if text in _YES | _NO:
        asked = says(Cell(re.sub(r"(?i)^is[ _]?", "", cell.heading), "", 0, "")) if cell.heading else None
        return None if asked not in ("here", "gone") else "here" if (asked == "here") == (text in _YES) else "gone"
    return next((fate for fate, form in _PLAIN.items() if form.fullmatch(text)), None)  # type: ignore[misc]


def has_entry(cell: Cell) -> bool:
    return not is_missing(cell.value) or text_of(cell.value).lower() in ("?", "unknown", "missing")


def _when(cell: Cell) -> Date:
    """The year in an entry such as "missing since 2022"."""
    years = re.findall(r"\b(?:18|19|20)\d\d\b", text_of(cell.value))
    return Date(int(years[0]), int(years[0]) + 1) if len(years) == 1 else SOME_TIME


def _stated_fates(columns: Columns, cells: list[Cell]) -> list[Fate | None]:
    """By the scenario's own lists, where it has them."""
    alive, gone = ({words(entry) for entry in entries} for entries in (columns.spec.alive, columns.spec.gone))
    present = {words(cell.value) if has_entry(cell) else () for cell in cells}
    for entry in (*columns.spec.alive, *columns.spec.gone):
        if words(entry) not in present:
            columns.warnings.append(f"has no entry '{entry}' under '{cells[0].heading}', though the scenario lists it.")

    def fate(cell: Cell) -> Fate | None:
        entry = words(cell.value) if has_entry(cell) else ()
        if entry in alive or (gone and not alive and entry not in gone):
            return "here"
        return "gone" if entry in gone or (alive and not gone) else says(cell)

    return list(map(fate, cells))


def _is_of_fates(cells: list[Cell]) -> bool:
    """Whether a column with a heading of its own is plainly one of fates, and not one of remarks."""
    said = [says(cell) for cell in cells if has_entry(cell)]
    known = [fate for fate in said if fate in ("here", "gone")]
    title = set(words(cells[0].heading))
    is_mostly = len(known) == len(said) or (2 * len(known) >= len(said) and len(set(known)) == 2)
    return bool(known) and title.isdisjoint(OF_ANOTHER | NOT_OF_AN_END) and (is_mostly or bool(title & _OF_A_FATE))


def read_ends(columns: Columns, dates: Dates) -> list[Date | None]:
    """When each animal died or left, or None if it is in the herd."""
    ends: list[Date | None] = [None] * len(columns.ids)
    for role in ("died", "left"):
        cells = [x if dates.is_written_as_one(x.value) else x._replace(value="") for x in columns[role]]
        for place, (cell, dated, date) in enumerate(zip(columns[role], cells, dates.column(cells), strict=True)):
            if dated.value == "" and has_entry(cell) and (fate := says(cell._replace(heading="dead"))) != "here":
                date = _when(cell)
                if fate != "gone":
                    cure = "Write a date, 'dead' or 'alive'. An unknown end counts as gone."
                    columns.fault(cell, f"does not say whether the animal is alive. {cure}")
            elif date is None and not dates.is_blank(dated.value):
                date = SOME_TIME
            ends[place] = min(filter(None, (ends[place], date)), key=lambda one: one.latest, default=None)
    if "seen" in columns.read:
        seen = dates.column(columns["seen"])
        ends = [
            end or (last if is_lost else None)
            for end, last, is_lost in zip(ends, seen, unseen_too_long(columns, seen), strict=True)
        ]
    ends = _with_further_fates(columns, ends)
    if "status" in columns.read:
        _apply_status(columns, ends)
    elif columns.spec.alive or columns.spec.gone:
        columns.row_fault(1, '`alive` and `gone` need a column. Name it, as in columns = { status = "Fate" }.', False)
    return ends


def _with_further_fates(columns: Columns, ends: list[Date | None]) -> list[Date | None]:
    """The fullest column of fates is the status, if none is yet. Another counts too if all its entries are plain."""
    found = [cells for cells in columns.unused.values() if _is_of_fates(cells)]
    for cells in sorted(found, key=_telling, reverse=True):
        heading, is_first = cells[0].heading, "status" not in columns.read
        if not is_first and _telling(cells) < sum(map(has_entry, cells)):
            continue
        columns.read.setdefault("status", columns.take(heading, "status"))
        gone = [says(cell) == "gone" and not end for cell, end in zip(cells, ends, strict=True)]
        if any(gone) and not (_OF_A_FATE | {"status"}) & set(words(heading)) and not says(Cell(heading, "", 0, "")):
            columns.warnings.append(
                f"seems to give fates under '{heading}', so {first_few(list(compress(columns.ids, gone)))} are not in "
                f"the herd. If that is right, set columns = {{ status = {quoted(heading)} }}. If not, set ignore = "
                f"[{quoted(heading)}]."
            )
        if not is_first:
            ends = [_when(cell) if is_gone else end for cell, is_gone, end in zip(cells, gone, ends, strict=True)]
    return ends


def _telling(cells: list[Cell]) -> int:
    return sum(says(cell) in ("here", "gone") for cell in cells)


def _apply_status(columns: Columns, ends: list[Date | None]) -> None:
    cells, unclear = columns["status"], list[int]()
    fates = _stated_fates(columns, cells)
    marks_the_living = "here" in fates and "gone" not in fates and not any(ends)
    for place, (cell, fate) in enumerate(zip(cells, fates, strict=True)):
        if fate == "gone":
            ends[place] = ends[place] or _when(cell)
        elif fate != "here" and not ends[place] and (has_entry(cell) or marks_the_living):
            unclear.append(place)
    if not unclear:
        return
    entries = list(dict.fromkeys(text_of(cells[place].value) for place in unclear))
    cure = (
        f"List the entries that mean it is gone, as in gone = [{quoted(entries[0])}], or those that mean it is not, "
        "under `alive`."
    )
    if not _telling(cells) and not columns.spec.alive:
        held = f"The column has {first_few(list(map(shown, entries)))}."
        problem = f"does not say whether the animal is alive. {held} {cure} Or name the column in `ignore`."
        for place in unclear:
            columns.fault(cells[place], problem, False)
    else:
        columns.warnings.append(
            f"has {first_few(list(map(shown, entries)))} under '{cells[0].heading}', which does not say whether an "
            f"animal is alive, and so {first_few([columns.ids[place] for place in unclear])} count as alive. {cure}"
        )


def unseen_too_long(columns: Columns, seen: list[Date | None]) -> list[bool]:
    latest = max((date.earliest for date in seen if date), default=0)
    return [date is not None and date.latest < latest - columns.spec.lost_after_years for date in seen]
