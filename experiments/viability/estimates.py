"""A probability with its exact interval, and running sums that do not depend on how their terms are grouped."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv


class Proportion(NamedTuple):
    """A probability with its exact (Clopper and Pearson) 95% interval. The parts may be arrays."""

    p: Any
    low: Any
    high: Any


class RareRisk(NamedTuple):
    """A risk from `repeats` estimates by splitting, each of so many `runs`. They may be too uneven to give a `high`."""

    p: float
    low: float
    high: float | None
    repeats: int
    runs: int
    events: int


def share(hits: Any, trials: int) -> Proportion:
    hits = np.asarray(hits, dtype=float)
    ends = np.array([_ends(one, trials) for one in hits.ravel().tolist()]).reshape(*hits.shape, 2)
    return Proportion(hits[()] / trials, ends[..., 0][()], ends[..., 1][()])


@lru_cache(maxsize=4096)
def _ends(hits: float, trials: int) -> tuple[float, float]:
    low = betaincinv(max(hits, 1), trials - hits + 1, 0.025) if hits > 0 else 0.0
    return low, betaincinv(hits + 1, max(trials - hits, 1), 0.975) if hits < trials else 1.0


_UNIT = 2**40


def exact_sum(values: NDArray[Any]) -> Any:
    """The sum of the rows in Python's integers, as multiples of 2**-40. `value_of_sum` turns it back."""
    whole = np.floor(values.astype(float))
    high, low = (part.astype(np.int64).sum(axis=0, keepdims=True) for part in (whole, (values - whole) * _UNIT))
    return (high.astype(object) * _UNIT + low.astype(object))[0]


def value_of_sum(total: Any) -> Any:
    return np.asarray(total / _UNIT, dtype=float)[()]


class Moments:
    """The running mean and standard deviation of whole numbers, which are summed exactly."""

    def __init__(self) -> None:
        self.count = 0
        self._sum: Any = 0
        self._squares: Any = 0

    def add(self, values: NDArray[Any]) -> None:
        values = values.astype(np.int64, copy=False)
        step = max(1, 2**62 // max(int(values.max(initial=0)) ** 2, 1))
        for part in (values[start : start + step] for start in range(0, len(values), step)):
            self._sum = self._sum + np.asarray(part.sum(axis=0)).astype(object)
            self._squares = self._squares + np.asarray(np.einsum("i...,i...->...", part, part)).astype(object)
        self.count += len(values)

    @property
    def mean(self) -> Any:
        return np.asarray(self._sum / self.count, dtype=float)[()] if self.count else math.nan

    @property
    def sd(self) -> Any:
        """Not a number for no values, and 0 for one."""
        if not self.count:
            return math.nan
        variance = (self.count * self._squares - self._sum**2) / (self.count * max(self.count - 1, 1))
        return np.sqrt(np.asarray(variance, dtype=float))


class RateMoments(Moments):
    """The same of real numbers, which come as a row for each replicate."""

    def add_rows(self, parts: Iterable[NDArray[np.float64]], count: int) -> None:
        """Each part has some of the rows. `count` of all the entries are rates, and the rest are 0."""
        sums, squares = np.hstack([(rates.sum(axis=1), np.square(rates).sum(axis=1)) for rates in parts])
        self._sum += Fraction(exact_sum(sums), _UNIT)
        self._squares += Fraction(exact_sum(squares), _UNIT)
        self.count += count

    @property
    def sd(self) -> Any:
        if not self.count:
            return math.nan
        return math.sqrt(max(self._squares - self._sum**2 / self.count, 0) / max(self.count - 1, 1))
