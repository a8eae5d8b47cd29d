"""Logging what happens to each animal, in the columns of `abm.replicate.life_log`."""

import math

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.formulas import fail
from abm.fast.tables.layout import NEEDS_LOG, NOBODY, SPOT_BITS, State
from abm.replicate.life_log import (
    ANIMAL,
    APPEARS,
    BORN,
    CENSUSES,
    COMPARTMENT,
    DAM,
    DIES_AT_BIRTH,
    ENTRY,
    FIRST_TRAIT,
    NAMED,
    REMAINS,
    SIRE,
    TIME,
    WHAT,
    X_KM,
    Y_KM,
)

_SPOTS = 1 << SPOT_BITS


@kernel
def _new_row(s: State, what: int, compartment: int, entry: int) -> int:
    """Where it starts. If the log is full, the run stops, and its last row is written over meanwhile."""
    run = s.run
    if run.log_rows == run.log_capacity:
        fail(s, NEEDS_LOG, 0, 0.0)
        run.log_rows -= 1
    start = run.log_rows * (FIRST_TRAIT + run.traits)
    run.log_rows += 1
    for column in range(FIRST_TRAIT + run.traits):
        s.life_log[start + column] = -1.0 if column < X_KM else math.nan
    s.life_log[start + TIME] = s.life_log[start + BORN] = run.time
    s.life_log[start + CENSUSES] = run.censuses
    s.life_log[start + WHAT] = what
    s.life_log[start + COMPARTMENT] = compartment
    s.life_log[start + ENTRY] = entry
    return start


@kernel
def log_event(s: State, what: int, animal: int, entry: int) -> None:
    """Nothing is logged while the founders are placed."""
    run, one = s.run, s.animals[animal]
    if not run.log_animals:
        return
    kind, start = s.kinds[one.compartment], _new_row(s, what, one.compartment, entry)
    s.life_log[start + ANIMAL] = s.logged_as[animal]
    s.life_log[start + BORN] = one.born
    if kind.family:
        s.life_log[start + NAMED] = s.family[animal].name
    east = one.cell % run.columns + ((int(one.spot) & _SPOTS - 1) + 0.5) / _SPOTS
    south = one.cell // run.columns + ((int(one.spot) >> SPOT_BITS) + 0.5) / _SPOTS
    s.life_log[start + X_KM] = east * run.cell_km
    s.life_log[start + Y_KM] = (run.rows - south) * run.cell_km
    for index in range(kind.traits_from, kind.traits_to):
        column = s.first_values[index].column
        s.life_log[start + FIRST_TRAIT + column] = s.own_values[animal * run.own_values + column]


@kernel
def _add_parents(s: State, dam: int, sire: int) -> None:
    """To the latest row."""
    start = (s.run.log_rows - 1) * (FIRST_TRAIT + s.run.traits)
    s.life_log[start + DAM] = s.logged_as[dam] if dam != NOBODY else -1
    s.life_log[start + SIRE] = s.logged_as[sire] if sire != NOBODY else -1


@kernel
def log_new_animal(s: State, animal: int, entry: int, dam: int, sire: int) -> None:
    s.logged_as[animal] = s.run.log_animals
    s.run.log_animals += 1
    log_event(s, APPEARS, animal, entry)
    _add_parents(s, dam, sire)


@kernel
def log_death_at_birth(s: State, compartment: int, entry: int, dam: int, sire: int) -> None:
    s.life_log[_new_row(s, DIES_AT_BIRTH, compartment, entry) + ANIMAL] = s.run.log_animals
    s.run.log_animals += 1
    _add_parents(s, dam, sire)


@kernel
def log_founders(s: State) -> None:
    s.run.log_animals = s.run.used
    for animal in range(s.run.used):
        s.logged_as[animal] = animal
    for animal in range(s.run.used):
        log_event(s, APPEARS, animal, -1)
        if s.kinds[s.animals[animal].compartment].family:
            _add_parents(s, s.family[animal].mother, NOBODY)


@kernel
def log_survivors(s: State) -> None:
    for animal in range(s.run.used):
        if s.animals[animal].compartment >= 0:
            log_event(s, REMAINS, animal, -1)
