"""A cluster that grows, has a machine that falls silent, runs other code, or loses its scheduler.

Its workers are threads of this process.
"""

import pytest
from support.pauses import DONE_BY, SILENCE_ENDS, pause

import abm
from experiments.runner import Job, Runner, cluster, runner

pytestmark = pytest.mark.slow


@pytest.fixture
def local(monkeypatch):
    import dask
    from distributed import LocalCluster

    monkeypatch.setattr(runner, "run_chunk", pause)
    monkeypatch.setattr(Job, "most_in_chunk", 1)
    monkeypatch.setattr(cluster, "_LATE_SECONDS", 1)
    SILENCE_ENDS.clear()
    DONE_BY.clear()
    keys = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, death_timeout=2, **keys) as made,
    ):
        yield made
        SILENCE_ENDS.set()


def chunks(local, replicates, silent=99):
    with Runner(scheduler=local.scheduler_address) as own:
        for _, chunk in own.run([Job(abm.load("territory"), replicates, seed=silent)]):
            yield chunk.first


def test_workers_that_join_are_all_used(local):
    for number in chunks(local, 300):
        if number == 3:
            local.scale(8)
            local.wait_for_workers(8)
    assert len(set(DONE_BY)) == 8


def test_a_silent_machine_holds_up_no_other(local):
    local.scale(3)
    local.wait_for_workers(3)
    assert list(chunks(local, 100, silent=0)) == list(range(100))
    assert set(DONE_BY) == {1, 2}


def test_a_worker_with_other_code_is_refused(local, monkeypatch):
    monkeypatch.setattr(cluster, "code_identity", lambda: "0.2.0+another")
    with pytest.raises(abm.ScenarioError, match=r"a worker has rhinosim .* this is rhinosim 0.2.0\+another"):
        list(chunks(local, 3))
    assert not DONE_BY


def test_a_lost_scheduler_gets_our_message(local):
    with pytest.raises(abm.ScenarioError, match="is gone. Repeat the command"):
        for number in chunks(local, 400):
            if number == 3:
                local.sync(local.scheduler.close)
