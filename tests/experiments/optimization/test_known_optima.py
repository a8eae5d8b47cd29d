"""`optimize` on problems whose answers are known."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binom
from support import rule, scenario
from support.sites import BudgetSplit, Fences, network

import abm
import experiments
from deterministic import model, trajectory

SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4))]


def lasting_yield(harvest, capacity=200):
    """From the quasi-stationary distribution of the birth and death process."""
    numbers = np.arange(1, 3 * capacity)
    ratios = 0.5 * numbers[:-1] / (numbers[1:] * (0.1 + harvest + 0.4 * numbers[1:] / capacity))
    weights = np.exp((logs := np.append(0, np.log(ratios).cumsum())) - logs.max())
    return harvest * (weights @ numbers) / weights.sum()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_greatest_lasting_yield_of_a_logistic_herd(seed):
    rules = (
        rule("birth", rate=0.5),
        rule("death", rate="0.1 + 0.4 * a / 200"),
        rule("poaching", rate="h", set={"taken": "taken + (t > 25) / 25"}),
    )
    park = scenario({"a": {"initial": 100}}, *rules, years=50, parameters={"h": 0}, variables={"taken": {}})
    result = experiments.optimize(park, {"h": (0, 1)}, objective="taken", replicates=300, seed=seed, workers=1)
    greatest = max(map(lasting_yield, np.linspace(0.1, 0.3, 201)))
    assert lasting_yield(result.best["h"]) > 0.98 * greatest
    (choice,) = result.summary()["choices"]
    # Both ends of the stretch that does about as well are 2% down, as far as 300 runs can tell.
    assert [lasting_yield(choice[end]) / greatest for end in ("low", "high")] == pytest.approx([0.98] * 2, abs=0.015)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [lambda seed: BudgetSplit(5, seed), Fences], ids=["split", "fences"])
def test_the_best_use_of_a_budget(kind, seed, tmp_path):
    problem = kind(seed)
    park = problem.park(tmp_path)
    found = experiments.optimize(park, problem.choose, budget=problem.budget, replicates=200, seed=seed, workers=1)
    summary = found.summary()
    assert 0.98 * problem.best < problem.truth(list(found.best.values())) <= problem.best * (1 + 1e-9)
    costs, values = zip(*((one["cost"], one["objective"]["value"]) for one in summary["frontier"]), strict=True)
    assert costs[0] == 0 and costs[-1] <= problem.budget and len(costs) >= 4
    assert (np.diff(costs) > 0).all() and (np.diff(values) > 0).all()
    for point in summary["frontier"][1:]:
        problem.budget = point["cost"]
        assert problem.truth(list(point["parameters"].values())) > 0.95 * problem.best


@pytest.mark.slow
def test_the_interval_is_free_of_the_winners_luck(tmp_path):
    """Among thirty nearly equal plans, the one that did best in the search is nearly always overrated there."""
    park = network(tmp_path, {"n": [40]}, rule("death", rate="0.5 + x", at=0.5), parameters={"x": 0}, objective="a")
    held = 0
    for seed in range(100):
        choose = {"x": np.linspace(0, 0.003, 30).tolist()}
        best = experiments.optimize(park, choose, replicates=30, search_runs=600, seed=seed, workers=1).summary()[
            "best"
        ]
        held += best["objective"]["low"] <= 40 * (0.5 - best["parameters"]["x"]) <= best["objective"]["high"]
    assert binom.ppf(0.001, 100, 0.95) <= held < 100


@pytest.mark.parametrize(("beta", "expected"), [(0.0365, 0), (0.000365, 0.095)])
def test_the_best_rate_of_the_translocation_paper(beta, expected):
    def total(rate):
        return trajectory(model("translocation").with_parameters(u=rate, beta=beta), [0, 20])[-1].sum()

    best = minimize_scalar(lambda rate: -total(rate), bounds=(0, 0.3), method="bounded")
    park = abm.load("translocation").with_parameters(beta=beta)
    found = experiments.optimize(park, {"u": (0, 0.3)}, objective="final_number", years=20, replicates=200, workers=1)
    assert best.x == pytest.approx(expected, abs=5e-4)
    assert total(found.best["u"]) == pytest.approx(-best.fun, rel=0.002)
