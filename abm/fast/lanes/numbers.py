"""Random numbers with no branch and no table, so that the same instructions serve every lane of a vector."""

import math

import numpy as np

from abm.fast.compiler.instructions import as_number, as_word, fused
from abm.fast.compiler.translation import inlined

U = np.uint64
_ONE, _ROOT_HALF, _TWO_TO_52 = (np.float64(x).view(U) for x in (1, math.sqrt(0.5), 2**52))
_MANTISSA = U(2**52 - 1)
_SERIES = (
    1.9999999999999472,
    0.6666666667957926,
    0.3999999489183238,
    0.28572166145875727,
    0.2217424991007749,
    0.19608095639753054,
)
"""2 atanh(s) / s as a polynomial in s**2, interpolated at Chebyshev's points. Its relative error is under 1e-13."""


@inlined
def open_uniform(word: np.uint64) -> float:
    """Random bits as a number that is above 0 and below 1."""
    return as_number(word >> U(12) | _ONE) - (1 - 2.0**-53)


@inlined
def minus_log(x: float) -> float:
    """With x = m 2**k and m near 1, log x = k log 2 + 2 atanh((m - 1) / (m + 1))."""
    shifted = as_word(x) + (_ONE - _ROOT_HALF)
    m, minus_k = (
        as_number((shifted & _MANTISSA) + _ROOT_HALF),
        2.0**52 + 1023 - as_number(shifted >> U(52) | _TWO_TO_52),
    )
    s = (1 - m) / (m + 1)
    z = s * s
    series = fused(fused(fused(_SERIES[5], z, _SERIES[4]), z, _SERIES[3]), z, _SERIES[2])
    return fused(s, fused(fused(series, z, _SERIES[1]), z, _SERIES[0]), minus_k * math.log(2))
