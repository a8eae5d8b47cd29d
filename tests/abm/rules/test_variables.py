"""Variables and the time within a year on both engines, against integrals of hazards and quantitative genetics."""

from math import exp, pi, sin

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from support import Runs, assert_mean, rule, scenario

import abm
from abm.channels.plan import channel_keys, variable_columns
from abm.errors import ScenarioError

pytestmark = pytest.mark.parametrize("engine", ["fast", pytest.param("mesa", marks=pytest.mark.slow)])
TWO_ZONES = {"rows": 2, "columns": 4, "zones": {"west": {"box_km": [0, 0, 1, 2]}, "east": {}}}


def value(runs, name, census=-1):
    return runs.variables[:, census, list(variable_columns(runs.park.plan).values()).index(name)]


def setting(values, species=None, **keys):
    return rule("transition", species, set=values, **keys)


HAZARDS = {
    "0.4 * (1 + sin(2 * pi * t))": lambda t: 0.4 * (1 + sin(2 * pi * t)),
    "20 * (0.3 <= t - floor(t) < 0.31)": lambda t: 20 * (0.3 <= t % 1 < 0.31),
    "1e-4 * exp(10 * sin(2 * pi * t))": lambda t: 1e-4 * exp(10 * sin(2 * pi * t)),
    "0.2 / (2.8 - t)": lambda t: 0.2 / (2.8 - t),
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_survival_under_a_seasonal_hazard(engine, hazard):
    park = scenario({"a": {"initial": 1000}}, rule("death", rate=hazard), years=2.4, census_every_years=0.8)
    runs, path = Runs(park, engine, 25), abm.mean_field(park).trajectory()
    for census in (1, 3):
        breaks = [year + part for year in range(census) for part in (0.3, 0.31)]
        expected = 1000 * exp(-quad(HAZARDS[hazard], 0, 0.8 * census, points=breaks)[0])
        assert_mean(runs.count("a", census), expected)
        assert path[census, 0] == pytest.approx(expected, rel=1e-6)


def test_survival_under_a_hazard_that_follows_an_equation(engine):
    """The effort is logistic, and so its integral is a logarithm."""
    variables = {"effort": {"initial": 0.01, "rate": "2 * effort * (1 - effort)"}}
    park = scenario({"a": {"initial": 1000}}, rule("death", rate="0.5 * effort"), years=4, variables=variables)
    runs = Runs(park, engine, 25)
    assert_mean(runs.count(), 1000 * (0.99 + 0.01 * exp(8)) ** -0.25)
    assert value(runs, "effort") == pytest.approx(1 / (1 + 99 * exp(-8)), rel=1e-7)


def test_equations_are_solved_together_and_may_go_below_zero(engine):
    variables = {
        "x": {"initial": 1, "rate": "v"},
        "v": {"rate": "-9 * x"},
        "rain": {"rate": "50 * (t - floor(t) < 0.02)"},
    }
    park = scenario({"a": {"initial": 1000}}, rule("death", rate="0.3 * x**2"), years=5, variables=variables)
    runs = Runs(park, engine, 25)
    assert value(runs, "x") == pytest.approx(np.cos(15), abs=1e-6)
    assert value(runs, "rain") == pytest.approx(5, abs=1e-6)
    assert_mean(runs.count(), 1000 * exp(-0.3 * (2.5 + sin(30) / 12)))


def test_an_equation_reads_the_counts_between_events(engine):
    """The integral of the number alive is the sum of the lifetimes, here with the mean (1 - exp(-3)) / 1 each."""
    park = scenario({"a": {"initial": 50}}, rule("death", rate=1), years=3, variables={"lived": {"rate": "a"}})
    assert_mean(value(Runs(park, engine, 200), "lived"), 50 * (1 - exp(-3)))


def test_effort_that_follows_its_profit_keeps_to_the_mean_field(engine):
    variables = {"effort": {"initial": 0.1, "rate": "effort * (a / 2000 - 1)"}}
    rules = rule("birth", rate=0.2), rule("poaching", rate="effort")
    park = scenario({"a": {"initial": 4000}}, *rules, years=3, variables=variables)
    expected = solve_ivp(lambda t, x: [x[0] * (0.2 - x[1]), x[1] * (x[0] / 2000 - 1)], [0, 3], [4000, 0.1], rtol=1e-10)
    assert abm.mean_field(park).trajectory()[-1] == pytest.approx(expected.y[:, -1], rel=1e-6)
    runs = Runs(park, engine, 8)
    assert_mean(runs.count(), expected.y[0, -1])
    assert_mean(value(runs, "effort"), expected.y[1, -1])


@pytest.mark.parametrize("clock", ["continuous", "yearly"])
def test_with_a_fixed_frailty_survival_is_the_mixtures(engine, clock):
    variables = {"frailty": {"of": "a", "initial": "uniform(0, 1)"}}
    park = scenario({"a": {"initial": 2000}}, rule("death", rate="frailty", clock=clock), years=4, variables=variables)
    runs, survival = (
        Runs(park, engine, 25),
        (lambda z: exp(-4 * z)) if clock == "continuous" else lambda z: (1 - z) ** 4,
    )
    alive = quad(survival, 0, 1)[0]
    assert_mean(runs.count(), 2000 * alive)
    assert_mean(value(runs, "frailty"), quad(lambda z: z * survival(z), 0, 1)[0] / alive)


@pytest.mark.parametrize("sexes", [True, False])
def test_a_trait_responds_to_selection_as_the_breeders_equation_says(engine, sexes):
    """Those above the mean are kept, so S is the standard deviation times sqrt(2 / pi). The heritability is 0.36."""
    variables = {
        "genes": {
            "of": "a",
            "initial": "normal(0, 0.6)",
            "at_birth": "(dam.genes + sire.genes) / 2 + normal(0, 0.4243)",
        },
        "size": {"of": "a", "initial": "genes + normal(0, 0.8)"},
    }
    rules = [rule("death", rate="size < 0", at=0.1), rule("birth", rate=1, litter=4, at=0.2)]
    rules.append(rule("death", stage="old", rate=1, at=0.3))
    species = {"a": {"initial": {"old": 3000}, "stages": ["young", "old"], "sexes": sexes}}
    runs = Runs(scenario(species, *rules, variables=variables), engine, 24)
    assert_mean(value(runs, "size"), 0.36 * (2 / pi) ** 0.5, power=0.08)


def test_the_sire_is_not_the_dam(engine):
    variables = {"z": {"of": "a", "initial": 0, "at_birth": "dam.z + 10 * sire.z"}}
    rules = [setting({"z": z}, "a", sex=sex, at=0) for sex, z in (("female", 1), ("male", 2))]
    rules += [rule("birth", rate=1, at=0.2), rule("death", stage="old", rate=1, at=0.3)]
    species = {"a": {"initial": {"old": 10}, "stages": ["young", "old"], "sexes": True}}
    assert (value(Runs(scenario(species, *rules, variables=variables), engine, 3), "z") == 21).all()


ACTS = {
    "birth": rule("birth", rate=0.5),
    "yearly birth": rule("birth", rate=1.5, clock="yearly"),
    "death": rule("death", rate=0.3, clock="yearly"),
    "maturation": rule("maturation", stage="young", rate=1),
    "crowding": rule("crowding", capacity=10, acts_on="ceiling"),
    "dispersal": rule("dispersal", rate=1, distance_km=1),
    "home range": rule("home_range", home_range_km2=0.3, search_rate=1, search_km=1),
    "predation": rule("predation", "b", prey=[{"who": "a", "attack_km2": 0.3}]),
    "foiled poaching": rule("poaching", number=9, patrols="x_km", patrol_effect=0.9, patrol_range_km=9),
    "translocation": rule("translocation", to="west", number=4, at=1, transport_mortality=0.5),
    "supplementation": rule("supplementation", None, who="a", number=4, clock="yearly", transport_mortality=0.3),
    "catastrophe": rule("catastrophe", None, frequency=0.8, victims=[{"who": "a", "mortality": 0.3}]),
    "harmless catastrophe": rule("catastrophe", None, frequency=0.8, victims=[]),
    "event": rule("event", None, rate=3, change={"a": -2}),
    "only a set": rule("transition", None, rate=3),
}


@pytest.mark.parametrize("act", ACTS)
def test_any_rule_sets_a_variable_once_each_time_that_it_acts(engine, act):
    species = {"a": {"initial": {"young": 20, "old": 20}, "stages": ["young", "old"]}, "b": {"initial": 4}}
    park = scenario(species, ACTS[act] | {"set": {"n": "n + 1"}}, years=3, variables={"n": {}}, landscape=TWO_ZONES)
    runs = Runs(park, engine, 10)
    assert channel_keys(park.plan) == ["rules[1]"]
    assert runs.fired.any() and (value(runs, "n") == runs.fired[:, 0]).all()


def test_a_set_reads_the_state_just_before_and_assigns_all_at_once(engine):
    variables = {
        "x": {"initial": 1},
        "y": {"initial": "x + 1"},
        "horn": {"of": "a", "initial": 3},
        "kg": {},
        "left": {},
    }
    killing = rule("poaching", number=5, at=0.5, set={"x": "y", "y": "x", "kg": "kg + horn", "left": "a"})
    runs = Runs(scenario({"a": {"initial": 20}}, killing, variables=variables), engine, 2)
    assert [value(runs, name)[0] for name in ("x", "y", "kg", "left")] == [2, 1, 15, 16]


def test_yearly_rules_read_the_opening_state_and_a_reset_comes_first(engine):
    yearly = {"clock": "yearly"}
    rules = [rule("poaching", number="quota", set={"taken": "taken + 1"}, **yearly)]
    rules += [rule("birth", rate="born == 0", set={"born": "born + 1"}, **yearly)]
    rules += [setting({"taken": 0, "quota": "a / 10"}, **yearly)]
    park = scenario(
        {"a": {"initial": 100}}, *rules, years=2, variables={"quota": {"initial": 4}, "taken": {}, "born": {}}
    )
    runs = Runs(park, engine, 2)
    assert runs.counts[0, :, 0].tolist() == [100, 196, 186]
    assert [value(runs, name)[0] for name in ("quota", "taken", "born")] == [19.6, 10, 100]


def test_each_zone_has_its_own(engine):
    variables = {
        "lived": {"of": "zone", "rate": "here(a) / habitat_km2"},
        "risk": {"of": "zone"},
        "dead": {"of": "zone"},
    }
    rules = [setting({"risk": 1}, zone="west", at=1), rule("death", rate="risk", at=2, set={"dead": "dead + 1"})]
    rules += [setting({"dead.east": "dead.west + lived.east"}, at=2.5)]
    park = scenario(
        {"a": {"initial": {"west": 8, "east": 12}}}, *rules, years=3, variables=variables, landscape=TWO_ZONES
    )
    runs = Runs(park, engine, 2)
    found = [value(runs, name)[0] for name in ("lived.west", "lived.east", "dead.west", "dead.east")]
    assert found == pytest.approx([8, 6, 8, 13])
    assert abm.mean_field(park).trajectory()[-1, :2] == pytest.approx([0, 12], abs=1e-9)


def test_a_release_sets_the_variables_of_its_animals(engine):
    release = rule("supplementation", None, who="a", number=10, at=0.5, set={"captive": 1})
    park = scenario({"a": {"initial": 30}}, release, variables={"captive": {"of": "a"}})
    assert (value(Runs(park, engine, 2), "captive") == 0.25).all()


def test_a_breeding_season_with_a_rest_keeps_the_stated_rate(engine):
    """Her rest ends before the next season, so she has a litter in each with the chance 1 - exp(-the hazard's sum)."""
    births = rule("birth", rate="0.5 * 4 * (t - floor(t) < 0.25)", min_interval_years=0.7)
    park = scenario(
        {"a": {"initial": {"old": 1000}, "stages": ["young", "old"]}}, births, years=2, census_every_years=0.25
    )
    runs = Runs(park, engine, 25)
    assert (runs.count("a.young", 4) == runs.count("a.young", 1)).all()
    assert_mean(runs.count("a.young", 5) - runs.count("a.young", 4), 1000 * (1 - exp(-0.5 / (1 - 0.5 * 0.7))))


def test_a_scenarios_own_t_wins(engine):
    park = scenario({"a": {"initial": 9}}, rule("poaching", number="t + pi", at=0.5), parameters={"t": 2, "pi": 1})
    assert (Runs(park, engine, 2).count() == 6).all()


STOPS = [
    ({"x": {"initial": 1, "rate": "x**2"}}, rule("death", rate=0.1), "variables.x"),
    ({"x": {"initial": 1, "rate": "x**2"}}, rule("death", rate="min(1, x)"), "variables.x"),
    ({"x": {"initial": 1, "rate": "20 * x"}}, rule("death", rate="x"), "variables.x ran away"),
    ({"x": {"initial": 1, "rate": "-1 + 0 * a + log(x)"}}, rule("death", rate=0.1), "variables.x"),
    ({"x": {"initial": 1, "rate": "1 - 5 * (x > 2)"}}, rule("death", rate=0.1), "variables.x.rate can no longer"),
    ({"x": {"initial": 2}}, setting({"x": "x * x"}, rate=9), r"rules\[1\].set.x ran away"),
    ({"x": {"of": "a", "initial": "log(normal(0, 1))"}}, rule("death", rate=0.1), "variables.x became nan"),
    ({"x": {"of": "a", "initial": "normal(0.1, 1)"}}, rule("death", rate="x"), r"rules\[1\].* became -"),
    ({}, rule("death", rate="1 / t"), r"rules\[1\].* no finite upper bound"),
    ({"x": {}}, rule("death", rate="1 / x"), r"rules\[1\].* no finite upper bound"),
]


@pytest.mark.parametrize(("variables", "one", "words"), STOPS)
def test_a_run_that_cannot_go_on_names_the_key(engine, variables, one, words, monkeypatch):
    monkeypatch.setattr("abm.replicate.continuous_variables.MOST_STRAIN", 3000) if engine == "mesa" else None
    with pytest.raises(ScenarioError, match=words):
        Runs(scenario({"a": {"initial": 20}}, one, years=5, variables=variables), engine, 1)


def test_a_variable_comes_back_from_being_very_small(engine):
    variables = {"x": {"initial": 1, "rate": "x * 10 * (t - 5)"}}
    runs = Runs(
        scenario({"a": {"initial": 5}}, rule("death", rate="0.01 * x"), years=10, variables=variables), engine, 1
    )
    assert [value(runs, "x", 5)[0] / exp(-125), value(runs, "x")[0]] == pytest.approx([1, 1], rel=1e-5)
