"""Branches of equilibria across a parameter's range, and the bifurcations on them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from deterministic.curvature import criticality
from deterministic.curves import Face, follow
from deterministic.family import Family, checked_range, distance
from deterministic.islands import scattered_equilibria
from deterministic.stability import growth, ranked_eigenvalues
from deterministic.steady_states import NOT_ISOLATED, equilibria, is_ordinary
from deterministic.system import System
from deterministic.thresholds import thresholds_at

# Where in the range to look for branches first. Irrational shares avoid the round values at which models degenerate.
_SEEDS = (math.sqrt(0.3), math.sqrt(0.08), math.sqrt(0.65), math.sqrt(1e-3), math.sqrt(2e-10), 1 - math.sqrt(2e-10))
_MOST_SEEDS, _MOST_ISLANDS = 40, 10


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A parameter `value` at which the equilibrium `state` gains or loses an unstable direction.

    `kind` is "hopf", "fold" or "transcritical"; for maps also "flip" and "neimark-sacker"; and "border collision"
    where eigenvalues jump at a corner of Max, Min or Piecewise. A Hopf or Neimark-Sacker point has a `frequency` in
    radians a year, and a `criticality`: "supercritical", "subcritical" or "degenerate".

    Where it is a cycle that changes, the kind is "period-doubling", "cycle-fold", "cycle-transcritical" or "torus".
    Then `state` is a point on it, and `period` its length in years.
    """

    kind: str
    value: float
    state: np.ndarray
    frequency: float | None = None
    criticality: str | None = None
    period: float | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria: the parameter's `values`, the `states`, and whether each is `stable`."""

    values: np.ndarray
    states: np.ndarray
    stable: np.ndarray


@dataclass(eq=False)
class Scan:
    """What `scan` found. `lost` holds the values at which a branch was lost, and `notes` say what may be missing."""

    name: str
    low: float
    high: float
    branches: list[Branch] = field(default_factory=list)
    bifurcations: list[Bifurcation] = field(default_factory=list)
    lost: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def scan(system: System, name: str, low: float, high: float) -> Scan:
    """Follow every non-negative equilibrium as parameter `name` goes from `low` to `high`, ends excluded."""
    span = checked_range(system, name, low, high)
    result = Scan(*span)
    curves: list[tuple[Face, np.ndarray]] = []
    seeded: list[float] = []
    waiting = [span.value(share) for share in _SEEDS]
    for value in waiting:  # A range that the model refuses should fail before any work is done.
        system.with_parameters(**{name: value})
    while waiting and len(seeded) < _MOST_SEEDS:
        seeded.append(waiting.pop(0))
        _add_branches(result, curves, system, seeded[-1])
        waiting = waiting or _unseeded(result, seeded)
    _add_islands(result, curves, Family(system, span))
    if waiting:
        result.notes.append("The range holds too many bifurcations to search between them all. Scan it in parts.")
    # Rounding can end a branch just short of the point at which its variable dies out.
    close = [point.value for point in result.bifurcations if point.kind == "transcritical"]
    result.lost = [end for end in result.lost if all(abs(end - x) > 1e-5 * (span.high - span.low) for x in close)]
    if result.lost:
        ends = ", ".join(dict.fromkeys(f"{end:.4g}" for end in sorted(result.lost)))
        result.notes.append(f"A branch could not be followed past {name} = {ends}. A rate may jump there.")
    result.bifurcations.sort(key=lambda point: point.value)
    result.notes = list(dict.fromkeys([*result.notes, *_loose_ends(result, system)]))
    return result


def _unseeded(result: Scan, seeded: list[float]) -> list[float]:
    """A value in each stretch between bifurcations that has not been searched, since branches begin at them."""
    edges = sorted([result.low, result.high, *(point.value for point in result.bifurcations if not point.frequency)])
    narrowest = 1e-9 * (result.high - result.low)
    return [
        left + _SEEDS[0] * (right - left)
        for left, right in itertools.pairwise(edges)
        if right - left > 1e-6 * abs(right) + narrowest and not any(left < value < right for value in seeded)
    ]


def _loose_ends(result: Scan, system: System) -> Iterator[str]:
    """Where a branch stops with no bifurcation, because a variable passes through zero or through infinity."""
    explained = [result.low, result.high, *(point.value for point in result.bifurcations)]
    for branch, (end, before) in itertools.product(result.branches, ((0, 1), (-1, -2))):
        present, value = branch.states[end] > 0, branch.values[end]
        if branch.values[0] == branch.values[-1] or not present.any():
            continue
        if np.abs(np.subtract(explained, value)).min() > 1e-5 * (result.high - result.low):
            moved = np.log(branch.states[end, present] / branch.states[before, present])
            which = np.abs(moved).argmax()
            if abs(moved[which]) > 0.01:
                name = np.array(system.names)[present][which]
                fate = "falls below zero" if moved[which] < 0 else "grows without bound"
                yield f"A branch ends at {result.name} = {value:.5g}, where {name} {fate}."


def _add_branches(result: Scan, curves: list[tuple[Face, np.ndarray]], system: System, value: float) -> None:
    found = equilibria(system.with_parameters(**{result.name: value}))
    result.notes += found.notes
    for equilibrium in found:
        face = Face(system, result.name, result.low, result.high, equilibrium.state > 0)
        seed = face.point(equilibrium.state, value)
        if equilibrium.kind != NOT_ISOLATED and not _is_known(curves, face, seed):
            _add_branch(result, curves, face, seed)


def _add_islands(result: Scan, curves: list[tuple[Face, np.ndarray]], family: Family) -> None:
    """Branches that no search at one value met. They are taken only from equilibria that are plainly isolated."""
    (span,), most = family.ranges, len(curves) + _MOST_ISLANDS
    for state, share in scattered_equilibria(family):
        face = Face(family.system, *span, state > 0)
        seed = face.point(state, span.value(share))
        alike = (points for other, points in curves if (other.present == face.present).all())
        if len(curves) == most or any(distance(points, seed) < 0.01 for points in alike):
            continue
        if not _is_known(curves, face, seed) and is_ordinary(family.at(share), state):
            _add_branch(result, curves, face, seed)


def _is_known(curves: list[tuple[Face, np.ndarray]], face: Face, seed: np.ndarray) -> bool:
    return any(face.passes_through(points, seed) for other, points in curves if (other.present == face.present).all())


def _add_branch(result: Scan, curves: list[tuple[Face, np.ndarray]], face: Face, seed: np.ndarray) -> None:
    points, lost = follow(face, seed)
    result.lost += lost
    if len(points) > 1:
        curves.append((face, points))
        _record(result, face, points)


@dataclass(frozen=True, eq=False)
class _Sample:
    point: np.ndarray
    eigenvalues: np.ndarray
    unstable: int
    stable: bool
    thresholds: int = 0


def _sample(face: Face, point: np.ndarray) -> _Sample:
    jacobian = face.jacobian(point)
    if not np.isfinite(jacobian).all():
        return _Sample(point, np.array([]), 0, False)
    values = ranked_eigenvalues(face.system, jacobian)
    rates, rounding = growth(face.system, values), 1e-11 * np.abs(values) + 1e-14 * np.abs(values).max()
    held = thresholds_at(face.system, face.state(point), face.parameters(face.value(point)))
    return _Sample(point, values, int((rates > rounding).sum()), bool((rates < -rounding).all()), held)


def _record(result: Scan, face: Face, points: np.ndarray) -> None:
    samples = [_sample(face, point) for point in points]
    drawn = samples[:1]
    for before, after in itertools.pairwise(samples):
        for left, right in _crossings(face, before, after):
            drawn += [left, right]
            point = _bifurcation(face, left, right, _turns(face, before.point, after.point))
            if not any(_same(point, other) for other in result.bifurcations):
                result.bifurcations.append(point)
        drawn.append(after)
    values, states = [face.value(at.point) for at in drawn], [face.state(at.point) for at in drawn]
    result.branches.append(Branch(np.array(values), np.array(states), np.array([at.stable for at in drawn])))


def _crossings(face: Face, left: _Sample, right: _Sample) -> Iterator[tuple[_Sample, _Sample]]:
    """Tight brackets around each change in the number of unstable eigenvalues, by bisection along the curve."""
    if (left.unstable, left.thresholds) == (right.unstable, right.thresholds) or not (
        len(left.eigenvalues) and len(right.eigenvalues)
    ):
        return
    chord, halfway = right.point - left.point, (left.point + right.point) / 2
    if np.abs(chord).max() < 1e-13 * np.abs(halfway).max() + 1e-18:
        yield left, right
        return
    # Newton's method fails where two curves cross, but by then the chord is as good as the curve.
    corrected = face.correct(halfway, chord / np.linalg.norm(chord)) if np.abs(chord).max() > 1e-7 else None
    on_course = corrected is not None and np.abs(corrected - halfway).max() < np.abs(chord).max()
    middle = _sample(face, corrected if corrected is not None and on_course else halfway)
    yield from _crossings(face, left, middle)
    yield from _crossings(face, middle, right)


def _turns(face: Face, before: np.ndarray, after: np.ndarray) -> bool:
    first, second = face.tangent(before, after - before), face.tangent(after, after - before)
    return first is not None and second is not None and bool(first[-1] * second[-1] < 0)


def _bifurcation(face: Face, left: _Sample, right: _Sample, turns: bool) -> Bifurcation:
    system, value, state = face.system, face.value(right.point), face.state(right.point)
    if abs(value) < 1e-10 * (face.high - face.low):
        value = 0.0
    if left.thresholds != right.thresholds:
        return Bifurcation("border collision", value, state)
    index = min(left.unstable, right.unstable)
    critical = complex(right.eigenvalues[index])
    jump = abs(growth(system, left.eigenvalues)[index] - growth(system, right.eigenvalues)[index])
    if jump > 1e-6 * np.abs(right.eigenvalues).max() + 1e-9:
        return Bifurcation("border collision", value, state)
    if abs(critical.imag) > 1e-7 * np.abs(right.eigenvalues).max():
        sense = criticality(system.with_parameters(**{face.name: value}), state, critical)
        if system.discrete:
            return Bifurcation("neimark-sacker", value, state, abs(float(np.angle(critical))), sense)
        return Bifurcation("hopf", value, state, abs(critical.imag), sense)
    if system.discrete and critical.real < 0:
        return Bifurcation("flip", value, state)
    return Bifurcation("fold" if turns else "transcritical", value, state)


def _same(one: Bifurcation, other: Bifurcation) -> bool:
    """Two branches that cross each report the crossing."""
    near = math.isclose(one.value, other.value, rel_tol=1e-6, abs_tol=1e-12)
    size = max(one.state.max(), other.state.max())
    return near and one.kind == other.kind and np.allclose(one.state, other.state, rtol=1e-4, atol=1e-9 * size)
