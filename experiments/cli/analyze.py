"""`rhinosim analyze`: a model's equations, equilibria and bifurcations."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from abm.errors import ScenarioError
from experiments.cli.options import Json, Out, Overwrite, Settings, parse_range, parse_settings
from experiments.cli.running import open_scenario
from experiments.cli.terminal import SHOWING, announce_report, note, print_json, print_table, say
from experiments.output.folders import reserved

if TYPE_CHECKING:
    from experiments.analysis import Analysis

_MOST_LETTERS = 20_000


def command(
    model: Annotated[
        str,
        Argument(
            metavar="MODEL|SCENARIO",
            help="A paper's name, for its equations; or another bundled name or a TOML file, for its mean field.",
        ),
    ],
    settings: Settings = None,
    scan: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW:HIGH", help="Follow equilibria and cycles over this range. Two give a map of both."),
    ] = None,
    json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Find where a model's start leads, its equilibria and their stability, and with --scan its bifurcations."""
    spans = [parse_range(text, "--scan") for text in scan or ()]
    if len(spans) > 2:
        raise ScenarioError(
            f"--scan can be given once, or twice for a map of two parameters, and not {len(spans)} times."
        )
    with reserved(out, overwrite):
        result = _analysis(model, settings, spans)
        for warning in result.warnings:
            note(f"Warning: {warning}")
        if out:
            result.save(out, overwrite)
            announce_report(out)
    if json:
        print_json(result.summary())
    else:
        _show(result)


def _analysis(name: str, settings: list[str] | None, spans: list[tuple[str, float, float]]) -> "Analysis":
    values = parse_settings(settings)
    from deterministic.papers import MODELS
    from experiments.analysis import analyze

    model = MODELS[name].with_parameters(**values) if name in MODELS else open_scenario(name, settings)
    return analyze(model, *spans, progress=SHOWING.progress)


def _show(result: "Analysis") -> None:
    from experiments.analysis.tables import equations_text, values_text

    text = equations_text(result._subject.in_time or result.system)
    say(text if len(text) <= _MOST_LETTERS else f"The {len(result.system.names)} equations are long. --json has them.")
    say(f"\n{values_text(result.system.defaults)}")
    for line in result.approximations:
        say(f"Approximation: {line}")
    for table in result.tables().values():
        print_table(table)
    for line in result.answer():
        say(line)
    for line in result.notes:
        say(f"Note: {line}")
