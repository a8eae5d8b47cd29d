"""The `rhinosim` command. Each command parses, calls and shows; heavy libraries are imported inside it."""

import atexit
import gc
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from abm.errors import ScenarioError
from experiments.cli.options import with_shared_options
from experiments.cli.terminal import note
from experiments.output.garbage import fewer_collections

app = typer.Typer(
    help="Extinction risk from individual animals, checked against the equations that they imply.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Plain help starts twice as fast, and shows square brackets as they are.
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rhinosim {version('rhinosim')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


for _name in (
    "list",
    "new",
    "import",
    "check",
    "run",
    "view",
    "analyze",
    "validate",
    "study",
    "compare",
    "optimize",
    "sweep",
    "sensitivity",
    "fit",
):
    app.command(_name)(with_shared_options(import_module(f"experiments.cli.{_name}").command))


@contextmanager
def _stopping_as_for_ctrl_c() -> Iterator[None]:
    """A job scheduler or a container stops a command with SIGTERM."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@fewer_collections()
def main() -> None:
    """Run a command. Bad input ends in a message and status 2, never a traceback."""
    for stream in (sys.stdout, sys.stderr):  # On Windows, a pipe's code page lacks letters that names may have.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # The last collection would take every library apart, just before the process ends.
    try:
        with _stopping_as_for_ctrl_c():
            app()
    except Exception as error:
        if not _is_bad_input(error):
            raise
        note(f"Error: {error}")
        sys.exit(2)


def _is_bad_input(error: Exception) -> bool:
    if isinstance(error, ScenarioError | OSError):
        return True
    from deterministic.errors import ModelError, SolverError

    return isinstance(error, ModelError | SolverError)
