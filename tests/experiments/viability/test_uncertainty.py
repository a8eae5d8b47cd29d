"""Not knowing the parameters: a fit carried into other commands, and the split of the spread."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import Z, rule, scenario
from support.hares import ARRIVALS_ONLY, with_census

import abm
import experiments

UNIFORM = {"distribution": "uniform", "low": 0, "high": 4}


@pytest.fixture
def fitted(hares, tmp_path):
    """A folder whose posterior has been replaced by two points, one three times as likely as the other."""
    park = with_census(hares.with_parameters(**ARRIVALS_ONLY), [1, 2], [16, 24])
    experiments.fit(park, {"u": (1, 30), "v": (0, 1)}, simulations=400, replicates=10, workers=1).save(tmp_path / "fit")
    (tmp_path / "fit" / "posterior.csv").write_text("u,v,weight\n2,1,0.75\n10,0,0.25\n")
    return tmp_path / "fit"


def test_each_run_draws_a_whole_row_by_its_weight(rhinosim, hares_file, fitted, tmp_path):
    off = [word for name in ARRIVALS_ONLY for word in ("--set", f"{name}=0")]
    first = rhinosim("run", hares_file, "--posterior", fitted, *off, "--out", tmp_path / "out", "--json")
    drawn = pd.read_parquet(tmp_path / "out" / "parameters.parquet")
    assert set(zip(drawn["u"], drawn["v"], strict=True)) == {(2, 1), (10, 0)}
    hare = first["species"]["hare"]
    assert hare["mean"][-1] == pytest.approx(5 + 40, abs=Z * (40 + 100 * 12) ** 0.5 / 1000**0.5)
    table = experiments.open_results(tmp_path / "out").tables["parameters"].set_index("parameter")
    assert set(table["basis"][["u", "v"]]) == {"fitted"}
    shutil.rmtree(fitted)
    assert rhinosim("run", tmp_path / "out", "--json")["species"] == first["species"]


def test_compare_and_sweep_take_it_and_a_set_value_wins(rhinosim, hares_file, hares, fitted):
    common = hares_file, "--posterior", fitted, "--replicates", 50, "--json"
    run = rhinosim("run", *common, "--set", "u=7")["species"]
    assert run == rhinosim("sweep", *common, "--vary", "u=7")["points"][0]["species"]
    assert run == rhinosim("compare", *common, "--option", "u=7")["options"][1]["species"]
    assert run == experiments.simulate(hares.with_parameters(u=7), posterior=fitted, replicates=50).summary()["species"]
    assert run != rhinosim("run", *common)["species"]


def test_a_folder_that_is_no_fit_of_this_scenario_is_refused(hares, fitted, tmp_path):
    experiments.simulate(hares, replicates=2).save(tmp_path / "run")
    for park, folder, cause in (
        (hares, tmp_path / "run", "rhinosim fit"),
        (hares, tmp_path / "none", "not a results folder"),
        ("territory", fitted, "another scenario"),
    ):
        with pytest.raises(abm.ScenarioError, match=cause):
            experiments.simulate(park, posterior=folder)
    (fitted / "posterior.csv").write_text("u,v,weight\n2,x,0.75\n")
    with pytest.raises(abm.ScenarioError, match="only numbers"):
        experiments.simulate(hares, posterior=fitted)


def test_a_fit_of_the_first_release_can_be_carried_on():
    folder = Path(__file__).parents[2] / "released" / "format-1" / "fit"
    runs = experiments.simulate(folder, posterior=folder, replicates=5)
    assert {one.basis for one in runs.scenario.uncertain.values()} == {"fitted"}


def test_draws_of_unequal_length_are_refused():
    parameters = {name: {"distribution": "sample", "draws": draws} for name, draws in (("x", [1, 2]), ("y", [1]))}
    with pytest.raises(abm.ScenarioError, match="equally long"):
        scenario({"a": {"initial": "x + y"}}, parameters=parameters)


def test_the_spread_is_split_by_the_law_of_total_variance(tmp_path):
    """Arrivals over 3 years: chance gives a variance of 3 E[u] = 6, and the parameter 9 Var[u] = 12."""
    arrivals = rule("event", None, rate="u + 0 * idle", change={"a": 1})
    park = scenario({"a": {"initial": 5}}, arrivals, years=3, parameters={"idle": UNIFORM, "u": UNIFORM})
    experiments.simulate(park, replicates=5000, workers=1).save(tmp_path / "out")
    table = experiments.open_results(tmp_path / "out").tables["uncertainty"]
    assert table["chance_share"][0] == pytest.approx(1 / 3, rel=Z * 0.07)
    assert list(zip(table["parameter"], table["clear"], strict=True)) == [("u", True), ("idle", False)]
    np.testing.assert_allclose(table.loc[0, ["at_low", "at_high"]].astype(float), [5 + 2, 5 + 10], atol=0.4)
    assert "depends most on u, whose range is assumed" in (tmp_path / "out" / "report.html").read_text("utf-8")
