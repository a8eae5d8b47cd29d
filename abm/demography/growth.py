"""A scenario's life tables, each worked out once: growth rates, and the stable ages that founders are drawn from."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from abm.demography.averaging import Spread
from abm.demography.cohorts import AgeStructure, Growth
from abm.demography.fluxes import Fluxes
from abm.demography.life_table import LifeTable, Mothers
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import starting_numbers
from abm.scenario.yearly_inputs import fixed_inputs

FIRST_YEAR, LAST_YEAR = 0, -1
MOST_ZONES, SAMPLED_ZONES = 100, 5


class StableAges(NamedTuple):
    """Bands of age, and the share of some animals in each."""

    shares: NDArray[np.float64]
    youngest: NDArray[np.float64]
    oldest: NDArray[np.float64]


class Demography:
    """All is at the scenario's central parameters."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._compartments = scenario, scenario.plan.compartments
        self._tables: dict[tuple[str, int, bytes], LifeTable] = {}
        self._censuses: dict[str, dict[int, AgeStructure]] = {}
        areas = scenario.plan.zone_km2
        self.zones = sorted(areas, key=lambda zone: -areas[zone])[:SAMPLED_ZONES] if len(areas) > MOST_ZONES else None
        """With very many zones, the life tables are those of the largest few, each on its own."""

    def _standing_for(self, index: int) -> int:
        if self.zones is None or self._compartments[index].zone in self.zones:
            return index
        return self._compartments.changed(index, zone=self.zones[0])

    @cached_property
    def fluxes(self) -> Fluxes:
        return Fluxes(self._scenario, starting_numbers(self._scenario, fixed_inputs(self._scenario)), None, self.zones)

    @cached_property
    def numbers(self) -> NDArray[np.int64]:
        """The founders. One species' life table may read another's stages, so these are then found in two rounds."""
        scenario, values = self._scenario, fixed_inputs(self._scenario)
        numbers = starting_numbers(scenario, values)
        lives = scenario.plan.lives.items()
        unstated = [name for name, life in lives if not life.states_ages and any(one.by_age for one in life.initial)]
        for _ in range(min(2, len(lives)) if unstated else 0):
            self._censuses = {name: self._stable_census(name, numbers) for name in unstated}
            numbers = starting_numbers(scenario, values, self._stage_share)
        return numbers

    def _stable_census(self, species: str, numbers: NDArray[np.int64]) -> dict[int, AgeStructure]:
        """From the first year's rates or, if the species does not yet breed then, from the last year's."""
        tables = (self._table(species, year, numbers) for year in (FIRST_YEAR, LAST_YEAR))
        return next((census for table in tables if (census := table.census())), {})

    def _stage_share(self, index: int) -> float:
        census = self._censuses[self._compartments[index].species].get(self._standing_for(index))
        return float(census.animals.sum()) if census else 0.0

    def stable_share(self, index: int) -> float:
        """The weight of a compartment's stage in the stable age distribution of its sex and zone."""
        self._census(index)
        return self._stage_share(index)

    def _census(self, index: int) -> AgeStructure | None:
        species, numbers = self._compartments[index].species, self.numbers
        if species not in self._censuses:
            self._censuses[species] = self._stable_census(species, numbers)
        return self._censuses[species].get(self._standing_for(index))

    def stable_ages(self, index: int) -> StableAges | None:
        """Those of a compartment's stage, sex and zone; or None if they have no stable distribution."""
        if (census := self._census(index)) is None or not (kept := census.animals > 1e-9 * census.animals.sum()).any():
            return None
        return StableAges(census.animals[kept], census.youngest[kept], census.oldest[kept])

    def _table(self, species: str, year: int = LAST_YEAR, numbers: NDArray[np.int64] | None = None) -> LifeTable:
        numbers = self.numbers if numbers is None else numbers
        if (key := (species, year, numbers.tobytes())) not in self._tables:
            self._tables[key] = LifeTable(self._scenario, self.fluxes, species, numbers, year)
        return self._tables[key]

    def mothers(self, index: int, year: int = LAST_YEAR) -> Mothers | None:
        return self._table(self._compartments[index].species, year).mothers(self._standing_for(index))

    def growth(self, species: str) -> Growth:
        """At the rates of the projection's first year or, if the species does not yet breed then, of the last."""
        first = self._table(species, int(self._scenario.recorded_years)).growth
        return first if math.isfinite(first.generation_years) else self._table(species).growth

    def steady_ages(self, index: int) -> Spread:
        """The ages in a compartment's stage, in a population that neither grows nor shrinks."""
        return self._table(self._compartments[index].species).steady_ages(self._standing_for(index))


_known: WeakKeyDictionary[Scenario, Demography] = WeakKeyDictionary()
_by_values: WeakValueDictionary[tuple[object, ...], Demography] = WeakValueDictionary()


def demography(scenario: Scenario) -> Demography:
    """It is kept for as long as the scenario is, and shared with copies that have the same values and years."""
    if scenario not in _known:
        key = (
            scenario.plan,
            scenario.landscape,
            scenario.years,
            scenario.recorded_years,
            *fixed_inputs(scenario).items(),
        )
        # It holds a copy, since the scenario itself would then never be freed.
        _known[scenario] = _by_values.get(key) or _by_values.setdefault(key, Demography(replace(scenario)))
    return _known[scenario]


def growth(scenario: Scenario, species: str) -> Growth:
    """A species' growth when it is uncrowded and unmanaged, as the projection opens: `.rate` (det-r) and
    `.generation_years`."""
    compartments = scenario.plan.compartments
    return demography(scenario).growth(compartments[compartments.named(species)[0]].species)


def growth_at_start(scenario: Scenario, species: str) -> Growth:
    """With formulas read at the starting numbers and in the first year, as Vortex reads them."""
    known = demography(scenario)
    return LifeTable(scenario, known.fluxes, species, known.numbers, FIRST_YEAR, as_counted=True).growth
