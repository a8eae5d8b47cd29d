"""Who is near whom. Cells are numbered row by row, and a radius takes in whole cells."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.landscape import Landscape

MAX_DISC_CELLS = 100_000
CLAIM_REACH = 2.5
"""How far a home range may stretch, in radii of a round one."""


def habitat_km2(landscape: Landscape) -> NDArray[np.float64]:
    """Each cell's habitat, in km2 of the park's average quality."""
    return landscape.quality * (landscape.area_km2 / landscape.quality.sum())


def zone_habitat_km2(landscape: Landscape) -> dict[str, float]:
    habitat = habitat_km2(landscape)
    return {name: float(f"{habitat[landscape.zone == i].sum():.12g}") for i, name in enumerate(landscape.zones)}


def _widths(cells: float, rows: int, columns: int) -> NDArray[np.int32]:
    reach = min(int(cells), rows - 1)
    return np.minimum(np.sqrt(cells**2 - np.arange(-reach, reach + 1) ** 2), columns - 1).astype(np.int32)


def fitted_radius(cells: float) -> tuple[float, int]:
    """The radius between centres whose cells come nearest to the area of a circle of this radius; and their number."""
    if cells > 50:
        return cells, round(math.pi * cells**2)
    steps = np.arange(-math.ceil(cells) - 1, math.ceil(cells) + 2) ** 2
    squares, rings = np.unique(np.add.outer(steps, steps), return_counts=True)
    best = np.abs(rings.cumsum() - math.pi * cells**2).argmin()
    return math.sqrt(squares[best] + 0.5), int(rings.cumsum()[best])


def disc(landscape: Landscape, radius_km: float) -> NDArray[np.int32]:
    """How many cells a disc reaches east and west, in each of its rows from north to south."""
    cells = min(fitted_radius(min(radius_km / landscape.cell_km, 1e9))[0], float(landscape.rows + landscape.columns))
    widths = _widths(cells, landscape.rows, landscape.columns)
    if (size := int((2 * widths + 1).sum())) > MAX_DISC_CELLS:
        raise ScenarioError(
            f"a radius of {radius_km:g} km covers {size:,} cells, and the limit is {MAX_DISC_CELLS:,}. "
            "Give the landscape a larger cell_km, or use a radius of 0 for the whole zone."
        )
    return widths


def disc_sums(values: NDArray[np.float64], widths: NDArray[np.int32]) -> NDArray[np.float64]:
    """The sum of a map's values within the disc round each cell. Maps may be stacked as [rows, columns, maps]."""
    reach, (height, length, *maps) = len(widths) // 2, values.shape
    span = min(int(widths.max()), length)
    running = np.zeros((height, length + 2 * span + 1, *maps))
    values.cumsum(axis=1, out=running[:, span + 1 : span + 1 + length])
    running[:, span + 1 + length :] = running[:, span + length, None]
    within, strips, widths = np.zeros_like(values), np.empty_like(values), np.minimum(widths, span)
    for width in np.unique(widths).tolist():
        east, west = span + width + 1, span - width
        np.subtract(running[:, east : east + length], running[:, west : west + length], out=strips)
        for south in (np.flatnonzero(widths == width) - reach).clip(-height, height).tolist():
            within[max(-south, 0) : height - max(south, 0)] += strips[max(south, 0) : height + min(south, 0)]
    return within


def steps_within(widths: NDArray[np.int32]) -> NDArray[np.int32]:
    """The (south, east) steps to each cell of a disc, nearest first."""
    reach = len(widths) // 2
    steps = [(row - reach, column) for row, width in enumerate(widths) for column in range(-width, width + 1)]
    return np.array(sorted(steps, key=lambda step: step[0] ** 2 + step[1] ** 2), dtype=np.int32)


def claim_steps(landscape: Landscape, area_km2: float, side: int) -> NDArray[np.int32]:
    """The steps to the plots that a home range may take in, when a cell is `side` plots wide."""
    across = max(landscape.rows, landscape.columns) * side
    plots = min(CLAIM_REACH * math.sqrt(area_km2 / math.pi) * side / landscape.cell_km, 2.0 * across)
    widths = _widths(plots, across, across)
    if (size := int((2 * widths + 1).sum())) > 2 * MAX_DISC_CELLS:
        raise ScenarioError(
            f"a home range of {area_km2:g} km2 may take in any of {size:,} cells, and the limit is "
            f"{2 * MAX_DISC_CELLS:,}. Give the landscape a larger cell_km."
        )
    return steps_within(widths)


class ZoneCells(NamedTuple):
    """A zone's cells, and the running share of its habitat, for drawing a cell in proportion to quality."""

    cells: NDArray[np.int32]
    running: NDArray[np.float64]


def zone_cells(landscape: Landscape, zone: int | None = None) -> ZoneCells:
    """The ground of one zone, or of the whole park."""
    cells = np.flatnonzero(landscape.zone >= 0 if zone is None else landscape.zone == zone).astype(np.int32)
    running = landscape.quality.ravel()[cells].cumsum()
    return ZoneCells(cells, running / running[-1])


def zone_boxes(landscape: Landscape) -> list[tuple[slice, slice]]:
    """The rows and the columns that each zone spans."""
    rows, columns = np.nonzero(landscape.zone >= 0)
    zones, count = landscape.zone[rows, columns], len(landscape.zones)
    sides = []
    for places in (rows, columns):
        first, last = np.full(count, places.max()), np.zeros(count, int)
        np.minimum.at(first, zones, places)
        np.maximum.at(last, zones, places)
        sides.append(map(slice, first.tolist(), (last + 1).tolist()))
    return list(zip(*sides, strict=True))
