"""The interval for a paired difference in risk."""

from functools import cache

import pytest
from scipy.stats import multinomial, norm

from experiments.comparison.paired_differences import risk_difference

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
