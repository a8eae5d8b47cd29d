"""Opening a results folder."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from abm import Scenario, load
from abm.errors import ScenarioError
from experiments.output.folders import FORMAT, SUMMARY
from experiments.output.serialising import read_csv

TRAJECTORIES = "trajectories.parquet"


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
