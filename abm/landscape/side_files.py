"""A raster opened by GDAL with its side files, so that they mean what they do in a GIS.

GDAL would follow any path or address in them. So it is given a folder of its own, with a link to the raster and copies
of the side files that hold nothing but numbers and a projection.
"""

import math
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from abm.errors import ScenarioError
from abm.inputs.files import read_bytes, read_text, side_file
from abm.landscape.projection import System, from_wkt, gdal

if TYPE_CHECKING:
    from rasterio import DatasetReader

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_BYTES = 1_000_000_000
_OF_A_BAND = ("NoDataValue", "Scale", "Offset")


def _copy_auxiliary(file: Path, copy: Path) -> tuple[bool, System | None]:
    """Returns whether it says anything, and its projection, which is checked as that of a .prj file is."""
    kept = ElementTree.Element("PAMDataset")
    try:
        root = ElementTree.fromstring(read_bytes(file))
        if text := root.findtext("GeoTransform"):
            ElementTree.SubElement(kept, "GeoTransform").text = ",".join(repr(float(x)) for x in text.split(","))
        for band in root.iterfind("PAMRasterBand"):
            if numbers := {tag: float(text) for tag in _OF_A_BAND if (text := band.findtext(tag))}:
                own = ElementTree.SubElement(kept, "PAMRasterBand", band=str(int(band.get("band", 1))))
                for tag, number in numbers.items():
                    ElementTree.SubElement(own, tag).text = repr(number)
    except ScenarioError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError):
        raise ScenarioError(f"{file.name}: this side file is damaged. Export the map again, or delete it.") from None
    ElementTree.ElementTree(kept).write(copy)
    wkt = root.findtext("SRS") or root.findtext(".//SpatialReference/WKT")
    return bool(wkt or len(kept)), from_wkt(wkt, file.name) if wkt else None


def _link(path: Path, link: Path) -> None:
    try:
        link.hardlink_to(path.resolve())
    except OSError:
        shutil.copyfile(path, link)


@contextmanager
def opened(
    path: Path, blank: tuple[int, ...] | None = None
) -> Iterator[tuple["DatasetReader", System | None, list[str]]]:
    """The raster, the projection in its .aux.xml file, and the side files that it has. For a grid whose values we read
    ourselves, GDAL is given a `blank` one of that shape."""
    import rasterio

    with (
        tempfile.TemporaryDirectory(prefix="rhinosim-") as folder,
        gdal(f"{path.name}: this is no readable GeoTIFF. Export the map again.", side_files=True),
        warnings.catch_warnings(action="ignore"),
    ):
        copy, used, system = Path(folder, "map.tif"), [], None
        if blank:
            rasterio.open(copy, "w", "GTiff", blank[1], blank[0], 1, dtype="float64", sparse_ok=True).close()
        else:
            _link(path, copy)
        if file := side_file(path, ".aux.xml"):
            is_used, system = _copy_auxiliary(file, Path(folder, "map.tif.aux.xml"))
            used += [file.name] * is_used
        if not blank and (file := side_file(path, ".tfw", ".tifw", ".wld")):
            Path(folder, "map.tfw").write_text(
                "\n".join([*read_text(file, 10_000).replace(",", ".").split(), ""]), "utf-8"
            )
            used.append(file.name)
        if file := side_file(path, ".msk"):
            if not read_bytes(file, MAX_BYTES, first=4).startswith(TIFF_MARKS):
                raise ScenarioError(f"{file.name}: this is no readable mask. Export the map again.")
            _link(file, Path(folder, "map.tif.msk"))
            with rasterio.open(f"{copy}.msk", driver="GTiff") as mask, rasterio.open(copy, driver="GTiff") as own:
                if mask.shape != own.shape or math.prod(mask.block_shapes[0]) > MAX_BYTES:
                    raise ScenarioError(f"{file.name}: this mask is not the size of {path.name}. Export the map again.")
            used.append(file.name)
        with rasterio.open(copy, driver="GTiff") as dataset:
            is_placed = not dataset.transform.is_identity
        sources = "PAM,INTERNAL,WORLDFILE" if is_placed else "PAM,WORLDFILE,INTERNAL"
        with rasterio.open(copy, driver="GTiff", GEOREF_SOURCES=sources) as dataset:
            yield dataset, system, used
