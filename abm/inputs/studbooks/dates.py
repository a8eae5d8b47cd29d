"""Dates that may be rough: a year, a month, a range of years, or a day with parts left out."""

import calendar
import math
import re
from typing import NamedTuple

from abm.errors import ScenarioError
from abm.inputs.studbooks.columns import Columns, is_unknown, text_of
from abm.inputs.tables.cells import Cell, Value
from abm.inputs.tables.times import check_centuries, date_parts, is_year, read_years, shown_order

_HEDGES = r"ca?|circa|est(?:imated)?|about|abt|approx(?:imately)?|around|probably|prob|before|after|by|pre|um|vers"
_PARTS_OF_A_YEAR = r"early|mid|late|end(?: of)?|spring|summer|autumn|fall|winter|(?:wet|dry|rainy) season|q[1-4]"
_ROUGHLY = re.compile(
    rf"^(?:[~±≈<>(\[]|\+/-|(?:{_HEDGES}|{_PARTS_OF_A_YEAR})(?![a-z])|[ .-](?!\d+(?:\.\d)?$))+ ?|"
    rf"(?:[ ?*~()\[\]]|(?<![a-z])(?:{_HEDGES})\.?)+$"
)
_GAP = r"(?:\?+|x+|_+|--|00?|unk)"
_NO_DATE = re.compile(r"[0?x_/.-]+|9999.*|.*/9999|1900-01-00|00/01/1900")
_BEFORE_THE_START = re.compile(r"-\d{1,3}(\.\d+)?")


class Date(NamedTuple):
    """In calendar years. A date that is known only by its year or month may be anywhere in that."""

    earliest: float
    latest: float

    @property
    def middle(self) -> float:
        return (self.earliest + self.latest) / 2 if self.earliest > -math.inf else -math.inf


SOME_TIME = Date(-math.inf, math.inf)


def _bare(text: str, day_first: bool | None) -> str:
    """Without its hedges, and without any part that is left out."""
    if match := re.fullmatch(rf"({_GAP}|\d\d?)([-/. ])({_GAP}|\d\d?|[a-z]+)\2(\d{{4}})", text):
        first, mark, second, year = match.groups()
        gaps = [bool(re.fullmatch(_GAP, part)) for part in (first, second)]
        if any(gaps):
            month = second if gaps[0] else first
            is_in_place = not month.isdecimal() or (mark == "." or day_first) in (None, gaps[0])
            return (
                f"{month}/{year}"
                if is_in_place and not all(gaps) and not (month.isdecimal() and int(month) > 12)
                else year
            )
    text = re.sub(rf"^(\d{{4}})[-/.]{_GAP}(?:[-/.](?:{_GAP}|\d\d?))?$|^{_GAP}[-/.](\d{{4}})$", r"\1\2", text)
    text = re.sub(rf"^(\d{{4}}[-/.]\d\d?)[-/.]{_GAP}$", r"\1", text)
    return _ROUGHLY.sub("", text).strip()


def _years_spanned(text: str, in_seasons: bool) -> Date | None:
    """Such as 2010-2012, 2010 or 2011, and 1990s."""
    if decade := re.fullmatch(r"(\d{3}0)'?s", text):
        return Date(int(decade[1]), int(decade[1]) + 10)
    if match := re.fullmatch(r"(\d{4}) ?(?:[-/]|to|or) ?(\d\d|\d{4})", text):
        first, last = int(match[1]), int(match[1][: 4 - len(match[2])] + match[2])
        if first < last <= first + 20 and (in_seasons or len(match[2]) == 4 or int(match[2]) > 12):
            return Date(first, last + 1)
    return None


def looks_like_date(value: Value) -> bool:
    """A number does only if it could be a recent year."""
    if not isinstance(value, str | float):
        return True
    text = _bare(text_of(value).lower()[:60], None)
    return bool(re.fullmatch(r"(?:18|19|20)\d\d", text) or date_parts(text) or _years_spanned(text, False))


class Dates:
    """All of a file's dates are taken to be written in one way."""

    def __init__(self, columns: Columns, has_calendar: bool) -> None:
        self._columns, self._has_calendar = columns, has_calendar
        cells = [cell for own in (*columns.read.values(), *columns.unused.values()) for cell in own]
        texts = {
            _bare(cell.value.lower(), None) for cell in cells if isinstance(cell.value, str) and len(cell.value) < 60
        }
        self._day_first = shown_order(texts) if columns.spec.day_first is None else columns.spec.day_first
        pairs = [match for text in texts if (match := re.fullmatch(r"(\d{4}) ?[-/] ?(\d\d)", text))]
        self._in_seasons = all(int(pair[2]) == (int(pair[1]) + 1) % 100 for pair in pairs)

    def is_written_as_one(self, value: Value) -> bool:
        is_early = not self._has_calendar and _BEFORE_THE_START.fullmatch(text_of(value))
        return bool(is_early) or looks_like_date(value) or is_year(_ROUGHLY.sub("", text_of(value).lower()[:60]))

    def is_blank(self, value: Value) -> bool:
        """Whether it is unknown, or is a database's stand-in for no date."""
        return is_unknown(value) or (self._has_calendar and bool(_NO_DATE.fullmatch(text_of(value).lower())))

    def _read(self, cell: Cell) -> Date | None:
        text = text_of(cell.value).lower()[:80]
        if not self._has_calendar and _BEFORE_THE_START.fullmatch(text):
            return Date(float(text), float(text))
        if self.is_blank(text):
            return None
        text = _bare(text, self._day_first) if isinstance(cell.value, str) else text
        if span := _years_spanned(text, self._in_seasons):
            return span
        (year,), _ = read_years([cell._replace(value=text) if isinstance(cell.value, str) else cell], self._day_first)
        if re.fullmatch(r"\d{1,4}(\.0+)?\D*", text):
            return Date(year, year + 1)
        if (parts := date_parts(text)) and not parts.keys() & {"day", "first"}:
            days = calendar.monthrange(int(year), int(parts["month"]))[1]
            return Date(year, year + days / (365 + calendar.isleap(int(year))))
        return Date(year, year)

    def column(self, cells: list[Cell], is_read: bool = True) -> list[Date | None]:
        """None for a date that is unknown. One that cannot be read is also a fault, if the column `is_read`."""
        found: list[Date | None] = []
        faults = []
        for cell in cells:
            try:
                found.append(self._read(cell))
            except ScenarioError as error:
                found.append(None)
                faults.append((cell, re.sub(r"^.*' (?=is not|does not|could have)", "", str(error))))
        are_slips = len(faults) <= max(1, sum(map(bool, found)))  # And not a whole column in a form of its own.
        for cell, problem in faults if is_read else ():
            self._columns.fault(cell, problem, can_be_unknown=are_slips and "day_first" not in problem)
        if is_read and any(date and date.earliest < date.latest for date in found):
            self._columns.notes.append("A year, a month or a range of years is read as its middle")
        if is_read and (known := [(cell, x.earliest) for cell, x in zip(cells, found, strict=True) if x and x[0] >= 0]):
            check_centuries([cell for cell, _ in known], [year for _, year in known])
        return found
