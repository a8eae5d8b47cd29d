"""The ground inside some polygons or closed lines, and the pixels that it covers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.grid import Floats, Grid, Transform
from abm.landscape.projection import Points, System, convert, gdal
from abm.landscape.vector_files import Shapes

_CLOSED_GAP = 0.01
"""A line counts as closed if its ends are within this share of its length, as those of a GPS track are."""


@dataclass(frozen=True, eq=False)
class Outline:
    name: str
    polygons: NDArray[np.object_]
    """An array of Shapely polygons, which may overlap."""
    system: System
    closed_lines: int = 0
    open_lines: int = 0

    @property
    def border(self) -> Points:
        import shapely

        return shapely.get_coordinates(self.polygons)

    @property
    def area(self) -> float:
        """In its own units, counting any overlap once."""
        import shapely

        return float(shapely.union_all(shapely.make_valid(self.polygons)).area)

    def converted(self, system: System) -> "Outline":
        import shapely

        polygons = shapely.transform(self.polygons, lambda points: convert(points, self.system, system, self.name))
        return replace(self, polygons=polygons, system=system)

    def covers(self, shape: tuple[int, ...], transform: Transform, system: System) -> NDArray[np.bool_]:
        """Which pixels have their centre inside."""
        return self._drawn(self.converted(system).polygons, shape, transform)

    def edges(self, shape: tuple[int, ...], transform: Transform, system: System) -> NDArray[np.bool_]:
        """Which pixels its boundary passes through."""
        import shapely

        ground = shapely.get_parts(shapely.union_all(shapely.make_valid(self.converted(system).polygons)))
        return self._drawn(shapely.get_rings(ground), shape, transform)

    def _drawn(self, shapes: NDArray[np.object_], shape: tuple[int, ...], transform: Transform) -> NDArray[np.bool_]:
        from rasterio import Affine
        from rasterio.features import rasterize

        with gdal(f"{self.name}: its polygons cannot be drawn on the map. Check their coordinates."):
            return rasterize(list(shapes), shape, transform=Affine(*transform), dtype="uint8").view(np.bool_)

    def shares(self, grid: Grid) -> Floats:
        """The share of each cell that is inside."""
        count, transform = grid.samples(16)
        inside = self.covers((grid.rows * count, grid.columns * count), transform, grid.system)
        return inside.reshape(grid.rows, count, grid.columns, count).mean(axis=(1, 3))


def outline_of(shapes: Shapes) -> Outline:
    """All the polygons, and the ground inside all the lines that close, alone or joined end to end."""
    import shapely

    dimensions = shapely.get_dimensions(shapes.parts)
    polygons, lines = (list(shapes.parts[dimensions == number]) for number in (2, 1))
    joined = [line for line in lines if line.is_closed]
    joined += list(
        shapely.get_parts(shapely.line_merge(shapely.MultiLineString([one for one in lines if not one.is_closed])))
    )
    rings = [
        shapely.Polygon(line.coords)
        for line in joined
        if len(line.coords) > 3 and np.hypot(*np.subtract(line.coords[0], line.coords[-1])) <= _CLOSED_GAP * line.length
    ]
    if not polygons and not rings:
        raise ScenarioError(f"{shapes.name}: it holds no Polygon and no closed line. Export the boundary as a polygon.")
    return Outline(
        shapes.name, np.array(polygons + rings, dtype=object), shapes.system, len(rings), len(joined) - len(rings)
    )
