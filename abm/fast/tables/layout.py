"""The arrays that make up a run. Fields called X_from and X_to give a slice of the array that their comment names."""

import os
from typing import Annotated, Any

import numpy as np

from abm.replicate.starting_families import MOTHERS, NAMED, RESTING
from abm.scenario.starting_values import AGE_BAND, LIFE, STRETCH
from abm.scenario.timeline import STOP


def _record(**groups: str) -> np.dtype[Any]:
    return np.dtype([(name, code) for code, names in groups.items() for name in names.split()], align=True)


RUNNING, PAUSED, NEEDS_ROOM, NEEDS_GENES, TOO_MANY, BAD_VALUE, BAD_CHANCE, UNBOUNDED = range(8)
NEEDS_PEDIGREE, NO_KINSHIPS = range(8, 10)
DIE, BECOME, GIVE_BIRTH, KILL, REMOVE, ARRIVE, MOVE, RELOCATE, CLAIM, LOSE_YOUNG = range(10)
LOCAL, LAYER, YEARLY_MAP, AGE, AGE_TABLE, INBREEDING, RESTED, DEPENDENT, IS_NAMED = range(100, 109)
"""Operations that read the subject. Their codes follow the arithmetic ones."""
NOBODY = -1
"""No animal: the subject of a park-wide event, or one of a species that is only counted."""
LANES = 8
"""The numbers in a vector."""
WIDE_SPAN = 20
"""A disc that reaches this many cells to each side is gone over row by row, and a narrower one as a box."""
SPOT_BITS = 16
"""A `spot` is a place within a cell: this many bits for south, then for east. A `point` is a cell and a spot."""
CONTINUOUS = 0
"""The sum tree of the continuous terms."""
EMPTY_QUEUE = 0x7F
"""Every byte of an empty entry in the queue. They make a time that never comes."""
SPARE_MEMBERS = 8
"""The least room for further animals that each compartment is given."""
WHOLE, YOUNG, REST = range(3)
"""The parts of a term's effects. In a batch, those that bring young are carried out before the rest."""
UNBRED, UNKNOWN = -1.0, -2.0
"""In place of the time of an animal's last litter: it has had none, or may have had some before it came."""

NO_PEDIGREE, TABLE, TRACED = range(3)
"""How kinship is known: not at all, from a table of the living, or by tracing lines of descent back to that table."""

# The seed's words open the record.
RUN = _record(
    u8="random0 random1 random2 random3 counter per_column",
    f8="time wait mean_wait value cell_km resumes_at",
    i8="""status culprit stop until budget events changes tries rescanned year yearly_values first_yearly totals
    continuous trees compartments species zones fields ranges entries rows columns cells living max_animals
    capacity used free leaves waiting deferring uses_age mapping loci pedigree gene_capacity genes_used free_gene
    alleles plots counts_yearly diversity_columns named serials orphaned yearly_mates barriers parts
    most_in_table side nodes node_capacity reads_kinship values_a_year families limits_sires places rules
    keeps_tallies keeps_firings keeps_move_factor strayed tracks timed in_lanes registers""",
)
# totals and fields: `lists`. walks: `lists`, by zone. `holds` is the home-range rule of a holder, or else -1.
# `birth` is the effect by which its animals come to have dependent young. `ground`, if it is not -1, is a formula that
# is 0 where they cannot settle.
KIND = _record(
    i4="species zone stage tracked listed genetic timed ranges holds grown claimed walks totals_from totals_to "
    "fields_from fields_to family yearly_mates birth place ground"
)
# `place` is in its compartment's members; `next` and `previous` link a cell's animals.
ANIMAL = _record(f8="born", u4="spot", i4="compartment place cell next previous")
# `weaned` is infinite unless it is dependent, and `fate` is then the ledger entry under which it is about to go, or -1.
# `young` and `sibling` link a mother's dependent young, the newest first.
FAMILY = _record(f8="rested weaned stage_ends", i4="mother young sibling effect fate name")
# Kept only if some rule `limits_sires`. `serial` tells an animal from earlier ones that had its number. `rank` was
# drawn in the period `ranked`; a male breeds if it is below the share that do.
MATING = _record(f8="rank", i8="serial partner_serial ranked", i4="partner mates")
# The terms of a search for a mate, and what it has found: among the breeding males, and the best placed of the rest.
SEARCH = _record(f8="latest_birth share most weight best_rank best_weight", i8="period any_breeder chosen best")
PARENTS = _record(i4="mother father")
PLACED = _record(i4="gene animal")
QUEUED = _record(f8="time", i8="animal")
# effects: `effects`. subjects: `terms`. inputs: `lists`, the totals that its rate reads.
# `litters`: its rate in a batch is a mean number, and may pass 1. `young` counts the effects that bring young.
# `cheap_bound`, if it is not -1, is a formula that is never below the rate, and is much quicker to work out.
# `tree` is the sum tree that holds it, and `subject_tree` the one that holds its subjects.
# `in_bulk`: it acts on animals that are only counted, in such a way that many can be dealt with in a few draws.
TERM = _record(
    i4="compartment key rate cheap_bound possible effects_from effects_to subjects_from subjects_to inputs_from "
    "inputs_to tree subject_tree",
    i2="young",
    i1="fate litters by_kinship poisson together in_bulk",
)
# A term's rate is from `least` to `most` for each of up to `members` animals, unless this is `outdated`.
BOUND = _record(f8="least most", i4="members outdated")
# terms: `terms`. Its `nodes` begin at `start` in `sums`, and its first term counts as node `first_leaf`.
TREE = _record(i4="terms_from terms_to start nodes first_leaf levels")
# pool: `lists` (compartments). shares: `lists` (formulas). sizes: `numbers`. `targets` starts a list by compartment.
EFFECT = _record(
    i4="kind chance entry number field zone crosses targets males pool_from pool_to shares_from sizes_from sizes_to "
    "female_share litter survival distance age needs_mate anywhere seeks_mate term rest after_loss dependent "
    "risk share share_years max_mates"
)
FORMULA = _record(i4="steps_from steps_to result")
STEP = _record(i4="code target first second")
DENSITIES, NOTHING, RUNNING_SUMS = range(3)
"""What a field `keeps`: the density at every cell, and so its peak; or nothing, and a density is summed when it is
read; or, to shorten that sum for a wide disc, running sums along each row."""
# A field `may_be_summed` if no upper bound needs its peak. `mass`, the exposure in each cell, is kept only then, or if
# neighbours are `chosen_from` it. readers: `lists`, the continuous terms whose upper bounds depend on it.
# widths: `shapes`, and none for a `whole` zone. A disc reaches `span` cells east and west. A `shaded` one has `masks`
# for the cells that have one of `mask_places`. A `parted` zone keeps its densities by part.
# Its map starts at `base` in `density`, `mass`, `scale` and `exposure`. Fields of zones that lie far apart share one
# map, and this field's `zone` lies within the rows from `north` to `south` and the columns from `west` to `east`.
FIELD = _record(
    i8="base places_from masks_from",
    i4="weighted chosen_from readers_from readers_to widths_from widths_to shaded span whole parted "
    "may_be_summed keeps zone north south west east",
)
# steps and widths: `shapes`, the plots within reach, nearest first, and the rows of their disc.
RANGES = _record(f8="area_km2", i8="steps_from steps_to widths_from widths_to")
WAITING = _record(i8="action term animal compartment number")
LIVED = _record(f8="first_ages mothers intervals gaps parent_ages young shortest oldest")
"""For each species: the sum of the ages at first birth and their number, and the same of the times between litters and
of the mean ages of each young's parents."""
WIDTH = 64
"""The lanes of a well-mixed scenario. One bit of a word says whether each needs attention."""
GENERATOR, TIME, NEXT_STOP_TIME, REPLICATE, NEXT_STOP, BEGAN, COUNTS = 0, *range(4, 10)
"""The first rows of the lanes. The generator takes four, and `BEGAN` is the sweep in which the replicate started."""
# The lanes' further rows start at `counters`, `factors` and `values`, and end at `rows`. After them comes one number:
# the sweeps so far. `sweep` is their code's address. `yearly_values` and `passed` each have so many runs and years.
LANE_SET = _record(
    i8="sweep replicates active started counters factors values rows censuses value_runs value_years passed_runs "
    "passed_years years"
)
WALK, DIE_IN_BATCH, MEET_FATE, ENTER, REPEAT = range(5)
"""What waits in a batch, in the order in which it is carried out."""


class State:
    """A run's arrays as compiled code sees them, each with its NumPy type. No instance of it is ever made."""

    run: Annotated[Any, RUN]
    # The process.
    kinds: Annotated[list[Any], KIND]
    terms: Annotated[list[Any], TERM]
    effects: Annotated[list[Any], EFFECT]
    formulas: Annotated[list[Any], FORMULA]
    steps: Annotated[list[Any], STEP]
    trees: Annotated[list[Any], TREE]
    batches: Annotated[list[Any], STRETCH]
    readers: Annotated[list[Any], STRETCH]
    is_move: Annotated[list[int], np.int32]  # By line of the ledger.
    lists: Annotated[list[int], np.int32]
    numbers: Annotated[list[float], np.float64]
    first_ranges: Annotated[list[float], np.float64]  # The `low` and `high` of each of `values`, as a run begins.
    # The map.
    zone: Annotated[list[int], np.int32]
    habitat: Annotated[list[float], np.float64]
    plot_habitat: Annotated[list[float], np.float64]
    layers: Annotated[list[float], np.float64]
    grounds: Annotated[list[Any], STRETCH]
    ground_cells: Annotated[list[int], np.int32]
    ground_running: Annotated[list[float], np.float64]
    fields: Annotated[list[Any], FIELD]
    ranges: Annotated[list[Any], RANGES]
    shapes: Annotated[list[int], np.int32]
    widths: Annotated[list[float], np.float64]  # The same as `shapes`, for vectors.
    scale: Annotated[list[float], np.float64]
    exposure: Annotated[list[float], np.float64]
    east_sides: Annotated[list[int], np.uint16]
    south_sides: Annotated[list[int], np.uint16]
    crossing: Annotated[list[float], np.float64]
    counting: Annotated[list[float], np.float64]
    mask_places: Annotated[list[int], np.int32]
    masks: Annotated[list[int], np.uint16]
    part: Annotated[list[int], np.int32]
    between: Annotated[list[float], np.float64]
    # The replicate.
    named: Annotated[list[Any], NAMED]
    mothers: Annotated[list[Any], MOTHERS]
    resting: Annotated[list[Any], RESTING]
    life: Annotated[list[Any], LIFE]
    bands: Annotated[list[Any], AGE_BAND]
    bands_of: Annotated[list[Any], STRETCH]
    maps: Annotated[list[float], np.float32]
    timeline: Annotated[list[Any], STOP]
    yearly_values: Annotated[list[float], np.float64]
    resumed_counts: Annotated[list[int], np.int32]
    resumed_seed: Annotated[list[int], np.uint64]
    # A well-mixed scenario's lanes, and what they record for all replicates.
    lane_set: Annotated[list[Any], LANE_SET]
    lanes: Annotated[list[float], np.float64]
    seeds: Annotated[list[int], np.uint64]
    lane_census: Annotated[list[int], np.int32]
    lane_yearly: Annotated[list[int], np.int32]
    passed: Annotated[list[int], np.int64]  # The events of each reaction and of all later ones.
    # Room to work in, which holds nothing between one event or batch and the next.
    search: Annotated[list[Any], SEARCH]
    placed: Annotated[list[Any], PLACED]
    waiting: Annotated[list[Any], WAITING]
    copies: Annotated[list[int], np.int32]
    # What changes. `values` holds totals, yearly_values, constants and scratch; `low` and `high` hold their ranges.
    values: Annotated[list[float], np.float64]
    low: Annotated[list[float], np.float64]
    high: Annotated[list[float], np.float64]
    counts: Annotated[list[int], np.int64]
    present: Annotated[list[int], np.int64]  # By place, and only while `move_factor` is kept.
    bounds: Annotated[list[Any], BOUND]
    sums: Annotated[list[float], np.float64]
    outdated: Annotated[list[int], np.int32]  # Each tree's outdated terms, from the place of its first term on.
    backlog: Annotated[list[int], np.int32]  # By tree: how many those are.
    peaks: Annotated[list[float], np.float64]  # By field: at least the greatest density that an animal could read.
    earliest: Annotated[list[float], np.float64]
    animals: Annotated[list[Any], ANIMAL]
    family: Annotated[list[Any], FAMILY]
    mating: Annotated[list[Any], MATING]
    members: Annotated[list[int], np.int32]  # The animals of each compartment, from its `first_member` on.
    first_member: Annotated[list[int], np.int64]
    queue: Annotated[list[Any], QUEUED]
    first_in_cell: Annotated[list[int], np.int32]
    density: Annotated[list[float], np.float64]
    mass: Annotated[list[float], np.float64]
    owners: Annotated[list[int], np.int32]
    genome: Annotated[list[int], np.int32]
    next_gene: Annotated[list[int], np.int32]
    genes: Annotated[list[int], np.int32]
    kinship: Annotated[list[float], np.float32]
    inbreeding: Annotated[list[float], np.float32]
    node: Annotated[list[int], np.int32]
    parents: Annotated[list[Any], PARENTS]
    # What is recorded, as `abm.replicate.records` describes it.
    census: Annotated[list[int], np.int64]
    diversity: Annotated[list[float], np.float64]
    ledger: Annotated[list[int], np.int64]
    yearly: Annotated[list[int], np.int64]
    tallies: Annotated[list[int], np.int64]
    fired: Annotated[list[int], np.int64]
    firings: Annotated[list[int], np.int64]
    move_factor: Annotated[list[float], np.float64]
    last_litter: Annotated[list[float], np.float64]
    lived: Annotated[list[Any], LIVED]
    moved: Annotated[list[int], np.int64]
    deaths: Annotated[list[int], np.int32]


ARRAYS: dict[str, Any] = {name: hint.__metadata__[0] for name, hint in State.__annotations__.items()}
PLACES = {name: place for place, name in enumerate(ARRAYS)}
"""Each array's row in a table of addresses."""
SCRATCH = list(ARRAYS)[PLACES["search"] : PLACES["values"]]
CHANGING = ["run", *list(ARRAYS)[PLACES["values"] :]]
_FIXED_IN_RUN = """cell_km per_column yearly_values first_yearly totals continuous trees compartments
species zones fields ranges entries rows columns cells uses_age mapping named orphaned yearly_mates barriers
reads_kinship families limits_sires places rules in_lanes"""
FIXED: dict[str, Any] = {
    **{
        name: ARRAYS[name].names
        for name in ("kinds", "terms", "trees", "effects", "formulas", "steps", "batches", "readers")
    },
    "lists": [""],
    "fields": ["weighted", "chosen_from", "readers_from", "readers_to", "whole", "parted", "may_be_summed"],
    "run": _FIXED_IN_RUN.split(),
}
"""The fields that are the same in every run of a process, whatever its parameters. "" is the whole of a plain item."""

CHECK_BOUNDS = os.environ.get("RHINOSIM_CHECK_BOUNDS") == "1"
OUT_OF_BOUNDS = 100
"""Compiled code returns this, plus the array's place, if an index is checked and wrong."""
