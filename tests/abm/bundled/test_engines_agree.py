"""Each park in both engines. Replicate i meets the same weather in each, so the comparison is of pairs."""

import tomllib

import pytest
from scipy import stats

import abm
from abm.channels.plan import entries
from abm.fast.engine import FastEngine
from abm.park.model import MesaEngine
from abm.replicate.binding import BoundScenario
from abm.replicate.records import Recording, joined
from abm.scenario.opening import locate

pytestmark = pytest.mark.slow

FALSE_ALARM = 0.001
# Each run spans the end of the record and the start of the projection, with the optional rules turned on.
RUNS = {
    "chitwan": (2016, 16, 70, {"founders": 600, "poaching": 22, "patrol_effect": 0.8, "removal": 10}),
    "kaziranga": (2020, 6, 50, {"poaching": 48, "patrol_effect": 0.8, "flood_frequency": 0.3}),
    "ujung-kulon": (2022, 12, 50, {"founders": 65, "moved": 3, "bull_removal": 0.05, "tsunami_frequency": 0.1}),
    "white-rhino": (2021, 7, 25, {"founders": 2250, "moved": 60}),
}


def measures(engine, scenario, replicates):
    """By name, a value for each replicate: final counts by kind of animal, gains and losses by cause, and diversity."""
    bound = BoundScenario(scenario)
    runner = engine(bound, Recording(by_run=("counts", "ledger", "diversity"), summed=()))
    records = joined([runner.run_block(block) for block in bound.blocks(1, range(replicates))]).by_run
    counts, ledgers = records["counts"][:, -1], records["ledger"]
    found = {("count", *one): counts[:, index] for index, one in enumerate(scenario.plan.compartments)}
    for place, name in enumerate(scenario.species):
        group = list(scenario.plan.compartments.named(name))
        found["count", name] = counts[:, group].sum(axis=1)
        for line, entry in enumerate(entries(scenario.plan)):
            found[entry.kind, name, entry.label] = ledgers[:, line, group].sum(axis=1)
        if scenario.spec.species[name].genetics:
            found["diversity", name] = records["diversity"][:, -1, place, 0]
    return found


@pytest.mark.parametrize("park", RUNS)
def test_the_engines_agree_in_distribution(park, monkeypatch):
    start, years, replicates, values = RUNS[park]
    monkeypatch.chdir(locate(park).parent)
    tables = tomllib.loads(locate(park).read_text(encoding="utf-8")) | {"start_year": start, "years": years}
    scenario = abm.load(tables).with_parameters(**values)
    fast, mesa = (measures(engine, scenario, replicates) for engine in (FastEngine, MesaEngine))

    differing = [name for name in fast if (fast[name] != mesa[name]).any()]
    limit = stats.t.isf(FALSE_ALARM / (4 * len(differing)), replicates - 1)
    tolerances = {}
    for name in differing:
        ours, theirs = fast[name].astype(float), mesa[name].astype(float)
        tolerances[name] = limit * stats.sem(ours - theirs)
        assert abs(ours.mean() - theirs.mean()) <= tolerances[name], name
        if name[0] == "count" and len(name) == 2:
            # Pitman and Morgan: pairs have equal variances if their sums and differences are uncorrelated.
            assert stats.pearsonr(ours + theirs, ours - theirs).pvalue > FALSE_ALARM / (2 * len(scenario.species)), name

    commonest = min((name for name in differing if name[0] == "death"), key=lambda name: fast[name].mean())
    assert tolerances[commonest] < 0.05 * -fast[commonest].mean(), "too few replicates to see a rate that is 5% off"
