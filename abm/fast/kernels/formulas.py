"""Evaluating formulas for one animal, and bounding them for all animals by interval arithmetic."""

import math

from abm.fast.compiler.translation import copied_by, inlined, kernel
from abm.fast.kernels.densities import density_at, outdate, site_of
from abm.fast.kernels.random import exponential, uniform
from abm.fast.tables.layout import (
    AGE,
    AGE_TABLE,
    BAD_CHANCE,
    BAD_VALUE,
    DAMS_TRAIT,
    DEPENDENT,
    INBREEDING,
    LAYER,
    LOCAL,
    NORMAL,
    RESTED,
    RUNNING,
    SPOT_BITS,
    TRAIT,
    UNIFORM,
    YEARLY_MAP,
    State,
)
from abm.formulas import intervals
from abm.formulas.intervals import (
    ABS,
    ADD,
    AT_MOST,
    BELOW,
    DIVIDE,
    EXP,
    FLOOR,
    GATE,
    LOG,
    MAX,
    MIN,
    MULTIPLY,
    POWER,
    ROUNDING,
    SATURATE,
    SQRT,
    SQUARE,
    SUBTRACT,
)

enclose = kernel(intervals.enclose)
window = kernel(intervals.window)


@inlined
def _whole_power(a: float, b: int) -> float:
    """For an exponent from 0 to 15, with no loop."""
    square = a * a
    fourth = square * square
    eighth = fourth * fourth
    return ((a if b & 1 else 1.0) * (square if b & 2 else 1.0)) * (
        (fourth if b & 4 else 1.0) * (eighth if b & 8 else 1.0)
    )


@inlined
def apply(code: int, a: float, b: float) -> float:
    if code == MULTIPLY:
        return a * b
    if code == ADD:
        return a + b
    if code == SUBTRACT:
        return a - b
    if code == DIVIDE:
        return a / b if a else 0.0
    if code == GATE:
        return b if a > 0 else 0.0
    if code == BELOW:
        return 1.0 if a < b else 0.0
    if code == AT_MOST:
        return 1.0 if a <= b else 0.0
    if code == MAX:
        return b if b > a or b != b else a
    if code == MIN:
        return b if b < a or b != b else a
    if code == SATURATE:
        return a / (1 + a * b)
    if code == SQUARE:
        return a * a
    if code == POWER:
        return _whole_power(a, int(b)) if 0 <= b < 16 and b == int(b) else a**b
    if code == EXP:
        return math.exp(a)
    if code == LOG:
        return math.log(a)
    if code == SQRT:
        return math.sqrt(a)
    if code == ABS:
        return abs(a)
    return a // 1.0 if code == FLOOR else math.sin(a)


@inlined
def _read(s: State, code: int, first: int, second: int, animal: int) -> float:
    one, cells = s.animals[animal], s.run.cells
    if code == LOCAL:
        field, home = s.fields[first], s.fields[first].base + one.cell
        itself = second * s.exposure[home] if field.weighted else float(second)
        return (density_at(s, first, one.cell) - itself) * s.scale[site_of(s, first, one.cell)]
    if code == LAYER:
        south, east = int(one.spot) >> SPOT_BITS, int(one.spot) & (1 << SPOT_BITS) - 1
        return s.layers[
            first + (one.cell * second + (south * second >> SPOT_BITS)) * second + (east * second >> SPOT_BITS)
        ]
    if code == YEARLY_MAP:
        return float(s.maps[int(s.values[first]) * cells + one.cell])
    # Ages are nudged, so that rounding cannot put off a birthday.
    age = s.run.time - one.born + 1e-11
    if code == AGE:
        return age
    if code == AGE_TABLE:
        low, high = first, first + second  # The classes' first ages, which their values follow.
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if s.numbers[middle] <= age else (low, middle)
        return s.numbers[low + second]
    if code == INBREEDING:
        return float(s.inbreeding[s.genome[animal]]) if s.kinds[one.compartment].genetic else 0.0
    if code == RESTED:
        return 1.0 if s.family[animal].rested <= s.run.time + 2e-9 else 0.0
    if code == DEPENDENT:
        return 1.0 if s.family[animal].weaned < math.inf else 0.0
    found = False
    for index in range(first, first + second):
        found |= s.lists[index] == s.family[animal].name
    return 1.0 if found else 0.0


@kernel
def _read_variable(s: State, code: int, column: int, animal: int) -> float:
    if code == UNIFORM:
        return uniform(s)
    if code == NORMAL:  # By Box and Muller's method.
        return math.sqrt(2 * exponential(s)) * math.cos(math.tau * uniform(s))
    owner = animal if code == TRAIT else s.run.dam if code == DAMS_TRAIT else s.run.sire
    return s.own_values[owner * s.run.own_values + column]


@copied_by("step")
def _run_step(s: State, step: int, animal: int) -> None:
    one, values = s.steps[step], s.values
    if one.code < LOCAL:
        values[one.target] = apply(one.code, values[one.first], values[one.second])
    elif one.code < TRAIT:
        values[one.target] = _read(s, one.code, one.first, one.second, animal)
    else:
        values[one.target] = _read_variable(s, one.code, one.first, animal)


@copied_by("formula")
def _run_steps(s: State, formula: int, animal: int) -> None:
    for step in range(s.formulas[formula].steps_from, s.formulas[formula].steps_to):
        _run_step(s, step, animal)


@kernel
def fail(s: State, status: int, term: int, value: float) -> None:
    """Stop the run, unless it has stopped already."""
    if s.run.status == RUNNING:
        s.run.status, s.run.culprit, s.run.value = status, term, value


@inlined
def unchecked_value_of(s: State, formula: int, animal: int) -> float:
    one = s.formulas[formula]
    if one.steps_from < one.steps_to:
        _run_steps(s, formula, animal)
    return s.values[one.result]


@inlined
def value_of(s: State, formula: int, animal: int, term: int) -> float:
    """A formula's value. One that is negative or not finite stops the run, and blames `term`."""
    value = unchecked_value_of(s, formula, animal)
    if 0 <= value < math.inf:
        return value
    if not -ROUNDING < value < 0:
        fail(s, BAD_VALUE, term, value)
    return 0.0


@inlined
def chance_of(s: State, formula: int, animal: int, term: int) -> float:
    """As `value_of`, but a value above 1 stops the run too."""
    chance = value_of(s, formula, animal, term)
    if chance > 1 + ROUNDING:
        fail(s, BAD_CHANCE, term, chance)
    return chance


@kernel
def range_of(s: State, formula: int, compartment: int) -> tuple[float, float]:
    """Bounds for any animal of a compartment, until the year or the span ends, or what it reads leaves its window."""
    one, low, high = s.formulas[formula], s.low, s.high
    for index in range(one.steps_from, one.steps_to):
        step = s.steps[index]
        first, second = step.first, step.second
        if step.code < LOCAL:
            low[step.target], high[step.target] = enclose(step.code, low[first], high[first], low[second], high[second])
        elif step.code == LOCAL:
            low[step.target], high[step.target] = 0.0, s.peaks[first]
        elif step.code == YEARLY_MAP:
            low[step.target], high[step.target] = s.values[first + 1], s.values[first + 2]
        elif step.code == AGE:
            oldest = s.run.year + 1 - s.earliest[s.kinds[compartment].species]
            low[step.target], high[step.target] = 0.0, min(oldest, s.life[compartment].max_age) + 1e-9
        elif step.code == TRAIT:
            extremes = s.run.first_stored + s.run.stored + first
            low[step.target], high[step.target] = low[extremes], high[extremes]
        # The ranges of layers, life tables and an animal's family ties never change, and are in place from the start.
    return low[one.result], high[one.result]


@kernel
def centre_window(s: State, total: int) -> None:
    """Centre a count's window on its present value. Upper bounds stay valid while the count is inside it."""
    value = s.values[total]
    width = window(value)
    s.low[total], s.high[total] = max(value - width, min(value, 1.0)), value + width
    outdate(s, s.readers[total].start, s.readers[total].end)
    if s.run.flows and s.feeds_flows[total]:
        s.run.horizon = s.run.time
