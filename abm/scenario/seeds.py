"""Each replicate's random streams, for many replicates at once.

NumPy takes ten microseconds to make one seed, which is longer than a small replicate takes to run. So the last steps of
its `SeedSequence` are repeated here on arrays. A test holds the two to the same words.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

SEED_WORDS = 5
PARAMETER, VARIATION, STRIKE, SPLITTING = range(1, 5)
_POOL, _WRAP = 4, 2**32
_MIXING, _DRAWING = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)


def _hashed(words: Any, constants: tuple[int, int], turn: int) -> Any:
    first, factor = constants
    before = first * pow(factor, turn, _WRAP) % _WRAP
    words = (words ^ np.uint32(before)) * np.uint32(before * factor % _WRAP)
    return words ^ words >> 16


def seeds_of(seed: int, replicates: Sequence[int], *stream: int, words: int = SEED_WORDS) -> NDArray[np.uint64]:
    """[replicates, words]: the state of `SeedSequence(seed, spawn_key=(replicate, *stream))`. The animals' own stream
    has no further key."""
    pool = list(np.random.SeedSequence(seed).pool[:, None])
    turn = _POOL * max(_POOL, -(-int(seed).bit_length() // 32))
    for key in (replicates, *([one] for one in stream)):
        keys = np.arange(key.start, key.stop, key.step) if isinstance(key, range) else np.asarray(key)
        for place in range(_POOL):
            mixed = np.uint32(0xCA01F9DD) * pool[place] - np.uint32(0x4973F715) * _hashed(
                keys.astype("u4"), _MIXING, turn
            )
            pool[place], turn = mixed ^ mixed >> 16, turn + 1
    halves = [_hashed(pool[place % _POOL], _DRAWING, place) for place in range(2 * words)]
    return np.column_stack(halves).astype("<u4").view("<u8").astype(np.uint64)


def uniforms(seed: int, replicates: Sequence[int], kind: int, name: str, count: int) -> NDArray[np.float64]:
    """[replicates, count], above 0 and below 1, from the stream of one named input. The generator is SplitMix64."""
    words = seeds_of(seed, replicates, kind, zlib.crc32(name.encode()), words=1)
    words = words + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> shift) * np.uint64(factor)
    return (((words ^ words >> 31) >> 12).astype(np.int64) + 0.5) * 2.0**-52
