"""The life table and the mean field of scenarios that no paper has."""

import gc
import weakref
from math import exp, log

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from support import Runs, assert_mean, rule, scenario

import abm
from abm.demography.growth import demography
from experiments.validation.variants import magnified


def test_growth_without_age_is_births_less_deaths():
    rules = rule("birth", rate=0.3), rule("death", rate=0.1), rule("crowding", capacity=9), rule("poaching", rate=5)
    assert abm.growth(scenario({"a": {"initial": 5}}, *rules), "a") == pytest.approx((0.2, 1 / 0.3), rel=1e-4)


@pytest.mark.parametrize("death", [0.1, 0.9])
def test_growth_solves_euler_and_lotkas_equation(death):
    life = {"a": {"initial": 5, "sexes": True, "stages": [{"name": "calf", "years": 4.5}, "adult"], "max_age": 30}}
    rate, generation = abm.growth(scenario(life, rule("birth", rate=0.8), rule("death", rate=death)), "a")
    x = brentq(lambda x: 0.4 * (exp(-4.5 * x) - exp(-30 * x)) / x - 1, 1e-3, 1)
    assert rate == pytest.approx(x - death, abs=1e-7)
    assert generation == pytest.approx(
        0.4 * ((4.5 + 1 / x) * exp(-4.5 * x) - (30 + 1 / x) * exp(-30 * x)) / x, rel=1e-4
    )


def test_growth_on_the_yearly_clock_is_the_leading_eigenvalue():
    matrix = [[0.75 - 0.028, 0, 0.34 * 0.58], [0.25, 2 / 3 - 0.022, 0], [0, 1 / 3, 1 - 0.029]]
    assert abm.growth(abm.load("stage-class"), "rhino").rate == pytest.approx(log(max(np.linalg.eigvals(matrix).real)))


def test_a_species_that_never_breeds_has_no_growth_rate():
    assert np.isnan(abm.growth(scenario({"a": {"initial": 5}}, rule("death", rate=0.1)), "a").rate)


def test_a_life_table_is_made_again_only_if_a_value_that_it_reads_has_changed():
    rules = rule("birth", rate="b + 0.01 * year"), rule("poaching", number="taken")
    park = scenario({"a": {"initial": 5}}, *rules, parameters={"b": 0.3, "taken": 1}, years=10)
    first = abm.growth(park, "a")
    for same in (park.with_parameters(b=0.3), park.with_parameters(taken=2), park.with_census_every(2)):
        assert abm.growth(same, "a") is first
    assert abm.growth(park.with_years(20), "a") is not first
    assert [abm.growth(one, "a").rate for one in (park, park.with_parameters(b=0.5))] == pytest.approx([0.3, 0.5])
    kept = weakref.ref(demography(park))
    del park
    gc.collect()
    assert kept() is None


def test_the_mean_field_averages_layers_and_names_what_it_neglects():
    rules = rule("birth", rate="b", litter=[0.5, 0.5]), rule("poaching", rate="p", risk="x_km")
    park = scenario({"a": {"initial": 5}}, *rules, parameters={"b": 1, "p": 1}, landscape={"rows": 1, "columns": 4})
    equations, (a, b, p) = abm.mean_field(park), sp.symbols("a b p")
    assert sp.nsimplify(equations.equations[a] - (1.5 * b * a - 2 * p * a)) == 0
    assert sorted(change[a] for _, change in equations.events()) == [-1, 1, 2]
    assert "averaged" in equations.approximations[0]
    assert {type(line) for line in equations.approximations} == {str}


def test_many_animals_follow_the_mean_field_through_dates_zones_and_sexes():
    species = {
        "a": {"initial": 40, "sexes": True, "stages": [{"name": "calf", "rate": 0.5}, "adult"]},
        "b": {"initial": 4},
    }
    rules = [
        rule("birth", rate=1.2),
        rule("crowding", capacity=60),
        rule("crowding", capacity=26, acts_on="ceiling"),
        rule("death", rate=0.1, clock="yearly"),
        rule("predation", "b", prey=[{"who": "a", "attack_km2": 0.2, "handling_years": 0.5, "conversion": 0.1}]),
        rule("poaching", stage="adult", number=1, from_year=2),
        rule("translocation", zone="west", to="east", number=6, at=3.5, transport_mortality=0.2),
    ]
    land = {"zones": {"west": {"area_km2": 4}, "east": {"area_km2": 4}}}
    park = scenario(species, *rules, years=6, landscape=land)
    equations, runs = abm.mean_field(park), Runs(magnified(park, 2000), "fast", 12)
    for variable, expected in zip(equations.variables, equations.trajectory()[-1], strict=True):
        assert_mean(runs.count(variable.name) / 2000, expected)


def test_the_matrix_exponentials_are_scipys():
    from scipy.linalg import expm

    from abm.demography.cohorts import exponentials

    flows = np.random.default_rng(1).random((6, 5, 5)) * 10.0 ** np.arange(-3, 3)[:, None, None]
    hazards = flows - 1.01 * flows.sum(axis=1, keepdims=True) * np.eye(5)
    np.testing.assert_allclose(
        exponentials(hazards[[0, 1, 1, 2, 3, 4, 5]]), expm(hazards[[0, 1, 1, 2, 3, 4, 5]]), rtol=1e-10
    )
