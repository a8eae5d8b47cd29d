import numpy as np
import pytest
from scipy import stats
from support.hares import ARRIVALS_ONLY, with_census

import experiments
from experiments.fitting.approximate_bayes import infer
from experiments.fitting.observation_model import read_counts

SMALL = {"simulations": 400, "replicates": 80, "workers": 1}


@pytest.fixture
def arrivals(hares):
    """5 founders and 40 arrivals by year 4, and then a count far too low for any run."""
    return with_census(hares.with_parameters(**ARRIVALS_ONLY), [1, 2, 3, 4, 8], [16, 24, 36, 45, 20])


def test_the_sampler_finds_a_normal_posterior_with_a_ridge():
    rng, slopes, seen = np.random.default_rng(1), np.array([[8.0, 8, 0], [1, -1, 0]]), np.array([6.0, 1])

    def simulate(scores, first):
        return scores @ slopes.T + rng.standard_normal((len(scores), 2)), np.empty((len(scores), 0))

    covariance, moments, variances = np.linalg.inv(np.eye(3) + slopes.T @ slopes), [], []
    for _ in range(6):
        found = infer(simulate, seen, 3, 200_000, 4000, rng)
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), (found.adjusted - covariance @ slopes.T @ seen).T)
        products = whitened[:, None] * whitened - np.eye(3)[..., None]
        misses = np.vstack([whitened, products.reshape(9, -1)])
        moments.append(misses @ found.weights)
        # The heaviest runs lie in the tails, so the effective number of runs would understate this error.
        variances.append(misses**2 @ found.weights**2)
    errors = np.sqrt(np.sum(variances, axis=0)) / len(moments)
    assert (np.abs(np.mean(moments, axis=0)) < 3.5 * errors).all() and errors.max() < 0.02


def test_the_posterior_and_forecast_of_a_poisson_rate_are_exact(arrivals):
    result = experiments.fit(
        arrivals, {"u": (1, 30)}, until=4, count_error=0, simulations=1600, keep=150, replicates=300, workers=1
    )
    exact, sample, summary = stats.gamma(41, scale=1 / 4), result.posterior(), result.summary()
    error = summary["effective_runs"] ** -0.5
    assert sample["u"] @ sample["weight"] == pytest.approx(exact.mean(), abs=3.5 * error * exact.std())
    assert np.cov(sample["u"], aweights=sample["weight"]) ** 0.5 == pytest.approx(exact.std(), rel=3.5 * error / 2**0.5)
    hare, sd = summary["species"]["hare"], (6 * exact.mean() + 36 * exact.var()) ** 0.5
    assert hare["mean"][-1] == pytest.approx(45 + 6 * exact.mean(), abs=3.5 * error * sd)
    assert hare["sd"][-1] == pytest.approx(sd, rel=3.5 * error / 2**0.5)
    assert hare["sd"][4] < 2  # Runs started afresh from the posterior would have 9: the animals are carried on too.
    pasts = 1 / (1 / summary["effective_runs"] + 1 / 300)  # The effective number, among 300 drawn by weight.
    assert np.log(0.025) / np.log1p(-hare["extinction"]["high"]) == pytest.approx(pasts, rel=0.2)
    assert list(result.censuses()["model"]) == ["within"] * 4 + ["too high"]
    assert not result.warnings


@pytest.mark.parametrize("engine", ["fast", pytest.param("mesa", marks=pytest.mark.slow)])
def test_a_forecast_repeats_the_past_of_its_kept_run(arrivals, engine):
    result = experiments.fit(arrivals, {"u": (1, 30)}, until=4, engine=engine, **SMALL)
    kept, runs = result.forecast.scenario.past.kept, result.forecast.runs
    counts = np.vstack([chunk.counts[..., 0] for chunk in runs.chunks()])
    pasts = np.concatenate([chunk.by_run["past"] for chunk in runs.chunks()])
    assert runs.strayed == 0 and (counts[:, :5] == kept.counts[pasts, :, 0]).all()
    twins = counts[pasts == np.bincount(pasts).argmax()]
    assert len(np.unique(twins, axis=0)) == len(twins) > 1


def test_a_prior_that_is_too_narrow_is_warned_of(arrivals):
    warnings = " ".join(
        experiments.fit(arrivals, {"u": (1, 4)}, until=4, keep=100, **SMALL | {"simulations": 8000}).warnings
    )
    assert "u is close to the upper edge" in warnings
    assert "The fit is poor" in warnings


@pytest.mark.slow
def test_a_crash_that_the_model_cannot_make_is_a_poor_fit(arrivals):
    assert "The fit is poor" in repr(experiments.fit(arrivals, {"u": (0, 30)}, **SMALL))


def test_a_range_counts_as_a_95_percent_interval(hares):
    (counts,) = read_counts(with_census(hares, [1, 2], [1000, 1000], [500, 1000], [2000, 1000]), 0, None)
    surveys = counts.counted(np.full((40_000, 2), 1000), np.random.default_rng(1))
    assert np.mean((surveys[:, 0] > 500) & (surveys[:, 0] < 2000)) == pytest.approx(0.95, abs=3.5 * 0.218 / 200)
    assert (surveys[:, 1] == 1000).all()
