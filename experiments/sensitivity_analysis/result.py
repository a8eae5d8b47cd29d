"""The result of a sensitivity analysis: each parameter's indices."""

from typing import Any

import pandas as pd

from experiments.runner import Job, Runner
from experiments.viability.experiment_result import ExperimentResult


class Sensitivity(ExperimentResult):
    """The result of `sensitivity`."""

    def __init__(
        self,
        job: Job,
        runner: Runner,
        species: str,
        method: str,
        samples: int,
        points: pd.DataFrame,
        measures: dict[str, Any],
    ) -> None:
        super().__init__(job, runner)
        self._species, self._method, self._samples = species, method, samples
        self._points, self._measures = points, measures

    def _report(self) -> Any:
        from experiments.sensitivity_analysis import report

        return report

    def table(self) -> pd.DataFrame:
        """A row for each measure and parameter, with the method's indices and their 95% intervals."""
        return pd.DataFrame(
            {"measure": key, "parameter": name, **row}
            for key, found in self._measures.items()
            for name, row in found["indices"].items()
        )

    def _details(self) -> dict[str, Any]:
        design = {"method": self._method, "samples": self._samples, "runs": len(self._points) * self._job.replicates}
        return design | {"focus": self._species, "measures": self._measures}
