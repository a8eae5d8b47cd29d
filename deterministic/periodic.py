"""One cycle, solved by Newton's method, and a step from it along its branch."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from deterministic.family import EDGE, Family
from deterministic.orbits import FlowOrbit, Orbit, orbit_through

_SPAN = 8.0
"""The length of the parameter's range, against the cycle's own size."""
INTERVALS, _MOST_INTERVALS = 30, 500
_GREATEST_ERROR = 2e-3


@dataclass(frozen=True, eq=False)
class Periodic:
    """A cycle, and the `tangent` of its branch. One that has no `blocks` is a start from which a branch is born."""

    orbit: Orbit
    unknowns: np.ndarray
    tangent: np.ndarray
    blocks: np.ndarray | None = None

    @property
    def share(self) -> float:
        return float(self.unknowns[-1])

    @property
    def period(self) -> float:
        return self.orbit.period(self.unknowns)

    @cached_property
    def _floquet(self) -> tuple[np.ndarray, float]:
        assert self.blocks is not None
        with np.errstate(all="ignore"):
            return self.orbit.multipliers(self.unknowns, self.blocks)

    @property
    def multipliers(self) -> np.ndarray:
        return self._floquet[0]

    @property
    def largest(self) -> float:
        """The modulus of the largest multiplier. The cycle is stable if it is below 1."""
        return float(np.abs(self.multipliers).max(initial=0))

    def states(self, phases: np.ndarray | None = None) -> np.ndarray:
        """By default, at enough phases to show its range."""
        if phases is None:
            phases = self.orbit.phases
            if isinstance(self.orbit, FlowOrbit):
                phases = np.interp(np.arange(0, len(phases), 0.1), np.arange(len(phases) + 1), np.append(phases, 1))
        return self.orbit.states(self.orbit.at(self.unknowns, phases))

    def departures(self) -> list[np.ndarray]:
        """How it differs from a point, and from a cycle of half its length. Each is 0 where its branch ends on one."""
        orbit = self.orbit
        phases = np.arange(64) / 64 if isinstance(orbit, FlowOrbit) else orbit.phases
        own = orbit.at(self.unknowns, phases)
        return [own - own.mean(axis=0)] + [own - np.roll(own, len(own) // 2, axis=0)] * (len(own) % 2 == 0)

    def reversed(self) -> "Periodic":
        return Periodic(self.orbit, self.unknowns, -self.tangent, self.blocks)

    def doubled(self) -> "Periodic":
        """The start of the branch that is born here, if a multiplier is -1."""
        assert self.blocks is not None
        orbit, unknowns = self.orbit.twice(self.unknowns)
        mode = self.orbit.flipping_mode(self.blocks).ravel()
        return Periodic(orbit, unknowns, np.concatenate([mode, -mode, np.zeros(len(unknowns) - 2 * len(mode))]))

    @cached_property
    def _ready(self) -> tuple[Orbit, np.ndarray, np.ndarray]:
        """On a mesh that suits it, which is finer if its multipliers were in doubt."""
        orbit = self.orbit
        if self.blocks is None or not isinstance(orbit, FlowOrbit):
            return orbit, self.unknowns, self.tangent
        in_doubt = self._floquet[1] > _GREATEST_ERROR * max(1, self.largest) and len(orbit.mesh) < _MOST_INTERVALS / 2
        return orbit.refitted(self.unknowns, self.tangent, 2 if in_doubt else 1)

    @property
    def is_sure(self) -> bool:
        """Whether its multipliers are good enough to tell if it is stable."""
        return self._floquet[1] < 50 * _GREATEST_ERROR * max(1, self.largest)

    def stepped(self, length: float) -> Self | None:
        orbit, unknowns, tangent = self._ready
        weights = _weights(orbit, unknowns)
        tangent = tangent / np.sqrt(tangent**2 @ weights)
        guess, normal = unknowns + length * tangent, tangent * weights
        if (end := np.clip(guess[-1], EDGE, 1 - EDGE)) != guess[-1]:
            guess = unknowns + (end - unknowns[-1]) / tangent[-1] * tangent
            normal = np.sign(tangent[-1]) * (np.arange(len(guess)) == len(guess) - 1)
        if (found := _corrected(orbit, guess, normal)) is None or not 0 < found[0][-1] < 1:
            return None
        there, onward, blocks = found
        turn = onward * tangent @ weights / np.sqrt(onward**2 @ weights)
        near = (there - guess) ** 2 @ weights < length**2 + 1e-6
        return type(self)(orbit, there, onward, blocks) if near and (turn > 0.9 or self.blocks is None) else None


def _weights(orbit: Orbit, unknowns: np.ndarray) -> np.ndarray:
    """Of the squares in a step's length. A large cycle may change by more than a small one."""
    coordinates = orbit.coordinates(unknowns)
    shares = np.diff(orbit.phases, append=1)[:, None]
    spread = ((coordinates - (shares * coordinates).sum(axis=0)) ** 2 * shares).sum(axis=0)
    weights = np.ones(len(unknowns))
    weights[: coordinates.size] = (shares / (1 + spread)).ravel()
    weights[-1] = _SPAN**2
    return weights


def _corrected(orbit: Orbit, guess: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """The solution on the plane through `guess` with this `normal`, the tangent there, and its blocks."""
    unknowns, last = guess, np.inf
    for iteration in range(10):
        with np.errstate(all="ignore"):
            residual, matrix, blocks = orbit.linearised(unknowns, guess)
        if not (np.isfinite(residual).all() and np.isfinite(matrix.data).all()):
            return None
        try:
            # The small last row keeps the factors sparse, since it is then never chosen as a pivot.
            factors = splu(
                sparse.vstack([matrix, sparse.coo_array(1e-6 * normal[None])], format="csc"), "NATURAL", 0.01
            )
        except RuntimeError:
            return None
        step = factors.solve(np.append(-residual, 0))
        unknowns = unknowns + step
        if (size := np.abs(step).max()) < 1e-7:
            return unknowns, factors.solve(np.append(0 * residual, 1)), blocks
        if not size < (30 if iteration < 2 else last):
            return None
        last = size
    return None


def from_path(family: Family, share: float, times: np.ndarray, states: np.ndarray) -> Periodic | None:
    """The cycle next to one turn of a path, which for a flow includes both its ends."""
    orbit = orbit_through(family, states, np.linspace(0, 1, len(states) + 1))
    coordinates = orbit.coordinates_of(states)
    guess = np.append(coordinates, share)
    if isinstance(orbit, FlowOrbit):
        phases = (times - times[0]) / (times[-1] - times[0])
        steps = np.linalg.norm(np.diff(coordinates, axis=0) / (np.ptp(coordinates, axis=0) + 1e-3), axis=1)
        reached = np.append(0, np.cumsum(steps)) + steps.sum() * phases
        count = int(np.clip(INTERVALS * steps.sum() / 3, INTERVALS, _MOST_INTERVALS))
        orbit = orbit_through(family, states, np.interp(np.linspace(0, reached[-1], count + 1), reached, phases))
        nodes = np.column_stack([np.interp(orbit.phases, phases, column) for column in coordinates.T])
        guess = np.append(nodes, [np.log(times[-1] - times[0]), share])
    for _ in range(3):  # A flow's mesh is fitted to the solution, which is then found again.
        if (solution := _corrected(orbit, guess, 1.0 * (np.arange(len(guess)) == len(guess) - 1))) is None:
            return None
        found = Periodic(orbit, *solution)
        orbit, guess, _ = found._ready
    return found


def from_equilibrium(family: Family, share: float, state: np.ndarray, frequency: float | None) -> Periodic:
    """The start of the branch that is born at a flow's Hopf point, of this `frequency`; or at a map's flip."""
    mesh = np.linspace(0, 1, INTERVALS + 1 if frequency else 3)
    orbit = orbit_through(family, state[None], mesh)
    values, vectors = np.linalg.eig(family.linearise(state, np.array([share]))[1])
    mode = vectors[:, np.abs(values - (1j * frequency if frequency else -1)).argmin()] / orbit.scale
    wave = (mode * np.exp(2j * np.pi * orbit.phases)[:, None]).real
    nodes = np.broadcast_to(orbit.coordinates_of(state), wave.shape)
    rest = [np.log(2 * np.pi / frequency), share] if frequency else [share]
    return Periodic(orbit, np.append(nodes, rest), np.append(wave, np.zeros(len(rest))))
