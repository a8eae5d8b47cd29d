"""Whether a scenario's rules change its numbers as the stated equations do, by their values at many states.

The rules' rates are taken as they are, with any clipping. The states are those that a run can reach: along the
equations' path, within a few standard deviations of it, and on the way from there to zero.
"""

import itertools
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deterministic import SolverError
from deterministic.compiled import Compiled
from deterministic.integration import integrate
from experiments.analysis.stated import CLOCK, Pairing

_COUNT, _MOST_CALLS = 400, 20_000
_INFINITE = 1e30
"""A rate that divides by a count of 0 comes out above this."""


class Gap(NamedTuple):
    """At `state`, in numbers of animals, the rules and the equations give a variable these right-hand sides."""

    variable: str
    state: dict[str, float]
    rules: float
    equations: float


class Drift:
    def __init__(self, pairing: Pairing) -> None:
        self._pairing, self._field = pairing, pairing.field
        self._names = [*self._field.initial, CLOCK.name]
        self._derived, self._stated = (
            Compiled(list(sides.values()), self._names, list(self._field.defaults))
            for sides in (pairing.derived, pairing.stated)
        )
        self._values = np.array(list(self._field.defaults.values()))
        self._animals = np.arange(len(self._names)) < len(self._field.compartments)
        self._random = np.random.default_rng(0)

    @cached_property
    def _path(self) -> np.ndarray:
        """The equations', as far as it can be followed. A variable's change is shared among its kinds of animal."""
        start, years = np.array([*self._field.initial.values(), 0.0]), self._pairing.scenario.years
        groups = [self._pairing.counted[x] for x in self._pairing.stated]
        shares = np.array([[(x in group) / len(group) for x in [*self._field.variables, CLOCK]] for group in groups])
        clock, states = np.eye(len(start))[-1], [start]

        calls = itertools.count()

        def change(state: np.ndarray) -> np.ndarray:
            if next(calls) == _MOST_CALLS:
                states.append(state.copy())
                raise SolverError("The path is too slow to follow, as when it is held at a threshold.")
            whole = np.where(self._animals, np.maximum(state, 0), state)
            return self._stated.values(whole, self._values) @ shares + clock

        with suppress(SolverError):
            for _ in range(min(int(years), 200) if self._field.discrete else 10):
                if self._field.discrete:
                    states.append(change(states[-1]) + clock * states[-1])
                else:
                    states += list(integrate(change, states[-1], np.linspace(0, years / 10, 21), error=1e-6)[1:])
        path = np.array(states)
        path = path[(np.abs(path) <= max(self._pairing.scenario.spec.max_animals, start.max())).all(axis=1)]
        return np.where(self._animals, np.maximum(path, 0), path)

    def _states(self, spread: float) -> np.ndarray:
        """Whole animals. The path itself comes first, so that a gap is named where it matters most."""
        random, animals = self._random, self._animals
        near = self._path[random.integers(len(self._path), size=_COUNT)]
        near += animals * random.normal(0, 1, near.shape) * np.sqrt(np.abs(near) + 1)
        fewer = near * np.where(animals, random.uniform(0, 1, near.shape) ** 2, 1)
        states = np.vstack([self._path, near, fewer])
        states *= 10 ** (spread * random.uniform(0, 1, states.shape))
        states[:, -1] = random.uniform(0, self._pairing.scenario.years, len(states))
        whole = np.append(animals[:-1], self._field.discrete)
        return np.where(whole, np.round(np.maximum(states, 0)), states)

    def _gap(self, states: np.ndarray, values: np.ndarray) -> Gap | None:
        with np.errstate(all="ignore"):
            rules, stated = (sides.values(states, values) for sides in (self._derived, self._stated))
            slopes = np.nan_to_num(np.abs(self._stated.jacobian(states, values)), posinf=0)
            tolerance = 1e-9 * ((slopes @ np.abs(states)[..., None])[..., 0] + np.abs(stated)) + 1e-12
            differs = (np.abs(stated) < _INFINITE) & ~(np.abs(rules - stated) <= tolerance)
            if self._field.discrete:  # No rule can leave fewer than no animals.
                differs &= ~((stated < 0) & (np.abs(rules) <= tolerance))
        if not differs.any():
            return None
        row, column = np.argwhere(differs)[0]
        state = dict(zip(self._field.initial, states[row].tolist(), strict=False))
        return Gap(
            list(self._pairing.stated)[column].name, state, float(rules[row, column]), float(stated[row, column])
        )

    def reachable_gap(self) -> Gap | None:
        return self._gap(self._states(0), self._values)

    def distant_gap(self) -> Gap | None:
        """Among up to a hundred times as many animals."""
        return self._gap(self._states(2), self._values)

    def hidden_gap(self) -> Gap | None:
        """With the equations' parameters a little changed, which shows a term that their own values make 0."""
        shared = np.isin(list(self._field.defaults), [*self._pairing.system.defaults, "size"])
        moved = np.where(self._values == 0, 0.01, self._values) * self._random.uniform(0.97, 0.99, len(shared))
        return self._gap(self._states(0), np.where(shared, moved, self._values))
