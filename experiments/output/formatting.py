"""Numbers and text as people read them, the same in the terminal and on a page."""

import math
from numbers import Integral, Real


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


def _decimals(margin: float) -> int:
    """The place of a margin's first figure, counted from the decimal point."""
    return -math.floor(math.log10(margin))


def rounded(value: float, margin: float, most_decimals: int = 12) -> str:
    """A number to the place of its margin's first figure, and to two significant figures if it is 10 or more. One that
    is not 0 keeps a figure."""
    if not math.isfinite(value) or value == 0:
        return "0" if value == 0 else "-"
    if not 0 < margin < math.inf:
        return number(value, 4 if margin == 0 else 2)
    least = _decimals(abs(value)) + (abs(value) >= 10)
    decimals = max(min(_decimals(margin), most_decimals), least)
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def amount(value: float, margin: float = 0.0) -> str:
    """A sum of money, to three significant figures or to what its margin can tell."""
    if not math.isfinite(value) or value == 0:
        return rounded(value, 0)
    text = rounded(value, max(margin if math.isfinite(margin) else 0, abs(value) / 100))
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded_percent(share: float, margin: float, exponent: bool = False) -> str:
    """A probability, `rounded`. It reads 100% only when it is exactly that."""
    if exponent and share:
        return f"{share:.{max(_decimals(margin) - _decimals(share), 0) if margin > 0 else 1}e}"
    if 0.9 < share < 1:
        return f"{100 - float(rounded(100 * (1 - share), 100 * margin)):.10g}%"
    return f"{rounded(100 * share, 100 * margin)}%"


def bound_percent(share: float, upper: bool) -> str:
    """A bound on a probability, rounded outwards."""
    distance = 100 * (share if upper else 1 - share)
    scale = 10 ** max(_decimals(distance), 0)
    outer = math.ceil(distance * scale - 1e-9) / scale
    return f"{outer if upper else 100 - outer:.10g}%"


def counted(count: int, noun: str) -> str:
    """As in "1 run" and "1,000 runs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}{'.' * (not text.endswith('.'))}"


def cell(value: object) -> str:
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


def listed(items: list[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
