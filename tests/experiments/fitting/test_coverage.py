"""With the truth drawn from the priors, a fit's intervals should hold it as often as they claim."""

import numpy as np
import pytest
from scipy import stats
from support.hares import with_census

import experiments
from experiments.fitting.approximate_bayes import infer, posterior_predictive_p
from experiments.fitting.observation_model import read_counts

pytestmark = pytest.mark.slow
DEATHS = 0.2


def birth_death(rng, founders, births):
    """Kendall's exact yearly step, which shares no code with the engine: a line dies out, or has a geometric size.

    `births` is [years, runs], and the result [runs, years].
    """
    numbers = [np.round(founders).astype(int)]
    for rate in births:
        growth = np.exp(rate - DEATHS)
        odds = (growth - 1) / (rate * growth - DEATHS)
        lines = rng.binomial(numbers[-1], 1 - DEATHS * odds)
        numbers.append(lines + rng.negative_binomial(np.maximum(lines, 1), 1 - rate * odds) * (lines > 0))
    return np.transpose(numbers[1:])


def assert_honest(ranks):
    """Simulation-based calibration. `ranks` is [fits, quantities]: the share of the posterior below the truth, which
    is uniform if the posterior is right."""
    for level in (0.5, 0.95):
        hits = (np.abs(np.array(ranks) - 0.5) < level / 2).sum(axis=0)
        print(f"{level:.0%} intervals: {hits} of {len(ranks)}")
        assert min(stats.binomtest(int(count), len(ranks), level).pvalue for count in hits) > 0.002
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.002


def test_the_method_covers_founders_growth_and_yearly_variation(hares):
    rng, years, fits = np.random.default_rng(1), 15, 1000
    (census,) = read_counts(with_census(hares.with_years(years), range(1, years + 1), [1] * years), 0.1, None)

    def simulate(scores, first=0):
        founders, rate, variation = (stats.norm.cdf(scores) * [150, 0.2, 0.8] + [50, 0.1, 0]).T
        births = rate * np.exp(variation * rng.standard_normal((years, len(scores))) - variation**2 / 2)
        sizes = birth_death(rng, founders, np.minimum(births, 2))
        return census.features(census.counted(sizes, rng)), np.log1p(sizes[:, -1:])

    ranks, unadjusted, variances, alarms = [], [], [], 0
    for truth in rng.standard_normal((fits, 1, 3)):
        seen = simulate(truth)[0][0]
        found = infer(simulate, seen, 3, 10_000, 300, rng)
        ranks.append(found.weights @ (found.adjusted < truth))
        unadjusted.append(found.weights @ (found.scores < truth))
        variances.append(np.diag(np.cov(found.adjusted.T, aweights=found.weights)))
        alarms += posterior_predictive_p(found, seen) < 0.05
    print(f"variance left: {np.mean(variances, axis=0)}; false alarms: {alarms}")
    assert_honest(ranks)
    with pytest.raises(AssertionError):  # The check has the power to see what an inexact match does.
        assert_honest(unadjusted)
    # The prior, whose variance is 1, would cover too.
    assert (np.mean(variances, axis=0) + 3.5 * stats.sem(variances) < 1).all()
    assert alarms <= stats.binom(fits, 0.05).ppf(0.999)


def test_the_whole_fit_covers_parameters_and_a_later_count(hares):
    rng, fits, priors = np.random.default_rng(1), 300, {"founders": (20, 100), "b": (0.05, 0.35)}
    park, ranks, widths, ahead = hares.with_parameters(crowding=0, d=DEATHS), [], [], 0
    for seed in range(fits):
        truth = {name: rng.uniform(*ends, 1) for name, ends in priors.items()}
        counts = birth_death(rng, truth["founders"], [truth["b"]] * 10)[0] * rng.lognormal(0, 0.1, 10)
        census = with_census(park, range(1, 11), counts)
        result = experiments.fit(
            census, priors, until=7, simulations=1200, keep=80, replicates=160, seed=seed, workers=1
        )
        sample, table = result.posterior(), result.table()
        ranks.append([sample["weight"][sample[name] < value[0]].sum() for name, value in truth.items()])
        widths.append((table["high"] - table["low"]) / (table["prior_high"] - table["prior_low"]))
        ahead += result.censuses()["model"].iloc[-1] == "within"
    print(f"width left: {np.mean(widths, axis=0)}; later counts held: {ahead}")
    assert_honest(ranks)
    assert stats.binomtest(ahead, fits, 0.95).pvalue > 0.002
    assert (np.mean(widths, axis=0) < 0.6).all()
