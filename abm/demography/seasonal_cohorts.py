"""Euler and Lotka's equation where yearly or dated rules make an animal's fate turn on its date of birth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import Channel
from abm.demography.cohorts import AgeStructure, Cohorts, exponentials, leads_to
from abm.demography.vital_rates import Array, VitalRates, brings_young

_CENSUS, _NEW_SEASON, _BIRTHDAY = -3, -2, -4
"""Kinds of stop besides the batches, which count from 0. At one instant, they come in rising order."""
_OLDEST = 400
"""A greatest age past this is taken as none."""


class Path(NamedTuple):
    """A cohort's young, as their mothers' `ages`, their `seasons` and [births, newborn states, cohort's classes];
    its survivors at each census, with their ages; and what is left of it, at what age."""

    ages: Array
    seasons: NDArray[np.int64]
    young: Array
    counted: list[tuple[float, Array]]
    left: Array
    end: float


class SeasonalCohorts(Cohorts):
    """The calendar repeats every `period` years, and `batches` come at their `phases` within it.

    A newborn's class is its state and its season of birth. Each batch that brings young is a season. Continuous
    births are divided into `seasons_a_year`, and all the young of one are taken to be born at its middle.
    """

    def __init__(
        self,
        rates: VitalRates,
        period: float,
        batches: Sequence[tuple[list[Channel], list[float]]],
        spread: Sequence[tuple[list[Channel], float]],
        seasons_a_year: int,
    ) -> None:
        self.rates, self._period, self._batches, self._spread = rates, period, batches, spread
        stops = {(0.0, _CENSUS), *((phase, i) for i, (_, phases) in enumerate(batches) for phase in phases)}
        edges = sorted({phase for phase, _ in stops} | {period})
        spans: list[tuple[float, float]] = []
        for start, end in zip(edges, edges[1:], strict=False) if seasons_a_year else ():
            cuts = np.round(np.linspace(start, end, math.ceil((end - start) * seasons_a_year - 1e-9) + 1), 9).tolist()
            spans += zip(cuts, cuts[1:], strict=False)
        self._stops = sorted(stops | {(start, _NEW_SEASON) for start, _ in spans})
        self._phases, self._kinds = map(np.array, zip(*self._stops, strict=True))
        bearing = {id(flux.channel) for flux in rates.fluxes if brings_young(flux)}
        # Each season: the last stop before its young are born, when they are born, and how long it lasts.
        self._seasons = [
            (place, phase, 0.0)
            for place, (phase, kind) in enumerate(self._stops)
            if kind >= 0 and not bearing.isdisjoint(map(id, batches[kind][0]))
        ]
        self._pulses = {place: season for season, (place, _, _) in enumerate(self._seasons)}
        self._starts = np.array([start for start, _ in spans])
        self._seasons += [
            (int(np.searchsorted(self._phases, start, side="right")) - 1, (start + end) / 2, end - start)
            for start, end in spans
        ]
        born = [rates.group.index(flux.compartment) for flux in rates.fluxes if brings_young(flux)]
        self._newborn = np.unique(np.searchsorted(rates.owners, born))
        self._open = rates.max_age > _OLDEST
        oldest, states = rates.breaks[-1] if self._open else rates.max_age, np.eye(len(rates.owners))
        self._paths = [self._follow(states[:, self._newborn], *season[:2], oldest) for season in self._seasons]
        # Past the last break every period is like the one before, so one period's path serves for all of them.
        self._tail = self._follow(states, 0, 0.0, period / 2, oldest + 1) if self._open else None

    def _follow(self, alive: Array, last_stop: int, born: float, oldest: float, extra_age: float = 0.0) -> Path:
        """From birth until `oldest` or, if life has no end, until the first census from then on."""
        size, rates = len(self._stops), self.rates
        periods = max(1, math.ceil(round((born + oldest) / self._period, 9)))
        turns = np.arange(last_stop + 1, periods * size + 1)
        breaks = rates.breaks[1:] if not extra_age else np.zeros(0)
        ages = np.round(np.append(self._phases[turns % size] + turns // size * self._period - born, breaks), 9)
        kinds = np.append(self._kinds[turns % size], np.full(len(breaks), _BIRTHDAY))
        order = np.lexsort((kinds, ages))
        ages, kinds, places = ages[order], kinds[order], np.append(turns % size, np.zeros(len(breaks), int))[order]
        if not self._open:
            kept = int(np.searchsorted(ages, round(oldest, 9)))
            ages, kinds, places = np.append(ages[:kept], oldest), np.append(kinds[:kept], _BIRTHDAY), places[: kept + 1]
        years = np.diff(ages, prepend=0.0).round(9)
        middles = ages - years / 2
        births, hazards = rates.continuous(middles + extra_age, self._spread)
        width = len(alive)
        blocks = np.zeros((len(ages), 2 * width, 2 * width))
        blocks[:, :width, :width], blocks[:, :width, width:] = hazards, np.eye(width)
        steps = exponentials(blocks * years[:, None, None])[:, :width]
        continuous = births[:, self._newborn] @ steps[:, :, width:]
        seasons = len(self._pulses) + np.searchsorted(self._starts, (born + middles) % self._period, side="right") - 1
        pulses = {
            kind: zip(*rates.at(batch, ages[kinds == kind] + extra_age), strict=True)
            for kind, (batch, _) in enumerate(self._batches)
        }
        young, counted = [(0.0, 0, 0 * alive[self._newborn])], []
        for i, kind in enumerate(kinds.tolist()):
            if years[i]:
                if len(self._starts):
                    young.append((middles[i], seasons[i], continuous[i] @ alive))
                alive = steps[i, :, :width] @ alive
            if kind == _BIRTHDAY:
                alive = rates.aged(alive, ages[i])
            elif kind == _CENSUS:
                counted.append((ages[i], alive))
            elif kind >= 0:
                litters, fates = next(pulses[kind])
                if places[i] in self._pulses:
                    young.append((ages[i], self._pulses[places[i]], litters[self._newborn] @ alive))
                alive = (alive + fates @ alive).clip(0)
        when, season, numbers = map(np.array, zip(*young, strict=True))
        return Path(when, season, numbers, counted, alive, ages[-1])

    def _discounted(self, path: Path, rate: float) -> Array:
        young = np.zeros((len(self._seasons), *path.young.shape[1:]))
        np.add.at(
            young, path.seasons, np.where(path.young > 0, np.exp(-rate * path.ages)[:, None, None] * path.young, 0)
        )
        return young.reshape(-1, young.shape[2])

    def young(self, rate: float) -> Array:
        young = np.hstack([self._discounted(path, rate) for path in self._paths])
        if self._tail is None:
            return young
        left = np.hstack([np.where(path.left > 0, np.exp(-rate * path.end) * path.left, 0) for path in self._paths])
        later, links = self._discounted(self._tail, rate), leads_to(self._tail.left)
        matters = (links @ left.any(axis=1)) & (later.any(axis=0) @ links)
        carried = np.exp(-rate * self._period) * self._tail.left[np.ix_(matters, matters)]
        if not np.isfinite(carried).all() or np.abs(np.linalg.eigvals(carried)).max(initial=0) >= 1:
            return young + np.inf
        return young + later[:, matters] @ np.linalg.solve(np.eye(len(carried)) - carried, left[matters])

    def census(self, rate: float, newborns: Array) -> AgeStructure | None:
        bands = []
        for path, (_, _, years), born in zip(
            self._paths, self._seasons, np.split(newborns, len(self._paths)), strict=True
        ):
            own = [(np.exp(-rate * age) * alive @ born, age) for age, alive in path.counted]
            enough = 1e-7 * sum(animals.sum() for animals, _ in own)
            while self._tail and own[-1][0].sum() > enough:
                if len(own) > 10_000:
                    return None
                own.append((np.exp(-rate * self._period) * self._tail.left @ own[-1][0], own[-1][1] + self._period))
            bands += [(animals, age - years / 2, age + years / 2) for animals, age in own]
        return AgeStructure(*map(np.array, zip(*bands, strict=True))) if bands else None
