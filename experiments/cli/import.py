"""`rhinosim import`: a scenario from equations, a projection matrix or a Vortex project."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.cli.options import Json
from experiments.cli.terminal import note, print_json, say


def command(
    file: Annotated[Path, Argument(help="Equations (typed, XPPAUT or SBML), a matrix, or a Vortex 10 project.")],
    out: Annotated[Path, Option(metavar="NEW.toml", help="The scenario file to write.")],
    scenario: Annotated[str | None, Option(metavar="NAME", help="Which scenario of a Vortex project to take.")] = None,
    options: Annotated[bool, Option("--options", help="Bring in the project's other scenarios, to compare.")] = False,
    fecundity: Annotated[Path | None, Option(metavar="FILE", help="A matrix F, if FILE is only survival, U.")] = None,
    step_years: Annotated[float | None, Option(metavar="Y", help="The length of a matrix's step. Default: 1.")] = None,
    number: Annotated[
        list[str] | None, Option(metavar="NAME", help="A variable of the equations that is no animal. Repeatable.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Go on even if something that matters is left out.")] = False,
    replace: Annotated[bool, Option("--overwrite", help="Replace NEW.toml if it exists.")] = False,
    json: Json = False,
) -> None:
    """Turn equations, a projection matrix or a Vortex project into a scenario."""
    from abm import import_model

    found = import_model(
        file,
        out,
        scenario=scenario,
        options=options,
        fecundity=fecundity,
        step_years=step_years,
        numbers=number or (),
        force=force,
        overwrite=replace,
    )
    for line in found.left_out:
        note(f"Warning: {line}")
    if json:
        print_json(found._asdict() | {"scenario": str(found.scenario)})
    else:
        say("\n".join([*found.notes, f'Wrote {out}. Read it, and then:\n  rhinosim check "{out}"']))
