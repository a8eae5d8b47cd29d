"""Degrees and projections become true kilometres, checked against areas on the ellipsoid."""

import json
import math

import numpy as np
import pytest
from rasterio.crs import CRS

from abm.errors import ScenarioError

RADIUS_KM, ECCENTRICITY = 6378.137, 0.0818191908  # WGS 84
NORTH_WEST_GAP = np.kron([[0.0, 1.0], [1.0, 1.0]], np.ones((20, 20)))


def true_area(ring):
    """The km2 inside a ring of degrees, from the ellipsoid's area between the equator and each latitude."""
    longitude, latitude = np.radians(ring).T
    s = ECCENTRICITY * np.sin(latitude)
    band = RADIUS_KM**2 * (1 - ECCENTRICITY**2) / (2 * ECCENTRICITY) * (s / (1 - s**2) + np.arctanh(s))
    return abs(np.diff(longitude) @ (band[1:] + band[:-1]) / 2)


def box_area(west, south, east, north):
    return true_area([[west, south], [east, south], [east, north], [west, north], [west, south]])


def corners(land):
    """Whether there is habitat in the middle of the north-west, north-east, south-west and south-east quarters."""
    return [land.quality[land.rows * i // 4, land.columns * j // 4] > 0 for i in (1, 3) for j in (1, 3)]


@pytest.mark.parametrize("south", [-7, 27, 60])
@pytest.mark.parametrize("told_by", ["tiff", "prj", "units", "crs"])
def test_a_raster_in_degrees_has_its_true_area_with_north_up(maps, south, told_by):
    name = maps.ascii(NORTH_WEST_GAP, cell=0.01, west=84, south=south)
    if told_by == "tiff":
        name = maps.tiff(NORTH_WEST_GAP, (0.01, 0, 84, 0, -0.01, south + 0.4), "EPSG:4326")
    if told_by == "prj":
        maps.write(CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI"), "map.prj")
    land = maps.build(name, **{"units": {"units": "degrees"}, "crs": {"crs": "EPSG:4326"}}.get(told_by, {}))
    expected = box_area(84, south, 84.4, south + 0.4) - box_area(84, south + 0.2, 84.2, south + 0.4)
    # Four samples across a cell place each edge to an eighth of a cell, on a map of about 40 cells a side.
    assert land.area_km2 == pytest.approx(expected, rel=4 / 8 / 40)
    assert land.columns / land.rows == pytest.approx(math.cos(math.radians(south)), abs=2 / land.rows)
    assert corners(land) == [False, True, True, True]


@pytest.mark.parametrize("cell", [0.01, 1])
def test_what_may_be_degrees_is_never_read_as_metres(maps, cell):
    name = maps.ascii([[1, 1]], cell=cell, west=84, south=27)
    with pytest.raises(ScenarioError, match="looks like degrees or km.*set units"):
        maps.build(name)
    assert maps.build(name, units="km").cell_km == cell


def test_metres_are_never_read_as_degrees(maps):
    with pytest.raises(ScenarioError, match="too large to be degrees"):
        maps.build(maps.ascii([[1, 1]]), units="degrees")


def test_web_mercator_is_brought_to_true_scale(maps):
    metres = RADIUS_KM * 1000
    south, north = (math.degrees(math.atan(math.sinh(y / metres))) for y in (8_360_000, 8_400_000))
    land = maps.build(maps.tiff(np.ones((40, 40)), (1000, 0, 0, 0, -1000, 8_400_000), "EPSG:3857"))
    assert land.area_km2 == pytest.approx(box_area(0, south, math.degrees(40_000 / metres), north), rel=4 / 8 / 40)


def test_feet_are_converted(maps):
    land = maps.build(maps.tiff(np.ones((2, 2)), (1000, 0, 1e6, 0, -1000, 2e5), "EPSG:2263"))
    assert land.cell_km == pytest.approx(1200 / 3937)


@pytest.mark.parametrize("west", [84, 179.8])
def test_an_outline_has_its_true_area_less_its_holes(maps, west):
    boxes = (west, 27, west + 0.4, 27.4), (west + 0.05, 27.25, west + 0.15, 27.35)
    wrapped = [(w - 360 * (w > 180), s, e - 360 * (e > 180), n) for w, s, e, n in boxes]
    land = maps.build(maps.boxes(*wrapped), cell_km=1.0)
    assert land.area_km2 == pytest.approx(box_area(*boxes[0]) - box_area(*boxes[1]), rel=4 / 32 / 40)
    assert corners(land) == [False, True, True, True]


def test_a_projected_outline_has_to_say_so(maps):
    box = (500_000, 3_000_000, 510_000, 3_005_000)
    with pytest.raises(ScenarioError, match="not .longitude, latitude. in degrees"):
        maps.build(maps.boxes(box))
    assert maps.build("park.geojson", units="m").area_km2 == pytest.approx(50)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32645"}}
    assert maps.build(maps.boxes(box, crs=crs)).area_km2 == pytest.approx(50)


def test_an_outline_in_degrees_crops_a_projected_raster(maps):
    box = (87.05, 27.2, 87.15, 27.3)
    name = maps.tiff(np.ones((300, 300)), (100, 0, 500_000, 0, -100, 3_030_000))
    land = maps.build(name, outline=maps.boxes(box), cell_km=0.5)
    # Whole pixels place each edge to 50 m, on sides of about 10 km.
    assert land.area_km2 == pytest.approx(box_area(*box), rel=4 * 0.05 / 10)
    assert land.rows * land.columns < 1.2 * land.habitat_cells
    with pytest.raises(ScenarioError, match="holds no cell of map.tif. It spans"):
        maps.build(name, outline=maps.boxes((86, 27, 86.1, 27.1)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "Point", "coordinates": [84, 27]}', "no Polygon"),
        ('{"type": "Polygon",\n"coordinates": [', "line 2: this is not GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[[84, 27], [85, NaN], [84, 28]]]}', "damaged"),
        ('{"type": "Polygon", "coordinates": [[[27, 105], [28, 105], [27, 106]]]}', "longitude, latitude"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [100, 0], [0, 50]]]}', "over 90 degrees"),
        pytest.param('{"a":' + "[" * 100_000, "damaged", id="deep"),
    ],
)
def test_a_bad_outline_is_named(maps, text, message):
    with pytest.raises(ScenarioError, match=f"park.json.*{message}"):
        maps.build(maps.write(text, "park.json"))


@pytest.mark.parametrize("name", ["chitwan_np_ntnc.geojson", "ujung_kulon_coastline_naturalearth.geojson"])
def test_other_peoples_outlines_have_their_true_area(outside_maps, name):
    geometry = json.loads((outside_maps.folder / name).read_text())["features"][0]["geometry"]
    polygons = geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
    expected = sum(true_area(outer) - sum(map(true_area, holes)) for outer, *holes in polygons)
    land = outside_maps.build(name)
    # One cell for rounding up to whole cells, and one for sampling the edge.
    assert land.area_km2 == pytest.approx(expected, abs=2 * land.cell_km**2)
