"""The regions into which curves of bifurcations divide the plane of two parameters, and what happens in each."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deterministic import equilibria
from deterministic.plane import Plane
from experiments.analysis.behaviour import Report, fate_at, fate_text
from experiments.analysis.subject import Subject
from experiments.analysis.tables import present_text

_CELLS, _MOST_REGIONS = 300, 12


class Region(NamedTuple):
    """The `behaviour` in words, as found at the `point` that lies deepest inside."""

    point: tuple[float, float]
    behaviour: str


class Regions(NamedTuple):
    """`cells` is a grid over the plane, [across, up], of places in `found`. It is -1 in a region too small to name."""

    found: list[Region]
    cells: np.ndarray


def regions_of(subject: Subject, plane: Plane, report: Report) -> Regions:
    ranges, borders = (plane.across, plane.up), np.zeros((_CELLS, _CELLS), dtype=bool)
    for curve in plane.curves:
        shares = np.column_stack([one.share(column) for one, column in zip(ranges, curve.points.T, strict=True)])
        dense = shares[:-1] + np.linspace(0, 1, 20)[:, None, None] * np.diff(shares, axis=0)
        borders[tuple(np.clip(dense.reshape(-1, 2) * _CELLS, 0, _CELLS - 1).astype(int).T)] = True
    labels, count = ndimage.label(~ndimage.binary_dilation(borders))
    depth = ndimage.distance_transform_edt(np.pad(labels > 0, 1))[1:-1, 1:-1]
    largest = np.argsort(-np.bincount(labels.ravel(), minlength=count + 1)[1:])[:_MOST_REGIONS] + 1
    cells, found = np.full(labels.shape, -1), list[Region]()
    for label in (label for label in largest if depth[labels == label].max() >= 2):
        report(f"Naming region {len(found) + 1}")
        cell = ndimage.maximum_position(depth, labels, label)
        across, up = (one.value((place + 0.5) / _CELLS) for one, place in zip(ranges, cell, strict=True))
        cells[labels == label] = len(found)
        found.append(Region((across, up), _behaviour(subject, {plane.across.name: across, plane.up.name: up})))
    nearest = ndimage.distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
    return Regions(found, cells[tuple(nearest)])


def _behaviour(subject: Subject, values: dict[str, float]) -> str:
    system = subject.searched.with_parameters(**values)
    points = [] if subject.in_time else equilibria(system)  # Under seasons, numbers do not rest at these.
    words = [present_text(system, point.state, "steady") for point in points if point.stable]
    fate = fate_at(subject, values) if system.initial else None
    counts = Counter(words)
    if fate and (fate.attractor or fate.escapes or fate.crashes):
        counts[fate_text(system, fate)] += 0
    named = sorted(word + f" ({count} such states)" * (count > 1) for word, count in counts.items())
    return "; or ".join(named) or "no stable steady state"
