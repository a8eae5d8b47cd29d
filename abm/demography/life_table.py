"""The growth rate, generation time and stable ages that a species' own rates imply.

The species is taken to be uncrowded, the others to be at their starting numbers, and people to leave it alone. Where
its own formulas make it do better in numbers (an Allee effect), it is taken at the best number up to its start.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from abm.channels.channel import Channel
from abm.channels.plan import caring_births, has_dependent_young, in_batches
from abm.channels.reachability import reachable
from abm.demography.averaging import Spread
from abm.demography.cohorts import NEARLY_ZERO, AgeStructure, Cohorts, Growth, SteadyCohorts
from abm.demography.fluxes import Flux, Fluxes, frozen_year
from abm.demography.maternal_care import MaternalCare
from abm.demography.seasonal_cohorts import SeasonalCohorts
from abm.demography.vital_rates import ByAge, VitalRates, brings_young
from abm.formulas.expressions import Age, Count, at_age, leaves
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import repeats, value_of

_SCARCE = 1e-9
_NUMBERS_TRIED = 8
_PLENTY = 1000
"""Stands for the starting number of a species that has none."""
_SEASONS_A_YEAR, _MOST_SEASONS, _MOST_STOPS = 8, 64, 400


class Mothers(NamedTuple):
    """The least age at which a compartment's females breed; a cohort's litters by age; the share that is rested by age;
    and the mean share of a rest that is taken."""

    first_age: float
    litters: ByAge
    rested: ByAge
    rest_taken: float


class LifeTable:
    """With the park at `counts`, and time standing at the `year` with this index in the run. With
    `as_counted`, formulas read the species' own numbers as they are."""

    def __init__(
        self,
        scenario: Scenario,
        fluxes: Fluxes,
        species: str,
        counts: NDArray[np.int64],
        year: int,
        as_counted: bool = False,
    ) -> None:
        self._as_counted = as_counted
        self._scenario, self._counts, self._inputs = scenario, counts, fluxes.inputs
        plan = scenario.plan
        self._group = list(plan.compartments.where(species=species))
        frozen = frozen_year(scenario, fluxes.inputs, year)
        self._values = scenario.parameters | {name: value_of(value, {}) for name, value in frozen.items()}
        own = set(plan.compartments.where(self._group, zone=fluxes.zones))
        self._fluxes = [
            flux
            for flux in fluxes.fluxes
            if flux.compartment in own and not flux.channel.management and not flux.channel.ceiling
        ]
        used = {id(flux.channel) for flux in self._fluxes}
        batches = ([one for one in batch if id(one) in used] for batch in in_batches(plan.channels))
        # Each batch that repeats: its channels, its first dates, and the years between its turns.
        self._batches = [
            (batch, *repeat)
            for batch in batches
            if batch and (repeat := repeats(batch[0], self._inputs, scenario.years))
        ]
        occupied = reachable(plan, np.flatnonzero(counts).tolist(), plan.channels)
        groups = [group for group in self._linked_zones(own) if group]
        self._steady = [self._at_best_number(group) for group in groups]
        self._care: dict[int, MaternalCare] = {}
        for place, cohorts in enumerate(self._steady if not own.isdisjoint(caring_births(plan)) else ()):
            if (care := MaternalCare(cohorts.rates, fluxes, self._batches, self._values)).is_needed:
                self._steady[place] = self._with_care(care)
                self._care |= dict.fromkeys(cohorts.rates.group, care)
        self._occupied = [not occupied.isdisjoint(group) or occupied.isdisjoint(own) for group in groups]

    def _linked_zones(self, own: set[int]) -> Iterator[list[int]]:
        """The species' compartments, in sets of zones between which its animals walk."""
        compartments = self._scenario.plan.compartments
        zones = list(dict.fromkeys(compartments[index].zone for index in sorted(own)))
        places, links = {zone: place for place, zone in enumerate(zones)}, np.zeros((len(zones), len(zones)))
        for flux in self._fluxes:
            row = places[compartments[flux.compartment].zone]
            if flux.subject >= 0:
                links[row, places[compartments[flux.subject].zone]] = 1
            elif brings_young(flux):  # The young of the whole park may have their parents in any zone.
                links[row] = 1
        count, labels = connected_components(links, directed=False) if len(zones) > 1 else (len(zones), [0])
        for label in range(count):
            yield [index for index in sorted(own) if labels[places[compartments[index].zone]] == label]

    def _at_best_number(self, group: list[int]) -> SteadyCohorts:
        start = self._counts[self._group].astype(float)
        shares = (start / start.sum() if start.any() else 1 / len(start)) + 1e-6
        members = set(group)
        fluxes = [flux for flux in self._fluxes if flux.compartment in members]

        numbers = np.append(_SCARCE, (start.sum() or _PLENTY) ** np.linspace(0, 1, _NUMBERS_TRIED))
        numbers = np.array([start.sum() or _SCARCE]) if self._as_counted else numbers
        counts = np.tile(self._counts.astype(float), (len(numbers), 1))
        counts[:, self._group] = numbers[:, None] * shares
        scarce, spread = VitalRates(self._scenario, group, fluxes, self._values, counts[0]), self._spread(self._batches)
        channels = [flux.channel for flux in fluxes if self._is_read(flux)]
        rates = np.stack(scarce.with_counts(counts).at(channels, scarce.breaks + 1e-6), axis=1)
        # It cannot do better at a number where no birth, survival or change is likelier.
        likelier = (rates > rates[0] + 1e-6 * np.abs(rates[0]) + 1e-12).any(axis=(1, 2, 3, 4))
        others = [scarce.with_counts(row) for row in counts[likelier]]
        cohorts = [SteadyCohorts(one, spread) for one in (scarce, *others)]
        return max(cohorts, key=lambda one: np.nan_to_num(one.growth.rate, nan=-np.inf)) if others else cohorts[0]

    def _is_read(self, flux: Flux) -> bool:
        """Whether a flow depends on the species' numbers other than through that of its own subjects."""
        groups = [leaf.group for leaf in leaves(flux.change) if isinstance(leaf, Count)]
        return [group for group in groups if group[0] in self._group] != [(flux.subject,)]

    def _with_care(self, care: MaternalCare) -> SteadyCohorts:
        """The growth rate affects only the mothers' ages, and those only the orphans, so it soon settles."""
        cohorts = SteadyCohorts(care.rates_at(0.0), self._spread(self._batches))
        for _ in range(2 * has_dependent_young(self._scenario.plan.channels)):
            cohorts = SteadyCohorts(care.rates_at(np.nan_to_num(cohorts.growth.rate)), self._spread(self._batches))
        return cohorts

    def mothers(self, index: int) -> Mothers | None:
        """None if the compartment's animals never rest, and have no dependent young."""
        care, channel = self._care.get(index), caring_births(self._scenario.plan).get(index)
        if care is None or channel is None:
            return None
        group = next(one.rates.group for one in self._steady if index in one.rates.group)
        rested = ByAge(care.rested.ages, care.rested.values[:, group.index(index)])
        return Mothers(care.first_age, care.mothers, rested, care.rest_taken(channel))

    @staticmethod
    def _spread(batches: list[Any]) -> list[tuple[list[Channel], float]]:
        return [(batch, len(dates) / every) for batch, dates, every in batches]

    def _with_calendar(self, steady: SteadyCohorts) -> Cohorts:
        """Batches keep their dates unless that makes too long a calendar. The rest are spread through the year."""
        rates, bearing = steady.rates, {id(flux.channel) for flux in steady.rates.fluxes if brings_young(flux)}
        used = {id(flux.channel) for flux in rates.fluxes}
        batches = [one for one in self._batches if not used.isdisjoint(map(id, one[0]))]
        if not batches or not bearing:
            return steady
        brings = [not bearing.isdisjoint(map(id, batch)) for batch, _, _ in batches]
        continuous = SteadyCohorts(rates, []).greatest_birth_rate
        seasons = max(_SEASONS_A_YEAR, math.ceil(10 * continuous)) if continuous else 0
        period, kept = Fraction(0), list[int]()
        for place in sorted(range(len(batches)), key=lambda place: (not brings[place], batches[place][2])):
            every = Fraction(batches[place][2]).limit_denominator(366)
            longer = _common_multiple(period or every, every)
            turns = {i: len(batches[i][1]) * longer / batches[i][2] for i in (*kept, place)}
            classes = seasons * longer + sum(turns[i] for i in turns if brings[i] or seasons)
            if every and classes <= _MOST_SEASONS and sum(turns.values()) <= _MOST_STOPS:
                period, kept = longer, [*kept, place]
            elif brings[place]:
                seasons = seasons or _SEASONS_A_YEAR
        if not kept or not (seasons or any(brings[place] for place in kept)):
            return steady
        dated = [
            (
                batch,
                sorted({round((date + turn * every) % period, 9) % float(period) for date in dates for turn in turns}),
            )
            for batch, dates, every in (batches[place] for place in sorted(kept))
            for turns in [range(round(period / every))]
        ]
        rest = self._spread([one for place, one in enumerate(batches) if place not in kept])
        return SeasonalCohorts(rates, float(period), dated, rest, seasons)

    @cached_property
    def _cohorts(self) -> list[Cohorts]:
        pairs = zip(self._steady, self._occupied, strict=True)
        return [self._with_calendar(steady) for steady, occupied in pairs if occupied]

    @cached_property
    def growth(self) -> Growth:
        """That of the zones where the species grows fastest, among those that it can reach."""
        return max((one.growth for one in self._cohorts), key=lambda one: np.nan_to_num(one.rate, nan=-np.inf))

    def census(self) -> dict[int, AgeStructure]:
        """The stable ages of each compartment's stage, sex and zone, where there are such."""
        compartments, found = self._scenario.plan.compartments, {}
        for cohorts in self._cohorts:
            if (census := cohorts.stable_census()) is None:
                continue
            rates = cohorts.rates
            kinds = [compartments[index][:4] for index in rates.group]
            for place, index in enumerate(rates.group):
                alike = [kinds[owner] == kinds[place] for owner in rates.owners]
                animals = census.animals[:, alike].sum(axis=1).clip(0)
                found[index] = AgeStructure(animals, census.youngest.clip(0), census.oldest)
                span = self._scenario.plan.lives[compartments[index].species].stages[compartments[index].stage]
                if rates.phased[place]:  # An engine takes a founder's time in such a stage from the stage's mean ages.
                    found[index] = AgeStructure(
                        *np.array([[animals.sum(), *(value_of(x, self._values) for x in span[:2])]]).T
                    )
        return found

    def steady_ages(self, index: int) -> Spread:
        """The ages in a compartment's stage, in a population that neither grows nor shrinks."""
        compartments = self._scenario.plan.compartments
        cohorts = next(one for one in self._steady if index in one.rates.group)
        stage, rates = compartments[index].stage, cohorts.rates
        alike = [compartments[rates.group[owner]].stage == stage for owner in rates.owners]
        with np.errstate(all="ignore"):
            weights = np.nan_to_num(cohorts.lived(NEARLY_ZERO)[:, alike].sum(axis=(1, 2)), posinf=1e9).clip(0)
        ages = cohorts.ages + np.minimum(cohorts.years, 1) / 2
        if not weights.any():
            youngest = self._scenario.plan.lives[compartments[index].species].stages[stage].youngest
            weights = np.minimum(cohorts.years, 200) * (ages >= min(value_of(youngest, self._values), ages[-1]))
        return Spread(Age, lambda leaf: at_age(leaf, ages), weights)


def _common_multiple(first: Fraction, second: Fraction) -> Fraction:
    return Fraction(math.lcm(first.numerator, second.numerator), math.gcd(first.denominator, second.denominator))
