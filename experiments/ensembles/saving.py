"""Writing a run's data into its results folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from experiments.ensembles.lives import ANIMALS, EVENTS, life_tables
from experiments.ensembles.opening import TRAJECTORIES
from experiments.ensembles.pooled_runs import PooledRuns
from experiments.ensembles.tables import trajectory_table


def _tables(runs: PooledRuns) -> Iterator[tuple[str, pa.Table]]:
    """Each file's rows, a few runs at a time."""
    scenario = runs.scenario
    for chunk in runs.chunks():
        yield TRAJECTORIES, trajectory_table(scenario, chunk)
        if scenario.uncertain:
            yield (
                "parameters.parquet",
                pa.table(dict(zip(scenario.parameters, chunk.by_run["parameters"].T, strict=True))),
            )
    for tables in life_tables(runs) if runs.jobs[0].recording.follows else ():
        yield from zip((ANIMALS, EVENTS), tables, strict=True)


def write_run(runs: PooledRuns, folder: Path) -> None:
    """Every replicate's counts, its parameters where they differ, and its animals' lives if they were followed."""
    writers: dict[str, Any] = {}
    try:
        for name, table in _tables(runs):
            if name not in writers:
                writers[name] = pq.ParquetWriter(folder / name, table.schema)
            writers[name].write_table(table)
    finally:
        for writer in writers.values():
            writer.close()
