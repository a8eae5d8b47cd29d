"""`rhinosim sensitivity`: which parameters matter."""

from typing import Annotated

from typer import Option

from experiments.cli.experiment import RANGE_HELP, Species, parse_distributions, show_result
from experiments.cli.options import (
    Engine,
    Json,
    Out,
    Overwrite,
    ScenarioName,
    Scheduler,
    Seed,
    Settings,
    Workers,
    Years,
)
from experiments.cli.running import open_scenario, running, warn_of


def command(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=RANGE", help=f"A distribution, beside the file's own. {RANGE_HELP}")
    ] = None,
    method: Annotated[
        str, Option(metavar="sobol|morris", help="Shares of variance, or a cheaper screening.")
    ] = "sobol",
    samples: Annotated[
        int | None, Option(help="The size of the design.", show_default="256 for sobol, 30 for morris")
    ] = None,
    species: Species = None,
    replicates: Annotated[int, Option(help="Runs at each point of the design.")] = 10,
    years: Years = None,
    seed: Seed = 1,
    settings: Settings = None,
    engine: Engine = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Rank the uncertain parameters by their effect on risk and numbers."""
    ranges = parse_distributions(vary, "--vary")
    park = open_scenario(scenario, settings, years)
    from experiments.runner import Job
    from experiments.sensitivity_analysis.method import run_sensitivity

    job = Job(park, replicates, seed, engine)
    warn_of(park)
    with running(workers, scheduler, out, overwrite) as runner:
        show_result(run_sensitivity(runner, job, ranges, method, samples, species), out, overwrite, json)
