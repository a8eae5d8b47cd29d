"""A litter: its sire, its young, and the mother's rest."""

from abm.channels.channel import BIRTHS, FIXED_ENTRIES, INBREEDING, NEWBORN_DEATHS
from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.animals import create, enter, introduce, record
from abm.fast.kernels.families import depend, note_loss
from abm.fast.kernels.formulas import chance_of, value_of
from abm.fast.kernels.genes import conceive
from abm.fast.kernels.life_log import log_death_at_birth
from abm.fast.kernels.lost_ground import is_lost, scatter
from abm.fast.kernels.mating import mate_for
from abm.fast.kernels.random import happens, rounded, uniform
from abm.fast.kernels.space import any_point_beside, point_of, stand
from abm.fast.tables.layout import NOBODY, UNBRED, State

_BIRTHS, _NEWBORN_DEATHS, _INBREEDING = map(FIXED_ENTRIES.index, (BIRTHS, NEWBORN_DEATHS, INBREEDING))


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


@inlined
def _die_at_birth(s: State, entry: int, compartment: int, dam: int, sire: int) -> None:
    record(s, entry, compartment, -1)
    if s.run.logging:
        log_death_at_birth(s, compartment, entry, dam, sire)


@inlined
def give_birth(s: State, term: int, effect: int, mother: int, own: int) -> None:
    one, father, mate, now = s.effects[effect], mother, NOBODY, s.run.time
    if one.seeks_mate:
        mate = mate_for(s, effect, mother, own)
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
    dependent = value_of(s, one.dependent, mother, term) if one.dependent >= 0 else 0.0
    distance = 0.0 if dependent else value_of(s, one.distance, mother, term)
    if s.run.mapping and litter:
        _note_litter(s, mother, own)
    for _ in range(litter):
        female = one.males == one.targets or uniform(s) < female_share
        compartment, gene = s.lists[(one.targets if female else one.males) + own], -1
        for index in range(one.inherited_from, one.inherited_to, 2):
            if happens(s, chance_of(s, s.lists[index], mother, term)):
                compartment = s.lists[s.lists[index + 1] + compartment]
        record(s, _BIRTHS, compartment, 1)
        if not happens(s, survival):
            _die_at_birth(s, _NEWBORN_DEATHS, compartment, mother, mate)
            continue
        if s.kinds[own].genetic:
            gene = conceive(s, compartment, s.genome[mother], s.genome[father])
            if gene < 0:
                _die_at_birth(s, _INBREEDING, compartment, mother, mate)
                continue
            lived = s.lived[s.kinds[own].species]
            lived.parent_ages += now - 0.5 * (s.animals[mother].born + s.animals[father].born)
            lived.young += 1
        young = create(s, compartment, point_of(s, mother), 0.0, gene)
        if young != NOBODY and one.anywhere:
            point = any_point_beside(s, s.animals[mother].cell)
            stand(s, young, point_of(s, mother) if is_lost(s, young, compartment, point) else point)
        elif young != NOBODY and distance > 0:
            scatter(s, young, compartment, distance)
        introduce(s, young, _BIRTHS, mother, mate)
        if dependent and not s.run.status:
            depend(s, young, mother, effect, dependent)
        enter(s, young, compartment)
        if s.run.status:
            return
    if one.rest >= 0:
        s.family[mother].rested = now + value_of(s, one.rest, mother, term)
        if dependent:
            note_loss(s, mother, effect, now)
