"""Placing the starting animals, with their ages, genes, families and home ranges."""

import math

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.animals import create, enter, enter_counted, follow_mother
from abm.fast.kernels.effects import settle, walk
from abm.fast.kernels.families import depend
from abm.fast.kernels.genes import founder_genome, free_genome, inherit
from abm.fast.kernels.random import uniform
from abm.fast.kernels.space import any_point
from abm.fast.tables.layout import NOBODY, State
from abm.replicate.starting_families import AGE_CLASSES
from abm.replicate.unknown_ages import AGES
from abm.scenario.starting_values import FIRST_SEARCHES, starting_age

_starting_age = kernel(starting_age)


@kernel
def _founder_age(s: State, compartment: int) -> float:
    low, high, share = int(s.bands_of[compartment].start), s.bands_of[compartment].end - 1, uniform(s)
    while low < high:
        middle = (low + high) >> 1
        if s.bands[middle].up_to > share:
            high = middle
        else:
            low = middle + 1
    band = s.bands[low]
    return _starting_age(band.youngest, band.oldest, band.decline, uniform(s))


@kernel
def _draw_rest(s: State, animal: int) -> None:
    own, age = s.mothers[s.animals[animal].compartment], -s.animals[animal].born
    low, high = int(own.resting_from), int(own.resting_to)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if s.resting[middle].age <= age else (low, middle)
    if low < high and uniform(s) < s.resting[low].chance:
        past = uniform(s) * min(own.idle, max(age + own.first_turn - own.first_age, 0.0))
        s.family[animal].rested = own.first_turn + own.idle - past


@kernel
def _litter_class(s: State, female: int) -> int:
    """The age class of her last litter, as her rest shows it; or `AGE_CLASSES` if that is not dependent any more."""
    own, rested = s.mothers[s.animals[female].compartment], s.family[female].rested
    age = own.first_turn + own.idle - rested
    return int(AGE_CLASSES * max(age, 0.0) / own.dependent) if rested > 0 and age < own.dependent else AGE_CLASSES


@kernel
def _match_young(s: State, first: int, last: int, turn: int) -> None:
    """Find mothers for the young among these founders, which are those of one species and zone.

    Each age class has a turn, then any female that bred lately, and then any at all. One of those last swaps rests with
    a female that bred lately and has no young, so that as many females rest as were drawn.
    """
    young, spare = first, first
    for mother in range(first, last):
        compartment, family, litter = s.animals[mother].compartment, s.family[mother], _litter_class(s, mother)
        own = s.mothers[compartment]
        its_turn = litter == turn if turn < AGE_CLASSES else litter < turn
        for _ in range(own.young if own.dependent and its_turn and family.young == NOBODY else 0):
            while young < last:
                share = (1e-9 - s.animals[young].born) / own.dependent
                in_class = turn >= AGE_CLASSES or turn == int(share * AGE_CLASSES)
                if s.family[young].mother == NOBODY and share < 1 and in_class:
                    break
                young += 1
            if young == last or s.animals[young].born - s.animals[mother].born < own.first_age - 1e-6:
                break
            if family.young == NOBODY:
                while litter == AGE_CLASSES and spare < last:
                    spare += 1
                    if s.family[spare - 1].young == NOBODY and _litter_class(s, spare - 1) < AGE_CLASSES:
                        s.family[spare - 1].rested = family.rested
                        break
                family.rested = own.rest + s.animals[young].born
            depend(s, young, mother, s.kinds[compartment].birth, own.dependent + s.animals[young].born)
            follow_mother(s, young, -1)


@kernel
def _studbook_genome(s: State, place: int) -> int:
    """An unknown parent is a founder. The animal lived, so it has no two copies of a lethal allele."""
    one, gene = s.named[place], -1
    if one.dam < 0 and one.sire < 0:
        return founder_genome(s, one.female)
    stranger = founder_genome(s, one.female) if one.dam < 0 or one.sire < 0 else -1
    while gene < 0 and not s.run.status:
        mother = s.placed[one.dam].gene if one.dam >= 0 else stranger
        gene = inherit(s, mother, s.placed[one.sire].gene if one.sire >= 0 else stranger)
    if stranger >= 0:
        free_genome(s, stranger)
    return gene


@kernel
def _place_studbook(s: State) -> None:
    for place in range(s.run.named):
        one, placed = s.named[place], s.placed[place]
        placed.gene = _studbook_genome(s, place)
        if one.alive and not s.run.status:
            age, female, male = one.age, one.female, one.male
            if one.ages_from >= 0:
                drawn = s.possible_ages[one.ages_from + int(uniform(s) * AGES)]
                age, female, male = drawn.age, drawn.female, drawn.male
            compartment = female if uniform(s) < one.female_share else male
            placed.animal = create(s, compartment, any_point(s, s.kinds[compartment].zone), age, placed.gene)
            enter(s, placed.animal, compartment)
        if s.run.status:
            return
        if one.alive:
            s.family[placed.animal].name, s.family[placed.animal].rested = place, one.rest_left
        if one.dependent_left > 1e-9:
            mother = s.placed[one.dam].animal
            depend(s, placed.animal, mother, s.kinds[s.animals[mother].compartment].birth, one.dependent_left)
            follow_mother(s, placed.animal, -1)
    for place in range(s.run.named):
        if not s.named[place].alive:
            free_genome(s, s.placed[place].gene)


@kernel
def _claim_ranges(s: State) -> None:
    run, turns = s.run, s.waiting  # Nothing waits yet, so its room serves for the random order of the claims.
    for animal in range(run.used):
        place = int(uniform(s) * (animal + 1))
        turns[animal].animal = turns[place].animal
        turns[place].animal = animal
    for search in range(FIRST_SEARCHES + 1):
        for place in range(run.used):
            animal = turns[place].animal
            own = int(s.animals[animal].compartment)
            if s.kinds[own].claimed != own and not (s.kinds[own].family and s.family[animal].weaned < math.inf):
                settle(s, animal, walk(s, animal, own, s.life[own].search_km if search else 0.0, False))


@kernel
def place_founders(s: State) -> None:
    run, first = s.run, 0
    run.pairs_checked = -1
    for compartment in range(run.compartments):
        kind = s.kinds[compartment]
        if not kind.tracked:
            enter_counted(s, compartment, s.life[compartment].number)
        for _ in range(s.life[compartment].number if kind.tracked else 0):
            animal = create(s, compartment, any_point(s, kind.zone), _founder_age(s, compartment), -1)
            enter(s, animal, compartment)
            if run.status:
                return
            if kind.family:
                _draw_rest(s, animal)
        after = s.kinds[min(compartment + 1, run.compartments - 1)]
        if compartment + 1 == run.compartments or after.species != kind.species or after.zone != kind.zone:
            for turn in range(AGE_CLASSES + 2 if kind.family else 0):
                _match_young(s, first, run.used, turn)
            first = run.used
    _place_studbook(s)
    if run.ranges and not run.status:
        _claim_ranges(s)
