"""The counterparts' derived mean fields are the papers' equations, and a wrong one is not."""

import pytest

import abm
from experiments.validation.algebra import equations
from experiments.validation.counterpart import Counterpart
from experiments.validation.method import counterparts


def test_every_paper_has_a_counterpart():
    papers = {"territory", "translocation", "food-web", "calf-predation", "stage-class", "lotka-volterra"}
    assert set(counterparts()) == papers


@pytest.mark.parametrize("name", counterparts())
def test_the_derived_mean_field_is_the_papers(name):
    scenario = abm.load(name)
    # At 0, a term in turnover that failed to cancel would not show.
    busy = scenario.with_parameters(turnover=0.37) if "turnover" in scenario.parameters else scenario
    assert set(Counterpart(busy).pairing.residuals().values()) == {0}
    assert equations(Counterpart(busy)).passed


@pytest.mark.parametrize(
    ("name", "old", "new", "variable"),
    [
        ("translocation", 'stress = "epsilon"', 'stress = "1.05 * epsilon"', "R"),
        ("calf-predation", 'cover = "c"', 'cover = "0.95 * c"', "x1"),
        ("stage-class", '"1 / 3"', '"1.0001 / 3"', "SA"),
        ("food-web", '"d"', '"d * size"', "x"),
    ],
)
def test_a_wrong_term_is_found_even_where_it_is_tiny_or_zero(edited, name, old, new, variable):
    finding = equations(Counterpart(abm.load(edited(name, old, new))))
    assert not finding.passed
    assert finding.figures["residuals"][variable] != "0"


def test_a_parameter_that_the_paper_lacks_stands_at_its_value(edited):
    path = edited("territory", 'rate = "turnover"', 'rate = "turnover + culling"')
    path.write_text(path.read_text().replace("[parameters]", "[parameters]\nculling = 0"))
    assert equations(Counterpart(abm.load(path))).passed
    assert not equations(Counterpart(abm.load(path).with_parameters(culling=0.01))).passed
