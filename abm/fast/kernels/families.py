"""The ties between mothers and their dependent young, and between mates.

A young that is to die or leave with its mother is only marked, and queued for the same instant. So no animal ever
disappears in the middle of another's event.
"""

import math

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.event_queue import on_time, set_due
from abm.fast.kernels.formulas import chance_of, value_of
from abm.fast.kernels.random import uniform
from abm.fast.tables.layout import NOBODY, State


@kernel
def open_family(s: State, animal: int) -> None:
    one = s.family[animal]
    one.rested, one.weaned, one.stage_ends = 0.0, math.inf, math.inf
    one.mother = one.young = one.fate = one.name = NOBODY
    if s.run.limits_sires:
        s.run.serials += 1
        mating = s.mating[animal]
        mating.serial, mating.ranked, mating.partner, mating.mates = s.run.serials, -1, NOBODY, 0


@kernel
def requeue(s: State, animal: int) -> None:
    """One that has yet to enter the park is queued when it does."""
    if s.animals[animal].place >= 0:
        due, kind = min(s.family[animal].stage_ends, s.family[animal].weaned), s.kinds[s.animals[animal].compartment]
        for index in range(kind.timers_from, kind.timers_to if s.run.own_values else 0):
            due = min(due, s.own_values[animal * s.run.own_values + s.timers[index].column])
        set_due(s, animal, due)


@kernel
def depend(s: State, young: int, mother: int, effect: int, years: float) -> None:
    one = s.family[young]
    one.mother, one.sibling, one.effect, one.weaned = (
        mother,
        s.family[mother].young,
        effect,
        on_time(min(s.run.time + years, 9e5)),
    )
    s.family[mother].young = young
    requeue(s, young)


@kernel
def leave_mother(s: State, young: int) -> None:
    one = s.family[young]
    if one.mother != NOBODY:
        other = int(s.family[one.mother].young)
        if other == young:
            s.family[one.mother].young = one.sibling
        else:
            while s.family[other].sibling != young:
                other = s.family[other].sibling
            s.family[other].sibling = one.sibling
    one.mother, one.weaned = NOBODY, math.inf


@kernel
def note_loss(s: State, mother: int, effect: int, born: float) -> None:
    """Shorten a mother's rest if her litter of this date is her last, and none of it is left."""
    one, birth = s.family[mother], s.effects[effect]
    if birth.after_loss >= 0 and (one.young == NOBODY or s.animals[one.young].born < born):
        one.rested = min(one.rested, s.run.time + value_of(s, birth.after_loss, mother, birth.term))


@kernel
def doom(s: State, young: int, entry: int) -> None:
    """Have a dependent young leave the park now under this entry or, if that is -1, become independent."""
    one = s.family[young]
    one.weaned, one.fate = s.run.time, entry if one.fate < 0 else one.fate
    requeue(s, young)


@kernel
def partner_of(s: State, female: int) -> int:
    one = s.mating[female]
    return one.partner if one.partner != NOBODY and s.mating[one.partner].serial == one.partner_serial else NOBODY


@kernel
def separate(s: State, female: int) -> None:
    if partner_of(s, female) != NOBODY:
        s.mating[s.mating[female].partner].mates -= 1
    s.mating[female].partner = NOBODY


@kernel
def cut_ties(s: State, animal: int, entry: int) -> None:
    """For an animal that is leaving the park under this entry."""
    one, young_entry = s.family[animal], s.lists[s.run.orphaned + entry]
    taken, mother, young = young_entry == entry, int(one.mother), int(one.young)
    if taken and one.name >= 0 and s.is_move[entry]:
        s.moved[one.name] = 1
    if mother != NOBODY:
        leave_mother(s, animal)
        note_loss(s, mother, one.effect, s.animals[animal].born)
    while young != NOBODY:
        own, birth = s.family[young], s.effects[s.family[young].effect]
        own.mother = NOBODY
        if own.weaned > s.run.time + 2e-9:
            doom(s, young, young_entry if taken or uniform(s) < chance_of(s, birth.risk, young, birth.term) else -1)
        young = own.sibling
    if s.run.limits_sires:
        separate(s, animal)
        s.mating[animal].serial = 0
