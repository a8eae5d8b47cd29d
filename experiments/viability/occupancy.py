"""Maps of where animals live and die, from a few further runs that record every position."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.fast import FastEngine
from abm.replicate import BoundScenario, Snapshot
from experiments.ensembles import PooledRuns

_MOST_RUNS, _MOST_EVENTS = 30, 10_000_000
_FRAMES = 26


class Occupancy(NamedTuple):
    """Means over some runs, by species and cell: animals present, and deaths a year under each line of the ledger."""

    runs: int
    present: NDArray[np.float64]
    deaths: NDArray[np.float64]
    frames: list[tuple[float, Snapshot]]


def measure_occupancy(bound: BoundScenario, pooled: PooledRuns) -> Occupancy:
    scenario, engine, cells = bound.scenario, FastEngine(bound, mapping=True), bound.scenario.landscape.quality.size
    runs = int(np.clip(_MOST_EVENTS * pooled.replicates // (pooled.events + 1), 1, min(_MOST_RUNS, pooled.replicates)))
    censuses = np.unique(np.linspace(0, len(bound.times) - 1, _FRAMES).round().astype(int))
    species = np.array([scenario.species.index(one.species) for one in scenario.plan.compartments])
    present, deaths, frames = np.zeros(len(scenario.species) * cells), np.zeros(1), []
    for index, replicate in enumerate(bound.replicates(pooled.jobs[0].seed, range(runs))):
        engine.start(replicate)
        for census in censuses:
            engine.advance(census)
            compartments, places = engine.whereabouts()
            np.add.at(present, species[compartments] * cells + places, 1.0)
            if index == 0:
                frames.append((scenario.spec.start_year + float(bound.times[census]), engine.snapshot()))
        deaths = deaths + engine.death_maps()
    return Occupancy(
        runs, present.reshape(-1, cells) / (runs * len(censuses)), deaths / (runs * scenario.years), frames
    )
