"""Founder alleles dropped through the pedigree, and the kinship of the living."""

import math
from collections import Counter
from itertools import count
from random import Random

from abm.scenario.starting_values import LETHAL_LOCI, NEUTRAL_LOCI, TRACES


class Genome:
    """A pair of alleles at each locus, the neutral loci first. At a lethal locus, 0 is harmless.

    `kinship` holds its kinship with itself and each relative in the table. A genome that came once the table was full
    has none, but has an `order` above 0 and, unless it is a founder, its `parents`.
    """

    def __init__(self, loci: list[tuple[int, int]]) -> None:
        self.loci, self.inbreeding, self.order = loci, 0.0, 0
        self.kinship: dict[Genome, float] = {}
        self.parents: tuple[Genome, ...] = ()


class Pedigree:
    """Kinship is kept in a table for up to `most_in_table` animals, and not at all if that is 0. The table is then
    frozen, and later kinships are estimated by tracing lines of descent back to it. `is_read` says whether a rule
    reads them."""

    def __init__(self, random: Random, most_in_table: int, is_read: bool) -> None:
        self._random, self._most, self._is_read = random, most_in_table, is_read
        self._alleles, self._order, self._held, self.is_frozen = count(1), count(1), 0, False
        self.starting: list[Genome] | None = []
        """The genomes so far, until all the starting animals are placed."""

    def founder(self, lethal_chance: float, kinship: float = 0.0) -> Genome:
        """`kinship` is its inbreeding, if it is there at the start. Its kinship with another is the lesser of their
        inbreeding coefficients."""
        first, second, random = next(self._alleles), next(self._alleles), self._random.random
        lethal = [
            (first * (random() < lethal_chance), second * (random() < lethal_chance))
            for _ in range(LETHAL_LOCI if lethal_chance else 0)
        ]
        genome = Genome([(first, second)] * NEUTRAL_LOCI + lethal)
        genome.inbreeding = 0.0 if self.starting is None else kinship
        return self._entered(genome)

    def conceive(self, mother: Genome, father: Genome, load: float) -> Genome | None:
        """The genome of these parents' offspring, or None if inbreeding kills it.

        It survives the `load` with the chance exp(-load F), which is that of no hit in a Poisson number of tries.
        """
        random, coin = self._random, self._random.getrandbits
        while (load := load - random.expovariate(1)) > 0:
            if random.random() < self._traced(mother, father):
                return None
        child = Genome([(egg[coin(1)], sperm[coin(1)]) for egg, sperm in zip(mother.loci, father.loci, strict=True)])
        return None if any(a == b != 0 for a, b in child.loci[NEUTRAL_LOCI:]) else self._entered(child, mother, father)

    def forget(self, genome: Genome) -> None:
        """Drop a genome out of every relative's table, at death."""
        if self._most and not self.is_frozen:
            self._held -= 1
            for relative in genome.kinship.keys() - {genome}:
                del relative.kinship[genome]
            genome.kinship = {}

    def _entered(self, genome: Genome, *parents: Genome) -> Genome:
        self.is_frozen |= self._held == self._most > 0
        if self.is_frozen:
            genome.order, genome.parents = next(self._order), parents
            if parents and self._is_read:
                genome.inbreeding = sum(self._traced(*parents) for _ in range(TRACES)) / TRACES
        elif self._most:
            self._held += 1
            if parents:
                mother, father = (parent.kinship for parent in parents)
                genome.inbreeding = mother.get(parents[1], 0.0)
                for relative in mother | father:
                    shared = (mother.get(relative, 0.0) + father.get(relative, 0.0)) / 2
                    genome.kinship[relative] = relative.kinship[genome] = shared
            elif genome.inbreeding:
                for other in (one for one in self.starting or () if one.kinship):
                    genome.kinship[other] = other.kinship[genome] = min(genome.inbreeding, other.inbreeding)
            genome.kinship[genome] = (1 + genome.inbreeding) / 2
            if self.starting is not None:
                self.starting.append(genome)
        return genome

    def _traced(self, first: Genome, second: Genome) -> float:
        """Their kinship if both are in the table, and otherwise an unbiased estimate of it."""
        kinship, weight = 0.0, 1.0
        while first.order or second.order:
            older, younger = (first, second) if first.order < second.order else (second, first)
            if older is younger:  # The two genes are the same one, or else its two parents'.
                weight /= 2
                kinship += weight
            if not younger.parents:
                return kinship + weight * min(younger.inbreeding, older.inbreeding)
            first, second = younger.parents if older is younger else (older, self._random.choice(younger.parents))
        return kinship + weight * first.kinship.get(second, 0.0)


def gene_diversity(genomes: list[Genome]) -> float:
    """One minus the sum of squared allele frequencies, averaged over the neutral loci."""
    if not genomes:
        return math.nan
    copies = Counter((locus, allele) for one in genomes for locus in range(NEUTRAL_LOCI) for allele in one.loci[locus])
    return 1 - sum(number**2 for number in copies.values()) / (NEUTRAL_LOCI * (2 * len(genomes)) ** 2)
