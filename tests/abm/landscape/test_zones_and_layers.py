"""Maps with no file, zones, and layers."""

import numpy as np
import pytest
from pydantic import ValidationError

from abm.errors import ScenarioError
from abm.landscape import LandscapeSpec, build_landscape

FLAT = np.ones((2, 4), dtype=int)


def test_no_landscape_is_one_well_mixed_cell(tmp_path):
    land = build_landscape(None, tmp_path.joinpath)
    assert (land.quality.tolist(), land.area_km2, land.zones, land.gridded) == ([[1]], 1, ("park",), False)


def test_blocks_have_their_areas_and_stand_apart(maps):
    land = maps.build(zones={"source": {"area_km2": 100.0}, "release": {"area_km2": 28.0}}, cell_km=2.0, gap_km=6.0)
    source, release = (np.nonzero(land.zone == place)[1] for place in (0, 1))
    assert (len(source), len(release), release.min() - source.max() - 1) == (25, 7, 3)
    assert land.schematic and land.zones == ("source", "release")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rows": 10**9, "columns": 10**9}, "over the limit of 4,000,000"),
        ({"area_km2": 1e9, "cell_km": 1e-4}, "over the limit of 4,000,000"),
        ({"area_km2": 2.5}, "cannot make up area_km2 = 2.5"),
    ],
)
def test_impossible_blocks_are_refused(maps, keys, message):
    with pytest.raises(ScenarioError, match=message):
        maps.build(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give one of habitat"),
        ({"rows": 2}, "both rows and columns"),
        ({"habitat": "a", "area_km2": 5.0}, "not habitat and area_km2"),
        ({"habitat": "a", "classes": {"forest": 1.0}}, "not a whole number"),
        ({"habitat": "a", "classes": {"1": -1.0}}, "negative quality"),
        ({"habitat": "a", "cell_km": float("nan")}, "finite"),
        ({"habitat": "a", "crs": "map.prj"}, "pattern"),
        ({"habitat": "a", "zones": {"a": {}, "b": {}}}, "only one zone can take the rest"),
        ({"habitat": "a", "zones": {"a": {"code": 1}}}, "zone_map"),
        ({"habitat": "a", "layers": {"quality": {"file": "b"}}}, "already has a layer"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        LandscapeSpec(**keys)


@pytest.mark.parametrize("way", ["box_km", "code", "outline"])
def test_a_zone_lies_where_it_is_drawn(maps, way):
    outline = maps.boxes((500_000, 3_001_000, 502_000, 3_002_000))
    codes = {"zone_map": maps.ascii([[7, 7, 0, 0], [0, 0, 0, 0]], "zones.asc")} if way == "code" else {}
    core = {way: {"box_km": [0, 1, 2, 2], "code": 7, "outline": outline}[way]}
    land = maps.build(maps.ascii([[1, 1, 1, 0], [1, 1, 1, 1]]), zones={"rest": {}, "core": core}, **codes)
    assert land.zone.tolist() == [[1, 1, 0, -1], [0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("boxes", "message"),
    [
        ({"a": [0, 0, 3, 2], "b": [2, 0, 4, 2]}, "'a' and 'b' overlap on 2 cells"),
        ({"a": [0, 0, 3, 2]}, "2 of 8 habitat cells lie in no zone"),
        ({"a": [0, 0, 4, 2], "b": [9, 9, 10, 10]}, "'b' has no habitat cell. The map is 4 km wide"),
    ],
)
def test_zones_have_to_share_out_the_habitat(maps, boxes, message):
    with pytest.raises(ScenarioError, match=message):
        maps.build(rows=2, columns=4, zones={name: {"box_km": box} for name, box in boxes.items()})


@pytest.mark.parametrize("cover", [0.9, 1.0])
def test_the_distance_to_the_boundary_matches_a_search_of_every_cell(maps, cover):
    living = np.random.default_rng(2).random((9, 12)) < cover
    land = maps.build(maps.ascii(living.astype(int), cell=500))
    off = np.argwhere(~np.pad(living, 1)) - 1
    gaps = np.maximum(0, np.abs(np.argwhere(living)[:, None] - off) - 0.5)
    np.testing.assert_allclose(land.layers["boundary_km"][living], 0.5 * np.linalg.norm(gaps, axis=2).min(axis=1))


def test_places_are_measured_from_the_south_west_corner(maps):
    layers = maps.build(rows=2, columns=3, cell_km=2.0, layers={"post": {"points_km": [[1, 1], [5, 1]]}}).layers
    assert (layers["x_km"][0].tolist(), layers["y_km"][:, 0].tolist()) == ([1, 3, 5], [3, 1])
    np.testing.assert_allclose(layers["post"], [[2, 8**0.5, 2], [0, 2, 0]])


def test_a_finer_wider_layer_is_averaged_over_its_known_pixels(maps):
    risk = maps.ascii([[9, 1, 2, 5, -9999], [9, 3, 6, -9999, 7]], "risk.asc", cell=500, west=499_500)
    layers = {"risk": {"file": risk}, "wet": {"file": risk, "classes": {"1": 1.0, "5": 1.0}}}
    land = maps.build(maps.ascii([[1, 1]]), layers=layers)
    assert (land.layers["risk"].tolist(), land.layers["wet"].tolist()) == ([[3, 6]], [[0.25, 0.5]])


def test_a_layer_in_degrees_lines_up_with_a_projected_habitat(maps):
    # 87 degrees east is the central meridian of this UTM zone, where x is 500 km.
    habitat = maps.tiff(FLAT * 1.0, (1000, 0, 498_000, 0, -1000, 3_002_000))
    flood = maps.tiff([[2.0, 5.0]], (1, 0, 86, 0, -1, 28), "EPSG:4326", "flood.tif")
    assert maps.build(habitat, layers={"flood": {"file": flood}}).layers["flood"].tolist() == [[2, 2, 5, 5]] * 2
    with pytest.raises(ScenarioError, match="Layer 'flood'.*in degrees.*carries no projection"):
        maps.build(maps.ascii(FLAT), layers={"flood": {"file": flood}})


def test_a_layer_that_does_not_line_up_is_named_with_the_mismatch(maps):
    habitat, risk = maps.ascii(FLAT), maps.ascii(3 * FLAT, "risk.asc", west=501_000)
    message = "Layer 'risk': risk.asc does not line up.*2 of 8.*x 501000 to 505000.*x 500000 to 504000"
    with pytest.raises(ScenarioError, match=message):
        maps.build(habitat, layers={"risk": {"file": risk}})
    assert maps.build(habitat, layers={"risk": {"file": risk, "fill": 1.0}}).layers["risk"][0].tolist() == [1, 3, 3, 3]
    with pytest.raises(ScenarioError, match="no data on 8 of 8"):
        maps.build(habitat, layers={"risk": {"file": maps.ascii(FLAT, "far.asc", west=0), "fill": 1.0}})
