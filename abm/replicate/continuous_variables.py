"""How both engines follow the things that change between events: the time, and the variables that have a `rate`.

Between two events the counts are constant, so the variables follow an ordinary differential equation. It is integrated
up to each proposed event by Dormand and Prince's Runge-Kutta pair of orders 5 and 4. The gap between the two is held
under `RELATIVE_ERROR` of each variable, plus `ABSOLUTE_ERROR`, in every step. A variable that is a factor of its own
rate has no such floor, since it can come back from being very small.

Thinning needs upper bounds on the rates that read them, and these can hold only for a short *span* of time. Over a span
of length h, a variable x with the rate f stays within any box B for which

    x + [0, h] f(B)  lies inside  B,

where f(B) is found by interval arithmetic (the first-order enclosure of Moore, Interval Analysis, 1966). B starts as
the point x, and is widened until that holds. If it does not soon, the span is halved. A span also ends early when a
count that f reads leaves its window; or when it has had its share of proposals, and the next is then made shorter. None
of these ends looks ahead, so none biases the time of an event.
"""

import math

import numpy as np

from abm.formulas.expressions import ZERO, Expr, rewrite

RELATIVE_ERROR, ABSOLUTE_ERROR = 1e-8, 1e-10
SHORTEST_STEP = 1e-11
SEASONAL_STEP = 1 / 128
"""The longest step where an equation reads the time, so that a season of two days cannot be stepped over."""
SHORTEST_SPAN = 1e-9
WIDENINGS, MARGIN = 12, 0.25
MOST_STRAIN = 100_000
"""The most further steps, and halvings of a span, that the equations may need for each year."""
LARGEST_VALUE = 1e18
"""A variable that passes this has run away."""

STAGES = 7
STAGE_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
STAGE_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
"""[stage, earlier stage]. The last stage is taken at the step's result."""
ERROR_WEIGHTS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


def error_floor(variable: Expr, rate: Expr) -> float:
    return 1e-300 if rewrite(rate, {variable: ZERO}.get) == ZERO else ABSOLUTE_ERROR


def step_error(step: float, gap: float, spread: float, value: float, floor: float) -> float:
    """As a share of what is allowed. `gap` is the stages' rates summed by `ERROR_WEIGHTS`, and `spread` their range.

    Where a rate jumps within the step, the pair understates the error up to a hundredfold. The gap is then over a
    thousandth of the spread, as it seldom is for a smooth rate, and the spread itself bounds the error.
    """
    slope = spread if abs(gap) > 1e-3 * spread else abs(gap)
    return step * slope / (floor + RELATIVE_ERROR * abs(value)) if abs(gap) < math.inf else math.inf


def next_step(step: float, error: float) -> float:
    """The step to try after one with this error, as a share of what is allowed."""
    if not error < 1e5:
        return max(0.1 * step, SHORTEST_STEP)
    return max(step * (5.0 if error < 1e-4 else 0.8 * error**-0.2), SHORTEST_STEP)


def next_span(span: float, lasted: float, proposals_left: int) -> float:
    """The length to try after a span that `lasted` this long. It settles where a span takes its share of proposals."""
    if proposals_left <= 0:
        return max(lasted, SHORTEST_SPAN)
    return min(2 * span, 1.0) if lasted > 0.99 * span else span


def proposals_in_span(readers: int) -> int:
    """Enough to repay the work of bounding afresh the terms that read what changes."""
    return 32 + 4 * readers
