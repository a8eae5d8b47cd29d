"""The studies' stochastic halves."""

import math

import pytest
from scipy.stats import binomtest

import abm
from abm.replicate.binding import BoundScenario
from experiments.output.answer import Answer
from experiments.output.page import Page
from experiments.runner import Runner
from experiments.studies import STUDIES
from experiments.studies.risk_experiments import RiskExperiment, VariedParameter, measure
from experiments.studies.risk_section import add_section


@pytest.mark.parametrize("name", STUDIES)
def test_a_counterpart_accepts_the_ends_of_its_levers(name):
    experiment, scenario = STUDIES[name].RISK_EXPERIMENT, abm.load(name)
    for varied in experiment.varied_parameters:
        for value in (varied.values[0], varied.values[-1]):
            BoundScenario(
                scenario.with_parameters(**{**experiment.held, **varied.held, varied.parameter: value})
            ).central()
    assert ("turnover" in scenario.parameters) == any(
        varied.parameter == "turnover" for varied in experiment.varied_parameters
    )


@pytest.mark.slow
def test_a_source_with_no_births_empties_as_theory_says():
    """Each of its 5 rhinos stays with chance exp(-(mu + u) t), whatever happens in the other reserve."""
    runs, years = 20_000, 10
    varied = VariedParameter("u", "translocation", (0.1, 0.2), {"r": 0})
    experiment = RiskExperiment(
        "translocation", years, {"size": 0.01, "r": 1}, [("rhino", "source")], [varied], [], runs
    )
    with Runner(1) as runner:
        table = measure(experiment, runner)
    page = Page("", Answer([]))
    add_section(page, experiment, table, 1)
    for row, u in zip(table.itertuples(), varied.values, strict=True):
        stays = math.exp(-(0.02 + u) * years)
        empty = (1 - stays) ** 5
        # A rate 5% off moves the risk by about 7 standard errors, or more.
        assert row.p == pytest.approx(empty, abs=4 * math.sqrt(empty * (1 - empty) / runs))
        assert (row.low, row.high) == pytest.approx(binomtest(round(row.p * runs), runs).proportion_ci())
        assert row.equations == pytest.approx(5 * stays)
        assert row.mean_se == pytest.approx(math.sqrt(5 * stays * (1 - stays) / runs), rel=0.03)
        assert f"{row.p:.1%}" in page.answer.further[0]
