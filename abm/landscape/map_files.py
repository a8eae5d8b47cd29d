"""Opening a scenario's map files by what they hold, whatever they are called."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from abm.errors import ScenarioError
from abm.inputs.files import read_bytes
from abm.landscape.ascii_grid import HEADER_LINE
from abm.landscape.outline import Outline, outline_of
from abm.landscape.projection import System
from abm.landscape.raster import MAX_BYTES, Raster, read_raster
from abm.landscape.vector_files import Shapes, kind_of, read_shapes

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Sources:
    resolve: Callable[[str], Path]
    assumed: System | None
    """The system of files that carry none."""
    warnings: list[str] = field(default_factory=list)

    def _read(self, file: str, as_cells: bool = False) -> Raster | Shapes:
        file, _, layer = file.partition("|")
        path = self.resolve(file)
        start = read_bytes(path, MAX_BYTES, first=4096)
        # Without its marks and zeros, the start of a text file reads alike in every encoding.
        text = start.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        if (start.startswith(_TIFF_MARKS) or HEADER_LINE.match(text)) and not layer:
            return read_raster(path, start.startswith(_TIFF_MARKS), self.assumed, as_cells=as_cells)
        if kind_of(start):
            return read_shapes(path, layer.removeprefix("layername="), self.assumed)
        raise ScenarioError(
            f"{path.name}: this is not an ESRI ASCII grid, a GeoTIFF, GeoJSON, a Shapefile (.shp or .zip), a "
            "GeoPackage, "
            "KML or KMZ. Export it from a GIS as one of those."
        )

    def open(self, file: str, *, as_cells: bool = False) -> Raster | Outline:
        if isinstance(source := self._read(file, as_cells), Raster):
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

    def raster(self, file: str, key: str) -> Raster:
        source = self.open(file)
        if not isinstance(source, Raster):
            raise ScenarioError(f"{source.name}: {key} needs a raster (ESRI ASCII or GeoTIFF), not an outline.")
        return source

    def shapes(self, file: str) -> Shapes:
        if isinstance(source := self._read(file), Raster):
            raise ScenarioError(f"{source.name}: a barrier needs lines or polygons, not a raster.")
        return source

    def outline(self, file: str) -> Outline:
        source = self.open(file)
        if not isinstance(source, Outline):
            raise ScenarioError(f"{source.name}: outline needs polygons, not a raster.")
        return source
