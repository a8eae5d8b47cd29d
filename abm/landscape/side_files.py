"""What the files beside a raster say of it. GDAL is kept from reading them, since it would follow any path in them."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from abm.errors import ScenarioError
from abm.inputs.files import read_bytes, read_text, side_file
from abm.landscape.grid import Transform
from abm.landscape.projection import System, from_wkt


class Auxiliary(NamedTuple):
    """The contents of a .aux.xml file. As in GDAL, they come before what the raster itself says."""

    name: str = ""
    system: System | None = None
    transform: Transform | None = None
    nodata: float | None = None
    scale: float | None = None
    offset: float | None = None


def read_auxiliary(path: Path) -> Auxiliary:
    if (file := side_file(path, ".aux.xml")) is None:
        return Auxiliary()
    try:
        root = ElementTree.fromstring(read_bytes(file))
        band = [root.findtext(f"PAMRasterBand/{tag}") for tag in ("NoDataValue", "Scale", "Offset")]
        numbers = [float(text) if text else None for text in band]
        transform = None
        if text := root.findtext("GeoTransform"):
            c, a, b, f, d, e = map(float, text.split(","))
            transform = a, b, c, d, e, f
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        if isinstance(error, ScenarioError):
            raise
        raise ScenarioError(f"{file.name}: this side file is damaged. Export the map again, or delete it.") from None
    wkt = root.findtext("SRS") or root.findtext(".//SpatialReference/WKT")
    return Auxiliary(file.name, from_wkt(wkt, file.name) if wkt else None, transform, *numbers)


def read_world_file(path: Path) -> tuple[str, Transform] | None:
    """Its name and transform. It gives the centre of the first pixel, where a transform gives the corner."""
    if (file := side_file(path, ".tfw", ".tifw", ".wld")) is None:
        return None
    lines = read_text(file, 10_000).replace(",", ".").split()
    try:
        a, d, b, e, x, y = map(float, lines)
    except ValueError:
        raise ScenarioError(f"{file.name}: a world file has six numbers, one a line. Export the map again.") from None
    return file.name, (a, b, x - (a + b) / 2, d, e, y - (d + e) / 2)
