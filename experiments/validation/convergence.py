"""Convergence with size: the ensemble mean against the equations, at a series of population sizes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.validation.budget import ENOUGH, FEWEST_REPLICATES, SIZE_STEP, Budget, RunPlan, Runs
from experiments.validation.gaps import TOLERANCE, Gaps, persists, stalls
from experiments.validation.verdicts import Judgement, Verdict, agreement

_CHECKPOINTS = 8
_TOP_SHARES = 5
_FEWEST_ANIMALS = 2
_MOST_DOUBLINGS = 6


class AtSize(NamedTuple):
    """`spread` is the species' relative standard deviation at the end, as a root mean square, with its error."""

    runs: Runs
    gaps: Gaps
    lost: np.ndarray
    spread: tuple[float, float]

    @property
    def size(self) -> float:
        return self.runs.size


@dataclass(frozen=True, eq=False)
class Convergence:
    """The comparisons from the smallest size to the largest. `own` is the one at the scenario's own size."""

    plan: RunPlan
    by_size: list[AtSize]
    own: AtSize
    judgement: Judgement

    @property
    def smallest(self) -> AtSize | None:
        """The smallest size from which upwards the equations are shown to hold, and never shown to fail."""
        found = None
        for at_size in reversed(self.by_size):
            if (holds := at_size.gaps.within()) is False:
                break
            found = at_size if holds else found
        return found

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"size": at_size.size, **row_of(at_size)} for at_size in self.by_size)


def row_of(at_size: AtSize) -> dict[str, object]:
    gap, error = at_size.gaps.largest
    return {
        "replicates": at_size.gaps.replicates,
        "largest gap (%)": 100 * gap,
        "standard error (%)": 100 * error,
        "beyond chance": bool(at_size.gaps.real.any()),
        "within 5%": {True: "yes", False: "no", None: "undecided"}[at_size.gaps.within()],
        "lost a species (%)": 100 * at_size.lost.max(),
    }


def from_start(budget: Budget) -> RunPlan:
    """The scenario's own run, shortened only if it has more events than the budget allows."""
    counterpart = budget.counterpart
    years = counterpart.whole_years(counterpart.given.years) if counterpart.system.discrete else counterpart.given.years
    _, path = counterpart.follow(counterpart.at(counterpart.size, years, 40, None), counterpart.size)
    plan = RunPlan(None, np.abs(path).mean(axis=0), years, 5 * _CHECKPOINTS)
    return budget.shortened(plan, _TOP_SHARES, 1.5e4, FEWEST_REPLICATES * counterpart.size)


def from_equilibrium(budget: Budget) -> RunPlan:
    """From the stable equilibrium, for five of its slowest time constants if that can be afforded."""
    point = budget.counterpart.rest()
    years = budget.counterpart.whole_years(min(5 / -budget.counterpart.rates(point.eigenvalues)[0].real, 200))
    plan = RunPlan(point.state, point.state, years, 128)
    return budget.shortened(plan, _TOP_SHARES, 6e4, FEWEST_REPLICATES * budget.counterpart.size)


def shorter_larger_run(budget: Budget, plan: RunPlan) -> tuple[Judgement, AtSize] | None:
    """A shorter run with far more animals, for when the whole run has too many events to measure precisely."""
    brief = budget.shortened(plan, _TOP_SHARES, 2 * ENOUGH)
    if brief.years > plan.years / 2:
        return None
    rate, shares = budget.counterpart.rates(budget.counterpart.rest().eigenvalues)[0], _TOP_SHARES
    if abs(rate.imag) > -2 * rate.real:  # An oscillation averages out only over a whole period.
        turns = budget.counterpart.whole_years(4 * np.pi / abs(rate.imag))
        brief, shares = brief._replace(years=min(max(brief.years, turns), plan.years)), 2 * shares
    size = budget.largest(brief, shares, 2 * ENOUGH)
    replicates = budget.replicates(brief, size, shares, 2 * ENOUGH)

    def measure(size: float) -> tuple[Gaps, Runs, AtSize]:
        at_size = compare_at_size(budget, brief, budget.run(brief, size, replicates))
        return at_size.gaps, at_size.runs, at_size

    judgement, _, _, at_size = budget.confirm(measure, size)
    return judgement, at_size


def compare_at_size(budget: Budget, plan: RunPlan, runs: Runs) -> AtSize:
    """A run from the start is compared at eight times; a run from equilibrium, by its mean over the second half."""
    counterpart, count = budget.counterpart, len(runs.times)
    scale = counterpart.scale(np.abs(runs.path).mean(axis=0) if plan.start is None else plan.start)
    if plan.start is None:
        places = np.unique(np.ceil(np.linspace(0, count - 1, _CHECKPOINTS + 1)[1:]).astype(int))
        samples, expected, looks = runs.states[:, places], runs.path[places], 1.0
    else:
        late = slice(count // 2, None)
        samples, expected, looks = runs.states[:, late].mean(axis=1), runs.path[late].mean(axis=0), count / 2
    # Animals that are rarely there may be missed in every replicate, which would show no spread at all.
    least_sd = np.sqrt(np.minimum(np.abs(expected) * runs.size, 1) / looks) / runs.size
    least_sd[..., len(counterpart.groups) :] = 0
    last = counterpart.totals(runs.states[:, -1]) / counterpart.totals(scale)
    squares = ((last - last.mean(axis=0)) ** 2).mean(axis=1)
    spread = np.sqrt(squares.sum() / (len(squares) - 1))
    error = max(squares.std(ddof=1) / (2 * spread or 1), spread / np.sqrt(2 * last.shape[1])) / np.sqrt(len(squares))
    return AtSize(runs, Gaps.of(samples, expected, scale, least_sd), budget.lost(runs), (float(spread), float(error)))


def measure_convergence(budget: Budget, plan: RunPlan, finely: bool) -> Convergence:
    """Measure at the scenario's size and at two large ones; `finely` adds doublings around the equations' limit."""
    own, by_size = budget.counterpart.size, dict[float, AtSize]()

    def measure(size: float, shares: float = 1.0) -> AtSize:
        if size not in by_size:
            by_size[size] = compare_at_size(budget, plan, budget.run(plan, size, budget.replicates(plan, size, shares)))
        return by_size[size]

    top = max(budget.largest(plan, _TOP_SHARES), own)
    measure(top, _TOP_SHARES)
    measure(top / SIZE_STEP, 2)
    measure(own)
    size = own
    while finely and size / 2 * budget.counterpart.rarest(plan.typical) >= _FEWEST_ANIMALS:
        if measure(size).gaps.within() is False or size <= own / 2**_MOST_DOUBLINGS:
            break
        measure(size := size / 2)
    size, held = own, 2 * bool(by_size[own].gaps.within())
    while finely and held < 2 and (size := size * 2) < min(top / SIZE_STEP, own * 2**_MOST_DOUBLINGS):
        held += bool(measure(size).gaps.within())
    below, last = by_size[top / SIZE_STEP], by_size[top]
    unclear = stalls(below.gaps, last.gaps) and not persists(below.gaps, last.gaps, SIZE_STEP)
    if unclear and last.lost.max() <= TOLERANCE:
        # The gap is real, but too faint to extrapolate. A larger size will either cure it or show it clearly.
        runs = budget.run(plan, top * SIZE_STEP, last.gaps.replicates)
        below, last = last, by_size.setdefault(runs.size, compare_at_size(budget, plan, runs))
    judgement = _judge(budget, by_size[own], below, last)
    if finely and judgement.verdict == Verdict.BIAS and not any(at_size.gaps.within() for at_size in by_size.values()):
        runs = budget.run(plan, 2 * last.size, last.gaps.replicates // 2)
        by_size[runs.size] = compare_at_size(budget, plan, runs)
    return Convergence(plan, [by_size[size] for size in sorted(by_size)], by_size[own], judgement)


def _judge(budget: Budget, own: AtSize, below: AtSize, top: AtSize) -> Judgement:
    if persists(below.gaps, top.gaps, SIZE_STEP) or stalls(below.gaps, top.gaps):
        return budget.lasting(top.runs)
    if not (own.gaps.real.any() or top.gaps.real.any()):
        return agreement(own.gaps.within())
    if own.lost.max() > TOLERANCE and not own.gaps.within():
        return Judgement(Verdict.BREAKS, "extinction")
    return Judgement(Verdict.BIAS)
