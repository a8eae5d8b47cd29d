"""A Mesa grid over the landscape: drawing cells, taking steps, and finding free ground."""

import math
from bisect import bisect
from collections.abc import Container, Iterator
from random import Random

from mesa.discrete_space import Cell, OrthogonalMooreGrid

from abm.geometry import Geometry
from abm.landscape import Landscape
from abm.landscape.neighbours import ground, habitat_km2
from abm.park.density import Discs


class Terrain:
    """A cell's coordinate is (column, row from the south), so that Mesa draws the map with north up."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.random = landscape, Random()
        self.grid = OrthogonalMooreGrid((landscape.columns, landscape.rows), torus=False, random=self.random)
        rows, columns = range(landscape.rows), range(landscape.columns)
        self.cells: list[Cell] = [self.grid[(column, landscape.rows - 1 - row)] for row in rows for column in columns]
        self.number = {cell: number for number, cell in enumerate(self.cells)}
        self.zone: dict[Cell, int] = dict(zip(self.cells, landscape.zone.ravel().tolist(), strict=True))
        self.habitat: dict[Cell, float] = dict(zip(self.cells, habitat_km2(landscape).ravel().tolist(), strict=True))
        self._discs: tuple[Geometry | None, list[Discs]] = None, []
        self._rows, self._columns = landscape.rows, landscape.columns
        self._grounds = {
            name: [part.tolist() for part in ground(landscape, i)] for i, name in enumerate(landscape.zones)
        }

    def discs(self, geometry: Geometry) -> list[Discs]:
        if self._discs[0] is not geometry:
            self._discs = geometry, [Discs(reach) for reach in geometry.reaches]
        return self._discs[1]

    def any_cell(self, zone: str) -> Cell:
        """A cell of a zone, drawn in proportion to quality."""
        cells, running = self._grounds[zone]
        return self.cells[cells[bisect(running, self.random.random())]]

    def step_from(self, cell: Cell, distance_km: float, cross_zones: bool = False) -> Cell:
        """Where a step from a random point of a cell ends, under Metropolis's rule."""
        if distance_km <= 0:
            return cell
        random, (x, y) = self.random.random, cell.coordinate
        length, angle = -math.log(1 - random()) * distance_km / self.landscape.cell_km, math.tau * random()
        east, north = x + random() + length * math.cos(angle), y + random() + length * math.sin(angle)
        if not (0 <= east < self._columns and 0 <= north < self._rows):
            return cell
        target = self.cells[(self._rows - 1 - int(north)) * self._columns + int(east)]
        allowed = cross_zones or self.zone[target] == self.zone[cell]
        return target if allowed and random() * self.habitat[cell] < self.habitat[target] else cell

    def _around(self, cell: Cell, steps: list[list[int]]) -> Iterator[Cell]:
        """The cells of the same zone that these (south, east) steps lead to."""
        rows, columns = self._rows, self._columns
        row, column = divmod(self.number[cell], columns)
        for south, east in steps:
            if 0 <= row + south < rows and 0 <= column + east < columns:
                other = self.cells[(row + south) * columns + column + east]
                if self.zone[other] == self.zone[cell]:
                    yield other

    def free_range(self, cell: Cell, steps: list[list[int]], area_km2: float, taken: Container[Cell]) -> list[Cell]:
        """The nearest free cells that make a home range round a free cell, or none if there are too few."""
        found, area = [], 0.0
        for other in () if cell in taken else self._around(cell, steps):
            if other not in taken:
                found.append(other)
                area += self.habitat[other]
                if area >= area_km2 * (1 - 1e-9):
                    return found
        return []
