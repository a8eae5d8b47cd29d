"""One curve of equilibria, followed through a parameter by pseudo-arclength continuation.

A point on a curve is the logarithm of each variable present, then the parameter's position in the range. The
equations are divided by their variables. So the curve never meets the one on which a species is absent, and where a
species dies out it runs off to minus infinity while the parameter comes to rest.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deterministic.family import Family, Range, solve
from deterministic.system import System

# The parameter's range has this length, so that the longest step crosses 1% of it.
SPAN = 20.0
_LONGEST_STEP, _SHORTEST_STEP = 0.2, 1e-12
_MOST_STEPS = 5000
# The range's own ends are left out, because models are often singular there: a capacity of zero, say.
_ENDS = (1e-10 * SPAN, (1 - 1e-10) * SPAN)


@dataclass(frozen=True, eq=False)
class Face:
    """The equilibria in which just the variables `present` are positive, as `name` goes from `low` to `high`."""

    system: System
    name: str
    low: float
    high: float
    present: np.ndarray

    def point(self, state: np.ndarray, value: float) -> np.ndarray:
        return np.append(np.log(state[self.present]), SPAN * (value - self.low) / (self.high - self.low))

    def state(self, point: np.ndarray) -> np.ndarray:
        state = np.zeros(len(self.present))
        state[self.present] = np.exp(point[:-1])
        return state

    def value(self, point: np.ndarray) -> float:
        return float(self.low + point[-1] / SPAN * (self.high - self.low))

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        return self.system._compiled.jacobian(self.state(point), self.parameters(self.value(point)))

    def correct(self, guess: np.ndarray, normal: np.ndarray) -> np.ndarray | None:
        """The point of the curve on the plane through `guess` with this `normal`, if Newton's method finds one."""
        point = guess
        for _ in range(10):
            residual, slopes = self._linearise(point)
            step = solve(np.vstack([slopes, normal]), np.append(-residual, 0))
            if step is None or np.abs(step).max() > 1:
                return None
            point = point + step * self._share_to_take(point, step)
            if np.abs(step).max() < 1e-9:
                return point if self._others_stay_absent(point) else None
        return None

    def _share_to_take(self, point: np.ndarray, step: np.ndarray) -> float:
        """A step stops on a threshold's steep slope, which Newton's method would leap to and fro across."""
        if (ramps := self.system._ramps) is None:
            return 1.0
        here, there = (
            ramps.places.values(self.state(x), self.parameters(self.value(x))) for x in (point, point + step)
        )
        leaps = (np.minimum(here, there) < 0) & (np.maximum(here, there) > 1)
        return float(((0.5 - here[leaps]) / (there - here)[leaps]).min(initial=1))

    def tangent(self, point: np.ndarray, heading: np.ndarray | None = None) -> np.ndarray | None:
        """The curve's unit direction, on the side of `heading`."""
        slopes = self._linearise(point)[1]
        if not np.isfinite(slopes).all():
            return None
        if heading is None:
            heading = np.linalg.svd(np.vstack([slopes, np.zeros(len(point))]))[2][-1]
        direction = solve(np.vstack([slopes, heading]), np.eye(len(point))[-1])
        return None if direction is None else direction / np.linalg.norm(direction)

    def passes_through(self, points: np.ndarray, point: np.ndarray) -> bool:
        """Whether `point` is on the stretch of curve that joins `points`."""
        chords = np.diff(points, axis=0)
        along = np.clip(((point - points[:-1]) * chords).sum(axis=1) / (chords**2).sum(axis=1), 0, 1)
        gaps = point - points[:-1] - along[:, None] * chords
        nearest = np.abs(gaps).max(axis=1).argmin()
        gap, chord = gaps[nearest], chords[nearest]
        if np.abs(gap).max() > 0.1 * np.linalg.norm(chord) + 1e-6:
            return False
        found = self.correct(point - gap + chord * (gap @ chord) / (chord @ chord), chord)
        return found is not None and bool(np.abs(found - point).max() < 1e-5)

    def parameters(self, value: float) -> np.ndarray:
        return np.where([name == self.name for name in self.system._defaults], value, self.system._values)

    @cached_property
    def _family(self) -> Family:
        return Family(self.system, Range(self.name, self.low, self.high))

    def _linearise(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, slopes, _ = self._family.per_head(self.state(point), point[-1:] / SPAN, self.present)
        slopes[:, -1] /= SPAN
        return rates, slopes

    def _others_stay_absent(self, point: np.ndarray) -> bool:
        change = self.system._change(self.state(point), self.parameters(self.value(point)))
        return not change[~self.present].any()


def follow(face: Face, seed: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """The points of the curve through `seed`, in order, and the parameter's values at which it was lost."""
    heading = face.tangent(seed)
    if heading is None:
        return seed[None], [face.value(seed)]
    ahead, ahead_ends = _walk(face, seed, heading)
    behind, behind_ends = ([], True) if ahead and ahead[-1] is seed else _walk(face, seed, -heading)
    points = np.array([*behind[::-1], seed, *ahead])
    return points, [face.value(points[i]) for i, ends in ((0, behind_ends), (-1, ahead_ends)) if not ends]


def _walk(face: Face, seed: np.ndarray, heading: np.ndarray) -> tuple[list[np.ndarray], bool]:
    """The points after `seed` in one direction, and whether the curve was followed to a true end."""
    points: list[np.ndarray] = []
    here, length, resting = seed, _LONGEST_STEP / 8, 0
    while length > _SHORTEST_STEP and len(points) < _MOST_STEPS:
        taken = _step(face, here, heading, length)
        if taken is None:
            length /= 2
            continue
        there, onward = taken
        if len(points) > 5 and face.passes_through(np.array([here, there]), seed):
            return [*points, seed], True
        points.append(there)
        # The parameter comes to rest where a variable goes to zero or to infinity.
        pace = abs(onward[-1]) * (face.high - face.low) / SPAN
        at_rest = pace < 1e-7 * max(abs(face.value(there)), 1e-2 * (face.high - face.low))
        resting = resting + 1 if at_rest and abs(onward[-1]) <= abs(heading[-1]) else 0
        if resting == 4 or not 1.5 * _ENDS[0] < there[-1] < SPAN - 1.5 * _ENDS[0]:
            return points, True
        here, heading, length = there, onward, min(1.6 * length, _LONGEST_STEP / np.abs(onward).max())
    return points, False


def _step(face: Face, here: np.ndarray, heading: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray] | None:
    guess, normal = here + length * heading, heading
    end = np.clip(guess[-1], *_ENDS)
    if end != guess[-1]:
        guess, normal = here + (end - here[-1]) / heading[-1] * heading, np.eye(len(here))[-1]
    there = face.correct(guess, normal)
    if there is None or not 0 < there[-1] < SPAN:
        return None
    onward = face.tangent(there, heading)
    if onward is None:
        return None
    # A sharp turn may be a jump to another curve. One that no short step removes is a corner of this curve.
    smooth = onward @ heading > 0.98 and np.linalg.norm(there - guess) < 0.2 * length
    return (there, onward) if smooth or (length < 1e-6 and np.linalg.norm(there - guess) < 1e-4) else None
