"""The statistical checks can fail, both for a gap and for too few replicates."""

import numpy as np
import pytest
from support import assert_alike, assert_all_alike


def samples(size, shift=0.0, spread=1.0):
    rng = np.random.default_rng(1)
    return rng.normal(10, 2, size), rng.normal(10 + shift, 2 * spread, size)


@pytest.mark.parametrize("check", [assert_alike, lambda *pair: assert_all_alike({"only": pair})])
def test_alike(check):
    check(*samples(2000))
    for pair, message in [(samples(2000, 0.5), "against"), (samples(2000, 0, 1.3), "against"), (samples(100), "few")]:
        with pytest.raises(AssertionError, match=message):
            check(*pair)
