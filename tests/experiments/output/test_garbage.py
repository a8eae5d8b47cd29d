"""The garbage collector is left as the user had it."""

import gc

import pytest

from experiments.output.garbage import fewer_collections


@pytest.mark.parametrize(("own", "within"), [(700, 100_000), (0, 0), (10**6, 10**6)])
def test_collections_are_never_made_more_frequent_and_the_setting_is_put_back(own, within):
    before = gc.get_threshold()
    gc.set_threshold(own)
    try:
        with pytest.raises(KeyError), fewer_collections():
            assert gc.get_threshold()[0] == within
            raise KeyError
        assert gc.get_threshold() == (own, *before[1:])
    finally:
        gc.set_threshold(*before)
