"""The tables of the animals in the runs that were followed."""

from collections.abc import Iterator
from itertools import takewhile

import pyarrow as pa

from abm.replicate import LIFE_LOG, Lives
from abm.scenario import census_times
from experiments.ensembles.pooled_runs import PooledRuns

ANIMALS, EVENTS = "animals.parquet", "events.parquet"


def life_tables(runs: PooledRuns) -> Iterator[tuple[pa.Table, pa.Table]]:
    """The animals and their events, for each run in turn."""
    scenario = runs.scenario
    times = census_times(scenario.years, 0.5 if runs.jobs[0].counts_midyear else scenario.spec.census_every_years)
    for chunk in takewhile(lambda chunk: LIFE_LOG in chunk.summed, runs.chunks()):
        for run in range(chunk.size):
            lives = Lives(scenario, times, chunk.first, run, chunk.summed[LIFE_LOG])
            yield lives.animals(), lives.events()
