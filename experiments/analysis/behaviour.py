"""What a system does from its starting state, what else attracts, and how that changes along a scan."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deterministic import Equilibrium, SolverError, System
from deterministic.attractors import Attractor, other_attractors, reached_from
from deterministic.cycle_branches import MOST_VARIABLES
from deterministic.family import Range
from deterministic.forcing import forced_attractor, forcing_period
from deterministic.integration import below_zero
from deterministic.paths import Crashes, Follower, Unbounded
from experiments.analysis.subject import Subject
from experiments.analysis.tables import present_text

Report = Callable[[str], object]
_SHARES = 0.0313, 0.2719, 0.5119, 0.7523, 0.9721
"""Where along a scan the start is followed."""


class Fate(NamedTuple):
    """Where a start leads. With no `attractor`, it `escapes` without bound, `crashes` ever nearer to zero, or could not
    be told; `why` says which in a sentence. A `forced` attractor is one of rates that read the time."""

    attractor: Attractor | None = None
    why: str = ""
    escapes: bool = False
    crashes: bool = False
    forced: bool = False


def fate_text(system: System, fate: Fate) -> str:
    if not fate.attractor:
        return "growth without bound" if fate.escapes else "swings to all but zero" if fate.crashes else "not known"
    kind = {"equilibrium": "steady", "cycle": "cycles", "chaos": "chaos"}[fate.attractor.kind]
    if fate.forced and fate.attractor.period and fate.attractor.repeats:
        kind = f"{fate.attractor.period:.4g}-year cycles"
    return present_text(system, fate.attractor.high, kind)


def fate_at(subject: Subject, values: Mapping[str, float], brief: bool = True) -> Fate:
    """With some parameters changed."""
    system, start = subject.at(values)
    try:
        if not subject.in_time:
            return Fate(reached_from(system, system.state(start), brief=brief))
        if not (period := forcing_period(system)):
            return Fate(why="The rates change with time, and do not repeat.")
        totals = level_set.weights if (level_set := subject.searched._level_set) else None
        return Fate(forced_attractor(system, system.state(start), period, totals, brief), forced=True)
    except SolverError as error:
        return Fate(None, str(error), isinstance(error, Unbounded), isinstance(error, Crashes))


def fates_along(subject: Subject, span: Range, report: Report) -> list[tuple[float, Fate]]:
    found = []
    for share in _SHARES if subject.system.initial and len(subject.system.names) <= MOST_VARIABLES else ():
        report(f"Following the start at {span.name} = {span.value(share):.4g}")
        found.append((span.value(share), fate_at(subject, {span.name: span.value(share)})))
    return found


@dataclass
class Course:
    """The path from the starting state, and its `fate`. `others` are the further attractors that were found. The path
    is empty if there is no start, or if the solver failed."""

    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    path: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    fate: Fate = Fate()
    others: list[Attractor] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def attractors(self) -> list[Attractor]:
        return [*filter(None, [self.fate.attractor]), *self.others]

    @property
    def cycle(self) -> Attractor | None:
        """The cycle that the start leads to, if it does."""
        reached = self.fate.attractor
        return reached if reached and reached.kind == "cycle" and reached.repeats else None


def course(subject: Subject, points: list[Equilibrium], report: Report) -> Course:
    """Follow the system for long enough to see where it leads."""
    system, stopped, result = subject.floored, subject.stopped, Course()
    if system.initial is not None:
        report("Following the start")
        result.fate = fate_at(subject, {}, brief=False)
        _add_path(result, system, _horizon(system, points, result.fate))
        result.path = result.path[:, : len(subject.system.names)]
    if not subject.in_time:
        result.others = other_attractors(system, points, result.attractors, report)
    if stopped:
        result.notes.append(f"Paths stop at zero where the equations would take {', '.join(stopped[:6])} below it.")
    return result


def _add_path(result: Course, system: System, years: float) -> None:
    times = np.arange(math.ceil(years) + 1.0) if system.discrete else np.linspace(0, years, 2001)
    try:
        result.path, result.times = Follower(system, system.state(), math.inf).path(times), times
    except SolverError as error:
        result.notes += [f"From the start: {error}"] * (str(error) != result.fate.why)
    else:
        result.notes += [f"From the start, {words}" for words in [below_zero(system, times, result.path)] if words]


def _horizon(system: System, points: list[Equilibrium], fate: Fate) -> float:
    """Eight of the slowest time scale, but no more than 25 turns of an oscillation that lasts."""
    eigenvalues = np.array([x for point in [p for p in points if p.stable] or points for x in point.eigenvalues])
    rates = np.log(eigenvalues[eigenvalues != 0]) if system.discrete else eigenvalues
    paces = np.abs(rates.real[np.abs(rates.real) > 1e-9])
    turns = np.abs(rates.imag[np.abs(rates.imag) > 5 * np.maximum(-rates.real, 0)])
    years = 8 / paces.min() if len(paces) else 100.0
    if len(turns):
        years = 25 * 2 * np.pi / turns.min()
    if fate.attractor and fate.attractor.period:
        years = max(15 * fate.attractor.period, min(years, 40 * fate.attractor.period))
    elif fate.attractor and fate.attractor.kind == "chaos":
        years = fate.attractor.times[-1] / 12 if not system.discrete else 100
    return float(np.clip(years, 60, 1000) if system.discrete else min(years, 10_000))
