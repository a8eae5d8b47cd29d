"""Layers as animals read them. Coordinates and distances vary within a cell, so they are held on a finer lattice."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from abm.landscape.grid import Floats
from abm.landscape.landscape import Landscape
from abm.landscape.layers import to_edge, to_points

_Value = TypeVar("_Value", bound=np.generic)
_SPLITS = (12, 6, 4, 2)
_MOST_POINTS = 50_000


def splits(landscape: Landscape, names: Iterable[str]) -> int:
    """The points along each side of a cell at which these layers are read."""
    if not landscape.gridded or not any(name in ("x_km", "y_km", "boundary_km", *landscape.points) for name in names):
        return 1
    return next((side for side in _SPLITS if landscape.quality.size * side**2 <= _MOST_POINTS), 1)


def split(cells: NDArray[_Value], side: int) -> NDArray[_Value]:
    return cells.repeat(side, axis=0).repeat(side, axis=1) if side > 1 else cells


@lru_cache(maxsize=32)
def layer(landscape: Landscape, name: str, side: int) -> Floats:
    """A layer with each cell split into `side` by `side` squares, and read at their centres."""
    if side == 1 or splits(landscape, [name]) == 1:
        return split(landscape.layers[name], side)
    living, step = split(landscape.quality, side) > 0, landscape.cell_km / side
    x, y = np.meshgrid(*((np.arange(size) + 0.5) * step for size in living.shape[::-1]))
    y = y[::-1]
    if name in landscape.points:
        values = to_points(landscape.points[name], x, y)
    else:
        values = to_edge(living) * step if name == "boundary_km" else x if name == "x_km" else y
    return np.where(living, values, 0.0)


def layer_by_cell(landscape: Landscape, name: str) -> Floats:
    """[cells, south, east]: a layer's values within each cell."""
    side = splits(landscape, [name])
    blocks = layer(landscape, name, side).reshape(landscape.rows, side, landscape.columns, side)
    return blocks.swapaxes(1, 2).reshape(-1, side, side)


@lru_cache(maxsize=32)
def layer_range(landscape: Landscape, name: str) -> tuple[float, float]:
    values = sample(landscape, [name])[0][name]
    return float(values.min()), float(values.max())


def sample(landscape: Landscape, names: list[str], zone: int | None = None) -> tuple[dict[str, Floats], Floats]:
    """These layers at every point of a zone's habitat, or of the park's; and the quality there."""
    side = splits(landscape, names)
    inside = split(landscape.zone >= 0 if zone is None else landscape.zone == zone, side)
    return {name: layer(landscape, name, side)[inside] for name in names}, layer(landscape, "quality", side)[inside]


def side_for(landscape: Landscape, area_km2: float, parts: int, most: int) -> int:
    """The squares along a cell's side that make an area of at least this many `parts`, with `most` on the map."""
    wanted = math.ceil(landscape.cell_km * math.sqrt(parts / area_km2) - 1e-9)
    return max(1, min(wanted, math.isqrt(most // landscape.quality.size)))
