"""`rhinosim run`: the risk of extinction."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from abm.errors import ScenarioError
from experiments.cli.experiment import show_result
from experiments.cli.options import (
    Assumptions,
    Engine,
    Json,
    Out,
    Overwrite,
    Posterior,
    Rare,
    ScenarioName,
    Scheduler,
    Seed,
    Settings,
    Workers,
    Years,
)
from experiments.cli.running import open_scenario, running, warn_of

if TYPE_CHECKING:
    from experiments.ensembles import Ensemble


def command(
    scenario: ScenarioName,
    replicates: Annotated[int | None, Option(min=1, help="How many times to run it.", show_default="1000")] = None,
    years: Years = None,
    seed: Seed = 1,
    settings: Settings = None,
    precision: Annotated[
        float | None,
        Option(help="Run until the risk is known to within this, such as 0.01, or up to --replicates."),
    ] = None,
    rare: Rare = False,
    posterior: Posterior = None,
    assumptions: Assumptions = None,
    animals: Annotated[
        int, Option(min=0, metavar="N", help="Write the life and moves of every animal in the first N runs into --out.")
    ] = 0,
    engine: Engine = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run a scenario many times, and report its risk of extinction."""
    if animals and not out:
        raise ScenarioError("--animals writes two tables, so it needs a folder for them. Add --out.")
    park = open_scenario(scenario, settings, years, posterior)
    from experiments.ensembles import default_replicates, run_ensemble
    from experiments.runner import Job

    job = Job(park, default_replicates(replicates, precision), seed, engine)
    warn_of(park)
    with running(workers, scheduler, out, overwrite) as runner:
        ensemble = run_ensemble(
            runner, job, precision, rare, False if assumptions is None and not out else assumptions, animals
        )
        show_result(ensemble, out, overwrite, json, partial(_last_lines, ensemble))


def _last_lines(ensemble: "Ensemble") -> list[str]:
    from experiments.output.formatting import percent
    from experiments.output.names import animals_of
    from experiments.viability import final_states, moves

    lines, scenario = final_states(ensemble.runs), ensemble.scenario
    for species, deaths in ensemble.deaths().groupby("species", sort=False):
        shares = ", ".join(f"{row.cause} {percent(row.share)}" for row in deaths.itertuples())
        lines.append(f"Deaths of {animals_of(scenario, str(species))}: {shares}.")
    for species in scenario.species:
        if moved := ensemble.runs.named_moves(species):
            lines.append(f"The {animals_of(scenario, species)} that were moved: {moves(moved)}.")
    work = f"{ensemble.events:,} events in {ensemble.seconds:.3g} s ({ensemble.engine} engine, seed {ensemble.seed})."
    return [*lines, work]
