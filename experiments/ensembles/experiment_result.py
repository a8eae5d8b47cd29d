"""What the results of the commands share: the way to their reports, their summaries, and saving."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

from abm import Scenario
from abm.checks import warnings_before
from abm.scenario import write_resolved
from experiments.output.folders import FORMAT, results_folder
from experiments.output.garbage import fewer_collections
from experiments.output.serialising import jsonable
from experiments.runner import Job, Runner

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result(ABC):
    """Nothing is shown or saved unasked. A report reads its result, and so is found by name and never imported here."""

    REPORT: ClassVar[str]
    """The module that has this result's `answer`, `tables` and `page`."""
    scenario: Scenario

    drawing_warnings: Sequence[str] = ()
    """Those of the report that was last saved."""

    @property
    def report(self) -> ModuleType:
        return import_module(self.REPORT)

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What the command prints with --json."""

    def all_warnings(self) -> list[str]:
        """Those of the scenario, and of whatever else was run."""
        return warnings_before(self.scenario)

    def write_data(self, folder: Path) -> None:
        write_resolved(self.scenario, folder / "scenario")

    @fewer_collections()
    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write a results folder, whole or not at all."""
        with results_folder(Path(folder), self.summary(), overwrite) as draft:
            self.write_data(draft)
            page = self.report.page(self)
            page.warn(self.all_warnings())
            page.write(draft)
        self.drawing_warnings = page.drawing_warnings


class ExperimentResult(Result):
    """The result of `compare`, `optimize`, `sweep`, `sensitivity` or `fit`. It prints its answer and warnings."""

    def __init__(self, job: Job, runner: Runner) -> None:
        self.scenario, self.job = job.scenario, job
        self._events, self._seconds = runner.events, runner.seconds

    def __repr__(self) -> str:
        return "\n".join([*self.report.answer(self).lines(), *(f"Warning: {one}" for one in self.all_warnings())])

    @property
    def repeat_options(self) -> dict[str, object]:
        job = self.job
        return {"replicates": job.replicates, "seed": job.seed, "engine": job.engine, "own_agents": bool(job.agents)}

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """This experiment's own part of the summary."""

    @abstractmethod
    def table(self) -> "pd.DataFrame":
        """The main result, as numbers."""

    def plot(self) -> "Figure":
        """The main result, as a chart."""
        return self.report.chart(self)

    def summary(self) -> dict[str, Any]:
        """What the command prints with --json."""
        spec, job = self.scenario.spec, self.job
        about = {"format": FORMAT, "name": spec.name, "start_year": spec.start_year, "years": spec.years}
        run = {"engine": job.engine, "seed": job.seed, "replicates": job.replicates}
        run |= {"events": self._events, "seconds": self._seconds, "warnings": self.all_warnings()}
        return jsonable(about | run | self._details())
