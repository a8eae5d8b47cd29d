"""What commands print. With --json, standard output holds one JSON object and nothing else."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.output.folders import FORMAT
from experiments.output.formatting import cell, printable
from experiments.output.serialising import to_json

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console


@dataclass
class Showing:
    """What the command's --quiet and --open ask for."""

    progress: bool = True
    report: bool = False


SHOWING = Showing()


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def say(text: str = "") -> None:
    _console().print(printable(text), soft_wrap=True)


def note(text: str) -> None:
    """A remark on standard error, where it cannot spoil JSON."""
    _console(stderr=True).print(printable(text), soft_wrap=True)


def announce_report(folder: Path) -> None:
    page = folder / "report.html"
    if SHOWING.progress:
        note(f"Wrote {page}")
    if SHOWING.report:
        import webbrowser

        if not webbrowser.open(page.resolve().as_uri()):
            note(f"No browser was found. Open {page} yourself.")


def print_json(summary: Mapping[str, object]) -> None:
    print(to_json({"format": FORMAT, **summary}))


def print_rows(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(str(name))), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell(value))) for value in row))
    _console().print(table)


def print_table(table: "pd.DataFrame") -> None:
    """Print a table without its index."""
    print_rows(list(table.columns), table.itertuples(index=False))
