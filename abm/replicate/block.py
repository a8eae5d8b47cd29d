"""Some replicates of a scenario, with a number for every parameter, series and random draw."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from abm.replicate.environment import average_environment, draw_environment
from abm.replicate.founders import Founders
from abm.replicate.geometry import Geometry
from abm.replicate.process import Process
from abm.scenario.scenario import naming_errors
from abm.scenario.seeds import seeds_of
from abm.scenario.yearly_inputs import known_inputs

if TYPE_CHECKING:
    from abm.replicate.binding import BoundScenario


@dataclass(frozen=True, eq=False)
class Replicate:
    """All that an engine needs to run one replicate. `slots` is [years, slots], and `maps` is [maps, cells]."""

    geometry: Geometry
    slots: NDArray[np.float64]
    maps: NDArray[np.float32]
    stops: NDArray[np.void]
    founders: Founders
    parameters: dict[str, float]
    seed: NDArray[np.uint64]
    fork: tuple[int, NDArray[np.uint64]] | None = None
    """A census, and the seed of what follows it."""


class Block:
    """It iterates over its replicates. `inputs` broadcast to [replicates, years]; `seeds` has a row for each replicate,
    and so has the second part of `fork`. What no `varied` parameter affects is worked out once."""

    def __init__(
        self, bound: "BoundScenario", seed: int, indices: Sequence[int], varied: dict[str, Any], fork: Any = None
    ) -> None:
        self._bound, self._varied, scenario = bound, varied, bound.scenario
        self._central, self._tables = scenario.parameters, dict[Process, NDArray[np.float64]]()
        self.seeds, self.fork = seeds_of(seed, indices), fork and (fork[0], seeds_of(fork[1], indices))
        self.inputs = inputs = known_inputs(scenario, varied)
        bound.check(inputs, varied)
        dates = [bound.dates(self._values(place)) for place in self._places(bound.dating)]
        for tally in dates[0]:
            inputs[tally] = np.array(
                [np.bincount(one[tally].astype(int), minlength=len(inputs["year"])) for one in dates]
            )
        later = fork and (math.ceil(bound.times[fork[0]]), fork[1])
        inputs |= average_environment(scenario, inputs) | draw_environment(scenario, inputs, seed, indices, later)
        bound.check(inputs, varied, self.founders(0))

    def __len__(self) -> int:
        return len(self.seeds)

    def _places(self, names: Sequence[str]) -> range:
        """The replicates that may differ in these parameters: all, or the first alone."""
        return range(1 if self._varied.keys().isdisjoint(names) else len(self))

    def _values(self, place: int) -> dict[str, float]:
        own = {name: float(values[place]) for name, values in self._varied.items()}
        return self._central | own | {"start_year": self.inputs["start_year"]}

    @property
    def parameters(self) -> NDArray[np.float64]:
        """[replicates, parameters]"""
        table = np.empty((len(self), len(self._central)))
        for column, (name, value) in enumerate(self._central.items()):
            table[:, column] = self._varied.get(name, value)
        return table

    def founders(self, place: int) -> Founders:
        with naming_errors(self._bound.scenario.origin):
            return self._bound.founders(self._values(place))

    def starting_counts(self) -> NDArray[np.int64]:
        """[replicates, compartments]"""
        numbers = np.array([self.founders(place).numbers for place in self._places(self._bound.founding)])
        return np.broadcast_to(numbers, (len(self), numbers.shape[1]))

    def only_process(self) -> Process | None:
        """The process of every replicate, if they have the same."""
        found = {self._bound.geometries.at(self._values(place)).process for place in self._places(self._bound.shaping)}
        return found.pop() if len(found) == 1 else None

    def slots(self, process: Process) -> NDArray[np.float64]:
        """[replicates, years, slots], with one replicate standing for all if they do not differ."""
        if process not in self._tables:
            self._tables[process] = self._bound.slots.table(process, self.inputs)
        return self._tables[process]

    def __iter__(self) -> Iterator[Replicate]:
        bound = self._bound
        differing = self._places([*bound.shaping, *bound.dating, *bound.founding])
        with naming_errors(bound.scenario.origin):
            for place in range(len(self)):
                values = self._values(place)
                if place in differing:
                    geometry, founders = bound.geometries.at(values), bound.founders(values)
                    stops, table = bound.stops(geometry.process, values), self.slots(geometry.process)
                slots, maps = bound.slots.with_maps(geometry, table[place % len(table)], self.inputs, place)
                fork = self.fork and (self.fork[0], self.fork[1][place])
                del values["start_year"]
                yield Replicate(geometry, slots, maps, stops, founders, values, self.seeds[place], fork)
