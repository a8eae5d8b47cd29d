"""A system whose parameters vary over ranges, and a walk along a curve of its solutions."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from deterministic import checks
from deterministic.errors import ModelError
from deterministic.system import System

EDGE = 1e-6
"""A walk stops this share short of a range's ends, where models are often singular: a capacity of zero, say."""


class Range(NamedTuple):
    name: str
    low: float
    high: float

    def value(self, share: float) -> float:
        return float(self.low + share * (self.high - self.low))

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


def checked_range(system: System, name: str, low: float, high: float) -> Range:
    checks.known(name, system.defaults, "parameter")
    low, high = checks.finite(low, "The scan's low end"), checks.finite(high, "The scan's high end")
    if not 1e-6 * max(abs(low), abs(high)) < high - low < math.inf:
        raise ModelError("A scan's low end must be below its high end, by more than one part in a million.")
    return Range(name, low, high)


class Family:
    """A parameter is given as its share of the way through its range. States and shares may have a row for each of
    several points."""

    def __init__(self, system: System, *ranges: Range) -> None:
        self.system, self.ranges = system, ranges
        names = tuple(one.name for one in ranges)
        self._compiled = system._compiled.varying(names)
        self._fixed = np.array([value for name, value in system._defaults.items() if name not in names])
        self._lows = np.array([one.low for one in ranges])
        self._widths = np.array([one.high - one.low for one in ranges])

    def at(self, *shares: float) -> System:
        return self.system.with_parameters(
            **{one.name: one.value(x) for one, x in zip(self.ranges, shares, strict=False)}
        )

    def _joint(self, states: np.ndarray, shares: np.ndarray) -> np.ndarray:
        n = states.shape[-1]
        joint = np.empty((*states.shape[:-1], n + len(self.ranges)))
        joint[..., :n] = states
        joint[..., n:] = self._lows + self._widths * shares
        return joint

    def sides(self, states: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return self._compiled.values(self._joint(states, shares), self._fixed)

    def linearise(self, states: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The right-hand sides, and their exact derivatives by the variables and by the shares."""
        n, joint = states.shape[-1], self._joint(states, shares)
        slopes = self._compiled.jacobian(joint, self._fixed)
        return self._compiled.values(joint, self._fixed), slopes[..., :n], slopes[..., n:] * self._widths

    def per_head(self, states: np.ndarray, shares: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, ...]:
        """The present variables' change for each of their own units, and its derivatives: by their logarithms, and
        then by the shares. Last comes the Jacobian of all the right-hand sides."""
        with np.errstate(all="ignore"):
            sides, jacobian, by_shares = self.linearise(states, shares)
            x = states[..., present]
            rates = sides[..., present] / x
            block = jacobian[..., present, :][..., present] * x[..., None, :] / x[..., None]
            slopes = [block - rates[..., None] * np.eye(x.shape[-1]), by_shares[..., present, :] / x[..., None]]
        return rates - self.system.discrete, np.concatenate(slopes, axis=-1), jacobian


class OnCurve(Protocol):
    def stepped(self, length: float) -> Self | None:
        """The point so far along the curve, if Newton's method finds it and the curve has not turned sharply."""


Point = TypeVar("Point", bound=OnCurve)


def walk(here: Point, first: float, longest: float, most: int) -> Iterator[tuple[Point, Point, float]]:
    """Each step's two ends and its length. It runs out if the curve is lost, or after the `most` steps."""
    length = first
    while length > 1e-3 * first and most:
        if (there := here.stepped(length)) is None:
            length /= 2
            continue
        yield here, there, length
        here, length, most = there, min(1.5 * length, longest), most - 1


def solve(matrix: np.ndarray, side: np.ndarray) -> np.ndarray | None:
    try:
        solution = np.linalg.solve(matrix, side)
    except np.linalg.LinAlgError:
        return None
    return solution if np.isfinite(solution).all() else None


def distance(points: np.ndarray, point: np.ndarray) -> float:
    """From a point to the line that joins `points`."""
    chords = np.diff(points, axis=0)
    along = np.clip(((point - points[:-1]) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return float(np.linalg.norm(point - points[:-1] - along[:, None] * chords, axis=1).min())
