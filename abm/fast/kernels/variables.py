"""Variables: their first values, the rules that set them, and their record. Also the ends of timed states.

A variable has a number: first the stored ones, of the park and the zones, and then those of the animals. Upper bounds
read a stored one as it is. For an animal's they read its least and greatest value, which widen as values are assigned
and are narrowed again each year.
"""

import math

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.densities import outdate
from abm.fast.kernels.event_queue import on_time
from abm.fast.kernels.families import requeue
from abm.fast.kernels.formulas import fail, unchecked_value_of
from abm.fast.tables.layout import NOBODY, RUNAWAY, State
from abm.replicate.continuous_variables import LARGEST_VALUE

NO_TERM = -1


@kernel
def blame_variable(s: State, status: int, variable: int, term: int, value: float) -> None:
    if not s.run.status:
        s.run.variable = variable
    fail(s, status, term, value)


@inlined
def outdate_readers(s: State, variable: int) -> None:
    readers = s.readers[s.run.totals + variable]
    outdate(s, readers.start, readers.end)


@kernel
def assign(s: State, variable: int, animal: int, value: float, term: int) -> None:
    run, place = s.run, s.run.first_stored + variable
    if not abs(value) <= LARGEST_VALUE:
        blame_variable(s, RUNAWAY, variable, term, value)
    elif variable >= run.stored:
        s.own_values[animal * run.own_values + variable - run.stored] = value
        if not s.low[place] <= value <= s.high[place]:
            s.low[place], s.high[place] = min(s.low[place], value), max(s.high[place], value)
            outdate_readers(s, variable)
    elif value != s.values[place]:
        s.values[place] = s.low[place] = s.high[place] = value
        outdate_readers(s, variable)
        if s.feeds_flows[run.totals + variable]:
            run.horizon = run.time


@kernel
def work_out_sets(s: State, term: int, animal: int) -> None:
    one = s.terms[term]
    for index in range(one.sets_from, one.sets_to):
        s.assigned[index - one.sets_from] = unchecked_value_of(s, s.assignments[index].value, animal)
    s.run.latest_arrival = NOBODY


@kernel
def assign_sets(s: State, term: int, subject: int) -> None:
    """The values that `work_out_sets` left. An animal that has just died keeps the variables that it had."""
    one, animal = s.terms[term], subject if subject != NOBODY else s.run.latest_arrival
    for index in range(one.sets_from, one.sets_to):
        variable = s.assignments[index].variable
        if variable < s.run.stored or (animal != NOBODY and s.animals[animal].compartment >= 0):
            assign(s, variable, animal, s.assigned[index - one.sets_from], term)


@kernel
def start_timers(s: State, animal: int, column: int) -> None:
    """Start the time of an animal's state on the axis that has this column or, if that is -1, on every axis."""
    kind = s.kinds[s.animals[animal].compartment]
    for index in range(kind.timers_from, kind.timers_to):
        timer = s.timers[index]
        if column < 0 or column == timer.column:
            years = unchecked_value_of(s, timer.years, animal) if timer.years >= 0 else math.inf
            s.own_values[animal * s.run.own_values + timer.column] = max(on_time(s.run.time + years), s.run.time)
            requeue(s, animal)


@kernel
def give_first_values(s: State, animal: int, dam: int, sire: int) -> None:
    """To a new animal. One that was not born in the park has `NOBODY` for its parents."""
    run, kind = s.run, s.kinds[s.animals[animal].compartment]
    run.dam, run.sire = dam, sire
    for index in range(kind.traits_from, kind.traits_to):
        one = s.first_values[index]
        value = unchecked_value_of(s, one.initial if dam == NOBODY else one.at_birth, animal)
        assign(s, run.stored + one.column, animal, value, NO_TERM)
    start_timers(s, animal, -1)


@kernel
def _forget_extremes(s: State) -> None:
    for place in range(s.run.first_stored + s.run.stored, s.run.first_stored + s.run.stored + s.run.traits):
        s.low[place], s.high[place] = math.inf, -math.inf


@kernel
def start_variables(s: State) -> None:
    """Once the founders are placed. First values read the parameters of the first year, which has yet to open."""
    run = s.run
    for column in range(run.yearly_values):
        s.values[run.first_yearly + column] = s.yearly_values[column]
    for variable in range(1, run.stored):
        assign(s, variable, NOBODY, unchecked_value_of(s, s.starts[variable], NOBODY), NO_TERM)
    _forget_extremes(s)
    for animal in range(run.used if run.own_values else 0):
        give_first_values(s, animal, NOBODY, NOBODY)


@kernel
def narrow_extremes(s: State) -> None:
    """To those of the animals that are alive now. The bounds that read them must then be made afresh."""
    run = s.run
    _forget_extremes(s)
    for animal in range(run.used):
        if s.animals[animal].compartment >= 0:
            kind = s.kinds[s.animals[animal].compartment]
            for index in range(kind.traits_from, kind.traits_to):
                column = s.first_values[index].column
                place, value = run.first_stored + run.stored + column, s.own_values[animal * run.own_values + column]
                s.low[place], s.high[place] = min(s.low[place], value), max(s.high[place], value)


@kernel
def _mean_over_living(s: State, column: int) -> float:
    total, animals = 0.0, 0.0
    for animal in range(s.run.used):
        if s.animals[animal].compartment >= 0:
            kind = s.kinds[s.animals[animal].compartment]
            for index in range(kind.traits_from, kind.traits_to):
                if s.first_values[index].column == column:
                    total += s.own_values[animal * s.run.own_values + column]
                    animals += 1
    return total / animals if animals else math.nan


@kernel
def record_variables(s: State, census: int) -> None:
    run = s.run
    start = census * (run.stored - 1 + run.traits)
    for variable in range(1, run.stored):
        s.variables[start + variable - 1] = s.values[run.first_stored + variable]
    for column in range(run.traits):
        s.variables[start + run.stored - 1 + column] = _mean_over_living(s, column)
