"""The value of a parameter at which the risk of extinction reaches a target."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from experiments.measures import Proportion


class Crossing(NamedTuple):
    """`safe` is the last value shown to be under the target, and `unsafe` the first shown to be over it.

    Between them lies every value that an exact test at 95% cannot rule out. Each is None if no run value is such,
    and the interval is then open at that end. `value` is the estimate, and is None unless it is closed.
    """

    value: float | None
    safe: float | None
    unsafe: float | None
    rising: bool
    """Whether risk grows with the parameter."""
    monotone: bool
    """False if a safe value lies past an unsafe one, so that there is more than one crossing."""


def _ordered(risks: Mapping[float, Proportion], rising: bool) -> tuple[list[float], Proportion]:
    values = sorted(risks, reverse=not rising)
    return values, Proportion(*np.transpose([risks[value] for value in values]))


def crossing(risks: Mapping[float, Proportion], target: float, log: bool = False) -> Crossing:
    """`risks` are by the parameter's value. With `log`, their logarithms are interpolated."""
    p = _ordered(risks, True)[1].p
    rising = bool((p - p.mean()) @ np.arange(len(p)) >= 0)
    values, (p, low, high) = _ordered(risks, rising)
    over, under = np.flatnonzero(low > target), np.flatnonzero(high < target)
    end = over[0] if len(over) else len(values)
    before = under[under < end]
    smooth, value = isotonic_regression(p[: end + 1]).x, None
    if smooth[0] <= target < smooth[-1]:
        past = int(np.argmax(smooth > target))
        scale: Any = np.log if log and smooth[past - 1] else np.asarray
        value = float(np.interp(scale(target), scale(smooth[past - 1 : past + 1]), values[past - 1 : past + 1]))
    safe, unsafe = values[before[-1]] if len(before) else None, values[end] if len(over) else None
    return Crossing(None if safe is None or unsafe is None else value, safe, unsafe, rising, len(before) == len(under))


def next_values(risks: Mapping[float, Proportion], found: Crossing) -> list[float]:
    """The midpoints of the gaps just inside the interval's ends, which are where more runs would narrow it."""
    values = sorted(risks, reverse=not found.rising)
    gaps = [gap for gap in zip(values, values[1:], strict=False) if gap[0] == found.safe or gap[1] == found.unsafe]
    return [middle for first, second in gaps if (middle := first / 2 + second / 2) not in risks]
