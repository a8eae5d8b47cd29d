"""GeoJSON polygons, and the pixels that they cover."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.inputs.files import read_text
from abm.landscape.grid import Floats, Grid, Transform
from abm.landscape.projection import Points, System, convert, could_be_degrees, from_code, from_units, gdal

_MAX_BYTES = 50_000_000


@dataclass(frozen=True, eq=False)
class Outline:
    name: str
    polygons: list[list[Points]]
    """Each polygon's outer ring, and then its holes."""
    system: System

    @property
    def border(self) -> Points:
        return np.concatenate([ring for polygon in self.polygons for ring in polygon])

    @property
    def area(self) -> float:
        """In its own units, counting any overlap between polygons twice."""
        total = 0.0
        for polygon in self.polygons:
            for place, ring in enumerate(polygon):
                x, y = (ring - ring[0]).T
                total += abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / (-2 if place else 2)
        return total

    def converted(self, system: System) -> "Outline":
        ends = np.cumsum([len(ring) for polygon in self.polygons for ring in polygon])
        rings = iter(np.split(convert(self.border, self.system, system, self.name), ends))
        return replace(self, polygons=[[next(rings) for _ in polygon] for polygon in self.polygons], system=system)

    def covers(self, shape: tuple[int, ...], transform: Transform, system: System) -> NDArray[np.bool_]:
        """Which pixels have their centre inside."""
        from rasterio import Affine
        from rasterio.features import rasterize

        shapes = [
            {"type": "Polygon", "coordinates": [ring.tolist() for ring in polygon]}
            for polygon in self.converted(system).polygons
        ]
        with gdal(f"{self.name}: its polygons cannot be drawn on the map. Check their coordinates."):
            return rasterize(shapes, shape, transform=Affine(*transform), dtype="uint8").view(np.bool_)

    def shares(self, grid: Grid) -> Floats:
        """The share of each cell that is inside."""
        count, transform = grid.samples(16)
        inside = self.covers((grid.rows * count, grid.columns * count), transform, grid.system)
        return inside.reshape(grid.rows, count, grid.columns, count).mean(axis=(1, 3))


def read_outline(path: Path, assumed: System | None) -> Outline:
    """All the polygons in the file. GeoJSON is in degrees, unless it says otherwise or cannot be."""
    name, text = path.name, read_text(path, _MAX_BYTES)
    try:
        document = json.loads(text)
        polygons = [[_measure_oscillation(ring) for ring in polygon] for polygon in _polygons(document) if polygon]
    except json.JSONDecodeError as error:
        raise ScenarioError(
            f"{name}, line {error.lineno}: this is not GeoJSON ({error.msg}). Export it again."
        ) from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
        raise ScenarioError(
            f"{name}: a polygon is damaged. Each needs rings of three or more [x, y] points. Export it again."
        ) from None
    if not polygons:
        raise ScenarioError(f"{name}: it holds no Polygon or MultiPolygon. Export the boundary as a GeoJSON polygon.")
    if stated := document.get("crs"):
        code = re.search(r"(EPSG|ESRI)\W+(?:[\d.]+[:/])?(\d{4,6})\b|CRS:?84", str(stated), re.IGNORECASE)
        if code is None:
            raise ScenarioError(f"{name}: its crs is not an EPSG code. Export it in degrees (EPSG:4326).")
        return Outline(name, polygons, from_code(f"{code[1]}:{code[2]}") if code[1] else from_units("degrees"))
    in_range = all(could_be_degrees(ring) for polygon in polygons for ring in polygon)
    if in_range and not (assumed and assumed.km == 1):
        return Outline(name, polygons, from_units("degrees"))
    if assumed is None or assumed.km is None:
        raise ScenarioError(
            f"{name}: its coordinates are not [longitude, latitude] in degrees. If it is projected, set crs or "
            'units = "m" under [landscape].'
        )
    return Outline(name, polygons, assumed)


def _polygons(node: Any) -> Iterator[Any]:
    kind = str(node.get("type")).lower()
    if kind == "polygon":
        yield node["coordinates"]
    elif kind == "multipolygon":
        yield from node["coordinates"]
    for child in (*(node.get("features") or ()), *(node.get("geometries") or ()), node.get("geometry")):
        if child:
            yield from _polygons(child)


def _measure_oscillation(positions: Any) -> Points:
    ring = np.array([position[:2] for position in positions], dtype=np.float64)
    if ring.ndim != 2 or ring.shape[1] != 2 or not (np.abs(ring) < 1e9).all():
        raise ValueError
    ring = ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]])
    if len(ring) < 4:
        raise ValueError
    return ring
