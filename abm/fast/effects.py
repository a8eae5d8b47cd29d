"""What happens when a term fires."""

from abm.channels.channel import BIRTHS, FIXED_ENTRIES, INBREEDING, NEWBORN_DEATHS
from abm.fast.animals import create, enter, leave, record, shift
from abm.fast.choosing import mate_for, neighbour, subject_for
from abm.fast.formulas import chance_of, value_of
from abm.fast.genes import conceive
from abm.fast.layout import (
    ARRIVE,
    BECOME,
    DIE,
    GIVE_BIRTH,
    KILL,
    MOVE,
    NOBODY,
    RELOCATE,
    REMOVE,
    REST,
    UNBRED,
    YOUNG,
    State,
)
from abm.fast.numba_extensions import compiled_into_caller, inlined, kernel
from abm.fast.random import rounded, uniform
from abm.fast.space import any_point, cell_of, claim, point_of, step_from

_BIRTHS, _NEWBORN_DEATHS, _INBREEDING = map(FIXED_ENTRIES.index, (BIRTHS, NEWBORN_DEATHS, INBREEDING))


@inlined
def _happens(s: State, chance: float) -> bool:
    return chance >= 1 or uniform(s) < chance


@kernel
def _note_litter(s: State, mother: int, own: int) -> None:
    lived, last, now = s.lived[s.kinds[own].species], s.last_litter[mother], s.run.time
    if last == UNBRED:
        lived.first_ages += now - s.animals[mother].born
        lived.mothers += 1
    elif last >= 0:
        lived.shortest = min(lived.shortest, now - last) if lived.gaps else now - last
        lived.intervals += now - last
        lived.gaps += 1
    s.last_litter[mother] = now


@compiled_into_caller
def _give_birth(s: State, term: int, effect: int, mother: int, own: int) -> None:
    one, father = s.effects[effect], mother
    if one.age >= 0 or s.kinds[own].genetic:
        mate = mate_for(s, effect, mother, own, value_of(s, one.age, mother, term) if one.age >= 0 else 0.0)
        if mate != NOBODY:
            father = mate
        elif one.needs_mate:
            return
    if one.sizes_from < one.sizes_to:
        litter, share = 1, uniform(s)
        while one.sizes_from + litter < one.sizes_to and share >= s.numbers[one.sizes_from + litter - 1]:
            litter += 1
    else:
        litter = rounded(s, value_of(s, one.litter, mother, term))
    survival, female_share = chance_of(s, one.survival, mother, term), value_of(s, one.female_share, mother, term)
    distance = value_of(s, one.distance, mother, term)
    if s.run.mapping and litter:
        _note_litter(s, mother, own)
    for _ in range(litter):
        female = one.males == one.targets or uniform(s) < female_share
        compartment, gene = s.lists[(one.targets if female else one.males) + own], -1
        record(s, _BIRTHS, compartment, 1)
        if not _happens(s, survival):
            record(s, _NEWBORN_DEATHS, compartment, -1)
            continue
        if s.kinds[own].genetic:
            gene = conceive(s, compartment, s.genome[mother], s.genome[father])
        if s.kinds[own].genetic and gene < 0:
            record(s, _INBREEDING, compartment, -1)
        else:
            point = 0
            if mother != NOBODY:
                point = any_point(s, s.kinds[own].zone) if one.anywhere else point_of(s, mother)
                point = step_from(s, point, distance, False)
            enter(s, create(s, compartment, point, 0.0, gene), compartment)
        if s.run.status:
            return


@compiled_into_caller
def _arrive(s: State, term: int, effect: int, subject: int) -> None:
    one = s.effects[effect]
    for _ in range(one.number):
        compartment, total = s.lists[one.pool_from], 0.0
        for index in range(one.pool_to - one.pool_from if one.pool_to - one.pool_from > 1 else 0):
            share = value_of(s, s.lists[one.shares_from + index], subject, term)
            total += share
            if uniform(s) * total < share:
                compartment = s.lists[one.pool_from + index]
        animal = NOBODY
        if s.kinds[compartment].tracked:
            if subject == NOBODY:
                point = any_point(s, s.kinds[compartment].zone)
            else:
                point = step_from(s, point_of(s, subject), value_of(s, one.distance, subject, term), False)
            animal = create(s, compartment, point, value_of(s, one.age, subject, term), -1)
        record(s, one.entry, compartment, 1)
        enter(s, animal, compartment)
        if s.run.status:
            return


@kernel
def walk(s: State, animal: int, own: int, distance_km: float, crosses: bool) -> int:
    """Take a step, and return the animal's compartment after it."""
    point = step_from(s, point_of(s, animal), distance_km, crosses)
    if point == point_of(s, animal):
        return own
    new = s.lists[s.kinds[own].walks + s.zone[cell_of(point)]]
    shift(s, animal, own, new, point)
    return new


@kernel
def settle(s: State, animal: int, own: int) -> int:
    """Claim a home range if the animal is a floater and can, and return its compartment."""
    kind = s.kinds[own]
    if kind.claimed == own or not claim(s, kind.ranges, animal):
        return own
    shift(s, animal, own, kind.claimed, point_of(s, animal))
    return kind.claimed


@kernel
def fire(s: State, term: int, animal: int, own: int, part: int) -> bool:
    """Apply a term's effects to an animal that is now in compartment `own`, or to the whole park if that is -1.

    Returns False if it needs a subject and there is none.
    """
    run, changes = s.run, s.run.changes
    if s.terms[term].subjects_from < s.terms[term].subjects_to:
        animal, term = subject_for(s, term)
        if term < 0:
            return False
        own = s.terms[term].compartment
    first, last, middle = (
        s.terms[term].effects_from,
        s.terms[term].effects_to,
        s.terms[term].effects_from + s.terms[term].young,
    )
    for effect in range(middle if part == REST else first, middle if part == YOUNG else last):
        one = s.effects[effect]
        if one.chance >= 0 and not _happens(s, chance_of(s, one.chance, animal, term)):
            continue
        if one.kind == DIE:
            leave(s, animal, own, one.entry)
            break
        if one.kind == GIVE_BIRTH:
            _give_birth(s, term, effect, animal, own)
        elif one.kind == ARRIVE:
            _arrive(s, term, effect, animal)
        elif one.kind == MOVE:
            if animal != NOBODY:
                own = walk(s, animal, own, value_of(s, one.distance, animal, term), one.crosses != 0)
        elif one.kind in (KILL, REMOVE):
            for _ in range(one.number):
                victim, compartment = neighbour(s, effect, animal, own)
                if compartment < 0:
                    break
                leave(s, victim, compartment, one.entry)
        elif one.kind in (BECOME, RELOCATE):
            new = s.lists[one.targets + own]
            moves = one.kind == RELOCATE and animal != NOBODY
            shift(s, animal, own, new, any_point(s, one.zone) if moves else point_of(s, animal))
            own = new
        else:
            own = settle(s, animal, own)
        if run.status:
            return False
    if run.changes != changes and (part != YOUNG or middle == last):
        run.events += 1
        s.firings[s.terms[term].key] += 1
    return True
