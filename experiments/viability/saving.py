"""Writing a run's results folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from abm.scenario import write_resolved
from experiments.output.folders import results_folder
from experiments.output.saved_results import TRAJECTORIES
from experiments.viability.tables import trajectory_table

if TYPE_CHECKING:
    from experiments.viability.result import Ensemble


def write_run(ensemble: "Ensemble", folder: Path) -> None:
    """The scenario and every replicate's counts, and its parameters where they differ."""
    scenario = ensemble.scenario
    write_resolved(scenario, folder / "scenario")
    writers: dict[str, Any] = {}
    try:
        for chunk in ensemble._chunks():
            tables = {TRAJECTORIES: trajectory_table(scenario, chunk)}
            if scenario.uncertain or ensemble._jobs[0].varied:
                tables["parameters.parquet"] = pa.table(dict(zip(scenario.parameters, chunk.parameters.T, strict=True)))
            for name, table in tables.items():
                if name not in writers:
                    writers[name] = pq.ParquetWriter(folder / name, table.schema)
                writers[name].write_table(table)
    finally:
        for writer in writers.values():
            writer.close()


def save_run(ensemble: "Ensemble", folder: Path, overwrite: bool) -> None:
    from experiments.viability.report import run_page

    with results_folder(folder, ensemble.summary(), overwrite) as draft:
        write_run(ensemble, draft)
        run_page(ensemble).write(draft)
