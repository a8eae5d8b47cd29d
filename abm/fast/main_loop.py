"""The main loop of a run, from placing the founders to the last census."""

import math

from abm.channels.channel import FIXED_ENTRIES, OLD_AGE
from abm.fast.animals import create, enter, leave, shift
from abm.fast.effects import settle, walk
from abm.fast.formulas import centre_window
from abm.fast.genes import gene_diversity
from abm.fast.layout import NOBODY, State
from abm.fast.numba_extensions import compiled_into_caller, kernel
from abm.fast.random import uniform
from abm.fast.scheduled_rules import run_batch
from abm.fast.space import any_point, lower_peaks, point_of
from abm.fast.thinning import run_continuous
from abm.scenario.starting_values import FIRST_SEARCHES, starting_age
from abm.scenario.timeline import CENSUS, NEW_YEAR

_OLD_AGE = FIXED_ENTRIES.index(OLD_AGE)
_starting_age = kernel(starting_age)


@kernel
def _founder_age(s: State, compartment: int) -> float:
    low, high, share = 0, s.run.bands - 1, compartment + uniform(s)
    while low < high:
        middle = (low + high) >> 1
        if s.bands[middle].up_to > share:
            high = middle
        else:
            low = middle + 1
    band = s.bands[low]
    return _starting_age(band.youngest, band.oldest, band.decline, uniform(s))


@compiled_into_caller
def _place_founders(s: State) -> None:
    run = s.run
    for compartment in range(run.compartments):
        life, kind = s.life[compartment], s.kinds[compartment]
        for _ in range(life.number):
            animal = NOBODY
            if kind.tracked:
                animal = create(s, compartment, any_point(s, kind.zone), _founder_age(s, compartment), -1)
            enter(s, animal, compartment)
            if run.status:
                return
    turns = s.waiting  # Nothing waits yet, so its room serves for the random order in which founders claim ground.
    for animal in range(run.used if run.ranges else 0):
        place = int(uniform(s) * (animal + 1))
        turns[animal].animal = turns[place].animal
        turns[place].animal = animal
    for search in range(FIRST_SEARCHES + 1 if run.ranges else 0):
        for place in range(run.used):
            animal = turns[place].animal
            own = int(s.animals[animal].compartment)
            if s.kinds[own].claimed != own:
                settle(s, animal, walk(s, animal, own, s.life[own].search_km if search else 0.0, False))


@kernel
def _open_year(s: State, year: int) -> None:
    run = s.run
    run.year, run.stale = year, 1
    for compartment in range(run.compartments if run.counts_yearly else 0):
        s.yearly[year * run.compartments + compartment] = s.counts[compartment]
    for slot in range(run.slots):
        place = run.first_slot + slot
        s.values[place] = s.low[place] = s.high[place] = s.slots[year * run.slots + slot]
    for total in range(run.totals):
        centre_window(s, total)
    for term in range(run.continuous):
        s.terms[term].dirty = 1
    if year == 0 or run.changes - run.rescanned > run.cells // 4:
        run.rescanned = run.changes
        lower_peaks(s)
    if run.uses_age:
        for species in range(run.species):
            s.earliest[species] = run.time
        for animal in range(run.used):
            compartment = s.animals[animal].compartment
            if compartment >= 0:
                species = s.kinds[compartment].species
                s.earliest[species] = min(s.earliest[species], s.animals[animal].born)


@kernel
def _take_census(s: State, index: int) -> None:
    run = s.run
    for compartment in range(run.compartments):
        s.census[index * run.compartments + compartment] = s.counts[compartment]
    for species in range(run.species):
        s.diversity[index * run.species + species] = gene_diversity(s, species) if run.loci else math.nan


@compiled_into_caller
def _end_stage_or_life(s: State, animal: int) -> None:
    one = s.animals[animal]
    if one.born + s.life[one.compartment].max_age <= s.run.time + 2e-9:
        leave(s, animal, one.compartment, _OLD_AGE)
    else:
        shift(s, animal, one.compartment, s.kinds[one.compartment].grown, point_of(s, animal))
    s.run.events += 1


@compiled_into_caller
def advance(s: State) -> None:
    """Run until stop number `until` is next, or the status changes."""
    run = s.run
    while run.stop < run.until and not run.status:
        stop = s.stops[run.stop]
        if run.stop == 0:
            _place_founders(s)
        elif run.queue and s.queue[0].time <= run.time:
            _end_stage_or_life(s, s.queue[0].animal)
            continue
        if run.time < stop.time:
            run_continuous(s, stop.time)
            continue
        if run.status:
            return
        if stop.kind == CENSUS:
            _take_census(s, stop.index)
        elif stop.kind == NEW_YEAR:
            _open_year(s, stop.index)
        else:
            before = run.changes
            run_batch(s, stop.index)
            run.budget -= run.changes - before
        run.stop += 1
