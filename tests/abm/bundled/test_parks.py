"""The bundled parks: their maps, their records, and what their reports show of zones."""

import csv
import json
from pathlib import Path

import pytest

import abm
import experiments
from abm.inputs.value_types import words_in
from abm.replicate.binding import BoundScenario
from experiments.viability import sentences

AREAS_KM2 = {"chitwan": 932, "kaziranga": 430, "ujung-kulon": 300, "white-rhino": 19_485}


def run(park, years, **values):
    return experiments.simulate(abm.load(park).with_parameters(**values), replicates=3, years=years, workers=1)


@pytest.mark.parametrize("park", AREAS_KM2)
def test_a_park_is_a_labelled_sketch_with_sourced_records_and_options_that_work(park):
    scenario = abm.load(park)
    land = scenario.landscape
    assert land.schematic
    assert (land.zone == 0).sum() * land.cell_km**2 == pytest.approx(AREAS_KM2[park], abs=land.cell_km**2 / 2)
    tables = [path for path in scenario.files.values() if path.suffix == ".csv"]
    assert tables
    for path in tables:
        assert all(row["source"] for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines())), path.name
    for values in scenario.spec.options.values():
        BoundScenario(scenario.with_parameters(**values)).central()


def test_kaziranga_loses_the_rhinos_recorded_as_poached():
    deaths = run("kaziranga", 3).deaths().set_index(["species", "cause"])["deaths"]
    assert deaths["rhino", "poaching"] == 28 + 48 + 40


@pytest.mark.slow
def test_a_second_site_is_reported_only_once_it_is_used():
    def shown(ensemble):
        return {zone.title for name in ("rhino", "bull") for zone in sentences.worst_first(ensemble.runs, name)}

    assert shown(run("ujung-kulon", 64)) == set()
    founded = run("ujung-kulon", 64, moved=4)
    assert shown(founded) == {"rhino in peninsula", "rhino in sanctuary"}
    sanctuary = founded.over_time("rhino", "sanctuary")["mean"]
    assert sanctuary[2030 - 1967] == 0 < sanctuary[2031 - 1967]


def test_the_loss_of_the_source_opens_the_report_though_the_species_lives_on():
    runs = run("white-rhino", 30, losses_per_carcass=1, founders=5000, poaching=1, moved=20, reserve_poaching=0)
    (finding,) = runs.report.answer(runs).finding
    assert finding.startswith("In the zone 'source', the white rhinos die out") and "none of the 3 runs" in finding


@pytest.mark.slow
@pytest.mark.parametrize(
    ("park", "first_calving", "interval"),
    [
        ("chitwan", (7.1, 7.91), (2.8, 4.3)),
        ("kaziranga", (7.1, 7.91), (2.8, 4.3)),
        ("ujung-kulon", (4.33, 5.33), (4, 5)),  # Maturity at 3 to 4 years, and 16 months of gestation.
        ("white-rhino", (6, 7), (1.8, 3.5)),
    ],
)
def test_the_rhinos_live_as_field_studies_say(rhinosim, park, first_calving, interval):
    """Within a tenth of the sourced ranges."""
    lived = rhinosim("check", park, "--trial", "--json")["trial"]["species"]["rhino"]
    assert 35 < lived["oldest_years"] <= 50 and lived["shortest_interval_years"] >= 16 / 12
    for key, (low, high) in {"first_birth_age": first_calving, "birth_interval_years": interval}.items():
        assert 0.9 * low < lived[key] < 1.1 * high


@pytest.mark.parametrize("park", AREAS_KM2)
def test_the_first_releases_names_still_work(park):
    names, scenario = (
        json.loads((Path(__file__).parents[2] / "released" / "park-names-1.json").read_text())[park],
        abm.load(park),
    )
    assert set(names["options"]) <= set(scenario.spec.options)
    assert [
        name
        for name in names["parameters"]
        if name not in words_in(scenario.spec.model_dump(exclude={"parameters"}, warnings=False))
    ] == []
    scenario = scenario.with_parameters(**names["parameters"])
    assert experiments.simulate(scenario, replicates=2, years=3, workers=1).replicates == 2


def test_nothing_imagined_is_on_by_default():
    assert [abm.load(park).parameters["moved"] for park in ("ujung-kulon", "white-rhino")] == [0, 0]
