"""`rhinosim run`: the risk of extinction."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from experiments.cli.options import (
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
from experiments.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from experiments.viability.result import Ensemble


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
    engine: Engine = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run a scenario many times, and report its risk of extinction."""
    park = open_scenario(scenario, settings, years, posterior)
    from experiments.runner import Job
    from experiments.viability.method import default_replicates, run_ensemble

    job = Job(park, default_replicates(replicates, precision), seed, engine)
    warn_of(park)
    with running(workers, scheduler, out, overwrite) as runner:
        ensemble = run_ensemble(runner, job, precision, rare)
        warn_of(park, ensemble._warnings)
        if out:
            ensemble.save(out, overwrite)
        print_json(ensemble.summary()) if json else show(ensemble)


def show(ensemble: "Ensemble") -> None:
    from experiments.output.formatting import percent
    from experiments.viability import sentences

    risks = list(ensemble._risks.values())
    say(ensemble.scenario.name)
    print_table(sentences.risk_rows(risks, ensemble.risk()))
    if ensemble._vortex:
        print_table(ensemble._vortex.beside(ensemble.risk().iloc[0]))
    for species, deaths in ensemble.deaths().groupby("species", sort=False):
        say(f"Deaths of {species}: {', '.join(f'{row.cause} {percent(row.share)}' for row in deaths.itertuples())}.")
    for species in ensemble.scenario.species:
        if moved := ensemble._moved(species):
            say(f"Moved, of {species}: {sentences.moves(moved)}.")
    for line in sentences.opening(risks):
        say(line)
    say(f"{ensemble.events:,} events in {ensemble.seconds:.3g} s ({ensemble.engine} engine, seed {ensemble.seed}).")
