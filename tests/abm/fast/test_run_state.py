"""A run that is copied, grown or stored midway ends with the numbers of an unbroken one."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import engine_of, rule, scenario
from support.parks import every_rule, families

import abm
from abm.errors import SimulationError
from abm.fast import run_state
from abm.fast.run_state import Room, RunState


def growing(_):
    """It outgrows its first arrays several times, before the pause and after."""
    species = {"a": {"initial": 20, "max_age": 9, "sexes": True, "genetics": {"lethal_equivalents": 1}}}
    return scenario(species, rule("birth", rate=1.6), rule("death", rate=0.1), years=8)


PARKS = {
    "every rule": every_rule,
    "families": lambda folder: families(folder, 3),
    "growing": growing,
    "chitwan": lambda _: abm.load("chitwan").with_years(6),
}


def begun(park, state=None):
    engine = engine_of("fast", park)
    engine.start(next(iter(engine.bound.replicates(5, [3]))), state)
    return engine


def finished(engine):
    engine.advance(len(engine.bound.times) - 1)
    return engine.records()


def midway(park):
    engine = begun(park)
    engine.advance(len(engine.bound.times) // 2)
    assert 0 < engine.events < finished(begun(park))["events"]
    return engine.state


@pytest.mark.parametrize("name", PARKS)
def test_a_copy_and_a_larger_copy_go_on_alike(tmp_path, name):
    state = midway(park := PARKS[name](tmp_path))
    before, larger = state.rows.copy(), Room(*(5 * size for size in state.room))
    for twin in (state, state.copy(), state.grown(larger)):
        np.testing.assert_equal(finished(begun(park, twin)), finished(begun(park)))
    assert (state.rows == before).all()


@pytest.mark.slow
def test_a_stored_run_goes_on_in_another_process(tmp_path):
    for name, make in PARKS.items():
        midway(make(tmp_path)).store(tmp_path / name)
    code = """import pathlib, pickle, sys
from test_run_state import PARKS, RunState, begun, finished
folder = pathlib.Path(sys.argv[1])
ends = [finished(begun(make(folder), RunState.load(folder / name))) for name, make in PARKS.items()]
pickle.dump(ends, sys.stdout.buffer)"""
    paths = {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])}
    found = pickle.loads(subprocess.check_output([sys.executable, "-c", code, tmp_path], env=os.environ | paths))
    np.testing.assert_equal(found, [finished(begun(make(tmp_path))) for make in PARKS.values()])


def test_a_state_is_gone_on_from_and_not_run_again(tmp_path):
    state = midway(park := every_rule(tmp_path))
    state["run"].view(np.uint64)[:, 0] += 1
    unbroken, nudged = finished(begun(park))["counts"], finished(begun(park, state))["counts"]
    assert (nudged[:3] == unbroken[:3]).all() and (nudged[-1] != unbroken[-1]).any()


def test_a_state_from_other_code_is_refused(monkeypatch, tmp_path):
    midway(growing(None)).store(tmp_path / "state")
    monkeypatch.setattr(run_state, "source_digest", lambda: "another")
    with pytest.raises(SimulationError, match="another release"):
        RunState.load(tmp_path / "state")
