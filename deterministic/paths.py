"""A path that is followed on and on, and the rate at which a neighbouring path leaves it."""

import itertools

import numpy as np

from deterministic.errors import SolverError
from deterministic.integration import integrate
from deterministic.system import System

_BOUND = 1e15
"""Relative to the start. A path that passes it is taken to grow for ever."""
_GAP = 1e-6
_DEEPEST, _ROUNDING = 1e-100, 1e-12
"""The error allowed in a variable, relative to its scale: in one that only multiplies itself, and in any other."""
_MOST_CALLS = 300_000
"""Of the equations, in one stretch of a path."""
_SAMPLES_A_STRETCH = 100


class Unbounded(SolverError):
    """A path grows without bound. `name` is the variable that is furthest out."""

    def __init__(self, name: str, falls: bool) -> None:
        super().__init__(f"{name} {'falls' if falls else 'grows'} without bound.")
        self.name, self.falls = name, falls


class Crashes(SolverError):
    """A variable comes back from a trough too deep to follow."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} swings down to all but zero and back, as on ever wider swings or a cycle between saddles. Whole "
            "animals would die out."
        )


class TooSlow(SolverError):
    """A path takes too many steps."""


class Follower:
    """`state` is where the path has got to, and `scale` the most that each variable has been. With an infinite
    `bound`, the path is only drawn, and nothing is concluded from it."""

    def __init__(self, system: System, state: np.ndarray, bound: float = _BOUND) -> None:
        self.system, self.state = system, state
        self.scale = np.where(state != 0, np.abs(state), system._scale())
        self._sides = system._compiled.quick(system._values)
        self._bound = bound * max(self.scale.max(), system._scale().max())
        # A variable that only multiplies itself can come back from far below the others' rounding errors.
        n = len(state)
        multiplies = np.diag(system._change(self.scale * (1 - np.eye(n)))) == 0
        self._positive = multiplies & (state > 0)
        self._floor = np.where(self._positive, _DEEPEST, _ROUNDING)
        self._sunk = np.zeros(n, dtype=bool)
        self._is_watched = bound < np.inf

    def path(self, times: np.ndarray) -> np.ndarray:
        """From `state`, which then moves to its end."""
        path = self._iterate(len(times) - 1) if self.system.discrete else self._integrate(self.state, times)
        self._check_troughs(path)
        self.state, self.scale = path[-1], np.maximum(self.scale, np.abs(path).max(axis=0))
        return path

    def _check_troughs(self, path: np.ndarray) -> None:
        """Below its floor a variable is lost in the errors, so it must not be followed back up."""
        if not self._is_watched:
            return
        floors, sizes = self._floor * self.scale, np.abs(path)
        sunk = np.logical_or.accumulate((sizes < 100 * floors) & self._positive) | self._sunk
        if (back := (sunk & (sizes > np.sqrt(self._floor) * self.scale)).any(axis=0)).any():
            raise Crashes(self.system.names[back.argmax()])
        self._sunk = sunk[-1]

    def _check(self, state: list[float]) -> list[float]:
        if max(state) > self._bound or min(state) < -self._bound:
            place = int(np.abs(state).argmax()) % len(self.state)
            if min(state) < -self._bound and self._positive[place] and not self.system.discrete:
                raise Crashes(self.system.names[place])
            raise Unbounded(self.system.names[place], min(state) < -self._bound)
        return state

    def _iterate(self, years: int) -> np.ndarray:
        states = [self.state.tolist()]
        try:
            for _ in range(years):
                states.append(self._check(self._sides(states[-1])))
        except Unbounded as growth:
            own = np.array(states)[:, place := self.system.names.index(growth.name)]
            if self._is_watched and self._positive[place] and (np.abs(own) < 1e-6 * np.maximum.accumulate(own)).any():
                raise Crashes(growth.name) from None
            raise
        if not np.isfinite(path := np.array(states, dtype=float)).all():
            raise SolverError("The equations have no value somewhere on the way.")
        return path

    def _integrate(self, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`start` may be two states end to end. They then share the solver's steps, and most of its error."""
        n, sides, check, calls = len(self.state), self._sides, self._check, itertools.count()

        def field(joint: np.ndarray) -> list[float]:
            if next(calls) == _MOST_CALLS:
                raise TooSlow("The path is too slow to follow, as when it is caught between two thresholds.")
            state = check(joint.tolist())
            return sides(state) if len(state) == n else sides(state[:n]) + sides(state[n:])

        jacobian = self.system._change_jacobian if len(start) == n else None
        floor = np.tile(self._floor * self.scale, len(start) // n)
        try:
            return integrate(field, start, times, jacobian, floor, 1e-10 if len(start) == n else 1e-8)
        except SolverError as error:
            if isinstance(error, Unbounded | Crashes) or self._floor.min() == _ROUNDING:
                raise
            self._floor[:] = _ROUNDING
            return self._integrate(start, times)

    def separation(self, years: float, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A flow's rate of separation in each of `count` stretches of so many years, and its times and path.

        A neighbour is followed beside it, and put back at a small distance after each stretch (Benettin's method).
        """
        n, times = len(self.state), np.linspace(0, years, _SAMPLES_A_STRETCH + 1)
        offset, rates, paths = self.state * np.random.default_rng(0).normal(size=n), [], []
        for _ in range(count):
            offset *= _GAP / (np.linalg.norm(offset / self.scale) or 1.0)
            joint = self._integrate(np.append(self.state, self.state + offset), times)
            self._check_troughs(joint[:, :n])
            self.state, offset = joint[-1, :n], joint[-1, n:] - joint[-1, :n]
            rates.append(np.log(np.linalg.norm(offset / self.scale) / _GAP + 1e-300) / years)
            paths.append(joint[:-1, :n])
        return np.array(rates), np.arange(count * _SAMPLES_A_STRETCH) * times[1], np.concatenate(paths)

    def stretches(self, path: np.ndarray) -> np.ndarray:
        """For each year of a map's path, the logarithm of the factor by which a small disturbance grows."""
        jacobians = np.nan_to_num(self.system._compiled.jacobian(path, self.system._values))
        level_set, random = self.system._level_set, np.random.default_rng(0)
        if level_set:
            jacobians = level_set.within.T @ jacobians @ level_set.within
        offset, factors = random.normal(size=jacobians.shape[-1]), []
        for jacobian in jacobians:
            offset = jacobian @ offset
            factors.append(size := float(offset @ offset) ** 0.5)
            offset = offset / size if size else random.normal(size=len(offset))
        return np.log(np.maximum(factors[1:], 1e-300))
