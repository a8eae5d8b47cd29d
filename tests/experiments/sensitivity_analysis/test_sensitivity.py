import numpy as np
import pytest
from support.hares import ARRIVALS_ONLY

import experiments
from experiments.sensitivity_analysis.indices import morris_design, morris_indices, sobol_design, sobol_indices

# Ishigami's function with a = 7 and b = 0.1, and its partial variances.
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
ISHIGAMI = {"first": np.array([V1, V2, 0]) / (V1 + V2 + V13), "total": np.array([V1 + V13, V2, V13]) / (V1 + V2 + V13)}


def ishigami(design):
    x, y, z = (np.pi * (2 * design - 1)).T
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def assert_matches(found, exact, widest):
    """Within 3.5 of the standard errors that the intervals imply, and those no wider than `widest`."""
    for key, values in exact.items():
        half = (np.asarray(found[f"{key}_high"]) - np.asarray(found[f"{key}_low"])) / 2
        assert (np.abs(found[key] - values) <= 3.5 / 1.96 * half).all()
        assert half.max() < widest


@pytest.mark.parametrize("variance", [0, 9])
def test_sobol_indices_are_ishigamis_with_or_without_noise(variance):
    exact = ishigami(sobol_design(3, 4096, 1))
    noisy = exact + np.random.default_rng(1).normal(0, variance**0.5, len(exact))
    assert_matches(sobol_indices(noisy, np.full(len(exact), variance), 3, 1)[0], ISHIGAMI, 0.08)


def test_noise_alone_gets_no_indices():
    noise = np.random.default_rng(1).normal(size=256 * 5)
    assert np.isnan(sobol_indices(noise, np.ones_like(noise), 3, 1)[0]["total"]).all()


def test_morris_effects_are_the_slopes_of_a_plane():
    design = morris_design(3, 20, 1)
    found = morris_indices(design, design @ [5, -2, 0], np.zeros(len(design)), 1)
    np.testing.assert_allclose(
        [found["mu"], found["mu_star"], found["sigma"]], [[5, -2, 0], [5, 2, 0], [0] * 3], atol=1e-9
    )


def test_morris_noise_floor_is_what_an_idle_parameter_scores():
    design = morris_design(2, 1000, 1)
    found = morris_indices(design, np.random.default_rng(1).normal(0, 3, len(design)), np.full(len(design), 9), 1)
    # The mean of 1,000 half-normal draws has a relative error of sqrt((pi / 2 - 1) / 1000).
    np.testing.assert_allclose(found["mu_star"], found["noise_floor"], rtol=3.5 * ((np.pi / 2 - 1) / 1000) ** 0.5)


@pytest.mark.parametrize(("samples", "widest"), [(128, 0.35), pytest.param(1024, 0.13, marks=pytest.mark.slow)])
def test_sobol_indices_of_simulated_animals(hares, samples, widest):
    # Arrivals are Poisson with mean 10 (u + v w). The parts of its variance: 100/12 from u, 100/12 from each of v and
    # w, and 100/36 from the two together. Luck adds the mean, which is 10.
    ranges = {"u": (0, 1), "v": (0, 1), "w": (0, 2), "unused": (0, 1)}
    park = hares.with_parameters(**ARRIVALS_ONLY)
    result = experiments.sensitivity(park, ranges, samples=samples, replicates=2, workers=1)
    found = result.table().query("measure == 'final_number'")
    assert_matches(found, {"first": np.array([0.3, 0.3, 0.3, 0]), "total": np.array([0.3, 0.4, 0.4, 0])}, widest)
    luck = result.summary()["measures"]["final_number"]["noise_variance"]
    assert luck == pytest.approx(10, abs=3.5 * ((2 * (100 + 250 / 9) + 10 / 2) / (6 * samples)) ** 0.5)
    assert "is 0% throughout" in repr(result)
