"""One table, or one outline, saved in each format by a library that rhinosim does not read it with."""

import json
import zipfile

import numpy as np
import shapely
from pyogrio import raw
from rasterio.warp import transform

TABLES = ("csv", "xlsx", "xls", "ods")
OUTLINES = ("geojson", "shp", "zip", "gpkg", "kml", "kmz")


def save_table(path, rows):
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    elif path.suffix == ".xls":
        import xlwt

        sheet = (book := xlwt.Workbook()).add_sheet("Counts")
        for place, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(place, column, value)
        book.save(path)
    else:
        import pandas as pd

        engine = "odf" if path.suffix == ".ods" else "xlsxwriter"
        pd.DataFrame(rows).to_excel(path, header=False, index=False, engine=engine)
    return path


def reserve(vertices=200):
    """A lobed ring round (84, 27) with a hole, in degrees."""
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * (0.1 + 0.03 * np.sin(5 * angles))[:, None] + (84, 27)
    return shapely.Polygon(ring, [shapely.box(83.98, 26.98, 84.02, 27.02).exterior.coords])


def in_utm(shape):
    return shapely.transform(shape, lambda xy: np.column_stack(transform("EPSG:4326", "EPSG:32644", *xy.T)))


def save_layer(path, shape, crs="EPSG:32644", **options):
    wkb = np.array([shape.wkb], dtype=object)
    raw.write(path, wkb, [np.array([1])], ["id"], geometry_type=shape.geom_type, crs=crs, **options)


def save_outline(path, polygon):
    """The GIS formats are written in UTM, and the others in degrees."""
    if path.suffix == ".geojson":
        path.write_text(json.dumps(shapely.geometry.mapping(polygon)))
    elif path.suffix in (".shp", ".gpkg"):
        save_layer(path, in_utm(polygon))
    elif path.suffix == ".kml":

        def ring(kind, points):
            text = " ".join(f"{x},{y},0" for x, y in points.coords)
            return f"<{kind}BoundaryIs><LinearRing><coordinates>{text}</coordinates></LinearRing></{kind}BoundaryIs>"

        rings = ring("outer", polygon.exterior) + "".join(ring("inner", hole) for hole in polygon.interiors)
        place = f"<Folder><Placemark><name>Réserve</name><Polygon>{rings}</Polygon></Placemark></Folder>"
        path.write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{place}</Document></kml>', "utf-8")
    else:
        (folder := path.with_name(f"{path.name}-parts")).mkdir()
        save_outline(folder / ("doc.kml" if path.suffix == ".kmz" else "Boundary.shp"), polygon)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for part in folder.iterdir():
                archive.write(part, f"files/{part.name}")
    return path
