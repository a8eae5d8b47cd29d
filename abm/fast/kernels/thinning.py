"""Continuous time, by thinning: an event is proposed at an upper bound of its rate, and accepted with the ratio.

A bound holds while every count stays in a window round its present value (Thanh, Priami and Zunino's rejection-based
method), so most events cost the same however many rules and animals there are.
"""

import math

import numpy as np

from abm.fast.compiler.instructions import pick, prefetch, scaled
from abm.fast.compiler.translation import copied_by, inlined, kernel
from abm.fast.kernels.ageing import queued_event
from abm.fast.kernels.animals import member
from abm.fast.kernels.effects import fire
from abm.fast.kernels.formulas import fail, range_of, unchecked_value_of, value_of
from abm.fast.kernels.random import COUNTER_STEP, bits_at, exponential, fraction
from abm.fast.tables.layout import NOBODY, PAUSED, UNBOUNDED, WHOLE, State

_OUTGROWS_FIRST_CACHE, _OUTGROWS_CACHE = 1000, 30_000  # In animals.
_AHEAD = 3
_ROWS_AHEAD = 2


@kernel
def _bound(s: State, term: int) -> None:
    one = s.terms[term]
    one.dirty = 0
    for _ in range(2):
        one.members = int(s.high[one.compartment]) if one.compartment >= 0 else 1
        least, most = range_of(s, one.rate, one.compartment) if one.members else (0.0, 0.0)
        # A rate that may be negative is proposed too, so that it is found out.
        one.least, one.most = least, max(most, -least)
        one.upper_bound = one.members * one.most
        if least <= most and one.upper_bound < math.inf:
            return
        # The windows may hold a count of 0 that the formula divides by: try again with the counts as they are.
        for index in range(one.inputs_from, one.inputs_to):
            total = s.lists[index]
            s.low[total] = s.high[total] = s.values[total]
    if one.compartment < 0:
        value_of(s, one.rate, NOBODY, term)
    fail(s, UNBOUNDED, term, 0.0)
    one.upper_bound = 0.0


@kernel
def _refresh(s: State) -> None:
    """Recompute the outdated upper bounds, and rebuild Walker's alias table of them."""
    run, choices, stack = s.run, s.choices, s.stack
    size, total = 0, 0.0
    for term in range(run.continuous):
        if s.terms[term].dirty:
            _bound(s, term)
        if s.terms[term].upper_bound > 0:
            choices[size].share, choices[size].own, choices[size].other = s.terms[term].upper_bound, term, term
            total += s.terms[term].upper_bound
            size += 1
    run.mean_wait, run.choices, run.stale = 1 / total, size, 0
    small, large, scale = 0, size, size / total  # The two stacks grow from opposite ends.
    for index in range(size):
        choices[index].share *= scale
        if choices[index].share < 1:
            stack[small] = index
            small += 1
        else:
            large -= 1
            stack[large] = index
    while small > 0 and large < size:
        small -= 1
        taker, giver = choices[stack[small]], choices[stack[large]]
        taker.other = giver.own
        giver.share -= 1 - taker.share
        if giver.share < 1:
            stack[small] = stack[large]
            small += 1
            large += 1


@inlined
def _proposal(s: State, number: np.uint64) -> tuple[int, int, float]:
    """The term and the member that two successive counter values propose, and a spare uniform number."""
    index, left = scaled(bits_at(number), s.run.choices)
    choice = s.choices[index]
    term = pick(fraction(left) < choice.share, choice.own, choice.other)
    place, left = scaled(bits_at(number + COUNTER_STEP), s.terms[term].members)
    return term, place, fraction(left)


@kernel
def _look_ahead(s: State) -> None:
    """Start loading what the next proposals will read. A wrong guess costs only time."""
    capacity = s.run.capacity
    for stage in range(1, 4):
        term, place, _ = _proposal(s, s.run.counter + np.uint64(2 * stage * _AHEAD) * COUNTER_STEP)
        compartment = s.terms[term].compartment
        if compartment < 0 or place >= s.counts[compartment] or not s.kinds[compartment].tracked:
            continue
        if stage == 3:
            prefetch(s.members, compartment * capacity + place)
            continue
        animal, kind = s.members[compartment * capacity + place], s.kinds[compartment]
        if stage == 2:
            prefetch(s.animals, animal)
            continue
        cell, cells = s.animals[animal].cell, s.run.cells
        for row in range(-_ROWS_AHEAD, _ROWS_AHEAD + 1):
            near = min(max(cell + row * s.run.columns, 0), cells - 1)
            for index in range(kind.fields_from, kind.fields_to):
                prefetch(s.density, s.lists[index] * cells + near)
                prefetch(s.scale, s.lists[index] * cells + near)
            if abs(row) < _ROWS_AHEAD:
                prefetch(s.habitat, near)


@copied_by("term")
def _try(s: State, term: int, place: int, spare: float) -> None:
    """Accept a proposal, or reject it."""
    one, animal = s.terms[term], NOBODY
    if one.compartment >= 0:
        if place >= s.counts[one.compartment]:
            return
        animal = member(s, one.compartment, place)
    level = spare * one.most
    if one.cheap_bound >= 0 and 0 <= unchecked_value_of(s, one.cheap_bound, animal) <= level:
        return
    if level < one.least or level < value_of(s, one.rate, animal, term):
        fire(s, term, animal, one.compartment, WHOLE)


@inlined
def _prefetch_animal(s: State, animal: int) -> None:
    prefetch(s.animals, animal)
    if s.run.families:  # An address that holds nothing is slow to ask for.
        prefetch(s.family, animal)


@kernel
def run_continuous(s: State, end: float) -> None:
    """Run continuous and queued events until `end`.

    The next wait and the next proposal are worked out a turn early, so that the processor has them in hand after the
    branches of this turn. A wait is kept over a pause, so that pauses do not alter a run.
    """
    run, coming = s.run, _proposal(s, s.run.counter) if s.run.choices else (0, 0, 0.0)
    run.wait = run.wait or exponential(s)
    while True:
        if run.stale and run.time < min(end, s.queue[1].time):
            _refresh(s)
            coming = _proposal(s, run.counter) if run.choices else coming
        if run.budget <= 0 and run.time < end:
            fail(s, PAUSED, 0, 0.0)
        if run.status:
            return
        run.budget -= 1
        # Waiting times have no memory, so one that overshoots can be thrown away.
        time, due, run.wait = run.time + run.wait * run.mean_wait, s.queue[1], exponential(s)
        if time < min(end, due.time):
            run.time, (term, place, spare) = time, coming
            run.counter += COUNTER_STEP + COUNTER_STEP
            coming = _proposal(s, run.counter)
            if run.used > _OUTGROWS_FIRST_CACHE:
                compartment = max(s.terms[coming[0]].compartment, 0)
                _prefetch_animal(s, s.members[compartment * run.capacity + min(coming[1], run.capacity - 1)])
                _prefetch_animal(s, due.animal if run.leaves else 0)
                if run.used > _OUTGROWS_CACHE:
                    _look_ahead(s)
            _try(s, term, place, spare)
        elif due.time <= end:
            run.time = max(due.time, run.time)
            queued_event(s, due.animal)
        else:
            run.time, run.wait = end, 0.0
            return
