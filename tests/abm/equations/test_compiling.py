"""Formulas as Python functions, and the trajectories that are found with them."""

import numpy as np
import pytest
from support import rule, scenario

import abm
from abm.equations.compiling import compiled
from abm.errors import SimulationError
from abm.formulas.expressions import OPERATIONS, Call, Count, Input, Number, evaluate

OF_ONE = {"square", "exp", "log", "sqrt", "abs", "floor", "sin"}


@pytest.mark.parametrize("operation", sorted(set(OPERATIONS) - {"crowding"}))
@pytest.mark.parametrize("value", [-2.0, 3.75, 7.0])
def test_each_operation_gives_what_numpy_does(operation, value):
    name, counts = "x0); raise", {4: 1.5, 9: 2.25}
    both, given = Count((4, 9)), Input(name)
    cases = [(both,)] if operation in OF_ONE else [(both, given), (Number(-2.0), given), (given, Number(3.0))]
    cases = cases[::2] if operation == "power" and value % 1 else cases
    formulas = [Call(operation, arguments) for arguments in cases]
    expected = [evaluate(one, lambda leaf: value if leaf == given else 3.75) for one in formulas]
    found = compiled(formulas, list(counts), ["other", name])([0.0, value])(list(counts.values()))
    np.testing.assert_allclose(found, expected, rtol=1e-14)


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
