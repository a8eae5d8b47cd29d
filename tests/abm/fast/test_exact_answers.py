"""Both engines against processes whose answers are known exactly."""

import json
import tomllib

import numpy as np
import pytest
from scipy import stats
from support import HARES, Runs, Z, assert_mean, rule, scenario

import abm
from abm.fast.kernels.random import next_state

slow = pytest.mark.slow
# From the master equation: extinct by year 50, and by year 100.
EXTINCT = {10: (0.1368576, 0.2480667), 20: (0.00360857, 0.00616301)}


@pytest.mark.parametrize(
    ("engine", "capacity", "replicates"),
    [
        ("fast", 10, 10_000),
        ("mesa", 10, 150),
        pytest.param("fast", 10, 60_000, marks=slow),
        pytest.param("placed", 10, 30_000, marks=slow),
        pytest.param("fast", 20, 150_000, marks=slow),
        pytest.param("mesa", 10, 2500, marks=slow),
    ],
)
def test_birth_death_extinction(engine, capacity, replicates):
    tables = tomllib.loads(HARES) | {"years": 100, "census_every_years": 50}
    tables["species"]["hare"]["initial"] = capacity // 2
    runs = Runs(abm.load(tables).with_parameters(K=capacity), engine, replicates)
    assert runs.in_lanes == (engine == "fast")
    for census, exact in enumerate(EXTINCT[capacity], 1):
        assert abs(np.mean(runs.count("hare", census) == 0) - exact) < Z * np.sqrt(exact * (1 - exact) / replicates)


CASES = ["001-01", "001-03", "001-04", "001-05", "002-01", "002-02", "002-04", "003-01", "003-02"]
CASES += ["004-01", "004-02", "004-03"]
SMALL = ["001-01", "001-04", "002-01", "003-01", "004-01", "004-02"]


@slow
@pytest.mark.parametrize(
    ("case", "engine", "replicates"),
    [(case, "fast", 10_000) for case in CASES]
    + [(case, engine, replicates) for case in SMALL for engine, replicates in (("placed", 100_000), ("mesa", 1000))],
)
def test_dsmts(outside, case, engine, replicates):
    folder = outside / "dsmts"
    model = next(one for one in json.loads((folder / "cases.json").read_text())["cases"] if one["id"] == case)
    species = {name: {"initial": model["initial"][name]} for name in model["species"]}
    rules = [rule("event", None, rate=one["propensity"], change=one["change"]) for one in model["reactions"]]
    park = scenario(species, *rules, years=50, parameters=model["parameters"])
    means, sds = (np.loadtxt(folder / f"dsmts-{case}-{kind}.csv", delimiter=",", skiprows=1) for kind in ("mean", "sd"))

    def excursions(replicates, seed):
        counts = (runs := Runs(park, engine, replicates, seed)).counts
        assert runs.in_lanes == (engine == "fast") and (counts[:, 0] == means[0, 1:]).all()
        scores = (counts[:, 1:] - means[1:, 1:]) / sds[1:, 1:]
        # Y assumes normal tails, which three of the cases lack; there the sample's fourth moment sets its scale.
        spread = (scores**2).std(axis=0) if case in ("001-03", "001-04", "004-03") else np.sqrt(2)
        assert np.abs(np.sqrt(replicates) * ((scores**2).mean(axis=0) - 1) / spread).max() < 5
        return (np.abs(np.sqrt(replicates) * scores.mean(axis=0)) > 3).any(axis=1).sum()

    # The suite's rule: one excursion of Z is fine, and two or three call for a second look. That is a fresh sample of
    # four times the size, in which a real bias would double Z. Excursions at successive times are not independent: an
    # exact sampler has over three in 1.5% of its samples of 001-04. A real bias, unlike those, grows with the sample.
    found = excursions(replicates, seed=1)
    assert found <= 1 or (found <= 3 and excursions(4 * replicates, seed=2) <= 1)


@pytest.mark.parametrize("engine", ["fast", "placed"])
def test_waiting_times_are_exponential(engine):
    """Arrivals in each of 200,000 intervals are Poisson only if the ziggurat is right, its tail included."""
    park = scenario(
        {"a": {"initial": 0}}, rule("event", None, rate=90, change={"a": 1}), years=200, census_every_years=0.1
    )
    gaps = np.diff(Runs(park, engine, 100).counts[..., 0]).ravel()
    seen = np.bincount(np.minimum(gaps, 22))
    expected = np.append(stats.poisson.pmf(range(22), 9), stats.poisson.sf(21, 9)) * len(gaps)
    assert stats.chisquare(seen, expected).pvalue > 1e-5


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_hazard_that_rises_with_age_is_exact(engine):
    park = scenario({"a": {"initial": 2000}}, rule("death", rate="0.05 * exp(0.8 * age)"), years=3)
    assert_mean(Runs(park, engine, 20).count(), 2000 * np.exp(-0.05 / 0.8 * np.expm1(2.4)))


def test_the_generator_is_numpys_sfc64():
    reference = np.random.SFC64(1)
    state, drawn = reference.state["state"]["state"], []
    with np.errstate(over="ignore"):
        for _ in range(50):
            word, *state = next_state(*state)
            drawn.append(word)
    assert drawn == reference.random_raw(50).tolist()
