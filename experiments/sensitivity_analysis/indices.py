"""Sobol's and Morris's designs and indices, through SALib, for a function that is known only through noisy runs.

Designs lie in the unit cube. At each point, `means` is the average of its runs and `noise` that average's variance.
"""

import math

import numpy as np
from numpy.typing import NDArray
from SALib.analyze import morris as morris_analysis
from SALib.analyze.sobol import first_order, total_order
from SALib.sample import morris as morris_sample
from SALib.sample import sobol as sobol_sample

Array = NDArray[np.float64]
_RESAMPLES = 500
_IN_BATCH = 1_000_000
_LEVELS = 4
_STEP = 0.5  # Two of the four levels, which stand at the middles of the distribution's quarters.


def _problem(factors: int) -> dict[str, object]:
    return {"num_vars": factors, "names": [f"x{i}" for i in range(factors)], "bounds": [[0.0, 1.0]] * factors}


def sobol_design(factors: int, samples: int, seed: int) -> Array:
    """`samples * (factors + 2)` points."""
    return sobol_sample.sample(_problem(factors), samples, calc_second_order=False, seed=seed + 1)


def _sobol(means: Array, noise: Array, rows: NDArray[np.intp]) -> Array:
    """For each column of `rows`: the function's variance, then each first-order effect and each total, as variances.

    The columns of `means` are Saltelli's matrix A, its mix with B for each factor, and B.
    """
    (a, *mixes, b), (noise_a, *blurs, noise_b) = means.T[:, rows], noise.T[:, rows].mean(axis=1)
    whole = np.var(np.concatenate([a, b]), axis=0)
    if whole.max() < 1e-12:
        return np.zeros((1 + 2 * len(mixes), rows.shape[1]))
    # Noise is independent between points: it leaves the first estimator alone, and adds its variance to the second.
    first = [first_order(a, mix, b) * whole for mix in mixes]
    total = [total_order(a, mix, b) * whole - (noise_a + blur) / 2 for mix, blur in zip(mixes, blurs, strict=True)]
    return np.array([whole - (noise_a + noise_b) / 2, *first, *total])


def sobol_indices(means: Array, noise: Array, factors: int, seed: int) -> tuple[dict[str, Array], float]:
    """Shares of the variance that is left without noise, with bootstrap 95% intervals; and that variance.

    The shares are not numbers if that variance cannot be told from 0.
    """
    means, noise = (means - means.mean()).reshape(-1, factors + 2), noise.reshape(-1, factors + 2)
    rng, size = np.random.default_rng(seed), len(means)
    batch = min(_RESAMPLES, max(1, _IN_BATCH // means.size))
    picks = (rng.integers(size, size=(size, batch)) for _ in range(0, _RESAMPLES, batch))
    resampled = np.hstack([_sobol(means, noise, rows) for rows in picks])
    signal, *effects = _sobol(means, noise, np.arange(size)[:, None])[:, 0]
    table = np.full((3, 2 * factors), math.nan)
    if signal > 0 and np.quantile(resampled[0], 0.025) > 0:
        table[0] = np.array(effects) / signal
        table[1:] = np.quantile(resampled[1:] / np.maximum(resampled[0], 1e-9 * signal), [0.025, 0.975], axis=1)
    keys = [f"{name}{end}" for name in ("first", "total") for end in ("", "_low", "_high")]
    return dict(zip(keys, np.vstack(np.hsplit(table, 2)), strict=True)), max(float(signal), 0.0)


def morris_design(factors: int, samples: int, seed: int) -> Array:
    """`samples * (factors + 1)` points. They keep off the cube's faces, where a distribution may have no end."""
    grid = morris_sample.sample(_problem(factors), samples, _LEVELS, seed=seed + 1)
    return (grid * (_LEVELS - 1) + 0.5) / _LEVELS


def morris_indices(design: Array, means: Array, noise: Array, seed: int) -> dict[str, Array]:
    """Elementary effects, each scaled to a parameter's whole range, and the `mu_star` that noise alone would give."""
    factors = design.shape[1]
    found = morris_analysis.analyze(
        _problem(factors), design, means, num_resamples=_RESAMPLES, num_levels=_LEVELS, seed=seed + 1
    )
    scale = _LEVELS / (2 * (_LEVELS - 1)) / _STEP  # SALib divides by the step of a grid that runs from 0 to 1.
    mu, mu_star, half, sigma = (np.array(found[key]) * scale for key in ("mu", "mu_star", "mu_star_conf", "sigma"))
    moved = np.abs(np.diff(design.reshape(-1, factors + 1, factors), axis=1)).argmax(axis=2)
    paths = noise.reshape(-1, factors + 1)
    blur = np.sqrt(2 / math.pi * (paths[:, 1:] + paths[:, :-1])) / _STEP
    floor = np.bincount(moved.ravel(), blur.ravel(), factors) / len(paths)
    ends = {"mu_star_low": np.maximum(mu_star - half, 0), "mu_star_high": mu_star + half}
    return {"mu_star": mu_star, **ends, "mu": mu, "sigma": sigma, "noise_floor": floor}
