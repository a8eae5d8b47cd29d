"""Both engines on a park with a studbook, rests, dependent young, a mating system, barriers and a translocation."""

import numpy as np
import pytest
from support import Runs, assert_alike, assert_all_alike
from support.parks import families

from abm.channels.plan import entries


@pytest.mark.parametrize("radius_km", [0, 3])
@pytest.mark.parametrize(("replicates", "power"), [(60, 0.55), pytest.param(1200, 0.125, marks=pytest.mark.slow)])
def test_the_engines_agree(tmp_path, radius_km, replicates, power):
    park = families(tmp_path, radius_km)
    both = fast, _ = Runs(park, "fast", 10 * replicates), Runs(park, "mesa", replicates, seed=2)
    groups = "a", "a.young", "a.east", "a.holder", "a.west.female"
    samples = {group: [runs.count(group) for runs in both] for group in groups}
    samples |= {entry.label: [runs.line(entry.label) for runs in both] for entry in entries(park.plan)}
    samples |= {one.id: [runs.moved[:, place] for runs in both] for place, one in enumerate(park.plan.named)}
    assert_all_alike(samples, power)
    assert_alike(*(np.nan_to_num(runs.diversity[:, -1, 0, 0]) for runs in both), "gene diversity", power / 4)
    assert_alike(*(runs.parents[:, 0, 0] for runs in both), "the parents' ages", 0.4 * power)
    for cause in ("inbreeding", "transport", "orphaned by poaching", "orphaned by old age", "drought"):
        assert fast.line(cause).any()
