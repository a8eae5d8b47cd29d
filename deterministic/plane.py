"""Curves of bifurcations of equilibria in the plane of two parameters.

Scans along the edges and the middle of the plane give points on them. Each is then continued with both parameters
free and one more equation: that the critical eigenvalue stays on the imaginary axis, or for a map the unit circle.
A point is the logarithm of each variable present, and then each parameter's position in its range.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from deterministic.continuation import Bifurcation, scan
from deterministic.errors import ModelError
from deterministic.family import EDGE, Family, Range, checked_range, distance, solve, walk
from deterministic.stability import growth, ranked_eigenvalues
from deterministic.system import System

_SPAN = 10.0
_FIRST_STEP, _LONGEST_STEP, _MOST_STEPS = 0.05, 0.15, 600
_LINES = 0.01731, 0.51713, 0.98327
"""Where the scans cross each range. Odd shares avoid the round values at which models degenerate."""
_TURNING = ("hopf", "neimark-sacker")


@dataclass(frozen=True, eq=False)
class Curve:
    """`points` has the two parameters' values along a curve of one `kind` of bifurcation."""

    kind: str
    points: np.ndarray


@dataclass(eq=False)
class Plane:
    across: Range
    up: Range
    curves: list[Curve] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Condition:
    family: Family
    kind: str
    present: np.ndarray

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """The equations' residuals, in a row for each point."""
        states = np.zeros((len(points), len(self.present)))
        states[:, self.present] = np.exp(points[:, :-2])
        rates, _, jacobians = self.family.per_head(states, points[:, -2:] / _SPAN, self.present)
        return np.column_stack([rates, [self._margin(jacobian) for jacobian in jacobians]])

    def _margin(self, jacobian: np.ndarray) -> float:
        """How far the critical eigenvalue is from neutral."""
        system = self.family.system
        if not np.isfinite(jacobian).all():
            return np.nan
        values = ranked_eigenvalues(system, jacobian)
        if self.kind in _TURNING:
            rates = growth(system, values[values.imag > 1e-9 * np.abs(values).max()])
            return rates[np.abs(rates).argmin()] if len(rates) else np.nan
        if self.kind == "transcritical" and not self.present.all() and not system._level_set:
            values = np.linalg.eigvals(jacobian[np.ix_(~self.present, ~self.present)])
        gaps = values - (-1 if self.kind == "flip" else system.discrete)
        return np.abs(gaps).min() * np.sign(np.prod(gaps / (np.abs(gaps) + 1e-300)).real)

    def linearise(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives are central differences, since those of an eigenvalue would need second derivatives."""
        nudges = 1e-6 * np.eye(len(point))
        rows = self.evaluate(np.vstack([point, point + nudges, point - nudges]))
        return rows[0], (rows[1 : len(point) + 1] - rows[len(point) + 1 :]).T / 2e-6


@dataclass(frozen=True, eq=False)
class _OnCurve:
    condition: _Condition
    point: np.ndarray
    tangent: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.point[-2:] / _SPAN

    def stepped(self, length: float) -> Self | None:
        guess, normal = self.point + length * self.tangent, self.tangent
        for axis in (-2, -1):
            if (end := np.clip(guess[axis], EDGE * _SPAN, (1 - EDGE) * _SPAN)) != guess[axis]:
                guess = self.point + (end - self.point[axis]) / self.tangent[axis] * self.tangent
                normal = np.sign(self.tangent[axis]) * np.eye(len(guess))[axis]
        point = guess
        for _ in range(8):
            residual, slopes = self.condition.linearise(point)
            sides = np.column_stack([np.append(-residual, 0), np.eye(len(point))[-1]])
            if (solution := solve(np.vstack([slopes, normal]), sides)) is None or np.abs(solution[:, 0]).max() > 1:
                return None
            point, onward = point + solution[:, 0], solution[:, 1] / np.linalg.norm(solution[:, 1])
            if np.abs(solution[:, 0]).max() < 1e-8:
                inside = point[-2:].min() > 0 and point[-2:].max() < _SPAN
                return type(self)(self.condition, point, onward) if inside and onward @ self.tangent > 0.98 else None
        return None


def scan_plane(
    system: System, across: tuple[str, float, float], up: tuple[str, float, float], report: Callable[[str], object] = id
) -> Plane:
    plane = Plane(checked_range(system, *across), checked_range(system, *up))
    if plane.across.name == plane.up.name:
        raise ModelError(f"The two scans must be of different parameters, and both are of {plane.up.name}.")
    family = Family(system, plane.across, plane.up)
    for corner in ((x, y) for x in _LINES[::2] for y in _LINES[::2]):  # A refused range fails before any work is done.
        family.at(*corner)
    found: list[tuple[_Condition, np.ndarray]] = []
    for along, held in ((0, 1), (1, 0)):
        for share in _LINES:
            scanned, fixed = family.ranges[along], family.ranges[held]
            report(f"Scanning {scanned.name} at {fixed.name} = {fixed.value(share):.4g}")
            line = scan(system.with_parameters(**{fixed.name: fixed.value(share)}), *scanned)
            plane.notes += [note for note in line.notes if not note.startswith("A branch")]
            for point in line.bifurcations:
                shares = [scanned.share(point.value), share][:: 1 - 2 * along]
                _add_curve(plane, found, family, point, np.array(shares))
    plane.notes = list(dict.fromkeys(plane.notes))
    return plane


def _add_curve(
    plane: Plane, found: list[tuple[_Condition, np.ndarray]], family: Family, point: Bifurcation, shares: np.ndarray
) -> None:
    if point.kind == "border collision":
        plane.notes.append("Changes at a threshold or a corner (border collisions) are not drawn.")
        return
    condition = _Condition(family, point.kind, point.state > 0)
    seed = np.append(np.log(point.state[condition.present]), _SPAN * shares)
    alike = (
        points for other, points in found if other.kind == point.kind and (other.present == condition.present).all()
    )
    if (
        any(distance(points, seed) < 0.02 for points in alike)
        or not 2 * EDGE < shares.min() <= shares.max() < 1 - 2 * EDGE
    ):
        return
    slopes = condition.linearise(seed)[1]
    points = np.array([seed])
    if np.isfinite(slopes).all():
        tangent = np.linalg.svd(slopes / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-300))[2][-1]
        ahead = _followed(_OnCurve(condition, seed, tangent))
        behind = [] if ahead and ahead[-1] is seed else _followed(_OnCurve(condition, seed, -tangent))
        points = np.array([*behind[::-1], seed, *ahead])
    values = np.array(
        [[one.value(x / _SPAN) for one, x in zip(family.ranges, row, strict=True)] for row in points[:, -2:]]
    )
    if len(points) == 1:
        where = " and ".join(f"{one.name} = {x:.5g}" for one, x in zip(family.ranges, values[0], strict=True))
        plane.notes.append(f"The {point.kind} bifurcation at {where} could not be followed.")
        return
    found.append((condition, points))
    plane.curves.append(Curve(point.kind, values))


def _followed(start: _OnCurve) -> list[np.ndarray]:
    """It ends at an edge; where it closes; where a variable dies out; or where its eigenvalues change in kind."""
    points: list[np.ndarray] = []
    for here, there, _ in walk(start, _FIRST_STEP, _LONGEST_STEP, _MOST_STEPS):
        if len(points) > 5 and distance(np.array([here.point, there.point]), start.point) < 0.01:
            return [*points, start.point]
        points.append(there.point)
        at_rest = np.abs(there.tangent[-2:]).max() < 1e-4 and np.abs(there.point - start.point)[:-2].max() > 3
        if at_rest or not 2 * EDGE < there.shares.min() <= there.shares.max() < 1 - 2 * EDGE:
            break
    return points
