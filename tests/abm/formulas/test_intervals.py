"""Thinning is exact only if a range never leaves out a value."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from abm.formulas.expressions import OPERATIONS
from abm.formulas.intervals import CODES, SQUARE, enclose

numbers = st.sampled_from([0.0, 1.0, -1.0, 2.0, 0.5]) | st.floats(-50, 50).map(lambda x: round(x, 3))
triples = st.lists(numbers, min_size=3, max_size=3).map(sorted)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(triples, triples)
def test_a_range_holds_every_value(first, second):
    for name, code in CODES.items():
        if name == "crowding":  # A marker, which no engine meets.
            continue
        with np.errstate(all="ignore"):
            value = float(OPERATIONS[name](*(first[1], second[1])[: 1 if code >= SQUARE else 2]))
        low, high = enclose(code, first[0], first[2], second[0], second[2])
        slack = 1e-12 * abs(value)
        assert not math.isfinite(value) or low - slack <= value <= high + slack, name
