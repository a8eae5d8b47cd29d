"""A run that is cut short, or sent to a cluster, ends with the numbers of an unbroken local one."""

import errno
import gc
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import abm
import experiments
from experiments.runner import Job, checkpoints

BIN = Path(sys.executable).parent
RUN = [
    BIN / "rhinosim",
    "run",
    "chitwan",
    "--replicates",
    "200",
    "--no-assumptions",
    "--set",
    "yearly_variation=0.3",
    "--json",
]


def numbers(summary):
    return summary | {"seconds": None}


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def test_a_full_disk_keeps_what_is_done_and_a_changed_scenario_is_refused(tmp_path, monkeypatch):
    park, folder, save = abm.load("chitwan").with_years(2), tmp_path / "checkpoint", np.savez

    def until_full(file, **arrays):
        if len(list(folder.glob("*.npz"))) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    with monkeypatch.context() as patch, pytest.raises(abm.ScenarioError, match="No space left.*go on"):
        patch.setattr(Job, "most_in_chunk", 2)
        patch.setattr(np, "savez", until_full)
        experiments.simulate(park, replicates=20, workers=1, checkpoint=folder)
    with pytest.raises(abm.ScenarioError, match="another scenario"):
        experiments.simulate(park.with_parameters(calving=0.3), replicates=20, workers=1, checkpoint=folder)
    damaged, *whole = sorted(folder.glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    stamps = [path.stat().st_mtime_ns for path in whole]
    resumed = experiments.simulate(park, replicates=20, workers=1, checkpoint=folder)
    assert stamps == [path.stat().st_mtime_ns for path in whole]
    assert numbers(resumed.summary()) == numbers(experiments.simulate(park, replicates=20, workers=1).summary())


def test_a_checkpoint_of_other_code_is_refused(tmp_path, monkeypatch):
    experiments.simulate("territory", years=1, replicates=2, workers=1, checkpoint=tmp_path)
    monkeypatch.setattr(checkpoints, "code_identity", lambda: "0.2.0+another")
    with pytest.raises(abm.ScenarioError, match="that other code made"):
        experiments.simulate("territory", years=1, replicates=2, workers=1, checkpoint=tmp_path)


@pytest.fixture(scope="module")
def unbroken():
    return numbers(json.loads(subprocess.run([*RUN, "--workers", "1"], capture_output=True, check=True).stdout))


@pytest.fixture
def start():
    """Start a process that is ended with the test."""
    with ExitStack() as stack:

        def started(*words, **options):
            process = stack.enter_context(subprocess.Popen(words, **options))
            stack.callback(process.kill)
            return process

        yield started


def chunks(out):
    return len(list(Path(f"{out}.partial").glob("*.npz")))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("blow", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_killed_run_resumes(unbroken, start, tmp_path, blow):
    import psutil

    command = [*RUN, "--workers", "2", "--out", tmp_path / "out"]
    # A shell's background jobs ignore Ctrl-C, and their children inherit that.
    process = start(*command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for(lambda: chunks(tmp_path / "out") >= 3)
    workers = psutil.Process(process.pid).children(recursive=True)
    os.kill(process.pid, getattr(signal, blow))
    assert process.wait(60) != 0 and not (tmp_path / "out").exists()
    wait_for(lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in workers), 30)
    if blow != "SIGKILL":
        assert process.stderr.read().decode().rstrip().endswith("Repeat the same command to go on.")
        assert [path.name for path in tmp_path.iterdir()] == ["out.partial"]
    assert numbers(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)) == unbroken
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.slow
def test_a_lost_local_worker_is_replaced(unbroken, start, tmp_path):
    import psutil

    process = start(*RUN, "--workers", "2", "--out", tmp_path / "out", stdout=subprocess.PIPE)
    wait_for(lambda: chunks(tmp_path / "out") >= 3)
    max(psutil.Process(process.pid).children(), key=lambda one: one.memory_info().rss).kill()
    assert numbers(json.loads(process.communicate(timeout=600)[0])) == unbroken


EXPERIMENTS = """compare --option poaching=20 --replicates 100 --no-assumptions
sweep --vary poaching=5,20 --replicates 100 --no-bifurcations
sensitivity --vary poaching=0:20 --vary calving=0.2:0.5 --samples 16 --replicates 3
fit --prior calving=0.2:0.5 --until 2005 --simulations 400 --keep 40 --replicates 20"""


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(unbroken, start, tmp_path):
    """One cluster serves every command, since it takes longer to start than they take to run."""
    from distributed import Client

    def output(process):
        return numbers(json.loads(process.communicate(timeout=600)[0]))

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [BIN / "dask", "worker", address, "--nthreads", "1", "--no-nanny", *local]
    (elsewhere := tmp_path / "elsewhere").mkdir()
    start(BIN / "dask", "scheduler", "--port", str(port), *local, cwd=elsewhere)
    start(*worker, cwd=elsewhere)
    assert output(start(*RUN, "--scheduler", address, stdout=subprocess.PIPE)) == unbroken

    others = [
        [BIN / "rhinosim", *line.split(), "chitwan", "--years", "60", "--json"] for line in EXPERIMENTS.split("\n")
    ]
    with Client(address, timeout=120) as client:
        for command in (RUN, *others):
            doomed, out = start(*worker, cwd=elsewhere), tmp_path / command[1]
            expected = unbroken if command is RUN else output(start(*command, "--workers", "1", stdout=subprocess.PIPE))
            client.wait_for_workers(2, timeout=120)
            process = start(*command, "--scheduler", address, "--out", out, stdout=subprocess.PIPE)
            wait_for(lambda out=out: chunks(out) >= 3)
            doomed.kill()
            assert process.poll() is None
            assert output(process) == expected, command[1]


def test_an_ensembles_scratch_folder_lasts_as_long_as_it_does():
    runs = experiments.simulate("chitwan", years=1, replicates=2, workers=1)
    folder = runs.runs._store.folder
    assert len(runs.trajectories()) == 4
    del runs
    gc.collect()
    assert not folder.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="its pipes carry whole messages")
@pytest.mark.parametrize("waiting", ["", "while not task.is_done(): time.sleep(0.05)"], ids=["waited for", "polled"])
def test_a_worker_that_dies_halfway_through_its_answer_is_replaced(tmp_path, waiting):
    (tmp_path / "program.py").write_text(f"""
import os, pathlib, struct, sys, time
from experiments.runner.pools import LocalPool

def work():
    if (mark := pathlib.Path("died")).exists():
        return 7
    mark.touch()
    frame = sys._getframe()
    while "result_queue" not in frame.f_locals:
        frame = frame.f_back
    os.write(frame.f_locals["result_queue"]._writer.fileno(), struct.pack("!i", 1000) + b"the start")
    os._exit(9)

pool = LocalPool(2)
task = pool.submit(work)
{waiting}
print(task.result())
pool.close(abandon=False)
""")
    ended = subprocess.run([sys.executable, "program.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (ended.returncode, ended.stdout) == (0, "7\n") and (tmp_path / "died").exists(), ended.stderr
