"""A path that is followed on and on, and the rate at which a neighbouring path leaves it."""

import itertools

import numpy as np

from deterministic.errors import SolverError
from deterministic.integration import integrate
from deterministic.system import System

_BOUND = 1e15
"""Relative to the start. A path that passes it is taken to grow for ever."""
_GAP = 1e-6
_MOST_CALLS = 300_000
"""Of the equations, in one stretch of a path."""
_SAMPLES_A_STRETCH = 100


class Unbounded(SolverError):
    """A path grows without bound. `name` is the variable that is furthest out."""

    def __init__(self, name: str, falls: bool) -> None:
        super().__init__(f"{name} {'falls' if falls else 'grows'} without bound.")
        self.name, self.falls = name, falls


class TooSlow(SolverError):
    """A path takes too many steps."""


class Follower:
    """`state` is where the path has got to, and `scale` the most that each variable has been."""

    def __init__(self, system: System, state: np.ndarray, bound: float = _BOUND) -> None:
        self.system, self.state = system, state
        self.scale = np.where(state != 0, np.abs(state), system._scale())
        self._sides = system._compiled.quick(system._values)
        self._bound = bound * max(self.scale.max(), system._scale().max())
        # A variable that only multiplies itself can come back from far below the others' rounding errors.
        n = len(state)
        multiplies = np.diag(system._change(self.scale * (1 - np.eye(n)))) == 0
        self._floor = np.where(multiplies & (state > 0), 1e-40, 1e-12)

    def path(self, times: np.ndarray) -> np.ndarray:
        """From `state`, which then moves to its end."""
        path = self._iterate(len(times) - 1) if self.system.discrete else self._integrate(self.state, times)
        self.state, self.scale = path[-1], np.maximum(self.scale, np.abs(path).max(axis=0))
        return path

    def _check(self, state: list[float]) -> list[float]:
        if max(state) > self._bound or min(state) < -self._bound:
            place = int(np.abs(state).argmax())
            raise Unbounded(self.system.names[place % len(self.state)], state[place] < 0)
        return state

    def _iterate(self, years: int) -> np.ndarray:
        states = [self.state.tolist()]
        for _ in range(years):
            states.append(self._check(self._sides(states[-1])))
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
            if isinstance(error, Unbounded) or self._floor.min() == 1e-12:
                raise
            self._floor[:] = 1e-12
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
