"""Founder alleles dropped through the pedigree, and the kinship of the living.

A genome is a row of `genes`: two alleles at each locus, the neutral loci first. At a lethal locus, 0 is harmless.
"""

import math

import numpy as np

from abm.fast.formulas import fail
from abm.fast.layout import NEEDS_GENES, NEEDS_ROOM, State
from abm.fast.numba_extensions import kernel
from abm.fast.random import bits, uniform
from abm.scenario.starting_values import NEUTRAL_LOCI


@kernel
def _new_genome(s: State) -> int:
    run = s.run
    if run.free_gene >= 0:
        gene = run.free_gene
        run.free_gene = s.next_gene[gene]
        return gene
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
def _relate(s: State, gene: int, mother: int, father: int) -> None:
    """Fill in a genome's kinship with every other. A founder's parents are -1."""
    kinship, size = s.kinship, s.run.gene_capacity
    inbreeding = kinship[mother * size + father] if mother >= 0 else 0.0
    for other in range(s.run.genes_used):
        shared = 0.5 * (kinship[mother * size + other] + kinship[father * size + other]) if mother >= 0 else 0.0
        kinship[gene * size + other] = kinship[other * size + gene] = shared
    kinship[gene * size + gene] = 0.5 * (1 + inbreeding)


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
        _relate(s, gene, -1, -1)
    return gene


@kernel
def conceive(s: State, compartment: int, mother: int, father: int) -> int:
    """The genome of these genomes' offspring, or -1 if inbreeding kills it."""
    run, genes, load = s.run, s.genes, s.life[compartment].load
    if load > 0 and uniform(s) >= math.exp(-load * s.kinship[mother * run.gene_capacity + father]):
        return -1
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
        _relate(s, gene, mother, father)
    return gene


@kernel
def gene_diversity(s: State, species: int) -> float:
    """One minus the sum of squared allele frequencies, averaged over the neutral loci."""
    run, copies, pairs, animals = s.run, s.copies, 0, 0
    for locus in range(NEUTRAL_LOCI):
        for change in (1, -1):  # The second pass leaves `copies` empty again.
            animals = 0
            for compartment in range(run.compartments):
                if s.kinds[compartment].species != species or not s.kinds[compartment].genetic:
                    continue
                animals += s.counts[compartment]
                for place in range(s.counts[compartment]):
                    start = 2 * (s.genome[s.members[compartment * run.capacity + place]] * run.loci + locus)
                    for index in range(start, start + 2):
                        allele = s.genes[index] - 1
                        pairs += 2 * copies[allele] + 1 if change > 0 else 0
                        copies[allele] += change
    return 1 - pairs / (NEUTRAL_LOCI * 4.0 * animals * animals) if animals else math.nan
