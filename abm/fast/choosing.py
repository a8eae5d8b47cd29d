"""Choosing an animal: a victim, a mate, or the subject of a park-wide event."""

from abm.fast.animals import member
from abm.fast.formulas import range_of, value_of
from abm.fast.layout import NOBODY, State
from abm.fast.numba_extensions import kernel
from abm.fast.random import uniform
from abm.fast.space import disc_row, row_and_column

_TRIES = 40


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
    one, base, home = s.fields[field], field * s.run.cells, s.animals[subject].cell
    itself = 0.0
    for index in range(s.effects[effect].pool_from, s.effects[effect].pool_to):
        itself += s.exposure[base + home] * (s.lists[index] == own)
    if one.widths_from == one.widths_to:
        while s.density[base] > itself:
            animal, compartment = _anywhere(s, effect, subject, own)
            if uniform(s) < s.exposure[base + s.animals[animal].cell]:
                return animal, compartment
        return NOBODY, -1
    left = uniform(s) * (s.density[base + home] - itself)
    row, column = row_and_column(s, home)
    for index in range(one.widths_from, one.widths_to):
        start, end = disc_row(s, field, row, column, index)
        for cell in range(start, end):
            mass = s.mass[base + cell] - (itself if cell == home else 0.0)
            if left < mass:
                return _in_cell(s, effect, cell, int(left / s.exposure[base + cell]), subject)
            left -= mass
    return NOBODY, -1


@kernel
def _is_mate(s: State, effect: int, animal: int, latest_birth: float) -> bool:
    one, found = s.effects[effect], False
    for index in range(one.pool_from, one.pool_to):
        found |= s.lists[index] == s.animals[animal].compartment
    return found and s.animals[animal].born <= latest_birth


@kernel
def mate_for(s: State, effect: int, mother: int, own: int, least_age: float) -> int:
    """A neighbour of at least this age, or nobody."""
    one, latest_birth = s.effects[effect], s.run.time - least_age + 1e-11
    for _ in range(_TRIES // 4):
        mate, compartment = neighbour(s, effect, mother, own)
        if compartment < 0 or s.animals[mate].born <= latest_birth:
            return mate
    chosen, seen = int(NOBODY), 0
    if one.field < 0:
        for index in range(one.pool_from, one.pool_to):
            for place in range(s.counts[s.lists[index]]):
                mate = member(s, s.lists[index], place)
                if mate != mother and s.animals[mate].born <= latest_birth:
                    seen += 1
                    chosen = mate if uniform(s) * seen < 1 else chosen
        return chosen
    row, column = row_and_column(s, s.animals[mother].cell)
    for index in range(s.fields[one.field].widths_from, s.fields[one.field].widths_to):
        start, end = disc_row(s, one.field, row, column, index)
        for cell in range(start, end):
            mate = int(s.first_in_cell[s.kinds[own].species * s.run.cells + cell])
            while mate != NOBODY:
                if mate != mother and _is_mate(s, effect, mate, latest_birth):
                    seen += 1
                    chosen = mate if uniform(s) * seen < 1 else chosen
                mate = s.animals[mate].next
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
    first, last, total = s.terms[head].subjects_from, s.terms[head].subjects_to, 0.0
    for term in range(first, last):
        one = s.terms[term]
        one.least, one.most = range_of(s, one.rate, one.compartment)
        one.upper_bound = max(one.most, -one.least) * s.counts[one.compartment] if s.counts[one.compartment] else 0.0
        total += one.upper_bound
    if total == 0:
        return NOBODY, -1
    for _ in range(_TRIES if total < 1e300 else 0):
        left, term = uniform(s) * total, int(first)
        while term < last - 1 and left >= s.terms[term].upper_bound:
            left -= s.terms[term].upper_bound
            term += 1
        one = s.terms[term]
        if one.upper_bound > 0:
            animal = member(s, one.compartment, int(uniform(s) * s.counts[one.compartment]))
            if uniform(s) * max(one.most, -one.least) < value_of(s, one.rate, animal, term):
                return animal, term
    return _by_every_weight(s, head)
