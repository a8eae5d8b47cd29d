"""One species, in one zone or in all, and its counts in a chunk of replicates."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.channels import FEMALE, MALE
from abm.errors import ScenarioError, suggest
from abm.formulas import evaluate
from abm.inputs import Census
from abm.replicate import diversity_zones
from abm.scenario import census_times, years_to_count
from experiments.runner import Chunk


def choose_species(scenario: Scenario, species: str | None) -> str:
    """The species named, or else the scenario's first."""
    if species is not None and species not in scenario.species:
        raise ScenarioError(f"{scenario.origin}: there is no species '{species}'. {suggest(species, scenario.species)}")
    return species or scenario.species[0]


def counted_zone(scenario: Scenario, species: str) -> str | None:
    """The zone that a species' real counts are of, or None for the whole park."""
    return scenario.spec.species[species].census_zone if len(scenario.landscape.zones) > 1 else None


class Counts(NamedTuple):
    """Arrays of [replicates, times]. `extinct` means no animals or, with sexes, none of one sex. The projection
    starts at the time numbered `origin`."""

    sizes: NDArray[np.int32]
    extinct: NDArray[np.bool_]
    origin: int

    def lowest(self) -> NDArray[np.float64]:
        """Each replicate's lowest count in the projection. The years before it is founded are no low point of it."""
        if self.sizes[:, 0].all():
            return self.sizes[:, self.origin :].min(axis=1).astype(float)
        waiting = np.logical_and.accumulate(self.sizes == 0, axis=1) & self.sizes.any(axis=1, keepdims=True)
        return np.where(waiting, np.inf, self.sizes)[:, self.origin :].min(axis=1)

    def ever_extinct(self) -> NDArray[np.bool_]:
        """A population that starts empty and is founded later is not extinct while it waits for its first animals,
        or for the other sex."""
        if self.sizes[:, 0].all():
            return np.logical_or.accumulate(self.extinct, axis=1)
        established = ~self.extinct.all(axis=1, keepdims=True)
        waiting = np.logical_and.accumulate(np.where(established, self.extinct, self.sizes == 0), axis=1)
        founded_later = (self.sizes[:, :1] == 0) & self.sizes.any(axis=1, keepdims=True)
        return np.logical_or.accumulate(self.extinct & ~(waiting & founded_later), axis=1)

    def ever_below(self, threshold: Any) -> NDArray[np.bool_]:
        """Within the projection. A population that starts empty falls below the threshold only once it has reached
        it; or else when it dies out, or the run ends."""
        below = self.sizes < threshold
        growing = np.logical_and.accumulate(below, axis=1) & (self.sizes[:, :1] == 0) & ~self.ever_extinct()
        growing[:, -1] = False
        below &= ~growing
        below[:, : self.origin] = False
        return np.logical_or.accumulate(below, axis=1)


class Population:
    """A species in one zone or, if that is None, in the whole park; and how to read it off a chunk."""

    def __init__(self, scenario: Scenario, species: str, zone: str | None = None) -> None:
        compartments, spec = scenario.plan.compartments, scenario.spec
        self.scenario, self.species, self.zone = scenario, species, zone
        self.group = list(compartments.where(compartments.named(species), zone=zone))
        self.sexes = [own for sex in (FEMALE, MALE) if (own := list(compartments.where(self.group, sex=sex)))]
        self.times = census_times(scenario.years, spec.census_every_years)
        projection = 0 if spec.projection_year is None else spec.projection_year - spec.start_year
        # A run that ends before the projection starts is measured whole.
        self.origin = int(np.searchsorted(self.times, projection)) if projection < scenario.years else 0
        new_years = years_to_count(self.times, len(compartments))
        # Animals are counted at every census and every new year. `places` finds the censuses among those times.
        self.counted, self._order = np.unique(np.append(self.times, new_years), return_index=True)
        self.places = np.searchsorted(self.counted, self.times)
        self.counted_origin = int(np.searchsorted(self.counted, projection)) if projection < scenario.years else 0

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

    def counts(self, chunk: Chunk) -> Counts:
        """At each of the times in `counted`."""
        counts = np.hstack([chunk.counts, chunk.yearly])[:, self._order] if chunk.yearly.size else chunk.counts
        # Adding whole compartments is several times quicker than summing over a short last axis.
        parts = [reduce(np.add, (counts[:, :, index] for index in group)) for group in self.sexes or [self.group]]
        return Counts(reduce(np.add, parts), reduce(np.minimum, parts) == 0, self.counted_origin)

    def gene_diversity(self, chunk: Chunk) -> NDArray[np.float32] | None:
        """[replicates, censuses]; or None if it is not recorded."""
        places, species = [None, *diversity_zones(self.scenario.plan)], self.scenario.species
        if self.zone not in places or self.scenario.plan.lives[self.species].lethal_equivalents is None:
            return None
        return chunk.diversity[:, :, places.index(self.zone) * len(species) + species.index(self.species)]

    def threshold(self, parameters: NDArray[np.float64]) -> Any:
        """Each replicate's quasi-extinction threshold, as a column; or None."""
        if (formula := self.scenario.plan.lives[self.species].quasi_extinction) is None:
            return None
        values = dict(zip(self.scenario.spec.parameters, parameters.T, strict=True))
        return np.reshape(evaluate(formula, lambda leaf: values.get(leaf.name, self.scenario.spec.start_year)), (-1, 1))
