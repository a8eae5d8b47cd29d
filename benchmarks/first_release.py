"""Against the first release, which is taken from git's history. Each side runs in a process of its own, on one core."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import ROUNDS, Row, compiling

COMMIT = "52320fe7060f3a72d0f52726374d3c47c1dd0329"
HERE = Path(__file__).resolve().parent


def _one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def _python(root: Path, *words: str, specialised: bool = False) -> bytes:
    environment = os.environ | compiling(specialised) | {"PYTHONPATH": str(root)}
    return subprocess.check_output([sys.executable, *words], cwd=root, env=environment, preexec_fn=_one_core)


def _workload(words: tuple[str, ...], root: Path, specialised: bool = False) -> float:
    return float(_python(root, str(HERE / "workloads.py"), *words, specialised=specialised))


def _command(words: tuple[str, ...], root: Path) -> float:
    began = time.perf_counter()
    _python(root, "-c", "from experiments.cli import main; main()", *words, "--workers", "1", "--json")
    return time.perf_counter() - began


def first_release() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        chitwan, small = f"{folder}/abm/scenarios/parks/chitwan.toml", str(HERE / "small.toml")
        trials = {
            "200,000 runs of about 200 events": partial(_workload, ("small_replicates",)),
            "The same as a command, with start-up": partial(_command, ("run", small, "--replicates", "200000")),
            "A sweep of 200 points, of 1,000 such runs each": partial(_workload, ("sweep", "1000")),
            "A sweep of 200 points, of 10 such runs each": partial(_workload, ("sweep", "10")),
            "500 runs of that release's `chitwan`": partial(_workload, ("park", chitwan)),
            "The same in specialised code": partial(_workload, ("park", chitwan), specialised=True),
            "Writing the report of 1,000 runs of that `chitwan`": partial(_workload, ("report", chitwan)),
        }
        for title, trial in trials.items():
            rounds = [(trial(HERE.parent), trial(Path(folder))) for _ in range(ROUNDS)]
            now, then = map(min, zip(*rounds, strict=True))
            yield f"{title}, against {COMMIT[:7]}", f"{now:.2f} and {then:.2f} s", f"{then / now:.1f}x"
