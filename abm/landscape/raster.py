"""A raster file as values that know their place."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from abm.errors import ScenarioError
from abm.inputs.files import check_file, read_text, side_file
from abm.landscape.ascii_grid import parse_ascii_grid
from abm.landscape.grid import Floats, Transform, check_cells
from abm.landscape.projection import METRES, Points, System, could_be_degrees, from_crs, gdal, read_prj
from abm.landscape.side_files import Auxiliary, read_auxiliary, read_world_file

if TYPE_CHECKING:
    from rasterio import DatasetReader

MAX_PIXELS = 100_000_000
MAX_BYTES = 1_000_000_000
MAX_ASCII_BYTES = 600_000_000
_USUAL_NODATA = (255, 999, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)
_USUAL_NODATA_BELOW = (-99, -128, -999, -9999, -32767, -32768, -99999, 1 - 2**31, -(2**31))


@dataclass(frozen=True, eq=False)
class Raster:
    name: str
    values: Floats
    """NaN where there is no data."""
    transform: Transform
    system: System
    side_files: tuple[str, ...] = ()
    """Those that were read."""

    def without(self, nodata: float | None) -> "Raster":
        """The raster with this value as no data."""
        if nodata is None:
            return self
        return replace(self, values=np.where(self.values == self.values.dtype.type(nodata), np.nan, self.values))

    def likely_nodata(self) -> list[float]:
        """Its extreme values, if they are usual marks of no data and lie far from all the others."""
        least, most = np.fmin.reduce(self.values, axis=None), np.fmax.reduce(self.values, axis=None)
        marks = [
            float(one)
            for one, usual in ((least, _USUAL_NODATA_BELOW), (most, _USUAL_NODATA))
            if one in np.array(usual, self.values.dtype)
        ]
        if not marks:
            return []
        others = np.abs(self.values[np.isfinite(self.values) & ~np.isin(self.values, marks)]).max(initial=0)
        # A map of 0 and 255 alone is a mask.
        return [mark for mark in marks if abs(mark) > 2 * others and (others or mark != 255)]

    def pixel_at(self, point: Points) -> tuple[int, int]:
        """The row and column, from 1, of the pixel that holds a point."""
        matrix = np.reshape(self.transform, (2, 3))
        column, row = np.floor(np.linalg.solve(matrix[:, :2], point - matrix[:, 2])).astype(int).tolist()
        return row + 1, column + 1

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

    auxiliary, used = read_auxiliary(path), list[str]()
    if is_tiff:
        values, transform, system = _read_tiff(path, check_size, auxiliary, used)
    else:
        (values, transform), system = parse_ascii_grid(read_text(path, MAX_ASCII_BYTES), name, check_size), None
        values[values == auxiliary.nodata] = np.nan
    if np.isinf(values).any():
        row, column = np.unravel_index(np.isinf(values).argmax(), values.shape)
        raise ScenarioError(f"{name}, row {row + 1}, column {column + 1}: the value is infinite. Mark it as no data.")
    values[(values > 1e30) | (values < -1e30)] = np.nan  # The usual mark of no data, rounded on its way through text.
    a, b, _, d, e, _ = transform
    if not (max(map(abs, transform)) < 1e9 and abs(a * e - b * d) > 1e-18):
        raise ScenarioError(f"{name}: its corner or its cell size is impossible. Export the map again.")
    used += [auxiliary.name] * any(part is not None for part in auxiliary[1:])
    if not (system := auxiliary.system or system) and (system := read_prj(path)):
        used.append(f"{path.stem}.prj")
    system = system or assumed
    raster = Raster(name, values, transform, system or METRES, tuple(used))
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


def _read_tiff(
    path: Path, check_size: Callable[[int, int], None], auxiliary: Auxiliary, used: list[str]
) -> tuple[Floats, Transform, System | None]:
    """`used` gains the names of the side files that are read."""
    from rasterio.enums import ColorInterp

    with (
        gdal(f"{path.name}: this is no readable GeoTIFF. Export the map again."),
        warnings.catch_warnings(action="ignore"),
        _open_tiff(path) as file,
    ):
        check_size(file.height, file.width)
        check_size(*file.block_shapes[0])
        bands = sum(kind != ColorInterp.alpha for kind in file.colorinterp)
        if bands != 1:
            raise ScenarioError(f"{path.name}: it has {bands} bands. Export the one that holds the values.")
        transform = auxiliary.transform or (None if file.transform.is_identity else file.transform[:6])
        if transform is None:
            if (world := read_world_file(path)) is None:
                raise ScenarioError(
                    f"{path.name}: it does not say where it lies or its cell size. Put its .tfw file beside it, or "
                    "export it as a GeoTIFF."
                )
            used.append(world[0])
            transform = world[1]
        # Single precision halves the memory of a large map, where it loses nothing.
        values = file.read(1, out_dtype=np.result_type(file.dtypes[0], np.float32).name)
        values[file.read_masks(1) == 0] = np.nan
        if auxiliary.nodata is not None:
            values[values == values.dtype.type(auxiliary.nodata)] = np.nan
        if mask := side_file(path, ".msk"):
            check_file(mask, MAX_BYTES)
            with gdal(f"{mask.name}: this is no readable mask. Export the map again."), _open_tiff(mask) as masks:
                check_size(*masks.block_shapes[0])
                if masks.shape != file.shape:
                    raise ScenarioError(f"{mask.name}: this mask is not the size of {path.name}. Export the map again.")
                values[masks.read(1) == 0] = np.nan
            used.append(mask.name)
        scale, offset = auxiliary.scale or file.scales[0], auxiliary.offset or file.offsets[0]
        values = values if (scale, offset) == (1, 0) else values * scale + offset
        return values, transform, from_crs(file.crs) if file.crs else None


def _open_tiff(path: Path) -> "DatasetReader":
    import rasterio

    return rasterio.open(path.absolute(), driver="GTiff", GEOREF_SOURCES="INTERNAL")
