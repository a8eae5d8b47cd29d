"""What happens when a term fires."""

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.animals import ON_FOOT, bring_young, create, defer, enter, introduce, leave, record, shift
from abm.fast.kernels.births import give_birth
from abm.fast.kernels.choosing import least_related, neighbour, subject_for
from abm.fast.kernels.destinations import best_zone, drawn_zone, rescore
from abm.fast.kernels.families import doom
from abm.fast.kernels.formulas import chance_of, value_of
from abm.fast.kernels.home_ranges import claim
from abm.fast.kernels.lost_ground import is_lost, release_point, scatter
from abm.fast.kernels.random import binomial, happens, uniform
from abm.fast.kernels.space import cell_of, point_of, stand, step_from
from abm.fast.kernels.spending import can_pay, pay
from abm.fast.kernels.variables import assign, assign_sets, start_timers, work_out_sets
from abm.fast.tables.layout import (
    ARRIVE,
    ARRIVED,
    BECOME,
    DIE,
    GIVE_BIRTH,
    KILL,
    LOSE_YOUNG,
    MOVE,
    NOBODY,
    OBSERVE,
    ONLY_SET,
    RELOCATE,
    REMOVE,
    REST,
    SET,
    YOUNG,
    State,
)


@kernel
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
            animal = create(s, compartment, point_of(s, subject), value_of(s, one.age, subject, term), -1)
            if s.run.status:
                return
            if subject == NOBODY:
                stand(s, animal, release_point(s, animal, compartment))
            else:
                scatter(s, animal, compartment, value_of(s, one.distance, subject, term))
            introduce(s, animal, one.entry, NOBODY, NOBODY)
            s.run.latest_arrival = animal
        record(s, one.entry, compartment, 1)
        enter(s, animal, compartment)
        if s.run.status:
            return


@inlined
def walk(s: State, animal: int, own: int, distance_km: float, crosses: bool) -> int:
    """Take a step, and return the animal's compartment after it."""
    point = step_from(s, point_of(s, animal), distance_km, crosses)
    if point == point_of(s, animal):
        return own
    new = s.lists[s.kinds[own].walks + (s.zone[cell_of(point)] if s.run.zones > 1 else 0)]
    if is_lost(s, animal, new, point) and not is_lost(s, animal, own, point_of(s, animal)):
        return own
    shift(s, animal, own, new, point, ON_FOOT)
    if s.kinds[own].family:
        bring_young(s, animal, -1)
    return new


@kernel
def settle(s: State, animal: int, own: int) -> int:
    """Claim a home range if the animal is a floater and can, and return its compartment."""
    kind = s.kinds[own]
    if kind.claimed == own or not claim(s, kind.ranges, animal):
        return own
    shift(s, animal, own, kind.claimed, point_of(s, animal), ON_FOOT)
    return kind.claimed


@inlined
def count_events(s: State, term: int, events: int) -> None:
    run, one = s.run, s.terms[term]
    run.events += events
    s.fired[one.key] += events
    if run.keeps_firings:
        s.firings[(run.year * run.rules + one.key) * (run.zones + 1) + one.zone] += events


@kernel
def _observe(s: State, term: int, effect: int) -> None:
    one = s.effects[effect]
    seen = binomial(s, int(value_of(s, one.litter, NOBODY, term)), chance_of(s, one.share, NOBODY, term))
    assign(s, one.variable, NOBODY, seen * value_of(s, one.factor, NOBODY, term), term)
    s.run.changes += 1


@kernel
def _relocate(s: State, effect: int, animal: int, own: int, zone: int) -> int:
    """Returns the animal's compartment afterwards."""
    new, entry = int(s.lists[s.kinds[own].releases + zone]), s.effects[effect].entry
    shift(s, animal, own, new, point_of(s, animal) if animal == NOBODY else release_point(s, animal, new), entry)
    if animal != NOBODY and s.kinds[new].family:
        bring_young(s, animal, effect)
        if s.family[animal].name >= 0 and entry != ON_FOOT:
            s.moved[s.family[animal].name] = 1
    return new


@inlined
def fire(s: State, term: int, animal: int, own: int, part: int) -> bool:
    """Apply a term's effects to an animal that is now in compartment `own`, or to the whole park if that is -1.

    Returns False if it needs a subject and there is none, or has nowhere to take it, or cannot be paid for.
    """
    run, changes = s.run, s.run.changes
    if s.terms[term].subjects_from < s.terms[term].subjects_to:
        animal, term = least_related(s, term) if s.terms[term].by_kinship else subject_for(s, term)
        if term < 0:
            return False
        own = s.terms[term].compartment
    first, last = s.terms[term].effects_from, s.terms[term].effects_to
    middle = first + s.terms[term].young
    sets = s.terms[term].sets_from < s.terms[term].sets_to
    is_last, price, zone = part != YOUNG or middle == last, 0.0, -1
    if s.terms[term].cost >= 0 and is_last:
        price = value_of(s, s.terms[term].cost, animal, term)
        if not can_pay(s, term, price):
            return False
    if s.terms[term].seeks_best_zone:
        zone = run.destination if s.terms[term].by_kinship else best_zone(s, term, s.kinds[own].zone)
        if zone < 0:
            return False
    if sets and part != YOUNG:
        work_out_sets(s, term, animal)
    for effect in range(middle if part == REST else first, middle if part == YOUNG else last):
        one = s.effects[effect]
        if one.chance >= 0 and not happens(s, chance_of(s, one.chance, animal, term)):
            continue
        if one.kind == DIE:
            leave(s, animal, own, one.entry)
            break
        if one.kind == GIVE_BIRTH:
            give_birth(s, term, effect, animal, own)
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
        elif one.kind == BECOME:
            new = s.lists[one.targets + own]
            shift(s, animal, own, new, point_of(s, animal), one.entry)
            own = new
            if one.timer >= 0:
                start_timers(s, animal, one.timer)
        elif one.kind == RELOCATE:
            zone = one.zone if one.zone >= 0 else zone if zone >= 0 else drawn_zone(s, effect)
            own = _relocate(s, effect, animal, own, zone)
            if s.terms[term].notes_arrivals:
                defer(s, ARRIVED, term, animal, own, 1)
        elif one.kind == OBSERVE:
            _observe(s, term, effect)
        elif one.kind == LOSE_YOUNG:
            young = int(s.family[animal].young)
            while young != NOBODY:
                if happens(s, chance_of(s, one.risk, young, term)):
                    doom(s, young, one.entry)
                young = s.family[young].sibling
        elif one.kind == ONLY_SET:
            run.changes += 1
        else:
            own = settle(s, animal, own)
        if run.status:
            return False
    if s.terms[term].keeps_scores:
        rescore(s, term, s.terms[term].zone, zone)
    if price and (run.changes != changes or s.terms[term].pays_for_attempts):
        pay(s, term, price)
    if run.changes != changes and is_last:
        count_events(s, term, 1)
        if sets and part == YOUNG:  # The rest of the batch has yet to read the variables as they were.
            defer(s, SET, term, animal, own, 1)
        elif sets:
            assign_sets(s, term, animal)
    return True
