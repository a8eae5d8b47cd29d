"""Both engines on a park with a studbook, rests, dependent young, a mating system, barriers and a translocation."""

import numpy as np
import pytest
from support import Runs, assert_alike
from support.parks import families

from abm.channels.plan import entries


@pytest.mark.parametrize("radius_km", [0, 3])
@pytest.mark.parametrize("replicates", [60, pytest.param(1200, marks=pytest.mark.slow)])
def test_the_engines_agree(tmp_path, radius_km, replicates):
    both = families(tmp_path, radius_km)
    fast, mesa = Runs(both, "fast", 10 * replicates), Runs(both, "mesa", replicates, seed=2)
    for group in ("a", "a.young", "a.east", "a.holder", "a.west.female"):
        assert_alike(fast.count(group), mesa.count(group), group)
    for entry in entries(both.plan):
        assert_alike(fast.line(entry.label), mesa.line(entry.label), entry.label)
    for cause in ("inbreeding", "transport", "orphaned by poaching", "orphaned by old age", "drought"):
        assert fast.line(cause).any()
    for place, one in enumerate(both.plan.named):
        assert_alike(fast.moved[:, place], mesa.moved[:, place], one.id)
    assert_alike(*(np.nan_to_num(runs.diversity[:, -1, 0, 0]) for runs in (fast, mesa)), "gene diversity")
    assert_alike(fast.parents[:, 0, 0], mesa.parents[:, 0, 0], "the parents' ages")
