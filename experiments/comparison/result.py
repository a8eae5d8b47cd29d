"""The result of a comparison: each option beside the baseline."""

from pathlib import Path
from typing import Any

import pandas as pd

from abm.checks import merged
from abm.scenario import draw_parameters, write_resolved
from experiments.comparison.paired_differences import Difference, mean_difference, risk_difference, separate_difference
from experiments.comparison.ranking import rank, share_of_draws
from experiments.runner import Job, Runner
from experiments.viability.estimates import share
from experiments.viability.experiment_result import ExperimentResult
from experiments.viability.measures import CHANCES, LASTING, Measures
from experiments.viability.result import Ensemble
from experiments.viability.uncertainty import Spread, chance_share, influences

_COLUMNS = "value", "low", "high", "difference", "difference_low", "difference_high"


class Comparison(ExperimentResult):
    """The result of `compare`. `best` names the option that is shown to be best, or is None. Each difference is an
    option less the baseline."""

    def __init__(
        self,
        job: Job,
        runner: Runner,
        species: str,
        baseline: str,
        several: bool,
        ensembles: dict[str, Ensemble],
        runs: dict[str, Measures],
        repeated: dict[str, Measures],
    ) -> None:
        super().__init__(job, runner)
        self._species, self._baseline, self._several = species, baseline, several
        self._ensembles, self._runs, self._repeated, self._rare = ensembles, runs, repeated, ensembles[baseline]._rare
        self._ranking = ranking = (
            rank(runs, lambda *pair: self._level(*pair).value, self._difference) if len(runs) > 1 else None
        )
        self.best = ranking and ranking.best
        # Splitting sees losses that no plain run does, so the plain runs cannot say in which draws its leader wins.
        seen = ranking and repeated and not (self._rare and ranking.measure == "extinction")
        self._share = share_of_draws(ranking, runs, repeated) if ranking and seen else None
        shared = [key for key in runs[baseline] if all(key in own for own in runs.values())]
        self._rows: list[dict[str, Any]] = [
            {"option": name, "measure": key}
            | dict(zip(_COLUMNS, (*self._level(key, name), *self._difference(key, name, baseline)), strict=True))
            for name in runs
            for key in shared
            if key != LASTING or (ranking and ranking.measure == LASTING)
        ]

    def _level(self, key: str, name: str) -> Difference:
        values = self._runs[name][key]
        if key == "extinction":
            return Difference(*self._ensembles[name]._risk(self._species).final)
        return Difference(*map(float, share(values.sum(), len(values)))) if key in CHANCES else mean_difference(values)

    def _difference(self, key: str, name: str, other: str) -> Difference:
        change = self._runs[name][key] - self._runs[other][key]
        if name == other:
            return Difference(0.0, 0.0, 0.0)
        if key == "extinction" and any(self._ensembles[one]._risk(self._species).rare for one in (name, other)):
            return separate_difference(self._level(key, name), self._level(key, other))
        if key in CHANCES:
            return risk_difference(int((change > 0).sum()), int((change < 0).sum()), len(change))
        return mean_difference(change)

    def _spreads(self) -> dict[str, Spread]:
        """Those of the baseline."""
        ensemble = self._ensembles[self._baseline]
        if not (self._repeated and ensemble.scenario.uncertain):
            return {}
        sd = float(ensemble._risk(self._species).size.sd[-1])
        drawn = draw_parameters(ensemble.scenario, self._job.seed, range(ensemble.replicates))
        chance = chance_share(self._repeated[self._baseline], sd)
        return {self._species: Spread(sd, chance, *influences(drawn, self._runs[self._baseline]))}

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
        ranking = (found := self._ranking) and found._asdict() | {
            "lead": found.lead._asdict(),
            "share_of_draws": self._share,
        }
        about = {"times": times, "focus": self._species, "baseline": self._baseline}
        return about | {"best": self.best, "ranking": ranking, "options": options}

    def _write_data(self, folder: Path) -> None:
        super()._write_data(folder)
        for place, ensemble in enumerate(list(self._ensembles.values())[1:] if self._several else (), 2):
            write_resolved(ensemble.scenario, folder / f"scenario-{place}")
