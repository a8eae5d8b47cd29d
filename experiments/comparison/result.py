"""The result of a comparison: each option beside the baseline."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from abm.checks import merged
from abm.scenario import write_resolved
from experiments.comparison.ranking import Criterion, Options, Ranking, rank
from experiments.comparison.robustness import share_of_draws
from experiments.comparison.value_for_money import prices_of
from experiments.ensembles import AssumptionTest, ExperimentResult, Variant, shifts_risk
from experiments.measures import EVER_EXTINCT, FINAL_NUMBER, GENE_DIVERSITY, MEASURES, YEARS_EXTANT, mean_difference
from experiments.output.formatting import number
from experiments.runner import Job, Runner

_COLUMNS = "value", "low", "high", "difference", "difference_low", "difference_high"


class Comparison(ExperimentResult):
    """The result of `compare`. `best` names the option that is shown to be best, or is None. Each difference is an
    option less the baseline."""

    REPORT = "experiments.comparison.report"

    def __init__(
        self,
        job: Job,
        runner: Runner,
        options: Options,
        baseline: str,
        several: bool,
        ranking: Ranking | None,
        assumptions: AssumptionTest,
    ) -> None:
        super().__init__(job, runner)
        self.options, self.baseline, self.several = options, baseline, several
        self.ranking, self.assumptions = ranking, assumptions
        self.species = options.first.focus
        self.best = ranking and ranking.best
        self.share_of_draws = share_of_draws(options, ranking) if ranking else None

    @cached_property
    def criteria(self) -> list[Criterion]:
        """The measures that are tabled: those of the whole park, the objective, and a few of each zone."""
        steps = [step.criterion for step in self.ranking.steps] if self.ranking else []
        whole = [Criterion(one, self.species) for one in MEASURES.values() if one is not YEARS_EXTANT]
        zones = [
            Criterion(one, self.species, zone.zone)
            for zone in self.options.first.zones_of(self.species)
            for one in (EVER_EXTINCT, FINAL_NUMBER, GENE_DIVERSITY)
        ]
        return list(filter(self.options.all_have, dict.fromkeys([*whole, *steps, *zones])))

    @cached_property
    def other_rankings(self) -> list[tuple[Variant, Ranking]]:
        """The assumed values under which the choice is clearly another."""
        # An option's own value does not move with the assumed one, so the option would become another action.
        levers = {name for values in self.scenario.spec.options.values() for name in values if not self.several}
        findings = [one for one in self.assumptions.findings if one.variant.parameter not in levers]
        found = [(variant, rank(Options(runs))) for variant, runs in findings]
        if self.ranking is None or not (self.best or self.ranking.alike):
            return []
        return [(variant, other) for variant, other in found if other.best != self.best and (other.best or other.alike)]

    def table(self) -> pd.DataFrame:
        """A row for each option and measure: its value, and its difference from the baseline, with 95% intervals. The
        measure of a zone has the zone's name after a dot."""
        options = self.options
        return pd.DataFrame(
            {"option": name, "measure": one.key}
            | dict(zip(_COLUMNS, (*options.level(one, name), *options.lead(one, name, self.baseline)), strict=True))
            for name in options.runs
            for one in self.criteria
        )

    def all_warnings(self) -> list[str]:
        cases = {f"in '{name}'": runs.warnings for name, runs in self.options.runs.items()}
        shared = self.job.agent_warnings + ([] if self.several else super().all_warnings())
        return merged(shared, cases) + self._other_pasts()

    def _other_pasts(self) -> list[str]:
        """Separate scenarios are run as they are, so their recorded years may differ."""
        base, found = self.options.runs[self.baseline].of(), []
        for name, runs in self.options.runs.items() if self.several and base.origin else ():
            if len(runs.of().times) == len(base.times):
                own, theirs = runs.of().sample[:, base.origin], base.sample[:, base.origin]
                gap = mean_difference(own, theirs)
                if abs(gap.value) > 2 * gap.margin:
                    found.append(
                        f"'{name}' has other years before {base.scenario.spec.projection_year} than "
                        f"'{self.baseline}' has, and opens the projection with {number(own.mean(), 3)} {base.animals} "
                        f"against {number(theirs.mean(), 3)}. Part of the difference between them comes from the "
                        "past. Options of one scenario share theirs."
                    )
        return found

    def _option_summary(self, name: str) -> dict[str, Any]:
        runs, ranking = self.options.runs[name], self.ranking
        leads = {one.key: self.options.lead(one, name, self.baseline)._asdict() for one in self.criteria}
        return (
            {
                "name": name,
                "parameters": runs.scenario.parameters,
                "difference": {} if name == self.baseline else leads,
                "objective": self.options.level(ranking.criterion if ranking else self.criteria[0], name)._asdict(),
            }
            | runs.summary()
            | {
                "cost": runs.spending.mean,
                "spending": runs.spending.summary() | prices_of(self.options, name, self.baseline)._asdict(),
            }
        )

    def _ranking_summary(self, ranking: Ranking) -> dict[str, Any]:
        return {
            "measure": ranking.criterion.key,
            **{key: getattr(ranking, key) for key in ("leader", "rival", "tied", "among", "alike", "runs_needed")},
            "lead": self.options.lead(ranking.criterion, ranking.leader, ranking.rival)._asdict(),
            "share_of_draws": self.share_of_draws,
        }

    def decisive(self) -> list[dict[str, Any]]:
        base, others = self.options.runs[self.baseline], dict(self.other_rankings)
        return [
            variant._asdict()
            | {"ever_extinct": runs[self.baseline].of().estimate(EVER_EXTINCT).value}
            | {"best": others[variant].best if variant in others else self.best}
            for variant, runs in self.assumptions.findings
            if variant in others or shifts_risk(base, runs[self.baseline])
        ]

    def _details(self) -> dict[str, Any]:
        objective = self.options.first.objective
        return {
            "times": self.options.runs[self.baseline].of().times,
            "focus": self.species,
            "baseline": self.baseline,
            "objective": objective and objective.text,
            "best": self.best,
            "ranking": self.ranking and self._ranking_summary(self.ranking),
            "decisive": self.decisive() if self.assumptions.tried else None,
            "options": list(map(self._option_summary, self.options.runs)),
        }

    def write_data(self, folder: Path) -> None:
        super().write_data(folder)
        for place, runs in enumerate(list(self.options.runs.values())[1:] if self.several else (), 2):
            write_resolved(runs.scenario, folder / f"scenario-{place}")
