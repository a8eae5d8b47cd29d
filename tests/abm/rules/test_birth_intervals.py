"""Rests between litters, against the renewal equation."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import Runs, assert_mean, rule, scenario

import abm
from abm.checks import trial, warnings

A, G, I, M = 6.0, 2.0, 3.5, 0.04  # noqa: E741
ENGINES = [("fast", 1), pytest.param("mesa", 0.015, marks=pytest.mark.slow)]


def herd(initial=1000, years=30, staged=True, death=None, more=(), max_age=None, **keys):
    species = {"initial": initial, "sexes": True} | ({"max_age": max_age} if max_age else {})
    species |= {"stages": [{"name": "young", "years": A}, "adult"]} if staged else {}
    birth = {"interval_years": I, "min_interval_years": G} | ({} if staged else {"from_age": A}) | keys
    birth = {key: value for key, value in birth.items() if value is not None}
    return scenario({"a": species}, rule("birth", **birth), rule("death", **death or {"rate": M}), *more, years=years)


def renewal(a=A, g=G, interval=I, m=M, spared=1.0):
    """The first litter comes a + W after birth and each later one g + W after the last, with W exponential."""

    def daughters(r):
        wait = 1 / (1 + (r + m) * (interval - g))
        return 0.5 * spared * math.exp(-(r + m) * a) * wait / (1 - math.exp(-(r + m) * g) * wait)

    return brentq(lambda r: daughters(r) - 1, 1e-6 - m, 5)


@pytest.mark.parametrize("staged", [True, False])
@pytest.mark.parametrize(("g", "interval"), [(G, I), (0, I), (3.3, 3.5), (0.2, 0.5), (1.33, 5)])
def test_det_r_solves_the_renewal_equation(g, interval, staged):
    park = herd(staged=staged, min_interval_years=g, interval_years=interval)
    assert abm.growth(park, "a").rate == pytest.approx(renewal(g=g, interval=interval), abs=5e-5)


@pytest.mark.parametrize(("engine", "effort"), ENGINES)
def test_the_animals_grow_at_that_rate_from_the_first_year(engine, effort):
    """Founders that were all rested would have 2.3 times as many calves at first."""
    runs, r = Runs(herd(), engine, int(1500 * effort)), renewal()
    for year in (1, 3, 30):
        gain = runs.count(census=year) - 1000
        assert_mean(gain, 1000 * math.expm1(r * year), power=(0.04 if year < 30 else 0.01) / effort**0.5)


def test_no_interval_is_shorter_than_the_rest():
    lived = trial(herd(years=300, initial=20, death={"rate": 0.001}, survival=0.05, max_age=2000)).summary
    lived = lived["species"]["a"]
    assert G <= lived["shortest_interval_years"] < G + 0.01
    assert lived["birth_interval_years"] == pytest.approx(I, rel=0.01)
    assert lived["first_birth_age"] == pytest.approx(A + I - G, rel=0.02)


def test_a_rate_is_still_one_over_the_mean_interval():
    assert abm.growth(herd(interval_years=None, rate=1 / I), "a").rate == pytest.approx(renewal(), abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "effort"), ENGINES)
@pytest.mark.parametrize("clock", [{"clock": "yearly"}, {"at": 0.25, "every_years": 1}])
def test_births_on_dates_skip_whole_turns(clock, engine, effort):
    """A rest of 1.6 years lets her try again after 2, with the chance that makes the mean 3.5."""
    park, chance = herd(min_interval_years=1.6, **clock), 1 / (I - 1)

    def daughters(r):
        x = math.exp(-r - M)
        wait = chance / (1 - (1 - chance) * x)
        return 0.5 * x**A * wait / (1 - x**2 * wait)

    r = brentq(lambda r: daughters(r) - 1, -0.03, 1)
    assert abm.growth(park, "a").rate == pytest.approx(r, abs=1e-5)
    runs = Runs(park, engine, int(1000 * effort))
    for year in (1, 30):
        assert_mean(runs.count(census=year) - 1000, 1000 * math.expm1(r * year), power=0.05 / effort**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "effort"), ENGINES)
def test_losing_a_calf_ends_the_rest_early(engine, effort):
    """A calf dies at the hazard c in its first year. Its mother then rests 0.5 years more, in place of 2 in all."""
    c = 0.6
    calves = rule("death", rate=c, below_age=1)
    park = herd(more=[calves], dependent_years=1, orphan_mortality=0, rest_after_loss_years=0.5)

    def daughters(r):
        s, k = r + M, c + M
        rest = math.exp(-k - s * G) + math.exp(-0.5 * s) * k / (k + s) * -math.expm1(-k - s)
        wait = 1 / (1 + s * (I - G))
        return 0.5 * math.exp(-c - s * A) * wait / (1 - rest * wait)

    r = brentq(lambda r: daughters(r) - 1, -0.03, 1)
    assert r > renewal(spared=math.exp(-c)) + 0.005
    assert abm.growth(park, "a").rate == pytest.approx(r, abs=5e-5)
    runs = Runs(park, engine, int(1500 * effort))
    assert_mean(runs.count() - math.exp(15 * r) * runs.count(census=15) + 1000, 1000, power=0.01 / effort**0.5)


def test_crowding_lengthens_the_wait_and_the_mean_field_finds_the_balance():
    crowding = rule("crowding", capacity=4000)
    park = herd(initial=3000, years=400, more=[crowding])
    wait = brentq(lambda wait: renewal(interval=G + wait), 0.1, 15)
    balance = 4000 * (1 - (I - G) / wait)
    assert abm.mean_field(park).trajectory()[-1].sum() == pytest.approx(balance, rel=1e-3)
    assert_mean(Runs(park, "fast", 40).counts[:, 200:].sum(axis=2).mean(axis=1), balance, power=0.005)


def test_a_predator_that_breeds_by_its_kills_rests_too():
    hunt = rule("predation", prey=[{"who": "b", "attack_km2": 0.05, "conversion": 1}], min_interval_years=1.5)
    park = scenario({"a": {"initial": 3}, "b": {"initial": 100_000}}, hunt | {"survival": 1e-9}, years=5)
    births = Runs(park, "fast", 200).line("births")
    assert set(births) <= {9, 10, 11, 12}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"interval_years": 2}, "must be longer than min_interval_years"),
        ({"interval_years": None, "rate": 0.5}, "one over this, must be longer"),
        ({"rate": 0.3}, "either `interval_years` or `rate`"),
        ({"interval_years": None}, "either `interval_years` or `rate`"),
        ({"clock": "yearly", "min_interval_years": 3.2}, "rounded up to the next date"),
        ({"at": [1, 2]}, "one date and `every_years`"),
        ({"rest_after_loss_years": 1}, "needs min_interval_years and dependent_years"),
    ],
)
def test_an_impossible_interval_is_refused(keys, message):
    with pytest.raises(abm.ScenarioError, match=message):
        herd(**keys)


def test_an_interval_in_months_is_warned_of():
    assert any("in months" in one for one in warnings(herd(interval_years=41, min_interval_years=16)))
    assert not warnings(herd())


def test_a_greatest_age_cuts_the_last_interval_short():
    """The expected value comes from single lives, drawn litter by litter."""
    waits = np.random.default_rng(1).exponential(I - G, (200_000, 8))
    ages = A - G + np.cumsum(waits + G, axis=1)
    r = brentq(lambda r: 0.5 * (np.exp(-(r + M) * ages) * (ages < 20)).sum(axis=1).mean() - 1, -1, 1)
    assert abm.growth(herd(max_age=20), "a").rate == pytest.approx(r, abs=2e-4)
