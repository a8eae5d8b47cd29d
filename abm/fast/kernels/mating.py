"""Finding a female her mate."""

import math

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.animals import member
from abm.fast.kernels.barriers import closeness, row_and_column
from abm.fast.kernels.choosing import neighbour
from abm.fast.kernels.discs import disc_row
from abm.fast.kernels.families import partner_of, separate
from abm.fast.kernels.formulas import value_of
from abm.fast.kernels.random import uniform
from abm.fast.tables.layout import NOBODY, State

_TRIES = 10


@kernel
def _weight(s: State, effect: int, mother: int, male: int) -> float:
    """What a male counts for as her mate: 0 if he is not of the group, too young or out of reach."""
    one, found = s.effects[effect], False
    for index in range(one.pool_from, one.pool_to):
        found |= s.lists[index] == s.animals[male].compartment
    if not found or male == mother or s.animals[male].born > s.search[0].latest_birth:
        return 0.0
    if one.field < 0:
        return 1.0
    return closeness(s, one.field, s.animals[mother].cell, s.animals[male].cell)


@inlined
def _rank(s: State, male: int) -> float:
    search = s.search[0]
    if search.share >= 1:
        return 0.0
    if s.mating[male].ranked != search.period:
        s.mating[male].rank, s.mating[male].ranked = uniform(s), search.period
    return s.mating[male].rank


@inlined
def _is_free(s: State, male: int) -> bool:
    return s.search[0].most == math.inf or s.mating[male].mates < s.search[0].most


@kernel
def _consider(s: State, effect: int, mother: int, male: int) -> None:
    search, weight = s.search[0], _weight(s, effect, mother, male)
    if weight == 0:
        return
    rank = _rank(s, male)
    search.any_breeder |= rank < search.share
    if rank < search.share and _is_free(s, male):
        search.weight += weight
        search.chosen = male if uniform(s) * search.weight < weight else search.chosen
    elif rank < search.best_rank and _is_free(s, male):
        search.best, search.best_rank, search.best_weight = male, rank, weight


@kernel
def _survey(s: State, effect: int, mother: int) -> tuple[int, float]:
    """A mate drawn from all within reach, and what they count for together."""
    one, search = s.effects[effect], s.search[0]
    search.chosen = search.best = NOBODY
    search.weight, search.best_rank, search.best_weight, search.any_breeder = 0.0, 2.0, 0.0, 0
    if one.field < 0 or s.fields[one.field].whole:
        for index in range(one.pool_from, one.pool_to):
            for place in range(s.counts[s.lists[index]]):
                _consider(s, effect, mother, member(s, s.lists[index], place))
    else:
        row, column = row_and_column(s, s.animals[mother].cell)
        heads = s.kinds[s.animals[mother].compartment].species * s.run.cells
        for index in range(s.fields[one.field].widths_from, s.fields[one.field].widths_to):
            start, end = disc_row(s, one.field, row, column, index)
            for cell in range(start, end):
                male = int(s.first_in_cell[heads + cell])
                while male != NOBODY:
                    _consider(s, effect, mother, male)
                    male = s.animals[male].next
    return (search.chosen, search.weight) if search.any_breeder else (search.best, search.best_weight)


@kernel
def _new_mate(s: State, effect: int, mother: int, own: int) -> int:
    """If the males that she could have are all beyond barriers, she finds one with the chance that they add up to."""
    search, mate = s.search[0], int(NOBODY)
    for _ in range(_TRIES):
        male, compartment = neighbour(s, effect, mother, own)
        if compartment < 0:
            return NOBODY
        if s.animals[male].born <= search.latest_birth and _rank(s, male) < search.share and _is_free(s, male):
            if not s.run.barriers or _weight(s, effect, mother, male) == 1:
                return male
            mate = male
            break
    found, weight = _survey(s, effect, mother)
    return NOBODY if uniform(s) >= weight else found if mate == NOBODY else mate


@kernel
def _end_lapsed_pairs(s: State, effect: int, mother: int) -> None:
    """Free the males whose mates are in another zone, or too old. That matters only once males are short."""
    run, one, species = s.run, s.effects[effect], s.kinds[s.animals[mother].compartment].species
    run.pairs_checked = run.stop
    oldest = value_of(s, one.pairs_end_at, mother, one.term) if one.pairs_end_at >= 0 else math.inf
    for female in range(run.used):
        own = s.animals[female].compartment
        if own >= 0 and s.kinds[own].species == species and partner_of(s, female) != NOBODY:
            is_apart = s.kinds[s.animals[s.mating[female].partner].compartment].zone != s.kinds[own].zone
            if is_apart or run.time - s.animals[female].born >= oldest:
                separate(s, female)


@kernel
def mate_for(s: State, effect: int, mother: int, own: int) -> int:
    one, search = s.effects[effect], s.search[0]
    search.latest_birth = s.run.time - value_of(s, one.age, mother, one.term) + 1e-11
    search.share, search.period, search.most = value_of(s, one.share, mother, one.term), 0, math.inf
    if one.share_years >= 0:
        search.period = int(s.run.time / value_of(s, one.share_years, mother, one.term) + 1e-9)
    if one.max_mates >= 0:
        search.most, mate = value_of(s, one.max_mates, mother, one.term), partner_of(s, mother)
        if mate != NOBODY and _weight(s, effect, mother, mate) > 0:
            return mate
        separate(s, mother)
    mate = _new_mate(s, effect, mother, own)
    if mate == NOBODY and one.pairs and s.run.pairs_checked != s.run.stop:
        _end_lapsed_pairs(s, effect, mother)
        mate = _new_mate(s, effect, mother, own)
    if one.max_mates >= 0 and mate != NOBODY:
        s.mating[mother].partner, s.mating[mother].partner_serial = mate, s.mating[mate].serial
        s.mating[mate].mates += 1
    return mate
