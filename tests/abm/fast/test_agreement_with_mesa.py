"""The two engines on one park with every kind of rule: the same distribution, and the same invariants."""

from copy import deepcopy
from itertools import product

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from support import Runs, assert_alike, assert_all_alike, engine_of, rule, scenario
from support.parks import every_rule

import abm
from abm.channels.compartments import HOLDER
from abm.channels.plan import channel_keys, entries
from abm.channels.transitions import range_of


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    return every_rule(tmp_path_factory.mktemp("map"))


@pytest.mark.parametrize(
    ("radius", "replicates", "power"),
    [(2, 60, 0.45), *(pytest.param(*case, marks=pytest.mark.slow) for case in ((2, 1000, 0.11), (0, 500, 0.16)))],
)
def test_engines_agree_in_distribution(park, radius, replicates, power):
    park = park.with_parameters(radius=radius)
    both = fast, mesa = Runs(park, "fast", 5 * replicates, seed=1), Runs(park, "mesa", replicates, seed=2)
    samples = {"gene diversity": [runs.diversity[:, -1, 0, 0] for runs in both]}
    for index, census in product(range(len(park.plan.compartments)), (0, -1)):
        samples[park.plan.compartments.label(index), census] = [runs.counts[:, census, index] for runs in both]
    for entry in entries(park.plan):
        assert "own code" in entry.label or fast.ledger[:, entries(park.plan).index(entry)].any(), entry
        samples |= {(name, entry.label): [runs.line(entry.label, name) for runs in both] for name in park.species}
    for place, key in enumerate(channel_keys(park.plan)):
        samples[key] = [runs.firings[:, -1, place].sum(axis=1) for runs in both]
    assert_all_alike(samples, power)
    assert_alike(fast.events, mesa.events, "events", power / 5)


def check_invariants(park, snapshot, counts):
    compartments, landscape = park.plan.compartments, park.landscape
    assert np.bincount(snapshot.compartments, minlength=len(counts)).tolist() == list(counts)
    zones = [landscape.zones.index(compartments[index].zone) for index in snapshot.compartments]
    assert landscape.zone.ravel()[snapshot.cells].tolist() == zones  # On habitat, and in its own zone.
    for number, owners in enumerate(snapshot.owners):
        holders = [
            animal
            for animal, index in enumerate(snapshot.compartments)
            if compartments[index].status == HOLDER and range_of(park.plan, index) == number
        ]
        assert set(owners[owners >= 0]) == set(holders)
        side = len(owners) // landscape.rows
        east, north = (snapshot.points[holders] * side / landscape.cell_km).astype(int).T
        assert owners[-1 - north, east].tolist() == holders
        # A plot has one owner, so a holder that shared ground would miss its area by more than a plot here.
        plots = np.kron(landscape.quality / landscape.quality[landscape.quality > 0].mean(), np.ones((side, side)))
        areas = np.bincount(owners.ravel() + 1, plots.ravel() / side**2)[1:]
        assert (np.abs(areas[holders] - park.parameters["range"]) <= plots.max() / side**2).all()


@pytest.mark.slow
@settings(
    max_examples=20, deadline=None, derandomize=True, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.5, 1.5, 30]), st.floats(0, 8), st.floats(0.2, 9))
def test_every_animal_is_accounted_for_on_habitat_and_no_ground_is_shared(park, seed, radius, step, area):
    park = park.with_parameters(radius=radius, step=step, range=area)
    engine, model = engine_of("placed", park), abm.Park(park, seed=seed)
    engine.start(next(engine.bound.replicates(seed, [0])))
    for census in range(5):
        counts = engine.advance(census)
        check_invariants(park, engine.snapshot(), counts)
        check_invariants(park, model.snapshot(), model._recorder.records["counts"][census])
        model.step()
    for history in (engine.records(), model._recorder.records):
        numbers = engine.bound.central().founders.numbers
        assert (numbers + history["ledger"].sum(axis=0) == history["counts"][-1]).all()
    deaths = [entry.kind in ("death", "departure") for entry in entries(park.plan)]
    unplaced = [entry.label in ("inbreeding", "death as a newborn") for entry in entries(park.plan)]
    assert engine.death_maps().sum() == -engine.records()["ledger"][np.logical_xor(deaths, unplaced)].sum()
    model.release()


def test_results_do_not_depend_on_the_room_that_earlier_runs_left():
    park = scenario({"a": {"initial": 200, "max_age": 30, "genetics": {}}}, rule("birth", rate=0.8), years=4)
    engine = engine_of("fast", park)
    first, again = (deepcopy(engine.run(engine.bound.central())) for _ in range(2))
    assert first["counts"][-1, 0] > 3000
    np.testing.assert_equal(first, again)
