import gc
import json
import os
import sys
from pathlib import Path

import pytest

from experiments.cli import main


@pytest.fixture(scope="session")
def outside():
    """The folder of other people's test data, which is not part of this repository."""
    folder = os.environ.get("RHINOSIM_OUTSIDE_DATA")
    if not folder:
        pytest.skip("RHINOSIM_OUTSIDE_DATA does not name the folder of outside test data")
    return Path(folder).resolve()


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `rhinosim` in this process, for its exit status, output and errors."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["rhinosim", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def rhinosim(command):
    """Run a command, and check its status. It gives the JSON or text printed, or the message of a refusal."""

    def run(*words, status=0):
        code, output, errors = command(*words)
        assert code == status, errors
        return errors if status else json.loads(output) if "--json" in words else output

    return run


def pytest_collection_finish():
    """The libraries' objects last to the end. Looking them over at each collection slows the Mesa engine's tests."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def imported(tmp_path):
    """Imports the text of a file of equations, or one of the textbook models by its name."""
    from support.equations import MODELS

    import abm

    def load(text, suffix=".txt", **options):
        source = MODELS / f"{text}.txt"
        if "=" in text:
            (source := tmp_path / f"model{suffix}").write_text(text, encoding="utf-8")
        load.result = abm.import_model(source, tmp_path / "model.toml", overwrite=True, **options)
        return abm.load(load.result.scenario)

    return load
