"""Finding the table in a sheet: its header row, under any titles, and the column that it runs along."""

import re
from itertools import islice
from typing import Literal, NamedTuple

from abm.inputs.tables.cells import Value, is_missing, words
from abm.inputs.tables.numbers import is_number
from abm.inputs.tables.sheets import Rows
from abm.inputs.tables.times import is_age, is_year

By = Literal["year", "age"]
IS_INDEX = {"year": is_year, "age": is_age}
# Headings for the index, the likelier group first.
_NAMES = {
    "year": (
        {"year", "years", "yr", "annee", "ano", "anno", "jahr", "jaar", "tahun", "rok", "год"},
        {"date", "time", "t", "season", "period", "fecha", "datum", "tanggal"},
    ),
    "age": ({"age", "ages", "edad", "alter", "idade", "umur"}, {"x"}),
}
_SEARCHED_ROWS, _SEARCHED_COLUMNS = 100, 500


class Header(NamedTuple):
    row: int
    """The row of the headings, or 0 if the table has none."""
    column: int
    """The column of years or ages."""


def find_header(rows: Rows, by: By, index: str | None) -> Header | None:
    """The likeliest heading that has years (or ages) under it: the one called `index`, if that is given."""
    top = list(islice(rows.items(), _SEARCHED_ROWS + 20))
    found = []
    for place, (number, row) in enumerate(top[:_SEARCHED_ROWS]):
        if sum(value != "" for value in row) < 2 and not (len(row) > 1 and row[0] == ""):
            continue
        for column, heading in enumerate(row[:_SEARCHED_COLUMNS]):
            if not isinstance(heading, str) or is_number(heading) or IS_INDEX[by](heading):
                continue
            below = [lower[column] for _, lower in top[place + 1 : place + 21] if column < len(lower)]
            below = [value for value in below if not is_missing(value)]
            # A row of units may stand between the headings and the figures.
            gap = next((gap for gap, value in enumerate(below[:2]) if IS_INDEX[by](value)), None)
            if gap is None or (place and not heading):
                continue
            if (rank := _rank(heading, below[gap:], by, index)) is not None:
                found.append((rank >= 4, gap, rank, number, column))
    if found:
        return Header(*min(found)[-2:])
    bare = [[value for value in row if value != ""] for _, row in top]
    if index is None and bare and len(bare[0]) == 2 and all(len(row) <= 2 for row in bare):
        firsts = [row[0] for _, row in top]
        if all(map(IS_INDEX[by], firsts)) and (by == "age" or _are_calendar_years(firsts)):
            return Header(0, 0)
    return None


def _rank(heading: str, below: list[Value], by: By, index: str | None) -> int | None:
    name = words(heading)
    if index is not None:
        return 0 if name == words(index) else None
    for rank, names in enumerate(_NAMES[by]):
        if len(name) == 1 and name[0] in names:
            return rank
    for rank, names in enumerate(_NAMES[by], 2):
        # "Census year" holds years, but "Poached per year" does not.
        mentioned = {word for word in name if len(word) > 1} & names and "per" not in name
        if mentioned and (by == "age" or _are_calendar_years(below) or name[0] in names):
            return rank
    return 4 if by == "year" and _are_calendar_years(below) else None


def _are_calendar_years(values: list[Value]) -> bool:
    found = [re.search(r"(?<![\d.])(?:1[89]|20)\d\d(?!\d)", str(value)) for value in values if is_year(value)]
    years = [match[0] for match in found if match]
    return len(years) == len(found) > 0 and years in (sorted(years), sorted(years, reverse=True))
