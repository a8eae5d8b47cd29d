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
from collections.abc import Mapping
from contextlib import closing
from itertools import compress
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError, suggest
from abm.inputs.files import SIDE_SUFFIXES, check_file, open_zip, read_bytes, read_text, side_file
from abm.landscape.features import Fields, chosen, doubts
from abm.landscape.projection import System, could_be_degrees, from_code, from_units, from_wkt, read_prj

MAX_BYTES = 100_000_000
MAX_VERTICES = 2_000_000
_MOST_FIELDS = 200
_KML_SHAPES = ("Polygon", "LineString", "LinearRing")
_KML_PARTS = (*_KML_SHAPES, "outerBoundaryIs", "innerBoundaryIs", "coordinates")


class Shapes(NamedTuple):
    """An array of Shapely polygons, lines and points."""

    name: str
    parts: NDArray[np.object_]
    system: System
    warnings: list[str]


class _Features(NamedTuple):
    """A Shapely geometry, or None, for each."""

    geometries: list[object]
    fields: Fields
    system: System | None = None


def kind_of(start: bytes) -> str | None:
    """The kind of vector file that begins with these bytes, if any."""
    marks = {b"\0\0\x27\x0a": "shapefile", b"SQLite format 3\0": "geopackage", b"PK\x03\x04": "zip"}
    text = start.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if kind := next((kind for mark, kind in marks.items() if start.startswith(mark)), None):
        return kind
    return "geojson" if text.startswith("{") else "kml" if re.search(r"<(\w+:)?kml\b", text) else None


def read_shapes(path: Path, layer: str, where: Mapping[str, object] | None, assumed: System | None) -> Shapes:
    """`layer` chooses among those of a GeoPackage, or the files of a zip. With no projection, the shapes are in
    degrees unless they cannot be."""
    import shapely

    name = path.name
    try:
        with tempfile.TemporaryDirectory(prefix="rhinosim-") as folder, warnings.catch_warnings(action="ignore"):
            geometries, fields, system = _read(path, layer, Path(folder))
    except ScenarioError:
        raise
    except Exception as error:  # GDAL, GEOS and the parsers share no base class of errors.
        raise ScenarioError(f"{name}: a shape in it is damaged, or the file is cut short. Export it again.") from error
    kept = chosen(name, fields, len(geometries), where or {})
    parts = np.array([one for one in compress(geometries, kept) if one is not None], dtype=object)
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
    is_drawn = [one is not None and shapely.get_dimensions(one) > 0 for one in geometries]
    cautions = doubts(name, {field: list(compress(entries, is_drawn)) for field, entries in fields.items()})
    return Shapes(name, parts, system or assumed, list(cautions) if where is None else [])  # type: ignore[arg-type]


def _read(path: Path, layer: str, folder: Path, zipped: bool = False) -> _Features:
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
        if side_file(path, ".shx") is None:
            raise ScenarioError(f"{path.name}: its .shx file is missing. Keep all of a Shapefile's parts together.")
        for suffix in (".shx", ".dbf", ".cpg"):
            if side := side_file(path, suffix):
                check_file(side, MAX_BYTES)
                shutil.copyfile(side, folder / f"copy{suffix}")
        return _through_gdal(shutil.copyfile(path, folder / "copy.shp"))._replace(system=read_prj(path))
    if kind == "kml":
        return _kml(path, folder / "copy.kml")._replace(system=from_units("degrees"))
    return _geojson(path)


def _through_gdal(path: Path, layer: str | None = None) -> _Features:
    import shapely
    from pyogrio import raw

    try:
        about, _, geometries, columns = raw.read(path, layer=layer, force_2d=True, datetime_as_string=True)
    except UnicodeDecodeError:  # A Shapefile may misstate its encoding.
        about, _, geometries, columns = raw.read(
            path, layer=layer, force_2d=True, datetime_as_string=True, encoding="latin-1"
        )
    fields = {name: column.tolist() for name, column in zip(about["fields"], columns, strict=True)}
    return _Features(list(shapely.from_wkb(geometries, on_invalid="fix")), fields)


def _by_field(rows: list[Mapping[str, object]]) -> Fields:
    names = list(dict.fromkeys(name for row in rows for name in row))[:_MOST_FIELDS]
    return {name: [row.get(name) for row in rows] for name in names}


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
        if member == chosen or (same and member.suffix.lower().removeprefix(".gpkg") in SIDE_SUFFIXES):
            _extract(archive, info, folder / f"{path.stem}{member.suffix.lower()}")
    return folder / f"{path.stem}{chosen.suffix.lower()}", layer


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
    with archive.open(member) as source, target.open("wb") as file:
        shutil.copyfileobj(source, file)


def _geopackage(path: Path, layer: str, copy: Path) -> _Features:
    shutil.copyfile(path, copy)
    if log := side_file(path, "-wal"):  # While a GIS has the file open, the latest changes are here.
        check_file(log, MAX_BYTES)
        shutil.copyfile(log, f"{copy}-wal")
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
    return _through_gdal(copy, layer)._replace(system=system)


def _kml(path: Path, copy: Path) -> _Features:
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, MAX_BYTES), count=1)
    if "<!ENTITY" in text:
        raise ScenarioError(f"{path.name}: it defines XML entities, which KML does not use. Export it again.")
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = ElementTree.SubElement(root, "Document")

    rows: list[Mapping[str, object]] = []

    def keep(element: ElementTree.Element, parent: ElementTree.Element | None, fields: Mapping[str, object]) -> None:
        tag = element.tag.rpartition("}")[2]
        if tag == "Folder":
            fields = {"folder": element.findtext("{*}name")}
        elif tag == "Placemark":
            fields = {"name": element.findtext("{*}name"), **fields}
            fields |= {one.get("name", ""): one.findtext("{*}value") for one in element.iterfind(".//{*}Data")}
            fields |= {one.get("name", ""): one.text for one in element.iterfind(".//{*}SimpleData")}
        if parent is None and tag in _KML_SHAPES:
            placemark = ElementTree.SubElement(document, "Placemark")
            ElementTree.SubElement(placemark, "name").text = str(len(rows))
            rows.append(fields)
            parent = ElementTree.SubElement(placemark, tag)
        elif parent is not None and tag in _KML_PARTS:
            parent = ElementTree.SubElement(parent, tag)
            parent.text = re.sub(r"\s*,\s*", ",", element.text or "") if tag == "coordinates" else None
        for child in element:
            keep(child, parent, fields)

    keep(ElementTree.fromstring(text), None, {})
    if not rows:
        return _Features([], {})
    ElementTree.ElementTree(root).write(copy, encoding="utf-8", xml_declaration=True)
    found = _through_gdal(copy)
    return found._replace(fields=_by_field([rows[int(str(place))] for place in found.fields["Name"]]))


def _geojson(path: Path) -> _Features:
    from shapely.geometry import shape

    try:
        document = json.loads(read_text(path, MAX_BYTES))
    except json.JSONDecodeError as error:
        raise ScenarioError(
            f"{path.name}, line {error.lineno}: this is not GeoJSON ({error.msg}). Export it again."
        ) from None
    features = document.get("features", [document])
    drawn = (feature.get("geometry", feature) for feature in features)
    geometries = [shape(one) if one and "type" in one else None for one in drawn]
    found = _Features(geometries, _by_field([feature.get("properties") or {} for feature in features]))
    if not (stated := document.get("crs")):
        return found
    code = re.search(r"(EPSG|ESRI)\W+(?:[\d.]+[:/])?(\d{4,6})\b|CRS:?84", str(stated), re.IGNORECASE)
    if code is None:
        raise ScenarioError(f"{path.name}: its crs is not an EPSG code. Export it in degrees (EPSG:4326).")
    return found._replace(system=from_code(f"{code[1]}:{code[2]}") if code[1] else from_units("degrees"))
