"""95% intervals for the difference between two options that were run in the same environments."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import bisect
from scipy.special import ndtri, stdtrit

_Z = float(ndtri(0.975))


class Difference(NamedTuple):
    value: float
    low: float
    high: float


def risk_difference(worse: int, better: int, pairs: int) -> Difference:
    """Tango's score interval, from the pairs in which only the option was lost, and only the baseline.

    The variance is taken under each difference that is tested, so the interval keeps its width when no pair differs.
    """

    def excess(difference: float, sign: int) -> float:
        linear = (2 * pairs - worse + better) * difference - worse - better
        root = math.sqrt(max(linear**2 + 8 * pairs * better * difference * (1 - difference), 0))
        variance = pairs * (2 * (root - linear) / (4 * pairs) + difference * (1 - difference))
        return sign * (pairs * difference - worse + better) - _Z * math.sqrt(max(variance, 0))

    value = (worse - better) / pairs
    low, high = (
        sign if value == sign else bisect(excess, value + sign * 1e-12, sign, args=(sign,)) for sign in (-1, 1)
    )
    return Difference(value, float(low), float(high))


def mean_difference(differences: NDArray[np.float64]) -> Difference:
    """Student's interval. One pair gives none."""
    pairs, value = len(differences), float(differences.mean())
    half = float(stdtrit(pairs - 1, 0.975) * differences.std(ddof=1)) / math.sqrt(pairs) if pairs > 1 else math.nan
    return Difference(value, value - half, value + half)


def separate_difference(own: Sequence[float], other: Sequence[float]) -> Difference:
    """From two independent estimates with their intervals, by Zou and Donner's method."""
    (p, low, high), (q, least, most) = own, other
    return Difference(p - q, p - q - math.hypot(p - low, most - q), p - q + math.hypot(high - p, q - least))
