"""Linear stability of an equilibrium: eigenvalues, their classification, and the Routh-Hurwitz test."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.polys.matrices import DomainMatrix

from deterministic.errors import ModelError
from deterministic.system import System


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state, with the Jacobian's eigenvalues from the least stable to the most.

    `stable` is true only when they prove it. It is false for the kinds "not hyperbolic", "not isolated" and
    "not differentiable" (which has no eigenvalues), where they decide nothing.
    The kind "held at a threshold" is stable.
    """

    state: np.ndarray
    eigenvalues: np.ndarray
    stable: bool
    kind: str


def growth(system: System, eigenvalues: np.ndarray) -> np.ndarray:
    """How far each eigenvalue lies on the unstable side: of the imaginary axis, or for a map the unit circle."""
    return np.abs(eigenvalues) - 1 if system.discrete else eigenvalues.real


def ranked_eigenvalues(system: System, jacobian: np.ndarray) -> np.ndarray:
    if system._level_set:
        jacobian = system._level_set.within.T @ jacobian @ system._level_set.within
    values = np.linalg.eigvals(jacobian).astype(complex)
    return values[np.lexsort((-values.imag, -growth(system, values)))]


def classify(system: System, state: np.ndarray, accuracy: float = 1e-10) -> Equilibrium:
    """Classify an equilibrium whose state is known to a relative `accuracy`.

    An eigenvalue counts as zero if an error of that size in the state or the parameters could change its sign.
    """
    jacobian = system.jacobian(state)
    near, far = _nearby_jacobians(system, state, accuracy), _nearby_jacobians(system, state, 1e3 * accuracy)
    if not (np.isfinite(jacobian).all() and np.isfinite(near).all()) or _jumps(jacobian, near, far):
        return Equilibrium(state, np.array([], dtype=complex), False, "not differentiable")
    values = ranked_eigenvalues(system, jacobian)
    rates = growth(system, values)
    doubt = np.max([np.abs(growth(system, ranked_eigenvalues(system, other)) - rates) for other in near], axis=0)
    neutral = np.abs(rates) <= doubt + 1e-13 * np.abs(values).max()
    if neutral.any():
        grows = (rates[~neutral] > 0).any()
        return Equilibrium(state, values, False, "unstable, not hyperbolic" if grows else "not hyperbolic")
    stable = bool((rates < 0).all())
    if not stable and (rates < 0).any():
        return Equilibrium(state, values, False, "saddle-focus" if _spirals(values) else "saddle")
    return Equilibrium(
        state, values, stable, f"{'' if stable else 'un'}stable {'focus' if _spirals(values) else 'node'}"
    )


def classify_held(system: System, state: np.ndarray, thresholds: int) -> Equilibrium:
    """An equilibrium on thresholds. Its eigenvalues are those along them: the ones across are infinite."""
    values = ranked_eigenvalues(system, system.jacobian(state))
    across = np.isin(np.arange(len(values)), np.argsort(-np.abs(values))[:thresholds])
    stable = bool((values.real < 0).all())
    return Equilibrium(state, values[~across], stable, "held at a threshold" if stable else "unstable, at a threshold")


def _spirals(values: np.ndarray) -> bool:
    # Rounding splits a repeated real eigenvalue into a pair about 1e-8 apart.
    return bool((np.abs(values.imag) > 1e-6 * np.abs(values)).any())


def _nearby_jacobians(system: System, state: np.ndarray, distance: float) -> np.ndarray:
    random = np.random.default_rng(0)
    jacobians = []
    for _ in range(3):
        push, shift = random.uniform(-1, 1, len(state)), random.uniform(-1, 1, len(system._values))
        for sign in (1, -1):
            # Absent variables return in very unequal amounts, to reveal a corner such as Min(females, 5 * males).
            moved = np.where(state == 0, 1e-20 * distance * 1e4 ** (sign * push), state * (1 + sign * distance * push))
            jacobians.append(
                system._compiled.jacobian(moved, system._values * (1 + sign * min(distance, 1e-10) * shift))
            )
    return np.array(jacobians)


def _jumps(jacobian: np.ndarray, near: np.ndarray, far: np.ndarray) -> bool:
    """Whether the Jacobian differs nearby by an amount that does not shrink with the distance."""
    gap = np.abs(near - jacobian).max()
    return bool(gap > 1e-6 * np.abs(jacobian).max() + 1e-9 and gap > 0.5 * np.abs(far - jacobian).max())


@dataclass(frozen=True, eq=False)
class Hurwitz:
    """`coefficients` are a_1 to a_n of the characteristic polynomial; it is `stable` if all `minors` are positive."""

    coefficients: np.ndarray
    minors: np.ndarray
    stable: bool


def routh_hurwitz(jacobian: ArrayLike) -> Hurwitz:
    """The Routh-Hurwitz test of a flow's Jacobian, in exact arithmetic and without finding an eigenvalue."""
    matrix = np.asarray(jacobian, dtype=float)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1] or not np.isfinite(matrix).all():
        raise ModelError("The Routh-Hurwitz test needs a square matrix of finite numbers.")
    n = len(matrix)
    a = DomainMatrix([[sp.QQ(*x.as_integer_ratio()) for x in row] for row in matrix], (n, n), sp.QQ).charpoly()
    rows = [[a[k] if 0 <= (k := 2 * j - i + 1) <= n else sp.QQ(0) for j in range(n)] for i in range(n)]
    hurwitz = DomainMatrix(rows, (n, n), sp.QQ)
    minors = [hurwitz[:k, :k].det() for k in range(1, n + 1)]
    coefficients, rounded = (np.array([float(sp.QQ.to_sympy(x)) for x in row]) for row in (a[1:], minors))
    return Hurwitz(coefficients, rounded, all(minor > 0 for minor in minors))
