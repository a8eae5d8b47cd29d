"""What a projection matrix says of a population in the long run."""

from typing import NamedTuple

import numpy as np

from deterministic.system import System


class Projection(NamedTuple):
    """The stable distribution sums to 1, and the first stage that has any reproductive value has 1. Elasticities sum
    to 1, and are [to, from] like the matrix. With no single dominant eigenvalue, all of these are not numbers."""

    growth: float
    stable_distribution: np.ndarray
    reproductive_values: np.ndarray
    elasticities: np.ndarray
    cycles: bool
    """Whether another eigenvalue is as large, so that the stages never settle to the stable distribution."""


def projection(matrix: np.ndarray) -> Projection:
    values, rights = np.linalg.eig(matrix)
    others, lefts = np.linalg.eig(matrix.T)
    growth, right, left = (
        values.real.max(),
        np.abs(rights[:, values.real.argmax()]),
        np.abs(lefts[:, others.real.argmax()]),
    )
    if growth <= 0 or left @ right < 1e-9 or np.isclose(values, growth, rtol=1e-9).sum() > 1:
        unknown = np.full(matrix.shape, np.nan)
        return Projection(float(max(growth, 0)), unknown[0], unknown[0], unknown, False)
    elasticities = np.outer(left, right) * matrix / (growth * left @ right)
    cycles = (np.abs(values) > growth * (1 - 1e-9)).sum() > 1
    return Projection(float(growth), right / right.sum(), left / left[left > 1e-12][0], elasticities, bool(cycles))


def matrix_of(system: System) -> np.ndarray | None:
    """The matrix of a map that multiplies its state by one with no negative entry; None for any other system."""
    if not system.discrete:
        return None
    matrix = np.transpose([system.rhs(row) for row in np.eye(len(system.names))])
    trials = np.random.default_rng(0).random((6, len(matrix))) * np.logspace(-2, 8, 6)[:, None]
    is_linear = all(np.allclose(system.rhs(row), matrix @ row, rtol=1e-10, atol=1e-14 * row.max()) for row in trials)
    return matrix.clip(0) if is_linear and (matrix > -1e-12).all() else None
