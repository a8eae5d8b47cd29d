"""The landscape as the engines and reports see it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from abm.landscape.spec import Landmark


@dataclass(frozen=True, eq=False)
class Barriers:
    """Barriers lie along the sides of cells. In a mask, the bit of value 2**i stands for the barrier `keys[i]`."""

    keys: tuple[str, ...]
    """Each one's key under [landscape]."""
    east: NDArray[np.uint16]
    """[rows, columns]: the mask of those on each cell's east side."""
    south: NDArray[np.uint16]


@dataclass(frozen=True, eq=False)
class Landscape:
    """Square cells, as arrays of [rows, columns] with row 0 in the north and column 0 in the west."""

    quality: NDArray[np.float64]
    """Above 0 on habitat, and 0 off it."""
    zone: NDArray[np.int32]
    """A cell's place in `zones`, and -1 off habitat. Every zone has some habitat."""
    zones: tuple[str, ...]
    layers: dict[str, NDArray[np.float64]]
    """Finite on habitat, and 0 off it. Always holds quality, boundary_km, x_km and y_km."""
    cell_km: float
    schematic: bool
    gridded: bool
    """False for a scenario with no landscape, which is one well-mixed cell of 1 km2."""
    notes: tuple[str, ...]
    """What was understood of the files, and what was done to them."""
    points: dict[str, NDArray[np.float64]]
    """The points, as [x, y] in km, of each layer that is the distance to the nearest of them."""
    drawn_km2: dict[str, float]
    """The area of each zone as it was drawn, before whole cells were given to it."""
    warnings: tuple[str, ...] = ()
    barriers: Barriers | None = None
    landmarks: dict[str, Landmark] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return self.quality.shape[0]

    @property
    def columns(self) -> int:
        return self.quality.shape[1]

    @property
    def habitat_cells(self) -> int:
        return int(np.count_nonzero(self.quality))

    @property
    def area_km2(self) -> float:
        """The area of the habitat, whatever its quality."""
        return self.habitat_cells * self.cell_km**2
