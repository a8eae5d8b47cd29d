"""The ensemble mean against the equations at a rising series of sizes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.validation.budget import ENOUGH, FEWEST_REPLICATES, SIZE_STEP, Bench, Runs, Trial
from experiments.validation.gaps import TOLERANCE, Gaps, persists, stalls
from experiments.validation.verdicts import Judgement, Verdict, agreement

_CHECKPOINTS = 8
_TOP_SHARES = 5
_FEWEST_ANIMALS = 2
_MOST_DOUBLINGS = 6


class Rung(NamedTuple):
    """`spread` is the species' relative standard deviation at the end, as a root mean square, with its error."""

    runs: Runs
    gaps: Gaps
    lost: np.ndarray
    spread: tuple[float, float]

    @property
    def size(self) -> float:
        return self.runs.size


@dataclass(frozen=True, eq=False)
class Ladder:
    """Rungs from the smallest size to the largest. `own` is the one at the scenario's size."""

    trial: Trial
    rungs: list[Rung]
    own: Rung
    judgement: Judgement

    @property
    def smallest(self) -> Rung | None:
        """The smallest rung from which upwards the equations are shown to hold, with none shown not to."""
        found = None
        for rung in reversed(self.rungs):
            if (holds := rung.gaps.within()) is False:
                break
            found = rung if holds else found
        return found

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"size": rung.size, **row_of(rung)} for rung in self.rungs)


def row_of(rung: Rung) -> dict[str, object]:
    gap, error = rung.gaps.largest
    return {
        "replicates": rung.gaps.replicates,
        "largest gap (%)": 100 * gap,
        "standard error (%)": 100 * error,
        "beyond chance": bool(rung.gaps.real.any()),
        "within 5%": {True: "yes", False: "no", None: "undecided"}[rung.gaps.within()],
        "lost a species (%)": 100 * rung.lost.max(),
    }


def from_start(bench: Bench) -> Trial:
    """The scenario's own run, cut short only if its animals are too busy to follow."""
    subject = bench.subject
    years = subject.whole_years(subject.given.years) if subject.system.discrete else subject.given.years
    _, path = subject.follow(subject.at(subject.size, years, 40, None), subject.size)
    trial = Trial(None, np.abs(path).mean(axis=0), years, 5 * _CHECKPOINTS)
    return bench.shortened(trial, _TOP_SHARES, 1.5e4, FEWEST_REPLICATES * subject.size)


def from_rest(bench: Bench) -> Trial:
    """From the stable equilibrium, for five of its slowest time constants if that can be afforded."""
    point = bench.subject.rest()
    years = bench.subject.whole_years(min(5 / -bench.subject.rates(point.eigenvalues)[0].real, 200))
    trial = Trial(point.state, point.state, years, 128)
    return bench.shortened(trial, _TOP_SHARES, 6e4, FEWEST_REPLICATES * bench.subject.size)


def close_look(bench: Bench, trial: Trial) -> tuple[Judgement, Rung] | None:
    """If the animals are too busy to measure closely over the whole trial, a shorter run of far more of them."""
    brief = bench.shortened(trial, _TOP_SHARES, 2 * ENOUGH)
    if brief.years > trial.years / 2:
        return None
    rate, shares = bench.subject.rates(bench.subject.rest().eigenvalues)[0], _TOP_SHARES
    if abs(rate.imag) > -2 * rate.real:  # Ringing cancels out of an average only over a whole turn.
        turns = bench.subject.whole_years(4 * np.pi / abs(rate.imag))
        brief, shares = brief._replace(years=min(max(brief.years, turns), trial.years)), 2 * shares
    size = bench.largest(brief, shares, 2 * ENOUGH)
    replicates = bench.replicates(brief, size, shares, 2 * ENOUGH)

    def measure(size: float) -> tuple[Gaps, Runs, Rung]:
        rung = rung_of(bench, brief, bench.run(brief, size, replicates))
        return rung.gaps, rung.runs, rung

    judgement, _, _, rung = bench.confirm(measure, size)
    return judgement, rung


def rung_of(bench: Bench, trial: Trial, runs: Runs) -> Rung:
    """A run from the start is compared at eight times; a run from rest, by its average over the second half."""
    subject, count = bench.subject, len(runs.times)
    scale = subject.scale(np.abs(runs.path).mean(axis=0) if trial.start is None else trial.start)
    if trial.start is None:
        places = np.unique(np.ceil(np.linspace(0, count - 1, _CHECKPOINTS + 1)[1:]).astype(int))
        samples, expected, looks = runs.states[:, places], runs.path[places], 1.0
    else:
        late = slice(count // 2, None)
        samples, expected, looks = runs.states[:, late].mean(axis=1), runs.path[late].mean(axis=0), count / 2
    # Animals that are rarely there may be missed in every replicate, which would show no spread at all.
    least_sd = np.sqrt(np.minimum(np.abs(expected) * runs.size, 1) / looks) / runs.size
    last = subject.totals(runs.states[:, -1]) / subject.totals(scale)
    squares = ((last - last.mean(axis=0)) ** 2).mean(axis=1)
    spread = np.sqrt(squares.sum() / (len(squares) - 1))
    error = max(squares.std(ddof=1) / (2 * spread or 1), spread / np.sqrt(2 * last.shape[1])) / np.sqrt(len(squares))
    return Rung(runs, Gaps.of(samples, expected, scale, least_sd), bench.lost(runs), (float(spread), float(error)))


def climb(bench: Bench, trial: Trial, finely: bool) -> Ladder:
    """Measure at the scenario's size and at two large ones; `finely` adds doublings around the equations' limit."""
    own, rungs = bench.subject.size, dict[float, Rung]()

    def measure(size: float, shares: float = 1.0) -> Rung:
        if size not in rungs:
            rungs[size] = rung_of(bench, trial, bench.run(trial, size, bench.replicates(trial, size, shares)))
        return rungs[size]

    top = max(bench.largest(trial, _TOP_SHARES), own)
    measure(top, _TOP_SHARES)
    measure(top / SIZE_STEP, 2)
    measure(own)
    size = own
    while finely and size / 2 * bench.subject.rarest(trial.typical) >= _FEWEST_ANIMALS:
        if measure(size).gaps.within() is False or size <= own / 2**_MOST_DOUBLINGS:
            break
        measure(size := size / 2)
    size, held = own, 2 * bool(rungs[own].gaps.within())
    while finely and held < 2 and (size := size * 2) < min(top / SIZE_STEP, own * 2**_MOST_DOUBLINGS):
        held += bool(measure(size).gaps.within())
    below, last = rungs[top / SIZE_STEP], rungs[top]
    unclear = stalls(below.gaps, last.gaps) and not persists(below.gaps, last.gaps, SIZE_STEP)
    if unclear and last.lost.max() <= TOLERANCE:
        # The gap is real, but too faint to extrapolate. A larger size will either cure it or show it clearly.
        runs = bench.run(trial, top * SIZE_STEP, last.gaps.replicates)
        below, last = last, rungs.setdefault(runs.size, rung_of(bench, trial, runs))
    judgement = _judge(bench, rungs[own], below, last)
    if finely and judgement.verdict == Verdict.BIAS and not any(rung.gaps.within() for rung in rungs.values()):
        runs = bench.run(trial, 2 * last.size, last.gaps.replicates // 2)
        rungs[runs.size] = rung_of(bench, trial, runs)
    return Ladder(trial, [rungs[size] for size in sorted(rungs)], rungs[own], judgement)


def _judge(bench: Bench, own: Rung, below: Rung, top: Rung) -> Judgement:
    if persists(below.gaps, top.gaps, SIZE_STEP) or stalls(below.gaps, top.gaps):
        return bench.lasting(top.runs)
    if not (own.gaps.real.any() or top.gaps.real.any()):
        return agreement(own.gaps.within())
    if own.lost.max() > TOLERANCE and not own.gaps.within():
        return Judgement(Verdict.BREAKS, "extinction")
    return Judgement(Verdict.BIAS)
