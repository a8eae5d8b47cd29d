"""Adding, changing and removing one animal, with all the counts, densities and queues that depend on it."""

import math

from abm.channels.channel import CARRIED, CHANGES, FIXED_ENTRIES, WALKED
from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.densities import outdate_all, update_densities
from abm.fast.kernels.event_queue import on_time, set_due
from abm.fast.kernels.families import cut_ties, open_family, requeue
from abm.fast.kernels.formulas import centre_window, fail
from abm.fast.kernels.genes import founder_genome, free_genome
from abm.fast.kernels.home_ranges import transfer_plots
from abm.fast.kernels.life_log import log_event, log_new_animal
from abm.fast.kernels.space import cell_of, point_of, stand
from abm.fast.kernels.variables import NO_TERM, assign, give_first_values
from abm.fast.tables.layout import ENTER, NEEDS_ROOM, NOBODY, SPARE_MEMBERS, TOO_MANY, UNBRED, UNKNOWN, State
from abm.replicate import life_log

CHANGED, ON_FOOT = FIXED_ENTRIES.index(CHANGES), FIXED_ENTRIES.index(WALKED[0])
_CARRIED_OUT = FIXED_ENTRIES.index(CARRIED[0])


@inlined
def member(s: State, compartment: int, place: int) -> int:
    return s.members[s.first_member[compartment] + place] if s.kinds[compartment].tracked else NOBODY


@inlined
def record(s: State, entry: int, compartment: int, change: int) -> None:
    run, place = s.run, s.kinds[compartment].place
    s.ledger[entry * run.compartments + compartment] += change
    run.changes += 1
    if run.keeps_tallies:
        s.tallies[(run.year * run.entries + entry) * run.places + place] += change
    if run.keeps_move_factor:
        if s.is_move[entry]:
            s.move_factor[run.year * run.places + place] *= (s.present[place] + change) / s.present[place]
        s.present[place] += change
    if (run.has_estimates or run.keeps_carried) and s.is_known_move[entry]:
        _note_move(s, entry, compartment, change)


@kernel
def _note_move(s: State, entry: int, compartment: int, change: int) -> None:
    """One that people have made."""
    run, kind = s.run, s.kinds[compartment]
    for index in range(kind.estimates_from, kind.estimates_to):
        assign(s, s.lists[index], NOBODY, s.values[run.first_stored + s.lists[index]] + change, NO_TERM)
    if run.keeps_carried and _CARRIED_OUT <= entry <= _CARRIED_OUT + 1:
        s.carried[(2 * run.year + entry - _CARRIED_OUT) * run.places + kind.place] += abs(change)


@kernel
def recount(s: State, compartment: int, change: int) -> None:
    kind = s.kinds[compartment]
    s.counts[compartment] += change
    for index in range(kind.totals_from, kind.totals_to):
        total = s.lists[index]
        s.values[total] += change
        if not s.low[total] <= s.values[total] <= s.high[total]:
            centre_window(s, total)


@kernel
def share_out_members(s: State, founding: bool) -> None:
    """Divide `members` afresh. Each compartment gets room for twice its animals, or its founders, and for an equal
    share of as many again as the run can hold. The order within it stays, so no draw depends on when this is done."""
    run, start = s.run, 0
    for compartment in range(run.compartments):
        s.first_member[compartment] = start
        if s.kinds[compartment].tracked:
            animals = s.life[compartment].number if founding else s.counts[compartment]
            start += 2 * animals + run.capacity // run.compartments + SPARE_MEMBERS
    s.first_member[run.compartments] = start
    for animal in range(run.used):
        one = s.animals[animal]
        if one.place >= 0:
            s.members[s.first_member[one.compartment] + one.place] = animal


@inlined
def join_compartment(s: State, animal: int, compartment: int) -> None:
    if animal != NOBODY:
        one, place = s.animals[animal], s.counts[compartment]
        if s.first_member[compartment] + place == s.first_member[compartment + 1]:
            share_out_members(s, False)
        one.compartment = compartment
        one.place = place
        s.members[s.first_member[compartment] + place] = animal
    recount(s, compartment, 1)


@inlined
def quit_compartment(s: State, animal: int, compartment: int) -> None:
    """The compartment's last member takes the animal's place."""
    recount(s, compartment, -1)
    if animal != NOBODY:
        first, place = s.first_member[compartment], s.animals[animal].place
        last = s.members[first + s.counts[compartment]]
        s.members[first + place] = last
        s.animals[last].place = place
        s.animals[animal].place = -1


@kernel
def _add_to_map(s: State, animal: int, compartment: int) -> None:
    one, kind = s.animals[animal], s.kinds[compartment]
    if kind.listed:
        head = kind.species * s.run.cells + one.cell
        one.next, one.previous = s.first_in_cell[head], NOBODY
        if one.next != NOBODY:
            s.animals[one.next].previous = animal
        s.first_in_cell[head] = animal
    if kind.fields_from < kind.fields_to:
        update_densities(s, compartment, one.cell, 1.0)


@kernel
def _remove_from_map(s: State, animal: int, compartment: int) -> None:
    one, kind = s.animals[animal], s.kinds[compartment]
    if kind.listed:
        if one.previous == NOBODY:
            s.first_in_cell[kind.species * s.run.cells + one.cell] = one.next
        else:
            s.animals[one.previous].next = one.next
        if one.next != NOBODY:
            s.animals[one.next].previous = one.previous
    if kind.fields_from < kind.fields_to:
        update_densities(s, compartment, one.cell, -1.0)


@kernel
def defer(s: State, action: int, term: int, animal: int, compartment: int, number: int) -> None:
    """Postpone an action until the outcomes of this batch have been drawn for all animals."""
    run = s.run
    if run.waiting == 2 * run.capacity:
        fail(s, NEEDS_ROOM, term, 0.0)
        return
    item = s.waiting[run.waiting]
    item.action, item.term, item.animal, item.compartment, item.number = action, term, animal, compartment, number
    run.waiting += 1


@kernel
def create(s: State, compartment: int, point: int, age: float, gene: int) -> int:
    """A new animal that has yet to enter. If its species has genes and `gene` is -1, it is a founder."""
    run, kind = s.run, s.kinds[compartment]
    if not kind.tracked:
        return NOBODY
    if run.free != NOBODY:
        animal = run.free
        run.free = s.animals[animal].next
    elif run.used < run.capacity:
        animal = run.used
        run.used += 1
    else:
        fail(s, NEEDS_ROOM, 0, 0.0)
        return NOBODY
    one = s.animals[animal]
    one.born, one.compartment, one.place = run.time - age, compartment, -1
    stand(s, animal, point)
    if kind.family:
        open_family(s, animal)
    if run.mapping:
        s.last_litter[animal] = UNKNOWN if age else UNBRED
    if kind.genetic:
        s.genome[animal] = gene if gene >= 0 else founder_genome(s, compartment)
    if run.uses_age and one.born < s.earliest[kind.species]:
        s.earliest[kind.species] = one.born
        outdate_all(s)
    return animal


@inlined
def introduce(s: State, animal: int, entry: int, dam: int, sire: int) -> None:
    """Give a new animal, which has been placed, its variables and its line in the log."""
    if animal != NOBODY and s.run.own_values:
        give_first_values(s, animal, dam, dam if sire == NOBODY else sire)
    if animal != NOBODY and s.run.logging:
        log_new_animal(s, animal, entry, dam, sire)


@kernel
def _schedule(s: State, animal: int, compartment: int, served: float) -> None:
    """Queue the end of an animal's stage or life. It has already spent `served` years in the stage."""
    life, now = s.life[compartment], s.run.time
    due = on_time(max(now, min(now + life.duration - served, s.animals[animal].born + life.max_age)))
    if s.kinds[compartment].family:
        s.family[animal].stage_ends = due
        requeue(s, animal)
    else:
        set_due(s, animal, due)


@kernel
def enter(s: State, animal: int, compartment: int) -> None:
    run = s.run
    if run.status:
        return
    if run.deferring:
        defer(s, ENTER, 0, animal, compartment, 1)
        return
    join_compartment(s, animal, compartment)
    if animal != NOBODY:
        _add_to_map(s, animal, compartment)
        if s.kinds[compartment].timed or s.kinds[compartment].family:
            served = run.time - s.animals[animal].born - s.life[compartment].stage_start
            _schedule(s, animal, compartment, max(served, 0.0))
    _add_living(s, 1)


@inlined
def _add_living(s: State, number: int) -> None:
    s.run.living += number
    if s.run.living > s.run.max_animals:
        fail(s, TOO_MANY, 0, 0.0)


@kernel
def enter_counted(s: State, compartment: int, number: int) -> None:
    """As `enter`, for a number of animals that are only counted."""
    if number and s.run.deferring:
        defer(s, ENTER, 0, NOBODY, compartment, number)
    elif number:
        recount(s, compartment, number)
        _add_living(s, number)


@kernel
def leave(s: State, animal: int, compartment: int, entry: int) -> None:
    run, kind = s.run, s.kinds[compartment]
    record(s, entry, compartment, -1)
    quit_compartment(s, animal, compartment)
    run.living -= 1
    if animal == NOBODY:
        return
    one = s.animals[animal]
    if run.logging:
        log_event(s, life_log.LEAVES, animal, entry)
    _remove_from_map(s, animal, compartment)
    if kind.holds >= 0:
        transfer_plots(s, kind.holds, animal, animal, NOBODY)
    if kind.family:
        cut_ties(s, animal, entry)
    if kind.timed or kind.family:
        set_due(s, animal, math.inf)
    if kind.genetic:
        free_genome(s, s.genome[animal])
    if run.mapping:
        s.deaths[(kind.species * run.entries + entry) * run.cells + one.cell] += 1
        s.lived[kind.species].oldest = max(s.lived[kind.species].oldest, run.time - one.born)
    one.compartment, one.next = -1, run.free
    run.free = animal


@inlined
def shift(s: State, animal: int, old: int, new: int, point: int, exit_entry: int) -> None:
    """Change an animal's compartment, its place, or both. If it changes zone, it leaves under `exit_entry`, and enters
    under the next line of the ledger."""
    before, after = s.kinds[old], s.kinds[new]
    s.run.changes += 1
    if new != old:
        crosses = before.zone != after.zone
        record(s, exit_entry if crosses else CHANGED, old, -1)
        record(s, exit_entry + 1 if crosses else CHANGED, new, 1)
        quit_compartment(s, animal, old)
        join_compartment(s, animal, new)
    if animal == NOBODY:
        return
    one = s.animals[animal]
    if before.holds >= 0 and after.holds != before.holds:
        transfer_plots(s, before.holds, animal, animal, NOBODY)
    # Compartments that are in the same fields share one list of them.
    if cell_of(point) != one.cell or before.fields_from != after.fields_from or before.listed != after.listed:
        _remove_from_map(s, animal, old)
        stand(s, animal, point)
        _add_to_map(s, animal, new)
    else:
        stand(s, animal, point)
    if before.stage != after.stage and after.timed:
        _schedule(s, animal, new, 0.0)
    if s.run.logging:
        log_event(s, life_log.CHANGES, animal, exit_entry)


@kernel
def follow_mother(s: State, young: int, relocation: int) -> None:
    """Bring a dependent young to where its mother is, after her walk or, if it is not -1, that effect."""
    own, point = s.animals[young].compartment, point_of(s, s.family[young].mother)
    zone = s.zone[cell_of(point)]
    if relocation < 0:
        shift(s, young, own, s.lists[s.kinds[own].walks + zone], point, ON_FOOT)
    else:
        shift(s, young, own, s.lists[s.kinds[own].releases + zone], point, s.effects[relocation].entry)
        if s.family[young].name >= 0 and s.effects[relocation].entry != ON_FOOT:
            s.moved[s.family[young].name] = 1


@kernel
def bring_young(s: State, mother: int, relocation: int) -> None:
    """Those that have yet to enter the park join her when they do."""
    young = int(s.family[mother].young)
    while young != NOBODY:
        if s.animals[young].place >= 0:
            follow_mother(s, young, relocation)
        young = s.family[young].sibling
