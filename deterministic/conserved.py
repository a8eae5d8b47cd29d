"""Totals that a system conserves, and the system on one level of them.

Under a conserved total, equilibria lie on lines, and each has an eigenvalue of zero. With W x the totals and c their
starting values, we subtract k x W'(W x - c) from each variable's change. That is 0 on the start's level set and draws
other states to it, and a variable that is 0 stays so. The searches then need nothing special, except to take
eigenvalues within the level set.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.linalg import null_space

from deterministic.compiled import Compiled
from deterministic.family import Range
from deterministic.system import System

_MOST_VARIABLES = 200


@dataclass(frozen=True, eq=False)
class LevelSet:
    """`weights` has a row for each total, and `within` an orthonormal column for each direction that keeps them."""

    weights: np.ndarray
    within: np.ndarray
    gaps: Compiled

    def holds(self, system: System, state: np.ndarray) -> bool:
        sizes = np.abs(self.weights) @ np.maximum(np.abs(state), 1e-6 * system._scale())
        return bool((np.abs(self.gaps.values(state, system._values)) <= 1e-7 * sizes).all())


def conserved_totals(system: System, ranges: Sequence[Range] = ()) -> np.ndarray:
    """The weights of the sums that never change, anywhere in the `ranges`. Each has a variable that the others lack."""
    n, random = len(system.names), np.random.default_rng(0)
    blocks = []
    for _ in range(1 + 3 * bool(ranges)):
        moved = system.with_parameters(**{one.name: one.value(random.uniform(0.1, 0.9)) for one in ranges})
        states = system._scale() * 10 ** random.normal(0, 1, (3 * n + 200, n))
        blocks.append(moved._change(states))
    changes = np.vstack(blocks)
    changes = changes[np.isfinite(changes).all(axis=1) & changes.any(axis=1)]
    if len(changes) < 2 * n:
        return np.empty((0, n))
    scale = np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in np.abs(changes).T])
    scaled = changes / scale
    _, sizes, directions = np.linalg.svd(scaled / np.abs(scaled).max(axis=1, keepdims=True), full_matrices=False)
    kernel = np.where(np.abs(kernel := directions[sizes < 1e-11 * sizes[0]]) < 1e-9, 0.0, kernel)
    if not len(kernel):
        return kernel
    pivots: list[int] = []
    for column in range(n):
        if len(pivots) < len(kernel) and np.linalg.matrix_rank(kernel[:, [*pivots, column]], 1e-6) > len(pivots):
            pivots.append(column)
    rows = np.linalg.solve(kernel[:, pivots], kernel)
    rows = np.where(np.abs(rows) < 1e-8, 0.0, rows) / scale * scale[pivots, None]
    rows = np.vectorize(lambda x: float(f"{x:.11g}"))(rows)
    # A threshold far from the start may break a total. Rounding errors are larger there, so the test is looser.
    far = system._scale() * 10 ** random.uniform(-4, 4, (1000, n))
    with np.errstate(all="ignore"):
        changes = moved._change(far)
        broken = np.abs(changes @ rows.T) > (1e-4 * np.abs(changes) + 1e-9 * far.max(axis=1)[:, None]) @ np.abs(rows.T)
    return rows[~broken.any(axis=0)]


def on_level_set(system: System, ranges: Sequence[Range] = (), start: Mapping[str, sp.Expr] | None = None) -> System:
    """The system, held to its start's totals if it has any. `start` may give starting values as formulas of the
    parameters, so that the level moves with them."""
    if system.initial is None or len(system.names) > _MOST_VARIABLES:
        return system
    weights = conserved_totals(system, ranges)
    if not len(weights):
        return system
    exact = [[sp.Rational(repr(x)) for x in row] for row in weights.tolist()]
    first = [(start or {}).get(name, sp.Rational(repr(value))) for name, value in system.initial.items()]
    gaps = [sum(w * (x - x0) for w, x, x0 in zip(row, system.variables, first, strict=True)) for row in exact]
    pace = 0.5 if system.discrete else np.abs(np.nan_to_num(system._change_jacobian(system._scale()))).max() or 1.0
    pull = sp.Rational(f"{pace / ((weights**2).sum(axis=0) @ system._scale()):.1g}")
    pulls = (sum(row[i] * gap for row, gap in zip(exact, gaps, strict=True)) for i in range(len(first)))
    # A variable that can be negative would be pushed away if the pull went with its own value.
    sizes = (
        x if value >= 0 else abs(value) for x, value in zip(system.variables, system.initial.values(), strict=True)
    )
    held = system._with_sides(
        side - pull * size * own for side, size, own in zip(system.equations.values(), sizes, pulls, strict=True)
    )
    held._level_set = LevelSet(weights, null_space(weights), Compiled(gaps, system.names, list(system.defaults)))
    return held
