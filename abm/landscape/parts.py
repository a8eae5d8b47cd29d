"""The parts into which barriers cut the habitat, and how far each part is within reach of the others."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.landscape import Barriers, Landscape

MAX_PARTS = 2000


class Parts(NamedTuple):
    """`part` numbers each cell of habitat, and `between` is [parts, parts]: the chance of crossing the barriers on the
    easiest way from one to another."""

    part: NDArray[np.int32]
    between: NDArray[np.float64]


def linked_cells(east: NDArray[np.bool_], south: NDArray[np.bool_]) -> NDArray[np.int32]:
    """A number for each set of cells that are joined, given whether each is open to the east and to the south."""
    from scipy.ndimage import label

    lattice = np.zeros((2 * east.shape[0], 2 * east.shape[1]), dtype=bool)
    lattice[::2, ::2], lattice[::2, 1::2], lattice[1::2, ::2] = True, east, south
    return label(lattice)[0][::2, ::2] - 1


def chances_by_mask(crossings: list[float]) -> NDArray[np.float64]:
    """For each mask, the chance of crossing all its barriers."""
    masks = np.arange(1 << len(crossings))[:, None]
    return np.where(masks >> np.arange(len(crossings)) & 1, crossings, 1.0).prod(axis=1)


def hindering(crossings: list[float]) -> int:
    """The mask of the barriers that are not always crossed."""
    return sum(1 << bit for bit, chance in enumerate(crossings) if chance < 1)


@lru_cache(maxsize=4)
def regions(barriers: Barriers, mask: int) -> NDArray[np.int32]:
    """The whole map, habitat or not, as the barriers of this mask cut it."""
    return linked_cells(barriers.east & mask == 0, barriers.south & mask == 0)


def divided_zones(landscape: Landscape, crossings: list[float]) -> frozenset[str]:
    if landscape.barriers is None:
        return frozenset()
    living = landscape.zone >= 0
    region = regions(landscape.barriers, hindering(crossings))[living]
    zones = np.unique(landscape.zone[living].astype(np.int64) << 32 | region) >> 32
    return frozenset(landscape.zones[zone] for zone in np.flatnonzero(np.bincount(zones) > 1))


def parts(landscape: Landscape, crossings: list[float]) -> Parts:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    assert landscape.barriers
    barriers, living, mask = landscape.barriers, landscape.zone >= 0, hindering(crossings)
    region, part = regions(barriers, mask), np.zeros(living.shape, np.int32)
    held, part[living] = np.unique(region[living], return_inverse=True)
    if len(held) > MAX_PARTS:
        raise ScenarioError(
            f"landscape: barriers cut the habitat into {len(held):,} parts, and the limit for rules with no radius_km "
            f"is {MAX_PARTS:,}. Give those rules a radius, or use a larger cell_km."
        )
    first, second, walls = _borders(barriers, region, mask)
    between, chances, size = np.eye(len(held)), chances_by_mask(crossings), int(region.max()) + 1
    for crossed in (one for one in range(1, len(chances)) if chances[one] and one & mask == one):
        opened = walls & ~crossed == 0
        links = coo_array((np.ones(opened.sum()), (first[opened], second[opened])), shape=(size, size))
        joined = connected_components(links, directed=False)[1][held]
        between = np.maximum(between, chances[crossed] * (joined[:, None] == joined))
    return Parts(part, between)


def _borders(barriers: Barriers, region: NDArray[np.int32], mask: int) -> NDArray[np.int32]:
    """The pairs of regions that meet, and the mask of the barriers between each pair."""
    sides = ((region[:, :-1], region[:, 1:], barriers.east[:, :-1]), (region[:-1], region[1:], barriers.south[:-1]))
    found = [np.stack([one, other, walls & mask])[:, one != other] for one, other, walls in sides]
    return np.unique(np.concatenate(found, axis=1), axis=1)
