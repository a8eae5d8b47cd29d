"""The events that come from the queue: an animal is weaned, ends a timed state or stage, or dies of age."""

from abm.channels.channel import FIXED_ENTRIES, OLD_AGE
from abm.fast.compiler.translation import kernel
from abm.fast.kernels.animals import ON_FOOT, leave, shift
from abm.fast.kernels.effects import walk
from abm.fast.kernels.families import leave_mother, requeue
from abm.fast.kernels.formulas import value_of
from abm.fast.kernels.space import point_of
from abm.fast.kernels.variables import start_timers
from abm.fast.tables.layout import State

_OLD_AGE = FIXED_ENTRIES.index(OLD_AGE)


@kernel
def _end_dependence(s: State, animal: int) -> None:
    family, own = s.family[animal], s.animals[animal].compartment
    if family.fate >= 0:
        leave(s, animal, own, family.fate)
    else:
        leave_mother(s, animal)
        requeue(s, animal)
        birth = s.effects[family.effect]
        walk(s, animal, own, value_of(s, birth.distance, animal, birth.term), False)


@kernel
def _ends_state(s: State, animal: int, compartment: int) -> bool:
    """End one of its timed states, if any is due."""
    for index in range(s.kinds[compartment].timers_from, s.kinds[compartment].timers_to):
        timer = s.timers[index]
        if s.own_values[animal * s.run.own_values + timer.column] <= s.run.time:
            shift(s, animal, compartment, timer.then, point_of(s, animal), ON_FOOT)
            start_timers(s, animal, timer.column)
            return True
    return False


@kernel
def queued_event(s: State, animal: int) -> None:
    one, compartment = s.animals[animal], s.animals[animal].compartment
    if s.kinds[compartment].family and s.family[animal].weaned <= s.run.time:
        _end_dependence(s, animal)
    elif one.born + s.life[compartment].max_age <= s.run.time + 2e-9:
        leave(s, animal, compartment, _OLD_AGE)
    elif not (s.run.own_values and _ends_state(s, animal, compartment)):
        shift(s, animal, compartment, s.kinds[compartment].grown, point_of(s, animal), ON_FOOT)
    s.run.events += 1
