"""The measures of risk, and that a seed alone decides them."""

import tomllib

import numpy as np
import pytest
from scipy import stats
from support import HARES, Z, rule, scenario

import abm
import experiments
from experiments.measures import share


@pytest.fixture(scope="module")
def hares():
    tables = tomllib.loads(HARES)
    tables["species"]["hare"]["quasi_extinction"] = 3
    return abm.load(tables)


def test_every_measure_matches_the_trajectories(hares):
    runs = experiments.simulate(hares.with_parameters(K=4), replicates=700, workers=1)
    counts = runs.trajectories().pivot(index="replicate", columns="year", values="hare").to_numpy()
    lost, row = counts[:, -1] == 0, runs.risk("hare").iloc[0]
    times = np.where(lost, (counts == 0).argmax(axis=1), np.inf)
    before, after = counts[:, :-1][counts[:, 1:] > 0], counts[:, 1:][counts[:, 1:] > 0]
    expected = {
        "pe": lost.mean(),
        "quasi_pe": (counts.min(axis=1) < 3).mean(),
        "median_years_to_extinction": np.quantile(times, 0.5, method="inverted_cdf"),
        "mean_years_to_extinction_of_extinct": times[lost].mean(),
        "n_all": counts[:, -1].mean(),
        "n_all_sd": counts[:, -1].std(ddof=1),
        "n_extant": counts[~lost, -1].mean(),
        "expected_minimum": counts.min(axis=1).mean(),
        "stoch_r": np.log(after / before).mean(),
        "stoch_r_sd": np.log(after / before).std(ddof=1),
        "det_r": 0.2,
    }
    assert 0.5 < lost.mean() < 1 and row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    summary = runs.summary()["species"]["hare"]
    assert 5 + summary["gains"]["births"] - runs.deaths()["deaths"].sum() == pytest.approx(row["n_all"])
    assert runs.over_time()["pe"].tolist() == pytest.approx((counts == 0).mean(axis=0))
    assert [line["verdict"] for line in summary["criterion_e"]][1:] == ["met", "met"]


@pytest.mark.parametrize("hits", [0, 1, 37, 100])
def test_intervals_are_exact(hits):
    assert share(hits, 100)[1:] == pytest.approx(stats.binomtest(hits, 100).proportion_ci())


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("initial", [0, {"female": 5}])
def test_an_empty_start_and_one_sex_are_extinct_from_the_start(engine, initial, tmp_path):
    park = scenario({"a": {"initial": initial, "sexes": True, "max_age": 1e4}}, rule("birth", rate=1), years=3)
    runs = experiments.simulate(park, replicates=3, engine=engine, workers=1)
    assert runs.over_time()["pe"].tolist() == [1] * 4 and runs.risk()["median_years_to_extinction"][0] == 0
    runs.save(tmp_path / "out")
    assert ("all of the 3 runs" if initial else "There are no as in any run.") in (
        tmp_path / "out" / "report.html"
    ).read_text()


def test_a_population_that_is_founded_later_was_not_lost():
    park = scenario(
        {"a": {"initial": 0, "max_age": 2}}, rule("supplementation", None, who="a", number=3, at=1.5), years=9
    )
    assert experiments.simulate(park, replicates=2).risk()["median_years_to_extinction"][0] == 4
    assert experiments.simulate(park, replicates=2, years=3).risk()["expected_minimum"][0] == 3


def numbers(runs):
    return runs.summary() | {"seconds": None}


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_seed_gives_the_same_numbers_on_any_workers(engine):
    park = abm.load("chitwan").with_parameters(yearly_variation=0.3).with_years(3)
    one, two = (experiments.simulate(park, replicates=9, engine=engine, workers=workers) for workers in (1, 2))
    assert numbers(one) == numbers(two) != numbers(experiments.simulate(park, replicates=9, engine=engine, seed=2))
    fewer = experiments.simulate(park, replicates=4, engine=engine, workers=1).trajectories()
    assert fewer.equals(one.trajectories().head(len(fewer)))


def test_a_precision_target(hares):
    runs = experiments.simulate(hares, precision=0.01, workers=1)
    row, needed = runs.risk().iloc[0], 1.96**2 * 0.1369 * (1 - 0.1369) / 0.01**2
    assert (row["pe_high"] - row["pe_low"]) / 2 <= 0.01 and runs.replicates < 1.4 * needed
    assert row["pe"] == pytest.approx(0.1368576, abs=Z * 0.01 / 1.96)
    assert experiments.simulate(hares, precision=0.001, replicates=500, workers=1).replicates == 500


def test_an_uncertain_parameter_is_drawn_for_each_replicate():
    parameters = {"p": {"distribution": "uniform", "low": 0, "high": 1}}
    park = scenario({"a": {"initial": 3}}, rule("death", rate="p", at=0), parameters=parameters)
    assert experiments.simulate(park, replicates=3000, workers=1).risk()["pe"][0] == pytest.approx(0.25, abs=Z * 0.008)
    assert experiments.simulate(park.with_parameters(p=0), replicates=20).risk()["pe"][0] == 0


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_workers_error_reaches_the_caller():
    park = scenario({"a": {"initial": 9, "max_age": 99}}, rule("birth", rate=9), years=50, max_animals=500)
    with pytest.raises(abm.SimulationError, match="limit of 500 animals"):
        experiments.simulate(park, replicates=8, workers=2)
