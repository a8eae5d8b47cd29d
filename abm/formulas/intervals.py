"""Interval arithmetic: the range of an operation, given the ranges of its operands.

Thinning needs a hazard's upper bound. A range that is too wide only wastes proposals; one that is too narrow would bias
the run, so every doubt is settled by widening. `enclose` is plain enough for Numba to compile as it stands.
"""

import math

from abm.formulas.expressions import OPERATIONS

CODES = {name: code for code, name in enumerate(OPERATIONS)}
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, BELOW, AT_MOST, GATE, SATURATE = range(11)
SQUARE, EXP, LOG, SQRT, ABS, FLOOR, SIN = range(11, 18)
INF = math.inf
ROUNDING = 1e-9
"""A rate this little below 0 is rounding, and counts as 0."""
_LARGEST_EXPONENT = 709.0


def window(count: float) -> float:
    """How far a count may move before the upper bounds that depend on it must be recomputed.

    Engines also end a window at 1, so that a huge quota stops being proposed once no animal is left.
    """
    return (2 + min(0.1 * count, 2 * count**0.5)) // 1 if count else 0.0


def enclose(code: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range of operation `code` for a first operand in [a, b] and a second, if it has one, in [c, d]."""
    if (code == GATE and b <= 0) or (code == DIVIDE and a == 0 and b == 0):
        return 0.0, 0.0
    if not (a <= b and c <= d):
        return -INF, INF
    if code == ADD:
        return a + c, b + d
    if code == SUBTRACT:
        return a - d, b - c
    if code == MULTIPLY:
        w, x = (a * c if a and c else 0.0), (a * d if a and d else 0.0)
        y, z = (b * c if b and c else 0.0), (b * d if b and d else 0.0)
        return min(w, x, y, z), max(w, x, y, z)
    if code == DIVIDE:
        if c > 0:
            return a / (d if a >= 0 else c), b / (c if b >= 0 else d)
        if d < 0:
            return b / (d if b >= 0 else c), a / (c if a >= 0 else d)
        return (a / d if a >= 0 and c == 0 and d > 0 else -INF), INF
    if code == MIN:
        return min(a, c), min(b, d)
    if code == MAX:
        return max(a, c), max(b, d)
    if code == BELOW:
        return (1.0 if b < c else 0.0), (1.0 if a < d else 0.0)
    if code == AT_MOST:
        return (1.0 if b <= c else 0.0), (1.0 if a <= d else 0.0)
    if code == GATE:
        return (c, d) if a > 0 else (min(c, 0.0), max(d, 0.0))
    if code == SATURATE:
        return (a / (1 + a * d), b / (1 + b * c)) if a >= 0 and c >= 0 else (-INF, INF)
    if code == POWER:
        smallest, largest = max(a, -b, 0.0), max(-a, b)
        if (smallest == 0 and c < 0) or not largest < INF:
            return (0.0 if a >= 0 else -INF), INF
        if max(-c, d) * abs(math.log(largest or 1.0)) > _LARGEST_EXPONENT or (
            -c * abs(math.log(smallest or 1.0)) > _LARGEST_EXPONENT
        ):
            return -INF, INF
        w, x, y, z = smallest**c, smallest**d, largest**c, largest**d
        return (min(w, x, y, z) if a >= 0 else -max(w, x, y, z)), max(w, x, y, z)
    if code == EXP:
        return math.exp(min(a, _LARGEST_EXPONENT)), (math.exp(b) if b < _LARGEST_EXPONENT else INF)
    if code == LOG:
        return (math.log(a) if a > 0 else -INF), (math.log(b) if b > 0 else -INF if a >= 0 else INF)
    if code == SQRT:
        return (math.sqrt(a) if a >= 0 else -1.0), (math.sqrt(b) if b >= 0 else INF)
    if code == FLOOR:
        return (a // 1.0 if abs(a) < INF else a), (b // 1.0 if abs(b) < INF else b)
    if code == SIN:
        if not b - a < 2:
            return -1.0, 1.0
        middle, reach = math.sin((a + b) / 2), (b - a) / 2  # Its slope is never steeper than 1.
        return max(middle - reach - 1e-9, -1.0), min(middle + reach + 1e-9, 1.0)
    smallest, largest = max(a, -b, 0.0), max(-a, b)
    return (smallest, largest) if code == ABS else (smallest * smallest, largest * largest)
