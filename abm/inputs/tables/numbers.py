"""Numbers as people write them: 1,234.5 and 1.234,5, 440-460, 2401 ± 100, c. 300, 12%."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from abm.inputs.tables.cells import Cell, Percentage, Value, is_missing

_NUMBER = r"(?:\d[\d.,' ]*\d|\d|[.,]\d+)\.?(?:e[+-]?\d+)?"
_RANGE = rf"(?P<low>{_NUMBER}) ?%? ?(?:-|to) ?(?P<high>{_NUMBER})"
_FORMS = [
    re.compile(rf"(?:(?:~|≈|c\.?|ca\.?|about|approx\.?) ?)?{form} ?(?P<percent>%)? ?(?:[*†‡]+|\[\w{{1,3}}\])?")
    for form in (
        rf"(?P<value>[+-]?{_NUMBER})",
        _RANGE,
        rf"(?P<value>{_NUMBER}) ?[(\[]{_RANGE}[)\]]",
        rf"(?P<value>{_NUMBER}) ?\((?:(?:s\.?[ed]\.?|±) ?[=:]? ?)?(?P<error>{_NUMBER})\)",
        rf"(?P<value>{_NUMBER}) ?(?:±|\+/?-) ?(?P<margin>{_NUMBER})",
    )
]
_NEARLY_A_NUMBER = re.compile(r"=.*|[<>≤≥]? ?\d[\d.,]*(?:[?+]| ?\(.*\)| ?±.*)?")
# Thousands come in threes, or in India as 1,23,456.
_WRITTEN = {
    mark: re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}([{group}' ])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?(?:e[+-]?\d+)?")
    for mark, group in (".,", ",.")
}


class Reading(NamedTuple):
    """A cell's value, and its bounds if it gives a range."""

    value: float
    low: float
    high: float
    percent: bool = False


def _parts(value: Value) -> dict[str, str]:
    """The numbers in a cell of text, by their role."""
    if isinstance(value, str) and len(value) <= 60:
        if value.isdecimal():
            return {"value": value}
        for form in _FORMS:
            if match := form.fullmatch(value.lower()):
                return {role: text for role, text in match.groupdict().items() if text}
    return {}


def readings(text: str) -> dict[str, float]:
    """What a number means under each decimal mark that allows it."""
    if text.isdecimal():
        return dict.fromkeys(_WRITTEN, float(text))
    return {
        mark: float(re.sub(rf"[^\d{mark}e+-]", "", text).replace(",", "."))
        for mark, form in _WRITTEN.items()
        if form.fullmatch(text) and re.match(r"[+-]?[.,]?\d", text)
    }


def is_number(value: Value) -> bool:
    return isinstance(value, float) or bool(_parts(value))


def looks_numeric(value: Value) -> bool:
    """Whether a cell was meant as a number, even if it cannot be read as one, such as "500?" or ">400"."""
    return is_number(value) or (isinstance(value, str) and _NEARLY_A_NUMBER.fullmatch(value) is not None)


def has_brackets(value: Value) -> bool:
    return "error" in _parts(value)


def _texts(values: Iterable[Value]) -> list[str]:
    return [text for value in values for role, text in _parts(value).items() if role != "percent"]


def marks_shown(values: Iterable[Value]) -> set[str]:
    """The decimal marks that these cells prove: 0,5 and 1.234.567 each prove a comma, and 1,234 proves nothing."""
    return {next(iter(found)) for found in map(readings, _texts(values)) if len(found) == 1}


def mark_by_size(values: Iterable[Value]) -> str | None:
    """The decimal mark that makes 1.080 a thousand and eighty, where it stands among whole numbers such as 939."""
    values = list(values)
    texts = _texts(values)
    whole = [float(text) for text in texts if text.isdecimal()] + [v for v in values if isinstance(v, float)]
    doubtful = [found for found in map(readings, texts) if len(set(found.values())) == 2]
    marks = {max(found, key=found.__getitem__) for found in doubtful}
    if len(marks) == 1 and 100 <= max(whole, default=0) < 1000:
        return marks.pop() if all(10 * min(found.values()) < max(whole) for found in doubtful) else None
    return None


@dataclass(frozen=True)
class NumberStyle:
    mark: str | None
    """The decimal mark, if it is known."""
    stated: bool = False
    """Whether the scenario states it, so that a number written the other way is a mistake."""

    def read(self, cell: Cell) -> Reading | None:
        """The cell's number, or None if it is unknown."""
        if is_missing(cell.value):
            return None
        if isinstance(cell.value, float):
            value = float(cell.value)
            reading = Reading(value, value, value, isinstance(cell.value, Percentage))
        else:
            reading = self._read_text(cell)
        if not all(map(math.isfinite, reading)):
            raise cell.error("is not a finite number.")
        if not reading.low <= reading.value <= reading.high:
            raise cell.error("is not a range in order. Write both ends in full, the lower first, as in 440-460.")
        return reading

    def _read_text(self, cell: Cell) -> Reading:
        parts = _parts(cell.value)
        if not parts:
            raise _no_number(cell)
        scale = 100 if parts.pop("percent", None) else 1
        found = {role: self._number(text, cell) / scale for role, text in parts.items()}
        value = found["value"] if "value" in found else (found["low"] + found["high"]) / 2
        margin = found.get("margin", 1.96 * found.get("error", 0.0) * brackets_hold_error(cell.heading))
        return Reading(value, found.get("low", value - margin), found.get("high", value + margin), scale == 100)

    def _number(self, text: str, cell: Cell) -> float:
        found = readings(text)
        if self.mark in found:
            return found[self.mark]
        if not found:
            raise _no_number(cell)
        if self.stated:
            raise cell.error(f'is not a number with decimal = "{self.mark}". Mend the cell or the setting.')
        if len(set(found.values())) > 1:
            raise cell.error(
                f'could be {found["."]:g} or {found[","]:g}. Set decimal = "." for the first, '
                'or decimal = "," for the second.'
            )
        return next(iter(found.values()))


def brackets_hold_error(heading: str) -> bool:
    """Whether the 45 of "500 (45)" is a standard error. It is, unless the heading's own brackets name something
    else."""
    inside = re.findall(r"\(([^()]*)\)", heading.lower().replace(".", ""))
    return not inside or re.search(r"\b(se|sem|sd|std|error)\b|±", inside[-1]) is not None


def _no_number(cell: Cell) -> Exception:
    text = str(cell.value)
    if not isinstance(cell.value, str):
        return cell.error("is a date where a number belongs. A spreadsheet may have converted it: type it again.")
    if text.startswith("="):
        return cell.error("is a formula with no saved result. Open the file in a spreadsheet and save it again.")
    if text.startswith(tuple("<>≤≥")) or text.endswith("+"):
        return cell.error("is only a bound. Write a number or a range such as 440-460, or leave the cell empty.")
    return cell.error("is not a number. Mend it, or if it means unknown, empty the cell or list it in `missing`.")
