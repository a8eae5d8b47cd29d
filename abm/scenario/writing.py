"""Scenarios written out again, with copies of the files that they name."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from abm.destinations import drafting
from abm.errors import ScenarioError
from abm.inputs.files import SIDE_SUFFIXES, digest_of, read_text, side_file
from abm.scenario.catalogue import FOLDER
from abm.scenario.opening import locate, read_scenario
from abm.scenario.past import write_past
from abm.scenario.scenario import Scenario
from abm.scenario.sites import cells_of

_FILE_KEYS = ("file", "census", "habitat", "outline", "zone_map", "studbook", "past", "sites", "rates")
PAST = "past.parquet"


def _copy_files(scenario: Scenario, folder: Path) -> dict[str, str]:
    """Copy its maps and tables into a new folder. Returns each one's new name, from the folder's parent."""
    names: dict[str, str] = {}
    for number, (name, path) in enumerate(scenario.files.items(), 1):
        clash = sum(other.stem.casefold() == path.stem.casefold() for other in scenario.files.values()) > 1
        copy = folder / (f"{number}-{path.name}" if clash else path.name)
        if not path.is_file() or digest_of(path) != scenario.digests[name]:
            raise ScenarioError(f"{path} has changed or gone since the scenario was loaded. Load it and run it again.")
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
        for suffix in SIDE_SUFFIXES:
            if side := side_file(path, suffix):
                stem = copy.name if side.name.startswith((f"{path.name}.", f"{path.name}-")) else copy.stem
                shutil.copyfile(side, copy.with_name(stem + suffix))
        names[name] = f"{folder.name}/{copy.name}"
    return names


def _rename_files(table: dict[str, Any], names: dict[str, str], depth: int = 0) -> None:
    """Point a scenario's tables at the copies of their files."""
    for key, value in list(table.items()):
        if key == "rules" and depth == 0:
            for rule in (rule for rule in value if rule["kind"] == "migration"):
                _rename_files(rule, names, depth + 1)
        elif isinstance(value, dict) and key not in ("where", "columns"):
            if key == "series" and depth == 0:  # A bare name stands for a series' file.
                value.update({name: names[file] for name, file in value.items() if isinstance(file, str)})
            _rename_files(value, names, depth + 1)
        elif key in _FILE_KEYS and isinstance(value, str):
            file, bar, layer = (value, "", "") if value in names else value.partition("|")
            table[key] = names.get(file, file) + bar + layer


def write_resolved(scenario: Scenario, folder: Path) -> None:
    """Write `scenario.toml` with the parameters and years of this run, so that the folder alone repeats it."""
    folder.mkdir()
    tables = scenario.spec.model_dump(exclude_unset=True, exclude_none=True, warnings=False)
    for name, cell in cells_of(scenario.spec, scenario.sites).items():
        if scenario.spec.parameters[name] == cell:
            del tables["parameters"][name]
    stored_past = tables.pop("past", None)
    files = {name: path for name, path in scenario.files.items() if name != stored_past}
    _rename_files(tables, _copy_files(replace(scenario, files=files), folder / "data"))
    if scenario.past and scenario.past.kept:
        write_past(scenario.past, folder / PAST)
        tables["past"] = PAST
    (folder / "scenario.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")


def start_scenario(path: Path, source: str | None, values: dict[str, float]) -> None:
    """A new scenario file, copied with its comments from the template or from another scenario. Any data goes into a
    folder beside the file. Nothing that exists is overwritten."""
    original = locate(source) if source else FOLDER / "template.toml"
    scenario, data = read_scenario(original).with_parameters(**values), path.with_name(f"{path.stem}-data")
    for taken in (path, *([data] if scenario.files else [])):
        if taken.exists():
            raise ScenarioError(f"{taken} already exists, so it is left alone. Choose another name.")
    document = tomlkit.parse(read_text(original))
    if source is None:
        document["name"] = path.stem
    for name in (own for given in values for own in scenario.parameters_named(given)):
        value = scenario.parameters[name]
        about = scenario.spec.parameters[name].about
        entry = tomlkit.inline_table()
        entry.update({"value": int(value) if value.is_integer() else value, "about": about})
        document.setdefault("parameters", {})[name] = entry if about else entry["value"]
    with drafting(path, path.parent) as draft:
        _rename_files(document, _copy_files(scenario, draft / data.name))
        (draft / path.name).write_text(tomlkit.dumps(document), encoding="utf-8")
