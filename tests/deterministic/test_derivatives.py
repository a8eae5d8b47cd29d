"""The generated code against SymPy's own values and derivatives."""

import pickle

import numpy as np
import pytest
import sympy as sp

from deterministic import Flow, model

x, y, k = sp.symbols("x y k", positive=True)
FORMULAS = [
    k * x * (1 - x / k) * (x + y) ** 3 - x * y / (1 + k * x) ** 2,
    x**k + k**y + x**y + sp.sqrt(x * y) + sp.pi / x,
    sp.exp(-x * y) + sp.log(x + y) + sp.sin(x) * sp.cos(y) + sp.tan(x / 9),
    sp.atan(x * y) + sp.sinh(x) * sp.cosh(y) + sp.tanh(x - y),
    sp.Max(0, x - y, k - x) * sp.Min(x, y * y, k) + sp.Abs(x - 2 * y),
    sp.Piecewise((x * y, (x > 2) & (y < 2)), (sp.sqrt(k - x), (x <= 1) | (x < y / 3)), (y / x, True)),
]


@pytest.mark.parametrize("formula", FORMULAS, ids=["rational", "powers", "exp", "hyperbolic", "corners", "pieces"])
def test_values_and_derivatives(formula):
    flow = Flow({x: formula, y: 0}, {"k": 1.7})
    states = np.random.default_rng(1).uniform(0.1, 3, (30, 2))
    exact = sp.lambdify([x, y, k], [formula, formula.diff(x), formula.diff(y)], ["math", "sympy"])
    expected = np.array([exact(*state, 1.7) for state in states], dtype=float)
    singly = [[flow.rhs(state)[0], *flow.jacobian(state)[0]] for state in states]
    together = np.column_stack([flow._change(states)[:, 0], flow._change_jacobian(states)[:, 0]])
    np.testing.assert_allclose(singly, expected, rtol=1e-11)
    np.testing.assert_allclose(together, expected, rtol=1e-11)


def test_zero_over_zero_is_the_limit_from_inside():
    flow = Flow({x: x * y / (x + y), y: y / (x + y)}, {})
    assert flow.rhs([0, 0]).tolist() == [0, pytest.approx(0.5, rel=1e-15)]


def test_a_formula_with_no_value_gives_nan():
    assert np.isnan(Flow({x: sp.sqrt(1 - x), y: sp.Max(0, sp.log(1 - x))}, {}).rhs([2, 1])).all()


def test_any_name_will_do():
    one, other, rate = (sp.Symbol(name) for name in ("raise SystemExit", "x0", "exp"))
    flow = Flow({one: rate * sp.exp(other), other: one}, {"exp": 3})
    assert flow.rhs({"raise SystemExit": 2, "x0": 0}).tolist() == [3, 2]


def test_a_used_model_survives_pickling():
    system = model("territory").with_parameters(mu_r=0.3)
    jacobian = system.jacobian([20, 30])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(system)).jacobian([20, 30]), jacobian)
