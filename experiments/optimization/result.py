"""The result of a search: the best plan, the plans that cost less, and the scenario's own options beside it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.checks import merged
from experiments.comparison import UNCHANGED, Criterion, Options
from experiments.ensembles import ExperimentResult, PooledRuns
from experiments.measures import Estimate
from experiments.optimization.choices import Choice
from experiments.optimization.leeway import Leeway
from experiments.optimization.recombining import undominated
from experiments.output.formatting import amount
from experiments.runner import Job, Runner

BEST = "best plan"


class Searched(NamedTuple):
    allowed: int
    runs: int
    plans: int
    chose_objective: bool
    """Whether the user gave none."""
    unaffordable: list[str]
    """The scenario's options that were left out."""


class Optimization(ExperimentResult):
    """The result of `optimize`. `best` has the best plan's values by name. Every figure is from fresh runs, and not
    from those that chose the plan."""

    REPORT = "experiments.optimization.report"

    def __init__(
        self,
        job: Job,
        runner: Runner,
        choices: list[Choice],
        budget: float | None,
        options: Options,
        cheaper: list[PooledRuns],
        leeways: list[Leeway],
        searched: Searched,
    ) -> None:
        super().__init__(job, runner)
        self.choices, self.budget, self.options, self._cheaper = choices, budget, options, cheaper
        self.leeways, self.searched = leeways, searched
        self.winner = options.runs[BEST]
        assert self.winner.objective is not None
        self.objective = self.winner.objective
        self.criterion = Criterion(self.objective.measure, self.winner.focus, self.objective.zone)
        self.best = self.values_of(self.winner)

    def values_of(self, runs: PooledRuns) -> dict[str, float]:
        parameters = runs.scenario.parameters
        return {one.name: parameters[one.name] for one in self.choices}

    def level(self, runs: PooledRuns) -> Estimate:
        return runs.of(self.criterion.species, self.criterion.zone).estimate(self.criterion.measure)

    def is_affordable(self, runs: PooledRuns) -> bool:
        return self.budget is None or runs.spending.mean <= self.budget * (1 + 1e-9)

    @cached_property
    def frontier(self) -> list[PooledRuns]:
        """The affordable plans that no cheaper one equalled in the fresh runs, by rising cost."""
        plans = [runs for runs in (self.winner, *self._cheaper) if self.is_affordable(runs)]
        merits = np.nan_to_num([self.criterion.measure.sign * self.level(runs).value for runs in plans], nan=-np.inf)
        return [plans[place] for place in undominated(np.array([runs.spending.mean for runs in plans]), merits)]

    @property
    def has_no_clear_effect(self) -> bool:
        """Whether no change of one choice moves the objective by more than chance can."""
        return all(one.is_free and not (np.abs(one.changes) > 1.8 * one.margins).any() for one in self.leeways)

    def table(self) -> pd.DataFrame:
        """A row for each plan of the frontier and for the best: its cost, its objective with the 95% interval, and its
        values."""
        rows = []
        for runs in sorted(dict.fromkeys([*self.frontier, self.winner]), key=lambda runs: runs.spending.mean):
            level = dict(zip(("objective", "low", "high"), self.level(runs), strict=True))
            row = {"best": runs is self.winner, "cost": runs.spending.mean, **level}
            rows.append(row | {f"{name}." if name in row else name: x for name, x in self.values_of(runs).items()})
        return pd.DataFrame(rows)

    def all_warnings(self) -> list[str]:
        found = merged(super().all_warnings(), {"in the best plan": self.winner.warnings})
        found += ["no choice makes a clear difference to the objective."] * self.has_no_clear_effect
        found += [
            f"the option '{name}' is left out, since its running costs alone pass costs.yearly_limit."
            for name in self.searched.unaffordable
        ]
        past, by_year = int(self.scenario.recorded_years), self.winner.spending.by_year
        if self.budget is not None and by_year is not None and (spent := by_year[:past].sum()):
            year = self.scenario.spec.start_year + past
            found.append(
                f"the budget also has to cover {amount(spent)} that was spent before {year:g}, not discounted. To "
                f"count only what is still to be spent, multiply each cost by (year >= {year:g})."
            )
        return (
            found
            + [
                f"the search may have fallen short: {one.choice.name} = {one.better:g} did clearly better in the last "
                "runs. Search again with more --search-runs."
                for one in self.leeways
                if one.better is not None
            ][:1]
        )

    def _plan_summary(self, runs: PooledRuns) -> dict[str, Any]:
        return {"parameters": self.values_of(runs), "objective": self.level(runs)._asdict(), "cost": runs.spending.mean}

    def _details(self) -> dict[str, Any]:
        options, winner = self.options, self.winner
        others = [
            {"name": name, **self._plan_summary(runs), "affordable": self.is_affordable(runs)}
            | {"gain": options.lead(self.criterion, BEST, name)._asdict()}
            for name, runs in options.runs.items()
            if name != BEST
        ]
        choices = [
            {"name": one.choice.name, "best": self.best[one.choice.name], "low": one.good[0], "high": one.good[-1]}
            | {"values": one.good if one.choice.has_few_values else None}
            for one in self.leeways
        ]
        return {
            "times": winner.of().times,
            "focus": winner.focus,
            "objective": self.objective.text,
            "budget": self.budget,
            "best": self._plan_summary(winner)
            | {"spending": winner.spending.summary(), "species": winner.species_summary()},
            "frontier": list(map(self._plan_summary, self.frontier)),
            "baseline": UNCHANGED,
            "options": others,
            "choices": choices,
            "search": {"runs": self.searched.runs, "plans": self.searched.plans},
        }
