"""Founder alleles dropped through the pedigree, and the kinship of the living."""

import math
from collections import Counter
from collections.abc import Iterator
from random import Random

from abm.scenario.starting_values import LETHAL_LOCI, NEUTRAL_LOCI


class Genome:
    """A pair of alleles at each locus, the neutral loci first. At a lethal locus, 0 is harmless.

    `kinship` holds its kinship with itself and each living relative, or nothing if the pedigree is not followed.
    """

    def __init__(self, loci: list[tuple[int, int]]) -> None:
        self.loci = loci
        self.kinship: dict[Genome, float] = {}

    @property
    def inbreeding(self) -> float:
        return 2 * self.kinship.get(self, 0.5) - 1

    def forget(self) -> None:
        """Drop out of every relative's table, at death."""
        for relative in self.kinship:
            if relative is not self:
                relative.kinship.pop(self)
        self.kinship = {self: self.kinship[self]} if self.kinship else {}


def founder(random: Random, alleles: Iterator[int], lethal_chance: float, pedigree: bool) -> Genome:
    first, second = next(alleles), next(alleles)
    lethal = [
        (first * (random.random() < lethal_chance), second * (random.random() < lethal_chance))
        for _ in range(LETHAL_LOCI if lethal_chance else 0)
    ]
    genome = Genome([(first, second)] * NEUTRAL_LOCI + lethal)
    if pedigree:
        genome.kinship[genome] = 0.5
    return genome


def conceive(random: Random, mother: Genome, father: Genome, load: float) -> Genome | None:
    """The genome of these parents' offspring, or None if inbreeding kills it."""
    inbreeding, coin = mother.kinship.get(father, 0.0), random.getrandbits
    child = Genome([(egg[coin(1)], sperm[coin(1)]) for egg, sperm in zip(mother.loci, father.loci, strict=True)])
    if any(a == b != 0 for a, b in child.loci[NEUTRAL_LOCI:]) or random.random() >= math.exp(-load * inbreeding):
        return None
    if mother.kinship:
        for relative in mother.kinship | father.kinship:
            shared = (mother.kinship.get(relative, 0.0) + father.kinship.get(relative, 0.0)) / 2
            child.kinship[relative] = relative.kinship[child] = shared
        child.kinship[child] = (1 + inbreeding) / 2
    return child


def gene_diversity(genomes: list[Genome]) -> float:
    """One minus the sum of squared allele frequencies, averaged over the neutral loci."""
    if not genomes:
        return math.nan
    copies = Counter((locus, allele) for one in genomes for locus in range(NEUTRAL_LOCI) for allele in one.loci[locus])
    return 1 - sum(number**2 for number in copies.values()) / (NEUTRAL_LOCI * (2 * len(genomes)) ** 2)
