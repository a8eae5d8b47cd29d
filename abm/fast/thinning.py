"""Continuous time, by thinning: an event is proposed at an upper bound of its rate, and accepted with the ratio.

A bound holds while every count stays in a window round its present value (Thanh, Priami and Zunino's rejection-based
method), so most events cost the same however many rules and animals there are.
"""

import math

import numpy as np

from abm.fast.animals import member
from abm.fast.effects import fire
from abm.fast.formulas import fail, range_of, value_of
from abm.fast.layout import NOBODY, PAUSED, UNBOUNDED, WHOLE, State
from abm.fast.numba_extensions import inlined, kernel, prefetch
from abm.fast.random import TICKET_STEP, exponential, ticket

_OUTGROWS_CACHE = 30_000
_AHEAD = 3
_ROWS_AHEAD = 2


@kernel
def _bound(s: State, term: int) -> None:
    one = s.terms[term]
    one.dirty = 0
    for _ in range(2):
        one.members = s.high[one.compartment] if one.compartment >= 0 else 1.0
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
    run.upper_bound, run.choices, run.stale = total, size, 0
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
    x = ticket(number) * s.run.choices
    choice = s.choices[int(x)]
    term = choice.other + (choice.own - choice.other) * (x - int(x) < choice.share)  # A branch would often be missed.
    y = ticket(number + TICKET_STEP) * s.terms[term].members
    return term, int(y), y - int(y)


@kernel
def _look_ahead(s: State) -> None:
    """Start loading what the next proposals will read. A wrong guess costs only time."""
    capacity = s.run.capacity
    for stage in range(1, 4):
        term, place, _ = _proposal(s, s.run.ticket + np.uint64(2 * stage * _AHEAD) * TICKET_STEP)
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


@kernel
def run_continuous(s: State, end: float) -> None:
    """Run continuous events until `end` or the next queued event, whichever is first."""
    run, ready, coming = s.run, False, (0, 0, 0.0)
    while True:
        if run.stale:
            _refresh(s)
            ready = False
        if run.budget <= 0:
            fail(s, PAUSED, 0, 0.0)
        if run.status:
            return
        run.budget -= 1
        # Waiting times have no memory, so a draw that overshoots can be thrown away.
        time = run.time + exponential(s) / run.upper_bound
        stop = min(end, s.queue[0].time) if run.queue else end
        if not time < stop:
            run.time = max(stop, run.time)
            return
        run.time = time
        if run.used > _OUTGROWS_CACHE:
            _look_ahead(s)
        term, place, spare = coming if ready else _proposal(s, run.ticket)
        run.ticket += TICKET_STEP + TICKET_STEP
        # The next proposal is worked out now, so that the processor has it in hand after this one's branches.
        ready, coming = True, _proposal(s, run.ticket)
        one, animal = s.terms[term], NOBODY
        if one.compartment >= 0:
            if place >= s.counts[one.compartment]:
                continue
            animal = member(s, one.compartment, place)
        level = spare * one.most
        if level < one.least or level < value_of(s, one.rate, animal, term):
            fire(s, term, animal, one.compartment, WHOLE)
