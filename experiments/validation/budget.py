"""Running the ensembles of each check within a budget.

The budget counts events and not seconds, so that a seed gives the same verdicts on any machine.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from abm.checks import starting_event_rate
from abm.replicate import BoundScenario, Recording
from experiments.runner import Job, Runner
from experiments.validation.counterpart import Counterpart
from experiments.validation.gaps import Gaps, persists, stalls
from experiments.validation.verdicts import Judgement, Verdict, agreement

FEWEST_REPLICATES = 32
SIZE_STEP = 4
_SHARE = 2e7  # Events in one share of work, at the pace of a well-mixed run that needs only counts.
_REPLICATE = 1e4  # What setting up a replicate costs, in such events.
_SLOWER_YEARLY, _SLOWER_TRACKED = 3, 20
ENOUGH = 3e5  # Animals of the scarcest kind, over all replicates, that put its mean within about 0.2%.
_MOST_COUNTED, _MOST_TRACKED, _MOST_RELATED = 2e6, 2e5, 1500


class RunPlan(NamedTuple):
    """What to run: from `start`, or with None from the scenario's own. `typical` is a state that sets the cost."""

    start: np.ndarray | None
    typical: np.ndarray
    years: float
    censuses: int
    radius: float = 0.0


@dataclass(frozen=True, eq=False)
class Runs:
    """An ensemble's `states` [replicates, times, variables], and the `path` of the equations from the same start."""

    size: float
    times: np.ndarray
    states: np.ndarray
    path: np.ndarray

    def joined(self, more: "Runs") -> "Runs":
        return replace(self, states=np.concatenate([self.states, more.states]))


Extra = TypeVar("Extra")


@dataclass(frozen=True, eq=False)
class Budget:
    """One check's budget of events. `stream` keeps its random numbers independent of every other check's."""

    counterpart: Counterpart
    runner: Runner
    seed: int
    effort: float
    label: str
    stream: int
    _runs: "itertools.count[int]"

    def run(self, plan: RunPlan, size: float, replicates: int) -> Runs:
        counterpart = self.counterpart
        scenario = counterpart.at(size, plan.years, plan.censuses, plan.start, plan.radius)
        times, path = counterpart.follow(scenario, size)
        seed = int(np.random.SeedSequence([self.seed, self.stream, next(self._runs)]).generate_state(1)[0])
        recording = Recording().plus(["variables"]) if counterpart.field.kept else Recording()
        chunks = self.runner.run([Job(scenario, replicates, seed, recording=recording)], self.label)
        return Runs(
            size, times, np.concatenate([counterpart.states_in(chunk.by_run, size) for _, chunk in chunks]), path
        )

    def _pace(self, plan: RunPlan) -> tuple[float, float, bool]:
        """For a unit of size: the work of a year, the work of starting, and whether animals are tracked one by one."""
        size = 1000 / self.counterpart.rarest(plan.typical)
        size = min(
            size, self.counterpart.given.spec.max_animals / 2 / max(self.counterpart.animals(plan.typical).sum(), 1e-9)
        )
        scenario = self.counterpart.at(size, max(1, plan.years), 1, plan.typical, plan.radius)
        process, animals = (
            BoundScenario(scenario).central().geometry.process,
            self.counterpart.animals(plan.typical).sum(),
        )
        tracked = bool(process.individuals)
        slower = _SLOWER_TRACKED if tracked else _SLOWER_YEARLY if process.batches else 1
        # An animal of a yearly or timed life meets some event in about one year of five.
        events = starting_event_rate(scenario) / size + 0.2 * animals * bool(process.batches or tracked)
        return max(events * slower, 1e-3 * animals, 1e-9), animals * slower * tracked, tracked

    def affordable(self, plan: RunPlan, shares: float) -> float:
        """The largest product of size and replicates that these shares of the budget allow."""
        yearly, opening, _ = self._pace(plan)
        return shares * self.effort * _SHARE / (yearly * plan.years + opening)

    def shortened(self, plan: RunPlan, shares: float, animals: float, copies: float = 0.0) -> RunPlan:
        """The plan, with fewer years if the budget does not allow this size and this many of the rarest species.

        `effort` is not counted here, so that more effort measures the same quantity more precisely.
        """
        copies = max(copies, animals / self.counterpart.rarest(plan.typical))
        years = shares * _SHARE / copies / self._pace(plan)[0]
        return plan if years >= plan.years else plan._replace(years=self.counterpart.whole_years(years))

    def replicates(
        self, plan: RunPlan, size: float, shares: float, enough: float = ENOUGH, fewest: int = FEWEST_REPLICATES
    ) -> int:
        """As many replicates as the budget allows, up to the number that the check can use."""
        paid = 1 / (size / self.affordable(plan, shares) + _REPLICATE / (shares * self.effort * _SHARE))
        useful = enough * self.effort / self.counterpart.scarcest(plan.typical) / size
        return max(fewest, int(min(paid, useful)))

    def largest(self, plan: RunPlan, shares: float, enough: float = ENOUGH) -> float:
        """The largest size that leaves enough replicates: the scenario's own, times a power of two."""
        counterpart, spec = self.counterpart, self.counterpart.given.spec
        copies = min(self.affordable(plan, shares), enough * self.effort / counterpart.scarcest(plan.typical))
        # Good and bad years are averaged out by replicates, and not by size.
        fewest = FEWEST_REPLICATES * (
            4 if counterpart.given.plan.variations or counterpart.given.plan.catastrophes else 1
        )
        most = _MOST_TRACKED if self._pace(plan)[2] else _MOST_COUNTED
        if any(life.lethal_equivalents is not None for life in counterpart.given.plan.lives.values()):
            most = _MOST_RELATED
        room = min(most, spec.max_animals / 4 / SIZE_STEP) / max(self.counterpart.animals(plan.typical).sum(), 1e-9)
        return counterpart.size * 2.0 ** math.floor(math.log2(min(copies / fewest, room) / counterpart.size))

    def lost(self, runs: Runs) -> np.ndarray:
        """[species]: the share of replicates that end without a species which the equations keep."""
        first = [self.counterpart.species.index(name) for name in dict.fromkeys(self.counterpart.species)]
        totals, expected = self.counterpart.totals(runs.states[:, -1]), self.counterpart.totals(runs.path)
        return ((totals == 0) & (expected[-1] > 1e-6 * expected.max(axis=0))).mean(axis=0)[first]

    def lasting(self, runs: Runs) -> Judgement:
        """The verdict on a gap that remains at a larger size."""
        if self.counterpart.clipped(runs.path):
            return Judgement(Verdict.BREAKS, "the equations go below zero")
        if self.lost(runs).max() > 0.05:
            return Judgement(Verdict.BREAKS, "extinction")
        return (
            Judgement(Verdict.BREAKS, "approximation") if self.counterpart.approximations else Judgement(Verdict.FAILS)
        )

    def confirm(
        self, measure: Callable[[float], tuple[Gaps, Runs, Extra]], size: float
    ) -> tuple[Judgement, Gaps, Runs, Extra]:
        """Measure at one size and, if a gap is beyond chance, at a larger one to see whether it goes away."""
        first = measure(size)
        if not first[0].real.any():
            return agreement(first[0].within()), *first
        second = measure(size * SIZE_STEP)
        lasts = persists(first[0], second[0], SIZE_STEP) or stalls(first[0], second[0])
        return self.lasting(second[1]) if lasts else Judgement(Verdict.BIAS), *second
