"""What `optimize` and `compare` say about plans and money, and how they work with the rest."""

import html

import numpy as np
import pandas as pd
import pytest
from support import rule, scenario
from support.sites import BudgetSplit, network

import abm
import experiments
from abm.checks import warnings
from abm.errors import ScenarioError

QUICK = {"replicates": 40, "search_runs": 1500, "workers": 1}
RELEASES = """format = 1
name = "<b>Releases</b>"
years = 4
objective = "final_number"

[parameters]
released = 0
guards = 0
survival = { distribution = "uniform", low = 0.7, high = 0.9 }
flags = 0

[options]
"many animals" = { released = 30 }
"few animals" = { released = 2 }

[species.a]
initial = 20

[costs]
currency = "$"
running = { guards = "10 * guards", flags = "flags" }

[[rules]]
kind = "death"
species = "a"
clock = "yearly"
rate = "(1 - survival) / (1 + guards)"

[[rules]]
kind = "supplementation"
who = "a"
at = 3.5
number = "released"
cost = 100
"""


@pytest.fixture
def releases(tmp_path):
    (tmp_path / "releases.toml").write_text(RELEASES, encoding="utf-8")
    return tmp_path / "releases.toml"


def test_the_command_and_its_folder(rhinosim, releases, tmp_path):
    choose = "--choose", "released=0:20", "--choose", "guards=0..3"
    words = *choose, "--budget", 1000, "--replicates", 40, "--search-runs", 4000, "--json"
    found = rhinosim("optimize", releases, *words, "--out", tmp_path / "out")
    best, plan = found["best"], found["best"]["parameters"]
    assert plan["released"] in (8, 9) and best["cost"] == 100 * plan["released"] + 40 * plan["guards"] <= 1000
    assert {one["name"]: one["affordable"] for one in found["options"]} == {
        "no change": True,
        "many animals": False,
        "few animals": True,
    }
    settings = [word for name, value in plan.items() for word in ("--set", f"{name}={value}")]
    alone = rhinosim("run", releases, *settings, "--replicates", 40, "--json")
    assert (alone["objective"], alone["cost"]["mean"]) == (best["objective"], best["cost"])
    assert rhinosim("optimize", tmp_path / "out", *words)["best"] == best
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<b>Releases" not in page and "'many animals' gives" in html.unescape(page)
    assert {"frontier", "choices", "costs", "tallies"} <= set(experiments.open_results(tmp_path / "out").tables)


def test_any_number_of_workers_and_a_resumed_search_give_the_same_plan(tmp_path, monkeypatch):
    from experiments.optimization.search import Search

    problem = BudgetSplit(3)

    def search(**keys):
        found = experiments.optimize(problem.park(tmp_path), problem.choose, budget=problem.budget, **QUICK | keys)
        return {key: value for key, value in found.summary().items() if key != "seconds"}

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Search, "_race", interrupt)
        search(checkpoint=tmp_path / "kept")
    assert len(list((tmp_path / "kept").glob("*.npz"))) > 10
    assert search() == search(workers=2) == search(checkpoint=tmp_path / "kept")


def test_a_cost_that_varies_stays_within_the_budget():
    park = scenario({"a": {"initial": 50}}, rule("birth", rate="b", cost=1), parameters={"b": 0}, years=3)
    for seed in range(3):
        best = experiments.optimize(park, {"b": (0, 1)}, budget=60, objective="a", seed=seed, **QUICK).summary()["best"]
        assert 50 < best["cost"] <= 60


def test_a_plan_acts_only_from_the_projection():
    """Births now are punished later, so a plan that reached into the past would have none."""
    rules = rule("birth", rate="b", clock="yearly"), rule("death", rate="min(1, 2 * b)", at=0.5)
    park = scenario({"a": {"initial": 20}}, *rules, parameters={"b": 0}, years=3, projection_year=1)
    found = experiments.optimize(park, {"b": [0, 1]}, objective="a", **QUICK).summary()
    assert found["best"]["parameters"] == {"b": 1} and found["best"]["objective"]["value"] == 80


def test_with_no_objective_it_aims_at_the_risk_and_stops_paying_once_that_is_gone():
    rules = [rule("death", rate="max(0, 1 - guards / 4)", at=0.5)]
    park = scenario({"a": {"initial": 1}}, *rules, parameters={"guards": 0}, costs={"running": {"pay": "guards"}})
    found = experiments.optimize(park, {"guards": range(11)}, **QUICK)
    assert (found.summary()["objective"], found.best) == ("ever_extinct", {"guards": 4})


def test_a_goal_that_few_plans_reach_is_still_found():
    gain = " * ".join(f"(1 - abs({name} - 0.3))" for name in "xyz")
    rules = [rule("supplementation", None, who="a", number=f"floor(1000 * {gain})", at=0.5)]
    park = scenario({"a": {"initial": 0}}, *rules, parameters=dict.fromkeys("xyz", 1))
    found = experiments.optimize(park, dict.fromkeys("xyz", (0, 1)), objective="a >= 900", **QUICK)
    assert found.summary()["best"]["objective"]["value"] == 1


def test_plans_whose_running_costs_pass_the_yearly_limit_are_passed_over():
    costs = {"running": {"pay": "guards"}, "yearly_limit": 6}
    rules = [rule("death", rate="1 - guards / 10", at=0.5)]
    park = scenario({"a": {"initial": 1000}}, *rules, parameters={"guards": 0}, costs=costs, objective="a")
    assert experiments.optimize(park, {"guards": (0, 10)}, **QUICK).best["guards"] == pytest.approx(6, abs=0.1)
    with pytest.raises(ScenarioError, match="no plan can be afforded.*yearly_limit"):
        experiments.optimize(park, {"guards": (7, 10)}, **QUICK)


def test_an_option_that_beats_every_plan_is_the_headline(releases):
    found = experiments.optimize(releases, {"guards": [0, 0.1]}, **QUICK)
    assert repr(found).startswith("The option 'many animals' does better than any plan found")


def test_a_choice_that_only_stirs_the_random_numbers_is_said_to_do_nothing():
    rules = rule("death", rate=0.2), rule("birth", "b", rate="x"), rule("death", "b", rate="x")
    park = scenario({"a": {"initial": 3000}, "b": {"initial": 50}}, *rules, parameters={"x": 0.5}, objective="a")
    assert repr(experiments.optimize(park, {"x": (0, 1)}, **QUICK)).startswith("No choice makes a clear difference")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--choose released=5:20 --budget 400", "no plan can be afforded: the budget is 400, and the cheapest"),
        ("--choose flags=0:5", "no choice affects the objective: the mean number"),
        ("--choose guard=0:1", "Did you mean 'guards'?"),
        ("--choose guards=1", "from 2 to"),
        ("--choose guards=2:1", "lower end first"),
        ("--choose guards=a:b", "write it as NAME=LOW:HIGH"),
        ("--choose survival=0:2", "narrow the choices"),
        ("--choose guards=0:1 --budget -1", "budget must be"),
    ],
)
def test_what_cannot_be_searched(rhinosim, releases, words, message):
    assert message in rhinosim("optimize", releases, *words.split(), "--replicates", 20, status=2)


def test_compare_gives_the_cost_of_each_further_animal(releases, tmp_path):
    result = experiments.compare(releases, replicates=50, workers=1)
    many = result.summary()["options"][1]
    assert (many["cost"], many["spending"]["per_animal"]) == (3000, pytest.approx(100))
    assert "That is 100 $ for each further a at the end" in repr(result)
    result.save(tmp_path / "out")
    tallies = pd.read_csv(tmp_path / "out" / "tallies.csv")
    assert tallies[tallies["option"] == "few animals"]["cost"].tolist() == [0, 0, 0, 200]


def test_compare_gives_the_cost_of_each_point_of_risk():
    park = scenario(
        {"a": {"initial": 1}},
        rule("death", rate="1 - safe", at=0.5),
        parameters={"safe": 0},
        costs={"running": {"pay": "500 * safe"}},
    )
    result = experiments.compare(park, options={"guard": {"safe": 1}}, replicates=50, workers=1)
    assert result.summary()["options"][1]["spending"]["per_point_of_risk"] == pytest.approx(5)


def test_of_options_that_do_as_well_the_cheaper_is_best(releases):
    park = abm.load(releases).with_parameters(flags=50)
    result = experiments.compare(park, options={"no flags": {"flags": 0}}, replicates=200, workers=1)
    assert result.best == "no flags" and repr(result).startswith("'no flags' is best")


def test_tallies_have_each_sites_costs(tmp_path):
    rules = [rule("survey", at=0.5, every_years=1, cost="n")]
    park = network(tmp_path, {"n": [3, 5]}, *rules, costs={"running": {"office": 1}, "discount": 1}, years=2)
    result = experiments.simulate(park, replicates=3, workers=1)
    result.save(tmp_path / "out")
    by_zone = pd.read_csv(tmp_path / "out" / "tallies.csv").groupby("zone")["cost"].sum()
    assert by_zone.to_dict() == {"all": 2, "p": 6, "q": 10}
    assert result.summary()["cost"]["by_source"] == pytest.approx({"office": 1.5, "survey": 12 / np.sqrt(2)})


def policy(folder, send_above, receive_below, cv=0):
    keys = {"number": f"max(0, seen - {send_above})", "to_best": f"{receive_below} - seen"}
    rules = (
        rule("survey", name="seen", clock="yearly", cv=cv),
        rule("translocation", clock="yearly", each_zone=True, **keys),
    )
    return network(folder, {"n": [90, 50, 40, 20]}, *rules, years=20)


@pytest.mark.parametrize(
    ("levels", "before", "after"),
    [((40, 60), True, True), ((50, 50, 0.2), False, True), ((50, 50), False, False), ((75, 35, 0.1), False, False)],
)
def test_a_policy_that_moves_animals_back_and_forth_is_warned_of(levels, before, after, tmp_path):
    park = policy(tmp_path, *levels)
    assert any("back and forth" in line for line in warnings(park)) == before
    found = experiments.simulate(park, replicates=20, workers=1).summary()["warnings"]
    assert any("animals are moved back and forth" in line for line in found) == after


def test_a_range_that_is_too_narrow_is_pointed_out(releases):
    assert "end of the range of released" in repr(experiments.optimize(releases, {"released": (0, 5)}, **QUICK))


def test_a_purchase_that_gains_nothing_is_dropped_and_an_unaffordable_option_is_named():
    park = scenario(
        {"a": {"initial": 100}},
        rule("birth", rate="0.1 + 0.05 * food"),
        rule("death", rate="0.1 + 0.00001 * (1 - fence)"),
        parameters={"food": 0, "fence": 0, "palace": 0},
        options={"palace": {"palace": 1}},
        costs={"running": {"all": "10 * food + 3 * fence + 100 * palace"}, "yearly_limit": 13},
        years=10,
    )
    for seed in range(1, 5):
        result = experiments.optimize(park, {"food": (0, 1), "fence": [0, 1]}, replicates=100, seed=seed)
        assert result.best["fence"] == 0 and result.best["food"] > 0.9
    assert "'palace' is left out" in " ".join(result.summary()["warnings"])


def test_running_out_of_money_is_said():
    cull = rule("poaching", number=20, clock="yearly", cost=1)
    said = [
        " ".join(experiments.simulate(park, replicates=3).summary()["warnings"])
        for limit in (10, 30)
        for park in [scenario({"a": {"initial": 100}}, cull, costs={"yearly_limit": limit}, years=3)]
    ]
    assert "runs out in 100% of years" in said[0] and "runs out" not in said[1]
