"""The shapes in a GeoJSON, Shapefile, GeoPackage, KML or KMZ file.

GDAL follows paths and addresses that a file names. So it is handed only a copy, in a folder of its own, of a file
whose kind has been checked and whose links have been removed.
"""

import json
import re
import shutil
import sqlite3
import tempfile
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError, suggest
from abm.inputs.files import SIDE_SUFFIXES, check_file, open_zip, read_bytes, read_text, side_file
from abm.landscape.projection import System, could_be_degrees, from_code, from_units, from_wkt, read_prj

MAX_BYTES = 100_000_000
MAX_VERTICES = 2_000_000
_KML_SHAPES = ("Polygon", "LineString", "LinearRing")
_KML_PARTS = (*_KML_SHAPES, "outerBoundaryIs", "innerBoundaryIs", "coordinates")


class Shapes(NamedTuple):
    """An array of Shapely polygons, lines and points."""

    name: str
    parts: NDArray[np.object_]
    system: System


def kind_of(start: bytes) -> str | None:
    """The kind of vector file that begins with these bytes, if any."""
    marks = {b"\0\0\x27\x0a": "shapefile", b"SQLite format 3\0": "geopackage", b"PK\x03\x04": "zip"}
    text = start.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if kind := next((kind for mark, kind in marks.items() if start.startswith(mark)), None):
        return kind
    return "geojson" if text.startswith("{") else "kml" if re.search(r"<(\w+:)?kml\b", text) else None


def read_shapes(path: Path, layer: str, assumed: System | None) -> Shapes:
    """`layer` chooses among those of a GeoPackage, or the files of a zip. With no projection, the shapes are in
    degrees unless they cannot be."""
    import shapely

    name = path.name
    try:
        with tempfile.TemporaryDirectory(prefix="rhinosim-") as folder, warnings.catch_warnings(action="ignore"):
            geometries, system = _read(path, layer, Path(folder))
    except ScenarioError:
        raise
    except Exception as error:  # GDAL, GEOS and the parsers share no base class of errors.
        raise ScenarioError(f"{name}: a shape in it is damaged, or the file is cut short. Export it again.") from error
    parts = np.array([one for one in geometries if one is not None], dtype=object)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    parts = shapely.force_2d(parts[~shapely.is_empty(parts)])
    points = shapely.get_coordinates(parts)
    if len(points) > MAX_VERTICES:
        raise ScenarioError(
            f"{name}: its {len(points):,} vertices are over the limit of {MAX_VERTICES:,}. Simplify it in a GIS."
        )
    if not (np.abs(points) < 1e9).all():
        raise ScenarioError(f"{name}: a shape in it is damaged: a coordinate is impossible. Export it again.")
    if system is None and could_be_degrees(points) and not (assumed and assumed.km == 1):
        system = from_units("degrees")
    if system is None and (assumed is None or assumed.km is None):
        raise ScenarioError(
            f"{name}: its coordinates are not [longitude, latitude] in degrees. If it is projected, put its .prj file "
            'beside it, or set crs or units = "m" under [landscape].'
        )
    return Shapes(name, parts, system or assumed)  # type: ignore[arg-type]


def _read(path: Path, layer: str, folder: Path, zipped: bool = False) -> tuple[Iterable[object], System | None]:
    check_file(path, MAX_BYTES)
    kind = kind_of(read_bytes(path, MAX_BYTES, first=4096))
    if kind == "zip" and not zipped:
        inner, layer = _unpack(path, layer, folder / "unpacked")
        return _read(inner, layer, folder, zipped=True)
    if kind == "geopackage":
        return _geopackage(path, layer, folder / "copy.gpkg")
    if layer:
        raise ScenarioError(f"{path.name}: only a GeoPackage or a zip has layers to choose from. Remove '|{layer}'.")
    if kind == "shapefile":
        if (index := side_file(path, ".shx")) is None:
            raise ScenarioError(f"{path.name}: its .shx file is missing. Keep all of a Shapefile's parts together.")
        check_file(index, MAX_BYTES)
        shutil.copyfile(index, folder / "copy.shx")
        return _through_gdal(shutil.copyfile(path, folder / "copy.shp"))[0], read_prj(path)
    if kind == "kml":
        return _kml(path, folder / "copy.kml"), from_units("degrees")
    return _geojson(path)


def _through_gdal(path: Path, layer: str | None = None) -> tuple[NDArray[np.object_], str | None]:
    import shapely
    from pyogrio import raw

    about, _, geometries, _ = raw.read(path, layer=layer, columns=[], force_2d=True)
    return shapely.from_wkb(geometries, on_invalid="fix"), about["crs"]


def _choose(name: str, known: list[str], layer: str) -> str:
    if layer and layer not in known:
        raise ScenarioError(f"{name}: there is no layer '{layer}'. {suggest(layer, known)}")
    if not known:
        raise ScenarioError(f"{name}: it holds no shapes. Export the boundary as a polygon.")
    if not layer and len(known) > 1:
        listed = ", ".join(f"'{one}'" for one in known[:40])
        raise ScenarioError(f'{name}: it holds the layers {listed}. Name one after a bar, as in "{name}|{known[0]}".')
    return layer or known[0]


def _unpack(path: Path, layer: str, folder: Path) -> tuple[Path, str]:
    """The one vector file in a zip, with its side files; and the layer that is still to be chosen within it."""
    archive = open_zip(read_bytes(path, MAX_BYTES), path.name, MAX_BYTES)
    members = {PurePosixPath(one.filename.replace("\\", "/")): one for one in archive.infolist()}
    main = [one for one in members if one.suffix.lower() in (".shp", ".kml", ".gpkg", ".geojson")]
    main = [one for one in main if "__MACOSX" not in one.parts]
    alike = len({one.stem for one in main}) < len(main)
    files = {str(one.with_suffix("") if one.parent.name else one) if alike else one.stem: one for one in main}
    if len(main) == 1 and main[0].suffix.lower() == ".gpkg":
        chosen = main[0]
    else:
        chosen, layer = files[_choose(path.name, list(files), layer)], ""
    folder.mkdir()
    for member, info in members.items():
        same = member.parent == chosen.parent and member.stem.casefold() == chosen.stem.casefold()
        if member == chosen or (same and member.suffix.lower() in SIDE_SUFFIXES):
            _extract(archive, info, folder / f"{path.stem}{member.suffix.lower()}")
    return folder / f"{path.stem}{chosen.suffix.lower()}", layer


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
    with archive.open(member) as source, target.open("wb") as file:
        shutil.copyfileobj(source, file)


def _geopackage(path: Path, layer: str, copy: Path) -> tuple[Iterable[object], System | None]:
    shutil.copyfile(path, copy)
    with closing(sqlite3.connect(copy)) as database:
        schema = database.execute("SELECT type, name, coalesce(sql, '') FROM sqlite_master").fetchall()
        tables = {name for kind, name, _ in schema if kind == "table"}
        virtual = (sql for _, _, sql in schema if re.match(r"(?i)\s*create\s+virtual", sql))
        views = [name for kind, name, _ in schema if kind == "view" and name.lower().startswith(("gpkg", "rtree"))]
        if views or not all(
            re.fullmatch(r'(?i)create virtual table "?[\w .-]+"? using rtree ?\([\w, ]+\)', sql) for sql in virtual
        ):
            raise ScenarioError(f"{path.name}: it has tables that link to other data. Export the one layer on its own.")
        systems = dict(database.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns"))
        layer = _choose(path.name, [name for name in systems if name in tables], layer)
        query = "SELECT organization, organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?"
        authority, code, wkt = database.execute(query, [systems[layer]]).fetchone()
    system = None
    if authority.upper() in ("EPSG", "ESRI"):
        system = from_code(f"{authority}:{int(code)}")
    elif "undefined" not in wkt[:50].lower():
        system = from_wkt(wkt, path.name)
    return _through_gdal(copy, layer)[0], system


def _kml(path: Path, copy: Path) -> Iterable[object]:
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, MAX_BYTES), count=1)
    if "<!ENTITY" in text:
        raise ScenarioError(f"{path.name}: it defines XML entities, which KML does not use. Export it again.")
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = ElementTree.SubElement(root, "Document")

    def keep(element: ElementTree.Element, parent: ElementTree.Element | None) -> None:
        tag = element.tag.rpartition("}")[2]
        if tag in (_KML_SHAPES if parent is None else _KML_PARTS):
            parent = ElementTree.SubElement(
                ElementTree.SubElement(document, "Placemark") if parent is None else parent, tag
            )
            parent.text = re.sub(r"\s*,\s*", ",", element.text or "") if tag == "coordinates" else None
        for child in element:
            keep(child, parent)

    keep(ElementTree.fromstring(text), None)
    if not len(document):
        return []
    ElementTree.ElementTree(root).write(copy, encoding="utf-8", xml_declaration=True)
    return _through_gdal(copy)[0]


def _geojson(path: Path) -> tuple[Iterable[object], System | None]:
    from shapely.geometry import shape

    try:
        document = json.loads(read_text(path, MAX_BYTES))
    except json.JSONDecodeError as error:
        raise ScenarioError(
            f"{path.name}, line {error.lineno}: this is not GeoJSON ({error.msg}). Export it again."
        ) from None
    features = document.get("features", [document])
    geometries = [shape(one) for feature in features if (one := feature.get("geometry", feature)) and "type" in one]
    if not (stated := document.get("crs")):
        return geometries, None
    code = re.search(r"(EPSG|ESRI)\W+(?:[\d.]+[:/])?(\d{4,6})\b|CRS:?84", str(stated), re.IGNORECASE)
    if code is None:
        raise ScenarioError(f"{path.name}: its crs is not an EPSG code. Export it in degrees (EPSG:4326).")
    return geometries, from_code(f"{code[1]}:{code[2]}") if code[1] else from_units("degrees")
