"""One species, in one zone or in all, and what a chunk of replicates shows of it."""

import re
from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.channels import FEMALE, MALE, cost_sources
from abm.errors import ScenarioError, suggest
from abm.formulas import evaluate
from abm.inputs import Census
from abm.scenario import census_times, years_to_count
from experiments.output.names import animals_of
from experiments.runner import Chunk


def choose_species(scenario: Scenario, species: str | None, objective: object = None) -> str:
    """The species named; or else the first that the objective counts; or else the scenario's first."""
    if species is None and isinstance(text := objective or scenario.spec.objective, str):
        species = next((word for word in re.findall(r"(?<![.\w])\w+", text) if word in scenario.species), None)
    if species is not None and species not in scenario.species:
        raise ScenarioError(f"{scenario.origin}: there is no species '{species}'. {suggest(species, scenario.species)}")
    return species or scenario.species[0]


def counted_zone(scenario: Scenario, species: str) -> str | None:
    """The zone that a species' real counts are of, or None for the whole park."""
    return scenario.spec.species[species].census_zone if len(scenario.landscape.zones) > 1 else None


def in_total(scenario: Scenario, species: str) -> list[int]:
    """The compartments that make up a species' total."""
    compartments, left_out = scenario.plan.compartments, scenario.plan.lives[species].not_in_total
    return [index for index in compartments.named(species) if compartments[index].zone not in left_out]


class Population:
    """A species in one zone or, if that is None, in all the zones of its total."""

    def __init__(self, scenario: Scenario, species: str, zone: str | None = None) -> None:
        compartments, spec = scenario.plan.compartments, scenario.spec
        self.scenario, self.species, self.zone = scenario, species, zone
        self.group = list(compartments.where(species=species, zone=zone)) if zone else in_total(scenario, species)
        self.sexes = [own for sex in (FEMALE, MALE) if (own := list(compartments.where(self.group, sex=sex)))]
        axes = scenario.plan.lives[species].states.items()
        self.states = {x: list(compartments.where(self.group, **{axis: x})) for axis, values in axes for x in values}
        self.times = census_times(scenario.years, spec.census_every_years)
        self.origin = int(np.searchsorted(self.times, scenario.recorded_years))
        new_years = years_to_count(self.times, len(compartments))
        # Animals are counted at every census and every new year. `places` finds the censuses among those times.
        self.counted, self.order = np.unique(np.append(self.times, new_years), return_index=True)
        self.places = np.searchsorted(self.counted, self.times)
        self.counted_origin = int(np.searchsorted(self.counted, scenario.recorded_years))

    @property
    def title(self) -> str:
        return self.species if self.zone is None else f"{self.species} in {self.zone}"

    @property
    def animals(self) -> str:
        """As in "rhinos", or "rhinos in 'west'"."""
        return animals_of(self.scenario, self.species) + f" in '{self.zone}'" * (self.zone is not None)

    @property
    def has_genes(self) -> bool:
        return self.scenario.plan.lives[self.species].lethal_equivalents is not None

    @property
    def has_costs(self) -> bool:
        return bool(cost_sources(self.scenario.plan))

    @cached_property
    def quasi_threshold(self) -> float | None:
        """At the central parameters."""
        threshold = self.threshold(self.scenario.parameters)
        return None if threshold is None else float(threshold[0, 0])

    def threshold(self, parameters: Mapping[str, Any]) -> NDArray[np.float64] | None:
        """Each replicate's quasi-extinction threshold, as a column."""
        if (formula := self.scenario.plan.lives[self.species].quasi_extinction) is None:
            return None
        start_year = self.scenario.spec.start_year
        return np.reshape(evaluate(formula, lambda leaf: parameters.get(leaf.name, start_year)), (-1, 1))

    @property
    def has_census(self) -> bool:
        """Whether real counts are of just this population."""
        return self.species in self.scenario.censuses and counted_zone(self.scenario, self.species) == self.zone

    def census(self) -> tuple[Census, NDArray[np.intp]]:
        """The real counts that fall within the run, and the place of the nearest simulated census to each."""
        whole, start = self.scenario.censuses[self.species], self.scenario.spec.start_year
        within = (whole.years >= start) & (whole.years <= start + self.scenario.years)
        years, counts, low, high = (part[within] for part in (whole.years, whole.counts, whole.low, whole.high))
        places = np.searchsorted(self.times[1:] / 2 + self.times[:-1] / 2, years - start)
        return Census(years, counts, low, high, whole.notes), places

    def sizes(self, chunk: Chunk) -> NDArray[np.int64]:
        """[replicates, censuses]"""
        return chunk.counts[:, :, self.group].sum(axis=2)


class Observed:
    """A population in a chunk of replicates. Arrays are [replicates, times], at each of the population's `counted`
    times. `extinct` means no animals or, with sexes, none of one sex. What no measure reads is never worked out."""

    def __init__(self, population: Population, chunk: Chunk) -> None:
        self.population, self.chunk = population, chunk
        # Adding whole compartments is several times quicker than summing over a short last axis.
        parts = [self._total(group) for group in population.sexes or [population.group]]
        self.sizes: NDArray[np.int32] = reduce(np.add, parts)
        self.extinct: NDArray[np.bool_] = reduce(np.minimum, parts) == 0

    def _total(self, group: list[int]) -> NDArray[np.int32]:
        censuses, yearly = self.chunk.counts, self.chunk.by_run["yearly"]
        total = reduce(np.add, (censuses[:, :, index] for index in group))
        return np.hstack([total, yearly[:, :, group].sum(axis=2)])[:, self.population.order] if yearly.size else total

    @cached_property
    def parameters(self) -> dict[str, NDArray[np.float64]]:
        return dict(zip(self.population.scenario.spec.parameters, self.chunk.by_run["parameters"].T, strict=True))

    @cached_property
    def lowest(self) -> NDArray[np.float64]:
        """Each replicate's lowest count in the projection. The years before it is founded are no low point of it."""
        origin = self.population.counted_origin
        if self.sizes[:, 0].all():
            return self.sizes[:, origin:].min(axis=1).astype(float)
        waiting = np.logical_and.accumulate(self.sizes == 0, axis=1) & self.sizes.any(axis=1, keepdims=True)
        return np.where(waiting, np.inf, self.sizes)[:, origin:].min(axis=1)

    @cached_property
    def ever_extinct(self) -> NDArray[np.bool_]:
        """A population that starts empty and is founded later is not extinct while it waits for its first animals,
        or for the other sex."""
        if self.sizes[:, 0].all():
            return np.logical_or.accumulate(self.extinct, axis=1)
        established = ~self.extinct.all(axis=1, keepdims=True)
        waiting = np.logical_and.accumulate(np.where(established, self.extinct, self.sizes == 0), axis=1)
        founded_later = (self.sizes[:, :1] == 0) & self.sizes.any(axis=1, keepdims=True)
        return np.logical_or.accumulate(self.extinct & ~(waiting & founded_later), axis=1)

    @cached_property
    def ever_below(self) -> NDArray[np.bool_]:
        """Below the threshold of quasi-extinction, within the projection. A population that starts empty falls below
        it only once it has reached it; or else when it dies out, or the run ends."""
        threshold = self.population.threshold(self.parameters)
        below = self.sizes < (0 if threshold is None else threshold)
        growing = np.logical_and.accumulate(below, axis=1) & (self.sizes[:, :1] == 0) & ~self.ever_extinct
        growing[:, -1] = False
        below &= ~growing
        below[:, : self.population.counted_origin] = False
        return np.logical_or.accumulate(below, axis=1)

    @cached_property
    def diversity(self) -> NDArray[np.float32]:
        """[replicates, censuses]. A population that is extinct has none, so it is not a number there."""
        population, scenario = self.population, self.population.scenario
        column = 0 if population.zone is None else 1 + scenario.landscape.zones.index(population.zone)
        recorded = self.chunk.by_run["diversity"][:, :, scenario.species.index(population.species), column]
        return np.where(self.extinct[:, population.places], np.float32(np.nan), recorded)
