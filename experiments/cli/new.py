"""`rhinosim new`: a scenario file to edit."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.cli.options import Json, Settings, parse_settings
from experiments.cli.terminal import print_json, say


def command(
    name: Annotated[str, Argument(metavar="NAME", help="Writes NAME.toml.")],
    source: Annotated[
        str | None, Option("--from", metavar="SCENARIO", help="Start from a copy of this scenario and its data.")
    ] = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Write a commented scenario to edit."""
    from abm.scenario import start_scenario

    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    start_scenario(path, source, parse_settings(settings))
    if json:
        print_json({"path": str(path)})
    else:
        say(f'Wrote {path}. Edit it, and then:\n  rhinosim check "{path}" --trial')
        say(f'  rhinosim run "{path}" --out results\n  rhinosim compare "{path}" --out options')
