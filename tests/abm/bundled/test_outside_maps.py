"""Other people's maps, each taken from its file through a spatial run to the report."""

import numpy as np
import pytest
from PIL import Image

import abm
import experiments
from abm.replicate.binding import BoundScenario
from experiments.viability.occupancy import measure_occupancy

pytestmark = pytest.mark.slow

# The qualities given to the classes are arbitrary.
MAPS = {
    "LCM_Scotland_2015_1000.asc": {"classes": {str(code): code / 10 for code in range(1, 11)}, "cell_km": 3},
    "circuitscape_resistance_TestArea1.asc": {},
    "nlcd_2016_frederick_md.tif": {"classes": {"41": 1.0, "42": 1.0, "43": 1.0, "81": 0.3}, "cell_km": 0.24},
    "chitwan_np_ntnc.geojson": {},
    "ujung_kulon_coastline_naturalearth.geojson": {},
}


def deer_on(path):
    tables = {
        "format": 1,
        "name": path.name,
        "years": 10,
        "landscape": {"habitat": str(path), **MAPS[path.name]},
        "species": {"deer": {"initial": 1000}},
    }
    land = abm.load(tables).landscape
    reach = max(land.area_km2**0.5 / 30, 1.5 * land.cell_km)
    rules = [
        {"kind": "birth", "rate": 0.4, "dispersal_km": reach},
        {"kind": "death", "rate": 0.1},
        {"kind": "crowding", "capacity": 1500, "radius_km": reach},
        {"kind": "dispersal", "rate": 1, "distance_km": reach},
        {"kind": "poaching", "number": 50, "risk": f"exp(-boundary_km / {reach})"},
    ]
    return abm.load(tables | {"rules": [rule | {"species": "deer"} for rule in rules]})


def test_every_map_is_listed(outside):
    assert {path.name for path in (outside / "rasters").iterdir()} == set(MAPS)


@pytest.mark.parametrize("name", MAPS)
def test_a_map_runs_and_is_reported(outside, tmp_path, name):
    scenario = deer_on(outside / "rasters" / name)
    runs = experiments.simulate(scenario, replicates=4, workers=1)
    found, quality = measure_occupancy(BoundScenario(scenario), runs.runs), scenario.landscape.quality.ravel()
    assert not found.present[0, quality == 0].any()
    assert not found.deaths[0][:, quality == 0].any()
    # The survey repeats the same replicates, so its maps must add up to the run's own figures.
    assert found.present.sum() == pytest.approx(np.mean(runs.summary()["species"]["deer"]["mean"]))
    assert found.deaths.sum() == pytest.approx(runs.deaths()["per_year"].sum())

    runs.save(tmp_path / "out")
    figures = tmp_path / "out" / "figures"
    assert {"park.png", "occupancy.png", "deaths-1.png"} <= {path.name for path in figures.iterdir()}
    with Image.open(figures / "one-run.gif") as film:
        assert film.n_frames == 11
