"""Opening a scenario's map files by what they hold, whatever they are called."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from abm.errors import ScenarioError
from abm.inputs.files import read_bytes
from abm.landscape.ascii_grid import HEADER_LINE
from abm.landscape.outline import Outline, outline_of
from abm.landscape.projection import System
from abm.landscape.raster import Raster, read_raster
from abm.landscape.side_files import MAX_BYTES, TIFF_MARKS
from abm.landscape.spec import MapFile
from abm.landscape.vector_files import Shapes, kind_of, read_shapes


@dataclass(frozen=True)
class Sources:
    resolve: Callable[[str], Path]
    assumed: System | None
    """The system of files that carry none."""
    warnings: list[str] = field(default_factory=list)

    def _read(self, file: MapFile, nodata: float | None = None, as_cells: bool = False) -> Raster | Shapes:
        name, _, layer = file.file.partition("|")
        path = self.resolve(name)
        start = read_bytes(path, MAX_BYTES, first=4096)
        # Without its marks and zeros, the start of a text file reads alike in every encoding.
        text = start.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        if (start.startswith(TIFF_MARKS) or HEADER_LINE.match(text)) and not layer:
            if file.where:
                raise ScenarioError(f"{path.name}: `where` chooses among shapes, and this is a raster. Use `classes`.")
            return read_raster(path, start.startswith(TIFF_MARKS), self.assumed, file.band, nodata, as_cells)
        if kind_of(start):
            if file.band:
                raise ScenarioError(f"{path.name}: only a raster has bands. Remove `band`.")
            shapes = read_shapes(path, layer.removeprefix("layername="), file.where, self.assumed)
            self.warnings.extend(shapes.warnings)
            return shapes
        raise ScenarioError(
            f"{path.name}: this is not an ESRI ASCII grid, a GeoTIFF, GeoJSON, a Shapefile (.shp or .zip), a "
            "GeoPackage, "
            "KML or KMZ. Export it from a GIS as one of those."
        )

    def open(self, file: MapFile, nodata: float | None = None, as_cells: bool = False) -> Raster | Outline:
        if isinstance(source := self._read(file, nodata, as_cells), Raster):
            return source
        if (outline := outline_of(source)).open_lines:
            self.warnings.append(
                f"{outline.name} has {outline.open_lines:,} line{'s' * (outline.open_lines > 1)} that cannot "
                "be closed, "
                "and no ground is taken from such a line. If one is a boundary, join its ends in a GIS."
            )
        return outline

    def warn_of_nodata(self, raster: Raster, marks: list[float], table: str) -> None:
        for mark in marks:
            self.warnings.append(
                f"{raster.name} has the value {mark:.10g}, far from all its others, and it is used as a real "
                "value. If it "
                f"means no data, set nodata = {mark:.10g} under [{table}]."
            )

    def raster(self, file: MapFile, key: str, nodata: float | None = None) -> Raster:
        source = self.open(file, nodata)
        if not isinstance(source, Raster):
            raise ScenarioError(f"{source.name}: {key} needs a raster (ESRI ASCII or GeoTIFF), not an outline.")
        return source

    def shapes(self, file: MapFile) -> Shapes:
        if isinstance(source := self._read(file), Raster):
            raise ScenarioError(f"{source.name}: a barrier needs lines or polygons, not a raster.")
        return source

    def outline(self, file: MapFile) -> Outline:
        source = self.open(file)
        if not isinstance(source, Outline):
            raise ScenarioError(f"{source.name}: outline needs polygons, not a raster.")
        return source
