"""`rhinosim compare`: management options side by side."""

from collections.abc import Mapping
from typing import Annotated

from typer import Argument, Option

from abm.errors import ScenarioError, suggest
from experiments.cli.experiment import Species, show_result
from experiments.cli.options import (
    Assumptions,
    Engine,
    Json,
    Out,
    Overwrite,
    Posterior,
    Rare,
    Scheduler,
    Seed,
    Settings,
    Workers,
    Years,
    parse_settings,
)
from experiments.cli.running import open_scenario, running, warn_of


def command(
    scenarios: Annotated[
        list[str], Argument(metavar="SCENARIO...", help="One scenario with options, or several to set side by side.")
    ],
    option: Annotated[
        list[str] | None,
        Option(
            metavar="TEXT",
            help="One of the file's by name, or a new one: '[LABEL:] NAME=VALUE, NAME=VALUE'. Repeatable.",
            show_default="all of the file's",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(metavar="LABEL", help="The option that the others are measured from.", show_default="no change"),
    ] = None,
    objective: Annotated[
        str | None,
        Option(
            metavar="WHAT",
            help='What to rank by: a measure such as final_number, or a formula such as "rhino >= 300".',
            show_default="the file's, or else the risk of dying out",
        ),
    ] = None,
    species: Species = None,
    replicates: Annotated[int | None, Option(min=1, help="How many times to run each.", show_default="1000")] = None,
    years: Years = None,
    seed: Seed = 1,
    settings: Settings = None,
    precision: Annotated[
        float | None,
        Option(help="Run until each difference in risk is known to within this, such as 0.01, or up to --replicates."),
    ] = None,
    rare: Rare = False,
    posterior: Posterior = None,
    assumptions: Assumptions = None,
    engine: Engine = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run management options in the same environments, and say which is best."""
    park, *others = (open_scenario(name, settings, years, posterior) for name in scenarios)
    options = _options(option, park.spec.options, baseline) if option else None
    from experiments.comparison.method import run_comparison
    from experiments.ensembles import default_replicates
    from experiments.runner import Job

    job = Job(park, default_replicates(replicates, precision), seed, engine)
    warn_of(park)
    with running(workers, scheduler, out, overwrite) as runner:
        result = run_comparison(
            runner, job, others, options, baseline, species, rare, precision, objective, assumptions
        )
        show_result(result, out, overwrite, json)


def _options(
    texts: list[str], known: Mapping[str, dict[str, float]], baseline: str | None
) -> dict[str, dict[str, float]]:
    found = {}
    for text in texts:
        if text in known:
            label, values = text, known[text]
        elif "=" in text:
            label, _, changes = text.rpartition(":")
            label, values = label.strip() or changes.strip(), parse_settings(changes.split(","), "--option")
        else:
            raise ScenarioError(
                f"--option: the scenario has no option '{text}'. {suggest(text, known)} A new one is NAME=VALUE."
            )
        if label in found:
            raise ScenarioError(f"--option '{label}' is given twice.")
        found[label] = values
    return ({baseline: known[baseline]} if baseline is not None and baseline in known else {}) | found
