"""What the commands run, compare, optimize, sweep, sensitivity and fit share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from abm.errors import ScenarioError, suggest
from experiments.cli.options import parse_number, split_assignment
from experiments.cli.running import warn_of
from experiments.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from experiments.ensembles import Result

Species = Annotated[str | None, Option(metavar="NAME", help="The species in question.", show_default="the first")]
_MOST_ROWS = 50
RANGE_HELP = (
    "NAME=LOW:HIGH is uniform. Also NAME=loguniform:LOW:HIGH, triangular:LOW:PEAK:HIGH, and normal, lognormal or beta "
    "with :MEAN:SD. Repeatable."
)


def assignments(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    """What follows each NAME=, by name."""
    found = {}
    for name, value in (split_assignment(text, option, example) for text in texts or ()):
        if name in found:
            raise ScenarioError(f"{option} {name} is given twice.")
        found[name] = value
    return found


def parse_distributions(texts: list[str] | None, option: str) -> dict[str, dict[str, object]]:
    from abm.scenario import DISTRIBUTIONS

    found = {}
    for name, text in assignments(texts, option, "NAME=LOW:HIGH").items():
        parts = [part.strip() for part in text.split(":")]
        kind = parts.pop(0) if parts[0].isalpha() and len(parts) > 2 or parts[0] in DISTRIBUTIONS else "uniform"
        if kind not in DISTRIBUTIONS:
            raise ScenarioError(f"{option} {name}: there is no distribution '{kind}'. {suggest(kind, DISTRIBUTIONS)}")
        if len(parts) != len(keys := DISTRIBUTIONS[kind]):
            form = ":".join([kind] * (kind != "uniform") + [key.upper() for key in keys])
            raise ScenarioError(f"{option} {name}={text}: write it as NAME={form}.")
        numbers = (parse_number(part, f"{option} {name}") for part in parts)
        found[name] = {"distribution": kind, **dict(zip(keys, numbers, strict=True))}
    return found


def show_result(
    result: "Result", out: Path | None, overwrite: bool, json: bool, last_lines: Callable[[], list[str]] = list
) -> None:
    """The finding comes first, then the tables, and then any warnings that only the runs could give."""
    if out:
        result.save(out, overwrite)
    if json:
        print_json(result.summary())
    else:
        say("\n".join([result.scenario.name, "", *result.report.answer(result).lines()]))
        for table in result.report.tables(result):
            if len(table):
                print_table(table.head(_MOST_ROWS))
            if len(table) > _MOST_ROWS:
                say(f"...and {len(table) - _MOST_ROWS:,} more rows, which --out and --json give.")
        for line in last_lines():
            say(line)
    warn_of(result.scenario, [*result.all_warnings(), *result.drawing_warnings])
