"""Small risks by splitting, against master equations and against plain runs."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from support import Z, rule, scenario

import abm
import experiments
from abm.splitting.estimator import resample
from experiments.measures import EXTINCTION
from experiments.runner.checkpoints import Checkpoints
from experiments.viability.sentences import fate

slow = pytest.mark.slow
TOP = 300


def logistic(capacity, years, deaths="1", *rules, life=(), **tables):
    births_and_deaths = rule("birth", rate=2), rule("death", rate=f"{deaths} + a / K")
    tables["parameters"] = {"K": capacity, **tables.get("parameters", {})}
    return scenario({"a": {"initial": "K", **dict(life)}}, *births_and_deaths, *rules, years=years, **tables)


def flood(frequency, mortality=0):
    return rule("catastrophe", None, name="flood", frequency=frequency, victims=[{"who": "a", "mortality": mortality}])


def one_year(capacity, deaths=1.0, arrivals=0.0):
    """The master equation's chances of going from each number to each other."""
    n = np.arange(float(TOP))
    rates = np.diag(2 * n[:-1] + arrivals, 1) + np.diag((n * (deaths + n / capacity))[1:], -1)
    return expm(rates - np.diag(rates.sum(axis=1)))


def exact(step, start, years):
    return np.linalg.matrix_power(step, years)[start, 0]


def rare(park, **options):
    return experiments.simulate(park, **{"rare": True, "workers": 1, "replicates": 30} | options).summary()["species"][
        "a"
    ]


def assert_near(found, expected, power):
    """As `assert_mean`, with the standard error that the interval implies."""
    p, low, high = found["extinction"].values()
    error = np.log(high / low) / (2 * stats.t.ppf(0.975, found["rare"]["repeats"] - 1))
    assert found["rare"]["reliable"] and abs(np.log(p / expected)) < Z * error < power, (p, expected, error)


def test_resampling_keeps_every_runs_expected_weight():
    rng, weights, scores = (
        np.random.default_rng(1),
        np.array([3, 1, 20, 30, 5, 41]) / 100,
        np.array([0, 1, 5, 5, 0, 9.0]),
    )
    kept = np.array([np.bincount(*resample(weights, scores, 1e-3, rng), minlength=6) for _ in range(5000)])
    assert (np.abs(kept.mean(axis=0) - weights) <= Z * stats.sem(kept) + 1e-12).all()
    assert (kept[:, 1] > 0).all() and not (kept[:, 4] > 0).all()


@slow
@pytest.mark.parametrize(("capacity", "near"), [(48, 1e-4), (63, 1e-6), (86, 1e-9)])
def test_small_risks_are_the_master_equations(capacity, near):
    expected = exact(one_year(capacity), capacity, 100)
    assert expected == pytest.approx(near, rel=0.25, abs=0)
    found = rare(logistic(capacity, 100), replicates=1000)
    assert found["extinction"]["p"] == pytest.approx(expected, rel=0.2, abs=0)
    assert_near(found, expected, 0.2)


@slow
def test_the_intervals_cover():
    park, expected = logistic(40, 5), exact(one_year(40), 40, 5)
    ends = np.array([list(rare(park, seed=seed, replicates=3)["extinction"].values()) for seed in range(100)])
    covered = int(((ends[:, 1] <= expected) & (expected <= ends[:, 2])).sum())
    print(f"{covered} of 100 intervals hold {expected:.3g}; the mean estimate is {ends[:, 0].mean():.3g}")
    assert stats.binomtest(covered, 100, 0.95).pvalue > 0.002
    assert abs(ends[:, 0].mean() - expected) < Z * stats.sem(ends[:, 0]) < 0.1 * expected
    widths = np.log(ends[:, 2] / ends[:, 1]) / 4
    assert np.mean(widths) == pytest.approx(np.log(ends[:, 0]).std(ddof=1), rel=Z / 200**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("life", [{}, {"max_age": 500}], ids=["lanes", "individuals"])
def test_each_copy_has_floods_of_its_own(life):
    park = logistic(50, 6, "1 + flood", flood(0.02), life=life)
    assert_near(rare(park, replicates=400), exact(0.98 * one_year(50) + 0.02 * one_year(50, 2), 50, 6), 0.5)


def test_uncertain_parameters_are_carried_by_the_copies():
    park = logistic(50, 6, "d", parameters={"d": {"distribution": "uniform", "low": 0.9, "high": 1.1}})
    points, weights = np.polynomial.legendre.leggauss(5)
    assert_near(rare(park), weights / 2 @ [exact(one_year(50, 1 + 0.1 * x), 50, 6) for x in points], 0.5)


def test_a_population_that_can_return_is_not_lost_for_good():
    park = logistic(25, 10, "1", rule("event", None, rate=0.5, change={"a": 1}))
    assert_near(rare(park), exact(one_year(25, arrivals=0.5), 25, 10), 0.3)


def test_all_else_comes_from_plain_runs():
    park = logistic(40, 4)
    split, plain = rare(park), rare(park, rare=False)
    assert {key for key in plain if split[key] != plain[key]} == {"extinction", "rare"}


def test_a_common_risk_is_left_to_the_plain_runs():
    assert rare(logistic(4, 10)) == rare(logistic(4, 10), rare=False)


def test_a_risk_of_nothing_is_not_made_up():
    runs = experiments.simulate(scenario({"a": {"initial": 3}}, rule("birth", rate=0.1)), replicates=20, rare=True)
    found = runs.summary()["species"]["a"]
    assert found["extinction"] == {"p": 0, "low": 0, "high": pytest.approx(1 - 0.025 ** (1 / 20))}
    assert not found["rare"]["reliable"] and "No split run died out" in fate(runs.runs.of("a"))


def test_a_poor_score_gives_a_wide_interval_and_says_so(monkeypatch):
    """One flood kills all, so no run comes nearer to it than another."""
    monkeypatch.setattr("experiments.ensembles.rare._EVENTS", 0)  # Or it would make up for that by sheer numbers.
    park, said = scenario({"a": {"initial": 20}}, flood(1e-3, 1)), set()
    for seed in range(6):
        risk = experiments.simulate(park, replicates=1, rare=True, workers=1, seed=seed).runs.of("a")
        _, low, high = risk.estimate(EXTINCTION)
        assert low < 1e-3 < high and high > 10 * low
        said |= {words for words in ("poor guide", "No split run") if words in fate(risk)}
    assert "poor guide" in said


def test_it_resumes_and_does_not_depend_on_the_workers(tmp_path, monkeypatch):
    park, write, written = logistic(30, 3, life={"max_age": 500}), Checkpoints.write, []

    def interrupted(store, job, chunk):
        write(store, job, chunk)
        written.extend((job.key, chunk.first + repeat) for repeat in range(chunk.size))
        if len(written) - chunk.size < 12 <= len(written):
            raise KeyboardInterrupt

    whole = rare(park, replicates=3)
    assert whole["rare"] and rare(park, replicates=3, workers=2) == whole
    monkeypatch.setattr(Checkpoints, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rare(park, replicates=3, checkpoint=tmp_path / "kept")
    assert rare(park, replicates=3, checkpoint=tmp_path / "kept") == whole
    assert len(set(written)) == len(written)


@pytest.mark.slow
def test_compare_and_sweep_tell_safe_plans_apart(tmp_path):
    park, options = logistic(40, 5), {"replicates": 10, "rare": True, "workers": 1}
    risks = {capacity: exact(one_year(capacity), capacity, 5) for capacity in (40, 50, 60)}
    compared = experiments.compare(park, options={"larger": {"K": 60}}, **options)
    row = compared.table().set_index(["option", "measure"]).loc["larger", "extinction"]
    assert row["difference_high"] < 0 and row["value"] == pytest.approx(risks[60], rel=0.3)
    swept = experiments.sweep(park, {"K": [40, 60]}, target=risks[50], bifurcations=False, **options)
    assert swept.summary()["limits"][0]["value"] == pytest.approx(50, abs=1)
    for place, result in enumerate((compared, swept)):
        assert "log" in {scale for axis in result.plot().axes for scale in (axis.get_xscale(), axis.get_yscale())}
        result.save(tmp_path / str(place))
        assert "--rare" in (tmp_path / str(place) / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("options", "cause"), [({"engine": "mesa"}, "fast engine"), ({"precision": 0.1}, "either")])
def test_what_does_not_go_with_it(options, cause):
    with pytest.raises(abm.ScenarioError, match=cause):
        rare(logistic(40, 5), **options)


@slow
def test_a_park_agrees_with_a_large_plain_run():
    """Sexes, stages, a life span, calving intervals, crowding on a map, good and bad years, and floods."""
    stages = [{"name": "calf", "years": 4}, {"name": "adult"}]
    park = scenario(
        {"a": {"initial": 24, "sexes": True, "stages": stages, "max_age": 35}},
        rule("birth", rate="0.5 * rain", min_interval_years=1, dispersal_km=2),
        rule("crowding", capacity=60, radius_km=3),
        rule("death", rate=0.035),
        flood(0.05, 0.25),
        years=40,
        landscape={"area_km2": 64},
        environment={"rain": {"distribution": "beta", "mean": 0.7, "sd": 0.2, "autocorrelation": 0.5}},
    )
    runs = 300_000
    plain = experiments.simulate(park, replicates=runs, seed=2).summary()["species"]["a"]["extinction"]["p"]
    p, low, high = rare(park, replicates=1000)["extinction"].values()
    error = np.hypot((high - low) / 4, (plain / runs) ** 0.5)
    print(f"split: {p:.3g} ({low:.3g} to {high:.3g}); plain: {plain:.3g}")
    assert 3e-4 < plain < 3e-3 and abs(p - plain) < Z * error < 0.4 * plain
