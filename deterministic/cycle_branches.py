"""Branches of cycles across a parameter's range, and the values at which they gain or lose their stability."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from deterministic.attractors import Attractor
from deterministic.continuation import Bifurcation, Scan
from deterministic.family import EDGE, Family, Range, walk
from deterministic.periodic import Periodic, from_equilibrium, from_path
from deterministic.system import System

MOST_VARIABLES = 12
_FIRST_STEP, _LONGEST_STEP, _MOST_STEPS = 0.02, 0.25, 200
_MOST_DOUBLINGS = {False: 2, True: 4}
"""How many doubled cycles in a row are followed, for a flow and for a map."""
_MOST_BRANCHES = {False: 6, True: 30}
_LONGEST_PERIOD = 30
"""Relative to a branch's first."""


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """At each of the parameter's `values`: a cycle's period, its `states` over one turn, and its largest multiplier."""

    values: np.ndarray
    periods: np.ndarray
    states: list[np.ndarray]
    multipliers: np.ndarray

    @property
    def stable(self) -> np.ndarray:
        return np.abs(self.multipliers) <= 1 + 1e-6


@dataclass(eq=False)
class Cycles:
    branches: list[CycleBranch] = field(default_factory=list)
    bifurcations: list[Bifurcation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def follow_cycles(
    system: System, scan: Scan, met: Iterable[tuple[float, Attractor]] = (), report: Callable[[str], object] = id
) -> Cycles:
    """From a scan's Hopf points and flips, and from the cycles that paths have `met` at some values."""
    span = Range(scan.name, scan.low, scan.high)
    follower = _Follower(Family(system, span), report)
    births = [x for x in scan.bifurcations if x.kind == "flip" or (x.kind == "hopf" and x.criticality != "degenerate")]
    if len(system.names) > MOST_VARIABLES:
        return Cycles(notes=[f"Cycles are not followed in more than {MOST_VARIABLES} variables."] * bool(births))
    for point in births:
        follower.born(from_equilibrium(follower.family, span.share(point.value), point.state, point.frequency), 0)
    for value, attractor in met:
        if attractor.multipliers is None or follower.knows(value, attractor.period or 0, attractor.states):
            continue
        if cycle := from_path(follower.family, span.share(value), attractor.times, attractor.states):
            follower.through(cycle)
    follower.found.notes = list(dict.fromkeys(follower.found.notes))
    return follower.found


class _Follower:
    def __init__(self, family: Family, report: Callable[[str], object]) -> None:
        self.family, self._report, self.found = family, report, Cycles()
        (self._span,) = family.ranges
        self._doublings: list[Periodic] = []

    def knows(self, value: float, period: float, states: np.ndarray) -> bool:
        """Whether a branch has a cycle of about this period and range, at this value."""
        own = np.concatenate([[period], states.min(axis=0), states.max(axis=0)])
        sizes = np.concatenate([[period], *[np.ptp(states, axis=0) + 1e-3 * np.abs(states).max()] * 2])
        for branch in self.found.branches:
            rows = np.array(
                [[x, *y.min(axis=0), *y.max(axis=0)] for x, y in zip(branch.periods, branch.states, strict=True)]
            )
            for i in np.flatnonzero((branch.values[:-1] - value) * (branch.values[1:] - value) <= 0):
                low, high = rows[i : i + 2].min(axis=0), rows[i : i + 2].max(axis=0)
                if ((own > low - 0.03 * sizes) & (own < high + 0.03 * sizes)).all():
                    return True
        return False

    def born(self, start: Periodic, depth: int) -> None:
        """A branch that joins two Hopf points is followed from the first only."""
        ahead = start
        for _ in range(4):
            ahead = ahead.stepped(4 * _FIRST_STEP) or ahead
        if ahead is start or not self.knows(self._span.value(ahead.share), ahead.period, ahead.states()):
            self._add(self._follow(start, depth), depth)

    def through(self, cycle: Periodic) -> None:
        behind = self._follow(cycle.reversed(), 1)
        self._add([*behind[::-1], cycle, *self._follow(cycle, 1)], 1)

    def _add(self, cycles: list[Periodic], depth: int) -> None:
        if len(cycles) > 1:
            values = np.array([self._span.value(one.share) for one in cycles])
            periods, multipliers = np.array([x.period for x in cycles]), [(*x.multipliers, 0)[0] for x in cycles]
            self.found.branches.append(
                CycleBranch(values, periods, [x.states() for x in cycles], np.array(multipliers))
            )
        doublings, self._doublings = self._doublings, []
        for cycle in doublings:
            discrete = self.family.system.discrete
            if depth < _MOST_DOUBLINGS[discrete] and len(self.found.branches) < _MOST_BRANCHES[discrete]:
                self.born(cycle.doubled(), depth + 1)
            else:
                self.found.notes.append(
                    "Only the first few doubled cycles are followed, so further period doublings may be missing."
                )

    def _follow(self, start: Periodic, depth: int) -> list[Periodic]:
        """The cycles after `start`. A branch that was born of a doubling is left once it has doubled in its turn."""
        cycles: list[Periodic] = []
        for here, there, length in walk(start, _FIRST_STEP / 2**depth, _LONGEST_STEP, _MOST_STEPS):
            self._report(f"Following a cycle of {there.period:.3g} years, at {self._where(there)}")
            if here.blocks is not None and _has_ended(here, there):
                return cycles
            if not there.is_sure:
                break
            if here.blocks is not None and (here.largest < 1) != (there.largest < 1):
                cycles.append(crossing := _crossing(here, there, length))
                if not self._record(crossing, turns=here.tangent[-1] * there.tangent[-1] < 0):
                    return cycles  # The branch has closed, or has joined one that is known.
            cycles.append(there)
            doubles = depth and there.largest > 1.5 and there.multipliers[0].real < 0
            if doubles or there.largest > 1e5 or not 2 * EDGE < there.share < 1 - 2 * EDGE:
                return cycles
            if there.period > _LONGEST_PERIOD * start.period:
                self.found.notes.append(
                    f"A cycle's period grows without bound near {self._where(there)}, as when it meets a saddle."
                )
                return cycles
        last = cycles[-1] if cycles else start
        self.found.notes.append(
            f"A cycle of {last.period:.4g} years could not be followed past {self._where(last)}. It may end there."
        )
        return cycles

    def _where(self, cycle: Periodic) -> str:
        return f"{self._span.name} = {self._span.value(cycle.share):.5g}"

    def _record(self, cycle: Periodic, turns: bool) -> bool:
        """Add the bifurcation at this cycle, and say whether it is new."""
        critical, states = cycle.multipliers[0], cycle.states()
        if turns and critical.real > 0:
            kind = "cycle-fold"
        elif abs(cycle.largest - 1) > 0.05:
            kind = "border collision"
        else:
            real = "period-doubling" if critical.real < 0 else "cycle-transcritical"
            kind = "torus" if abs(critical.imag) > 1e-3 else real
        value, close = self._span.value(cycle.share), 1e-6 * (self._span.high - self._span.low)
        if any(x.kind == kind and abs(x.value - value) < close for x in self.found.bifurcations):
            return False
        self.found.bifurcations.append(
            Bifurcation(kind, value, states[states.sum(axis=1).argmax()], period=cycle.period)
        )
        self._doublings += [cycle] * (kind == "period-doubling")
        return True


def _crossing(here: Periodic, there: Periodic, length: float) -> Periodic:
    """The cycle within a step whose largest multiplier has modulus 1, found by false position (the Illinois rule)."""
    ends, best = [(0.0, here.largest - 1), (length, there.largest - 1)], there
    for _ in range(30):
        (near, before), (far, after) = ends
        distance = (near * after - far * before) / (after - before)
        if abs(best.largest - 1) < 1e-7 or (middle := here.stepped(distance)) is None:
            break
        best, gap = middle, middle.largest - 1
        ends = [(far, after) if gap * after < 0 else (near, before / 2), (distance, gap)]
    return best


def _has_ended(here: Periodic, there: Periodic) -> bool:
    """Whether a step has passed through a point or a cycle of half the length, or has left the positive numbers."""
    if here.states().min() >= 0 > there.states().min() + 1e-9 * there.states().max():
        return True
    pairs = zip(here.departures(), there.departures(), strict=True)
    return any((one * other).sum() <= 1e-3 * (one * one).sum() for one, other in pairs)
