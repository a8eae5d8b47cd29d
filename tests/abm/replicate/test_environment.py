"""Yearly variation and uncertain parameters."""

import numpy as np
import pytest
from scipy import stats
from support import Z, rule, scenario

from abm.replicate.environment import after_past, draw_environment, draw_noise
from abm.scenario.yearly_inputs import draw_parameters, known_inputs

ANIMALS = {"a": {"initial": 1}}


def weather(park, replicates=200):
    return draw_environment(park, known_inputs(park, {}), 1, range(replicates))


def test_variation_has_its_moments_and_correlations():
    environment = {
        "rain": {"distribution": "normal", "mean": 5, "sd": 2, "autocorrelation": 0.5},
        "food": {"sd": 0.4, "follows": "rain", "correlation": -0.6},
    }
    drawn = weather(scenario(ANIMALS, years=2, environment=environment), 10_000)
    rain, food, error = drawn["rain"], drawn["food"][:, 1], Z / 100
    assert stats.kstest(rain[:, 1], stats.norm(5, 2).cdf).pvalue > 1e-5
    assert food.mean() == pytest.approx(1, abs=0.4 * error) and food.std() == pytest.approx(0.4, abs=0.5 * error)
    assert np.corrcoef(rain.T)[0, 1] == pytest.approx(0.5, abs=0.75 * error)
    assert np.corrcoef(rain[:, 1], np.log(food))[0, 1] == pytest.approx(-0.6, abs=0.64 * error)


def test_options_meet_the_same_floods():
    flood = rule("catastrophe", None, name="flood", frequency=0.3, victims=[])
    plain = weather(scenario(ANIMALS, flood, years=20))["flood"]
    other = scenario(ANIMALS, rule("death", rate="rain"), flood, years=30, environment={"rain": {"sd": 1}})
    assert plain.any() and (weather(other)["flood"][:, :20] == plain).all()
    forked = after_past(
        other, known_inputs(other, {}), *(draw_noise(other, 30, seed, range(200)) for seed in (1, 7)), 10
    )["flood"]
    assert (forked[:, :10] == plain[:, :10]).all() and (forked[:, 10:20] != plain[:, 10:]).any()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"distribution": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
        ({"distribution": "loguniform", "low": 1, "high": 30}, stats.loguniform(1, 30)),
        ({"distribution": "triangular", "low": 1, "value": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"distribution": "normal", "mean": 1, "sd": 2, "low": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"distribution": "lognormal", "mean": 2, "sd": 2}, stats.lognorm(np.sqrt(np.log(2)), scale=np.sqrt(2))),
        ({"distribution": "beta", "mean": 0.25, "sd": 0.1875**0.5 / 3}, stats.beta(2, 6)),
    ],
)
def test_an_uncertain_parameter_is_drawn_from_its_distribution(keys, expected):
    drawn = draw_parameters(scenario(ANIMALS, parameters={"p": keys}), 1, range(4000))["p"]
    assert stats.kstest(drawn, expected.cdf).pvalue > 1e-5
