"""Choosing an animal: a victim, a mate, or the subject of a park-wide event."""

import math
from typing import TYPE_CHECKING

from abm.channels.channel import Channel, GiveBirth, Relocate
from abm.formulas.expressions import Group
from abm.park.agents import Animal
from abm.park.families import separate
from abm.replicate import run_errors
from abm.replicate.process import Candidates, Term

if TYPE_CHECKING:
    from abm.park.model import Park

_TRIES = 40
_TIE = 1e-6


class Chooser:
    def __init__(self, park: "Park") -> None:
        self._park, self._population = park, park.population
        self._value, self._random = park.formulas.value, park.random

    def anyone(self, group: Group, but: Animal | None) -> Animal | None:
        lists = [self._population.members[compartment] for compartment in group]
        size = sum(map(len, lists))
        while size > (but is not None and but.compartment in group):
            place = self._random.randrange(size)
            for members in lists:
                if 0 <= place < len(members) and members[place] is not but:
                    return members[place]
                place -= len(members)
        return None

    def neighbour(self, pool: Candidates, subject: Animal) -> Animal | None:
        """Another animal of a pool, drawn in proportion to what it counts for."""
        if pool.field < 0:
            return self.anyone(pool.group, subject)
        near = self._within_reach(pool, subject)
        return self._random.choices(list(near), list(near.values()))[0] if near else None

    def _within_reach(self, pool: Candidates, subject: Animal) -> dict[Animal, float]:
        """The other animals of a pool, each with its exposure and the share that barriers leave of it."""
        discs = self._population.densities[pool.field].discs if pool.field >= 0 else None
        if discs is None or discs.whole_zone:
            near = [other for compartment in pool.group for other in self._population.members[compartment]]
        else:
            cells = self._park.terrain.cells
            near = [other for cell in discs.round(subject.number) for other in cells[cell].agents]
        near = [other for other in near if other.compartment in pool.group and other.alive and other is not subject]
        if discs is None:
            return dict.fromkeys(near, 1.0)
        shares = discs.round(discs.site[subject.number])
        weights = {other: discs.exposure[other.number] * shares.get(discs.site[other.number], 0) for other in near}
        return {other: weight for other, weight in weights.items() if weight}

    def mate(self, birth: GiveBirth, mother: Animal, channel: Channel) -> Animal | None:
        """If the males that she could have are all beyond barriers, her chance of one is what they add up to."""
        least, share = (self._value(formula, mother, channel) for formula in (birth.mate_age, birth.breeding_males))
        pool: Candidates = birth.mates  # type: ignore[assignment]  # The process has put them in place of `Near`.
        for _ in range(_TRIES // 4 if pool.field < 0 and not birth.limits_sires else 0):
            if (mate := self.anyone(pool.group, mother)) is None or mate.age >= least:
                return mate
        males = {male: weight for male, weight in self._within_reach(pool, mother).items() if male.age >= least}
        most = math.inf
        if birth.max_mates is not None:
            if mother._family.partner in males:
                return mother._family.partner
            most = self._value(birth.max_mates, mother, channel)
            separate(mother)
        ranks = {male: self._rank(male, birth, channel) if share < 1 else 0.0 for male in males}
        free = [male for male in males if male._family.mates < most]
        if min(ranks.values(), default=0) < share:
            free = [male for male in free if ranks[male] < share]
        else:
            free = sorted(free, key=ranks.__getitem__)[:1]
        if self._random.random() >= sum(males[male] for male in free):
            return None
        (mate,) = self._random.choices(free, [males[male] for male in free])
        if birth.max_mates is not None:
            mother._family.partner = mate
            mate._family.mates += 1
        return mate

    def _rank(self, male: Animal, birth: GiveBirth, channel: Channel) -> float:
        years = birth.breeding_males_years
        period = 0 if years is None else int(self._park.now / self._value(years, male, channel) + 1e-9)
        if male._family.ranked != period:
            male._family.rank, male._family.ranked = self._random.random(), period
        return male._family.rank

    def subject(self, head: Term) -> tuple[Term, Animal] | None:
        """An animal drawn by weight for a park-wide term, and the term that applies to it."""
        members, random = self._population.members, self._random
        terms = [term for term in head.subjects if members[term.compartment]]
        most = max((max(map(abs, self._park.formulas.range(term.rate, term.compartment))) for term in terms), default=0)
        for _ in range(_TRIES if most and not head.channel.by_kinship else 0):
            (term,) = random.choices(terms, [len(members[term.compartment]) for term in terms])
            animal = random.choice(members[term.compartment])
            if random.random() * most < self._value(term.rate, animal, term.channel):
                return term, animal
        everyone = [(term, animal) for term in terms for animal in members[term.compartment]]
        weights = [self._value(term.rate, animal, term.channel) for term, animal in everyone]
        if not any(weights):
            return None
        if head.channel.by_kinship:
            return self._least_related([pair for pair, weight in zip(everyone, weights, strict=True) if weight])
        return random.choices(everyone, weights)[0]

    def _least_related(self, candidates: list[tuple[Term, Animal]]) -> tuple[Term, Animal]:
        """To the animals where it is going, and then to its whole species."""
        park, (term, first) = self._park, candidates[0]
        if self._population.pedigree.is_frozen:
            raise run_errors.too_many_relatives(park.inputs, park.now)
        for zone in (*(one.zone for one in term.effects if isinstance(one, Relocate)), None):
            others = [other.genome for other in self._population.of(first.species, zone)]
            sums = [math.fsum(other.kinship.get(one.genome, 0) for other in others) for _, one in candidates]  # type: ignore[union-attr, arg-type]
            least = min(sums)
            candidates = [pair for pair, own in zip(candidates, sums, strict=True) if own <= least + _TIE]
        return self._random.choice(candidates)
