"""Running plans side by side on shared random numbers, and putting them in order."""

import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.errors import ScenarioError, SimulationError
from abm.replicate import BoundScenario, Recording, Records
from experiments.measures import EVER_EXTINCT, FINAL_NUMBER, GENE_DIVERSITY, Observed, Population, read_objective
from experiments.optimization.choices import Choice, Plan, settings
from experiments.runner import Chunk, Job, Runner

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class PerRun:
    """All that a search needs of a run. With no `objective`, its value is whether the species dies out."""

    species: str
    objective: str | None

    def __call__(self, scenario: Scenario, chunk: Chunk) -> Records:
        whole = Observed(Population(scenario, self.species), chunk)
        if objective := read_objective(scenario, self.species, self.objective):
            runs = Observed(Population(scenario, self.species, objective.zone), chunk) if objective.zone else whole
            values = objective.measure.value(runs)
        else:
            values = EVER_EXTINCT.value(whole)
        found = {"value": values, "size": FINAL_NUMBER.value(whole), "cost": chunk.by_run["costs"].sum(axis=1)}
        return {name: np.asarray(own, float) for name, own in found.items()}

    def recording(self, scenario: Scenario) -> Recording:
        objective = read_objective(scenario, self.species, self.objective)
        genes = objective is not None and objective.measure is GENE_DIVERSITY
        return Recording().plus(
            ["costs", *["diversity"] * genes, *["variables"] * bool(objective and objective.is_formula)]
        )


def _means(values: Floats) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A plan may have no run that the measure is taken over.
        return np.nanmean(values, axis=1)


@dataclass(frozen=True, eq=False)
class Scores:
    """Arrays are [plans, runs], and run i of every plan has the same random numbers. A merit is greater where it is
    better. A plan whose running costs pass the yearly limit is not run, and has an infinite cost."""

    plans: list[Plan]
    merits: Floats
    sizes: Floats
    costs: Floats

    @cached_property
    def merit(self) -> Floats:
        return np.where(np.isnan(means := _means(self.merits)), -np.inf, means)

    @property
    def cost(self) -> Floats:
        return self.costs.mean(axis=1)

    def of(self, places: Sequence[int]) -> "Scores":
        rows = list(places)
        return Scores([self.plans[row] for row in rows], self.merits[rows], self.sizes[rows], self.costs[rows])

    def with_runs(self, more: "Scores") -> "Scores":
        pairs = zip((self.merits, self.sizes, self.costs), (more.merits, more.sizes, more.costs), strict=True)
        return Scores(self.plans, *map(np.hstack, pairs))

    def lead_error(self, row: int, other: int) -> float:
        """The standard error of one plan's lead over another."""
        gaps = self.merits[row] - self.merits[other]
        gaps = gaps[~np.isnan(gaps)]
        return float(gaps.std(ddof=1) / np.sqrt(len(gaps))) if len(gaps) > 1 else np.inf


class Trials:
    """Each call takes replicates that no earlier one has had. `spent` counts the runs, and `planned` is about how many
    there will be."""

    def __init__(self, runner: Runner, job: Job, choices: list[Choice], per_run: PerRun, planned: int) -> None:
        self._runner, self.choices, self.planned = runner, choices, planned
        self._job = replace(job, recording=per_run.recording(job.scenario), reduce=per_run)
        self._bound = BoundScenario(job.scenario)
        self._next = self.spent = 0
        objective = read_objective(job.scenario, per_run.species, per_run.objective)
        self.measure = objective.measure if objective else EVER_EXTINCT

    def _varied(self, plans: Sequence[Plan], runs: int) -> dict[str, Floats]:
        places = np.repeat(np.array(plans), runs, axis=0).T
        return {one.name: one.values[own] for one, own in zip(self.choices, places, strict=True)}

    def _can_run(self, plans: Sequence[Plan]) -> list[bool]:
        """All are checked at once, and one by one only if that fails."""
        try:
            deque(self._bound.replicates(self._job.seed, [0] * len(plans), self._varied(plans, 1)), maxlen=0)
        except ScenarioError as error:
            if len(plans) > 1:
                return [self._can_run([plan])[0] for plan in plans]
            if "costs.yearly_limit" in str(error):
                return [False]
            values = ", ".join(
                f"{name} = {value:g}" for name, value in list(settings(self.choices, plans[0]).items())[:12]
            )
            raise ScenarioError(f"{error} That is with {values}: narrow the choices.") from None
        return [True] * len(plans)

    def run(self, plans: Sequence[Plan], runs: int) -> Scores:
        """A plan that is listed twice is run once."""
        distinct = list(dict.fromkeys(plans))
        allowed = [plan for plan, can in zip(distinct, self._can_run(distinct), strict=True) if can]
        found = np.full((3, len(allowed) + 1, runs), np.nan)
        found[2, -1] = np.inf
        if allowed:
            found[:, :-1] = self._simulate(allowed, runs)
        row_of = {plan: row for row, plan in enumerate(allowed)}
        values, sizes, costs = found[:, [row_of.get(plan, -1) for plan in plans]]
        return Scores(list(plans), self.measure.sign * values, sizes, costs)

    def _simulate(self, plans: list[Plan], runs: int) -> Floats:
        indices = np.tile(np.arange(self._next, self._next + runs), len(plans))
        job = replace(self._job, replicates=len(indices), indices=indices, varied=self._varied(plans, runs))
        self._next, self.spent = self._next + runs, self.spent + len(indices)
        try:
            chunks = [chunk for _, chunk in self._runner.run([job], "Searching", max(self.planned - self.spent, 1))]
        except SimulationError as error:
            raise SimulationError(f"{error} That was under one of the plans tried: narrow the choices.") from None
        columns = [np.concatenate([chunk.by_run[name] for chunk in chunks]) for name in ("value", "size", "cost")]
        return np.reshape(columns, (3, len(plans), runs))
