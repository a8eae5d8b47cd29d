"""Formulas with the subject's place and age averaged out."""

import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from abm.formulas.expressions import (
    Call,
    Draw,
    Expr,
    Input,
    Layer,
    Number,
    call,
    evaluate,
    factors,
    keeps_means,
    leaves,
    made_of,
    product,
    reads,
    rewrite,
    total,
)
from abm.landscape import Landscape
from abm.landscape.neighbours import zone_cells
from abm.landscape.parts import chances_by_mask
from abm.landscape.paths import mask_on_path
from abm.landscape.subcells import sample

_POINTS = 12
_STEPS = 200_000
_DRAWS = 4000


class Spread(NamedTuple):
    """Animals over cells or ages: the kind of leaf that differs between them, its values, and their weights."""

    kind: type
    values: Callable[[Any], NDArray[np.float64]]
    weights: NDArray[np.float64]


def average(node: Expr, spread: Spread) -> Expr:
    """The mean of a formula, with counts and parameters kept as they are.

    It is exact where the formula is a sum of products of parts that vary and parts that do not. Any other part is
    averaged over a dozen typical cells or ages.
    """
    varying = list(dict.fromkeys(_varying(node, spread.kind)))
    if not varying:
        return node
    if made_of(node, spread.kind):
        return Number(float(np.average(evaluate(node, spread.values), weights=spread.weights)))
    assert isinstance(node, Call)
    steady = [not reads(argument, spread.kind) for argument in node.arguments]
    if keeps_means(node.operation, steady):
        return call(node.operation, *(average(argument, spread) for argument in node.arguments))
    shared = [part for part in factors(node) if not reads(part, spread.kind)]
    if shared and not made_of(node, spread.kind, Input):
        return product(shared) * average(product(part for part in factors(node) if part not in shared), spread)
    points, weights = _typical(np.column_stack([evaluate(part, spread.values) for part in varying]), spread.weights)
    choices = (dict(zip(varying, map(Number, point), strict=True)) for point in points.tolist())
    return total(weight * rewrite(node, choice.get) for choice, weight in zip(choices, weights.tolist(), strict=True))


@lru_cache(maxsize=256)
def over_zone(formula: Expr, landscape: Landscape, zone: str) -> Expr:
    """The mean over animals that are spread in proportion to quality."""
    names = [leaf.name for leaf in leaves(formula) if isinstance(leaf, Layer)]
    layers, weights = sample(landscape, names, landscape.zones.index(zone))
    return average(formula, Spread(Layer, lambda leaf: layers[leaf.name], weights))


def over_draws(formula: Expr) -> Expr:
    """The mean over random draws. Each takes the same evenly spaced quantiles, in an order of its own."""

    def values(draw: Draw) -> NDArray[np.float64]:
        shares = np.random.default_rng(zlib.crc32(draw.key.encode())).permutation(_DRAWS) / _DRAWS + 0.5 / _DRAWS
        return ndtri(shares) if draw.distribution == "normal" else shares

    exact = rewrite(
        formula, lambda node: Number(0.5 * (node.distribution != "normal")) if isinstance(node, Draw) else None
    )
    return exact if _is_linear(formula) else average(formula, Spread(Draw, values, np.ones(_DRAWS)))


def _is_linear(node: Expr) -> bool:
    """In the draws."""
    if not (isinstance(node, Call) and reads(node, Draw)):
        return True
    steady = [not reads(argument, Draw) for argument in node.arguments]
    return keeps_means(node.operation, steady) and all(map(_is_linear, node.arguments))


def _varying(node: Expr, kind: type) -> Iterator[Expr]:
    """The largest parts of a formula that read leaves of this kind and nothing else."""
    if reads(node, kind) and made_of(node, kind):
        yield node
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from _varying(argument, kind)


def _typical(
    values: NDArray[np.float64], weights: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A few points that stand for many, by cutting the most varied group at its mean again and again."""
    scaled, groups = values / (np.ptp(values, axis=0) + 1e-300), [np.flatnonzero(weights > 0)]

    def deviations(group: NDArray[np.int64]) -> NDArray[np.float64]:
        return scaled[group] - np.average(scaled[group], axis=0, weights=weights[group])

    while len(groups) < _POINTS:
        scatter = np.array([weights[group] @ deviations(group) ** 2 for group in groups]) / weights.sum()
        if scatter.max() < 1e-20:
            break
        which, axis = np.unravel_index(scatter.argmax(), scatter.shape)
        group = groups.pop(which)
        above = deviations(group)[:, axis] > 0
        groups += [group[above], group[~above]]
    points = np.array([np.average(values[group], axis=0, weights=weights[group]) for group in groups])
    return points, np.array([weights[group].sum() for group in groups]) / weights.sum()


def expm1_ratio(x: Expr) -> Expr:
    """The first terms of (exp(x) - 1) / x."""
    return 1 + x / 2 + call("square", x) / 6 + x * call("square", x) / 24


@lru_cache(maxsize=1)
def _sampled_steps() -> tuple[NDArray[Any], ...]:
    """Where in a zone each starts, its length for a mean of 1, its direction, and where in its cell it starts."""
    rng = np.random.default_rng(0)
    shares, lengths, turns = rng.random(_STEPS), rng.standard_exponential(_STEPS), rng.random(_STEPS)
    order = np.argsort(shares)  # They are then much quicker to look up.
    sample = shares, lengths, np.exp(2j * np.pi * turns), rng.random(_STEPS), rng.random(_STEPS)
    return tuple(part[order] for part in sample)


@lru_cache(maxsize=4096)
def step_chances(
    landscape: Landscape, zone: int, distance_km: float, crossings: tuple[float, ...]
) -> NDArray[np.float64]:
    """The chance that one step from a zone is taken, and ends in each zone, from a fixed sample of steps.

    Barriers are allowed for on the steps that leave the zone.
    """
    (cells, running), (shares, lengths, directions, south, east) = zone_cells(landscape, zone), _sampled_steps()
    start = cells[np.searchsorted(running, shares)]
    step = lengths * (distance_km / landscape.cell_km) * directions
    south, east = start // landscape.columns + south, start % landscape.columns + east
    row, column = np.floor(south + step.real), np.floor(east + step.imag)
    inside = (row >= 0) & (row < landscape.rows) & (column >= 0) & (column < landscape.columns)
    end = np.where(inside, row * landscape.columns + column, start).astype(int)
    quality = landscape.quality.ravel()
    taken = np.minimum(1, quality[end] / quality[start]) * inside * (distance_km > 0)
    if barriers := landscape.barriers:
        leaving = (taken > 0) & (landscape.zone.ravel()[end] != zone)
        paths = np.column_stack([south, east, south + step.real, east + step.imag])[leaving].tolist()
        taken[leaving] *= chances_by_mask(list(crossings))[[mask_on_path(barriers, *path) for path in paths]]
    return np.bincount(np.maximum(landscape.zone.ravel()[end], 0), taken, len(landscape.zones)) / _STEPS
