"""The queue of scheduled events: a binary heap of the times at which animals are weaned, mature or die of age."""

import math

from abm.fast.layout import State
from abm.fast.numba_extensions import inlined, kernel


@inlined
def on_time(time: float) -> float:
    """Rounded as dates are, so that a birthday falls on its census."""
    return math.floor(time * 1e9 + 0.5) / 1e9 if time < 1e6 else math.inf


@inlined
def _put(s: State, place: int, time: float, animal: int) -> None:
    due = s.queue[place]
    due.time, due.animal = time, animal
    s.animals[animal].due = place


@kernel
def _settle(s: State, place: int, time: float, animal: int) -> None:
    queue, size = s.queue, s.run.queue
    while place > 0 and queue[(place - 1) >> 1].time > time:
        parent = (place - 1) >> 1
        _put(s, place, queue[parent].time, queue[parent].animal)
        place = parent
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += queue[min(child + 1, size - 1)].time < queue[child].time
        if queue[child].time >= time:
            break
        _put(s, place, queue[child].time, queue[child].animal)
        place = child
    _put(s, place, time, animal)


@kernel
def set_due(s: State, animal: int, time: float) -> None:
    """Add, move or, with an infinite time, drop an animal's entry."""
    run, place = s.run, int(s.animals[animal].due)
    if time < math.inf:
        if place < 0:
            place = run.queue
            run.queue += 1
        _settle(s, place, time, animal)
    elif place >= 0:
        s.animals[animal].due = -1
        run.queue -= 1
        if place < run.queue:
            _settle(s, place, s.queue[run.queue].time, s.queue[run.queue].animal)
