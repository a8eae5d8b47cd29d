"""Running ensembles for the checks, each within a share of the work allowed.

Work is counted in events and never in seconds, so that a seed gives the same verdicts on any machine.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from abm.checks import opening_events
from abm.replicate import Setup
from experiments.runner import Runner, Work
from experiments.validation.counterpart import Subject
from experiments.validation.gaps import Gaps, persists, stalls
from experiments.validation.verdicts import Judgement, Verdict, agreement

FEWEST_REPLICATES = 32
SIZE_STEP = 4
_SHARE = 2e7  # Events in one share of work, at the pace of a well-mixed run that needs only counts.
_REPLICATE = 1e4  # What setting up a replicate costs, in such events.
_SLOWER_YEARLY, _SLOWER_TRACKED = 3, 20
ENOUGH = 3e5  # Animals of the scarcest kind, over all replicates, that put its mean within about 0.2%.
_MOST_COUNTED, _MOST_TRACKED, _MOST_RELATED = 2e6, 2e5, 1500


class Trial(NamedTuple):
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
class Bench:
    """One check's use of the runner. `stream` keeps its random numbers apart from those of every other check."""

    subject: Subject
    runner: Runner
    seed: int
    effort: float
    label: str
    stream: int
    _runs: "itertools.count[int]"

    def run(self, trial: Trial, size: float, replicates: int) -> Runs:
        subject = self.subject
        scenario = subject.at(size, trial.years, trial.censuses, trial.start, trial.radius)
        times, path = subject.follow(scenario, size)
        seed = int(np.random.SeedSequence([self.seed, self.stream, next(self._runs)]).generate_state(1)[0])
        chunks = self.runner.run([Work(scenario, replicates, seed)], self.label)
        return Runs(size, times, np.concatenate([subject.states(chunk.counts, size) for _, chunk in chunks]), path)

    def _pace(self, trial: Trial) -> tuple[float, float, bool]:
        """For a unit of size: the work of a year, the work of starting, and whether animals are tracked one by one."""
        size = 1000 / self.subject.rarest(trial.typical)
        size = min(size, self.subject.given.spec.max_animals / 2 / max(trial.typical.sum(), 1e-9))
        scenario = self.subject.at(size, max(1, trial.years), 1, trial.typical, trial.radius)
        process, animals = Setup(scenario).central().geometry.process, trial.typical.sum()
        tracked = bool(process.individuals)
        slower = _SLOWER_TRACKED if tracked else _SLOWER_YEARLY if process.batches else 1
        # An animal of a yearly or timed life meets some event in about one year of five.
        events = opening_events(scenario) / size + 0.2 * animals * bool(process.batches or tracked)
        return max(events * slower, 1e-3 * animals, 1e-9), animals * slower * tracked, tracked

    def affordable(self, trial: Trial, shares: float) -> float:
        """The size times the replicates that these shares of work pay for."""
        yearly, opening, _ = self._pace(trial)
        return shares * self.effort * _SHARE / (yearly * trial.years + opening)

    def shortened(self, trial: Trial, shares: float, animals: float, copies: float = 0.0) -> Trial:
        """The trial, cut short unless these shares pay for so many of the rarest species, and so many units of size.

        The effort is left out, so that more of it measures the same thing more closely.
        """
        copies = max(copies, animals / self.subject.rarest(trial.typical))
        years = shares * _SHARE / copies / self._pace(trial)[0]
        return trial if years >= trial.years else trial._replace(years=self.subject.whole_years(years))

    def replicates(
        self, trial: Trial, size: float, shares: float, enough: float = ENOUGH, fewest: int = FEWEST_REPLICATES
    ) -> int:
        """As many as the shares pay for, but no more than are of use."""
        paid = 1 / (size / self.affordable(trial, shares) + _REPLICATE / (shares * self.effort * _SHARE))
        useful = enough * self.effort / self.subject.scarcest(trial.typical) / size
        return max(fewest, int(min(paid, useful)))

    def largest(self, trial: Trial, shares: float, enough: float = ENOUGH) -> float:
        """The largest size that leaves enough replicates: the scenario's own, times a power of two."""
        subject, spec = self.subject, self.subject.given.spec
        copies = min(self.affordable(trial, shares), enough * self.effort / subject.scarcest(trial.typical))
        # Good and bad years are averaged out by replicates, and not by size.
        fewest = FEWEST_REPLICATES * (4 if subject.given.plan.variations or subject.given.plan.strikes else 1)
        most = _MOST_TRACKED if self._pace(trial)[2] else _MOST_COUNTED
        if any(species.genetics for species in spec.species.values()):
            most = _MOST_RELATED
        room = min(most, spec.max_animals / 4 / SIZE_STEP) / max(trial.typical.sum(), 1e-9)
        return subject.size * 2.0 ** math.floor(math.log2(min(copies / fewest, room) / subject.size))

    def lost(self, runs: Runs) -> np.ndarray:
        """[species]: the share of replicates that end without a species which the equations keep."""
        first = [self.subject.species.index(name) for name in dict.fromkeys(self.subject.species)]
        totals, expected = self.subject.totals(runs.states[:, -1]), self.subject.totals(runs.path)
        return ((totals == 0) & (expected[-1] > 1e-6 * expected.max(axis=0))).mean(axis=0)[first]

    def lasting(self, runs: Runs) -> Judgement:
        """The verdict on a gap that a larger size did not cure."""
        if self.subject.clipped(runs.path):
            return Judgement(Verdict.BREAKS, "the equations go below zero")
        if self.lost(runs).max() > 0.05:
            return Judgement(Verdict.BREAKS, "extinction")
        return Judgement(Verdict.BREAKS, "approximation") if self.subject.approximations else Judgement(Verdict.FAILS)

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
