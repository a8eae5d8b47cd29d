"""Founder alleles dropped through the pedigree.

A genome is a row of `genes`: two alleles at each locus, the neutral loci first. At a lethal locus, 0 is harmless.
"""

import math

import numpy as np

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.formulas import fail
from abm.fast.kernels.pedigree import dies_of_inbreeding, freeze_table, relate
from abm.fast.kernels.random import bits, uniform
from abm.fast.tables.layout import NEEDS_GENES, NEEDS_ROOM, TABLE, State
from abm.scenario.starting_values import NEUTRAL_LOCI


@kernel
def _new_genome(s: State) -> int:
    run = s.run
    if run.free_gene >= 0:
        gene = run.free_gene
        run.free_gene = s.next_gene[gene]
        return gene
    if run.pedigree == TABLE and run.genes_used == run.most_in_table:
        freeze_table(s)
    if run.genes_used == run.gene_capacity:
        fail(s, NEEDS_GENES, 0, 0.0)
        return -1
    run.genes_used += 1
    return run.genes_used - 1


@kernel
def free_genome(s: State, gene: int) -> None:
    s.next_gene[gene] = s.run.free_gene
    s.run.free_gene = gene


@kernel
def founder_genome(s: State, compartment: int) -> int:
    run = s.run
    if run.alleles + 2 > 2 * run.capacity:
        fail(s, NEEDS_ROOM, 0, 0.0)
        return -1
    gene = _new_genome(s)
    if gene < 0:
        return gene
    for index in range(2 * run.loci):
        marked = index < 2 * NEUTRAL_LOCI or uniform(s) < s.life[compartment].lethal_chance
        s.genes[gene * 2 * run.loci + index] = run.alleles + 1 + (index & 1) if marked else 0
    run.alleles += 2
    if run.pedigree:
        relate(s, gene, -1, -1, s.life[compartment].founder_kinship if run.stop == 0 else 0.0)
    return gene


@kernel
def conceive(s: State, compartment: int, mother: int, father: int) -> int:
    """The genome of these genomes' offspring, or -1 if inbreeding kills it."""
    load = s.life[compartment].load
    return -1 if load > 0 and dies_of_inbreeding(s, load, mother, father) else inherit(s, mother, father)


@kernel
def inherit(s: State, mother: int, father: int) -> int:
    """The same, if only two copies of a lethal allele can kill it."""
    run, genes = s.run, s.genes
    gene = _new_genome(s)
    if gene < 0:
        return gene
    maternal, paternal, width = np.int64(bits(s)), np.int64(bits(s)), 2 * run.loci
    for locus in range(run.loci):
        egg = genes[mother * width + 2 * locus + ((maternal >> locus) & 1)]
        sperm = genes[father * width + 2 * locus + ((paternal >> locus) & 1)]
        if locus >= NEUTRAL_LOCI and egg == sperm and egg != 0:
            free_genome(s, gene)
            return -1
        genes[gene * width + 2 * locus], genes[gene * width + 2 * locus + 1] = egg, sperm
    if run.pedigree:
        relate(s, gene, mother, father, 0.0)
    return gene


@kernel
def _tally(s: State, first: int, last: int, change: int, is_total: bool) -> tuple[int, int]:
    """Add the neutral alleles of the animals in a stretch of compartments to `copies`. Returns the sum of the squares
    of those, and the animals. A species' total leaves some zones out."""
    run, copies, pairs, animals = s.run, s.copies, 0, 0
    for compartment in range(first, last):
        counted = 0 if is_total and not s.life[compartment].in_total else int(s.counts[compartment])
        animals += counted
        for place in range(counted):
            start = 2 * s.genome[s.members[s.first_member[compartment] + place]] * run.loci
            for index in range(2 * NEUTRAL_LOCI):
                allele = (s.genes[start + index] - 1) * NEUTRAL_LOCI + (index >> 1)
                pairs += 2 * copies[allele] + 1
                copies[allele] += change
    return pairs, animals


@kernel
def _gene_diversity(s: State, first: int, last: int, is_total: bool) -> float:
    """One minus the sum of squared allele frequencies, averaged over the neutral loci."""
    pairs, animals = _tally(s, first, last, 1, is_total)
    if s.run.alleles > 16 * animals:  # Whichever way of emptying `copies` again is quicker.
        _tally(s, first, last, -1, is_total)
    else:
        for allele in range(s.run.alleles * NEUTRAL_LOCI):
            s.copies[allele] = 0
    return 1 - pairs / (NEUTRAL_LOCI * 4.0 * animals * animals) if animals else math.nan


@kernel
def record_diversity(s: State, census: int) -> None:
    """The compartments of a species stand together, and so do those of each of its zones."""
    run, species_from, zone_from = s.run, 0, 0
    for compartment in range(run.compartments):
        kind, end = s.kinds[compartment], compartment + 1
        if end < run.compartments and s.kinds[end].place == kind.place:
            continue
        row = (census * run.species + kind.species) * run.diversity_columns
        if kind.genetic and run.zones > 1:
            s.diversity[row + 1 + kind.zone] = _gene_diversity(s, zone_from, end, False)
        zone_from = end
        if kind.zone == run.zones - 1:
            if kind.genetic:
                s.diversity[row] = _gene_diversity(s, species_from, end, True)
            species_from = end
