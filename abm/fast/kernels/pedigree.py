"""Kinship: from a table while there are few animals, and beyond that by tracing lines of descent.

When the table is full it is frozen, and each later animal records its two parents. One gene of each of two animals is
then traced back, by a coin at each generation, until the two lines reach the table. The result is an unbiased estimate
of their kinship, at a cost that grows with the generations and not with the animals.
"""

import math

import numpy as np

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.formulas import fail
from abm.fast.kernels.random import bits, exponential, uniform
from abm.fast.tables.layout import NEEDS_PEDIGREE, TABLE, TRACED, State
from abm.scenario.starting_values import TRACES

_KINSHIP_UNIT = 1e-9
"""In place of each parent, a founder has -1 less its kinship with the other founders, in these units."""


@kernel
def freeze_table(s: State) -> None:
    run = s.run
    for gene in range(run.most_in_table):
        s.node[gene] = gene
    run.pedigree, run.nodes = TRACED, run.most_in_table


@kernel
def _traced(s: State, first: int, second: int) -> float:
    """Parents have lower numbers than their young, so the higher of two is never the other's ancestor."""
    base, kinship, weight = s.run.most_in_table, 0.0, 1.0
    while True:
        older, younger = min(first, second), max(first, second)
        if older == -1:
            return kinship
        if older < 0 and younger < base:
            other = (-1 - younger) * _KINSHIP_UNIT if younger < 0 else 2 * s.kinship[younger * (s.run.side + 1)] - 1
            return kinship + weight * min((-1 - older) * _KINSHIP_UNIT, other)
        if younger < base:
            return kinship + weight * s.kinship[older * s.run.side + younger]
        parents = s.parents[younger - base]
        if older == younger:  # They are the same gene, or else its two parents'.
            weight *= 0.5
            kinship, first, second = kinship + weight, parents.mother, parents.father
        else:
            first, second = older, parents.mother if np.int64(bits(s)) < 0 else parents.father


@kernel
def relate(s: State, gene: int, mother: int, father: int, inbreeding: float) -> None:
    """Enter a genome in the pedigree. A founder's parents are -1, and only its `inbreeding` is given. Its kinship with
    another is the lesser of their inbreeding coefficients."""
    run, kinship, size = s.run, s.kinship, s.run.side
    if run.pedigree == TABLE:
        if mother >= 0:
            inbreeding = kinship[mother * size + father]
            for other in range(run.genes_used):
                shared = 0.5 * (kinship[mother * size + other] + kinship[father * size + other])
                kinship[gene * size + other] = kinship[other * size + gene] = shared
        else:
            for other in range(run.genes_used):
                shared = min(inbreeding, s.inbreeding[other]) if inbreeding else 0.0
                kinship[gene * size + other] = kinship[other * size + gene] = shared
        kinship[gene * size + gene] = 0.5 * (1 + inbreeding)
    elif run.nodes - run.most_in_table == run.node_capacity:
        fail(s, NEEDS_PEDIGREE, 0, 0.0)
    else:
        parents, unknown = s.parents[run.nodes - run.most_in_table], -1 - int(inbreeding / _KINSHIP_UNIT + 0.5)
        parents.mother, parents.father = (s.node[mother], s.node[father]) if mother >= 0 else (unknown, unknown)
        s.node[gene] = run.nodes
        run.nodes += 1
        for _ in range(TRACES * run.reads_kinship if mother >= 0 else 0):
            inbreeding += _traced(s, parents.mother, parents.father) / TRACES
    s.inbreeding[gene] = inbreeding


@kernel
def dies_of_inbreeding(s: State, load: float, mother: int, father: int) -> bool:
    """True with the chance 1 - exp(-load F), exactly: it is that of a hit among a Poisson number of traced lines."""
    if s.run.pedigree == TABLE:
        return uniform(s) >= math.exp(-load * s.kinship[mother * s.run.side + father])
    left = load - exponential(s)
    while left > 0:
        if uniform(s) < _traced(s, s.node[mother], s.node[father]):
            return True
        left -= exponential(s)
    return False


@kernel
def kinship_with(s: State, animal: int, zone: int) -> float:
    """The sum of an animal's kinships with those of its species in a zone or, if that is -1, in the park."""
    run, species, total = s.run, s.kinds[s.animals[animal].compartment].species, 0.0
    row = s.genome[animal] * run.side
    for compartment in range(run.compartments):
        if s.kinds[compartment].species == species and (zone < 0 or s.kinds[compartment].zone == zone):
            for place in range(s.counts[compartment]):
                total += s.kinship[row + s.genome[s.members[s.first_member[compartment] + place]]]
    return total
