"""Rasters as habitat: their forms, classes, coarsening and limits."""

import os
import random

import numpy as np
import pytest
import rasterio

from abm.errors import ScenarioError
from abm.landscape.raster import MAX_ASCII_BYTES
from abm.landscape.side_files import MAX_BYTES

HEADER = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 3000000\ncellsize 500\nNODATA_value 99\n"
CLEAN = HEADER + "1.5 99 0\n2 3 -1\n"
VALUES, QUALITY = np.array([[1.5, 99, 0], [2, 3, -1]]), [[1.5, 0, 0], [2, 3, 0]]
NORTH_UP = (500, 0, 500_000, 0, -500, 3_001_000)
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be")},
    "crlf": CLEAN.replace("\n", " \r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "tabs": CLEAN.replace(" ", "\t"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "decimal commas": CLEAN.replace(".", ",").replace("500\n", "500,0\n"),
    "centres": CLEAN.replace("corner", "center"),
    "dx and dy": CLEAN.replace("cellsize 500", "dx 500\ndy 500"),
    "nan": CLEAN.replace("99", "nan"),
    "R's NA": CLEAN.replace("99", "NA"),
    "rounded no-data": CLEAN.replace("value 99", "value 3.4028234663853e+38").replace(" 99 ", " 3.402823e+38 "),
    "one line": HEADER + "1.5 99 0 2 3 -1",
    "wrapped": HEADER + "1.5 99\n0\n2 3\n-1\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ascii_grid_reads_alike_in_every_form(maps, form):
    land = maps.build(maps.write(FORMS[form], "mon île.txt"))
    assert (land.quality.tolist(), land.cell_km, land.area_km2) == (QUALITY, 0.5, 0.75)
    assert land.zone.tolist() == [[0, -1, -1], [0, 0, -1]]
    assert not land.schematic


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 3", "2 x", "line 8: 'x' is not a number"),
        ("2 3", "2", "2 rows of 3 values.*line 8 has 2"),
        ("2 3", "2 3 4", "2 rows of 3 values.*line 8 has 4"),
        ("-1\n", "-1\n4 5 6\n", "more values follow"),
        (" 0\n2", "\n0 2", "line 7 has 2"),
        ("ncols 3\nnrows 2", "ncols 2\nnrows 3", "Mend nrows and ncols"),
        ("1.5", "inf", "row 1, column 1: the value is infinite"),
        ("cellsize 500\n", "", "no cellsize"),
        ("cellsize 500", "cellsize 0", "cellsize cannot be 0"),
        ("cellsize 500", "cellsize 1e300", "impossible"),
        ("ncols 3", "ncols three", "ncols is 'three'"),
        ("ncols 3", "ncols 2.5", "ncols cannot be 2.5"),
        ("1.5 99 0\n2 3", "0 0 0\n0 0", "no habitat"),
        ("ncols 3\nnrows 2", "ncols 2001\nnrows 2000", "over the limit of 4,000,000.*cell_km"),
        ("ncols 3\nnrows 2", "ncols 1e6\nnrows 1e6", "over the limit of 100,000,000"),
        ("ncols", "<VRTDataset>", "not an ESRI ASCII grid, a GeoTIFF, GeoJSON"),
    ],
)
def test_a_slip_in_an_ascii_grid_is_named(maps, old, new, message):
    with pytest.raises(ScenarioError, match=f"map.asc.*{message}"):
        maps.build(maps.write(CLEAN.replace(old, new)))


@pytest.mark.parametrize(
    ("values", "transform"),
    [
        (VALUES, NORTH_UP),
        (VALUES[::-1], (500, 0, 500_000, 0, 500, 3_000_000)),
        (VALUES[:, ::-1], (-500, 0, 501_500, 0, -500, 3_001_000)),
        (VALUES.T, (0, 500, 500_000, -500, 0, 3_001_000)),
    ],
    ids=["north up", "south up", "mirrored", "transposed"],
)
def test_north_stays_up_however_a_geotiff_is_stored(maps, values, transform):
    np.testing.assert_allclose(maps.build(maps.tiff(values, transform, nodata=99, compress="lzw")).quality, QUALITY)


def test_a_picture_or_a_damaged_geotiff_is_refused(maps):
    with pytest.raises(ScenarioError, match="3 bands"):
        maps.build(maps.tiff(np.ones((3, 2, 2), dtype="uint8"), NORTH_UP))
    with pytest.raises(ScenarioError, match="no readable GeoTIFF"):
        maps.build(maps.write((maps.folder / "map.tif").read_bytes()[:40]))


def test_classes_give_quality_and_unlisted_ones_are_noted(maps):
    name = maps.ascii([[41, 11, 0], [81, -9999, 41]])
    land = maps.build(name, classes={"41": 1.0, "81": 0.25, "0": 0.5})
    assert land.quality.tolist() == [[1, 0, 0.5], [0.25, 0, 1]]
    assert "Classes that are not listed, and so are not habitat: 11" in land.notes
    with pytest.raises(ScenarioError, match="no habitat.*0, 11, 41, 81"):
        maps.build(name, classes={"7": 1.0})


def test_coarsening_averages_quality_and_not_class_codes(maps):
    name = maps.ascii([[10, 30, 20, 20], [30, 10, 20, 20]])
    land = maps.build(name, classes={"10": 1.0, "20": 0.1, "30": 0.5}, cell_km=2.0)
    np.testing.assert_allclose(land.quality, [[0.75, 0.1]])


@pytest.mark.parametrize("cover", [0.1, 0.5, 0.95])
@pytest.mark.parametrize("cell_km", [0.4, 2.0, 3.7])
def test_any_cell_size_keeps_the_area_and_the_total_quality(maps, cover, cell_km):
    rng = np.random.default_rng(1)
    values = rng.random((31, 43)) * (rng.random((31, 43)) < cover)
    land = maps.build(maps.ascii(values), cell_km=cell_km)
    assert abs(land.area_km2 - np.count_nonzero(values)) < cell_km**2
    assert land.quality.sum() * cell_km**2 == pytest.approx(values.sum())
    assert land.quality.max() <= values.max() + 1e-12


@pytest.mark.parametrize(("cell_km", "message"), [(1e-4, "over the limit of 4,000,000"), (50.0, "under half a cell")])
def test_cells_too_small_or_too_large_are_refused(maps, cell_km, message):
    with pytest.raises(ScenarioError, match=message):
        maps.build(maps.write(CLEAN), cell_km=cell_km)


@pytest.mark.parametrize(("start", "limit"), [(CLEAN, MAX_ASCII_BYTES), ("II*\0", MAX_BYTES), ("{", 100_000_000)])
def test_a_file_over_its_limit_is_refused(maps, start, limit):
    os.truncate(maps.folder / maps.write(start), limit + 1)
    with pytest.raises(ScenarioError, match=f"over the limit of {limit / 1e6:g} MB"):
        maps.build("map.asc")


def test_a_small_geotiff_that_unpacks_to_too_many_pixels_is_refused(maps):
    options = {"dtype": "uint8", "transform": rasterio.Affine(*NORTH_UP), "sparse_ok": True, "tiled": True}
    rasterio.open(maps.folder / "map.tif", "w", "GTiff", width=20_000, height=20_000, count=1, **options).close()
    with pytest.raises(ScenarioError, match="20,000 x 20,000 pixels is over the limit"):
        maps.build("map.tif", cell_km=100.0)


@pytest.mark.parametrize("kind", ["ascii", "tiff", "geojson"])
def test_a_damaged_map_gives_a_landscape_or_a_clean_error(maps, kind):
    files = {"ascii": maps.write(CLEAN), "tiff": maps.tiff(VALUES, NORTH_UP), "geojson": maps.boxes((84, 27, 85, 28))}
    sound, built = (maps.folder / files[kind]).read_bytes(), []
    for rng in map(random.Random, range(80)):
        data = bytearray(sound)
        for place in rng.sample(range(len(data)), rng.randint(1, 2)):
            data[place] = rng.choice([rng.randrange(256), *b"0159-.e ,\n"])
        try:
            land = maps.build(maps.write(bytes(data), "damaged"))
        except ScenarioError as error:
            assert "damaged" in str(error) and str(error).isprintable(), data
            built.append(False)
        else:
            assert land.habitat_cells and np.isfinite(list(land.layers.values())).all(), data
            assert ((land.quality > 0) == (land.zone == 0)).all(), data
            built.append(True)
    assert any(built) and not all(built)
