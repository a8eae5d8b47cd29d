"""Only what rhinosim wrote is ever replaced, and a failure at any point leaves the earlier files whole."""

import builtins
import errno
import io
import itertools
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pyarrow.parquet
import pytest
from support import HARES

import abm
import experiments
from abm import destinations
from experiments import studies
from experiments.output import folders
from experiments.output.page import Page
from experiments.runner import Runner

RELEASED = Path(__file__).parents[2] / "released"
SMALL = "--replicates", 2, "--years", 5, "--workers", 1
RUN = "run", "t.toml", *SMALL, "--no-assumptions"
SWEEP = "--vary", "b=0.2,0.3", "--no-bifurcations", *SMALL
AGAIN = "--out", "R", "--overwrite"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(destinations, "_PAUSES", ())
    Path("t.toml").write_text(HARES.replace("initial = 5", 'initial = 5\ncensus = "n.csv"'))
    Path("n.csv").write_text("year,count\n1,6\n2,7\n3,7\n4,8\n")
    Path("m.txt").write_text("dN/dt = r*N\nr = 0.1\nN(0) = 5\n")


def contents(folder="."):
    """Checkpoints are left out, since a command that fails is meant to keep them."""
    files = (path for path in Path(folder).rglob("*") if path.is_file() and ".partial" not in str(path))
    return {path.as_posix(): path.read_bytes() for path in files}


def add_own_files():
    names = (
        "mine.toml notes.txt 2024-counts.csv sensitivity.csv figures/map.png other/summary.json scenario/data/my.csv"
    )
    for path in (paths := [Path("R", name) for name in names.split()]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(HARES)
    return {path.as_posix(): path.read_bytes() for path in paths}


def test_overwriting_keeps_the_users_files_and_drops_our_old_ones(rhinosim):
    rhinosim(*RUN, "--out", "R")
    own = add_own_files()
    rhinosim("sweep", "R/mine.toml", *SWEEP, *AGAIN)
    assert own.items() <= contents("R").items() and "R/sweep.csv" in contents("R")
    assert contents("R").keys().isdisjoint(["R/risk.csv", "R/scenario/data/n.csv"])
    assert sorted(path.name for path in Path().iterdir()) == ["R", "m.txt", "n.csv", "t.toml"]


@pytest.mark.parametrize("name", ["risk.csv", "scenario/scenario.toml", "sweep.csv"])
def test_a_file_that_the_user_changed_or_that_is_in_the_way_stops_the_command(rhinosim, name):
    rhinosim(*RUN, "--out", "R")
    Path("R", name).write_text("my own")
    before = contents()
    assert Path(name).name in rhinosim("sweep", "t.toml", *SWEEP, *AGAIN, status=2) and contents() == before


@pytest.mark.parametrize("stored", ["1/results", "1/fit", "1-second/sweep", "1-second/compare"])
def test_a_folder_of_an_earlier_release_is_overwritten_safely(rhinosim, stored):
    shutil.copytree(RELEASED / f"format-{stored}", "R", copy_function=shutil.copyfile)
    own = add_own_files()
    rhinosim(*RUN, *AGAIN)
    rhinosim(*RUN, "--out", "fresh")
    assert {name[2:] for name in contents("R").keys() - own} == {name[6:] for name in contents("fresh")}
    assert own.items() <= contents("R").items()


def test_a_file_edited_in_an_earlier_releases_folder_is_kept(rhinosim):
    shutil.copytree(RELEASED / "format-1/results", "R", copy_function=shutil.copyfile)
    os.utime("R/scenario/scenario.toml", (time.time() + 600,) * 2)
    assert "has been changed" in rhinosim(*RUN, *AGAIN, status=2)


@contextmanager
def failing(number):
    """The disk is full at the write, new folder or rename that has this number. Yields a list that says if it came."""
    calls, came = itertools.count(), []

    def guard(owner, name, applies=lambda *_, **__: True):
        real = getattr(owner, name)

        def guarded(path, *rest, **keys):
            is_here = isinstance(path, int) or Path(path).absolute().is_relative_to(Path.cwd())
            if is_here and applies(*rest, **keys) and next(calls) == number:
                came.append(name)
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return real(path, *rest, **keys)

        patch.setattr(owner, name, guarded)

    with pytest.MonkeyPatch.context() as patch:
        for owner in (io, builtins):
            guard(owner, "open", lambda mode="r", *_, **__: mode[0] in "wxa")
        for name in ("mkdir", "rename", "replace", "fsync"):
            guard(os, name)
        guard(pyarrow.parquet, "ParquetWriter")
        yield came


QUICK = {
    "new": ("new", "mine", "--from", "t.toml"),
    "import": ("import", "m.txt", "--out", "m.toml", "--overwrite"),
    "run": (*RUN, *AGAIN),
}
SLOW = {
    "compare": ("compare", "t.toml", "--option", "b=0.1", *SMALL, "--no-assumptions", *AGAIN),
    "sweep": ("sweep", "t.toml", *SWEEP, *AGAIN),
    "sensitivity": ("sensitivity", "t.toml", "--vary", "b=0.2:0.3", "--vary", "K=9:11", "--samples", 4, *SMALL, *AGAIN),
    "fit": (
        "fit",
        "t.toml",
        "--prior",
        "b=0.1:0.5",
        "--simulations",
        400,
        "--particles",
        2,
        "--keep",
        40,
        *SMALL,
        *AGAIN,
    ),
    "analyze": ("analyze", "t.toml", *AGAIN),
    "validate": ("validate", "territory", "--check", "equations", "--workers", 1, *AGAIN),
    "study": ("study", "territory", "--replicates", 1, "--workers", 1, *AGAIN),
}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_each_write_in_turn_fails_and_the_earlier_files_are_whole(command, monkeypatch, name):
    # Drawing a figure and making a study take seconds, and write nothing.
    monkeypatch.setattr(Page, "figure", lambda page, figure, caption, _: page.image(b"drawn", "png", caption, "figure"))
    study = cache(lambda module, real=studies.run_study: real(module, Runner(1), 1, 1))
    monkeypatch.setattr(studies, "run_study", lambda module, *_: study(module))
    words, failures = (QUICK | SLOW)[name], 0

    def settled():
        shutil.rmtree("R.partial", ignore_errors=True)
        shutil.rmtree("mine-data", ignore_errors=True)
        Path("mine.toml").unlink(missing_ok=True)
        return contents()

    status, _, errors = command(*words)
    assert status == 0, errors
    if Path("R").exists():
        Path("R/notes.txt").write_text("mine")
    for number in itertools.count():
        before = settled()
        with failing(number) as came:
            status, _, errors = command(*words)
        if not came:
            break
        if status or came != ["mkdir"]:  # A folder that is there already need not be made.
            assert status == 2 and "No space left" in errors and "repeat the" in errors, (came, errors)
            assert contents() == before, came
            failures += 1
    assert status == 0 and failures >= 5


KILLED = """
import os, sys
from pathlib import Path
from abm.destinations import drafting
left, rename = [int(sys.argv[1])], os.rename
def dying(*ends):
    left[0] -= 1
    os._exit(9) if left[0] < 0 else rename(*ends)
os.rename = dying
with drafting(Path("R"), Path("R"), lambda: ["a", "b"]) as draft:
    for name in "bc":
        (draft / name).write_text("new")
"""


@pytest.mark.parametrize("renames", range(4))
def test_the_next_command_undoes_what_a_killed_one_began(renames):
    Path("R").mkdir()
    for name in "ab":
        Path("R", name).write_text("old")
    before = contents()
    assert subprocess.run([sys.executable, "-c", KILLED, str(renames)]).returncode == 9
    with destinations.claimed(Path("R")):
        pass
    assert contents() == before


def test_a_second_command_on_one_folder_is_refused_at_its_start(rhinosim):
    code = "from abm.destinations import *\nwith claimed(Path('R')):\n    print(flush=True)\n    input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        assert "another command is writing" in rhinosim(*RUN, "--out", "R", status=2)
        assert not Path("R.partial").exists()
        first.kill()
    rhinosim(*RUN, "--out", "R")


def test_a_mount_point_is_written_into_and_never_renamed(rhinosim, monkeypatch):
    Path("volume/lost+found").mkdir(parents=True)
    monkeypatch.setattr(os.path, "ismount", lambda path: Path(path).name == "volume")
    identity, beside = Path("volume").stat().st_ino, Path().stat().st_mtime_ns
    for again in ((), ("--overwrite",)):
        rhinosim(*RUN, "--out", "volume", *again)
    assert (Path("volume").stat().st_ino, Path().stat().st_mtime_ns) == (identity, beside)
    assert [path.name for path in Path("volume").glob(".*")] == [folders.RECORD]


def test_a_file_that_was_only_touched_is_no_change():
    runs = experiments.simulate("t.toml", replicates=2, workers=1)
    os.utime("n.csv", (1, 1))
    runs.save("R")
    Path("n.csv").write_text("year,count\n1,6\n2,8\n")
    with pytest.raises(abm.ScenarioError, match="has changed"):
        runs.save("other")


@pytest.mark.slow
def test_we_leave_the_users_joblib_signals_and_matplotlib_as_they_were():
    code = """
import signal, joblib, matplotlib, experiments
def settings():
    return dict(dict.items(matplotlib.rcParams)), [signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM)]
before = settings()
for _ in range(2):
    runs = experiments.simulate("t.toml", replicates=50, workers=2)
    assert joblib.Parallel(n_jobs=2)(joblib.delayed(abs)(-n) for n in range(3)) == [0, 1, 2]
runs.save("R")
assert settings() == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
