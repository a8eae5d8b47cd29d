"""Moves on one date apply in turn, with a warning, or else together."""

import pytest
from support import Runs, assert_mean, rule, scenario

import abm
from abm.checks import warnings

ZONES = {"zones": {"north": {"area_km2": 9}, "south": {"area_km2": 9}}}


def swap(there, back, between=(), north=80, south=0, **life):
    moves = (
        rule("translocation", zone="north", to="south", **there),
        rule("translocation", zone="south", to="north", **back),
    )
    species = {"a": {"initial": {"north": north, "south": south}, **life}}
    return scenario(species, moves[0], *between, moves[1], landscape=ZONES)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize(("together", "south"), [(None, 80 * 0.6 * 0.75), (False, 80 * 0.6 * 0.75), (True, 80 * 0.6)])
def test_a_swap_by_chance(engine, together, south):
    keys = {"at": 0.5} | ({} if together is None else {"together": together})
    park = swap(
        {"rate": 0.6} | keys,
        {"rate": 0.25} | keys,
        between=[rule("death", rate=0, at=0.5), rule("birth", rate=0, at=0.7)],
    )
    assert_mean(Runs(park, engine, 150).count("a.south"), south)
    assert any("together = true" in warning for warning in warnings(park)) == (together is None)


@pytest.mark.parametrize("engine", ["fast", "placed", "mesa"])
@pytest.mark.parametrize("when", [{"at": 0.5}, {"clock": "yearly"}])
def test_a_swap_by_number_takes_only_animals_that_were_there(engine, when):
    for together, south in ((True, 30), (False, 5)):
        keys = when | {"together": together, "number": 30}
        runs = Runs(swap(keys, keys, south=5), engine, 5)
        assert (runs.count("a.south") == south).all() and (runs.count() == 85).all()
    assert "together = true" in " ".join(warnings(swap(when | {"number": 30}, when | {"number": 30}, south=5)))


@pytest.mark.parametrize("engine", ["fast", "placed", "mesa"])
def test_no_animal_is_chosen_twice(engine):
    keys = {"at": 0.5, "together": True, "zone": "north"}
    rules = rule("translocation", to="south", rate=0.5, **keys), rule("poaching", number=100, **keys)
    runs = Runs(scenario({"a": {"initial": {"north": 60}}}, *rules, landscape=ZONES), engine, 160)
    assert not runs.count("a.north").any() and (runs.line("poaching") + runs.count() == 60).all()
    assert_mean(runs.count(), 30)


def test_moves_that_cannot_be_together_are_named():
    apart = swap({"rate": 0.5, "at": [0.2, 0.5], "together": True}, {"rate": 0.5, "at": 0.5, "together": True})
    assert "the same dates" in " ".join(warnings(apart))
    assert warnings(swap({"rate": 0.5, "at": 0.2}, {"rate": 0.5, "at": 0.5})) == []
    assert warnings(swap({"rate": 0.5, "clock": "yearly"}, {"rate": 0.5, "clock": "yearly"})) == []
    with pytest.raises(abm.ScenarioError, match="together: this is for rules that have dates"):
        swap({"rate": 0.5, "together": True}, {"rate": 0.5})


def test_the_mean_field_follows_a_swap():
    moves = (rule("translocation", zone=a, to=b, number=5, at=0.5, together=True) for a, b in ("we", "ew"))
    zones = {"zones": {name: {"area_km2": 4} for name in "we"}}
    park = scenario({"a": {"initial": {"w": 20, "e": 10}}}, *moves, landscape=zones)
    assert abm.mean_field(park).trajectory()[-1].tolist() == pytest.approx([20, 10])
