"""The linear noise approximation and the master equation, against exact answers."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.stats import poisson
from support.digits import assert_digits

from deterministic import Jumps, ModelError, SolverError, linear_noise, master_equation, model, parameters, variables
from deterministic.papers import territory

N, M = variables("N M")
(K,) = parameters("K")
LOGISTIC = Jumps([N], [(0.3 * N, [1]), (0.1 * N + 0.2 * N**2 / K, [-1])], {"K": 10})
IMMIGRATION = Jumps([N], [(6, [1]), (0.5 * N, [-1])], {})


def territory_events():
    """Births at mu N, and all crowding as deaths."""
    R, B = territory.R, territory.B
    events = [
        (territory.mu_r * R, [1, 0]),
        (territory.mu_r * R**2 / territory.RHINO_CAPACITY, [-1, 0]),
        (territory.mu_b * B, [0, 1]),
        (territory.mu_b * B**2 / territory.BULL_CAPACITY, [0, -1]),
    ]
    return Jumps([R, B], events, model("territory").defaults)


def test_territory_covariance():
    covariance = linear_noise(territory_events(), [47.7, 477]).covariance
    assert_digits(covariance.ravel(), "49.205, -25.578, -25.578, 488.806")


def test_immigration_and_death_fluctuate_as_a_poisson_count():
    noise, lags, omega = linear_noise(IMMIGRATION, [12]), np.array([-2, 0, 3]), np.array([0, 0.5, 4])
    assert noise.covariance[0, 0] == pytest.approx(12)
    np.testing.assert_allclose(noise.autocorrelation(lags)[:, 0, 0], np.exp(-0.5 * np.abs(lags)))
    np.testing.assert_allclose(noise.spectrum(omega)[:, 0], 12 / (0.25 + omega**2))


def test_the_spectrum_integrates_to_the_variance():
    noise = linear_noise(territory_events(), [47.7, 477])
    assert_digits(quad(lambda omega: noise.spectrum(omega)[0, 0], 0, np.inf)[0] / math.pi, "49.205")


def test_calves_foretell_adults_but_not_the_reverse():
    stages = Jumps([N, M], [(10, [1, 0]), (N, [-1, 1]), (2 * M, [0, -1])], {})
    (lagged,) = linear_noise(stages, [10, 5]).autocovariance([1])
    assert lagged[1, 0] == pytest.approx(10 * (math.exp(-1) - math.exp(-2)))
    assert lagged[0, 1] == pytest.approx(0, abs=1e-12)


def test_the_mean_shift_is_the_master_equations():
    crowded = LOGISTIC.with_parameters(K=300)
    exact = master_equation(crowded, [300], [550]).mean([150])[0, 0] - 300
    # The next term is smaller by the order of the variance over K squared, which is 0.005.
    assert linear_noise(crowded, [300]).mean_shift[0] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("capacity", "extinct", "years"),
    [(10, "0.1368576, 0.2480667", "359.539"), (20, "0.00360857, 0.00616301", "19614.3")]
    + [(50, "6.0721e-8, 6.7320e-8", "8.2013e9")],
)
def test_birth_death_table(capacity, extinct, years):
    chain = master_equation(LOGISTIC.with_parameters(K=capacity), [capacity // 2], [3 * capacity + 50])
    assert_digits(chain.extinction_probability([50, 100]), extinct)
    assert_digits(chain.mean_time_to_extinction(), years)
    assert chain.truncation_error([100])[0] < 1e-14


def test_a_vast_mean_time_keeps_its_digits():
    """From one animal it is the sum of b(1) ... b(n - 1) / (d(1) ... d(n)), here in exact fractions."""
    total, weight = 0, sp.Integer(1)
    for n in range(1, 601):
        weight /= sp.Rational(n, 10) + sp.Rational(n * n, 5 * 200)
        total, weight = total + weight, weight * sp.Rational(3 * n, 10)
    assert total > 1e35
    years = master_equation(LOGISTIC.with_parameters(K=200), [1], [600]).mean_time_to_extinction()
    assert years == pytest.approx(float(total), rel=1e-10)


def test_truncation_error_bounds_the_missing_risk():
    growing = Jumps([N], [(0.3 * N, [1]), (0.2 * N, [-1])], {})
    kendall = (0.2 * math.expm1(3) / (0.3 * math.exp(3) - 0.2)) ** 2
    chain = master_equation(growing, [2], [10])
    assert 0 < kendall - chain.extinction_probability([30])[0] < chain.truncation_error([30])[0]
    assert master_equation(growing, [2], [400]).extinction_probability([30])[0] == pytest.approx(kendall, rel=1e-9)


def test_truncation_error_is_the_chance_of_passing_the_limit():
    arrivals = master_equation(Jumps([N], [(2, [1])], {}), [1], [10])
    np.testing.assert_allclose(arrivals.truncation_error([1, 4]), poisson.sf(9, [2, 8]))


def test_extinction_of_one_species_or_of_both():
    deaths = Jumps([N, M], [(N, [-1, 0]), (2 * M, [0, -1])], {})
    one, both = (master_equation(deaths, [3, 2], [3, 2], extinct) for extinct in (["N"], None))
    assert one.extinction_probability([1])[0] == pytest.approx((1 - math.exp(-1)) ** 3)
    assert both.extinction_probability([1])[0] == pytest.approx((1 - math.exp(-1)) ** 3 * (1 - math.exp(-2)) ** 2)
    assert one.mean_time_to_extinction() == pytest.approx(1 + 1 / 2 + 1 / 3)


def test_limits_that_bind_are_refused():
    with pytest.raises(SolverError, match="against the limits"):
        master_equation(LOGISTIC, [5], [12]).mean_time_to_extinction()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: linear_noise(LOGISTIC, [0]), "needs a stable equilibrium"),
        (lambda: linear_noise(LOGISTIC, [14]), "not an equilibrium"),
        (lambda: master_equation(LOGISTIC, [5], [4]), "between 0 and its limit"),
        (lambda: master_equation(LOGISTIC, [5], [10**8]), "states"),
        (lambda: master_equation(Jumps([N], [(1, [-1])], {}), [2], [5]), "below zero at N = 0"),
        (lambda: master_equation(Jumps([N], [(2.5 - N, [1])], {}), [1], [5]), "negative .* at N = 3"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ModelError, match=message):
        call()
