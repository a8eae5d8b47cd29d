"""Continuous time, by thinning: an event is proposed at an upper bound of its rate, and accepted with the ratio."""

import numpy as np

from abm.fast.compiler.instructions import prefetch, scaled
from abm.fast.compiler.translation import copied_by, inlined, kernel
from abm.fast.kernels.ageing import queued_event
from abm.fast.kernels.animals import member
from abm.fast.kernels.continuous_variables import move_to, open_span
from abm.fast.kernels.effects import fire
from abm.fast.kernels.formulas import fail, unchecked_value_of, value_of
from abm.fast.kernels.random import COUNTER_STEP, bits_at, exponential, fraction
from abm.fast.kernels.sum_trees import refresh, term_at
from abm.fast.tables.layout import CONTINUOUS, NOBODY, PAUSED, WHOLE, State

_OUTGROWS_FIRST_CACHE, _OUTGROWS_CACHE = 1000, 30_000  # In animals.
_AHEAD = 3
_ROWS_AHEAD = 2


@inlined
def _proposal(s: State, counter: np.uint64) -> tuple[int, int, float]:
    """The term and the member that two successive counter values propose, and a spare uniform number."""
    term = term_at(s, CONTINUOUS, fraction(bits_at(counter)))
    place, left = scaled(bits_at(counter + COUNTER_STEP), s.bounds[term].members)
    return term, place, fraction(left)


@kernel
def _look_ahead(s: State) -> None:
    """Start loading what the next proposals will read. A wrong guess costs only time."""
    for stage in range(1, 4):
        term, place, _ = _proposal(s, s.run.counter + np.uint64(2 * stage * _AHEAD) * COUNTER_STEP)
        compartment = s.terms[term].compartment
        if compartment < 0 or place >= s.counts[compartment] or not s.kinds[compartment].tracked:
            continue
        if stage == 3:
            prefetch(s.members, s.first_member[compartment] + place)
            continue
        animal, kind = s.members[s.first_member[compartment] + place], s.kinds[compartment]
        if stage == 2:
            prefetch(s.animals, animal)
            continue
        cell, cells = s.animals[animal].cell, s.run.cells
        for row in range(-_ROWS_AHEAD, _ROWS_AHEAD + 1):
            near = min(max(cell + row * s.run.columns, 0), cells - 1)
            for index in range(kind.fields_from, kind.fields_to):
                prefetch(s.density, s.fields[s.lists[index]].base + near)
                prefetch(s.scale, s.fields[s.lists[index]].base + near)
            if abs(row) < _ROWS_AHEAD:
                prefetch(s.habitat, near)


@copied_by("term")
def _try(s: State, term: int, place: int, spare: float) -> None:
    """Accept a proposal, or reject it."""
    one, bound, animal = s.terms[term], s.bounds[term], NOBODY
    if one.compartment >= 0:
        if place >= s.counts[one.compartment]:
            return
        animal = member(s, one.compartment, place)
    level = spare * bound.most
    if one.cheap_bound >= 0 and 0 <= unchecked_value_of(s, one.cheap_bound, animal) <= level:
        return
    if level < bound.least or level < value_of(s, one.rate, animal, term):
        fire(s, term, animal, one.compartment, WHOLE)


@inlined
def _prefetch_animal(s: State, animal: int) -> None:
    prefetch(s.animals, animal)
    if s.run.families:  # An address that holds nothing is slow to ask for.
        prefetch(s.family, animal)


@inlined
def _pass_time(s: State, time: float) -> None:
    if s.run.moving:
        move_to(s, time)
    else:
        s.run.time = time


@kernel
def run_continuous(s: State, stop: float) -> None:
    """Run continuous and queued events until `stop`, or until the span for which the upper bounds hold has ended.

    The next wait and the next proposal are worked out a turn early, so that the processor has them in hand after the
    branches of this turn. A wait is kept over a pause, so that pauses do not alter a run.
    """
    run, end = s.run, stop
    coming = _proposal(s, run.counter) if run.continuous else (0, 0, 0.0)
    run.wait = run.wait or exponential(s)
    while True:
        if run.moving and run.horizon <= run.time < stop:
            open_span(s)
        if s.backlog[CONTINUOUS] and run.time < min(stop, s.queue[1].time):
            run.mean_wait = 1 / refresh(s, CONTINUOUS)
            coming = _proposal(s, run.counter)
        if run.moving:
            end = min(stop, run.horizon)
        if run.budget <= 0 and run.time < stop:
            fail(s, PAUSED, 0, 0.0)
        if run.status:
            return
        run.budget -= 1
        # Waiting times have no memory, so one that overshoots can be thrown away.
        time, due, run.wait = run.time + run.wait * run.mean_wait, s.queue[1], exponential(s)
        if time < min(end, due.time):
            _pass_time(s, time)
            term, place, spare = coming
            run.counter += COUNTER_STEP + COUNTER_STEP
            coming = _proposal(s, run.counter)
            if run.used > _OUTGROWS_FIRST_CACHE:
                compartment = max(s.terms[coming[0]].compartment, 0)
                _prefetch_animal(s, s.members[s.first_member[compartment] + min(coming[1], s.counts[compartment])])
                _prefetch_animal(s, due.animal if run.leaves else 0)
                if run.used > _OUTGROWS_CACHE:
                    _look_ahead(s)
            _try(s, term, place, spare)
        elif due.time <= end:
            _pass_time(s, max(due.time, run.time))
            queued_event(s, due.animal)
        else:
            _pass_time(s, end)
            run.wait = 0.0
            return
