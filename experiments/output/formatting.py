"""Numbers and text as people read them, the same in the terminal and on a page."""

import math
from numbers import Integral, Real
from typing import Any


def number(value: float, digits: int = 4) -> str:
    """A number to `digits` significant figures, or a dash where there is none."""
    if math.isnan(value):
        return "-"
    if 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    """A probability as a percentage that reads 0% or 100% only when it is exactly that."""
    if share in (0, 1):
        return f"{share:.0%}"
    nearest_end = 100 * min(abs(share), abs(1 - share))
    return f"{share:.{max(1, 1 - math.floor(math.log10(nearest_end)))}%}"


def cell(value: Any) -> str:
    """Any table entry as text."""
    if value is None:
        return "-"
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    return number(float(value)) if isinstance(value, Real) else str(value)


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


def listed(items: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
