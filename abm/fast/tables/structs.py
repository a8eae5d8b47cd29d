"""The records in a run's arrays. X_from and X_to give a slice of the array that their comment names."""

import numpy as np

from abm.structs import Int8, Int16, Int32, Struct, UInt32


class Run(Struct):
    """A run's single numbers. The words of its seed open the record."""

    random0: np.uint64
    random1: np.uint64
    random2: np.uint64
    random3: np.uint64
    counter: np.uint64
    per_column: np.uint64
    time: float
    wait: float
    mean_wait: float
    value: float
    cell_km: float
    resumes_at: float
    # Where it has got to, and why it stopped.
    status: int
    culprit: int
    stop: int
    until: int
    budget: int
    events: int
    changes: int
    tries: int
    rescanned: int
    pairs_checked: int  # The stop before which pairs were last looked over.
    year: int
    # The sizes of its process and its map.
    yearly_values: int
    first_yearly: int
    totals: int
    continuous: int
    trees: int
    compartments: int
    species: int
    zones: int
    fields: int
    ranges: int
    entries: int
    rows: int
    columns: int
    cells: int
    # Its animals, their genes and their pedigree.
    living: int
    max_animals: int
    capacity: int
    used: int
    free: int
    leaves: int
    waiting: int
    deferring: int
    uses_age: int
    mapping: int
    loci: int
    pedigree: int
    gene_capacity: int
    genes_used: int
    free_gene: int
    alleles: int
    plots: int
    counts_yearly: int
    diversity_columns: int
    named: int
    serials: int
    orphaned: int
    yearly_mates: int
    barriers: int
    parts: int
    most_in_table: int
    side: int
    nodes: int
    node_capacity: int
    reads_kinship: int
    # What it has to keep.
    values_a_year: int
    families: int
    limits_sires: int
    places: int
    rules: int
    keeps_tallies: int
    keeps_firings: int
    keeps_move_factor: int
    strayed: int
    tracks: int
    timed: int
    in_lanes: int
    registers: int
    # Its variables. The time is the first of the `stored` numbers, and each animal has so many `own_values`.
    first_stored: int
    stored: int
    traits: int
    own_values: int
    variable: int  # The one that stopped the run.
    dam: int
    sire: int
    latest_arrival: int
    # What changes between events, and the span of time for which the bounds that read it hold.
    moving: int
    flows: int
    flows_are_read: int
    span_start: float
    span: float
    horizon: float
    too_wide: int
    proposals: int
    proposals_in_span: int
    step: float
    longest_step: float
    strain: int
    # Its money. `discount` and `yearly_limit` are formulas, and the second is -1 if there is none.
    cost_sources: int
    discount: int
    yearly_limit: int
    spent_this_year: float
    keeps_spending: int
    # Its moves between zones.
    has_estimates: int
    keeps_carried: int
    destination: int  # The best zone for the animal that was last chosen by kinship.
    scored: int  # The list of formulas whose values are in `scores`, and the `changes` when they were right.
    scored_at: int
    # Its log of lives.
    logging: int
    log_rows: int
    log_capacity: int
    log_animals: int
    censuses: int


class Kind(Struct):
    """What the animals of a compartment have in common."""

    species: Int32
    zone: Int32
    stage: Int32
    tracked: Int32
    listed: Int32
    genetic: Int32
    timed: Int32
    ranges: Int32
    holds: Int32  # The home-range rule of a holder, or else -1.
    grown: Int32
    claimed: Int32
    walks: Int32  # In `lists`, by zone.
    releases: Int32  # The same, for an animal that is carried there or migrates.
    estimates_from: Int32  # `lists`: variables.
    estimates_to: Int32
    totals_from: Int32  # `lists`
    totals_to: Int32
    fields_from: Int32  # `lists`
    fields_to: Int32
    family: Int32
    yearly_mates: Int32
    birth: Int32  # The effect by which they come to have dependent young.
    place: Int32
    ground: Int32  # If it is not -1, a formula that is 0 where they cannot settle.
    traits_from: Int32  # `first_values`
    traits_to: Int32
    timers_from: Int32  # `timers`
    timers_to: Int32


class FirstValues(Struct):
    """The formulas that give a new animal one of its variables."""

    column: Int32
    initial: Int32
    at_birth: Int32


class Timer(Struct):
    """An axis that has timed states. `years` is -1 if this compartment's state is not one of them."""

    column: Int32
    years: Int32
    then: Int32  # A compartment.


class Assignment(Struct):
    variable: Int32  # A stored number or, from `run.stored` on, one of the animals' variables.
    value: Int32


class Flow(Struct):
    """A stored number that has a rate of its own."""

    error_floor: float
    variable: Int32
    rate: Int32


class Animal(Struct):
    born: float
    spot: UInt32
    compartment: Int32
    place: Int32  # Among its compartment's members.
    cell: Int32
    next: Int32  # These link a cell's animals.
    previous: Int32


class Family(Struct):
    rested: float
    weaned: float  # Infinite unless it is dependent.
    stage_ends: float
    mother: Int32
    young: Int32  # These link a mother's dependent young, the newest first.
    sibling: Int32
    effect: Int32
    fate: Int32  # The ledger entry under which a dependent young is about to go, or -1.
    name: Int32


class Mating(Struct):
    """Kept only if some rule `limits_sires`."""

    rank: float  # Drawn in the period `ranked`. A male breeds if it is below the share that do.
    serial: int  # It tells an animal from earlier ones that had its number.
    partner_serial: int
    ranked: int
    partner: Int32
    mates: Int32


class Search(Struct):
    """The terms of a search for a mate, and what it has found: among the breeding males, and the best of the rest."""

    latest_birth: float
    share: float
    most: float
    weight: float
    best_rank: float
    best_weight: float
    period: int
    any_breeder: int
    chosen: int
    best: int


class Parents(Struct):
    mother: Int32
    father: Int32


class Placed(Struct):
    gene: Int32
    animal: Int32


class Queued(Struct):
    time: float
    animal: int


class Term(Struct):
    """A channel, for the animals of one compartment or for the whole park."""

    compartment: Int32
    key: Int32
    rate: Int32
    cheap_bound: Int32  # If it is not -1, a formula that is never below the rate, and is much quicker to work out.
    possible: Int32
    effects_from: Int32  # `effects`
    effects_to: Int32
    subjects_from: Int32  # `terms`
    subjects_to: Int32
    inputs_from: Int32  # `lists`: the totals that its rate reads.
    inputs_to: Int32
    tree: Int32  # The sum tree that holds it.
    subject_tree: Int32
    sets_from: Int32  # `assignments`
    sets_to: Int32
    zone: Int32  # Where it is tallied.
    cost: Int32  # A formula, or -1.
    cost_source: Int32
    young: Int16  # How many of its effects bring young.
    rivalry: Int16  # Of a batch's terms that have the same, unless it is 0, an animal meets one at most.
    turn: Int8  # When a batch carries it out.
    litters: Int8  # Its rate in a batch is a mean number, and may pass 1.
    by_kinship: Int8
    poisson: Int8
    together: Int8
    at_random: Int8  # Its subjects in a batch take their turns in a random order.
    shuffles: Int8  # It is the first of a batch that has such a term.
    seeks_best_zone: Int8
    keeps_scores: Int8  # In a batch, one of its moves changes the values of only the two zones.
    notes_arrivals: Int8  # The animals that it moves in a batch are listed, so that they are not chosen again.
    pays_for_attempts: Int8
    must_be_paid: Int8  # It is a running cost, which the yearly limit cannot hold back.
    in_bulk: Int8  # It acts on animals that are only counted, and many can be dealt with in a few draws.


class Bound(Struct):
    """A term's rate is from `least` to `most` for each of up to `members` animals, unless this is `outdated`."""

    least: float
    most: float
    members: Int32
    outdated: Int32


class Tree(Struct):
    """Its `nodes` begin at `start` in `sums`, and its first term counts as node `first_leaf`."""

    terms_from: Int32  # `terms`
    terms_to: Int32
    start: Int32
    nodes: Int32
    first_leaf: Int32
    levels: Int32


class Effect(Struct):
    kind: Int32
    chance: Int32
    entry: Int32
    number: Int32
    field: Int32
    zone: Int32
    crosses: Int32
    targets: Int32  # It starts a list by compartment.
    males: Int32
    pool_from: Int32  # `lists`: compartments or, for a move, zones.
    pool_to: Int32
    shares_from: Int32  # `lists`: formulas.
    sizes_from: Int32  # `numbers`
    sizes_to: Int32
    female_share: Int32
    litter: Int32
    survival: Int32
    distance: Int32
    age: Int32
    needs_mate: Int32
    anywhere: Int32
    seeks_mate: Int32
    term: Int32
    rest: Int32
    after_loss: Int32
    dependent: Int32
    risk: Int32
    share: Int32
    share_years: Int32
    max_mates: Int32
    pairs: Int32
    pairs_end_at: Int32
    variable: Int32
    factor: Int32
    timer: Int32  # The column of the timed states that it starts afresh, or -1.
    inherited_from: Int32  # `lists`: for each state that young may take, a chance and a list by compartment.
    inherited_to: Int32


class Formula(Struct):
    steps_from: Int32  # `steps`
    steps_to: Int32
    result: Int32


class Step(Struct):
    code: Int32
    target: Int32
    first: Int32
    second: Int32


class Field(Struct):
    """A density field. Fields of zones that lie far apart share one map, and this field's `zone` lies within the rows
    from `north` to `south` and the columns from `west` to `east`."""

    base: int  # Where its map starts in `density`, `mass`, `scale` and `exposure`.
    places_from: int
    masks_from: int
    weighted: Int32
    chosen_from: Int32  # Neighbours are chosen from it. `mass`, the exposure in each cell, is then kept.
    readers_from: Int32  # `lists`: the continuous terms whose upper bounds depend on it.
    readers_to: Int32
    widths_from: Int32  # `shapes`, and none for a `whole` zone.
    widths_to: Int32
    shaded: Int32  # It has `masks` for the cells that have one of `mask_places`.
    span: Int32  # Its disc reaches this many cells east and west.
    whole: Int32
    parted: Int32  # Its zone keeps densities by part.
    may_be_summed: Int32  # No upper bound needs its peak. `mass` is then kept too.
    keeps: Int32
    zone: Int32
    north: Int32
    south: Int32
    west: Int32
    east: Int32


class Ranges(Struct):
    area_km2: float
    steps_from: int  # `shapes`: the plots within reach, nearest first.
    steps_to: int
    widths_from: int  # `shapes`: the rows of their disc.
    widths_to: int


class Waiting(Struct):
    action: int
    term: int
    animal: int
    compartment: int
    number: int


class Lived(Struct):
    """For a species: the sum of the ages at first birth and their number, and the same of the times between litters
    and of the mean ages of each young's parents."""

    first_ages: float
    mothers: float
    intervals: float
    gaps: float
    parent_ages: float
    young: float
    shortest: float
    oldest: float


class LaneSet(Struct):
    """The lanes' further rows start at `counters`, `factors` and `values`, and end at `rows`. After them comes one
    number: the sweeps so far. `yearly_values` and `passed` each have so many runs and years."""

    sweep: int  # The address of their code.
    replicates: int
    active: int
    started: int
    counters: int
    factors: int
    values: int
    rows: int
    censuses: int
    value_runs: int
    value_years: int
    passed_runs: int
    passed_years: int
    years: int
