"""Yearly and dated rules on animals that are only counted: numbers are drawn, and not animals one by one.

The animals of a compartment are all alike, so each choice among them is one binomial or hypergeometric draw, and a
million cost no more than a hundred. `abm.fast.tables.bulk` says for which terms that gives the same distribution.
"""

from abm.channels.channel import BIRTHS, FIXED_ENTRIES, NEWBORN_DEATHS
from abm.fast.compiler.translation import kernel
from abm.fast.kernels.animals import CHANGED, enter_counted, record, recount
from abm.fast.kernels.effects import count_events
from abm.fast.kernels.formulas import chance_of, value_of
from abm.fast.kernels.random import binomial, hypergeometric
from abm.fast.tables.layout import ARRIVE, BECOME, DIE, GIVE_BIRTH, MOVE, NOBODY, RELOCATE, REST, WHOLE, YOUNG, State

_BIRTHS, _NEWBORN_DEATHS = map(FIXED_ENTRIES.index, (BIRTHS, NEWBORN_DEATHS))


@kernel
def _young_in(s: State, effect: int, litters: int) -> int:
    """Each of these litters has at least one."""
    one, young = s.effects[effect], litters
    if one.sizes_from == one.sizes_to:
        size = max(value_of(s, one.litter, NOBODY, one.term), 1.0)
        return litters * int(size) + binomial(s, litters, size - int(size))
    as_large = 1.0
    for index in range(one.sizes_from, one.sizes_to - 1):
        larger = 1 - s.numbers[index]
        litters = binomial(s, litters, larger / as_large)
        young += litters
        as_large = larger
    return young


@kernel
def _give_birth(s: State, effect: int, own: int, litters: int) -> None:
    one, young = s.effects[effect], _young_in(s, effect, litters)
    survival, share = chance_of(s, one.survival, NOBODY, one.term), value_of(s, one.female_share, NOBODY, one.term)
    females = young if one.males == one.targets else binomial(s, young, share)
    for targets, born in ((one.targets, females), (one.males, young - females)):
        compartment, alive = s.lists[targets + own], binomial(s, born, survival)
        record(s, _BIRTHS, compartment, born)
        record(s, _NEWBORN_DEATHS, compartment, alive - born)
        enter_counted(s, compartment, alive)


@kernel
def _arrive(s: State, effect: int, arrivals: int) -> None:
    one, left = s.effects[effect], 0.0
    options = one.pool_to - one.pool_from
    for index in range(options):
        left += value_of(s, s.lists[one.shares_from + index], NOBODY, one.term)
    for index in range(options - 1, -1, -1):
        share = value_of(s, s.lists[one.shares_from + index], NOBODY, one.term)
        number = binomial(s, arrivals, share / left) if index else arrivals
        if number:
            record(s, one.entry, s.lists[one.pool_from + index], number)
            enter_counted(s, s.lists[one.pool_from + index], number)
        arrivals -= number
        left -= share


@kernel
def _die(s: State, compartment: int, entry: int, number: int) -> None:
    if number:
        record(s, entry, compartment, -number)
        recount(s, compartment, -number)
        s.run.living -= number


@kernel
def _remove(s: State, effect: int, times: int) -> int:
    """Take from an effect's pool, and return how many times any was left to take."""
    one, pool = s.effects[effect], 0
    for index in range(one.pool_from, one.pool_to):
        pool += s.counts[s.lists[index]]
    left = taken = min(times * one.number, pool)
    for index in range(one.pool_from, one.pool_to):
        size = s.counts[s.lists[index]]
        pool -= size
        number = hypergeometric(s, size, pool, left)
        _die(s, s.lists[index], one.entry, number)
        left -= number
    return -(-taken // one.number)


@kernel
def _shift(s: State, effect: int, own: int, number: int) -> int:
    """Returns the compartment that they are in afterwards."""
    one = s.effects[effect]
    new = s.lists[s.kinds[own].releases + one.zone if one.kind == RELOCATE else one.targets + own]
    if new != own and number:
        crosses = s.kinds[own].zone != s.kinds[new].zone
        record(s, one.entry if crosses else CHANGED, own, -number)
        record(s, one.entry + 1 if crosses else CHANGED, new, number)
        recount(s, own, -number)
        recount(s, new, number)
    return new


@kernel
def fire_in_bulk(s: State, term: int, own: int, part: int, number: int) -> None:
    """As `fire`, that many times. An event counts if any effect happens, so those with none so far are kept apart."""
    first, last = s.terms[term].effects_from, s.terms[term].effects_to
    middle = first + s.terms[term].young
    unaffected, affected, events = number, 0, 0
    for effect in range(middle if part == REST else first, middle if part == YOUNG else last):
        one = s.effects[effect]
        if one.kind == MOVE or unaffected + affected == 0:
            continue
        chance = chance_of(s, one.chance, NOBODY, term) if one.chance >= 0 else 1.0
        if one.kind == GIVE_BIRTH and one.sizes_from == one.sizes_to:
            chance *= min(value_of(s, one.litter, NOBODY, term), 1.0)
        newly = binomial(s, unaffected, chance)
        times = newly + binomial(s, affected, chance)
        if one.kind == DIE:
            _die(s, own, one.entry, times)
            affected -= times
        elif one.kind == GIVE_BIRTH:
            _give_birth(s, effect, own, times)
        elif one.kind == ARRIVE:
            _arrive(s, effect, times * one.number)
        elif one.kind in (BECOME, RELOCATE):
            own = _shift(s, effect, own, times)
        else:
            newly = _remove(s, effect, times)
        unaffected -= newly
        affected += newly
        events += newly
    if part != YOUNG or middle == last:
        count_events(s, term, events)


@kernel
def take_in_bulk(s: State, head: int, number: int) -> None:
    """Fire a park-wide term for this many subjects, or for all that there are. None can be chosen twice."""
    one, pool = s.terms[head], 0
    if value_of(s, s.terms[one.subjects_from].rate, NOBODY, one.subjects_from) == 0:
        return
    for term in range(one.subjects_from, one.subjects_to):
        pool += s.counts[s.terms[term].compartment]
    number = min(number, pool)
    for term in range(one.subjects_from, one.subjects_to):
        compartment = s.terms[term].compartment
        pool -= s.counts[compartment]
        taken = hypergeometric(s, s.counts[compartment], pool, number)
        fire_in_bulk(s, term, compartment, WHOLE, taken)
        number -= taken
