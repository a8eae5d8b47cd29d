"""`rhinosim optimize`: the best plan within a budget."""

from collections.abc import Iterable
from typing import Annotated

from typer import Option

from abm.errors import ScenarioError
from experiments.cli.experiment import Species, assignments, show_result
from experiments.cli.options import (
    Engine,
    Json,
    Out,
    Overwrite,
    Posterior,
    ScenarioName,
    Scheduler,
    Seed,
    Settings,
    Workers,
    Years,
    parse_number,
    parse_values,
)
from experiments.cli.running import open_scenario, running, warn_of

_FORMS = "NAME=LOW:HIGH for any value, NAME=LOW..HIGH for whole numbers, or NAME=V1,V2,..."


def command(
    scenario: ScenarioName,
    choose: Annotated[
        list[str],
        Option(metavar="NAME=VALUES", help=f'{_FORMS} "fenced.*=0,1" is a choice for each site. Repeatable.'),
    ],
    objective: Annotated[
        str | None,
        Option(
            metavar="WHAT",
            help='What to aim for: a measure such as final_number, or a formula such as "rhino >= 300".',
            show_default="the file's; or else the risk of dying out, or the final number if that risk is slight",
        ),
    ] = None,
    budget: Annotated[
        float | None, Option(metavar="AMOUNT", help="The most for the mean discounted cost of the whole run.")
    ] = None,
    species: Species = None,
    replicates: Annotated[int, Option(min=2, help="Fresh runs of each plan that is reported.")] = 1000,
    search_runs: Annotated[
        int | None,
        Option(
            min=10, help="About how many runs the search makes.", show_default="set by --replicates and the choices"
        ),
    ] = None,
    years: Years = None,
    seed: Seed = 1,
    settings: Settings = None,
    posterior: Posterior = None,
    engine: Engine = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Search for the values of some parameters that do best, within a budget."""
    choices = {
        name: _values(text, f"--choose {name}") for name, text in assignments(choose, "--choose", _FORMS).items()
    }
    park = open_scenario(scenario, settings, years, posterior)
    from experiments.optimization.method import run_optimization
    from experiments.runner import Job

    job = Job(park, replicates, seed, engine)
    warn_of(park)
    with running(workers, scheduler, out, overwrite) as runner:
        result = run_optimization(runner, job, choices, objective, budget, species, search_runs)
        show_result(result, out, overwrite, json)


def _values(text: str, where: str) -> tuple[float, float] | Iterable[float]:
    """LOW:HIGH:COUNT is as for a sweep."""
    try:
        if text.count("..") == 1:
            low, high = (parse_number(end, where) for end in text.split(".."))
            if low.is_integer() and high.is_integer() and low < high < low + 1e9:
                return range(int(low), int(high) + 1)
        elif text.count(":") == 1:
            low, high = (parse_number(end, where) for end in text.split(":"))
            return low, high
        else:
            return parse_values(text, where, 10_000)
    except ScenarioError:
        pass
    raise ScenarioError(f"{where}={text}: write it as {_FORMS}")
