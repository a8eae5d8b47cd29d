"""A new scenario file, copied with its comments from the template or from another scenario."""

from pathlib import Path

import tomlkit

from abm.errors import ScenarioError
from abm.inputs.files import read_text
from abm.scenario.catalogue import FOLDER
from abm.scenario.opening import locate, read_scenario
from abm.scenario.writing import copy_files, rename_files


def start_scenario(path: Path, source: str | None, values: dict[str, float]) -> None:
    """Any data goes into a folder beside the file. Nothing that exists is overwritten."""
    original = locate(source) if source else FOLDER / "template.toml"
    scenario, data = read_scenario(original).with_parameters(**values), path.with_name(f"{path.stem}-data")
    for taken in (path, *([data] if scenario.files else [])):
        if taken.exists():
            raise ScenarioError(f"{taken} already exists, so it is left alone. Choose another name.")
    document = tomlkit.parse(read_text(original))
    if source is None:
        document["name"] = path.stem
    for name, value in values.items():
        about = scenario.spec.parameters[name].about
        entry = tomlkit.inline_table()
        entry.update({"value": int(value) if value.is_integer() else value, "about": about})
        document["parameters"][name] = entry if about else entry["value"]
    path.parent.mkdir(parents=True, exist_ok=True)
    rename_files(document, copy_files(scenario, data))
    with path.open("x", encoding="utf-8") as file:
        file.write(tomlkit.dumps(document))
