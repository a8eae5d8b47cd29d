"""A replicate in lanes depends on the seed and its own number alone."""

import numpy as np
import pytest
from support import Runs, assert_alike, engine_of, rule, scenario
from support.vectors import on_vectors

from abm.fast.lanes.vector_code import WORDS
from abm.scenario.seeds import seeds_of

RULES = (
    rule("birth", rate="b * rain"),
    rule("death", rate="0.1 + 0.02 * a"),
    rule("event", None, rate="0.01 * a * c", change={"a": -1, "c": 1}),
    rule("death", "c", rate=0.1),
)
TABLES = {
    "parameters": {"b": {"distribution": "uniform", "low": 0.3, "high": 0.6}},
    "environment": {"rain": {"sd": 0.3}},
    "years": 12.5,
    "census_every_years": 2.5,
}


@pytest.fixture(scope="module")
def park():
    return scenario({"a": {"initial": 12}, "c": {"initial": 4}}, *RULES, **TABLES)


def counts_of(park, indices):
    engine = engine_of("fast", park)
    counts = np.concatenate([engine.run_block(block).by_run["counts"] for block in engine.bound.blocks(7, indices)])
    assert engine.at_once > 1
    return counts


def test_a_replicate_does_not_depend_on_its_neighbours(park):
    whole = counts_of(park, range(300))
    assert len(np.unique(whole, axis=0)) > 290
    for indices in ([5], [9, 2, 250], range(100, 165), range(299, 0, -3)):
        assert (counts_of(park, indices) == whole[list(indices)]).all()


def test_lanes_and_the_general_loop_agree(park):
    lanes, general = (Runs(park, engine, 14_000, seed) for seed, engine in enumerate(("fast", "placed")))
    for name in ("a", "c"):
        assert_alike(lanes.count(name), general.count(name), name)


def test_the_logarithm_and_the_uniform_numbers():
    words = np.append(np.random.SFC64(1).random_raw(2000), np.array([0, 2**64 - 1, 2**63, 2**12], np.uint64))
    uniform = on_vectors(lambda build, bits: build.open_uniform(build.bitcast(bits, WORDS)), words.view(float))
    wait = on_vectors(lambda build, x: build.minus_log(x), uniform)
    assert uniform.min() > 0 and uniform.max() < 1
    np.testing.assert_allclose(uniform, words / 2.0**64, rtol=0, atol=2**-52)
    np.testing.assert_allclose(wait, -np.log(uniform), rtol=1e-13)


@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**200 + 5])
@pytest.mark.parametrize("stream", [(), (2, 4_000_000_000)])
def test_seeds_are_numpys(seed, stream):
    indices = [0, 1, 99_999_999]
    expected = [np.random.SeedSequence(seed, spawn_key=(i, *stream)).generate_state(5, np.uint64) for i in indices]
    assert (seeds_of(seed, indices, *stream) == expected).all()
