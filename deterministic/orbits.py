"""The equations that a cycle solves, for a flow and for a map, and its Floquet multipliers.

A flow's cycle is a polynomial of degree four on each interval of a mesh, which meets the equations at four Gauss
points (orthogonal collocation, as in Doedel's AUTO). Positive variables are taken as logarithms, so that a trough of
a millionth of an animal is as well resolved as a peak. A map's cycle is its state in each year.

The unknowns are one vector: the coordinates at each node, the logarithm of a flow's period, and the parameter's share.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from deterministic.family import Family

_DEGREE = 4
_NODES = np.linspace(0, 1, _DEGREE + 1)
_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
"""From an interval's values at its nodes to the coefficients of its polynomial."""
_GAUSS = (np.polynomial.legendre.leggauss(_DEGREE)[0] + 1) / 2
_VALUES = np.vander(_GAUSS, _DEGREE + 1, increasing=True) @ _POWERS
_SLOPES = (np.vander(_GAUSS, _DEGREE, increasing=True) * np.arange(1, _DEGREE + 1)) @ _POWERS[1:]


class Linearised(NamedTuple):
    """The `matrix` has one row fewer than there are unknowns. `blocks` are its entries for each interval."""

    residual: np.ndarray
    matrix: sparse.coo_array
    blocks: np.ndarray


@dataclass(frozen=True, eq=False)
class Orbit:
    """What flows' and maps' cycles share. A coordinate is a variable's logarithm where `logs` says so, and otherwise
    its ratio to `scale`. The `absent` variables stay at 0. `mesh` divides one turn, from 0 to 1."""

    family: Family
    logs: np.ndarray
    scale: np.ndarray
    absent: np.ndarray
    mesh: np.ndarray

    nodes_an_interval = 1

    @cached_property
    def phases(self) -> np.ndarray:
        """Of the nodes."""
        steps = np.arange(self.nodes_an_interval) / self.nodes_an_interval
        return (self.mesh[:-1, None] + np.diff(self.mesh)[:, None] * steps).ravel()

    def coordinates(self, unknowns: np.ndarray) -> np.ndarray:
        return unknowns[: len(self.phases) * len(self.logs)].reshape(len(self.phases), -1)

    def states(self, coordinates: np.ndarray) -> np.ndarray:
        return np.where(self.logs, np.exp(np.minimum(coordinates, 600)), coordinates * self.scale * ~self.absent)

    def coordinates_of(self, states: np.ndarray) -> np.ndarray:
        return np.where(self.logs, np.log(np.where(self.logs, states, 1)), states / self.scale)

    def period(self, unknowns: np.ndarray) -> float:
        return float(len(self.phases))

    def at(self, unknowns: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """The coordinates at these shares of a turn."""
        return self.coordinates(unknowns)[np.floor(phases % 1 * len(self.phases) + 1e-9).astype(int)]

    def refitted(self, unknowns: np.ndarray, tangent: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        """With a mesh that suits this cycle."""
        return self, unknowns, tangent

    def twice(self, unknowns: np.ndarray) -> tuple[Self, np.ndarray]:
        """Two turns as one."""
        coordinates = self.coordinates(unknowns).ravel()
        rest = unknowns[len(coordinates) :].copy()
        rest[:-1] += np.log(2)
        mesh = np.concatenate([self.mesh[:-1], 1 + self.mesh]) / 2
        return replace(self, mesh=mesh), np.concatenate([coordinates, coordinates, rest])

    def linearised(self, unknowns: np.ndarray, reference: np.ndarray) -> Linearised:
        coordinates, n = self.coordinates(unknowns), len(self.logs)
        sides, jacobian, by_share = self._linearise(coordinates, unknowns)
        blocks = np.stack([-jacobian, np.broadcast_to(np.eye(n), jacobian.shape)], axis=2)[:, None]
        residual = np.roll(coordinates, -1, axis=0) - sides
        return Linearised(residual.ravel(), self._matrix(blocks, [-by_share], []), blocks)

    def _linearise(self, coordinates: np.ndarray, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The right-hand sides and their derivatives, in these coordinates."""
        states = self.states(coordinates)
        sides, jacobian, by_share = self.family.linearise(states, unknowns[-1:])
        units = np.where(self.logs, states, self.scale)
        sides = sides / units
        jacobian = jacobian * units[:, None, :] / units[..., None] - (sides * self.logs)[..., None] * np.eye(
            len(self.logs)
        )
        return sides, jacobian, by_share.sum(axis=-1) / units

    def _matrix(self, blocks: np.ndarray, columns: list[np.ndarray], rows: list[np.ndarray]) -> sparse.coo_array:
        """`blocks` is [intervals, equations' points, variables, nodes, variables]. An interval's last node is the next
        one's first."""
        count, points, n, nodes, _ = blocks.shape
        size = count * points * n
        row = np.arange(size).reshape(count, points, n, 1)
        column = (points * n * np.arange(count)[:, None, None, None] + np.arange(nodes * n)) % size
        places = [np.broadcast_arrays(row, column)]
        places += [np.broadcast_arrays(np.arange(size), size + k) for k in range(len(columns))]
        places += [np.broadcast_arrays(size + k, np.arange(size)) for k in range(len(rows))]
        entries = np.concatenate([part.ravel() for part in (blocks, *columns, *rows)])
        indices = tuple(np.concatenate([pair[axis].ravel() for pair in places]) for axis in (0, 1))
        return sparse.coo_array((entries, indices), shape=(size + len(rows), size + len(columns)))

    def transfers(self, blocks: np.ndarray) -> np.ndarray:
        """[intervals, nodes, variables, variables], from a small disturbance at each interval's start to that at its
        later nodes."""
        count, points, n, _, _ = blocks.shape
        flat = blocks.reshape(count, points * n, -1)
        return -np.linalg.solve(flat[..., n:], flat[..., :n]).reshape(count, points, n, n)

    def multipliers(self, unknowns: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, float]:
        """From the largest, without those of a shift along the cycle or off its level set; and their rough error."""
        turns, starts = self.transfers(blocks)[:, -1], self.coordinates(unknowns)[:: self.nodes_an_interval]
        along = self._directions(starts, unknowns)
        first = int(np.linalg.norm(along, axis=(1, 2)).argmax())
        monodromy = reduce(lambda before, turn: turn @ before, np.roll(turns, -first, axis=0))
        if not np.isfinite(monodromy).all():
            return np.array([np.inf + 0j]), np.inf
        level_set, units = self.family.system._level_set, np.where(self.logs, self.states(starts[first]), self.scale)
        fixed = np.vstack([along[first], *([level_set.weights * units] if level_set else [])])
        across = null_space(fixed / np.linalg.norm(fixed, axis=1, keepdims=True)) if len(fixed) else np.eye(len(units))
        values = np.linalg.eigvals(across.T @ monodromy @ across).astype(complex)
        error = max((np.linalg.norm(monodromy @ x - x) / np.linalg.norm(x) for x in along[first]), default=0.0)
        return values[np.argsort(-np.abs(values))], float(error)

    def _directions(self, coordinates: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """[points, 0 or 1, variables]: the one in which a flow moves. A map has none."""
        return np.empty((len(coordinates), 0, len(self.logs)))

    def flipping_mode(self, blocks: np.ndarray) -> np.ndarray:
        """At each node, the disturbance that comes back reversed after one turn."""
        transfers = self.transfers(blocks)
        values, vectors = np.linalg.eig(reduce(lambda before, turn: turn @ before, transfers[:, -1]))
        modes = [vectors[:, np.abs(values + 1).argmin()].real]
        for own in transfers:
            modes += list(own @ modes[-1])
        return np.array(modes[:-1])


class FlowOrbit(Orbit):
    nodes_an_interval = _DEGREE

    def period(self, unknowns: np.ndarray) -> float:
        return float(np.exp(unknowns[-2]))

    def _by_interval(self, unknowns: np.ndarray) -> np.ndarray:
        """[intervals, nodes, variables], with both ends of each."""
        places = _DEGREE * np.arange(len(self.mesh) - 1)[:, None] + np.arange(_DEGREE + 1)
        return self.coordinates(unknowns)[places % len(self.phases)]

    def at(self, unknowns: np.ndarray, phases: np.ndarray) -> np.ndarray:
        phases = phases % 1
        which = np.minimum(np.searchsorted(self.mesh, phases, side="right"), len(self.mesh) - 1) - 1
        within = (phases - self.mesh[which]) / np.diff(self.mesh)[which]
        weights = np.vander(within, _DEGREE + 1, increasing=True) @ _POWERS
        return np.einsum("pk,pkn->pn", weights, self._by_interval(unknowns)[which])

    def refitted(
        self, unknowns: np.ndarray, tangent: np.ndarray, finer: int = 1
    ) -> tuple[Self, np.ndarray, np.ndarray]:
        """Each interval gets an equal share of the error, which goes with the fifth root of the fifth derivative."""
        widths = np.diff(self.mesh)
        fourth = _POWERS[-1] @ self._by_interval(unknowns) / widths[:, None] ** _DEGREE
        fifth = np.abs(fourth - np.roll(fourth, 1, axis=0)).max(axis=1) / (widths + np.roll(widths, 1))
        density = (fifth + np.roll(fifth, -1)) ** (1 / (_DEGREE + 1))
        reached = np.append(0, np.cumsum((density + 0.1 * density @ widths + 1e-9) * widths))
        mesh = np.interp(np.linspace(0, reached[-1], finer * len(widths) + 1), reached, self.mesh)
        new = replace(self, mesh=mesh)
        first, second = (np.append(self.at(x, new.phases), x[-2:]) for x in (unknowns, tangent))
        return new, first, second

    def linearised(self, unknowns: np.ndarray, reference: np.ndarray) -> Linearised:
        """The last equation fixes the phase: the cycle is not shifted along the `reference`."""
        nodes, n = self._by_interval(unknowns), len(self.logs)
        years = self.period(unknowns) * np.diff(self.mesh)[:, None, None]
        sides, jacobian, by_share = self._linearise((_VALUES @ nodes).reshape(-1, n), unknowns)
        moved, by_share = (years * part.reshape(-1, _DEGREE, n) for part in (sides, by_share))
        jacobian = (years[..., None] * jacobian.reshape(-1, _DEGREE, n, n))[:, :, :, None, :]
        blocks = _SLOPES[:, None, :, None] * np.eye(n)[:, None, :] - _VALUES[:, None, :, None] * jacobian
        along = np.roll(self.coordinates(reference), -1, axis=0) - np.roll(self.coordinates(reference), 1, axis=0)
        along /= np.abs(along).max()
        shift = (along * self.coordinates(unknowns - reference)).sum()
        residual = np.append(_SLOPES @ nodes - moved, shift)
        return Linearised(residual, self._matrix(blocks, [-moved, -by_share], [along]), blocks)

    def _directions(self, coordinates: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        return self._linearise(coordinates, unknowns)[0][:, None, :]


def orbit_through(family: Family, states: np.ndarray, mesh: np.ndarray) -> Orbit:
    """With coordinates that suit these states."""
    sizes = np.abs(states).max(axis=0)
    absent = sizes == 0
    scale = np.where(absent, family.system._scale(), sizes)
    if family.system.discrete:
        return Orbit(family, np.zeros_like(absent), scale, absent, mesh)
    return FlowOrbit(family, states.min(axis=0) > 0, scale, absent, mesh)
