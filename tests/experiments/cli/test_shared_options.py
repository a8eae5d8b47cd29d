"""What every command line is expected to do."""

import os
import subprocess
import sys
import webbrowser
from importlib.metadata import version
from pathlib import Path

from abm import destinations
from experiments.runner import progress

RHINOSIM = [sys.executable, "-c", "import sys; sys.argv[0] = 'rhinosim'; from experiments.cli import main; main()"]
RUN = ("run", "territory", "--years", 1, "--replicates", 4)


def test_version_and_short_help(command):
    assert command("--version")[:2] == (0, f"rhinosim {version('rhinosim')}\n")
    assert "--trial" in command("check", "-h")[1] and "--install-completion" in command("-h")[1]


def test_piped_output_gets_progress_lines_unless_it_is_quiet(command, monkeypatch, tmp_path):
    monkeypatch.setattr(progress, "LINE_EVERY_SECONDS", 0)
    assert "Simulating: 4 of 4 runs" in command(*RUN)[2]
    status, output, errors = command(*RUN, "--quiet", "--out", tmp_path / "out")
    assert (status, errors) == (0, "") and "The risk that" in output


def test_open_shows_the_report(rhinosim, monkeypatch, tmp_path):
    monkeypatch.setattr(webbrowser, "open", (opened := []).append)
    assert "--out" in rhinosim(*RUN, "--open", status=2)
    rhinosim(*RUN, "--open", "--out", tmp_path / "out")
    assert opened == [(tmp_path / "out" / "report.html").as_uri()]


def test_the_shell_completes_a_scenario():
    asking = {"_RHINOSIM_COMPLETE": "complete_bash", "COMP_WORDS": "rhinosim run chit", "COMP_CWORD": "2"}
    assert subprocess.check_output(RHINOSIM, env=os.environ | asking, text=True).split() == ["chitwan"]


def test_a_narrow_code_page_does_not_stop_the_output(tmp_path):
    (tmp_path / "s.toml").write_text('format = 1\nname = "गैंडा"\nyears = 1\n[species.a]\ninitial = 1', "utf-8")
    output = subprocess.check_output(
        [*RHINOSIM, "check", tmp_path / "s.toml"], env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert b"is valid" in output


def test_results_that_are_open_elsewhere_are_kept(rhinosim, monkeypatch, tmp_path):
    """Windows refuses to rename a file while it is open."""
    rhinosim(*RUN, "--out", tmp_path / "out")
    before, rename = (tmp_path / "out" / "summary.json").read_bytes(), Path.rename

    def refusing(path, target):
        if path == tmp_path / "out" / "summary.json":
            raise PermissionError
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", refusing)
    monkeypatch.setattr(destinations, "_PAUSES", ())
    assert "a file in it is open" in rhinosim(*RUN, "--out", tmp_path / "out", "--overwrite", status=2)
    assert (tmp_path / "out" / "summary.json").read_bytes() == before
