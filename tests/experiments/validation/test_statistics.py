"""The tests behind the verdicts, on made-up data whose truth is known."""

import numpy as np
import pytest
from scipy.linalg import expm

import abm
from abm.replicate.founders import Founders
from experiments.runner import Job
from experiments.validation import gaps
from experiments.validation.budget import Runs
from experiments.validation.gaps import Gaps, persists
from experiments.validation.hopf import growth_of
from experiments.validation.variants import radii_km, started, with_reach


def measured(gap, error):
    return Gaps(np.array([1 + gap]), np.ones(1), np.array([error]), np.ones(1), 50)


def test_many_comparisons_raise_false_alarms_only_at_the_stated_rate(monkeypatch):
    monkeypatch.setattr(gaps, "FALSE_ALARM", 0.05)
    samples = np.random.default_rng(1).normal(1, 0.1, (1500, 8, 30))
    alarms = np.mean([Gaps.of(one, 1, 1).real.any() for one in samples])
    assert alarms == pytest.approx(1 - np.exp(-0.05), abs=4 * np.sqrt(0.05 / 1500))


@pytest.mark.parametrize(
    ("smaller", "larger", "lasts"),
    [(0.08, 0.02, False), (0.05, 0.05, True), (0.0, 0.05, True), (0.09, 0.06, True), (0.004, 0.004, False)],
)
def test_a_gap_persists_unless_it_shrinks_with_size_or_is_chance(smaller, larger, lasts):
    assert persists(measured(smaller, 0.002), measured(larger, 0.002), 4) == lasts


@pytest.mark.parametrize(("gap", "error", "holds"), [(0.03, 0.005, True), (-0.07, 0.005, False), (0.0, 0.03, None)])
def test_a_noisy_gap_is_not_called_within_tolerance(gap, error, holds):
    assert measured(gap, error).within() is holds


@pytest.mark.parametrize("rate", [-0.1, 0.05])
def test_the_growth_of_a_noisy_oscillation_is_recovered(rate):
    rng, times = np.random.default_rng(1), np.arange(17) * 0.25
    step, states = expm(np.array([[rate, -2.4], [2.4, rate]]) * 0.25), [np.tile([1.0, 0.0], (60, 1))]
    for _ in times[1:]:
        states.append(states[-1] @ step.T + rng.normal(0, 0.03, (60, 2)))
    found = growth_of(Runs(1, times, 5 + np.stack(states, axis=1), np.empty(0)))
    assert found.error < 0.01
    assert found.rate == pytest.approx(rate, abs=4 * found.error)


def test_other_starts_and_radii_are_other_work():
    park = abm.load("territory").with_parameters(radius=2)
    moved = started(park, {0: 7, 1: 0})
    assert Founders(moved).numbers.tolist() == [7, 0]
    assert [radii_km(one) for one in (park, with_reach(park, 3), with_reach(park, 0))] == [[2], [6], []]
    variants = park, moved, started(park, {0: 8, 1: 0}), with_reach(park, 3), with_reach(park, 0)
    assert len({Job(one, 1).key for one in variants}) == len(variants)
