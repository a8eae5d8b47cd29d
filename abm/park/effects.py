"""What happens when a term fires."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from abm.channels.channel import (
    BIRTHS,
    INBREEDING,
    NEWBORN_DEATHS,
    Arrive,
    Become,
    Channel,
    Claim,
    Die,
    Effect,
    GiveBirth,
    Kill,
    Move,
    Relocate,
    Remove,
)
from abm.channels.compartments import FEMALE, FLOATER, MALE
from abm.channels.transitions import destination, newborn
from abm.formulas.expressions import ONE, ZERO, Group
from abm.park import genes
from abm.park.agents import Animal
from abm.replicate.process import Term

if TYPE_CHECKING:
    from abm.park.model import Park

_TRIES = 40


class Effects:
    """While `waiting` is a list, new animals join it in place of entering the park."""

    def __init__(self, park: "Park") -> None:
        self._park, self._population, self._plan = park, park.population, park.inputs.plan
        self._value, self._random = park.formulas.value, park.random
        self._chance = park.formulas.chance
        self.waiting: list[Animal] | None = None

    def fire(self, term: Term, animal: Any) -> bool:
        """Apply a term's effects to an animal or, if there is none, to the whole park.

        Returns False if it needs a subject and there is none.
        """
        if term.subjects:
            if (chosen := self._subject(term)) is None:
                return False
            term, animal = chosen
        if not animal or (animal.place >= 0 and animal.accepts(term.channel.name)):
            self.count(term, self.apply(term, term.effects, animal))
        return True

    def apply(self, term: Term, effects: tuple[Effect, ...], animal: Any) -> bool:
        """Returns whether anything changed."""
        channel, changes = term.channel, self._population.changes
        for effect in effects:
            if animal and animal.place < 0:
                break
            if effect.chance is ONE or self._random.random() < self._chance(effect.chance, animal, channel):
                _ACTIONS[type(effect)](self, effect, animal, channel)
        return self._population.changes != changes

    def count(self, term: Term, changed: bool) -> None:
        self._park.events += changed
        self._park.firings[term.channel.key] += changed

    def rounded(self, value: float) -> int:
        """Rounded up or down at random, so that the mean is `value`."""
        return int(value) + (self._random.random() < value % 1)

    def _die(self, effect: Die, animal: Animal, channel: Channel) -> None:
        if effect.entry.kind == "death":
            animal.die(effect.entry.label)
        else:
            self._population.leave(animal, effect.entry)

    def _move(self, move: Move, animal: Animal, channel: Channel) -> None:
        animal.cell = animal.choose_destination(self._value(move.distance_km, animal, channel), move.cross_zones)

    def _remove(self, removal: Remove, animal: Animal | None, channel: Channel) -> None:
        for _ in range(removal.number):
            if victim := self._anyone(removal.group, animal):
                victim.die(removal.entry.label)

    def _kill(self, kill: Kill, animal: Animal, channel: Channel) -> None:
        if victim := self._neighbour(kill.victims, animal):
            victim.die(kill.entry.label)

    def _change(self, change: Become | Relocate, animal: Animal, channel: Channel) -> None:
        point = self._park.terrain.any_point(change.zone) if isinstance(change, Relocate) else None
        self._population.shift(animal, destination(self._plan, animal.compartment, change), point)

    def _claim(self, claim: Claim, animal: Animal, channel: Channel) -> None:
        if animal.status == FLOATER:
            self._population.claim(animal)

    def _enter(self, animal: Animal) -> None:
        self._population.enter(animal) if self.waiting is None else self.waiting.append(animal)

    def _give_birth(self, birth: GiveBirth, mother: Animal, channel: Channel) -> None:
        population, random, value = self._population, self._random, self._value
        father = self._mate(birth, mother, channel) if mother.genome or birth.mate_age != ZERO else mother
        if father is None and birth.needs_mate:
            return
        father, terrain = father or mother, self._park.terrain
        survival, female_share = (
            self._chance(birth.survival, mother, channel),
            value(birth.female_share, mother, channel),
        )
        distance = value(birth.scatter_km, mother, channel)
        if birth.sizes:
            (size,) = random.choices(range(1, len(birth.sizes) + 1), birth.sizes)
        else:
            size = self.rounded(value(birth.litter, mother, channel))
        for _ in range(size):
            sex = FEMALE if random.random() < female_share else MALE
            compartment, genome = newborn(self._plan, mother.compartment, birth.stage, sex), None
            population.record(BIRTHS, compartment, 1)
            if random.random() >= survival:
                population.record(NEWBORN_DEATHS, compartment, -1)
                continue
            if mother.genome and father.genome:
                genome = genes.conceive(random, mother.genome, father.genome, population.lives[compartment]["load"])
                if genome is None:
                    population.record(INBREEDING, compartment, -1)
                    continue
            point = terrain.any_point(mother.zone) if birth.anywhere else terrain.step_from(mother._point, distance)
            young = population.create(compartment, point, 0.0, genome)
            self._enter(young)
            young.on_birth(mother)

    def _mate(self, birth: GiveBirth, mother: Animal, channel: Channel) -> Animal | None:
        least = self._value(birth.mate_age, mother, channel)
        for _ in range(_TRIES // 4):
            if (mate := self._neighbour(birth.mates, mother)) is None or mate.age >= least:
                return mate
        grown = [other for other in self._within_reach(birth.mates, mother) if other.age >= least]
        return self._random.choice(grown) if grown else None

    def _arrive(self, arrival: Arrive, beside: Animal | None, channel: Channel) -> None:
        for _ in range(arrival.number):
            self._arrive_one(arrival, beside, channel)

    def _arrive_one(self, arrival: Arrive, beside: Animal | None, channel: Channel) -> None:
        terrain, compartment = self._park.terrain, arrival.options[0]
        if len(arrival.options) > 1:
            (compartment,) = self._random.choices(
                arrival.options, [self._value(x, beside, channel) for x in arrival.shares]
            )
        if beside:
            point = terrain.step_from(beside._point, self._value(arrival.scatter_km, beside, channel))
        else:
            point = terrain.any_point(self._park.compartments[compartment].zone)
        self._population.record(arrival.entry, compartment, 1)
        self._enter(self._population.create(compartment, point, self._value(arrival.age, beside, channel)))

    def _anyone(self, group: Group, but: Animal | None) -> Animal | None:
        lists = [self._population.members[compartment] for compartment in group]
        size = sum(map(len, lists))
        while size > (but is not None and but.compartment in group):
            place = self._random.randrange(size)
            for members in lists:
                if 0 <= place < len(members) and members[place] is not but:
                    return members[place]
                place -= len(members)
        return None

    def _neighbour(self, pool: Any, subject: Animal) -> Animal | None:
        """Another animal of a pool, drawn in proportion to the exposure of its cell."""
        if pool.field < 0:
            return self._anyone(pool.group, subject)
        near, exposure = self._within_reach(pool, subject), self._population.densities[pool.field].discs.exposure
        weights = [exposure[other.number] for other in near]
        return self._random.choices(near, weights)[0] if any(weights) else None

    def _within_reach(self, pool: Any, subject: Animal) -> list[Animal]:
        if pool.field < 0 or (density := self._population.densities[pool.field]).whole_zone:
            near = [other for compartment in pool.group for other in self._population.members[compartment]]
        else:
            cells = self._park.terrain.cells
            near = [other for cell in density.discs.round(subject.number) for other in cells[cell].agents]
        return [other for other in near if other.compartment in pool.group and other.alive and other is not subject]

    def _subject(self, head: Term) -> tuple[Term, Animal] | None:
        """An animal drawn by weight for a park-wide term, and the term that applies to it."""
        members, random = self._population.members, self._random
        terms = [term for term in head.subjects if members[term.compartment]]
        most = max((max(map(abs, self._park.formulas.range(term.rate, term.compartment))) for term in terms), default=0)
        for _ in range(_TRIES if most else 0):
            (term,) = random.choices(terms, [len(members[term.compartment]) for term in terms])
            animal = random.choice(members[term.compartment])
            if random.random() * most < self._value(term.rate, animal, term.channel):
                return term, animal
        everyone = [(term, animal) for term in terms for animal in members[term.compartment]]
        weights = [self._value(term.rate, animal, term.channel) for term, animal in everyone]
        return random.choices(everyone, weights)[0] if any(weights) else None


_ACTIONS: dict[type[Effect], Callable[..., None]] = {
    Die: Effects._die,
    Become: Effects._change,
    Relocate: Effects._change,
    GiveBirth: Effects._give_birth,
    Arrive: Effects._arrive,
    Kill: Effects._kill,
    Remove: Effects._remove,
    Move: Effects._move,
    Claim: Effects._claim,
}
