"""95% intervals for the difference between two options that were run in the same environments."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from experiments.measures.definitions import EXTINCTION, Measure
from experiments.measures.estimates import Estimate, student
from experiments.measures.units import CHANCE
from experiments.measures.viability import Viability

_Z = float(ndtri(0.975))


def difference(measure: Measure, own: Viability, other: Viability) -> Estimate:
    """One estimate less the other. Both must have kept their runs' values."""
    first, second = own.estimate(measure), other.estimate(measure)
    if own is other and not math.isnan(first.value):
        return Estimate(0.0, 0.0, 0.0)
    if measure is EXTINCTION and (own.rare or other.rare):
        return separate_difference(first, second)
    paired = risk_difference_of if measure.unit is CHANCE else mean_difference
    return paired(own.values(measure), other.values(measure), own.pasts)._replace(value=first.value - second.value)


def _design_effect(deviations: NDArray[np.float64], pasts: NDArray[np.int64] | None) -> float:
    """How many times the variance of a sum of these is greater because runs share their pasts. With nothing to
    measure it by, runs that share a past are taken to be copies."""
    if pasts is None:
        return 1.0
    terms = deviations if deviations.any() else np.ones(len(pasts))
    return max(float(np.square(np.bincount(pasts, terms)).sum() / np.square(terms).sum()), 1.0)


def risk_difference_of(own: NDArray[np.bool_], other: NDArray[np.bool_], pasts: NDArray[np.int64] | None) -> Estimate:
    changes = own.astype(float) - other
    effect = _design_effect(changes - changes.mean(), pasts)
    return risk_difference((changes > 0).sum() / effect, (changes < 0).sum() / effect, len(changes) / effect)


def risk_difference(worse: float, better: float, pairs: float) -> Estimate:
    """Tango's score interval, from the pairs in which only the option was lost, and only the baseline.

    The variance is taken under each difference that is tested, so the interval keeps its width when no pair differs.
    """

    from scipy.optimize import bisect

    def excess(difference: float, sign: int) -> float:
        linear = (2 * pairs - worse + better) * difference - worse - better
        root = math.sqrt(max(linear**2 + 8 * pairs * better * difference * (1 - difference), 0))
        variance = pairs * (2 * (root - linear) / (4 * pairs) + difference * (1 - difference))
        return sign * (pairs * difference - worse + better) - _Z * math.sqrt(max(variance, 0))

    value = (worse - better) / pairs
    low, high = (
        sign if value == sign else bisect(excess, value + sign * 1e-12, sign, args=(sign,)) for sign in (-1, 1)
    )
    return Estimate(value, float(low), float(high))


def mean_difference(own: NDArray[Any], other: NDArray[Any], pasts: NDArray[np.int64] | None = None) -> Estimate:
    """Student's interval for the difference of two means, each taken over the runs in which its value is a number.

    Run i moves a mean by its deviation from it, divided by the number of runs that the mean is over. The variance is
    that of the sum of the differences between these parts (the delta method for a ratio). If every run counts on both
    sides, this is the usual paired interval.
    """
    runs = min(int(np.count_nonzero(~np.isnan(values))) for values in (own, other))
    if not runs:
        return Estimate(math.nan, math.nan, math.nan)

    def parts(values: NDArray[Any]) -> NDArray[np.float64]:
        return np.nan_to_num(values - np.nanmean(values, dtype=float)) / np.count_nonzero(~np.isnan(values))

    deviations = parts(own) - parts(other)
    effect = _design_effect(deviations, pasts)
    variance = effect * float(np.square(deviations).sum()) * runs / max(runs - 1, 1)
    value = float(np.nanmean(own, dtype=float) - np.nanmean(other, dtype=float))
    return student(value, variance, max(round(runs / effect), min(runs, 2)))


def separate_difference(own: Estimate, other: Estimate) -> Estimate:
    """From two independent estimates with their intervals, by Zou and Donner's method."""
    (p, low, high), (q, least, most) = own, other
    return Estimate(p - q, p - q - math.hypot(p - low, most - q), p - q + math.hypot(high - p, q - least))
