"""The animals whose fate is measured: a species, in one zone or in all."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.compartments import FEMALE, MALE
from abm.errors import ScenarioError, suggest
from abm.expressions import evaluate
from abm.scenario.scenario import Scenario
from abm.tables import Census
from abm.timeline import census_times
from experiments.runner import Chunk


def choose_species(scenario: Scenario, species: str | None) -> str:
    """The species named, or else the scenario's first."""
    if species is not None and species not in scenario.species:
        raise ScenarioError(f"{scenario.origin}: there is no species '{species}'. {suggest(species, scenario.species)}")
    return species or scenario.species[0]


def counted_zone(scenario: Scenario, species: str) -> str | None:
    """The zone that a species' real counts are of, or None for the whole park."""
    return scenario.spec.species[species].census_zone if len(scenario.landscape.zones) > 1 else None


class Population:
    """A species in one zone or, if that is None, in the whole park; and how to read it off a chunk."""

    def __init__(self, scenario: Scenario, species: str, zone: str | None = None) -> None:
        compartments, spec = scenario.plan.compartments, scenario.spec
        self.scenario, self.species, self.zone = scenario, species, zone
        self.group = list(compartments.where(compartments.named(species), zone=zone))
        self._sexes = [own for sex in (FEMALE, MALE) if (own := list(compartments.where(self.group, sex=sex)))]
        self.times = census_times(scenario.years, spec.census_every_years)
        projection = 0 if spec.projection_year is None else spec.projection_year - spec.start_year
        # A run that ends before the projection starts is measured whole.
        self.origin = int(np.searchsorted(self.times, projection)) if projection < scenario.years else 0

    @property
    def title(self) -> str:
        return self.species if self.zone is None else f"{self.species} in {self.zone}"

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

    def lowest(self, sizes: NDArray[np.int64]) -> NDArray[np.float64]:
        """[replicates, censuses of the projection]: the lowest count so far. It is infinite before the population
        is founded, since those years are no low point of it."""
        waiting = np.logical_and.accumulate(sizes == 0, axis=1) & sizes.any(axis=1, keepdims=True)
        return np.minimum.accumulate(np.where(waiting, np.inf, sizes)[:, self.origin :], axis=1)

    def extinct(self, chunk: Chunk) -> NDArray[np.bool_]:
        """[replicates, censuses]: no animals or, with sexes, none of one sex."""
        return np.any([~chunk.counts[:, :, group].any(axis=2) for group in self._sexes or [self.group]], axis=0)

    def threshold(self, chunk: Chunk) -> Any:
        """Each replicate's quasi-extinction threshold, as a column; or None."""
        if (formula := self.scenario.plan.lives[self.species].quasi_extinction) is None:
            return None
        values = dict(zip(self.scenario.spec.parameters, chunk.parameters.T, strict=True))
        return np.reshape(evaluate(formula, lambda leaf: values.get(leaf.name, self.scenario.spec.start_year)), (-1, 1))
