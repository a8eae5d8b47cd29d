"""Yearly and dated rules. Outcomes are drawn for all animals first, and then applied together."""

import math

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.animals import (
    defer,
    enter,
    enter_counted,
    follow_mother,
    join_compartment,
    member,
    quit_compartment,
)
from abm.fast.kernels.bulk import fire_in_bulk, take_in_bulk
from abm.fast.kernels.choosing import subject_for
from abm.fast.kernels.effects import fire
from abm.fast.kernels.formulas import chance_of, fail, range_of, value_of
from abm.fast.kernels.random import binomial, exponential, poisson, rounded, uniform
from abm.fast.kernels.variables import assign_sets, work_out_sets
from abm.fast.tables.layout import (
    BAD_VALUE,
    CHANGE_STATE,
    DIE_IN_BATCH,
    ENTER,
    MEET_FATE,
    NOBODY,
    REPEAT,
    REST,
    SET,
    WHOLE,
    YOUNG,
    State,
)

_MOST_EVENTS = 1e9


@kernel
def _fire(s: State, term: int, animal: int, own: int, part: int) -> bool:
    """One copy of `fire`, which is long, for both of its uses here."""
    return fire(s, term, animal, own, part)


@inlined
def _rate_in_batch(s: State, term: int, animal: int) -> float:
    one = s.terms[term]
    rate = value_of(s, one.rate, animal, term) if one.litters else chance_of(s, one.rate, animal, term)
    if rate > _MOST_EVENTS:
        fail(s, BAD_VALUE, term, rate)
        return 0.0
    return rate


@kernel
def _meet(s: State, term: int, animal: int, number: int) -> None:
    """A term meets an animal this many times, or this many counted animals. Young come now, and all else waits."""
    one = s.terms[term]
    if one.young and one.in_bulk:
        fire_in_bulk(s, term, one.compartment, YOUNG, number)
    for _ in range(number if one.young and not one.in_bulk else 0):
        if not _fire(s, term, animal, one.compartment, YOUNG):
            return
    if one.effects_from + one.young < one.effects_to:
        defer(s, one.turn, term, animal, one.compartment, number)


@kernel
def _decide_numbers(s: State, first: int, last: int) -> None:
    """Share out a counted compartment's animals among these terms, by one binomial draw for each."""
    animals, chance_left = s.counts[s.terms[first].compartment], 1.0
    for term in range(first, last):
        if animals == 0 or s.run.status:
            return
        rate = _rate_in_batch(s, term, NOBODY)
        certain = int(rate) if s.terms[term].litters else 0
        drawn = binomial(s, animals, (rate - certain) / chance_left)
        if drawn + certain:
            _meet(s, term, NOBODY, drawn + certain * animals)
        animals -= drawn
        chance_left -= rate


@kernel
def _decide(s: State, first: int, last: int) -> None:
    """Draw at most one of these terms for each animal of a compartment.

    Geometric jumps skip the animals that no term could take, so a small chance costs little in a large population.
    """
    compartment, most = s.terms[first].compartment, 0.0
    if s.counts[compartment] == 0:
        return
    for term in range(first, last):
        low, high = range_of(s, s.terms[term].rate, compartment)
        most += high if low >= 0 else 1.0
    most = most if most < 1 else 1.0
    gap, place = -1 / math.log1p(-most), -1.0
    while most > 0 and not s.run.status:
        place += 1.0 if most == 1 else 1 + exponential(s) * gap // 1.0
        if place >= s.counts[compartment]:
            return
        animal, left = member(s, compartment, int(place)), uniform(s) * most
        for term in range(first, last):
            rate = _rate_in_batch(s, term, animal)
            if left < rate:
                _meet(s, term, animal, math.ceil(rate - left) if s.terms[term].litters else 1)
                break
            left -= rate


@kernel
def _carry_out(s: State, index: int) -> None:
    item = s.waiting[index]
    if item.action == ENTER and item.animal == NOBODY:
        enter_counted(s, item.compartment, item.number)
        return
    if item.action == ENTER:
        enter(s, item.animal, item.compartment)
        if s.kinds[item.compartment].family and not s.run.status and s.family[item.animal].mother != NOBODY:
            follow_mother(s, item.animal, -1)
        return
    if item.action == SET and item.compartment >= 0:
        work_out_sets(s, item.term, item.animal)
        assign_sets(s, item.term, item.animal)
        return
    own = item.compartment if item.animal == NOBODY else s.animals[item.animal].compartment
    if item.action == CHANGE_STATE and own < 0:  # It has died.
        return
    one, part = s.terms[item.term], WHOLE if item.compartment < 0 else REST
    for _ in range(1 if one.in_bulk else item.number):
        if s.run.status or value_of(s, one.possible, NOBODY, item.term) == 0:
            return
        if one.in_bulk and one.subjects_from < one.subjects_to:
            take_in_bulk(s, item.term, item.number)
        elif one.in_bulk:
            fire_in_bulk(s, item.term, own, part, item.number)
        elif not _fire(s, item.term, item.animal, own, part):
            return


@kernel
def _choose_together(s: State) -> None:
    """Turn each number of animals into that many chosen ones. Those with a fate are set aside meanwhile, so that none
    is chosen twice."""
    run, decided = s.run, s.run.waiting
    for index in range(decided):
        item = s.waiting[index]
        if item.action in (DIE_IN_BATCH, MEET_FATE):
            for _ in range(item.number):
                quit_compartment(s, item.animal, item.compartment)
    for index in range(decided):
        item = s.waiting[index]
        if item.action == REPEAT and s.terms[item.term].subjects_from < s.terms[item.term].subjects_to:
            for _ in range(item.number):
                animal, term = subject_for(s, item.term)
                if term < 0 or run.status:
                    break
                quit_compartment(s, animal, s.terms[term].compartment)
                defer(s, MEET_FATE, term, animal, s.terms[term].compartment, 1)
            item.number = 0
    for index in range(run.waiting):
        item = s.waiting[index]
        if item.action in (DIE_IN_BATCH, MEET_FATE):
            for _ in range(item.number):
                join_compartment(s, item.animal, item.compartment)


@kernel
def _shuffle(s: State) -> None:
    """The items whose terms are `at_random` change places among themselves, by Fisher and Yates's method."""
    for index in range(s.run.waiting):
        if _is_at_random(s, index):
            other = int(uniform(s) * (index + 1))
            while not _is_at_random(s, other):
                other = int(uniform(s) * (index + 1))
            a, b = s.waiting[index], s.waiting[other]
            a.action, a.term, a.animal, b.action, b.term, b.animal = (
                b.action,
                b.term,
                b.animal,
                a.action,
                a.term,
                a.animal,
            )
            a.compartment, a.number, b.compartment, b.number = b.compartment, b.number, a.compartment, a.number


@inlined
def _is_at_random(s: State, index: int) -> bool:
    item = s.waiting[index]
    return item.action != ENTER and item.number != 0 and s.terms[item.term].at_random != 0


@inlined
def _are_rivals(s: State, term: int, other: int) -> bool:
    one = s.terms[term]
    return one.rivalry != 0 and one.rivalry == s.terms[other].rivalry and one.compartment == s.terms[other].compartment


@kernel
def run_batch(s: State, batch: int) -> None:
    run, term, end = s.run, int(s.batches[batch].start), s.batches[batch].end
    run.waiting, run.deferring, run.scored = 0, 1, -1
    while term < end:
        one, last = s.terms[term], term + 1
        if one.compartment < 0:
            number = value_of(s, one.rate, NOBODY, term)
            if number > _MOST_EVENTS:
                fail(s, BAD_VALUE, term, number)
            elif number > 0:
                defer(s, one.turn, term, NOBODY, -1, poisson(s, number) if one.poisson else rounded(s, number))
        else:
            while last < end and _are_rivals(s, term, last):
                last += 1
            if s.kinds[one.compartment].tracked:
                _decide(s, term, last)
            else:
                _decide_numbers(s, term, last)
        term = last
    run.deferring = 0
    if s.terms[s.batches[batch].start].together and not run.status:
        _choose_together(s)
    if s.terms[s.batches[batch].start].shuffles and not run.status:
        _shuffle(s)
    for action in range(REPEAT + 1):
        for index in range(run.waiting):
            if s.waiting[index].action == action and not run.status:
                _carry_out(s, index)
