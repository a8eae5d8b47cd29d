"""Opening a scenario's map files by what they hold, whatever they are called."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from abm.errors import ScenarioError
from abm.inputs.files import read_bytes
from abm.landscape.ascii_grid import HEADER_LINE
from abm.landscape.outline import Outline, read_outline
from abm.landscape.projection import System
from abm.landscape.raster import MAX_BYTES, Raster, read_raster

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Sources:
    resolve: Callable[[str], Path]
    assumed: System | None
    """The system of files that carry none."""

    def open(self, file: str, *, as_cells: bool = False) -> Raster | Outline:
        path = self.resolve(file)
        start = read_bytes(path, MAX_BYTES, first=4096)
        # Without its marks and zeros, the start of a text file reads alike in every encoding.
        text = start.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        if start.startswith(_TIFF_MARKS) or HEADER_LINE.match(text):
            return read_raster(path, start.startswith(_TIFF_MARKS), self.assumed, as_cells=as_cells)
        if text.startswith("{"):
            return read_outline(path, self.assumed)
        raise ScenarioError(
            f"{path.name}: this is not an ESRI ASCII grid, a GeoTIFF or GeoJSON. Export it from a GIS as one of those."
        )

    def raster(self, file: str, key: str) -> Raster:
        source = self.open(file)
        if not isinstance(source, Raster):
            raise ScenarioError(f"{source.name}: {key} needs a raster (ESRI ASCII or GeoTIFF), not an outline.")
        return source

    def outline(self, file: str) -> Outline:
        source = self.open(file)
        if not isinstance(source, Outline):
            raise ScenarioError(f"{source.name}: outline needs a GeoJSON file, not a raster.")
        return source
