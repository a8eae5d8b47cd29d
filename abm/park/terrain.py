"""A Mesa grid over the landscape: drawing points, taking steps, and finding free ground."""

import math
from bisect import bisect
from collections.abc import Container
from random import Random
from typing import NamedTuple

from mesa.discrete_space import Cell, OrthogonalMooreGrid

from abm.landscape import Landscape
from abm.landscape.neighbours import habitat_km2, zone_cells
from abm.landscape.paths import mask_on_path
from abm.park.density import CellsInRadius
from abm.replicate.geometry import Geometry

Plot = tuple[int, int]
"""A square of a home range, as (column, row from the south) on the lattice of plots."""


class Point(NamedTuple):
    """A cell, and the shares of its side that lie to the west and to the south of the point."""

    cell: Cell
    east: float
    north: float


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
        self._geometry: Geometry = None  # type: ignore[assignment]  # `use` sets it before any run.
        self._discs: list[CellsInRadius] = []
        self._rows, self._columns = landscape.rows, landscape.columns
        self._grounds = {
            name: [part.tolist() for part in zone_cells(landscape, i)] for i, name in enumerate(landscape.zones)
        }

    def use(self, geometry: Geometry) -> list[CellsInRadius]:
        """Take on a replicate's barriers, and return the reach of each of its density fields."""
        if self._geometry is not geometry:
            counting = geometry.reach.counting.tolist()
            self._geometry, self._discs = geometry, [CellsInRadius(reach, counting) for reach in geometry.reaches]
        return self._discs

    def crossing_chance(self, start: Point, east: float, north: float) -> float:
        """That of a straight path to a place that is this many cells from the map's south-west corner."""
        if (barriers := self.landscape.barriers) is None:
            return 1.0
        (x, y), top = start.cell.coordinate, self._rows - 1e-12
        mask = mask_on_path(barriers, top - y - start.north, x + start.east, top - north, east)
        return float(self._geometry.reach.crossing[mask])

    def within(self, cell: Cell) -> Point:
        return Point(cell, self.random.random(), self.random.random())

    def any_point(self, zone: str) -> Point:
        """A point of a zone, drawn in proportion to quality."""
        cells, running = self._grounds[zone]
        return self.within(self.cells[cells[bisect(running, self.random.random())]])

    def any_point_beside(self, cell: int) -> Point:
        """A point of a cell's zone, drawn in proportion to quality and to the chance of crossing to it."""
        zone, parts = self.landscape.zones[self.zone[self.cells[cell]]], self._geometry.parts
        while True:
            point = self.any_point(zone)
            ends = parts and (parts.part.item(cell), parts.part.item(self.number[point.cell]))
            if not parts or self.random.random() < parts.between[ends]:
                return point

    def _cell_at(self, x: int, y: int) -> Cell:
        return self.cells[(self._rows - 1 - y) * self._columns + x]

    def step_from(self, point: Point, distance_km: float, cross_zones: bool = False) -> Point:
        """Where a step ends, under Metropolis's rule."""
        if distance_km <= 0:
            return point
        random, cell, (x, y) = self.random.random, point.cell, point.cell.coordinate
        length, angle = -math.log(1 - random()) * distance_km / self.landscape.cell_km, math.tau * random()
        east, north = x + point.east + length * math.cos(angle), y + point.north + length * math.sin(angle)
        if not (0 <= east < self._columns and 0 <= north < self._rows):
            return point
        target = self._cell_at(int(east), int(north))
        allowed = cross_zones or self.zone[target] == self.zone[cell]
        taken = allowed and random() * self.habitat[cell] < self.habitat[target]
        if taken and self.landscape.barriers:
            taken = random() < self.crossing_chance(point, east, north)
        return Point(target, east % 1, north % 1) if taken else point

    def free_range(
        self, point: Point, steps: list[list[int]], area_km2: float, plots: int, taken: Container[Plot]
    ) -> dict[Plot, Cell]:
        """The nearest free plots that make a home range round a free point, or none if there are too few.

        Ties between plots, and whether the last is taken, are settled at random: ranges then lean no way, and have
        their area on average.
        """
        x, y = (
            place * plots + int(share * plots) for place, share in zip(point.cell.coordinate, point[1:], strict=True)
        )
        if (x, y) in taken:
            return {}
        swap, right, up = self.random.getrandbits(1), self.random.choice((1, -1)), self.random.choice((1, -1))
        found, short, share = dict[Plot, Cell](), area_km2 * plots**2 * (1 - 1e-9), self.random.random()
        for step in steps:
            plot = east, north = x + right * step[swap], y + up * step[1 - swap]
            if plot in taken or not (0 <= east < self._columns * plots and 0 <= north < self._rows * plots):
                continue
            cell, middle = self._cell_at(east // plots, north // plots), ((east + 0.5) / plots, (north + 0.5) / plots)
            if self.zone[cell] == self.zone[point.cell] and self.crossing_chance(point, *middle):
                if found and share * self.habitat[cell] >= short:
                    return found
                found[plot] = cell
                if (short := short - self.habitat[cell]) <= 0:
                    return found
        return {}
