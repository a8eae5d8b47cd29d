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
_FEW = 10  # Transformed rejection holds from this mean on.
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(16)])
_LOG_ROOT_TAU = math.log(math.tau) / 2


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
def _log_factorial(k: float) -> float:
    """By Stirling's series, whose error from 16 on is under 1e-11."""
    if k < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[int(k)]
    return (k + 0.5) * math.log(k) - k + _LOG_ROOT_TAU + (1 / 12 - (1 / 360 - 1 / (1260 * k * k)) / (k * k)) / k


@kernel
def poisson(s: State, mean: float) -> int:
    """For a small mean, by counting arrivals. Otherwise by transformed rejection (Hörmann 1993, algorithm PTRS): a
    uniform number is bent into nearly the right shape, and most are accepted without a logarithm."""
    if mean < _FEW:
        count, left = 0, mean - exponential(s)
        while left > 0:
            count += 1
            left -= exponential(s)
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(s) - 0.5, uniform(s)
        edge = 0.5 - abs(u)
        k = ((2 * a / edge + b) * u + mean + 0.43) // 1.0
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(k)
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if k >= 0 and math.log(v * hat) <= k * math.log(mean) - mean - _log_factorial(k):
            return int(k)


@kernel
def _rare_successes(s: State, trials: int, chance: float) -> int:
    """By inversion: the probabilities of 0, 1, 2 and so on are taken from a uniform number until none is left."""
    count, odds = 0, chance / (1 - chance)
    probability, left = math.exp(trials * math.log1p(-chance)), uniform(s)
    while left >= probability and count < trials and probability > 0:
        left -= probability
        count += 1
        probability *= odds * (trials - count + 1) / count
    return count


@kernel
def _many_successes(s: State, trials: int, chance: float) -> int:
    """By transformed rejection, as in `poisson` (Hörmann 1993, algorithm BTRS)."""
    spread, mode = math.sqrt(trials * chance * (1 - chance)), ((trials + 1) * chance) // 1.0
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(s) - 0.5, uniform(s)
        edge = 0.5 - abs(u)
        k = ((2 * a / edge + b) * u + trials * chance + 0.5) // 1.0
        if not 0 <= k <= trials:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return int(k)
        hat = (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
        ways = _log_factorial(mode) + _log_factorial(trials - mode) - _log_factorial(k) - _log_factorial(trials - k)
        if math.log(v * hat) <= ways + (k - mode) * math.log(chance / (1 - chance)):
            return int(k)


@kernel
def binomial(s: State, trials: int, chance: float) -> int:
    """The number of successes, at a cost that does not grow with the trials."""
    if trials == 0 or not 0 < chance < 1:
        return trials if chance >= 1 else 0
    lesser = min(chance, 1 - chance)
    count = _rare_successes(s, trials, lesser) if trials * lesser < _FEW else _many_successes(s, trials, lesser)
    return count if chance <= 0.5 else trials - count


@kernel
def hypergeometric(s: State, marked: int, others: int, drawn: int) -> int:
    """How many of the `marked` are among those `drawn` without replacement from them and the `others`.

    Every animal is picked with the same chance, which gives about the right number in all. If too many are picked, the
    draw goes on among those alone. If too few, they are kept and it goes on among the rest. The miss shrinks to about
    its square root in each round.
    """
    found = 0
    while 0 < drawn < marked + others and marked and others:
        chance = drawn / (marked + others)
        picked, picked_others = binomial(s, marked, chance), binomial(s, others, chance)
        if picked + picked_others > drawn:
            marked, others = picked, picked_others
        else:
            found += picked
            marked -= picked
            others -= picked_others
            drawn -= picked + picked_others
    return found + min(drawn, marked)
