"""States and variables in analyses, validation, objectives, small risks, reports and Mesa agents."""

from math import exp

import numba
import numpy as np
import pytest
from support import rule, scenario

import abm
import experiments
from abm.checks import trial
from abm.errors import ScenarioError
from experiments.output.methods import methods
from experiments.runner import Job


def herd(*rules, ill=None, variables=None, infection="beta * near(a.ill)", **tables):
    species = {"initial": {"well": 198, "ill": 2}, "states": {"health": ["well", ill or "ill", "immune"]}}
    infecting = rule("transition", state="well", to="ill", rate=infection, set={"cases": "cases + 1"})
    variables = {"cases": {}} | (variables or {})
    return scenario(
        {"a": species},
        infecting | tables.pop("clock", {}),
        *rules,
        years=10,
        parameters={"beta": 0.02},
        variables=variables,
        **tables,
    )


RECOVERY = rule("transition", state="ill", to="immune", rate=2)
TURNOVER = rule("event", None, rate=100, change={"a": 1}), rule("death", rate=0.5)
YEARLY = {"clock": "yearly"}
# Each herd, and the mean time for which a case infects.
HERDS = {
    "closed": (lambda: herd(RECOVERY), 1 / 2),
    "no immunity": (lambda: herd(RECOVERY | {"to": "well"}), 1 / 2),
    "births and deaths": (lambda: herd(RECOVERY, *TURNOVER), 1 / 2.5),
    "a set time": (lambda: herd(*TURNOVER, ill={"name": "ill", "years": 0.4, "then": "immune"}), 2 - 2 * exp(-0.2)),
    "in the soil": (
        lambda: herd(RECOVERY, infection="beta * soil", variables={"soil": {"rate": "3 * a.ill - 4 * soil"}}),
        3 / 8,
    ),
    "yearly": (lambda: herd(RECOVERY | YEARLY | {"rate": 0.8}, infection="1 - exp(-beta * a.ill)", clock=YEARLY), 1.25),
}


@pytest.mark.parametrize("name", HERDS)
def test_analyze_finds_r0_and_the_threshold(name):
    make, years = HERDS[name]
    found = experiments.analyze(make(), scan=("beta", 0.001, 0.03)).summary()
    assert found["outbreak"]["r0"] == pytest.approx(0.02 * 200 * years, rel=1e-4)
    assert [one["kind"] for one in found["bifurcations"]] == ["transcritical"]
    for value in (found["bifurcations"][0]["value"], found["outbreak"]["thresholds"][0]["value"]):
        assert value == pytest.approx(1 / (200 * years), rel=1e-4)
    assert "cases" not in found["variables"]


def test_validate_sees_cases_dwindle_below_the_threshold_and_grow_above_it():
    (check,) = experiments.validate(herd(RECOVERY), checks="threshold", effort=0.2, workers=1).summary()["checks"]
    assert check["passed"] and check["verdict"] == "agrees"
    assert [side["rate"] for side in check["sides"]] == pytest.approx([2 * (0.7 - 1), 2 * (1.4 - 1)], rel=0.1)


def test_validate_fails_animals_that_cross_another_threshold(monkeypatch):
    factor = "factor on transmission"

    def wrong(park, *rest, **keys):
        return Job(park.with_parameters(**{factor: 1.1 * park.parameters[factor]}), *rest, **keys)

    monkeypatch.setattr("experiments.validation.budget.Job", wrong)
    assert not experiments.validate(herd(RECOVERY), checks="threshold", effort=0.2, workers=1).passed


def poachers():
    variables = {
        "effort": {"initial": 1, "rate": "effort * (a / 100 - 1 - loss)"},
        "loss": {"rate": "-loss"},
        "taken": {},
    }
    poaching = rule("poaching", rate="0.1 * effort", set={"taken": "taken + 1", "loss": "loss + 0.01"})
    rules = rule("birth", rate=0.6), rule("crowding", capacity=200, rate=0.6), poaching
    return scenario({"a": {"initial": 150}}, *rules, years=5, variables=variables)


def test_the_mean_field_has_the_variables():
    """At rest a = 100 + 100 loss, loss = 0.001 effort a, and 0.1 effort = 0.6 (1 - a / 200)."""
    (rest,) = [one for one in experiments.analyze(poachers()).equilibria if one.stable]
    animals = (1.36**0.5 - 0.4) / 0.006
    assert rest.state == pytest.approx([animals, 6 - 0.03 * animals, animals / 100 - 1])


@pytest.mark.slow
def test_the_animals_keep_to_a_mean_field_with_variables():
    found = experiments.validate(poachers(), checks=["trajectory", "equilibrium"], effort=0.5, workers=1)
    assert [one["verdict"] for one in found.summary()["checks"]] == ["agrees"] * 2


def test_the_summary_the_objective_and_the_trajectories_agree_whatever_the_workers():
    numba.njit(lambda x: x)(0)  # On Windows, this points the process at another C library than its workers'.
    zones = {"rows": 2, "columns": 4, "zones": {"west": {"box_km": [0, 0, 1, 2]}, "east": {}}}
    variables = {"lived": {"of": "zone", "rate": "here(a)"}, "z": {"of": "a", "initial": "normal(5, 1)"}}
    park = herd(
        RECOVERY, rule("death", rate=0.55), variables=variables, landscape=zones, objective="lived.west - cases"
    )
    ensemble, other = (experiments.simulate(park, replicates=300, workers=workers) for workers in (1, 2))
    found, last = ensemble.summary(), ensemble.trajectories().query("year == 10")
    assert found["variables"] == other.summary()["variables"] and last["z"].isna().any()
    courses = found["variables"] | {"lived.west": found["variables"]["lived"]["zones"]["west"]}
    courses["a.immune"] = found["species"]["a"]["states"]["immune"]
    for name in ("cases", "z", "lived.west", "a.immune"):
        assert [courses[name][key][-1] for key in ("mean", "sd")] == pytest.approx(
            [last[name].mean(), last[name].std()]
        )
    assert found["objective"]["value"] == pytest.approx((last["lived.west"] - last["cases"]).mean())


@pytest.mark.slow
def test_a_small_risk_under_a_hazard_that_follows_an_equation():
    """Twelve animals, each with a hazard that adds up to 1 times its own frailty, must all die."""
    variables = {"x": {"rate": 0.5}, "z": {"of": "a", "initial": "uniform(0.5, 1.5)"}}
    park = scenario({"a": {"initial": 12}}, rule("death", rate="x * z"), years=2, variables=variables)
    risk = experiments.simulate(park, replicates=200, rare=True, workers=1).summary()["species"]["a"]["extinction"]
    assert risk["low"] < (1 - exp(-0.5) + exp(-1.5)) ** 12 < risk["high"] < 1.5 * risk["low"]


def test_the_trial_the_methods_and_the_report_tell_of_them(tmp_path):
    park = herd(*TURNOVER, ill={"name": "ill", "years": 0.4, "then": "immune"})
    seen = trial(park).summary
    assert seen["variables"]["cases"]["at_end"] * seen["replicates"] == pytest.approx(seen["rules"][0]["fired"])
    paragraphs, rules = methods(park)
    assert "'ill' [which lasts 0.4 years and is followed by immune]" in paragraphs[1]
    assert "become 'ill'" in rules[0] and "cases is set to 'cases + 1'" in rules[0]
    experiments.simulate(park, replicates=20, workers=1).save(tmp_path / "out")
    assert {"states.png", "variables.png"} <= {path.name for path in (tmp_path / "out" / "figures").iterdir()}
    table = experiments.open_results(tmp_path / "out").tables["states-and-variables"]
    assert set(table["name"]) == {"a.well", "a.ill", "a.immune", "cases"}
    assert abm.load(tmp_path / "out").spec == park.spec


def test_mesa_agents_have_them_as_attributes():
    variables = {"frailty": {"of": "a", "initial": 0}, "pos": {"of": "a", "initial": 7}, "heat": {"initial": 0}}
    made = herd(rule("death", rate="frailty * heat"), ill={"name": "ill", "years": 1.5}, variables=variables)
    park = abm.Park(made.with_parameters(beta=0))
    first, second, *_ = (one for one in park.agents if one.health == "well")
    first.health, second.frailty = "ill", 1000
    park.step()
    assert (first.health, park.count("a.ill"), second.alive, first.value("pos")) == ("ill", 3, True, 7)
    park.set_value("heat", 1)
    park.step()
    assert (first.health, second.alive, park.count("a"), park.value("heat")) == ("well", False, 199, 1)
    assert np.array_equal(park.datacollector.get_model_vars_dataframe()["a.ill"], [2, 3, 0])
    with pytest.raises(ScenarioError, match="no value of health"):
        first.health = "sick"
    other = next(iter(abm.Park(scenario({"b": {"initial": 1}})).agents))
    other.health = 0.5
    assert other.health == 0.5 and not hasattr(other, "frailty")


def outbreak(*rules, species=None, rate="0.01 * near(a.ill)", keys=None, **tables):
    species = {"initial": 100, "states": {"health": ["well", "ill", "immune"]}} | (species or {})
    infecting = rule("transition", state="well", to=species.pop("first", "ill"), rate=rate, **(keys or {}))
    return experiments.analyze(scenario({"a": species}, infecting, *rules, **{"years": 10} | tables))


LATENT = {
    "states": {"health": ["well", {"name": "hidden", "years": 8, "then": "ill"}, "ill", "immune"]},
    "first": "hidden",
}
CROWDED = rule("birth", rate=0.1), rule("crowding", capacity=100, rate=0.1)
ZONES = {"rows": 2, "columns": 4, "zones": {"west": {"box_km": [0, 0, 1, 2]}, "east": {}}}
R0 = {
    "no case at the start": (lambda: outbreak(RECOVERY), 0.5),
    "a yearly cull": (lambda: outbreak(rule("poaching", state="ill", rate=0.8, clock="yearly")), 1 / np.log(5)),
    "a cull every other year": (
        lambda: outbreak(rule("poaching", state="ill", rate=0.8, at=0.5, every_years=2)),
        2 / np.log(5),
    ),
    "a season": (lambda: outbreak(RECOVERY, rate="0.04 * (t - floor(t) < 0.25) * a.ill"), 0.5),
    "cases from outside too": (lambda: outbreak(RECOVERY, rate="0.001 + 0.01 * a.ill"), 0.5),
    "some start immune": (lambda: outbreak(RECOVERY, species={"initial": {"well": 58, "ill": 2, "immune": 40}}), 0.3),
    "only from a later year": (lambda: outbreak(RECOVERY, keys={"from_year": 3, "until_year": 5}), 0.5),
    "crowded while it is hidden": (lambda: outbreak(RECOVERY, *CROWDED, species=LATENT), exp(-0.8) / 2.1),
    "the worse zone": (
        lambda: outbreak(RECOVERY, species={"initial": {"west": 80, "east.ill": 20}}, landscape=ZONES),
        0.4,
    ),
    "at the projection": (lambda: outbreak(RECOVERY, rule("birth", rate=0.2), projection_year=5), 0.5 * exp(1)),
}


@pytest.mark.parametrize("name", R0)
def test_r0_where_the_steady_equations_would_mislead(name):
    analysis, expected = R0[name][0](), R0[name][1]
    assert analysis.summary()["outbreak"]["r0"] == pytest.approx(expected, rel=1e-4)
    (verdict,) = (line for line in analysis.answer() if "(R0)" in line)
    assert ("can spread" in verdict) == (expected > 1) and "'immune'" not in verdict


def test_the_analysis_says_when_r0_will_change_and_what_it_leaves_out():
    assert "R0 would be 3.02 in year 9" in " ".join(outbreak(RECOVERY, rule("birth", rate=0.2)).answer())
    assert "leaves out rules[3] (poaching)" in " ".join(
        outbreak(RECOVERY, rule("poaching", state="ill", number=5)).answer()
    )


@pytest.mark.parametrize(("every", "keys", "share"), [(1, {}, 0.945), (2, {}, 0.675), (1, {"state": "whole"}, 27 / 38)])
def test_the_mean_field_has_the_true_share_under_regular_campaigns(every, keys, share):
    species = {"a": {"initial": 1, "states": {"horn": ["whole", {"name": "cut", "years": 1.5}]}}}
    campaign = rule("transition", to="cut", rate=0.9, at=0.005, every_years=every, **keys)
    path = abm.mean_field(scenario(species, campaign, years=10, census_every_years=0.01)).trajectory()
    assert path[-200:, 1].mean() == pytest.approx(share, rel=1e-4)
