"""A scenario's life tables, each worked out once: growth rates, and the stable ages that founders are drawn from."""

import math
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import Plan, reads_time
from abm.demography.averaging import Spread
from abm.demography.cohorts import AgeStructure, Growth
from abm.demography.fluxes import Fluxes
from abm.demography.life_table import LifeTable, Mothers
from abm.formulas.expressions import Call, Input, ZoneInput
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import starting_numbers
from abm.scenario.yearly_inputs import fixed_inputs

FIRST_YEAR, LAST_YEAR = 0, -1


class StableAges(NamedTuple):
    """Bands of age, and the share of some animals in each."""

    shares: NDArray[np.float64]
    youngest: NDArray[np.float64]
    oldest: NDArray[np.float64]


@dataclass(frozen=True)
class _Read:
    """All that a scenario's life tables read. Copies of it that differ only in other values are equal in this."""

    values: tuple[object, ...]
    scenario: Scenario = field(compare=False)


@lru_cache(maxsize=32)
def _life_table(read: _Read, species: str, year: int, numbers: bytes) -> LifeTable:
    return LifeTable(read.scenario, species, np.frombuffer(numbers, np.int64), year)


@lru_cache(maxsize=32)
def _names_read(plan: Plan) -> frozenset[str]:
    """People's rules and ceilings are no part of a life table, unless they take an animal from other yearly fates."""
    channels = [
        one for one in plan.channels if not one.ceiling and (not one.management or (one.clock == "yearly" and one.each))
    ]
    lives = [(one.stages, one.max_age, one.female_share, one.states) for one in plan.lives.values()]
    means = [one.mean for one in plan.variations] + [one.frequency for one in plan.catastrophes]
    waiting: list[object] = [channels, lives, means, plan.fills, plan.crossings, plan.open_ground, plan.ranges]
    waiting += [plan.variables, plan.traits, [one.share for one in plan.estimates.values()]]
    names = set()
    while waiting:
        if isinstance(part := waiting.pop(), Input):
            names.add(part.name)
        elif isinstance(part, ZoneInput):
            names.update(part.of(zone).name for zone in plan.zone_km2)
        elif isinstance(part, list | tuple | dict):
            waiting += part.values() if isinstance(part, dict) else part
        elif is_dataclass(part) and not (isinstance(part, Call) and part.operation == "crowding"):
            waiting += vars(part).values()
    return frozenset(names)


class Demography:
    """All is at the scenario's central parameters."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._compartments = scenario, scenario.plan.compartments
        values = [(name, x) for name, x in scenario.parameters.items() if name in _names_read(scenario.plan)]
        self._read = _Read((scenario.plan, scenario.landscape, scenario.years, *values), scenario)
        self._censuses: dict[str, dict[int, AgeStructure]] = {}
        self._values_at_start = fixed_inputs(scenario) | scenario.earlier_values

    @cached_property
    def fluxes(self) -> Fluxes:
        """For the mean of any formula over a compartment's animals."""
        return Fluxes(self._scenario, starting_numbers(self._scenario, self._values_at_start), None)

    @cached_property
    def numbers(self) -> NDArray[np.int64]:
        """The founders. One species' life table may read another's stages, so these are then found in two rounds."""
        scenario, values = self._scenario, self._values_at_start
        numbers = starting_numbers(scenario, values)
        lives = scenario.plan.lives.items()
        unstated = [name for name, life in lives if not life.states_ages and any(one.by_age for one in life.initial)]
        for _ in range(min(2, len(lives)) if unstated else 0):
            self._censuses = {name: self._stable_census(name, numbers) for name in unstated}
            numbers = starting_numbers(scenario, values, self._stage_share)
        return numbers

    def _stable_census(self, species: str, numbers: NDArray[np.int64]) -> dict[int, AgeStructure]:
        """From the first year's rates or, if the species does not yet breed then, from the last year's."""
        own = self if (scenario := _as_in_vortex(self._scenario)) is self._scenario else Demography(scenario)
        tables = (own._table(species, year, numbers) for year in (FIRST_YEAR, LAST_YEAR))
        return next((table.census for table in tables if table.census), {})

    def _stage_share(self, index: int) -> float:
        census = self._censuses[self._compartments[index].species].get(index)
        return float(census.animals.sum()) if census else 0.0

    def stable_share(self, index: int) -> float:
        """The weight of a compartment's stage in the stable age distribution of its sex and zone."""
        self.census(index)
        return self._stage_share(index)

    def census(self, index: int) -> AgeStructure | None:
        """The stable ages of a compartment's stage, sex and zone. Zones that are alike have the very same object."""
        species, numbers = self._compartments[index].species, self.numbers
        if species not in self._censuses:
            self._censuses[species] = self._stable_census(species, numbers)
        return self._censuses[species].get(index)

    def stable_ages(self, index: int) -> StableAges | None:
        """The bands of the `census` that have any animals; or None if there is no stable distribution."""
        if (census := self.census(index)) is None or not (kept := census.animals > 1e-9 * census.animals.sum()).any():
            return None
        return StableAges(census.animals[kept], census.youngest[kept], census.oldest[kept])

    def _table(self, species: str, year: int = LAST_YEAR, numbers: NDArray[np.int64] | None = None) -> LifeTable:
        is_dated = not _names_read(self._scenario.plan).isdisjoint(["year", *self._scenario.series])
        is_dated |= reads_time(self._scenario.plan)
        numbers = self.numbers if numbers is None else numbers
        return _life_table(self._read, species, year * is_dated, numbers.tobytes())

    def mothers(self, index: int, year: int = LAST_YEAR) -> Mothers | None:
        return self._table(self._compartments[index].species, year).mothers(index)

    def growth(self, species: str) -> Growth:
        """At the rates of the projection's first year or, if the species does not yet breed then, of the last."""
        first = self.table(species).growth
        return first if math.isfinite(first.generation_years) else self._table(species).growth

    def table(self, species: str) -> LifeTable:
        """The one that det-r comes from."""
        return self._table(species, int(self._scenario.recorded_years))

    def steady_ages(self, index: int) -> Spread:
        """The ages in a compartment's stage, in a population that neither grows nor shrinks."""
        return self._table(self._compartments[index].species).steady_ages(index)


_known: WeakKeyDictionary[Scenario, Demography] = WeakKeyDictionary()


def demography(scenario: Scenario) -> Demography:
    """It is kept for as long as the scenario is."""
    if scenario not in _known:
        _known[scenario] = Demography(replace(scenario))  # A copy, since the scenario itself would never be freed.
    return _known[scenario]


def growth(scenario: Scenario, species: str) -> Growth:
    """A species' growth when it is uncrowded and unmanaged, as the projection opens: `.rate` (det-r) and
    `.generation_years`."""
    compartments = scenario.plan.compartments
    return demography(scenario).growth(compartments[compartments.named(species)[0]].species)


def table_at_start(scenario: Scenario, species: str) -> LifeTable:
    """With formulas read at the starting numbers and in the first year, as Vortex reads them."""
    return LifeTable(_as_in_vortex(scenario), species, demography(scenario).numbers, FIRST_YEAR, as_counted=True)


def _as_in_vortex(scenario: Scenario) -> Scenario:
    """Vortex's life tables take each population alone, and count one Breed step."""
    rules = enumerate(scenario.spec.rules if scenario.spec.vortex else (), 1)
    keys = {f"rules[{n}]" for n, rule in rules if rule.kind == "migration" or getattr(rule, "repeated", False)}
    if not any(one.key in keys for one in scenario.plan.channels):
        return scenario
    return replace(scenario, plan=_without(scenario.plan, frozenset(keys)))


@lru_cache(maxsize=4)
def _without(plan: Plan, keys: frozenset[str]) -> Plan:
    return replace(plan, channels=[one for one in plan.channels if one.key not in keys])
