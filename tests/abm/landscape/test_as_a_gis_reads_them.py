"""Scales, bands, fields, deleted records, turned axes, and features that are narrower than a cell."""

import shutil
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest
import rasterio
import shapely
from pyogrio import raw
from support import Runs, rule, scenario

import abm
import experiments
from abm.errors import ScenarioError

WEST, SOUTH = 500_000, 3_000_000
UTM = (1000, 0, WEST, 0, -1000, SOUTH + 8000)


def box(west, south, east, north):
    return shapely.box(WEST + 1000 * west, SOUTH + 1000 * south, WEST + 1000 * east, SOUTH + 1000 * north)


def save(path, shapes, crs="EPSG:32645", **fields):
    columns = [np.array(entries, dtype=object if isinstance(entries[0], str) else None) for entries in fields.values()]
    driver = "KML" if path.suffix == ".kml" else None
    raw.write(
        path, shapely.to_wkb(shapes), columns, list(fields), driver=driver, crs=crs, geometry_type=shapes[0].geom_type
    )
    return path.name


def area_once_stored(habitat, folder):
    experiments.simulate(scenario({"a": {"initial": 1}}, landscape={"habitat": habitat}), replicates=1).save(folder)
    return abm.load(folder).landscape.area_km2


def test_nodata_is_the_stored_value(maps, tmp_path):
    with rasterio.open(tmp_path / maps.tiff(np.array([[110, 255, 90]], np.uint8), UTM), "r+") as file:
        file.scales, file.offsets = [0.01], [-1]
    assert "nodata = 255" in maps.build("map.tif").warnings[0]
    np.testing.assert_allclose(maps.build("map.tif", nodata=255).quality, [[0.1, 0, 0]], atol=1e-6)


def test_a_side_files_scale_and_offset_come_first(maps, tmp_path):
    band = '<PAMDataset><PAMRasterBand band="1"><Offset>{}</Offset><Scale>0.01</Scale></PAMRasterBand></PAMDataset>'
    maps.write(band.format(-1), maps.ascii([[20, 150]]) + ".aux.xml")
    np.testing.assert_allclose(maps.build("map.asc").quality, [[0, 0.5]])
    with rasterio.open(tmp_path / maps.tiff(np.array([[20, 150]], np.uint8), UTM), "r+") as file:
        file.scales, file.offsets = [0.01], [-1]
    maps.write(band.format(0), "map.tif.aux.xml")
    np.testing.assert_allclose(maps.build("map.tif").quality, [[0.2, 1.5]], rtol=1e-6)


def test_a_band_is_chosen_and_never_guessed(maps):
    maps.tiff(np.array([[[1, 1, 1]], [[0, 2, 3]]], np.uint8), UTM)
    with pytest.raises(ScenarioError, match="2 bands.*band = 1"):
        maps.build("map.tif")
    land = maps.build({"file": "map.tif", "band": 2}, layers={"first": {"file": "map.tif", "band": 1}})
    assert land.quality.tolist() == [[0, 2, 3]] and land.layers["first"].tolist() == [[0, 1, 1]]


def test_a_geopackage_that_is_still_open(maps, tmp_path):
    save(tmp_path / "open.gpkg", [box(0, 0, 4, 4), box(4, 0, 8, 4)])
    with closing(sqlite3.connect(tmp_path / "open.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("DELETE FROM open WHERE fid = 2")
        database.commit()
        for end in ("", "-wal"):
            shutil.copyfile(tmp_path / f"open.gpkg{end}", tmp_path / f"park.gpkg{end}")
    before = (tmp_path / "park.gpkg").read_bytes()
    assert maps.build("park.gpkg").area_km2 == pytest.approx(16)
    assert area_once_stored(str(tmp_path / "park.gpkg"), tmp_path / "out") == pytest.approx(16)
    assert (tmp_path / "park.gpkg").read_bytes() == before


def test_a_deleted_record_is_left_out(maps, tmp_path):
    save(tmp_path / "park.shp", [box(0, 0, 4, 4), box(4, 0, 8, 4)], n=[1, 2])
    table = bytearray((tmp_path / "park.dbf").read_bytes())
    table[int.from_bytes(table[8:10], "little") + int.from_bytes(table[10:12], "little")] = ord("*")
    (tmp_path / "park.dbf").write_bytes(table)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("park.*"):
            archive.write(part, part.name)
    assert maps.build("park.shp").area_km2 == maps.build("all.zip").area_km2 == pytest.approx(16)


def test_a_grid_that_counts_westward_and_southward_is_not_turned(maps, tmp_path):
    """The farm is an L, along the west and the south."""
    farm = shapely.box(25_000, 2_800_000, 30_000, 2_809_000) | shapely.box(20_000, 2_806_000, 25_000, 2_809_000)
    land = maps.build(save(tmp_path / "farm.geojson", [farm], "EPSG:2054"), cell_km=0.5)
    assert land.quality[:, :10].sum() == pytest.approx(180, rel=0.02)
    assert land.quality[15, 15] > 0 == land.quality[3, 15]


@pytest.mark.parametrize("kind", ["geojson", "shp", "gpkg", "kml"])
@pytest.mark.parametrize(("field", "entries"), [("presence", [1, 5]), ("remark", ["Extant", "Former range"])])
def test_features_are_chosen_by_a_field(maps, tmp_path, kind, field, entries):
    name = save(tmp_path / f"range.{kind}", [box(0, 0, 4, 4), box(4, 0, 16, 4)], **{field: entries})
    (warning,) = maps.build(name).warnings
    assert f'where = {{ "{field}" = ["{entries[0]}"] }}' in warning
    for entry in (entries[0], [str(entries[0]).lower()]):
        land = maps.build({"file": name, "where": {field: entry}})
        assert land.area_km2 == pytest.approx(16, rel=0.01) and not land.warnings
    assert not maps.build({"file": name, "where": {}}).warnings
    with pytest.raises(ScenarioError, match="no feature is left"):
        maps.build({"file": name, "where": {field: "other"}})


def test_a_places_name_is_no_status(maps, tmp_path):
    name = save(tmp_path / "camps.geojson", [box(0, 0, 4, 4), box(4, 0, 8, 4)], name=["Former Smith farm", "Main camp"])
    assert not maps.build(name).warnings


def test_a_choice_of_features_is_stored_with_the_results(tmp_path):
    save(tmp_path / "range.geojson", [box(0, 0, 4, 4), box(4, 0, 16, 4)], file=["a", "b"])
    habitat = {"file": str(tmp_path / "range.geojson"), "where": {"file": "a"}}
    assert area_once_stored(habitat, tmp_path / "out") == pytest.approx(16)


@pytest.mark.parametrize("has_ford", [False, True])
def test_a_river_narrower_than_a_cell_is_named(maps, tmp_path, has_ford):
    forest = np.ones((40, 60), np.uint8)
    forest[2 * has_ford :, 28] = 0
    maps.tiff(forest, (250, 0, WEST, 0, -250, SOUTH))
    banks = save(tmp_path / "banks.geojson", [box(0, 0, 7.3, 10), box(7.32, 0, 15, 10)])
    for name in ("map.tif", banks):
        assert "have joined pieces" in maps.build(name, cell_km=1.5, gap_crossing=0).warnings[0]
    assert not maps.build("map.tif", gap_crossing=0).warnings


def test_a_canal_is_named_where_its_cells_are_dropped(maps):
    forest = np.ones((36, 60), np.uint8)
    forest[:, 29:31] = 0
    land = maps.build(maps.tiff(forest, (250, 0, WEST, 0, -250, SOUTH)), cell_km=1.5, gap_crossing=0)
    assert land.habitat_cells == 58 and "have joined pieces" in land.warnings[0]


def test_an_ordinary_outline_has_no_such_strip(maps, tmp_path):
    ring = shapely.Point(WEST, SOUTH).buffer(9000) - shapely.Point(WEST + 500, SOUTH).buffer(3000)
    name = save(tmp_path / "park.geojson", [ring & box(-9, -9, 0.3, 9), ring & box(0.3, -9, 9, 9)])
    for cell_km in (0.3, 0.5, 1, 1.5):
        assert not maps.build(name, cell_km=cell_km, gap_crossing=0).warnings


def test_a_corridor_narrower_than_a_cell_is_named(maps):
    forest = np.ones((24, 72), np.uint8)
    forest[1:, 24:48] = 0
    maps.tiff(forest, (250, 0, WEST, 0, -250, SOUTH))
    assert "broken a narrow corridor" in maps.build("map.tif", cell_km=1.5, gap_crossing=0).warnings[0]


def fenced(maps, tmp_path, *lines):
    features = [shapely.LineString(np.array(line) * 1000 + (WEST, SOUTH)) for line in lines]
    land = {
        "habitat": str(tmp_path / maps.tiff(np.ones((8, 10), np.uint8), UTM)),
        "barriers": {"fence": {"file": str(tmp_path / save(tmp_path / "fence.geojson", features))}},
        "zones": {"west": {"box_km": [0, 0, 5, 8]}, "east": {}},
    }
    walk = rule("dispersal", rate=2, distance_km=1.5, cross_zones=True)
    return scenario({"a": {"initial": {"west": 200}}}, walk, years=20, landscape=land)


@pytest.mark.parametrize(
    "lines",
    [
        ([(5, 0), (5, 4.49995)], [(5, 4.50005), (5, 8)]),
        ([(5, 0), (5, 4.4995)], [(3, 4.5005), (7, 4.5005)], [(5, 4.5005), (5, 8)]),
    ],
    ids=["end to end", "end to side"],
)
def test_ends_that_all_but_touch_are_joined(maps, tmp_path, lines):
    park = fenced(maps, tmp_path, *lines)
    assert not Runs(park, "fast", 5).count("a.east").any() and not park.landscape.warnings


@pytest.mark.parametrize(("south", "north", "words"), [(3.65, 4.35, "700 m at [5, 4] km"), (4.45, 4.55, "widen it")])
def test_a_gate_narrower_than_a_cell_is_named(maps, tmp_path, south, north, words):
    park = fenced(maps, tmp_path, [(5, 0), (5, south)], [(5, north), (5, 8)])
    assert words in park.landscape.warnings[0]
    assert ("close it" in park.landscape.warnings[0]) == (not Runs(park, "fast", 5).count("a.east").any())
