"""However the kernels are compiled, and wherever a run pauses, it gives the same numbers."""

import os
import pickle
import subprocess
import sys
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from support import engine_of, rule, scenario
from support.parks import every_rule, families

import abm
import experiments
from abm.fast import engine, machine_code
from abm.fast.compiler import cache
from abm.splitting import Splitting

PARKS = {
    "every rule": every_rule,
    "every rule, well mixed": lambda folder: every_rule(folder).with_parameters(radius=0),
    "families": lambda folder: families(folder, 3),
    "families, well mixed": lambda folder: families(folder, 0),
    **{name: lambda _, name=name: abm.load(name) for name in ("chitwan", "kaziranga", "ujung-kulon", "white-rhino")},
}


def small_park():
    rules = rule("birth", rate="b"), rule("death", rate=0.2), rule("crowding", capacity=30, radius_km="radius")
    species, parameters = {"a": {"initial": 20, "max_age": 9}}, {"b": 0.6, "radius": 2}
    return scenario(species, *rules, years=10, landscape={"area_km2": 50}, parameters=parameters)


def histories(park, name="fast", special=False):
    runner = engine_of(name, park)
    runner.prepare()
    assert runner.code.is_special == special
    return [deepcopy(runner.run(replicate)) for replicate in runner.bound.replicates(1, range(6))]


def assert_specialising_changes_nothing(monkeypatch, park, name="fast"):
    monkeypatch.setenv("RHINOSIM_COMPILE_AFTER", "inf")
    general = histories(park, name)
    monkeypatch.setenv("RHINOSIM_COMPILE_AFTER", "0")
    np.testing.assert_equal(histories(park, name, special=True), general)


def test_a_scenarios_specialised_code_serves_for_any_parameters(monkeypatch):
    assert_specialising_changes_nothing(monkeypatch, small_park())
    monkeypatch.setattr(machine_code, "_compile", lambda _: pytest.fail("a changed parameter recompiled"))
    assert_specialising_changes_nothing(monkeypatch, small_park().with_parameters(b=0.9, radius=4))


@pytest.mark.slow
@pytest.mark.parametrize("park", PARKS)
def test_specialised_code_gives_the_same_numbers(monkeypatch, tmp_path, park):
    assert_specialising_changes_nothing(monkeypatch, PARKS[park](tmp_path), "placed" if park == "families" else "fast")


@pytest.mark.slow
def test_specialised_code_with_no_continuous_rule(monkeypatch):
    park = scenario({"a": {"initial": 50, "max_age": 3}}, rule("birth", rate=0.5, clock="yearly"), years=8)
    assert_specialising_changes_nothing(monkeypatch, park)


def test_specialised_code_gives_the_same_rare_risk(monkeypatch):
    found, splitting = [], Splitting(((0,),), (1.0,), runs=500, step=0.5)
    for seconds in ("inf", "0"):
        monkeypatch.setenv("RHINOSIM_COMPILE_AFTER", seconds)
        runner = engine_of("fast", small_park().with_parameters(b=0.3))
        runner.prepare()
        found.append((runner.code.is_special, splitting.estimate(runner, 1, 0)))
    assert found == [(False, found[0][1]), (True, found[0][1])] and 0 < found[0][1][0] < 0.1


def test_a_job_waits_for_a_compile_only_if_it_can_repay_it(monkeypatch, tmp_path):
    general, compiled = machine_code.code_for({}), []
    monkeypatch.setenv("RHINOSIM_CACHE", str(tmp_path))
    monkeypatch.delenv("RHINOSIM_COMPILE_AFTER", raising=False)
    monkeypatch.setattr(machine_code, "code_for", lambda tables: compiled.append(bool(tables)) or general)
    runner = engine_of("fast", small_park())
    runner.prepare()
    runner.tune(seconds_left=10)
    assert not any(compiled)
    runner.tune(seconds_left=60)
    assert compiled[-1] and runner.code.is_special


@pytest.mark.parametrize("text", ["soon", "-1", "nan"])
def test_a_bad_setting_is_named(monkeypatch, text):
    monkeypatch.setenv("RHINOSIM_COMPILE_AFTER", text)
    with pytest.raises(abm.ScenarioError, match=f"RHINOSIM_COMPILE_AFTER is '{text}'"):
        histories(small_park())


def test_a_damaged_or_unwritable_cache_is_made_again(tmp_path):
    path = tmp_path / "code"
    assert [cache.stored(path, lambda content=content: content) for content in (b"first", b"second")] == [b"first"] * 2
    path.write_bytes(path.read_bytes()[:-1])
    assert cache.stored(path, lambda: b"third") == b"third"
    assert cache.stored(path / "within a file", lambda: b"fourth") == b"fourth"
    (tmp_path / "other").write_bytes(path.read_bytes())
    assert cache.stored(tmp_path / "other", lambda: b"fifth") == b"fifth"


def test_the_cache_drops_what_is_old_or_too_much_and_nothing_else(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    paths = [tmp_path / f"rhinosim_{number:020x}.o" for number in range(5)]
    (tmp_path / "rhinosim_notes.txt").write_text("mine")
    os.utime(tmp_path / "rhinosim_notes.txt", (0, 0))
    for days, path in zip((400, 3, 2, 1), paths, strict=False):
        cache.stored(path, lambda: bytes(1000))
        os.utime(path, (time.time() - 86_400 * days,) * 2)
        assert not paths[0].exists() or path == paths[0]
    cache.stored(paths[1], pytest.fail)
    cache.stored(paths[4], lambda: bytes(1000))
    assert set(tmp_path.iterdir()) == {paths[1], paths[3], paths[4], tmp_path / "rhinosim_notes.txt"}


@pytest.mark.parametrize("park", ["every rule", "families"])
def test_pauses_change_nothing(monkeypatch, tmp_path, park):
    monkeypatch.setenv("RHINOSIM_COMPILE_AFTER", "inf")
    unbroken = histories(park := PARKS[park](tmp_path))
    monkeypatch.setattr(engine, "BUDGET", 3)
    monkeypatch.setattr(engine.run_errors, "check_pace", lambda *_: None)  # Three proposals show no pace.
    np.testing.assert_equal(histories(park), unbroken)


def all_numbers(folder):
    """From the general loop in every park, and from lanes."""
    in_lanes = experiments.simulate("lotka-volterra", years=3).summary()["species"]
    return in_lanes, [histories(make(folder)) for make in PARKS.values()]


@pytest.mark.slow
def test_a_plain_processor_gives_the_same_numbers_and_no_index_is_out_of_bounds(monkeypatch, tmp_path):
    code = """import pathlib, pickle, sys
from test_machine_code import all_numbers
pickle.dump(all_numbers(pathlib.Path(sys.argv[1])), sys.stdout.buffer)"""
    monkeypatch.setenv("RHINOSIM_COMPILE_AFTER", "inf")
    settings = {"NUMBA_CPU_NAME": "generic", "RHINOSIM_CHECK_BOUNDS": "1", "RHINOSIM_CACHE": str(tmp_path / "cache")}
    settings["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    found = subprocess.check_output([sys.executable, "-c", code, tmp_path], env=os.environ | settings)
    np.testing.assert_equal(pickle.loads(found), all_numbers(tmp_path))
