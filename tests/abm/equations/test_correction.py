"""The corrected mean field, against master equations and against the animals."""

import numpy as np
import pytest
from scipy import stats
from support import Z, rule, scenario

import abm
import experiments


def corrected(park):
    (point,) = (one for one in experiments.analyze(park).summary()["equilibria"] if one["stable"])
    return point


def logistic(capacity, births=0.4, radius=0, dispersal=0, **tables):
    rules = rule("birth", rate=births, dispersal_km=dispersal), rule("death", rate=births - 0.2)
    return scenario(
        {"a": {"initial": capacity}}, *rules, rule("crowding", rate=0.2, capacity=capacity, radius_km=radius), **tables
    )


def lasting(step):
    """The mean and sd of the quasi-stationary distribution, from the master equation on 1, 2, 3... animals."""
    values, vectors = np.linalg.eig(step.T)
    shares, numbers = np.abs(vectors[:, values.real.argmax()]), np.arange(1, len(step) + 1)
    mean = np.average(numbers, weights=shares)
    return mean, np.average((numbers - mean) ** 2, weights=shares) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("capacity", "births", "itself"), [(30, 0.4, 0), (45, 0.6, 1), (100, 0.4, 0), (300, 0.6, 1)])
def test_the_finite_size_term_is_the_master_equations(capacity, births, itself):
    """A crowding rule leaves the animal itself out of the crowd, and a plain formula does not."""
    n = np.arange(1.0, 3 * capacity)
    up, down = births * n, n * (births - 0.2 + 0.2 * (n - itself) / capacity)
    mean, sd = lasting(np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(np.append(up[:-1], 0) + down))
    plain = rule("birth", rate=births), rule("death", rate=f"{births - 0.2} + 0.2 * a / {capacity}")
    point = corrected(logistic(capacity, births) if itself else scenario({"a": {"initial": capacity}}, *plain))
    # What is left is of the next order.
    assert point["expected"][0] - capacity == pytest.approx(mean - capacity, rel=14 / capacity)
    assert abs(point["expected"][0] - mean) < abs(capacity - mean) / 3
    assert point["expected_sd"][0] == pytest.approx(sd, rel=4 / capacity)


def test_a_yearly_map_tends_to_its_markov_chain():
    """What is left is of the next order, so it halves when the size doubles, and extrapolates to nothing."""
    small, large = (against_the_chain(size) for size in (60, 120))
    assert 2 * large - small == pytest.approx([1, 1], abs=0.005)


def against_the_chain(size):
    young = rule("event", None, clock="yearly", rate=f"0.6 * a * exp(1 - a / {size})", poisson=True, change={"a": 1})
    point = corrected(scenario({"a": {"initial": size}}, young, rule("death", clock="yearly", rate=0.6)))
    n = np.arange(3 * size)
    rows = [
        np.convolve(stats.binom.pmf(n, x, 0.4), stats.poisson.pmf(n, 0.6 * x * np.exp(1 - x / size)))[1 : len(n)]
        for x in n[1:]
    ]
    mean, sd = lasting(np.array(rows))
    return np.array([(point["expected"][0] - size) / (mean - size), point["expected_sd"][0] / sd])


def test_a_radius_that_spans_the_park_is_well_mixed():
    spanning = corrected(logistic(50, radius=30, dispersal=1, landscape={"rows": 12, "columns": 9}))
    assert spanning["expected"] == pytest.approx(corrected(logistic(50))["expected"], rel=1e-6)


def removes_two_thirds(park, replicates):
    point = corrected(park)
    counts = experiments.simulate(park, replicates=replicates, workers=1).trajectories()
    late = counts[counts["year"] >= park.years / 3].groupby("replicate")[park.species].mean().to_numpy()
    gap, left = late.mean(axis=0) / point["state"] - 1, (late.mean(axis=0) - point["expected"]) / point["state"]
    error = stats.sem(late) / point["state"]
    print(f"gap {gap.round(4)}, left {left.round(4)}, error {error.round(4)}")
    assert (judged := (np.abs(gap) > 0.02) & (np.abs(gap) < 0.08)).any()
    assert (np.abs(left) < np.abs(gap) / 3)[judged].all() and (Z * error < np.abs(gap) / 3)[judged].all()


@pytest.mark.slow
@pytest.mark.parametrize(("density", "radius", "dispersal"), [(1, 2, 1), (2, 2, 1), (1, 4, 1), (1, 1.5, 5)])
def test_the_spatial_logistic(density, radius, dispersal):
    land = {"rows": 160, "columns": 160, "cell_km": 0.5}
    removes_two_thirds(logistic(6400 * density, 0.4, radius, dispersal, landscape=land, years=600), 10)


def hunting(size, radius=0, **tables):
    prey = [{"who": "a", "attack_km2": f"0.8 * habitat_km2 / {size}", "conversion": 0.5}]
    return scenario(
        {"a": {"initial": size // 2}, "b": {"initial": size // 2}},
        rule("birth", rate=1, dispersal_km=radius),
        rule("crowding", rate=1, capacity=size, radius_km=radius),
        rule("predation", "b", prey=prey, radius_km=radius, dispersal_km=radius),
        rule("death", "b", rate=0.2),
        years=300,
        **tables,
    )


@pytest.mark.slow
def test_two_species_in_space():
    removes_two_thirds(hunting(7200, 3, landscape={"rows": 60, "columns": 60}), 10)


def test_two_species_in_size():
    removes_two_thirds(hunting(120), 1000)


@pytest.mark.parametrize(
    ("park", "reason"),
    [
        (lambda: logistic(8), "too large to trust"),
        (lambda: logistic(400, radius=1, dispersal=0.6, landscape={"area_km2": 400}), "too large to trust"),
        (lambda: logistic(800, radius=1, dispersal=0.6, landscape={"area_km2": 400}), "too large to trust"),
        (lambda: logistic(4000, radius=2, landscape={"area_km2": 400}), "patches"),
        (lambda: logistic(400, environment={"rain": {"sd": 0.1}}), "good and bad years"),
        (lambda: abm.load("stage-class").with_parameters(poached=5), "exact yearly numbers"),
    ],
)
def test_no_number_is_given_where_it_does_not_hold(park, reason):
    points = [one for one in experiments.analyze(park()).summary()["equilibria"] if one["stable"] and any(one["state"])]
    assert [one["expected"] for one in points] == [None] and reason in points[0]["expected_note"]
