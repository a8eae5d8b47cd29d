"""A run's results folder: writing it, and opening it again."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from abm.errors import ScenarioError
from abm.scenario.loading import load
from abm.scenario.scenario import Scenario
from abm.scenario.writing import write_resolved
from experiments.encoding import read_csv
from experiments.folders import FORMAT, SUMMARY, results_folder
from experiments.tables import trajectory_table

if TYPE_CHECKING:
    from experiments.ensemble import Ensemble

TRAJECTORIES = "trajectories.parquet"


def write_run(ensemble: "Ensemble", folder: Path) -> None:
    """The scenario and every replicate's counts, and its parameters where they differ."""
    scenario = ensemble.scenario
    write_resolved(scenario, folder / "scenario")
    writers: dict[str, Any] = {}
    try:
        for chunk in ensemble._chunks():
            tables = {TRAJECTORIES: trajectory_table(scenario, chunk)}
            if scenario.uncertain or ensemble._works[0].varied:
                tables["parameters.parquet"] = pa.table(dict(zip(scenario.parameters, chunk.parameters.T, strict=True)))
            for name, table in tables.items():
                if name not in writers:
                    writers[name] = pq.ParquetWriter(folder / name, table.schema)
                writers[name].write_table(table)
    finally:
        for writer in writers.values():
            writer.close()


def save_run(ensemble: "Ensemble", folder: Path, overwrite: bool) -> None:
    from experiments.reports.run import run_page

    with results_folder(folder, ensemble.summary(), overwrite) as draft:
        write_run(ensemble, draft)
        run_page(ensemble).write(draft)


@dataclass(frozen=True)
class Results:
    """A results folder of any command. `summary` is its summary.json, and `tables` its CSV files by name."""

    folder: Path
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def scenario(self) -> Scenario:
        """The scenario as it was run."""
        return load(self.folder)

    def trajectories(self) -> pd.DataFrame:
        if not (self.folder / TRAJECTORIES).is_file():
            raise ScenarioError(f"{self.folder} has no {TRAJECTORIES}: only `run` and `fit` write one.")
        return pd.read_parquet(self.folder / TRAJECTORIES)


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that this or any earlier release wrote."""
    path = Path(folder)
    try:
        summary = json.loads((path / SUMMARY).read_text(encoding="utf-8"))
        newer = summary["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        raise ScenarioError(f"{path} is not a results folder: it has no readable {SUMMARY}.") from None
    if newer:
        raise ScenarioError(
            f"{path} is of format {summary['format']}, and this release reads up to {FORMAT}. Upgrade rhinosim."
        )
    return Results(path, summary, {file.stem: read_csv(file) for file in sorted(path.glob("*.csv"))})
