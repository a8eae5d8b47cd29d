"""Counted animals on the yearly clock are drawn as numbers, with the distribution of animals taken one by one."""

import numpy as np
import pytest
from support import Runs, assert_all_alike, assert_mean, engine_of, rule, scenario

from abm.channels.plan import channel_keys, entries

YEARLY = {"clock": "yearly"}


def two_sites():
    species = {
        "a": {
            "initial": 150,
            "sexes": True,
            "stages": [{"name": "young", "share": 0.4}, {"name": "adult", "share": 0.6}],
        },
        "b": {"initial": 40},
    }
    rules = [
        rule("birth", stage="adult", rate=0.8, litter=[0.5, 0.3, 0.2], survival=0.7, **YEARLY),
        rule("birth", "b", rate=1.3, **YEARLY),
        rule("death", "b", rate="min(0.9, 0.3 + 0.004 * b)", **YEARLY),
        rule("maturation", stage="young", rate=0.4, **YEARLY),
        rule("death", rate=0.1, **YEARLY),
        rule("poaching", number=7.5, **YEARLY),
        rule("translocation", zone="west", to="east", number=12, transport_mortality=0.3, at=[0.5, 2.5]),
        rule("supplementation", None, who="a.east", number=9.5, **YEARLY),
        rule("event", None, name="plague", rate="0.05 * b", change={"b": -3}, **YEARLY),
        rule("crowding", capacity=180, acts_on="ceiling"),
        rule("catastrophe", None, frequency=0.5, victims=[{"who": "a", "mortality": 0.3}]),
    ]
    land = {"rows": 2, "columns": 4, "zones": {"west": {"box_km": [0, 0, 2, 2]}, "east": {}}}
    return scenario(species, *rules, years=4, landscape=land)


@pytest.mark.slow
def test_numbers_have_the_distribution_of_single_animals():
    park = two_sites()
    for name, in_bulk in (("fast", True), ("placed", False)):
        engine = engine_of(name, park)
        engine.run(engine.bound.central())
        assert (
            engine.arrays["terms"]["in_bulk"].mean() > 0.7 if in_bulk else not engine.arrays["terms"]["in_bulk"].any()
        )
    both = Runs(park, "fast", 20_000), Runs(park, "placed", 20_000, seed=2)
    samples = {
        park.plan.compartments.label(i): [x.counts[:, -1, i] for x in both] for i in range(both[0].counts.shape[2])
    }
    samples |= {
        (one.label, name): [x.line(one.label, name) for x in both] for one in entries(park.plan) for name in "ab"
    }
    samples |= {key: [x.firings[:, -1, i].sum(axis=1) for x in both] for i, key in enumerate(channel_keys(park.plan))}
    assert_all_alike(samples)


@pytest.mark.parametrize("animals", [100, 10**6])
def test_a_branching_process_has_its_mean_and_variance(animals):
    """Each animal leaves 0, 1 or 2: itself with chance 0.8, and one young with chance 0.3."""
    rules = rule("birth", rate=0.3, **YEARLY), rule("death", rate=0.2, **YEARLY)
    counts = Runs(scenario({"a": {"initial": animals}}, *rules, years=5, max_animals=10**7), "fast", 20_000).count()
    mean, variance = 1.1, 0.8 * 0.2 + 0.3 * 0.7
    assert_mean(counts, animals * mean**5, power=0.01)
    assert_mean(np.square(counts - animals * mean**5), animals * variance * mean**4 * (mean**5 - 1) / (mean - 1))
