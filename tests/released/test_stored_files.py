"""What 1e96789 wrote, in format-1-second, still opens whole; and its JSON keys and bundled names are still there."""

import json
from pathlib import Path

import pytest

import abm
import experiments
from abm.inputs.value_types import words_in

HERE = Path(__file__).parent
STORED = HERE / "format-1-second"
NAMES = json.loads((HERE / "park-names-2.json").read_text("utf-8"))
COMMANDS = {
    "run": ["--replicates", 40],
    "compare": ["--replicates", 40],
    "sweep": ["--vary", "poaching=0,0.3", "--target", 0.3, "--no-bifurcations", "--replicates", 20],
    "sensitivity": ["--samples", 4, "--replicates", 2],
    "fit": ["--simulations", 400, "--replicates", 60],
}
BY_CHANCE = {"deaths", "departures", "gains", "moved", "effective_size"}
"""What these hold depends on what happened in the runs."""


def keys_of(value, path=""):
    if isinstance(value, list):
        return {path}.union(*(keys_of(item, path) for item in value))
    if not isinstance(value, dict) or path.rpartition(".")[2] in BY_CHANCE:
        return {path}
    return {path}.union(*(keys_of(item, f"{path}.{key}") for key, item in value.items()))


@pytest.mark.parametrize("name", [*COMMANDS, "run-from-fit", "goats-fit"])
def test_a_folder_opens_whole_and_runs_again(name):
    stored = experiments.open_results(STORED / name)
    assert set(stored.tables) == {path.stem for path in stored.folder.glob("*.csv")} != set()
    assert all(len(table) for table in stored.tables.values())
    assert stored.scenario().name == stored.summary["name"]
    assert experiments.simulate(stored.folder, replicates=2, workers=1).events > 0


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_keys_files_and_columns(rhinosim, tmp_path, name):
    rhinosim(name, STORED / "scenario" / "park.toml", *COMMANDS[name], "--workers", 1, "--out", tmp_path / "out")
    then, now = (experiments.open_results(folder) for folder in (STORED / name, tmp_path / "out"))
    assert keys_of(then.summary) - keys_of(now.summary) == set()
    for stem, table in then.tables.items():
        assert set(table) <= set(now.tables[stem]), stem


@pytest.mark.parametrize("name", NAMES)
def test_a_bundled_scenario_keeps_its_names(name):
    scenario = abm.load(name)
    assert set(NAMES[name]["options"]) <= set(scenario.spec.options)
    read = words_in(scenario.spec.model_dump(exclude={"parameters"}, warnings=False))
    assert set(NAMES[name]["parameters"]) <= read & set(scenario.parameters)
