"""The bundled parks: their maps, their records, and what their reports show of zones."""

import csv

import pytest

import abm
import experiments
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


def test_a_second_site_is_reported_only_once_it_is_used():
    def shown(runs):
        return [risk.title for risk in sentences.distinct(list(runs._risks.values()))]

    assert shown(run("ujung-kulon", 64)) == ["rhino", "bull"]
    founded = run("ujung-kulon", 64, moved=4)
    assert shown(founded) == ["rhino", "rhino in peninsula", "rhino in sanctuary", "bull"]
    sanctuary = founded.over_time("rhino", "sanctuary")["mean"]
    assert sanctuary[2030 - 1967] == 0 < sanctuary[2031 - 1967]


def test_the_loss_of_the_source_opens_the_report_though_the_species_lives_on():
    runs = run("white-rhino", 30, losses_per_carcass=1, founders=5000, poaching=1, moved=20, reserve_poaching=0)
    whole, source, *_ = sentences.opening(list(runs._risks.values()))
    assert whole.startswith("rhino: none of 3 runs died out")
    assert source.startswith("rhino in source:")
