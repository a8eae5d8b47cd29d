"""Against the last release, which is taken from git's history, to show that nothing has become slower.

Each side runs in a process of its own. All but the demo run on one core.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from timing import ROUNDS, Row, compiling

COMMIT = "1e967890a930744986ed9d6d71ce008e6ba3847d"
HERE = Path(__file__).resolve().parent
_RHINOSIM = "-c", "from experiments.cli import main; main()"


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
    _python(root, *_RHINOSIM, *words, "--workers", "1", "--json")
    return time.perf_counter() - began


def _demo(root: Path) -> float:
    """As a user has it: on all cores, and with each release's own choice of when to compile."""
    environment = {name: value for name, value in os.environ.items() if name not in compiling(False)}
    words = re.search(r"^demo:.*\n.*rhinosim (.*) --out", (root / "Makefile").read_text(), re.MULTILINE)[1]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *_RHINOSIM, *shlex.split(words), "--out", f"{folder}/demo"]
        began = time.perf_counter()
        subprocess.run(command, cwd=root, env=environment | {"PYTHONPATH": str(root)}, check=True, capture_output=True)
        return time.perf_counter() - began


def _against(trials: dict[str, Callable[[Path], float]], rounds: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for title, trial in trials.items():
            times = [(trial(HERE.parent), trial(Path(folder))) for _ in range(rounds)]
            now, then = map(min, zip(*times, strict=True))
            yield f"{title}, against {COMMIT[:7]}", f"{now:.2f} and {then:.2f} s", f"{then / now:.2f}x as fast"


def demo() -> Iterator[Row]:
    return _against({"`make demo`'s command": _demo}, rounds=3)


def last_release() -> Iterator[Row]:
    small = str(HERE / "small.toml")
    trials = {
        "200,000 runs of about 200 events": partial(_workload, ("small_replicates",)),
        "The same as a command, with start-up": partial(_command, ("run", small, "--replicates", "200000")),
        "A sweep of 200 points, of 1,000 such runs each": partial(_workload, ("sweep", "1000")),
        "A sweep of 200 points, of 10 such runs each": partial(_workload, ("sweep", "10")),
        "100 runs of `chitwan`": partial(_workload, ("park", "chitwan", "100")),
        "The same in specialised code": partial(_workload, ("park", "chitwan", "100"), specialised=True),
        "20 runs of `kaziranga`": partial(_workload, ("park", "kaziranga", "20")),
        "Writing the report of 100 runs of `chitwan`": partial(_workload, ("report", "chitwan")),
    }
    return _against(trials, ROUNDS)
