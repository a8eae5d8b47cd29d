"""Warnings of columns that are not read, and suggest that some animals who count as alive are gone."""

import re
from typing import NamedTuple

from abm.inputs.studbooks.columns import Columns, is_unknown, text_of
from abm.inputs.studbooks.dates import Date, Dates, looks_like_date
from abm.inputs.studbooks.fates import MENTION, NOES, NOT_OF_AN_END, OF_ANOTHER, has_entry, says, unseen_too_long
from abm.inputs.tables.cells import Cell, first_few, quoted, shown, words

Lives = list[tuple[Date | None, Date | None]]
"""Each animal's birth and end."""
_OF_A_DEATH = {"death", "necropsy", "postmortem", "carcass", "mortality"}
_OF_ARRIVAL = re.compile(
    r"\b(?:in|first|entry|entered|arriv|acqui|introduc|releas|captur|tagged|notch|collared|wean|calv|litter|born|birth|"
    r"dehorn|vaccin|sampl|updat|modif)(?:\b|(?<!\bin))"
)
_OF_A_SIGHTING = {"last", "seen", "sighted", "sighting", "contact", "observed"}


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
        return _Suspicion(unseen_too_long(columns, found), reason, f"columns = {{ seen = {quoted(heading)} }}")
    return _Suspicion(
        is_dated, f"{start} dates of leaving, some have left", f"columns = {{ left = {quoted(heading)} }}"
    )


def _hints_at_an_end(cell: Cell) -> bool:
    said = words(cell.value)
    is_of_its_own = OF_ANOTHER.isdisjoint(said) and (NOT_OF_AN_END.isdisjoint(words(cell.heading)))
    return is_of_its_own and (says(cell) in ("gone", "doubtful") or bool(MENTION.search(" ".join(said))))


def _from_words(cells: list[Cell], lives: Lives) -> _Suspicion | None:
    """Under a heading such as "Cause of death", any entry is one."""
    heading = cells[0].heading
    is_of_deaths = _OF_A_DEATH.intersection(words(heading)) and not any(words(x.value) in NOES for x in cells)
    of_each = [has_entry(cell) if is_of_deaths else _hints_at_an_end(cell) for cell in cells]
    for cell, is_suspect, (_, end) in zip(cells, of_each, lives, strict=True):
        if is_suspect and not end:
            listing = (
                'alive = [""]' if is_of_deaths else f"list such entries, as in gone = [{quoted(text_of(cell.value))}]"
            )
            reason = f"has '{shown(cell.value)}' under '{heading}', which is not read"
            return _Suspicion(of_each, reason, f"columns = {{ status = {quoted(heading)} }} and {listing}")
    return None


def _warn_of_returns(columns: Columns, dates: Dates, cells: list[Cell]) -> None:
    """Of animals that have a later date than that of their leaving, and none of death."""
    later, left = (
        dates.column([x if looks_like_date(x.value) else x._replace(value="") for x in own], False)
        for own in (cells, columns["left"])
    )
    rows = zip(columns.ids, later, left, columns["died"], strict=True)
    back = [name for name, date, end, died in rows if date and end and date.earliest > end.latest and died.value == ""]
    if back and not re.search("updat|modif", cells[0].heading.lower()):
        columns.warnings.append(
            f"has dates under '{cells[0].heading}' that come after {first_few(back)} left. They count as gone. If one "
            f"came back, empty its date of leaving. If none did, set ignore = [{quoted(cells[0].heading)}]."
        )


def warn_of_other_ends(columns: Columns, dates: Dates, lives: Lives) -> None:
    """Of columns that are not read, and suggest that some of the living are gone."""
    for heading, cells in columns.unused.items():
        entries = [cell.value for cell in cells if not is_unknown(cell.value)]
        has_dates = 2 * sum(map(looks_like_date, entries)) > len(entries)
        if has_dates and "left" in columns.read:
            _warn_of_returns(columns, dates, cells)
        found = (
            _from_dates(columns, dates, cells, lives)
            if has_dates and _OF_A_DEATH.isdisjoint(words(heading))
            else _from_words(cells, lives)
        )
        if found is None or OF_ANOTHER.intersection(words(heading)):
            continue
        rows = zip(columns.ids, found.of_each, lives, strict=True)
        if names := [name for name, is_suspect, (_, end) in rows if is_suspect and not end]:
            columns.warnings.append(
                f"{found.reason}. These count as alive: {first_few(names)}. To take them out of the herd, set "
                f"{found.cure}. If they are there, set ignore = [{quoted(heading)}]."
            )
