"""The base class of the results of `compare`, `sweep`, `sensitivity` and `fit`."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm import Scenario
from abm.checks import warnings
from abm.scenario import write_resolved
from experiments.output.folders import FORMAT, results_folder
from experiments.output.garbage import fewer_collections
from experiments.output.serialising import jsonable
from experiments.runner import Job, Runner

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class ExperimentResult(ABC):
    """Printing one gives its answer in words. Nothing is shown or saved unasked."""

    def __init__(self, job: Job, runner: Runner) -> None:
        self.scenario: Scenario = job.scenario
        self._job, self._events, self._seconds = job, runner.events, runner.seconds

    def __repr__(self) -> str:
        return "\n".join(self._report().answer(self))

    @abstractmethod
    def _report(self) -> Any:
        """The module that has this experiment's `answer`, `tables`, `chart` and `page`."""

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """This experiment's own part of the summary."""

    @abstractmethod
    def table(self) -> "pd.DataFrame":
        """The main result, as numbers."""

    def _warnings(self) -> list[str]:
        """Those of the scenario, and of whatever else was run."""
        return warnings(self.scenario)

    def plot(self) -> "Figure":
        """The main result, as a chart."""
        return self._report().chart(self)

    def summary(self) -> dict[str, Any]:
        """What the command prints with --json."""
        spec, job = self.scenario.spec, self._job
        about = {"format": FORMAT, "name": spec.name, "start_year": spec.start_year, "years": spec.years}
        run = {"engine": job.engine, "seed": job.seed, "replicates": job.replicates}
        run |= {"events": self._events, "seconds": self._seconds, "warnings": self._warnings()}
        return jsonable(about | run | self._details())

    @fewer_collections()
    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write a results folder, whole or not at all."""
        with results_folder(Path(folder), self.summary(), overwrite) as draft:
            self._write_data(draft)
            page = self._report().page(self)
            page.warn(self._warnings())
            page.write(draft)

    def _write_data(self, folder: Path) -> None:
        write_resolved(self.scenario, folder / "scenario")
