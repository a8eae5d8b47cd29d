"""Random numbers whose state is part of a run's plain arrays, so that a run can be copied midway.

The generators are Doty-Humphrey's SFC64, as NumPy has it, and Steele, Lea and Flood's SplitMix64; exponentials come
from Marsaglia and Tsang's ziggurat. NumPy's generators cost a call through a pointer for each number.
"""

import math

import numpy as np

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.tables.layout import State

U = np.uint64
COUNTER_STEP = U(0x9E3779B97F4A7C15)
_TAIL = 7.69711747013104972


def _ziggurat() -> np.ndarray:
    """The right-hand edges of 256 layers of equal area under exp(-x), from the base up."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    edges = [_TAIL + 1, _TAIL]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat()
_HEIGHTS = np.exp(-_EDGES)


@inlined
def next_state(a: np.uint64, b: np.uint64, c: np.uint64, d: np.uint64) -> tuple[np.uint64, ...]:
    """64 random bits, then the generator's next four words."""
    result = a + b + d
    return result, b ^ (b >> U(11)), c + (c << U(3)), ((c << U(24)) | (c >> U(40))) + result, d + U(1)


@inlined
def bits(s: State) -> np.uint64:
    run = s.run
    result, run.random0, run.random1, run.random2, run.random3 = next_state(
        run.random0, run.random1, run.random2, run.random3
    )
    return result


@inlined
def fraction(word: np.uint64) -> float:
    """Random bits as a number in [0, 1)."""
    return float(np.int64(word >> U(11))) * 2.0**-53


@inlined
def uniform(s: State) -> float:
    return fraction(bits(s))


@inlined
def happens(s: State, chance: float) -> bool:
    return chance >= 1 or uniform(s) < chance


@inlined
def bits_at(number: np.uint64) -> np.uint64:
    """64 random bits for a counter's value. The counter's future is known, so later draws can be read early."""
    number = (number ^ (number >> U(30))) * U(0xBF58476D1CE4E5B9)
    number = (number ^ (number >> U(27))) * U(0x94D049BB133111EB)
    return number ^ (number >> U(31))


@inlined
def exponential_from(s: State, word: np.uint64) -> float:
    layer = int(np.int64(word & U(255)))
    x = fraction(word) * _EDGES[layer]
    return x if x < _EDGES[layer + 1] else _outside(s, layer, x)


@kernel
def _outside(s: State, layer: int, x: float) -> float:
    """A point beyond the part of its layer that lies wholly under the curve."""
    if layer and _HEIGHTS[layer] + uniform(s) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
        return x
    return (0.0 if layer else _TAIL) - math.log(1 - uniform(s))


@inlined
def exponential(s: State) -> float:
    return exponential_from(s, bits(s))


@kernel
def rounded(s: State, value: float) -> int:
    """Rounded up or down at random, so that the mean is `value`."""
    whole = int(value)
    return whole + 1 if value > whole and uniform(s) < value - whole else whole


@kernel
def poisson(s: State, mean: float) -> int:
    """By counting arrivals, since each is then carried out one by one anyway."""
    count, left = 0, mean - exponential(s)
    while left > 0:
        count, left = count + 1, left - exponential(s)
    return count
