"""Zones that share sum trees, maps of density and life tables still behave as each would alone."""

import numpy as np
import pytest
from support import Runs, assert_alike, engine_of, rule, scenario

import abm
from abm.checks import warnings
from abm.demography.growth import demography

STAGES = [{"name": "young", "years": 3, "share": 0.4}, {"name": "adult", "share": 0.6}]


def strip(zones, *rules, animals=30, side=4, years=6):
    """Square zones side by side."""
    boxes = {f"z{i}": {"box_km": [side * i, 0, side * (i + 1), side]} for i in range(zones)}
    species = {"a": {"initial": animals * zones, "sexes": True, "stages": STAGES, "max_age": 25}}
    return scenario(species, *rules, years=years, landscape={"rows": side, "columns": side * zones, "zones": boxes})


def life(radius_km=0, death="0.05"):
    deaths = rule("death", rate=f"{death} + 0.004 * near(a)", radius_km=radius_km)
    return rule("birth", stage="adult", rate=0.8), deaths, rule("dispersal", rate=0.5, distance_km=1)


@pytest.mark.parametrize("radius_km", [0, 1.5])
def test_each_of_many_zones_is_like_a_park_of_its_own(radius_km):
    many, one = strip(70, *life(radius_km)), strip(1, *life(radius_km))
    runs = Runs(many, "fast", 100)
    each = np.concatenate([runs.count(f"a.z{i}") for i in range(70)])
    assert_alike(each, Runs(one, "fast", 7000, seed=2).count(), power=0.02)


def test_a_runs_memory_follows_its_animals():
    def state_bytes(zones):
        engine = engine_of("fast", strip(zones, *life(1.5), animals=4000 // zones, side=int(40 / zones**0.5), years=1))
        engine.run(engine.bound.central())
        return sum(engine.arrays[name].nbytes for name in ("animals", "members", "density"))

    assert state_bytes(100) < 2 * state_bytes(1)


def test_like_zones_have_the_life_table_of_one():
    one, many = strip(1, *life()), strip(150, *life())
    assert abm.growth(many, "a") == pytest.approx(abm.growth(one, "a"), rel=1e-9)
    assert not demography(many).table("a").is_sampled
    last = many.plan.compartments.named("a.z149.adult.female")[0]
    first = one.plan.compartments.named("a.adult.female")[0]
    shares = [x / x.sum() for x in (demography(many).census(last).animals, demography(one).census(first).animals)]
    np.testing.assert_allclose(*shares, atol=1e-9)


def test_a_zone_that_differs_keeps_its_own_growth():
    best = strip(1, *life(death="0.01"))
    mixed = strip(9, *life(death="0.05 - 0.04 * (24 < x_km < 28)"))
    assert abm.growth(mixed, "a").rate == pytest.approx(abm.growth(best, "a").rate, rel=1e-9)
    assert abm.growth(mixed, "a").rate > abm.growth(strip(1, *life()), "a").rate + 0.03


def test_one_zone_more_than_the_limit_changes_little():
    """Deaths fall from west to east, so the last zone grows fastest."""
    found = []
    for zones in (100, 101):
        park = strip(zones, *life(death=f"0.3 - 0.3 * x_km / {4 * zones}"), animals=1000)
        table = demography(park).table("a")
        assert table.is_sampled == (zones > 100)
        young = [table.census[park.plan.compartments.named(f"a.z{i}.young.female")[0]] for i in range(zones)]
        ages = [np.average(one.youngest, weights=one.animals) for one in young]
        found.append((*table.growth, np.mean(ages)))
    assert found[1] == pytest.approx(found[0], rel=0.002)


def test_zones_that_are_too_many_to_join_give_the_best_ones_growth_and_a_warning():
    births, deaths, walks = life(death="0.01 + 0.04 * (x_km > 4)")
    park = strip(120, births, deaths, walks | {"cross_zones": True})
    assert abm.growth(park, "a") == pytest.approx(abm.growth(strip(1, *life(death="0.01")), "a"))
    assert any("best zone with no moves" in one for one in warnings(park))


def test_the_mean_field_of_many_zones_is_that_of_one_many_times():
    one, many = (abm.mean_field(strip(zones, *life())).trajectory().sum(axis=1) for zones in (1, 120))
    np.testing.assert_allclose(many, 120 * one, rtol=1e-6)
