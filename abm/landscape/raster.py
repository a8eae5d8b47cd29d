"""A raster file as values that know their place."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from abm.errors import ScenarioError
from abm.inputs.files import read_text
from abm.landscape.ascii_grid import parse_ascii_grid
from abm.landscape.grid import Floats, Transform, check_cells
from abm.landscape.projection import METRES, Points, System, could_be_degrees, from_crs, from_units, gdal

MAX_PIXELS = 100_000_000
MAX_BYTES = 1_000_000_000
MAX_ASCII_BYTES = 600_000_000


@dataclass(frozen=True, eq=False)
class Raster:
    name: str
    values: Floats
    """NaN where there is no data."""
    transform: Transform
    system: System

    def place(self, pixels: Points) -> Points:
        """The coordinates of points that are given as column and row."""
        matrix = np.reshape(self.transform, (2, 3))
        return pixels @ matrix[:, :2].T + matrix[:, 2]

    @property
    def border(self) -> Points:
        """Points all round the edge, which may curve in another projection."""
        along = np.linspace(0, 1, 21)
        sides = [np.column_stack([along, np.full_like(along, end)]) for end in (0, 1)]
        return self.place(np.concatenate(sides + [side[:, ::-1] for side in sides]) * self.values.shape[::-1])

    def classified(self, classes: dict[str, float] | None) -> "Raster":
        """The raster with each class replaced by its value, and unlisted ones by 0."""
        if classes is None:
            return self
        values = self.values * 0  # No data stays so.
        for code, value in classes.items():
            values[self.values == int(code)] = value
        return replace(self, values=values)


def read_raster(path: Path, is_tiff: bool, assumed: System | None, *, as_cells: bool = False) -> Raster:
    """The raster, in the `assumed` system if it carries none. With `as_cells`, each pixel is to be a cell."""
    name = path.name

    def check_size(rows: int, columns: int) -> None:
        if rows * columns > MAX_PIXELS:
            raise ScenarioError(
                f"{name}: {rows:,} x {columns:,} pixels is over the limit of {MAX_PIXELS:,}. "
                "Crop or coarsen the raster in a GIS."
            )
        if as_cells:
            check_cells(rows, columns, None, name)

    if is_tiff:
        values, transform, system = _read_tiff(path, check_size)
    else:
        (values, transform), system = parse_ascii_grid(read_text(path, MAX_ASCII_BYTES), name, check_size), None
    if np.isinf(values).any():
        row, column = np.unravel_index(np.isinf(values).argmax(), values.shape)
        raise ScenarioError(f"{name}, row {row + 1}, column {column + 1}: the value is infinite. Mark it as no data.")
    values[(values > 1e30) | (values < -1e30)] = np.nan  # The usual mark of no data, rounded on its way through text.
    a, b, _, d, e, _ = transform
    if not (max(map(abs, transform)) < 1e9 and abs(a * e - b * d) > 1e-18):
        raise ScenarioError(f"{name}: its corner or its cell size is impossible. Export the map again.")
    system = system or _read_prj(path) or assumed
    raster = Raster(name, values, transform, system or METRES)
    if raster.system.km is None and not could_be_degrees(raster.border):
        raise ScenarioError(
            f"{name}: its coordinates are too large to be degrees. Put its .prj file beside it, or give its "
            'projection under [landscape], as in crs = "EPSG:32645".'
        )
    if system is None and max(abs(a), abs(b)) <= 1 and could_be_degrees(raster.border):
        raise ScenarioError(
            f"{name}: it carries no projection, and its cell size of {abs(a):g} looks like degrees or km, not metres. "
            'Under [landscape], set units = "degrees", "km" or "m", or put its .prj file beside it.'
        )
    return raster


def _read_tiff(path: Path, check_size: Callable[[int, int], None]) -> tuple[Floats, Transform, System | None]:
    import rasterio
    from rasterio.enums import ColorInterp

    with (
        gdal(f"{path.name}: this is no readable GeoTIFF. Export the map again."),
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path.absolute(), driver="GTiff", GEOREF_SOURCES="INTERNAL") as file,
    ):
        check_size(file.height, file.width)
        check_size(*file.block_shapes[0])
        bands = sum(kind != ColorInterp.alpha for kind in file.colorinterp)
        if bands != 1:
            raise ScenarioError(f"{path.name}: it has {bands} bands. Export the one that holds the values.")
        if file.transform.is_identity:
            raise ScenarioError(f"{path.name}: it does not say where it lies or its cell size. Export it as a GeoTIFF.")
        # Single precision halves the memory of a large map, where it loses nothing.
        values = file.read(1, out_dtype=np.result_type(file.dtypes[0], np.float32).name)
        values[file.read_masks(1) == 0] = np.nan
        if (file.scales[0], file.offsets[0]) != (1, 0):
            values = values * file.scales[0] + file.offsets[0]
        return values, file.transform[:6], from_crs(file.crs) if file.crs else None


def _read_prj(path: Path) -> System | None:
    beside = [path.with_suffix(suffix) for suffix in (".prj", ".PRJ")]
    prj = next((file for file in beside if file.is_file() and not file.is_symlink() and file.stat().st_size), None)
    if prj is None:
        return None
    text = read_text(prj, 100_000).strip()
    # ArcInfo's older form is a list of keywords, of which the units are enough.
    if units := re.search(r"^units\s+(dd|meters|feet)\b", text, re.IGNORECASE | re.MULTILINE):
        return from_units({"dd": "degrees", "meters": "m", "feet": "ft"}[units[1].lower()])
    from rasterio.crs import CRS

    with gdal(f"{prj.name}: this is no readable projection. Remove it, and set crs or units under [landscape]."):
        return from_crs(CRS.from_wkt(text))
