"""The barriers that straight paths meet."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.landscape import Barriers, Landscape

MAX_MASKS = 200_000_000


def sides_on_path(south: float, east: float, to_south: float, to_east: float) -> Iterator[tuple[bool, int, int]]:
    """Each side that a path crosses: whether it is a south side or an east one, and its cell's row and column.

    Places are in cells from the map's north-west corner. A path through a corner takes the same way in both directions.
    """
    row, column, down, right = int(south // 1), int(east // 1), to_south > south, to_east > east
    rows, columns = abs(int(to_south // 1) - row), abs(int(to_east // 1) - column)
    while rows or columns:
        by_row = abs(row + down - south) * abs(to_east - east)
        by_column = abs(column + right - east) * abs(to_south - south)
        if rows and (not columns or by_row < by_column or (by_row == by_column and down)):
            yield True, row - (not down), column
            row, rows = row + (1 if down else -1), rows - 1
        else:
            yield False, row, column - (not right)
            column, columns = column + (1 if right else -1), columns - 1


def mask_on_path(barriers: Barriers, south: float, east: float, to_south: float, to_east: float) -> int:
    mask = 0
    for is_south, row, column in sides_on_path(south, east, to_south, to_east):
        mask |= (barriers.south if is_south else barriers.east).item(row, column)
    return mask


class DiscMasks(NamedTuple):
    """The barriers between the centre of a cell and those of the cells round it.

    `masks` is [cells near a barrier, rows of the disc, columns of the disc]. `places` gives each cell's place in it,
    or -1 if no barrier is near.
    """

    places: NDArray[np.int32]
    masks: NDArray[np.uint16]


@lru_cache(maxsize=8)
def disc_masks(landscape: Landscape, widths: tuple[int, ...]) -> DiscMasks:
    from scipy.ndimage import maximum_filter

    assert landscape.barriers
    barriers, reach, span = landscape.barriers, len(widths) // 2, max(widths)
    near = maximum_filter(barriers.east | barriers.south, (2 * reach + 3, 2 * span + 3), mode="constant") > 0
    rows, columns = np.nonzero(near & (landscape.zone >= 0))
    if (size := len(rows) * len(widths) * (2 * span + 1)) > MAX_MASKS:
        raise ScenarioError(
            f"this radius makes {size:,} pairs of cells near a barrier, and the limit is {MAX_MASKS:,}. Give the "
            "landscape a larger cell_km, or use a radius of 0."
        )
    east, south = (np.pad(sides, ((reach + 1,), (span + 1,))) for sides in (barriers.east, barriers.south))
    cells = (rows + reach + 1) * east.shape[1] + columns + span + 1
    masks = np.zeros((len(widths), 2 * span + 1, len(cells)), np.uint16)
    for down, width in enumerate(widths, -reach):
        for across in range(-width, width + 1):
            for is_south, row, column in sides_on_path(0.5, 0.5, down + 0.5, across + 0.5):
                sides = (south if is_south else east).ravel()
                masks[down + reach, across + span] |= sides[cells + (row * east.shape[1] + column)]
    places = np.full(near.shape, -1, np.int32)
    places[rows, columns] = np.arange(len(cells))
    return DiscMasks(places, np.ascontiguousarray(masks.transpose(2, 0, 1)))
