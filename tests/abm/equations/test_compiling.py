"""Formulas as Python functions, and the trajectories that are found with them."""

import numpy as np
import pytest
from support import rule, scenario

import abm
from abm.equations.compiling import compiled
from abm.errors import SimulationError
from abm.formulas.expressions import Count, Input


def test_a_users_text_never_reaches_the_code():
    name = "x0); raise"
    formulas = [Count((4, 9)) * Input(name), Count((9,)) - 1]
    assert compiled(formulas, [4, 9], ["other", name])([0.0, 2.0])([1.5, 2.25]) == [7.5, 1.25]


def test_a_trajectory_is_the_logistic_curve():
    births = rule("event", None, rate="0.3 * a", change={"a": 1})
    deaths = rule("event", None, rate="0.003 * a**2", change={"a": -1})
    park = scenario({"a": {"initial": 5}}, births, deaths, years=20)
    expected = 100 / (1 + 19 * np.exp(-0.3 * np.arange(21)))
    np.testing.assert_allclose(abm.mean_field(park).trajectory()[:, 0], expected, rtol=1e-7)


def test_a_yearly_map_that_overflows_is_refused():
    park = scenario({"a": {"initial": 5}}, rule("event", None, rate="a**2", change={"a": 1}, clock="yearly"), years=20)
    with pytest.raises(SimulationError, match="could not be followed"):
        abm.mean_field(park).trajectory()
