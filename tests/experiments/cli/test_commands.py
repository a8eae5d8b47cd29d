"""`list`, `new`, `check` and `run`, and the results folder."""

from pathlib import Path

import pandas as pd
import pytest
from support import HARES, write_grid

import abm
import experiments
from experiments.output.serialising import read_csv, write_csv

STORED = Path(__file__).parents[2] / "released" / "format-1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hares.toml").write_text(HARES)


@pytest.mark.slow
def test_every_bundled_scenario_is_listed_checked_and_copied(rhinosim):
    names = [row["name"] for row in rhinosim("list", "--json")["scenarios"]]
    assert len(names) == 12 and "chitwan" in rhinosim("list")
    for name in names:
        rhinosim("new", f"copies/my {name}", "--from", name)
        copy = rhinosim("check", f"copies/my {name}.toml", "--json")
        assert copy["landscape"]["habitat_cells"] == abm.load(name).landscape.habitat_cells
        assert copy["parameters"] == abm.load(name).parameters


def test_a_new_scenario_runs_and_is_never_overwritten(rhinosim):
    rhinosim("new", "okapi", "--set", "poaching=0")
    assert "# " in Path("okapi.toml").read_text() and "grows at" in rhinosim("check", "okapi.toml")
    assert rhinosim("run", "okapi.toml", "--replicates", 5, "--json")["parameters"]["poaching"] == 0
    assert "already exists" in rhinosim("new", "okapi", status=2)


def test_run_keeps_the_contract(rhinosim):
    result = rhinosim("run", "hares.toml", "--replicates", 50, "--years", 2.5, "--set", "K=1000", "--json")
    hare = result["species"]["hare"]
    assert (result["format"], result["replicates"], result["times"]) == (1, 50, [0, 1, 2, 2.5])
    assert result["events"] > 0 and result["seconds"] > 0 and hare["mean"][0] == 5 and len(hare["sd"]) == 4
    assert hare["extinction"] == {"p": 0, "low": 0, "high": pytest.approx(1 - 0.025 ** (1 / 50))}
    assert "under 8%" in rhinosim("run", "hares.toml", "--replicates", 50, "--years", 0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["chitwon"], "Did you mean 'chitwan'"),
        (["hares.toml", "--set", "k=3"], "Did you mean 'K'"),
        (["hares.toml", "--set", "K=nan"], "finite"),
        (["hares.toml", "--years", "-1"], "years"),
        (["hares.toml", "--engine", "fats"], "Did you mean 'fast'"),
        (["chitwan", "--set", "calving=-1"], "calving = -1"),
        (["hares.toml", "--out", "hares.toml"], "left alone"),
    ],
)
def test_bad_options_end_in_status_2(rhinosim, words, message):
    assert message in rhinosim("run", *words, status=2)


def test_a_results_folder_repeats_its_run_and_is_not_overwritten(rhinosim):
    options = ["--replicates", 6, "--seed", 4, "--json"]
    first = rhinosim("run", "chitwan", "--years", 60, "--set", "poaching=9", "--out", "out", *options)
    assert sorted(path.name for path in Path().iterdir()) == ["hares.toml", "out"]
    assert rhinosim("run", "out", *options)["species"] == first["species"]
    stored = experiments.open_results("out")
    assert stored.summary["species"] == first["species"] and {"risk", "deaths", "over-time"} <= set(stored.tables)
    assert stored.trajectories().groupby("year")["rhino"].mean().tolist() == first["species"]["rhino"]["mean"]
    page = Path("out/report.html").read_text()
    assert page.count("src=") == page.count('src="data:image/') >= 6 and "<link" not in page
    assert "already holds results" in rhinosim("run", "hares.toml", "--out", "out", status=2)
    assert Path("out/report.html").read_text() == page


def test_names_stay_text(rhinosim):
    name = "=1+<b>$\\frac$[bold]/"
    Path("odd.toml").write_text(
        f"format = 1\nname = '<script>{name}'\nyears = 2\n"
        f"[landscape]\nhabitat = '{write_grid(Path('map.asc'), [[1, 2]])}'\n"
        f"[species.'{name}']\ninitial = 50\n"
        f"[[rules]]\nkind = 'death'\nname = '@{name}'\nspecies = '{name}'\nrate = 'quality'\n"
    )
    assert name in rhinosim("run", "odd.toml", "--replicates", 3, "--out", "out")
    page = Path("out/report.html").read_text()
    assert "<b>" not in page and "<script>" not in page and "&lt;b&gt;" in page
    assert pd.read_csv("out/deaths.csv").loc[0, ["species", "cause"]].tolist() == [f"'{name}", f"'@{name}"]
    stored = experiments.open_results("out")
    assert name in stored.trajectories()
    assert stored.tables["deaths"].loc[0, ["species", "cause"]].tolist() == [name, f"@{name}"]


def test_any_text_comes_back_from_a_csv_file_as_it_was(tmp_path):
    table = pd.DataFrame({"-50%": ["=1", "'=1", "'tis", " +2", "NA", "\t3"], "number": -1.5})
    write_csv(table, tmp_path / "table.csv")
    assert read_csv(tmp_path / "table.csv").equals(table)


def test_the_starting_count_is_no_census_met(rhinosim):
    Path("counts.csv").write_text("year,count\n0,5\n1,6\n2,900\n")
    Path("hares.toml").write_text(HARES.replace("initial = 5", "initial = 5\ncensus = 'counts.csv'"))
    assert "meets 1 of the 2 censuses of hares after the start" in rhinosim("run", "hares.toml", "--replicates", 50)


def test_a_missed_starting_count_is_told_apart_from_the_later_misses(rhinosim):
    Path("counts.csv").write_text("year,count\n0,2\n1,6\n2,900\n")
    Path("hares.toml").write_text(HARES.replace("initial = 5", "initial = 5\ncensus = 'counts.csv'"))
    said = " ".join(rhinosim("run", "hares.toml", "--replicates", 50).split())
    assert "after the start. The model is too low in 2. Its starting number is too high for the count" in said


def test_a_scenario_of_format_1_opens_and_runs():
    park = abm.load(STORED / "scenario" / "park.toml")
    assert park.censuses["okapi"].counts.tolist() == [40, 45] and park.landscape.zones == ("west", "east")
    assert experiments.simulate(park, replicates=2, workers=1).events > 0


def test_results_of_format_1_open_whole():
    stored = experiments.open_results(STORED / "results")
    means = stored.trajectories().groupby("year")["okapi"].mean().tolist()
    assert means == pytest.approx(stored.summary["species"]["okapi"]["mean"])
    assert stored.tables["risk"]["n_all"][0] == pytest.approx(means[-1])
    assert stored.scenario().parameters == stored.summary["parameters"]
