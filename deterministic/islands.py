"""Equilibria anywhere in a parameter's range, to find the branches that touch no other.

The parameter is one more unknown, and each step is the shortest that would solve the linearised equations
(Gauss-Newton). So a start is drawn to a closed branch however little of the range that spans.
"""

import numpy as np

from deterministic.family import Family
from deterministic.search import open_faces

_MOST_VARIABLES, _MOST_FACES = 12, 8
_STARTS, _ITERATIONS = 120, 40
_SPAN = 5.0
"""The length of the parameter's range, against the logarithms of the variables."""


def scattered_equilibria(family: Family) -> list[tuple[np.ndarray, float]]:
    """States, each with the share of the range at which it is at rest. The starts are fixed, so the answer repeats."""
    system, random = family.system, np.random.default_rng(0)
    if len(system.names) > _MOST_VARIABLES:
        return []
    faces = [face for face in open_faces(system, system._scale(), random) if face.any()][:_MOST_FACES]
    return [pair for present in faces for pair in _on_face(family, present, random)]


def _on_face(family: Family, present: np.ndarray, random: np.random.Generator) -> list[tuple[np.ndarray, float]]:
    spread = random.choice([0.1, 0.5, 1.5], (_STARTS, 1))
    states = present * family.system._scale() * 10 ** (spread * random.normal(0, 1, (_STARTS, len(present))))
    shares = (np.arange(_STARTS)[:, None] + 0.5) / _STARTS
    found = []
    for iteration in range(_ITERATIONS):
        rates, slopes, _ = family.per_head(states, shares, present)
        slopes[..., -1] /= _SPAN
        usable = np.isfinite(rates).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        states, shares, rates, slopes = (rows[usable] for rows in (states, shares, rates, slopes))
        if not len(states):
            break
        sizes = np.abs(slopes).max(axis=2) + 1e-300
        steps = -(np.linalg.pinv(slopes / sizes[..., None], 1e-9) @ (rates / sizes)[..., None])[..., 0]
        lengths = np.abs(steps).max(axis=1)
        steps *= np.minimum(1, 1.5 * 0.95**iteration / (lengths + 1e-300))[:, None]
        states[:, present] *= np.exp(steps[:, :-1])
        shares = shares + steps[:, -1:] / _SPAN
        inside = (shares[:, 0] > 1e-4) & (shares[:, 0] < 1 - 1e-4)
        done = inside & (lengths < 1e-10) & (np.abs(rates / sizes).max(axis=1) < 1e-9)
        found += list(zip(states[done], shares[done, 0].tolist(), strict=True))
        states, shares = states[inside & ~done], shares[inside & ~done]
    return found
