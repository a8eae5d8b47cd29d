"""The totals that equations conserve, and the changes of whole animals that keep them."""

import math
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from abm.importers.equations.samples import NEAR, Samples

Counts = dict[sp.Symbol, int]
"""A whole number for some of the variables: the weights of a total, or the change in an event."""
MOST_AT_ONCE = 6
"""No event is made to take or add more animals of a kind than this, only so as to keep a total."""
_MOST_KINDS = 4


def conserved_totals(samples: Samples, discrete: bool) -> list[Counts]:
    """The weighted sums of animals that never change, with the model's own parameters and whole weights."""
    animals = samples.animals
    changes = np.column_stack([samples.at(samples.sides[x] - x * int(discrete))[:NEAR] for x in animals])
    changes = changes[np.isfinite(changes).all(axis=1) & changes.any(axis=1)]
    if len(changes) < 2 * len(animals):
        return []
    scale = np.median(np.abs(changes), axis=0)
    scale[scale == 0] = np.abs(changes).max(axis=0)[scale == 0]
    moving = scale > 0
    scaled = changes[:, moving] / scale[moving]
    _, sizes, directions = np.linalg.svd(scaled / np.abs(scaled).max(axis=1, keepdims=True), full_matrices=False)
    kernel = directions[sizes < 1e-10 * sizes[0]]
    rows = _echelon(kernel) / scale[moving]
    kinds = [x for x, moves in zip(animals, moving, strict=True) if moves]
    totals = ({x: n for x, n in zip(kinds, _whole(row), strict=False) if n} for row in rows)
    return [total for total in totals if total and _holds_far_off(samples, total, discrete)]


def _holds_far_off(samples: Samples, total: Counts, discrete: bool) -> bool:
    """A threshold far from the start may break it. Rounding errors are larger there, so the test is looser."""
    parts = [n * part for x, n in total.items() for part in (*sp.Add.make_args(samples.sides[x]), -x * int(discrete))]
    values = np.array([samples.at(part) for part in parts])
    with np.errstate(all="ignore"):
        return not (np.abs(values.sum(axis=0)) > 1e-4 * np.abs(values).sum(axis=0) + 1e-9).any()


def _echelon(rows: np.ndarray) -> np.ndarray:
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and abs(rows[best := done + np.abs(rows[done:, column]).argmax(), column]) > 1e-6:
            rows[[done, best]] = rows[[best, done]]
            rows[done] /= rows[done, column]
            others = np.arange(len(rows)) != done
            rows[others] -= np.outer(rows[others, column], rows[done])
            done += 1
    return np.where(np.abs(rows) < 1e-8, 0.0, rows)


def _whole(row: np.ndarray) -> list[int]:
    """The least whole numbers in the same ratios, or none if they would be large."""
    ratios = row / np.abs(row[row != 0]).min()
    fractions = [Fraction(x).limit_denominator(100) for x in ratios]
    if not np.allclose([float(x) for x in fractions], ratios, rtol=1e-8, atol=0):
        return []
    return [int(x * math.lcm(*(one.denominator for one in fractions))) for x in fractions]


def keeps(totals: list[Counts], change: Counts) -> bool:
    return not any(sum(total.get(x, 0) * number for x, number in change.items()) for total in totals)


def as_changes(totals: list[Counts], rates: dict[sp.Symbol, float]) -> list[Counts] | None:
    """Small changes that keep the totals, and give these net rates when each happens at a positive rate.

    Each takes only from the variables that lose and adds only to those that gain. A linear programme picks the
    smallest such changes, and they are linearly independent.
    """
    kinds, wanted = list(rates), np.array(list(rates.values()))
    weights = np.array([[total.get(x, 0) for x in kinds] for total in totals])
    if (np.abs(weights @ wanted) > 1e-9 * np.abs(weights) @ np.abs(wanted)).any():
        return None
    candidates = [np.array([ratios]) for ratios in [_whole(wanted)] if ratios and max(map(abs, ratios)) <= MOST_AT_ONCE]
    for count in range(2, min(len(kinds), _MOST_KINDS if len(kinds) < 12 else 2) + 1):
        sizes = np.array(list(product(range(1, MOST_AT_ONCE + 1), repeat=count)))
        for chosen in combinations(range(len(kinds)), count):
            block = np.zeros((len(sizes), len(kinds)), dtype=int)
            block[:, chosen] = sizes * np.sign(wanted[list(chosen)])
            candidates.append(block[~(block @ weights.T).any(axis=1)])
    if not len(changes := np.concatenate(candidates or [np.zeros((0, len(kinds)))])):
        return None
    scaled = changes.T / np.abs(wanted)[:, None]
    units = np.abs(scaled).max(axis=0)
    cost = np.abs(changes).sum(axis=1) ** 2 / units
    found = linprog(cost / cost.max(), A_eq=scaled / units, b_eq=np.sign(wanted), method="highs-ds")
    if not found.success:
        return None
    return [{x: int(n) for x, n in zip(kinds, row, strict=True) if n} for row in changes[found.x > 1e-9]]


def basis_of_changes(totals: list[Counts], kinds: list[sp.Symbol]) -> dict[sp.Symbol, Counts]:
    """Changes that span all those which keep the totals. Each is the only one to touch its key, and it is the first
    of the `kinds` that make up the difference."""
    weights = sp.Matrix([[total.get(x, 0) for x in kinds] for total in totals])
    free = [x for place, x in enumerate(kinds) if place not in weights.rref()[1]]
    vectors = (vector * math.lcm(*(entry.q for entry in vector)) for vector in weights.nullspace())
    changes = ({x: int(n) for x, n in zip(kinds, vector, strict=True) if n} for vector in vectors)
    return dict(zip(free, changes, strict=True))
