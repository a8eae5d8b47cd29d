"""Euler and Lotka's equation, solved by following a cohort from birth: here, for rates that ignore the calendar."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from abm.channels.channel import Channel
from abm.demography.vital_rates import Array, VitalRates

ENDLESS = 700.0
"""The logarithm of a sum that has no limit."""
NEARLY_ZERO = 1.2345e-9
"""A growth rate that stands for 0, and that no hazard will equal."""
_BANDS, _PIECES = 500, 8
_TERMS = 12


class Growth(NamedTuple):
    """det-r, a year; and the mean age of mothers at that growth rate. Both are not numbers if it never breeds."""

    rate: float
    generation_years: float


class AgeStructure(NamedTuple):
    """Bands of age, and the animals in each: as [bands] or as [bands, states], on any scale."""

    animals: Array
    youngest: Array
    oldest: Array


class Cohorts(ABC):
    """Newborns fall into classes. At the population's growth rate, a generation's discounted young just replace it."""

    rates: VitalRates

    @abstractmethod
    def young(self, rate: float) -> Array:
        """[class, mother's class]: lifetime young, each discounted at `rate` for its mother's age."""

    @abstractmethod
    def census(self, rate: float, newborns: Array) -> AgeStructure | None:
        """The animals at a census, if `newborns` by class grow at `rate`. None if the old would outnumber all else."""

    def _log_ratio(self, rate: float) -> float:
        with np.errstate(all="ignore"):
            young = self.young(rate)
        least, most = young.min(initial=0), young.max(initial=1e-300)
        if not (most < 1e300 and least > -1e-6):
            return ENDLESS
        return math.log(np.abs(np.linalg.eigvals(young)).max(initial=1e-300) if len(young) > 1 else max(most, -least))

    @cached_property
    def growth(self) -> Growth:
        log_ratio = cache(self._log_ratio)
        near, start = NEARLY_ZERO, log_ratio(NEARLY_ZERO)
        far = math.copysign(0.0123456789, start)
        while log_ratio(far) * start > 0:
            near, far = far, 3 * far
            if abs(far) > 1e6 or start < -690:
                return Growth(math.nan, math.nan)
        rate = brentq(log_ratio, near, far, xtol=1e-12)
        step = 1e-6 * max(1.0, abs(rate))
        # The slope is taken from above, since the sums may have no limit below.
        first, second, third = (self._log_ratio(rate + steps * step) for steps in (1, 2, 3))
        return Growth(rate if abs(rate) > 1e-11 else 0.0, (2.5 * first - 4 * second + 1.5 * third) / step)

    def stable_census(self) -> AgeStructure | None:
        """The stable age distribution. A decline that is faster than some animals' deaths has none, since those
        animals pile up; the ages are then those of a population that stands still."""
        if math.isnan(rate := self.growth.rate):
            return None
        with np.errstate(all="ignore"):
            values, vectors = np.linalg.eig(np.nan_to_num(self.young(rate + 1e-10)))
            newborns = np.abs(vectors[:, np.argmax(values.real)])
            censuses = (self.census(one, newborns) for one in (rate, NEARLY_ZERO))
            return next((one for one in censuses if one and np.isfinite(one.animals).all()), None)


def leads_to(change: Array) -> NDArray[np.bool_]:
    """[to, from]: whether an animal in one state can come to be in another."""
    links = (change != 0) | np.eye(len(change), dtype=bool)
    for _ in range(len(change).bit_length()):
        links = links.astype(np.float32) @ links > 0
    return links


def exponentials(matrices: Array) -> Array:
    """The exponential of each, worked out once for those that are alike."""
    places: dict[bytes, int] = {}
    which = [places.setdefault(matrix.tobytes(), place) for place, matrix in enumerate(matrices)]
    distinct = list(places.values())
    return _exponentials(matrices[distinct])[np.searchsorted(distinct, which)] if which else matrices


def _exponentials(matrices: Array) -> Array:
    """By scaling and squaring, all at once. SciPy takes them one by one, and wakes its threads for each: with other
    processes running, that made a park ten times slower to load."""
    norms = np.nan_to_num(np.abs(matrices).sum(axis=1).max(axis=1)).clip(0.25, 1e300)
    halvings = np.ceil(np.log2(4 * norms))
    scaled, one = matrices / 2 ** halvings[:, None, None], np.eye(matrices.shape[1])
    result = one + scaled / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        result = one + scaled @ result / term
    for turn in range(int(halvings.max())):
        result[halvings > turn] = np.linalg.matrix_power(result[halvings > turn], 2)
    return result


class _Endless(NamedTuple):
    """The states that matter in an endless span of age, matrices over them, and the rate of the slowest change."""

    matters: NDArray[np.bool_]
    hazards: Array
    identity: Array
    slowest: float


def _discounted(alive: Array, ages: Array, rate: float) -> Array:
    return np.where(alive > 0, np.exp(-rate * ages)[:, None, None] * alive, 0)


class SteadyCohorts(Cohorts):
    """A newborn's class is its state. Rates are constant within spans of age, so the integrals are exact for them."""

    def __init__(
        self, rates: VitalRates, spread: Sequence[tuple[list[Channel], float]], breaks: Array | None = None
    ) -> None:
        self.rates, self._spread = rates, spread
        self.ages = rates.breaks if breaks is None else breaks
        self.years = np.diff(self.ages, append=rates.max_age)
        self._mattering: dict[bytes | None, _Endless] = {}
        self._open = math.isinf(rates.max_age)
        self._births, self._hazards = rates.continuous(self.ages + np.minimum(self.years, 1) / 2, spread)
        self._newborn = self._births.any(axis=(0, 2))
        self._identity, self._closed = np.eye(len(rates.owners)), len(self.ages) - self._open
        self._bearing = self._births[-1].any(axis=0)
        steps = exponentials(self._hazards[: self._closed] * self.years[: self._closed, None, None])
        alive, starts, ends = self._identity[:, self._newborn], [], []
        for age, step in zip_longest(self.ages.tolist(), steps):
            starts.append(rates.aged(alive, age))
            if step is not None:
                ends.append(alive := step @ starts[-1])
        self._starts, self._ends = np.array(starts), np.array(ends)

    @property
    def greatest_birth_rate(self) -> float:
        return float(self._births.sum(axis=1).max())

    def lived(self, rate: float, wanted: NDArray[np.bool_] | None = None) -> Array:
        """[spans, states, classes]: discounted years lived. In an endless span, only in the `wanted` states and in
        those that lead to them."""
        starts, closed = _discounted(self._starts, self.ages, rate), self._closed
        lived = np.zeros(starts.shape)
        if closed:
            ends = _discounted(self._ends, (self.ages + self.years)[:closed], rate)
            lived[:closed] = np.linalg.solve(self._hazards[:closed] - rate * self._identity, ends - starts[:closed])
        if self._open:
            matters, hazards, identity, slowest = self._endless(wanted)
            drift = rate * identity - hazards
            lived[-1, matters] = np.linalg.solve(drift, starts[-1, matters]) if slowest < rate else np.inf
        return lived

    def _endless(self, wanted: NDArray[np.bool_] | None) -> _Endless:
        if (key := None if wanted is None else wanted.tobytes()) not in self._mattering:
            links = leads_to(self._hazards[-1])
            matters = (links @ self._starts[-1].any(axis=1)) & (True if wanted is None else wanted @ links)
            hazards = self._hazards[-1][matters][:, matters]
            slowest = np.linalg.eigvals(hazards).real.max(initial=-np.inf)
            self._mattering[key] = _Endless(matters, hazards, np.eye(len(hazards)), slowest)
        return self._mattering[key]

    def young(self, rate: float) -> Array:
        if self._births.size == 1 and self._open and self._starts.size:  # Sweeps ask this of an ageless species often.
            drift = rate - self._hazards[0]
            return self._births[0] * self._starts[0] / drift if drift > 0 else np.full((1, 1), np.inf)
        return (self._births[:, self._newborn] @ self.lived(rate, self._bearing)).sum(axis=0)

    def census(self, rate: float, newborns: Array) -> AgeStructure | None:
        oldest = self.rates.max_age
        if self._open:
            slowest = max(self._endless(None).slowest, -1e3)
            if rate - slowest < 1e-3:
                return None
            oldest = self.ages[-1] + 12 / (rate - slowest)
        # The pieces widen with age, so that the first years are finely drawn however old animals may grow.
        ages = np.unique(np.round([*self.ages, *(oldest * np.linspace(0, 1, _PIECES, endpoint=False) ** 2)], 9))
        pieces = SteadyCohorts(self.rates, self._spread, ages)
        if not np.array_equal(pieces._newborn, self._newborn):
            return None
        return pieces._in_bands(rate, newborns, np.diff(ages, append=oldest))

    def _in_bands(self, rate: float, newborns: Array, years: Array) -> AgeStructure:
        """Each span is cut into equal bands, so that one matrix carries its animals from each band to the next.

        With the hazards H, the animals n of age a follow dn/da = (H - rate) n. So those in a band are the change in n
        across it, divided by H - rate.
        """
        bands = math.ceil(_BANDS / len(years))
        drift, width = self._hazards - rate * self._identity, years / bands
        steps = exponentials(drift * width[:, None, None])
        edges = [_discounted(self._starts, self.ages, rate) @ newborns[:, None]]
        for _ in range(bands):
            edges.append(steps @ edges[-1])
        animals = np.linalg.solve(drift, np.diff(np.concatenate(edges, axis=2)))  # [spans, states, bands]
        ages = (self.ages[:, None] + width[:, None] * np.arange(bands)).ravel()
        return AgeStructure(np.concatenate(animals.transpose(0, 2, 1)), ages, ages + width.repeat(bands))
