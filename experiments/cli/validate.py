"""`rhinosim validate`: where the animals follow the equations, and where they stop."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from abm.errors import ScenarioError, suggest
from experiments.cli.options import (
    Json,
    Out,
    Overwrite,
    Scheduler,
    Seed,
    Settings,
    Workers,
    Years,
    parse_range,
    parse_settings,
)
from experiments.cli.running import open_scenario, running, warn_of
from experiments.cli.terminal import print_json, print_rows, print_table, say

if TYPE_CHECKING:
    from abm import Scenario
    from experiments.validation import Validation


def command(
    scenarios: Annotated[
        list[str] | None,
        Argument(metavar="[SCENARIO]...", help="Bundled names or TOML files.", show_default="the six counterparts"),
    ] = None,
    settings: Settings = None,
    check: Annotated[
        list[str] | None, Option(metavar="NAME", help="Make only this check, such as trajectory. Repeatable.")
    ] = None,
    scan: Annotated[
        str | None, Option(metavar="NAME=LOW:HIGH", help="Locate a Hopf point in this range from the animals.")
    ] = None,
    effort: Annotated[float, Option(help="Multiplies the simulating: 4 halves the standard errors.")] = 1.0,
    years: Years = None,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Compare simulated animals with a paper's equations, or the scenario's own. Exits with 1 on a failure."""
    span = None if scan is None else parse_range(scan, "--scan")
    parks = (
        [open_scenario(name, settings, years) for name in scenarios] if scenarios else _counterparts(settings, years)
    )
    from experiments.validation.method import run_validation

    for park in parks:
        warn_of(park)
    with running(workers, scheduler, out, overwrite) as runner:
        validation = run_validation(runner, parks, check or None, span, effort, seed)
        if out:
            validation.save(out, overwrite)
        print_json(validation.summary()) if json else _show(validation)
    if not validation.passed:
        raise Exit(1)


def _counterparts(settings: list[str] | None, years: float | None) -> list["Scenario"]:
    """A setting must suit all of them, since the papers use the same letters for different things."""
    from abm import load
    from experiments.validation.method import counterparts

    known = [load(name).parameters for name in counterparts()]
    shared = [name for name in known[0] if all(name in other for other in known)]
    for name in parse_settings(settings):
        if name not in shared:
            raise ScenarioError(
                f"--set {name}: not every counterpart has it, so name a scenario. {suggest(name, shared)}"
            )
    return [open_scenario(name, settings, years) for name in counterparts()]


def _show(validation: "Validation") -> None:
    for examined in validation.scenarios:
        say(f"{examined.name}: {' '.join(examined.held_to())}")
        rows = [(name, str(finding.judgement), finding.text) for name, finding in examined.findings.items()]
        if rows:
            print_rows(["check", "verdict", "finding"], rows)
        for reason in examined.reasons():
            say(f"Does not apply: {reason}")
        say()
    if not (limits := validation.limits()).empty:
        say("The smallest size and radius at which the mean is within 5%:")
        print_table(limits)
    for line in validation.answer():
        say(line)
