"""`rhinosim sweep`: risk across the values of parameters."""

from typing import Annotated

from typer import Option

from experiments.cli.experiment import Species, assignments, show_result
from experiments.cli.options import (
    Engine,
    Json,
    Out,
    Overwrite,
    Posterior,
    Rare,
    Replicates,
    ScenarioName,
    Scheduler,
    Seed,
    Settings,
    Workers,
    Years,
    parse_values,
)
from experiments.cli.running import open_scenario, running, warn_of


def command(
    scenario: ScenarioName,
    vary: Annotated[
        list[str], Option(metavar="NAME=VALUES", help="NAME=V1,V2,... or NAME=LOW:HIGH:COUNT. Repeat it for a grid.")
    ],
    target: Annotated[
        float | None, Option(help="Find where the first parameter takes the risk of extinction to this, such as 0.05.")
    ] = None,
    species: Species = None,
    bifurcations: Annotated[
        bool, Option(help="Look for the mean field's, along the first parameter or in the plane of two.")
    ] = True,
    replicates: Replicates = 1000,
    years: Years = None,
    seed: Seed = 1,
    settings: Settings = None,
    rare: Rare = False,
    posterior: Posterior = None,
    engine: Engine = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run a scenario over a grid of parameter values, and report the risk at each point."""
    texts = assignments(vary, "--vary", "NAME=V1,V2,... or NAME=LOW:HIGH:COUNT")
    park = open_scenario(scenario, settings, years, posterior)
    from experiments.runner import Job
    from experiments.sweeps.method import MAX_POINTS, run_sweep

    grid = {name: parse_values(text, f"--vary {name}", MAX_POINTS) for name, text in texts.items()}
    job = Job(park, replicates, seed, engine)
    warn_of(park)
    with running(workers, scheduler, out, overwrite) as runner:
        show_result(run_sweep(runner, job, grid, target, species, bifurcations, rare), out, overwrite, json)
