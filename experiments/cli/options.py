"""Options that several commands share, and their parsing."""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from abm.errors import ScenarioError
from experiments.cli.terminal import SHOWING


def _scenario_names(incomplete: str) -> list[str]:
    from abm.scenario import bundled

    typed = Path(f"{incomplete}*")
    nearby = (str(path) for path in typed.parent.glob(typed.name) if path.suffix == ".toml" or path.is_dir())
    return [name for name in bundled() if name.startswith(incomplete)] + sorted(nearby)


ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO", help="A bundled name (see `rhinosim list`) or a TOML file.", autocompletion=_scenario_names
    ),
]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write report.html, tables and figures to this new folder.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the results already in --out.")]
Replicates = Annotated[int, Option(min=1, help="How many times to run the scenario.")]
Years = Annotated[float | None, Option(help="Years to simulate, in place of the scenario's own.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same numbers, on any number of workers.")]
Engine = Annotated[str, Option(metavar="fast|mesa", help="The compiled engine, or Mesa agents.")]
Rare = Annotated[bool, Option("--rare", help="Estimate small risks, such as one in a million, by splitting.")]
Posterior = Annotated[
    Path | None, Option(metavar="FOLDER", help="Go on from the last count of this `rhinosim fit`, with its parameters.")
]
Assumptions = Annotated[
    bool | None,
    Option(
        "--assumptions/--no-assumptions",
        help="Make further runs to find the assumed values that decide the answer.",
        show_default="for a comparison or a report, if that is cheap",
    ),
]
Workers = Annotated[int | None, Option(min=1, help="Processes to use.", show_default="all cores")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")]


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command --quiet and, if it writes a report, --open."""
    own = inspect.signature(command)
    shared = {"quiet": Option("--quiet", "-q", help="Print only results, warnings and errors.")}
    if "overwrite" in own.parameters:
        shared["open_report"] = Option("--open", help="Show the report in a browser. It needs --out.")

    @functools.wraps(command)
    def wrapped(quiet: bool = False, open_report: bool = False, **options: object) -> None:
        if open_report and options["out"] is None:
            raise ScenarioError("--open shows the report, so give it a folder to be written in, as in --out results.")
        SHOWING.progress, SHOWING.report = not quiet, open_report
        command(**options)

    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Annotated[bool, option])
        for name, option in shared.items()
    ]
    wrapped.__signature__ = own.replace(parameters=[*own.parameters.values(), *added])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {one.name: one.annotation for one in (*own.parameters.values(), *added)}
    return wrapped


def split_assignment(text: str, option: str, example: str) -> tuple[str, str]:
    """The two sides of NAME=..."""
    name, equals, value = text.partition("=")
    if not (name.strip() and equals and value.strip()):
        raise ScenarioError(f"{option} {text}: write it as {example}.")
    return name.strip(), value.strip()


def parse_number(text: str, where: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ScenarioError(f"{where}: '{text}' is not a finite number.")
    return value


def parse_settings(settings: list[str] | None, option: str = "--set") -> dict[str, float]:
    pairs = (split_assignment(text, option, "NAME=VALUE") for text in settings or ())
    return {name: parse_number(value, f"{option} {name}") for name, value in pairs}


def parse_range(text: str, option: str) -> tuple[str, float, float]:
    """NAME=LOW:HIGH as its three parts."""
    name, span = split_assignment(text, option, "NAME=LOW:HIGH")
    ends = [parse_number(end, f"{option} {name}") for end in span.split(":")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ScenarioError(f"{option} {text}: write it as NAME=LOW:HIGH, with LOW below HIGH.")
    return name, ends[0], ends[1]


def parse_values(text: str, where: str, most: int) -> list[float]:
    try:
        numbers = [parse_number(part, where) for part in text.split(":" if ":" in text else ",")]
    except ScenarioError as error:
        raise ScenarioError(f"{error} Write it as NAME=V1,V2,... or NAME=LOW:HIGH:COUNT.") from None
    if ":" not in text:
        return numbers
    if len(numbers) != 3 or not (numbers[2].is_integer() and 2 <= numbers[2] <= most):
        raise ScenarioError(f"{where}={text}: write it as NAME=LOW:HIGH:COUNT, with a whole COUNT from 2 to {most:,}.")
    low, high, steps = numbers[0], numbers[1], int(numbers[2]) - 1
    # Rounded, so that a step of 0.1 gives the 0.3 that a person would type.
    return [float(f"{(low * (steps - step) + high * step) / steps:.14g}") for step in range(steps + 1)]
