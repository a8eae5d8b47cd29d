"""Maps as a GIS saves them: side files, undeclared no-data, and every form of outline."""

import http.server
import json
import sqlite3
import threading
import zipfile

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.crs import CRS
from support import Runs, assert_mean, rule, scenario
from support.formats import OUTLINES, in_utm, reserve, save_layer, save_outline

import abm
import experiments
from abm.errors import ScenarioError
from abm.landscape import vector_files

UTM = (1000, 0, 500_000, 0, -1000, 3_000_000)
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.mark.parametrize("kind", OUTLINES)
def test_one_reserve_in_every_form(tmp_path, kind):
    file = str(save_outline(tmp_path / f"réserve.{kind}", reserve()))
    true_km2 = reserve().area * 110.81 * 99.26  # A degree's length north and east, at 27 degrees.
    park = scenario({"a": {"initial": 5}}, landscape={"habitat": file})
    assert park.landscape.area_km2 == pytest.approx(true_km2, rel=0.005)
    box = save_outline(tmp_path / "box.geojson", shapely.box(83.8, 26.8, 84.2, 27.2))
    land = {"habitat": str(box), "cell_km": 0.25, "zones": {"core": {"outline": file}, "rest": {}}}
    assert (scenario({"a": {"initial": 5}}, landscape=land).landscape.zone == 0).sum() / 16 == pytest.approx(
        true_km2, rel=0.01
    )
    experiments.simulate(park, replicates=1, workers=1).save(tmp_path / "out")
    assert abm.load(tmp_path / "out").landscape.area_km2 == park.landscape.area_km2


def collection(*shapes):
    features = [{"type": "Feature", "geometry": one and shapely.geometry.mapping(one)} for one in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_a_closed_line_is_a_boundary(maps):
    box, hut = shapely.box(84, 27, 84.2, 27.2), shapely.box(84.05, 27.05, 84.06, 27.06)
    points = list(box.exterior.coords)
    for lines in ([shapely.LineString(points)], [shapely.LineString(points[:3]), shapely.LineString(points[2:])]):
        land = maps.build(maps.write(collection(*lines, hut, None), "park.geojson"))
        assert land.area_km2 == pytest.approx(439.5, rel=0.002) and not land.warnings
    (warning,) = maps.build(maps.write(collection(shapely.LineString(points[:4]), hut), "park.geojson")).warnings
    assert "1 line that cannot be closed" in warning


def test_an_overlap_is_counted_once(maps):
    land = maps.build(
        maps.write(collection(shapely.box(84, 27, 84.2, 27.2), shapely.box(84.1, 27, 84.3, 27.2)), "a.json")
    )
    assert "enclosing 659.3" in land.notes[0]


def test_a_layer_is_chosen_and_never_guessed(maps, tmp_path):
    for name, side in (("park", 10_000), ("core", 5000)):
        save_layer(tmp_path / "all.gpkg", shapely.box(500_000, 3e6, 500_000 + side, 3e6 + side), layer=name)
    with pytest.raises(ScenarioError, match=r"""layers 'park', 'core'.*"all.gpkg\|park\""""):
        maps.build("all.gpkg")
    park = scenario({"a": {"initial": 1}}, landscape={"habitat": f"{tmp_path}/all.gpkg|core"})
    experiments.simulate(park, replicates=1, workers=1).save(tmp_path / "out")
    assert abm.load(tmp_path / "out").landscape.area_km2 == pytest.approx(25)


def test_side_files(maps, tmp_path):
    ones = np.ones((10, 10), np.uint8)
    maps.tiff(ones, (1000, 0, 1e6, 0, -1000, 8_405_000), crs=None)  # 60 degrees north, where Mercator doubles lengths.
    maps.write(f"<PAMDataset><SRS>{CRS.from_epsg(3857).to_wkt()}</SRS></PAMDataset>", "map.tif.aux.xml")
    assert maps.build("map.tif").area_km2 == pytest.approx(25, rel=0.02)

    ones[0] = 7
    maps.tiff(ones, (1, 0, 0, 0, 1, 0), crs=None, name="plain.tif")
    maps.write("1000\n0\n0\n-1000\n500500\n3000500\n", "plain.TFW")
    assert maps.build("plain.tif").area_km2 == 100
    band = '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
    maps.write(f"<PAMDataset>{band}</PAMDataset>", "plain.tif.aux.xml")
    assert maps.build("plain.tif").area_km2 == 90

    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(tmp_path / maps.tiff(ones, UTM, name="m.tif"), "r+") as file,
    ):
        file.write_mask(np.tri(10, dtype=bool))
    assert (tmp_path / "m.tif.msk").exists() and maps.build("m.tif").area_km2 == 55


def test_undeclared_nodata(maps):
    maps.tiff(np.array([[10, 20, 65535], [30, 65535, 65535]], np.uint16), UTM)
    maps.tiff(np.array([[0.1, -9999, 0.3], [0.2, 0.5, 0.5]], np.float32), UTM, name="risk.tif")
    risk = {"file": "risk.tif", "fill": 0}
    first, second = maps.build("map.tif", layers={"risk": risk}).warnings
    assert "nodata = 65535 under [landscape]" in first and "nodata = -9999 under [landscape.layers.risk]" in second
    land = maps.build("map.tif", nodata=65535, layers={"risk": risk | {"nodata": -9999}})
    assert land.area_km2 == 3 and land.layers["risk"].min() == 0 and not land.warnings
    assert not maps.build(maps.tiff(np.array([[0, 255]], np.uint8), UTM)).warnings


def test_a_hole_in_a_layer_is_placed_by_the_files_own_rows(maps):
    risk = np.ones((6, 6), np.float32)
    risk[3, 4] = np.nan
    maps.tiff(risk, (1000, 0, 498_000, 0, -1000, 3_002_000), name="risk.tif")
    with pytest.raises(ScenarioError, match="risk.tif.*row 4, column 5"):
        maps.build(maps.tiff(np.ones((3, 3), np.uint8), UTM), layers={"risk": {"file": "risk.tif"}})


def test_a_thousand_zones(maps, tmp_path):
    codes = np.arange(1000).reshape(25, 40) + 1
    land = {
        "habitat": str(tmp_path / maps.ascii(codes * 0 + 1)),
        "zone_map": str(tmp_path / maps.ascii(codes, "z.asc")),
    }
    land["zones"] = {f"p{code}": {"code": code} for code in range(1, 1001)}
    rules = [rule("birth", rate=0.3), rule("dispersal", rate=1, distance_km=2, cross_zones=True)]
    park = scenario({"a": {"initial": 2000}}, *rules, landscape=land)
    assert abm.growth(park, "a").rate == pytest.approx(0.3)
    assert_mean(Runs(park, "fast", 6).count(), 2000 * np.exp(0.3))


@pytest.mark.parametrize("kind", ["zip", "kmz"])
def test_a_zip_is_measured_before_it_is_unpacked(maps, tmp_path, kind):
    with zipfile.ZipFile(tmp_path / f"a.{kind}", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("doc.kml", bytes(vector_files.MAX_BYTES + 1))
    with pytest.raises(ScenarioError, match="unpacks to over the limit of 100 MB"):
        maps.build(f"a.{kind}")


@pytest.mark.parametrize("kind", OUTLINES)
def test_a_file_that_is_cut_short_is_refused(maps, tmp_path, kind):
    path = save_outline(tmp_path / f"a.{kind}", reserve())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ScenarioError, match=f"a.{kind}"):
        maps.build(path.name)


@pytest.fixture
def listener():
    """A server of the test's own on this machine: its address, and the paths that it has been asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/x", asked
        server.shutdown()


def test_no_file_leads_to_another_file_or_an_address(maps, tmp_path, listener):
    address, asked = listener
    other = save_outline(tmp_path / "other.geojson", reserve())
    layers = "".join(
        f"<OGRVRTLayer name='other'><SrcDataSource>{one}</SrcDataSource></OGRVRTLayer>" for one in (other, address)
    )
    links = "".join(f"<NetworkLink><Link><href>{one}</href></Link></NetworkLink>" for one in (other, address))
    maps.write(f"<OGRVRTDataSource><!-- <kml> -->{layers}</OGRVRTDataSource>", "vrt.kml")
    maps.write(f"<kml><Document>{links}</Document></kml>", "links.kml")
    maps.boxes([84, 27, 84.1, 27.1], name="crs.geojson", crs={"type": "link", "properties": {"href": address}})
    maps.write(
        f"<PAMDataset><SRS>{address}</SRS></PAMDataset>",
        maps.tiff(np.ones((2, 2), np.uint8), UTM, name="a.tif") + ".aux.xml",
    )
    source = f"<SimpleSource><SourceFilename>/vsicurl/{address}</SourceFilename></SimpleSource>"
    band = f"<VRTDataset rasterXSize='2' rasterYSize='2'><VRTRasterBand band='1'>{source}</VRTRasterBand></VRTDataset>"
    maps.write(band, maps.tiff(np.ones((2, 2), np.uint8), UTM, name="b.tif") + ".msk")
    save_layer(tmp_path / "linked.gpkg", in_utm(reserve()))
    with sqlite3.connect(tmp_path / "linked.gpkg") as database:
        database.execute("PRAGMA writable_schema = ON")
        row = ("table", "far", "far", 0, f"CREATE VIRTUAL TABLE far USING VirtualOGR('{address}')")
        database.execute("INSERT INTO sqlite_master VALUES (?, ?, ?, ?, ?)", row)
    database.close()
    for name in ("vrt.kml", "links.kml", "crs.geojson", "a.tif", "b.tif", "linked.gpkg"):
        with pytest.raises(ScenarioError, match=name):
            maps.build(name)
    assert asked == []
