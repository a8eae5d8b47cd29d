"""A binary heap of the times at which animals leave a stage of fixed duration, or reach their greatest age."""

import math

from abm.fast.state import State, inlined, kernel


@inlined
def _put(s: State, place: int, time: float, animal: int) -> None:
    due = s.dues[place]
    due.time, due.animal = time, animal
    s.animals[animal].due = place


@kernel
def _settle(s: State, place: int, time: float, animal: int) -> None:
    dues, size = s.dues, s.run.dues
    while place > 0 and dues[(place - 1) >> 1].time > time:
        parent = (place - 1) >> 1
        _put(s, place, dues[parent].time, dues[parent].animal)
        place = parent
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += dues[min(child + 1, size - 1)].time < dues[child].time
        if dues[child].time >= time:
            break
        _put(s, place, dues[child].time, dues[child].animal)
        place = child
    _put(s, place, time, animal)


@kernel
def set_due(s: State, animal: int, time: float) -> None:
    """Add, move or, with an infinite time, drop an animal's entry."""
    run, place = s.run, int(s.animals[animal].due)
    if time < math.inf:
        if place < 0:
            place = run.dues
            run.dues += 1
        _settle(s, place, time, animal)
    elif place >= 0:
        s.animals[animal].due = -1
        run.dues -= 1
        if place < run.dues:
            _settle(s, place, s.dues[run.dues].time, s.dues[run.dues].animal)
