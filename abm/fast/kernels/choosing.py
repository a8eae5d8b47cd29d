"""Choosing an animal: a neighbour, or the subject of a park-wide event."""

import math

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.animals import member
from abm.fast.kernels.barriers import closeness, is_shaded, row_and_column
from abm.fast.kernels.densities import density_at
from abm.fast.kernels.destinations import best_zone
from abm.fast.kernels.discs import disc_row
from abm.fast.kernels.formulas import fail, value_of
from abm.fast.kernels.pedigree import kinship_with
from abm.fast.kernels.random import uniform
from abm.fast.kernels.sum_trees import refresh, term_at
from abm.fast.tables.layout import ARRIVED, NO_KINSHIPS, NOBODY, RELOCATE, TABLE, State

_TRIES = 40
_TIE = 1e-6


@kernel
def _anywhere(s: State, effect: int, subject: int, own: int) -> tuple[int, int]:
    one, others = s.effects[effect], 0
    for index in range(one.pool_from, one.pool_to):
        others += s.counts[s.lists[index]] - (s.lists[index] == own)
    place = int(uniform(s) * others)
    for index in range(one.pool_from, one.pool_to):
        compartment = int(s.lists[index])
        size = s.counts[compartment] - (compartment == own)
        if place < size:
            animal = member(s, compartment, place)
            # The last member is out of the draw, and stands in for the subject.
            return member(s, compartment, size) if compartment == own and animal == subject else animal, compartment
        place -= size
    return NOBODY, -1


@kernel
def _in_cell(s: State, effect: int, cell: int, place: int, subject: int) -> tuple[int, int]:
    one = s.effects[effect]
    animal = int(s.first_in_cell[s.kinds[s.lists[one.pool_from]].species * s.run.cells + cell])
    while animal != NOBODY:
        compartment = int(s.animals[animal].compartment)
        for index in range(one.pool_from, one.pool_to):
            if s.lists[index] == compartment and animal != subject:
                if place == 0:
                    return animal, compartment
                place -= 1
        animal = s.animals[animal].next
    return NOBODY, -1


@kernel
def neighbour(s: State, effect: int, subject: int, own: int) -> tuple[int, int]:
    """Another animal of an effect's pool, drawn by exposure, and its compartment; which is -1 if there is none."""
    field = s.effects[effect].field
    if field < 0:
        return _anywhere(s, effect, subject, own)
    one, base, home = s.fields[field], s.fields[field].base, s.animals[subject].cell
    itself = 0.0
    for index in range(s.effects[effect].pool_from, s.effects[effect].pool_to):
        itself += s.exposure[base + home] * (s.lists[index] == own)
    if one.whole:
        while density_at(s, field, home) > itself:
            animal, compartment = _anywhere(s, effect, subject, own)
            cell = s.animals[animal].cell
            if uniform(s) < s.exposure[base + cell] * closeness(s, field, home, cell):
                return animal, compartment
        return NOBODY, -1
    left = uniform(s) * (density_at(s, field, home) - itself)
    (row, column), shaded = row_and_column(s, home), is_shaded(s, field, home)
    for index in range(one.widths_from, one.widths_to):
        start, end = disc_row(s, field, row, column, index)
        for cell in range(start, end):
            share = closeness(s, field, home, cell) if shaded else 1.0
            mass = (s.mass[base + cell] - (itself if cell == home else 0.0)) * share
            if left < mass:
                return _in_cell(s, effect, cell, int(left / (s.exposure[base + cell] * share)), subject)
            left -= mass
    return NOBODY, -1


@kernel
def _has_arrived(s: State, animal: int) -> bool:
    """In this batch."""
    found = False
    for index in range(s.run.waiting):
        found |= s.waiting[index].action == ARRIVED and s.waiting[index].animal == animal
    return found


@kernel
def least_related(s: State, head: int) -> tuple[int, int]:
    """As `subject_for`, but the animal least related to those where it is going, and then to its whole species."""
    if s.run.pedigree != TABLE:
        fail(s, NO_KINSHIPS, head, 0.0)
        return NOBODY, -1
    chosen, least_there, least, ties = (NOBODY, -1), math.inf, math.inf, 0
    home, zone = -1, -1
    for term in range(s.terms[head].subjects_from, s.terms[head].subjects_to):
        one, journey = s.terms[term], s.effects[s.terms[term].effects_to - 1]
        if one.zone != home:
            home, zone = one.zone, best_zone(s, term, one.zone) if one.seeks_best_zone else journey.zone
        for place in range(s.counts[one.compartment] if zone >= 0 else 0):
            animal = member(s, one.compartment, place)
            if value_of(s, one.rate, animal, term) == 0:
                continue
            there = kinship_with(s, animal, zone) if journey.kind == RELOCATE else 0.0
            if there > least_there + _TIE or (one.notes_arrivals and _has_arrived(s, animal)):
                continue
            overall = kinship_with(s, animal, -1)
            if there < least_there - _TIE or overall < least - _TIE:
                least_there, least, ties = there, overall, 0
            if overall <= least + _TIE:
                ties += 1
                if uniform(s) * ties < 1:
                    chosen, s.run.destination = (int(animal), int(term)), zone
    return chosen


@kernel
def _by_every_weight(s: State, head: int) -> tuple[int, int]:
    chosen, total = (NOBODY, -1), 0.0
    for term in range(s.terms[head].subjects_from, s.terms[head].subjects_to):
        one = s.terms[term]
        for place in range(s.counts[one.compartment]):
            animal = member(s, one.compartment, place)
            weight = value_of(s, one.rate, animal, term)
            total += weight
            if uniform(s) * total < weight:
                chosen = int(animal), int(term)
    return chosen


@kernel
def subject_for(s: State, head: int) -> tuple[int, int]:
    """An animal drawn by weight for a park-wide term, and the term that applies to it; which is -1 if there is none."""
    tree = s.terms[head].subject_tree
    total = refresh(s, tree)
    if total == 0:
        return NOBODY, -1
    for _ in range(_TRIES if total < 1e300 else 0):
        term = term_at(s, tree, uniform(s))
        one, bound = s.terms[term], s.bounds[term]
        place = int(uniform(s) * bound.members)
        if place < s.counts[one.compartment]:
            animal = member(s, one.compartment, place)
            if uniform(s) * bound.most < value_of(s, one.rate, animal, term):
                return animal, term
    return _by_every_weight(s, head)
