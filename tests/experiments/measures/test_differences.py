"""The intervals of paired differences, and of runs that share a past."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom, multinomial, norm, ttest_rel

from abm.scenario import MEASURE_NAMES
from experiments.measures import MEASURES
from experiments.measures.differences import mean_difference, risk_difference, risk_difference_of
from experiments.measures.estimates import Pooled

PAIRS = 40
interval = cache(lambda worse, better: risk_difference(worse, better, PAIRS))


def test_no_discordant_pair_still_leaves_an_interval():
    # With none, Tango's equation is (n d)^2 = z^2 n |d| (1 - |d|).
    half = norm.ppf(0.975) ** 2 / (1000 + norm.ppf(0.975) ** 2)
    assert risk_difference(0, 0, 1000) == pytest.approx((0, -half, half))


@pytest.mark.parametrize(("worse", "better"), [(9, 2), (10, 2), (3, 0), (4, 0), (1, 8), (20, 20), (40, 0), (0, 40)])
def test_it_leaves_out_zero_just_when_mcnemars_test_does(worse, better):
    _, low, high = interval(worse, better)
    assert (low > 0 or high < 0) == (abs(worse - better) / (worse + better) ** 0.5 > norm.ppf(0.975))
    assert -1 <= low < high <= 1


@pytest.mark.parametrize(("worse", "better"), [(0.001, 0), (0.02, 0), (0.06, 0), (0.01, 0.03), (0.2, 0.1), (0.3, 0.3)])
def test_exact_coverage_is_near_95_percent_even_when_pairs_rarely_differ(worse, better):
    tables = [(b, c, PAIRS - b - c) for b in range(PAIRS + 1) for c in range(PAIRS + 1 - b)]
    holding = [one for one in tables if interval(*one[:2]).low <= worse - better <= interval(*one[:2]).high]
    assert multinomial(PAIRS, [worse, better, 1 - worse - better]).pmf(holding).sum() > 0.94


def assert_covers(intervals, truth):
    held = sum(one.low <= truth <= one.high for one in intervals)
    assert binom(len(intervals), 0.95).ppf(1e-4) <= held <= binom(len(intervals), 0.95).isf(1e-4)


def test_with_every_run_counted_it_is_the_paired_t_interval():
    own, other = np.random.default_rng(1).poisson(9, (2, 25))
    assert mean_difference(own, other)[1:] == pytest.approx(ttest_rel(own, other).confidence_interval())


def test_means_over_different_survivors_are_covered():
    """A shared bad year both lowers the value and kills: those with a score under 0, or under -1, have no value."""
    rng, intervals = np.random.default_rng(1), []
    for scores in rng.standard_normal((1500, 200)):
        own, other = (np.where(scores > least, scores + rng.standard_normal(200), np.nan) for least in (0, -1))
        intervals.append(mean_difference(own, other))
    assert_covers(intervals, norm.pdf(0) / 0.5 - norm.pdf(1) / norm.cdf(1))


def test_runs_that_share_a_past_are_covered():
    rng, pasts = np.random.default_rng(1), np.arange(600) % 60
    means, gaps, risks = [], [], []
    for shared in rng.standard_normal((1000, 60)):
        values = shared[pasts] + rng.standard_normal(600)
        (pooled := Pooled(60)).add(values, pasts)
        means.append(pooled.as_mean())
        gaps.append(mean_difference(values, rng.standard_normal(600), pasts))
        risks.append(risk_difference_of(values > 0, rng.random(600) < 0.5, pasts))
    for intervals in (means, gaps, risks):
        assert_covers(intervals, 0)


def test_a_pooled_mean_does_not_depend_on_how_the_runs_are_grouped():
    values = np.random.default_rng(1).lognormal(0, 20, 1000)
    whole, parts = Pooled(), Pooled()
    whole.add(values, None)
    for part in np.split(values, [1, 7, 500]):
        parts.add(part, None)
    assert whole.as_mean() == parts.as_mean() and whole.as_mean().value == pytest.approx(values.mean())


def test_a_scenario_file_may_name_every_measure():
    assert set(MEASURE_NAMES) == set(MEASURES)
