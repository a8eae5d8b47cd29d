"""Closed forms, numerical equilibria, Routh-Hurwitz and eigenvalues must agree over random valid parameters."""

import numpy as np
import pytest

from deterministic import equilibria, model, routh_hurwitz
from deterministic.papers import calf_predation, food_web, stage_class, territory, translocation
from deterministic.papers.formulas import value
from deterministic.search import search

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))]


def drawn(system, seed, zero="", **fixed):
    """Each parameter within a factor of four of its value, except those named in `zero`."""
    random = np.random.default_rng([seed, *zero.encode()])
    values = {name: x * 4 ** random.uniform(-1, 1) for name, x in (system.defaults | fixed).items()}
    return system.with_parameters(**values | dict.fromkeys(zero.split(), 0))


def checked_equilibria(system):
    """The exact equilibria, once Newton's method and the Routh-Hurwitz test have confirmed them."""
    points = equilibria(system)
    assert points.complete
    assert_same_states(search(system), [point.state for point in points])
    for point in points:
        hurwitz = routh_hurwitz(system.jacobian(point.state))
        assert hurwitz.stable == point.stable
        assert hurwitz.coefficients[-1] == pytest.approx(np.prod(-point.eigenvalues).real, rel=1e-6)
    return points


def assert_same_states(found, expected):
    assert len(found) == len(expected)
    for state in expected:
        assert any(np.allclose(other, state, rtol=1e-7, atol=0) for other in found), f"{state} is not in {found}"


def at(formulas, system, **state):
    return np.array([value(formula, system, **state) for formula in formulas])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("zero", ["", "epsilon", "eta", "epsilon eta"])
def test_territory(seed, zero):
    system = drawn(model("territory"), seed, zero)
    points, normalised = checked_equilibria(system), territory.normalised(system)
    assert [point.stable for point in points] == [False, False, False, True]
    closed_form = at([territory.R_STAR, territory.B_STAR], normalised)
    np.testing.assert_allclose(points[-1].state, closed_form * system.defaults["C_r0"], rtol=1e-10)
    determinant = np.prod(points[-1].eigenvalues).real
    expected = determinant * normalised.defaults["a"] * closed_form[0]  # The paper's polynomial is scaled by a R*.
    assert value(territory.A0, normalised) == pytest.approx(expected, rel=1e-8, abs=1e-14)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("zero", ["", "beta", "epsilon"])
@pytest.mark.parametrize("near", [{}, {"u": 0.2}, {"r": 0.025}], ids=["published", "heavy removal", "slow growth"])
def test_translocation(seed, zero, near):
    paper, system = translocation, drawn(model("translocation"), seed, zero, **near)
    points, p = checked_equilibria(system), system.defaults
    source_free = at(paper.SOURCE_FREE, system)
    exists = p["r"] > p["mu"] and value(paper.R2, system) < 1
    coexisting = [at(paper.COEXISTENCE, system, A=root) for root in paper.positive_roots(paper.cubic(), system)]
    expected = [np.zeros(4), *[source_free] * exists, *(state for state in coexisting if (state > 0).all())]
    assert_same_states([point.state for point in points], expected)
    assert points[0].stable == (value(paper.R1, system) > 1 and not exists)
    if exists:
        assert points[1].stable == (at([paper.M0, paper.M1, paper.M2], system).min() > 0)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("zero", ["", "mu A c", "c", "h", "P"])
def test_calf_predation(seed, zero):
    paper, system = calf_predation, drawn(model("calf-predation"), seed, zero, mu=2, A=0.5, c=0.2)
    points = checked_equilibria(system)
    tiger_free, interior = at(paper.TIGER_FREE, system), at(paper.INTERIOR, system)
    persists, coexists = value(paper.PERSISTENCE, system) > 0, bool((interior > 0).all())
    assert_same_states(
        [point.state for point in points], [np.zeros(3), *[tiger_free] * persists, *[interior] * coexists]
    )
    if persists:
        assert points[1].stable == (value(paper.TIGER_FREE_STABILITY, system) > 0)
    if coexists and (at(paper.EXISTENCE, system) > 0).all() and value(paper.LOCAL_STABILITY, system) > 0:
        assert points[-1].stable


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("zero", ["", "c g", "f"])
def test_food_web(seed, zero):
    system = drawn(model("food-web"), seed, zero)
    points, fp2 = checked_equilibria(system), at(food_web.FIXED_POINTS["FP2"], system)
    assert any(np.allclose(point.state, fp2, rtol=1e-10) for point in points) == (fp2 >= 0).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_stage_class(seed):
    system = drawn(model("stage-class"), seed, b=0.15, f=0.25, d_a=0.02)
    total = max(0, value(stage_class.EQUILIBRIUM_TOTAL, system))
    (stable,) = (point for point in equilibria(system) if point.stable)
    assert stable.state.sum() == pytest.approx(total, rel=1e-10)
