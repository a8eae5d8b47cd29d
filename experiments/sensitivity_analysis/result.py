"""The result of a sensitivity analysis: each parameter's indices."""

from typing import TypedDict

import pandas as pd

from experiments.ensembles import ExperimentResult
from experiments.measures import Measure
from experiments.runner import Job, Runner


class Effects(TypedDict):
    """One measure's mean, the two parts of its variance, and a row of indices for each parameter."""

    mean: float
    parameter_variance: float
    noise_variance: float
    indices: dict[str, dict[str, float]]


class Sensitivity(ExperimentResult):
    """The result of `sensitivity`."""

    REPORT = "experiments.sensitivity_analysis.report"

    def __init__(
        self,
        job: Job,
        runner: Runner,
        species: str,
        method: str,
        samples: int,
        points: pd.DataFrame,
        measures: dict[Measure, Effects],
    ) -> None:
        super().__init__(job, runner)
        self.species, self.method, self.samples = species, method, samples
        self.points, self.measures = points, measures

    def table(self) -> pd.DataFrame:
        """A row for each measure and parameter, with the method's indices and their 95% intervals."""
        return pd.DataFrame(
            {"measure": measure.key, "parameter": name, **row}
            for measure, found in self.measures.items()
            for name, row in found["indices"].items()
        )

    def _details(self) -> dict[str, object]:
        design = {"method": self.method, "samples": self.samples, "runs": len(self.points) * self.job.replicates}
        return design | {"focus": self.species, "measures": {one.key: found for one, found in self.measures.items()}}
