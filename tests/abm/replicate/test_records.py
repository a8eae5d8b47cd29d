"""The records by run, zone and year, on every path of both engines."""

from math import exp, log

import numpy as np
import pytest
from support import Runs, assert_mean, rule, scenario

from abm.channels import channel_keys, entries
from abm.fast import FastEngine
from abm.replicate import BoundScenario, Recording

ENGINES = ["fast", "placed", "mesa"]
ZONES = {"zones": {"hill": {"area_km2": 9}, "vale": {"area_km2": 9}}}


def two_sites(*rules, years=4):
    life = rule("birth", zone="hill", rate=0.2), rule("death", zone="vale", rate=0.3)
    return scenario({"a": {"initial": {"hill": 60, "vale": 30}}}, *life, *rules, years=years, landscape=ZONES)


MOVES = {
    "continuous": rule("translocation", zone="hill", to="vale", rate=0.15, transport_mortality=0.2),
    "at the new year": rule("translocation", zone="hill", to="vale", number=12, clock="yearly"),
    "late in the year": rule("translocation", zone="hill", to="vale", number=12, at=0.9, every_years=1),
    "from outside": rule("supplementation", None, who="a.vale", number=15),
}


@pytest.mark.parametrize("engine", ENGINES)
def test_each_years_tallies_account_for_the_change_in_each_zone(engine):
    runs = Runs(two_sites(*MOVES.values(), rule("translocation", zone="vale", rate=0.1)), engine, 10)
    assert (runs.tallies.sum(axis=2) == np.diff(runs.counts, axis=1)).all()
    assert (runs.tallies.sum(axis=1) == runs.ledger).all() and (runs.firings.sum(axis=(1, 3)) == runs.fired).all()
    by_kind = {
        kind: runs.tallies[:, :, [line.kind == kind for line in entries(runs.park.plan)]].sum(axis=2)
        for kind in ("exit", "entry")
    }
    assert (by_kind["exit"][..., 0] == -by_kind["entry"][..., 1]).all() and by_kind["entry"].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rules_firings_fall_in_its_own_years_and_zone(engine):
    park = two_sites(rule("poaching", zone="hill", number=4, from_year=2, until_year=2), MOVES["from outside"])
    runs = Runs(park, engine, 2200 if engine == "fast" else 300)
    assert runs.in_lanes == (engine == "fast")
    poached, released = (runs.firings[:, :, channel_keys(park.plan).index(key)] for key in ("rules[3]", "rules[4]"))
    assert poached.sum() == poached[:, 2, 0].sum() and released.sum() == released[..., 1].sum()
    assert_mean(poached[:, 2, 0], 4, power=0.05 if engine == "fast" else 0.14)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("when", MOVES)
def test_growth_less_the_moves_is_that_of_births_and_deaths(engine, when):
    """Between moves, each animal leaves exp(r t) on average, however many there are."""
    runs = Runs(two_sites(MOVES[when]), engine, 60 if engine == "mesa" else 400)
    own = runs.counts[:, 1:] / runs.counts[:, :-1] / runs.move_factor
    for zone, rate in enumerate((0.2, -0.3)):
        assert_mean(own[..., zone].mean(axis=1), exp(rate))


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_yearly_moves_do_not_dilute_yearly_deaths(engine):
    rules = (
        rule("translocation", zone="hill", to="vale", rate=0.5, clock="yearly"),
        rule("death", rate=0.4, clock="yearly"),
    )
    runs = Runs(scenario({"a": {"initial": {"hill": 200, "vale": 60}}}, *rules, landscape=ZONES), engine, 150)
    own = runs.counts[:, 1] / runs.counts[:, 0] / runs.move_factor[:, 0]
    assert_mean(own[:, 0], 0.6)
    assert_mean(own[:, 1], 0.6)
    assert log(runs.move_factor[:, 0, 1].mean()) > 1


def test_only_the_records_that_are_asked_for_are_kept():
    bound = BoundScenario(two_sites(MOVES["at the new year"]))
    found = []
    for recording in (Recording(), Recording().plus(summed=["tallies"])):
        engine = FastEngine(bound, recording)
        found.append(engine.run_block(*bound.blocks(1, range(3))))
        assert set(found[-1].summed) == set(recording.summed) and set(found[-1].by_run) == {"counts", "yearly"}
        assert (engine.arrays["tallies"].size > 0) == ("tallies" in recording) and not engine.arrays["firings"].size
    assert (found[0].by_run["counts"] == found[1].by_run["counts"]).all()
