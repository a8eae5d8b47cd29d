"""The column that a table runs along: years, seasons and dates as decimal years, or age classes."""

import calendar
import re
from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise

from abm.inputs.tables.cells import Cell, Value, words
from abm.inputs.tables.numbers import readings

LAST_YEAR = 3000
_MONTHS = [
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
]  # fmt: skip
_CLOCK = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?)?"
_DAY, _NAME = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<name>[a-z]{3,9})\.?"
_DATES = [
    re.compile(form + _CLOCK)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        rf"(?:{_DAY}\.?[- /]?)?{_NAME},?[- /]?(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME} {_DAY},? (?P<year>\d{{4}})",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    )
]
_SEASON = re.compile(r"(?:fy ?)?(\d{4}) ?[-/] ?(\d\d|\d{4})")
_GROUPED_YEAR = re.compile(r"(?:1[,.' ][89]|2[,.' ][01])\d\d")
_YEAR = re.compile(r"(\d+(?:[.,]\d*)?) ?(?:[*†‡]+|\[\w{1,3}\])?")
_AGE = re.compile(r"(?:>=|≥)? ?(\d+(?:[.,]\d+)?) ?(?:\+|(?:-|to) ?\d+(?:[.,]\d+)?)? ?(?P<unit>[a-z]+)?\.? ?\+?")
_IN_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_UNITS = {"y": "years", "yr": "years", "yrs": "years", "m": "months", "mo": "months", "mos": "months", "mth": "months"}
_UNITS |= {"mths": "months", "mois": "months", "meses": "months", "monate": "months", "bulan": "months"}
_UNITS |= {"wk": "weeks", "wks": "weeks", "d": "days", "jours": "days", "dias": "days", "tage": "days", "hari": "days"}
_UNITS |= {word: unit for unit in _IN_A_YEAR for word in (unit, unit[:-1])}


def _text(value: Value) -> str:
    return value.lower() if isinstance(value, str) and len(value) <= 60 else ""


def date_parts(text: str) -> dict[str, str]:
    for form in _DATES:
        if match := form.fullmatch(text):
            parts = {role: part for role, part in match.groupdict().items() if part}
            if name := parts.pop("name", None):
                months = [number for number, month in enumerate(_MONTHS, 1) if month.startswith(name)]
                return parts | {"month": str(months[0])} if months else {}
            return parts
    return {}


def is_year(value: Value) -> bool:
    """Whether a cell has the form of a year, a season or a date."""
    text = _text(value)
    forms = (_YEAR, _SEASON, _GROUPED_YEAR)
    return not isinstance(value, str) or any(form.fullmatch(text) for form in forms) or bool(date_parts(text))


def _age(value: Value) -> tuple[float, str | None] | None:
    """The age at which a cell's class starts, and its unit if the cell names one."""
    if isinstance(value, float):
        return value, None
    match = _AGE.fullmatch(re.sub(r"^< ?\d+", "0", _text(value)))
    if not match or (match["unit"] and match["unit"] not in _UNITS):
        return None
    return float(match[1].replace(",", ".")), _UNITS.get(match["unit"])


def is_age(value: Value) -> bool:
    return _age(value) is not None


def read_ages(cells: list[Cell], stated: str | None) -> tuple[list[float], list[str]]:
    """The age in years at which each class starts, and notes. A cell's own unit comes before any other."""
    named = {_UNITS[word] for word in words(cells[0].heading) if word in _UNITS}
    if len(named) > 1 and not stated:
        raise cells[0].error('could be in two units. Set age_unit = "years", "months", "weeks" or "days".')
    usual, ages, units = stated or next(iter(named), None), [], set()
    for cell in cells:
        if isinstance(cell.value, datetime):
            raise cell.error("is a date. A spreadsheet may have converted a class such as 1-2: write its first age.")
        if (age := _age(cell.value)) is None:
            raise cell.error("is not an age. Write it as 3, 3-5, 10+ or 6 months.")
        units.add(unit := age[1] or usual or "years")
        ages.append(round(age[0] / _IN_A_YEAR[unit], 9))
        if not 0 <= ages[-1] <= 1000:
            raise cell.error("is not an age from 0 to 1000 years. If it is in another unit, set age_unit.")
    classes = any(_text(cell.value) and not readings(_text(cell.value)) for cell in cells)
    unit_note = f"Ages are in {' and '.join(sorted(units))}" + ", and are converted to years" * (units != {"years"})
    return ages, [unit_note] + ["An age class is read as the age at which it starts"] * classes


def shown_order(texts: Iterable[str]) -> bool | None:
    """Whether the day comes first in dates such as 01/02/2024, if some of these show it and none disagrees."""
    dates = map(date_parts, texts)
    orders = {part == "first" for date in dates for part in ("first", "second") if int(date.get(part, 0)) > 12}
    return orders.pop() if len(orders) == 1 else None


def read_years(cells: list[Cell], day_first: bool | None) -> tuple[list[float], list[str]]:
    """Decimal years, and notes. The whole column settles what one cell cannot, such as 2011-12 or 01/02/2024."""
    texts = [_text(cell.value) for cell in cells]
    pairs = [match for text in texts if (match := _SEASON.fullmatch(text))]
    seasons = bool(pairs) and all(int(pair[2]) in (int(pair[1]) + 1, (int(pair[1]) + 1) % 100) for pair in pairs)
    grouped = all(_GROUPED_YEAR.fullmatch(text) or re.fullmatch(r"\d{4}|", text) for text in texts)
    dates = [date_parts(text) for text in texts]
    day_first = shown_order(texts) if day_first is None else day_first

    years, notes = [], set()
    for cell, text, date in zip(cells, texts, dates, strict=True):
        if isinstance(cell.value, float):
            year = float(cell.value)
        elif seasons and (season := _SEASON.fullmatch(text)):
            year = float(season[1])
            notes.add("A season such as 2019/20 is read as its first year")
        elif date or isinstance(cell.value, datetime):
            day = cell.value if isinstance(cell.value, datetime) else _date(date, day_first, cell)
            year = day.year + (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))
            notes.add("Dates are read as decimal years")
        elif grouped:
            year = float(re.sub(r"\D", "", text) or "nan")
        elif plain := _YEAR.fullmatch(text):
            year = float(plain[1].replace(",", "."))
        else:
            raise cell.error("is not a year or a date. Write it as 2024 or 2024-03-31.")
        if not 0 <= year <= LAST_YEAR:
            raise cell.error(f"is not a year from 0 to {LAST_YEAR}. If it is a date, write it as 2024-03-31.")
        years.append(year)
    check_centuries(cells, years)
    return years, sorted(notes)


def check_centuries(cells: list[Cell], years: list[float]) -> None:
    """Years may count from 0, but a leap as in 98, 99, 00 or in 1998, 99 shows that digits were left out."""
    for earlier, later in pairwise(sorted(years)):
        if later - earlier > 1000 or (later < 100 and later - earlier > 50 and years != sorted(years)):
            raise cells[years.index(earlier)].error("seems to lack its century. Write every year in full, as in 2024.")


def _date(parts: dict[str, str], day_first: bool | None, cell: Cell) -> datetime:
    if len(parts["year"]) < 4:
        raise cell.error("does not give the century. Write the year in full, as in 2024-03-31.")
    day, month = int(parts.get("day", 1)), int(parts.get("month", 1))
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if day_first is None and first != second:
            raise cell.error("could have the day or the month first. Set day_first = true or day_first = false.")
        day, month = (first, second) if day_first else (second, first)
    try:
        return datetime(int(parts["year"]), month, day)
    except ValueError:
        raise cell.error("is not one year or a real date. Write it as 2024 or 2024-03-31.") from None
