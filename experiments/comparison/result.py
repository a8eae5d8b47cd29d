"""The result of a comparison: each option beside the baseline."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from abm.checks import merged
from abm.scenario import write_resolved
from experiments.comparison.paired_differences import Difference, mean_difference, risk_difference, separate_difference
from experiments.runner import Job, Runner
from experiments.viability.estimates import share
from experiments.viability.experiment_result import ExperimentResult
from experiments.viability.measures import CHANCES, Measures
from experiments.viability.result import Ensemble


class Comparison(ExperimentResult):
    """The result of `compare`. Each difference is an option less the baseline."""

    def __init__(
        self,
        job: Job,
        runner: Runner,
        species: str,
        baseline: str,
        runs: dict[str, tuple[Ensemble, Measures]],
        several: bool,
    ) -> None:
        super().__init__(job, runner)
        self._species, self._baseline, self._several = species, baseline, several
        self._ensembles = {name: ensemble for name, (ensemble, _) in runs.items()}
        shared = [key for key in runs[baseline][1] if all(key in own for _, own in runs.values())]
        self._rows = [
            {"option": name, "measure": key, **_estimates(key, own, runs[baseline][1])}
            for name, (_, own) in runs.items()
            for key in shared
        ]
        self._rare, base = self._ensembles[baseline]._rare, self._ensembles[baseline]._risk(species)
        for row in self._rows:
            risk = self._ensembles[str(row["option"])]._risk(species)
            if row["measure"] == "extinction" and (risk.rare or base.rare):
                change = (0.0, 0.0, 0.0) if risk is base else separate_difference(risk.final, base.final)
                row |= _columns(risk.final, change)

    def _report(self) -> Any:
        from experiments.comparison import report

        return report

    def table(self) -> pd.DataFrame:
        """A row for each option and measure: its value, and its difference from the baseline, with 95% intervals."""
        return pd.DataFrame(self._rows)

    def _warnings(self) -> list[str]:
        cases = {f"in '{name}'": ensemble._warnings for name, ensemble in self._ensembles.items()}
        return merged([] if self._several else super()._warnings(), cases)

    def _details(self) -> dict[str, Any]:
        options = [
            {
                "name": name,
                "parameters": ensemble.scenario.parameters,
                "species": ensemble._species(),
                "difference": {
                    row["measure"]: {
                        "value": row["difference"],
                        "low": row["difference_low"],
                        "high": row["difference_high"],
                    }
                    for row in self._rows
                    if row["option"] == name and name != self._baseline
                },
            }
            for name, ensemble in self._ensembles.items()
        ]
        times = self._ensembles[self._baseline]._risk(None).times
        return {"times": times, "focus": self._species, "baseline": self._baseline, "options": options}

    def _write_data(self, folder: Path) -> None:
        super()._write_data(folder)
        for place, ensemble in enumerate(list(self._ensembles.values())[1:] if self._several else (), 2):
            write_resolved(ensemble.scenario, folder / f"scenario-{place}")


def _estimates(key: str, own: Measures, baseline: Measures) -> dict[str, float]:
    values, change = own[key], own[key] - baseline[key]
    if key in CHANCES:
        level = Difference(*map(float, share(values.sum(), len(values))))
        difference = risk_difference(int((change > 0).sum()), int((change < 0).sum()), len(values))
    else:
        level, difference = mean_difference(values), mean_difference(change)
    return _columns(level, (0.0, 0.0, 0.0) if own is baseline else difference)


def _columns(level: Sequence[float], difference: Sequence[float]) -> dict[str, float]:
    names = "value", "low", "high", "difference", "difference_low", "difference_high"
    return dict(zip(names, (*level, *difference), strict=True))
