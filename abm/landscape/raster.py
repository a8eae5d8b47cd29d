"""A raster file as values that know their place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.errors import ScenarioError
from abm.inputs.files import read_text, side_file
from abm.landscape.ascii_grid import parse_ascii_grid
from abm.landscape.grid import Floats, Transform, check_cells
from abm.landscape.projection import METRES, Points, System, could_be_degrees, from_crs, read_prj
from abm.landscape.side_files import opened

if TYPE_CHECKING:
    from rasterio import DatasetReader

MAX_PIXELS = 100_000_000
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
    likely_nodata: Mapping[float, float] = field(default_factory=dict)
    """Stored values that look like marks of no data, and what each is once it has been scaled."""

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


def _likely_nodata(values: Floats) -> list[float]:
    """The extreme values, if they are usual marks of no data and lie far from all the others."""
    least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    ends = (least, _USUAL_NODATA_BELOW), (most, _USUAL_NODATA)
    if not (marks := [float(one) for one, usual in ends if one in np.array(usual, values.dtype)]):
        return []
    others = np.abs(values[np.isfinite(values) & ~np.isin(values, marks)]).max(initial=0)
    # A map of 0 and 255 alone is a mask.
    return [mark for mark in marks if abs(mark) > 2 * others and (others or mark != 255)]


def _chosen_band(file: "DatasetReader", band: int | None, name: str) -> int:
    from rasterio.enums import ColorInterp

    bands = [number for number, kind in enumerate(file.colorinterp, 1) if kind != ColorInterp.alpha]
    if band is None and len(bands) == 1:
        return bands[0]
    if band is None or band > file.count:
        titles = ", ".join(
            f"{number} '{title[:40]}'" for number, title in enumerate(file.descriptions[:12], 1) if title
        )
        raise ScenarioError(
            f"{name}: it has {len(bands)} band{'s' * (len(bands) > 1)}{f' ({titles})' * bool(titles)}. Choose the one "
            f'that holds the values, as in {{ file = "{name}", band = 1 }}.'
        )
    return band


class _Stored(NamedTuple):
    """A raster's values before their scale and offset."""

    values: Floats
    transform: Transform
    system: System | None = None
    scale: float = 1.0
    offset: float = 0.0
    side_files: tuple[str, ...] = ()


def _through_gdal(
    path: Path, band: int | None, check_size: Callable[[int, int], None], grid: _Stored | None
) -> _Stored:
    """A GeoTIFF; or an ASCII `grid` with what its side files add."""
    with opened(path, grid and grid.values.shape) as (file, system, used):
        check_size(*file.shape)
        check_size(*file.block_shapes[0])
        band = _chosen_band(file, band, path.name)
        if grid:
            values, transform = grid.values, grid.transform
            values[values == file.nodata] = np.nan
        elif file.transform.is_identity:
            raise ScenarioError(
                f"{path.name}: it does not say where it lies or its cell size. Put its .tfw file, of six numbers, "
                "beside it, or export it as a GeoTIFF."
            )
        else:
            # Single precision halves the memory of a large map, where it loses nothing.
            values = file.read(band, out_dtype=np.result_type(file.dtypes[band - 1], np.float32).name)
            transform = file.transform[:6]
        if not grid or side_file(path, ".msk"):
            values[file.read_masks(band) == 0] = np.nan
        system = system or (from_crs(file.crs) if file.crs else None)
        return _Stored(values, transform, system, file.scales[band - 1], file.offsets[band - 1], tuple(used))


def read_raster(
    path: Path, is_tiff: bool, assumed: System | None, band: int | None, nodata: float | None, as_cells: bool
) -> Raster:
    """The raster, in the `assumed` system if it carries none. With `as_cells`, each pixel is to be a cell. `nodata` is
    a value as it is stored, before any scale and offset; or one after them, if none is stored."""
    name = path.name

    def check_size(rows: int, columns: int) -> None:
        if rows * columns > MAX_PIXELS:
            raise ScenarioError(
                f"{name}: {rows:,} x {columns:,} pixels is over the limit of {MAX_PIXELS:,}. "
                "Crop or coarsen the raster in a GIS."
            )
        if as_cells:
            check_cells(rows, columns, None, name)

    stored = _Stored(*parse_ascii_grid(read_text(path, MAX_ASCII_BYTES), name, check_size)) if not is_tiff else None
    if stored is None or band or side_file(path, ".aux.xml", ".msk"):
        stored = _through_gdal(path, band, check_size, stored)
    values, transform, system, scale, offset, used = stored
    if np.isinf(values).any():
        row, column = np.unravel_index(np.isinf(values).argmax(), values.shape)
        raise ScenarioError(f"{name}, row {row + 1}, column {column + 1}: the value is infinite. Mark it as no data.")
    values[(values > 1e30) | (values < -1e30)] = np.nan  # The usual mark of no data, rounded on its way through text.
    if is_stored := nodata is not None and (values == values.dtype.type(nodata)).any():
        values[values == values.dtype.type(nodata)] = np.nan
    marks = {mark: float(values.dtype.type(mark) * scale + offset) for mark in _likely_nodata(values)}
    values = values if (scale, offset) == (1, 0) else values * scale + offset
    if nodata is not None and not is_stored:
        values[values == values.dtype.type(nodata)] = np.nan
    a, b, _, d, e, _ = transform
    if not (max(map(abs, transform)) < 1e9 and abs(a * e - b * d) > 1e-18):
        raise ScenarioError(f"{name}: its corner or its cell size is impossible. Export the map again.")
    if not system and (system := read_prj(path)):
        used += (f"{path.stem}.prj",)
    system = system or assumed
    raster = Raster(name, values, transform, system or METRES, used, marks)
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
