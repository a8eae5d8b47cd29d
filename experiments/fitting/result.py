"""The result of a fit: the posterior, and the forecast from it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from abm import Scenario
from abm.scenario import PAST, write_past, write_resolved
from experiments.ensembles import Ensemble, ExperimentResult, values_at
from experiments.fitting.approximate_bayes import Posterior
from experiments.fitting.diagnostics import fit_warnings
from experiments.runner import Job, Runner


class Fit(ExperimentResult):
    """The result of `fit`. `forecast` is an `Ensemble` from the posterior, and `warnings` are reasons for doubt."""

    REPORT = "experiments.fitting.report"

    def __init__(
        self,
        job: Job,
        runner: Runner,
        settings: dict[str, Any],
        posterior: Posterior,
        p_value: float,
        censuses: pd.DataFrame,
        ensemble: Ensemble,
        typical: Scenario,
    ) -> None:
        super().__init__(job, runner)
        self.forecast, self._typical = ensemble, typical
        self.warnings = fit_warnings(job.scenario, posterior, p_value, censuses)
        self.settings, self._posterior, self._p_value, self._censuses = settings, posterior, p_value, censuses

    def table(self) -> pd.DataFrame:
        """A row for each fitted parameter: its median and 95% interval, after the fit and before it."""
        return parameter_estimates(self.scenario, self._posterior)

    def posterior(self) -> pd.DataFrame:
        """The parameters of each kept run, adjusted to an exact match. The last column is its weight."""
        values = values_at(self.scenario, ndtr(self._posterior.adjusted))
        return pd.DataFrame(values | {"weight." if "weight" in values else "weight": self._posterior.weights})

    def censuses(self) -> pd.DataFrame:
        """Each real count, fitted or held out, beside the middle 95% of the simulated counts, count error included."""
        return self._censuses.copy()

    def _details(self) -> dict[str, Any]:
        ahead = self.forecast.summary()
        return self.settings | {
            "effective_runs": self._posterior.effective,
            "p_value": self._p_value,
            "warnings": self.all_warnings() + self.warnings,
            "posterior": self.table().set_index("parameter").to_dict("index"),
            "censuses": self._censuses.to_dict("records"),
            "times": ahead["times"],
            "species": ahead["species"],
        }

    def write_data(self, folder: Path) -> None:
        from experiments.ensembles import write_run

        super().write_data(folder)
        write_run(self.forecast.runs, folder)
        write_resolved(self._typical, folder / "fitted")
        assert self.forecast.scenario.past is not None
        write_past(self.forecast.scenario.past, folder / PAST)


def parameter_estimates(scenario: Scenario, posterior: Posterior) -> pd.DataFrame:
    shares = [0.5, 0.025, 0.975]
    rows = [
        [name, *np.quantile(values, shares, weights=posterior.weights, method="inverted_cdf")]
        + [scenario.uncertain[name].quantile(share) for share in shares]
        for name, values in values_at(scenario, ndtr(posterior.adjusted)).items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "median", "low", "high", "prior_median", "prior_low", "prior_high"])
