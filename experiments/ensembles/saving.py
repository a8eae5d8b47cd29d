"""Writing a run's data into its results folder."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from experiments.ensembles.opening import TRAJECTORIES
from experiments.ensembles.pooled_runs import PooledRuns
from experiments.ensembles.tables import trajectory_table


def write_run(runs: PooledRuns, folder: Path) -> None:
    """Every replicate's counts, and its parameters where they differ."""
    scenario = runs.scenario
    writers: dict[str, Any] = {}
    try:
        for chunk in runs.chunks():
            tables = {TRAJECTORIES: trajectory_table(scenario, chunk)}
            if scenario.uncertain:
                columns = zip(scenario.parameters, chunk.by_run["parameters"].T, strict=True)
                tables["parameters.parquet"] = pa.table(dict(columns))
            for name, table in tables.items():
                if name not in writers:
                    writers[name] = pq.ParquetWriter(folder / name, table.schema)
                writers[name].write_table(table)
    finally:
        for writer in writers.values():
            writer.close()
