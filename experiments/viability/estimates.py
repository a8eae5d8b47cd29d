"""A probability with its exact interval, and a running mean."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv


class Proportion(NamedTuple):
    """A probability with its exact (Clopper and Pearson) 95% interval. The parts may be arrays."""

    p: Any
    low: Any
    high: Any


def share(hits: Any, trials: int) -> Proportion:
    hits = np.asarray(hits, dtype=float)
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), trials - hits + 1, 0.025), 0.0)
    high = np.where(hits < trials, betaincinv(hits + 1, np.maximum(trials - hits, 1), 0.975), 1.0)
    return Proportion(hits[()] / trials, low[()], high[()])


class Moments:
    """A running mean and standard deviation, merged by Chan's formula, which loses no digits to a large mean."""

    def __init__(self) -> None:
        self.count = 0
        self._sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: NDArray[Any]) -> None:
        if count := len(values):
            total = values.sum(axis=0, dtype=float)
            apart = (total / count - self.mean) ** 2 * self.count * count / (self.count + count) if self.count else 0.0
            self._squares = self._squares + np.square(values - total / count).sum(axis=0) + apart
            self._sum, self.count = self._sum + total, self.count + count

    @property
    def mean(self) -> Any:
        return self._sum / self.count if self.count else math.nan

    @property
    def sd(self) -> Any:
        """Not a number for no values, and 0 for one."""
        return np.sqrt(self._squares / max(self.count - 1, 1)) if self.count else math.nan
