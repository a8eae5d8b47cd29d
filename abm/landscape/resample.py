"""Carrying a raster's pixels onto the grid's cells, weighted by the area that they share."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from abm.landscape.grid import Floats, Grid, in_km
from abm.landscape.projection import Points, System, gdal
from abm.landscape.raster import Raster

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_CHUNK = 4_000_000  # Pixels that are held in double precision at once.


@dataclass(frozen=True, eq=False)
class Overlay:
    """A raster laid squarely over a grid."""

    values: Floats
    """Its pixels, north up."""
    weights: "tuple[csc_array, csc_array] | None"
    """Sparse shares of each row and column of cells in each of pixels, or None where the pixels are the cells."""

    def mean(self, pixels: NDArray[np.floating | np.bool_]) -> Floats:
        """The mean over each cell of an array shaped like `values`. Ground beyond the raster counts as 0."""
        if self.weights is None:
            return pixels.astype(np.float64)
        down, across = self.weights
        total = np.zeros((down.shape[0], across.shape[0]))
        step = max(1, _CHUNK // max(pixels.shape[1], across.shape[0]))
        for start in range(0, len(pixels), step):
            rows = slice(start, start + step)
            total += down[:, rows] @ (across @ pixels[rows].T.astype(np.float64)).T
        return total


def pixel_km(raster: Raster, plane: System) -> float:
    """The side of a square with the area of the raster's central pixel."""
    a, b, _, d, e, _ = raster.transform
    if raster.system.km and raster.system.shares_plane(plane):
        return float(f"{math.sqrt(abs(a * e - b * d)) * raster.system.km:.15g}")
    pixels = np.array(raster.values.shape[::-1]) / 2 + np.array([[-0.5, 0], [0.5, 0], [0, -0.5], [0, 0.5]])
    left, right, top, bottom = in_km(raster.place(pixels), raster.system, plane, raster.name)
    return max(1e-6, float(f"{math.sqrt(abs(np.linalg.det([right - left, bottom - top]))):.3g}"))


def overlay(raster: Raster, grid: Grid) -> Overlay:
    values, (a, b, c, d, e, f), unit = raster.values, raster.transform, raster.system.km
    if b or d or unit is None or not raster.system.shares_plane(grid.system):
        return sampled(raster, grid)
    # The edges of the pixels, in cells from the grid's north-west corner.
    x = ((c + a * np.arange(values.shape[1] + 1)) * unit - grid.west_km) / grid.cell_km
    y = (grid.north_km - (f + e * np.arange(values.shape[0] + 1)) * unit) / grid.cell_km
    if a < 0:
        values, x = values[:, ::-1], x[::-1]
    if e > 0:
        values, y = values[::-1], y[::-1]
    if values.shape == grid.shape and all(np.abs(edges - np.arange(len(edges))).max() < 1e-3 for edges in (x, y)):
        return Overlay(values, None)
    return Overlay(values, (_shares(y, grid.rows), _shares(x, grid.columns)))


def _shares(edges: Floats, cells: int) -> "csc_array":
    """The length that each cell shares with each pixel along one axis, as a sparse [cells, pixels] matrix."""
    from scipy.sparse import csc_array

    # Rounding in a header must not leave slivers of one pixel in the next cell.
    edges = np.where(np.abs(edges - edges.round()) < 1e-6, edges.round(), edges)
    cuts = np.union1d(edges, np.arange(cells + 1))
    cuts = cuts[(cuts >= max(0, edges[0])) & (cuts <= min(cells, edges[-1]))]
    places = cuts[:-1].astype(int), np.searchsorted(edges, cuts[:-1], side="right") - 1
    return csc_array((np.diff(cuts), places), shape=(cells, len(edges) - 1))


def sampled(raster: Raster, grid: Grid) -> Overlay:
    """Sample the raster at several points in each cell. Taking the nearest pixel keeps classes and no-data apart."""
    from rasterio import Affine
    from rasterio.crs import CRS
    from rasterio.warp import reproject

    count, transform = grid.samples(max(4, 3 * grid.cell_km / pixel_km(raster, grid.system)))
    source, source_crs, target_crs = Affine(*raster.transform), raster.system.crs, grid.system.crs
    if raster.system.km and grid.system.km and raster.system.shares_plane(grid.system):
        source = Affine(*np.multiply(raster.transform, raster.system.km / grid.system.km))
        source_crs = target_crs = CRS.from_epsg(3857)  # Any plane will do for a raster that is only rotated.
    samples = np.full((grid.rows * count, grid.columns * count), np.nan, dtype=raster.values.dtype)
    with gdal(f"{raster.name}: it cannot be projected onto the map. Check its projection and place."):
        reproject(
            np.ascontiguousarray(raster.values),
            samples,
            src_transform=source,
            src_crs=source_crs,
            dst_transform=Affine(*transform),
            dst_crs=target_crs,
            dst_nodata=np.nan,
        )
    down, across = (_shares(np.arange(cells * count + 1) / count, cells) for cells in grid.shape)
    return Overlay(samples, (down, across))


def mismatch(border: Points, map_border: Points, system: System) -> str:
    """A sentence that sets a file's extent beside the map's, both in the units of `system`."""

    def extent(points: Points) -> str:
        (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
        return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"

    return f"It spans {extent(border)}; the habitat's map spans {extent(map_border)} ({system})."
