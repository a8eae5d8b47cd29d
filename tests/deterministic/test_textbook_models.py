"""Models that no paper here has, through the public interface, against their textbook answers."""

import math

import numpy as np
import pytest
import sympy as sp

from deterministic import (
    Flow,
    Map,
    ModelError,
    SolverError,
    equilibria,
    limit_cycle,
    lyapunov_exponents,
    model,
    parameters,
    routh_hurwitz,
    scan,
    trajectory,
    variables,
)

x, y, z = variables("x y z")
r, K, a, h, e, m = parameters("r K a h e m")
LOGISTIC = Flow({x: r * x * (1 - x / K)}, {"r": 1, "K": 10}, {"x": 1}, conditions=[K > 0])
LOGISTIC_MAP = Map({x: r * x * (1 - x)}, {"r": 4}, {"x": 0.3})


def found(system, name, low, high):
    return [(point.kind, point.value) for point in scan(system, name, low, high).bifurcations]


def hopf_normal_form(cubic):
    """Centred on (5, 5). The radius obeys m R + cubic R^3, and the angle turns two radians a year."""
    u, v = x - 5, y - 5
    radial = m + cubic * (u**2 + v**2)
    return Flow({x: radial * u - 2 * v, y: radial * v + 2 * u}, {"m": 0.25}, {"x": 5.1, "y": 5})


def test_rosenzweig_macarthur():
    kills = a * x * y / (1 + a * h * x)
    values = {"r": 1, "K": 3, "a": 1.3, "h": 0.7, "e": 0.6, "m": 0.3}
    system = Flow({x: r * x * (1 - x / K) - kills, y: e * kills - m * y}, values)
    prey = 0.3 / (1.3 * (0.6 - 0.3 * 0.7))
    invasion, hopf = scan(system, "K", 0, 6).bifurcations
    assert (invasion.kind, invasion.value) == ("transcritical", pytest.approx(prey))
    assert (hopf.kind, hopf.criticality) == ("hopf", "supercritical")
    assert hopf.value == pytest.approx(2 * prey + 1 / (1.3 * 0.7), rel=1e-8)


@pytest.mark.parametrize(("cubic", "criticality"), [(-1, "supercritical"), (1, "subcritical"), (0, "degenerate")])
def test_criticality(cubic, criticality):
    (hopf,) = scan(hopf_normal_form(cubic), "m", -1, 1).bifurcations
    assert (hopf.value, hopf.frequency, hopf.criticality) == (pytest.approx(0, abs=1e-9), pytest.approx(2), criticality)


def test_period_range_and_multipliers_of_a_cycle():
    cycle = limit_cycle(hopf_normal_form(-1))
    np.testing.assert_allclose([cycle.period, *cycle.low, *cycle.high], [math.pi, 4.5, 4.5, 5.5, 5.5], rtol=1e-6)
    np.testing.assert_allclose(sorted(cycle.multipliers.real), [math.exp(-0.5 * math.pi), 1], rtol=1e-5)
    assert limit_cycle(hopf_normal_form(-1).with_parameters(m=-0.25)) is None


def test_a_fixed_harvest_folds_at_the_maximum_sustainable_yield():
    harvested = Flow({x: r * x * (1 - x / K) - h}, {"r": 0.4, "K": 100, "h": 1})
    assert found(harvested, "h", 0, 20) == [("fold", pytest.approx(0.4 * 100 / 4))]


def test_a_branch_that_ends_at_a_jump_is_noted():
    result = scan(Flow({x: r - x - sp.Piecewise((1, x > 2), (0, True))}, {"r": 1}), "r", 0.5, 4)
    assert sorted(result.lost) == pytest.approx([2, 3], abs=1e-4)
    assert "could not be followed past r = 2, 3." in result.notes[-1]


def test_the_logistic_map_flips_at_three():
    assert found(LOGISTIC_MAP, "r", 0.5, 3.4) == [("transcritical", pytest.approx(1)), ("flip", pytest.approx(3))]


def test_the_delayed_logistic_map_oscillates_from_two():
    *_, point = scan(Map({x: r * x * (1 - y), y: x}, {"r": 1.5}), "r", 1.2, 2.2).bifurcations
    assert (point.kind, point.criticality) == ("neimark-sacker", "supercritical")
    assert (point.value, point.frequency) == pytest.approx((2, math.pi / 3))


def test_the_chaotic_logistic_map_has_exponent_log_two():
    # The sum of logarithms telescopes under the conjugacy to the tent map, so the error falls as 1 / years.
    assert lyapunov_exponents(LOGISTIC_MAP, [0, 10, 2010])[-1, 0] == pytest.approx(math.log(2), abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::deterministic.NegativeStateWarning")
def test_lorenz_spectrum():
    lorenz = Flow({x: 10 * (y - x), y: x * (28 - z) - y, z: x * y - 8 * z / 3}, {}, {"x": 1, "y": 1, "z": 20})
    exponents = lyapunov_exponents(lorenz, [0, 20, 320])[-1]
    np.testing.assert_allclose(exponents, [0.9056, 0, -14.5721], atol=0.05)
    assert exponents.sum() == pytest.approx(-41 / 3, rel=1e-6)


def test_zero_eigenvalues_decide_nothing():
    centre = equilibria(model("lotka-volterra"))[-1]
    (flat,) = equilibria(Flow({x: -(x**3)}, {}))
    assert [(point.kind, point.stable) for point in (centre, flat)] == [("not hyperbolic", False)] * 2
    assert not routh_hurwitz([[0, -1], [1, 0]]).stable


def test_a_line_of_equilibria_is_reported_as_one():
    points = equilibria(Flow({x: y - 2 * x, y: 2 * x - y}, {}))
    assert {point.kind for point in points} == {"not isolated"}
    assert not points.complete


def test_close_equilibria_are_told_apart():
    points = equilibria(Flow({x: x * (x - 1) * (K - x)}, {"K": 1.000001}))
    assert [(point.state[0], point.stable) for point in points] == [(0, True), (1, False), (1.000001, True)]


def test_a_solution_that_blows_up_is_an_error():
    with pytest.raises(SolverError, match="could not be integrated|infinite"):
        trajectory(Flow({x: x**2}, {}, {"x": 1}), [0, 2])


def test_a_path_caught_at_a_threshold_is_an_error():
    quota = Flow({x: 1 - sp.Piecewise((3, x > 50), (0, True))}, {}, {"x": 45})
    with pytest.raises(SolverError, match="past time 5. .* threshold"):
        trajectory(quota, np.arange(100))


def test_inputs_change_a_parameter_between_times():
    path = trajectory(Flow({x: r * x}, {"r": 0}, {"x": 1}), [0, 1, 3], inputs={"r": [0.5, -1]})
    np.testing.assert_allclose(path[:, 0], np.exp([0, 0.5, -1.5]), rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model("teritory"), "Did you mean 'territory'"),
        (lambda: LOGISTIC.with_parameters(k=1), "Did you mean 'K'"),
        (lambda: LOGISTIC.with_parameters(K=0), "needs K > 0"),
        (lambda: LOGISTIC.with_parameters(K=math.nan), "finite"),
        (lambda: Flow({x: "r * x"}, {"r": 1}), "SymPy expression"),
        (lambda: Flow({x: r * x}, {}), "no value in defaults: r"),
        (lambda: Flow({x: sp.gamma(x)}, {}), "cannot be used"),
        (lambda: equilibria(Flow({x: 1 - x / K}, {"K": 0})), "divisor zero"),
        (lambda: trajectory(LOGISTIC, [1, 0]), "must increase"),
        (lambda: trajectory(LOGISTIC_MAP, [0, 0.5]), "whole years"),
        (lambda: scan(LOGISTIC, "r", 2, 1), "low end"),
        (lambda: limit_cycle(LOGISTIC_MAP), "takes a flow"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ModelError, match=message):
        call()
