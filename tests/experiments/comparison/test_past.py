"""Options act on the future: after a fit's last count, or from a scenario's projection year."""

import shutil
from math import exp
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import Z, rule, scenario
from support.reports import page_text

import abm
import experiments

RELEASED = Path(__file__).parents[2] / "released"
KEYS = {"workers": 1, "assumptions": False}


def courses(result, species="a"):
    return [np.array(option["species"][species]["mean"]) for option in result.summary()["options"]]


def recorded(*rules, life=None, **tables):
    return scenario({"a": life or {"initial": 400}}, *rules, start_year=2000, projection_year=2004, years=8, **tables)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_changed_rate_waits_for_the_projection(engine):
    park = recorded(
        rule("death", rate="hunting"), parameters={"hunting": {"distribution": "uniform", "low": 0.1, "high": 0.3}}
    )
    usual, banned = courses(
        experiments.compare(park, options={"ban": {"hunting": 0}}, replicates=10, engine=engine, **KEYS)
    )
    assert (usual[:5] == banned[:5]).all() and (banned[4:] == banned[4]).all() and usual[-1] < banned[-1] < 300


def test_changed_dates_wait_too_and_only_the_future_is_said_to_be_taken():
    release = rule("supplementation", None, who="a", number="n", at=2000.5, every_years="gap")
    park = recorded(release, life={"initial": 1}, parameters={"n": 1, "gap": 3})
    result = experiments.compare(park, options={"often": {"gap": 1, "n": 10}}, replicates=2, **KEYS)
    assert [one.tolist() for one in courses(result)] == [[1, 2, 2, 2, 3, 3, 3, 4, 4], [1, 2, 2, 2, 3, 13, 23, 33, 43]]
    assert "40 as are brought in from unrelated stock in all, on 4 dates from 2004 to 2007" in repr(result)


def test_a_change_that_cannot_wait_is_named():
    life = {"initial": "founders", "max_age": "span", "initial_ages": [0, 1]}
    park = recorded(rule("death", rate=0.1), life=life, parameters={"founders": 30, "span": 20})
    options = {"short lives": {"span": 3}, "more founders": {"founders": 90}}
    result = experiments.compare(park, options=options, replicates=5, **KEYS)
    short, more = result.summary()["warnings"]
    assert short.startswith("in 'short lives': span cannot change") and "years before 2004" in short
    assert (
        more.startswith("in 'more founders': founders sets only the starting animals") and courses(result)[2][0] == 30
    )


def test_other_pasts_are_named_in_separate_scenarios_and_in_a_sweep():
    park = recorded(rule("death", rate="hunting"), parameters={"hunting": 0.2})
    files = experiments.compare(park, park.with_parameters(hunting=0), replicates=20, **KEYS)
    assert "other years before 2004" in files.summary()["warnings"][0]
    for from_year, warned in ((2000, True), (2004, False)):
        park = recorded(rule("death", rate="hunting", from_year=from_year), parameters={"hunting": 0.2})
        found = experiments.sweep(park, {"hunting": [0.1, 0.2]}, replicates=20, bifurcations=False, workers=1)
        assert any("years before 2004" in warning for warning in found.summary()["warnings"]) == warned


def herd(tmp_path, *rules, **life):
    """Hunting takes 150 animals down to about 8 in 12 years."""
    (tmp_path / "counts.csv").write_text("year,count\n2004,56\n2008,21\n2012,8\n")
    life = {"initial": 150, "census": str(tmp_path / "counts.csv"), **life}
    parameters = {"hunting": 0.25, "births": {"distribution": "uniform", "low": 0.05, "high": 0.4}}
    parameters |= {"released": 0} if rules else {}
    usual = rule("birth", rate="births"), rule("death", rate="(0.2 + hunting) * harshness")
    tables = {"environment": {"harshness": {"sd": 0.1, "autocorrelation": 0.4}}, "options": {"ban": {"hunting": 0}}}
    return scenario({"a": life}, *usual, *rules, start_year=2000, years=24, parameters=parameters, **tables)


INDIVIDUALS = {
    "stages": [{"name": "young", "years": 0.1}, "adult"],
    "max_age": 30,
    "genetics": {"lethal_equivalents": 1},
}


@pytest.fixture(params=[{}, INDIVIDUALS], ids=["counted", "individuals"])
def fitted(request, tmp_path):
    park = herd(tmp_path, **request.param)
    result = experiments.fit(park, count_error=0.1, simulations=400, particles=6, keep=50, replicates=600, workers=1)
    result.save(tmp_path / "fit")
    return park, result, tmp_path / "fit", request.param


def test_every_option_goes_on_from_the_last_count(fitted, tmp_path):
    park, fit, folder, _ = fitted
    result = experiments.compare(park, posterior=folder, replicates=600, **KEYS)
    usual, banned = courses(result)
    assert (usual[:13] == banned[:13]).all() and usual[12] == pytest.approx(8, rel=0.2)
    assert banned[13] / usual[13] == pytest.approx(exp(0.25), rel=0.06) and result.best == "ban"
    assert result.summary()["warnings"] == []
    assert result.summary()["options"][0]["species"] == fit.summary()["species"]
    result.save(tmp_path / "options")
    shutil.rmtree(folder)
    again = experiments.compare(tmp_path / "options", replicates=600, **KEYS)
    assert again.summary()["options"] == result.summary()["options"]


def test_one_event_has_one_interval_and_it_allows_for_shared_pasts(fitted):
    _, fit, folder, _ = fitted
    own = fit.summary()["species"]["a"]
    vulnerable = {key: own["criterion_e"][-1][key] for key in ("p", "low", "high")}
    assert own["extinction"] == own["ever_extinct"] == vulnerable
    p, low, high = vulnerable.values()
    assert high - low > 2 * 1.96 * (p * (1 - p) / 50) ** 0.5  # Only 50 runs were kept.
    methods = page_text(folder)
    assert "The prior of births was uniform from 0.05 to 0.4, and its posterior median is" in methods
    assert "typical" not in methods and "is about" in methods


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_rule_or_an_engine_that_the_fit_did_not_have_still_starts_from_its_counts(fitted, tmp_path, engine):
    park, _, folder, life = fitted
    release = rule("supplementation", None, who="a", number="released", at=2012.9)
    later = herd(tmp_path, release, rule("death", rate="0.05 * (year < 2012)"), **life)
    result = experiments.compare(
        later, options={"release": {"released": 40}}, posterior=folder, replicates=30, engine=engine, **KEYS
    )
    exact = experiments.simulate(park, posterior=folder, replicates=30, workers=1).over_time()["mean"]
    usual, released = courses(result)
    assert usual[:13].tolist() == released[:13].tolist() == exact[:13].tolist()
    assert usual[13] == pytest.approx(exact[13], abs=Z * (2 * 5 / 30) ** 0.5) and released[13] > usual[13] + 30
    assert "could not be repeated exactly" in " ".join(result.summary()["warnings"])


def test_a_set_value_and_a_sweep_act_from_the_last_count(fitted):
    park, _, folder, _ = fitted
    points = experiments.sweep(
        park, {"hunting": [0, 0.5]}, posterior=folder, replicates=50, bifurcations=False, workers=1
    )
    low, high = (point["species"]["a"]["mean"] for point in points.summary()["points"])
    assert low[:13] == high[:13] and low[13] > high[13]


@pytest.mark.slow
def test_splitting_goes_on_from_the_last_count(fitted):
    park, _, folder, _ = fitted
    short = park.with_parameters(hunting=0).with_years(17)
    split, plain = (
        experiments.simulate(short, posterior=folder, workers=1, **keys).summary()["species"]["a"]
        for keys in ({"rare": True, "replicates": 10}, {"replicates": 60_000})
    )
    assert split["rare"]["reliable"] and 0.003 < plain["extinction"]["p"] < 0.1
    error = np.hypot(
        (split["extinction"]["high"] - split["extinction"]["low"]) / 4, (plain["extinction"]["p"] / 60_000) ** 0.5
    )
    assert split["extinction"]["p"] == pytest.approx(plain["extinction"]["p"], abs=Z * error)


def test_a_precision_that_the_pasts_cannot_give_is_said_so(fitted):
    park, _, folder, _ = fitted
    runs = experiments.simulate(park, posterior=folder, precision=0.01, workers=1)
    assert runs.replicates < 10_000 and "cannot be reached" in runs.summary()["warnings"][0]


def test_a_scenario_that_cannot_go_on_takes_the_parameters_and_says_so(fitted):
    park, _, folder, _ = fitted
    runs = experiments.simulate(park._changed(start_year=2012), posterior=folder, replicates=3, workers=1)
    assert "the fit starts in 2000, and this scenario in 2012" in " ".join(runs.summary()["warnings"])
    (folder / "past.parquet").write_bytes(b"PAR1")
    with pytest.raises(abm.ScenarioError, match="past.parquet is missing or damaged"):
        experiments.simulate(park, posterior=folder)


def test_a_fit_of_the_second_release_goes_on_from_its_last_count():
    folder = RELEASED / "format-1-second" / "goats-fit"
    stored = np.array(experiments.open_results(folder).summary["species"]["goat"]["mean"])
    result = experiments.compare(folder, posterior=folder, **KEYS)
    usual, stopped = courses(result, "goat")
    assert (usual[:16] == stopped[:16]).all() and usual[:16] == pytest.approx(stored[:16], rel=0.05)
    assert stopped[16] / usual[16] == pytest.approx(exp(0.25), rel=0.06)


def test_a_fit_of_the_second_release_gives_the_values_in_its_posterior(tmp_path):
    folder = shutil.copytree(RELEASED / "format-1-second" / "goats-fit", tmp_path / "fit")
    (folder / "posterior.csv").write_text("births,weight\n0.1,1\n0.4,1\n")
    runs = experiments.simulate(folder, posterior=folder, replicates=1000, workers=1)
    assert set(runs.scenario.spec.parameters["births"].draws) == {0.1, 0.4}
    counts = runs.trajectories().set_index(["year", "replicate"]).sum(axis=1).unstack()
    runs.save(tmp_path / "runs")
    births = pd.read_parquet(tmp_path / "runs" / "parameters.parquet")["births"].to_numpy()
    totals = counts.T.groupby(births).sum()
    slow, fast = totals[2006] / totals[2005]
    assert fast / slow == pytest.approx(exp(0.3), rel=0.06)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize(("folder", "last"), [("format-1/fit", 2), ("format-1-second/fit", 4)])
def test_stored_fits_of_whole_parks_serve_as_nearly_as_they_allow(folder, last, engine):
    stored = experiments.open_results(RELEASED / folder)
    runs = experiments.simulate(stored.folder, posterior=stored.folder, replicates=8, engine=engine, workers=1)
    then, now = (
        table[table["year"] == 2000 + last].drop(columns="replicate")
        for table in (stored.trajectories(), runs.trajectories())
    )
    assert set(map(tuple, now.values)) <= set(map(tuple, then.values))
    assert "ages, places and kinships" in " ".join(runs.summary()["warnings"])


def test_a_fits_folder_alone_is_said_to_hold_the_priors(rhinosim):
    folder = next(RELEASED.glob("**/goats-fit"))
    words = "run", folder, "--replicates", 5, "--json"
    assert any("use the priors" in warning for warning in rhinosim(*words)["warnings"])
    assert not any("use the priors" in warning for warning in rhinosim(*words, "--posterior", folder)["warnings"])
