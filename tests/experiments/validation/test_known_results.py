"""Simulated animals against values worked out from the papers' equations, independently of this code."""

import numpy as np
import pytest

import abm
import deterministic
from experiments import validate
from experiments.analysis.mean_field import jumps_of
from experiments.runner import Job, Runner
from experiments.validation.counterpart import Counterpart
from experiments.validation.fluctuations import noise_of

TERRITORY_COVARIANCE = [49.205, -25.578, 488.806]
# K, extinct by year 50, by year 100, and the mean years to extinction
BIRTH_DEATH = [(10, 0.1368576, 0.2480667, 359.539), (20, 0.00360857, 0.00616301, 19614.3)]
BIRTH_DEATH_RARE = (50, 6.0721e-8, 6.7320e-8, 8.2013e9)


def counts_of(scenario, replicates):
    with Runner(1) as runner:
        return np.concatenate([chunk.counts for _, chunk in runner.run([Job(scenario, replicates)])])


def test_the_territory_rules_imply_the_known_covariance():
    stationary = noise_of(Counterpart(abm.load("territory"))).stationary
    assert stationary[np.triu_indices(2)] == pytest.approx(TERRITORY_COVARIANCE, abs=1e-3)


@pytest.mark.parametrize(("capacity", "by_50", "by_100", "years"), [*BIRTH_DEATH, BIRTH_DEATH_RARE])
def test_the_hares_rules_imply_the_known_risks(hares, capacity, by_50, by_100, years):
    jumps = jumps_of(abm.load(hares).with_parameters(K=capacity))
    chain = deterministic.master_equation(jumps, [capacity // 2], [200])
    assert chain.extinction_probability([50, 100]) == pytest.approx([by_50, by_100], rel=1e-4)
    assert chain.mean_time_to_extinction() == pytest.approx(years, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("capacity", "by_50", "by_100", "years"), BIRTH_DEATH)
def test_simulated_hares_die_out_at_the_exact_rate(hares, capacity, by_50, by_100, years):
    scenario = abm.load(hares).with_parameters(K=capacity).with_years(100).with_census_every(50)
    gone, exact = (counts_of(scenario, 40_000)[:, 1:, 0] == 0).mean(axis=0), np.array([by_50, by_100])
    assert (np.abs(gone - exact) < 4 * np.sqrt(exact * (1 - exact) / 40_000)).all()


@pytest.mark.slow
def test_the_hares_break_down_through_extinction_which_the_master_equation_foretells(hares):
    result = validate(hares, effort=0.5, workers=1)
    assert result.passed
    assert str(result.finding("trajectory").judgement) == "breaks down (extinction)"
    assert result.finding("extinction").figures["expected"] == pytest.approx(0.1368576, rel=1e-5)
    for check, order in (("gap-order", -1), ("spread-order", -0.5)):
        figures = result.finding(check).figures
        assert figures["order"] == pytest.approx(order, abs=4 * figures["standard_error"])


@pytest.mark.slow
def test_simulated_territories_have_the_known_covariance():
    figures = validate("territory", checks=["covariance"], effort=3, workers=1).finding("covariance").figures
    assert figures["standard_error"][0] < 0.0125 * TERRITORY_COVARIANCE[0]
    assert (np.abs(figures["measured"] - TERRITORY_COVARIANCE) < 4 * figures["standard_error"]).all()


def test_the_food_webs_tigers_die_out_within_days_though_the_equations_recover():
    scenario = abm.load("food-web").with_years(0.05).with_census_every(0.25 / 365)
    tigers = counts_of(scenario, 400)[..., 0]
    assert (tigers[:, -1] > 0).sum() <= 2  # At 99.99%, three survivors have a chance of 1e-5.
    assert (tigers[:, 1] == 0).mean() < 0.5 < (tigers[:, 3] == 0).mean()  # The median is half a day.
    assert deterministic.trajectory(deterministic.model("food-web"), [0, 0.5])[-1, 0] > 130


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "effort"),
    [("territory", 0.5), ("translocation", 0.2), ("food-web", 1), ("calf-predation", 1), ("stage-class", 0.3)],
)
def test_at_a_large_size_the_mean_is_within_one_percent_of_the_equilibrium(name, effort):
    finding = validate(name, checks=["equilibrium"], effort=effort, workers=1).finding("equilibrium")
    assert finding.passed
    assert abs(finding.figures["largest_size"]["gap"]) < 0.01


@pytest.mark.slow
def test_stage_class_follows_its_map():
    finding = validate("stage-class", checks=["trajectory"], workers=1).finding("trajectory")
    assert finding.passed
    assert abs(finding.figures["largest_size"]["gap"]) < 0.01


@pytest.mark.slow
def test_the_animals_bracket_the_hopf_point_and_cycle_beyond_it():
    result = validate("calf-predation", checks=["quasi-cycles", "cycles", "hopf"], workers=1)
    figures = result.finding("hopf").figures
    assert result.passed and len(result.table()) == 3
    assert 11 <= figures["bracket"][0] < 12.140523 < figures["bracket"][1] <= 14
    assert figures["estimate"] == pytest.approx(12.140523, abs=4 * figures["standard_error"])
