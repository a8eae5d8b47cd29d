"""What every simulating command does before and after its own work."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.cli.options import parse_settings
from experiments.cli.terminal import SHOWING, announce_report, note
from experiments.output.folders import checkpoints_of, reserved

if TYPE_CHECKING:
    from abm import Scenario
    from experiments.runner import Runner


def open_scenario(
    name: str, settings: list[str] | None, years: float | None = None, posterior: Path | None = None
) -> "Scenario":
    """Loaded, changed as the options say, and checked again."""
    values = parse_settings(settings)
    from abm import load
    from abm.replicate import BoundScenario

    scenario = load(name)
    scenario = scenario if years is None else scenario.with_years(years)
    if posterior:
        from experiments.ensembles import with_posterior

        scenario = with_posterior(scenario, posterior)
    scenario = scenario.with_parameters(**values)
    BoundScenario(scenario).central()
    return scenario


def warn_of(scenario: "Scenario", later: list[str] | None = None) -> None:
    """Print a scenario's warnings before its runs; or, after them, those in `later` that have not been printed."""
    from abm.checks import warnings_before

    own = warnings_before(scenario)
    for warning in own if later is None else (warning for warning in later if warning not in own):
        note(f"Warning: {warning}")


@contextmanager
def running(workers: int | None, scheduler: str | None, out: Path | None, overwrite: bool) -> Iterator["Runner"]:
    """A runner that keeps its chunks in OUT.partial until the block, which writes OUT, has ended well."""
    from experiments.runner import Runner

    with reserved(out, overwrite):
        try:
            with Runner(workers, scheduler, out and checkpoints_of(out), progress=SHOWING.progress) as runner:
                yield runner
        except KeyboardInterrupt:
            note("Stopped. Repeat the same command to go on." if out else "Stopped. With --out, a run can be resumed.")
            raise
        if out and runner.store:
            runner.store.discard()
            announce_report(out)
