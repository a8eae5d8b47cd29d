"""Each check fails when it should, and a breakdown with a cause does not."""

import pytest

import abm
from experiments import validate

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "old", "new", "check"),
    [
        ("territory", '"epsilon / size"', '"1.05 * epsilon / size"', "equilibrium"),
        ("translocation", 'rate = "mu"', 'rate = "1.05 * mu"', "equilibrium"),
        ("food-web", '"b * near', '"1.05 * b * near', "equilibrium"),
        ("calf-predation", 'rate = "a1"', 'rate = "1.05 * a1"', "equilibrium"),
        ("stage-class", '"b * f"', '"1.05 * b * f"', "trajectory"),
        ("lotka-volterra", '"a + turnover"', '"1.05 * a + turnover"', "trajectory"),
        ("lotka-volterra", '"a + turnover"', '"1.05 * a + turnover"', "escape"),
    ],
)
def test_a_rate_five_percent_wrong_fails_by_simulation_alone(edited, name, old, new, check):
    effort = 1 if check == "escape" else 0.3  # With less, a growth rate is known only to 1%: too near the error.
    assert not validate(edited(name, old, new), checks=[check], effort=effort, workers=1).passed


def test_animals_with_the_right_equilibrium_and_the_wrong_pace_fail_the_stability_checks(edited):
    path = edited("territory", 'rate = "mu_r + turnover"', 'rate = "1.5 * mu_r + turnover"')
    path.write_text(path.read_text().replace('rate = "mu_r"', 'rate = "1.5 * mu_r"'))
    result = validate(path, checks=["equilibrium", "return-rate", "covariance"], effort=0.3, workers=1)
    assert [finding.passed for finding in result.scenarios[0].findings.values()] == [True, False, False]


def test_a_short_reach_breaks_the_mean_field_down_and_passes():
    result = validate("territory", checks=["radius"], effort=0.3, workers=1)
    assert result.passed
    assert str(result.finding("radius").judgement) == "breaks down (space)"


@pytest.mark.parametrize(("effort", "verdict"), [(0.05, "undecided"), (2, "agrees")])
def test_an_agreement_says_when_it_could_hide_a_large_gap(effort, verdict):
    """The standard errors are about 5% and 0.7%."""
    finding = validate("territory", checks=["return-rate"], effort=effort, workers=1).finding("return-rate")
    assert str(finding.judgement) == verdict


def test_equations_that_go_below_zero_are_named_as_the_cause():
    scenario = abm.load("translocation").with_parameters(u=0.09, beta=0.0002, K2=700)
    finding = validate(scenario, checks=["trajectory"], effort=0.2, workers=1).finding("trajectory")
    assert str(finding.judgement) == "breaks down (the equations go below zero)"


def test_a_park_on_mixed_clocks_is_held_to_its_trajectory():
    result = validate("chitwan", checks=["trajectory", "equilibrium"], effort=0.2, workers=1)
    assert result.passed
    assert list(result.scenarios[0].findings) == ["trajectory"]
    assert "mix clocks" in result.scenarios[0].skipped["equilibrium"]
