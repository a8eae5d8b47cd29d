"""The time and the variables that have a rate, between events. `abm.replicate.continuous_variables` has the method."""

import math

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.densities import outdate_all
from abm.fast.kernels.formulas import range_of, unchecked_value_of
from abm.fast.kernels.variables import NO_TERM, blame_variable, outdate_readers
from abm.fast.tables.layout import NOBODY, RUNAWAY, TOO_ABRUPT, State
from abm.replicate import continuous_variables as method
from abm.replicate.continuous_variables import (
    ERROR_WEIGHTS,
    LARGEST_VALUE,
    MARGIN,
    MOST_STRAIN,
    SHORTEST_SPAN,
    SHORTEST_STEP,
    STAGE_TIMES,
    STAGE_WEIGHTS,
    STAGES,
    WIDENINGS,
)

_step_error = kernel(method.step_error)
_next_step = kernel(method.next_step)
_next_span = kernel(method.next_span)
_WIDTH = STAGES + 1  # Of a flow's row in `slopes`.
_WEIGHTS = STAGE_WEIGHTS.ravel()


@inlined
def _place(s: State, flow: int) -> int:
    return s.run.first_stored + s.flows[flow].variable


@kernel
def _strain(s: State, flow: int, give_up: bool) -> None:
    """Count further work that this flow has made necessary."""
    s.run.strain += 1
    if give_up or s.run.strain > MOST_STRAIN * (s.run.time + 1):
        blame_variable(s, TOO_ABRUPT, s.flows[flow].variable, NO_TERM, s.values[_place(s, flow)])


@kernel
def _try_step(s: State, now: float, step: float) -> tuple[float, int]:
    """Leave the step's result in `values`. Returns the worst error as a share of what is allowed, and its flow."""
    run = s.run
    for flow in range(run.flows):
        s.slopes[flow * _WIDTH + STAGES] = s.values[_place(s, flow)]
    for stage in range(STAGES):
        s.values[run.first_stored] = now + STAGE_TIMES[stage] * step
        for flow in range(run.flows):
            slope = 0.0
            for earlier in range(stage):
                slope += _WEIGHTS[stage * (STAGES - 1) + earlier] * s.slopes[flow * _WIDTH + earlier]
            s.values[_place(s, flow)] = s.slopes[flow * _WIDTH + STAGES] + step * slope
        for flow in range(run.flows):
            s.slopes[flow * _WIDTH + stage] = unchecked_value_of(s, s.flows[flow].rate, NOBODY)
    worst, culprit = 0.0, 0
    for flow in range(run.flows):
        gap, least, most = 0.0, math.inf, -math.inf
        for stage in range(STAGES):
            slope = s.slopes[flow * _WIDTH + stage]
            gap += ERROR_WEIGHTS[stage] * slope
            least, most = min(least, slope), max(most, slope)
        error = _step_error(step, gap, most - least, s.slopes[flow * _WIDTH + STAGES], s.flows[flow].error_floor)
        if error > worst:
            worst, culprit = error, flow
    return worst, culprit


@kernel
def _integrate(s: State, end: float) -> None:
    run, now = s.run, s.run.time
    while now < end and not run.status:
        step = min(run.step, end - now)
        error, culprit = _try_step(s, now, step)
        is_taken = error <= 1 or step <= SHORTEST_STEP
        if step == run.step or not is_taken:
            run.step = min(_next_step(step, error), run.longest_step)
            _strain(s, culprit, False)
        for flow in range(run.flows):
            if not is_taken:
                s.values[_place(s, flow)] = s.slopes[flow * _WIDTH + STAGES]
            elif not abs(s.values[_place(s, flow)]) <= LARGEST_VALUE:
                blame_variable(s, RUNAWAY, s.flows[flow].variable, NO_TERM, s.values[_place(s, flow)])
        if is_taken:
            now = end if step == end - now else now + step
    run.time = now


@kernel
def move_to(s: State, time: float) -> None:
    """Bring the time, and all that follows an equation, up to a later instant of the span."""
    run = s.run
    if run.flows:
        _integrate(s, time)
    if not run.status:
        run.time = s.values[run.first_stored] = time
    run.proposals -= 1
    if run.proposals <= 0:
        run.horizon = run.time


@kernel
def _escaping_flow(s: State, span: float) -> int:
    """Leave in `low` and `high` a box that holds every flow for this span, and return -1. Or else return a flow for
    which none was found."""
    run, escaping = s.run, -1
    for flow in range(run.flows):
        s.low[_place(s, flow)] = s.high[_place(s, flow)] = s.values[_place(s, flow)]
    for _ in range(WIDENINGS):
        escaping = -1
        for flow in range(run.flows):
            place, (least, most) = _place(s, flow), range_of(s, s.flows[flow].rate, 0)
            fall, rise = span * min(least, 0.0), span * max(most, 0.0)
            if not (least <= most and rise - fall < math.inf):
                return flow
            if s.values[place] + fall < s.low[place] or s.values[place] + rise > s.high[place]:
                s.low[place] = min(s.low[place], s.values[place] + fall * (1 + MARGIN))
                s.high[place] = max(s.high[place], s.values[place] + rise * (1 + MARGIN))
                escaping = flow
        if escaping < 0:
            break
    return escaping


@kernel
def _enclose_flows(s: State) -> None:
    run, halvings = s.run, 0
    while not run.status:
        escaping = _escaping_flow(s, run.horizon - run.time)
        if escaping < 0:
            return
        run.span, halvings = (run.horizon - run.time) / 2, halvings + 1
        run.horizon = s.high[run.first_stored] = run.time + run.span
        _strain(s, escaping, run.span < SHORTEST_SPAN / 1000)
        # A window may hold a count that a rate cannot be divided by.
        for total in range(run.totals if halvings == 8 else 0):
            if s.feeds_flows[total]:
                s.low[total] = s.high[total] = s.values[total]


@kernel
def open_span(s: State) -> None:
    """Give the time and the flows the ranges that they keep until a new `horizon`."""
    run = s.run
    if run.too_wide:
        run.span, run.too_wide = run.span / 4, 0
        outdate_all(s)
    elif run.time:
        run.span = _next_span(run.span, run.time - run.span_start, run.proposals)
    run.span_start, run.proposals = run.time, run.proposals_in_span
    run.horizon = min(run.time + run.span, run.year + 1.0)
    s.low[run.first_stored], s.high[run.first_stored] = run.time, run.horizon
    if run.flows_are_read:
        _enclose_flows(s)
    outdate_readers(s, 0)
    for flow in range(run.flows):
        outdate_readers(s, s.flows[flow].variable)
        if not run.flows_are_read:
            s.low[_place(s, flow)], s.high[_place(s, flow)] = -math.inf, math.inf
