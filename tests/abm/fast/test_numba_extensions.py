"""If a release of Numba changes the internals that the fast engine uses, this is the test that says so."""

import numba
import numpy as np
import pytest

from abm.fast.layout import ARRAYS, State
from abm.fast.numba_extensions import LANES, OPTIONS, add_row, address_table, kernel, prefetch, state_at


def test_this_numba_has_the_internals_that_the_engine_needs():
    arrays = {name: np.zeros(2 * LANES, dtype) for name, dtype in ARRAYS.items()}
    arrays["scale"][:] = 2
    table = address_table(arrays)
    try:

        @kernel
        def add(s: State, length: int) -> bool:
            prefetch(s.density, 0)
            s.run.events += length
            return add_row(s.density, s.scale, 1, length, 1.5, 4.0)

        @numba.njit(**OPTIONS)
        def both(address):
            s = state_at(address)
            s.counts[0], s.counts[1] = add(s, 3), add(s, np.int32(2))

        both(table.ctypes.data)
    except Exception as error:
        pytest.fail(f"abm/fast/numba_extensions.py does not work with Numba {numba.__version__}: {error}")
    assert arrays["density"][:5].tolist() == [0, 3, 3, 1.5, 0]
    assert arrays["counts"][:2].tolist() == [0, 1] and arrays["run"]["events"][0] == 5
