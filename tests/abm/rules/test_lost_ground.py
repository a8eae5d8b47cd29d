"""No animal settles on ground that is lost, and those that are there do not breed."""

from math import exp

import numpy as np
import pytest
from support import Runs, assert_mean, engine_of, rule, scenario

import abm

HALVES = {"rows": 4, "columns": 8, "zones": {"kept": {"box_km": [0, 0, 4, 4]}, "lost": {}}}
LIFE = rule("birth", rate=0.6), rule("death", rate=0.2)
LOSSES = {
    "a factor by place": [rule("crowding", capacity=40), rule("habitat", factor="x_km < 4")],
    "a factor by zone": [rule("crowding", capacity=40), rule("habitat", factor=0, zone="lost")],
    "a capacity of 0": [rule("crowding", capacity=40, zone="kept"), rule("crowding", capacity=0, zone="lost")],
}


def easts(park, engine):
    """Of the animals at the end of a few runs, in km."""
    found = []
    for seed in range(4):
        if engine == "mesa":
            model = abm.Park(park, seed=seed)
            while model.running:
                model.step()
        else:
            (model := engine_of("placed", park)).run(next(model.bound.replicates(seed, [0])))
        found += model.snapshot().points[:, 0].tolist()
    assert len(found) > 40
    return np.array(found)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("loss", LOSSES)
def test_no_animal_walks_onto_it(engine, loss):
    walk = rule("dispersal", rate=2, distance_km=2, cross_zones=True)
    park = scenario({"a": {"initial": {"kept": 30}}}, *LIFE, walk, *LOSSES[loss], years=5, landscape=HALVES)
    assert not Runs(park, engine, 10).counts[..., 1].any()
    assert abm.mean_field(park).trajectory()[-1, 1:].sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_within_one_zone_neither_young_nor_released_animals_settle_on_it(engine):
    rules = rule("birth", rate=0.6, dispersal_km=3), rule("supplementation", None, who="a", number=20, at=0.5)
    park = scenario(
        {"a": {"initial": 0}}, *rules, *LOSSES["a factor by place"], years=4, landscape={"rows": 4, "columns": 8}
    )
    assert 3.5 < easts(park, engine).max() < 4


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_those_on_it_die_at_the_usual_rate_and_leave_no_young(engine):
    rules = *LIFE, rule("crowding", capacity=1e9), rule("habitat", factor="x_km < 0", from_year=0)
    runs = Runs(scenario({"a": {"initial": 100}}, *rules, years=2, landscape={"rows": 4, "columns": 8}), engine, 60)
    assert_mean(runs.count(), 100 * exp(-0.4))
    half = scenario(
        {"a": {"initial": 200}},
        *LIFE,
        rule("crowding", capacity=1e9),
        rule("habitat", factor="x_km < 4"),
        landscape={"rows": 4, "columns": 8},
    )
    assert_mean(Runs(half, engine, 60).count(), 100 * exp(0.4) + 100 * exp(-0.2))


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_those_deep_inside_it_can_walk_out(engine):
    walk = rule("dispersal", rate=30, distance_km=0.7, cross_zones=True)
    park = scenario({"a": {"initial": {"lost": 20}}}, walk, *LOSSES["a factor by place"], years=15, landscape=HALVES)
    assert easts(park, engine).max() < 4
