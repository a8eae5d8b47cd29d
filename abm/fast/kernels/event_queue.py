"""The queue of scheduled events: the times at which animals are weaned, mature or die of age.

It is a tournament tree. Each animal has a leaf, and node n holds the earlier of nodes 2n and 2n + 1, so node 1 is the
next event. Unlike a heap's, the path that a change takes is known beforehand, and has no branch to mispredict.
"""

import math

import numpy as np

from abm.fast.compiler.instructions import as_number, as_word, fill, pick
from abm.fast.compiler.translation import inlined, kernel
from abm.fast.tables.layout import EMPTY_QUEUE, State

_NEVER = 1e300


@inlined
def on_time(time: float) -> float:
    """Rounded as dates are, so that a birthday falls on its census."""
    return math.floor(time * 1e9 + 0.5) / 1e9 if time < 1e6 else math.inf


@inlined
def empty_queue(s: State) -> None:
    fill(s.queue, EMPTY_QUEUE)


@kernel
def set_due(s: State, animal: int, time: float) -> None:
    """Add, move or, with an infinite time, drop an animal's entry. Of two at one time, the lower number is first."""
    node, word = s.run.leaves + animal, as_word(abs(time))  # The bits of positive numbers have the same order as they.
    if time > _NEVER and s.queue[node].time > _NEVER:
        return
    while True:
        s.queue[node].time, s.queue[node].animal = as_number(word), animal
        if node == 1:
            return
        rival = s.queue[node ^ 1]
        earlier = as_word(rival.time) < word + np.uint64(node & 1)
        word, animal, node = pick(earlier, as_word(rival.time), word), pick(earlier, rival.animal, animal), node >> 1
