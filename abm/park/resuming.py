"""The end of a fitted past: the run takes the counts that the fit had then."""

import math
from collections.abc import Sequence
from random import Random

from abm.channels.channel import CHANGES
from abm.channels.compartments import HOLDER, Compartments
from abm.channels.transitions import once_claimed
from abm.park.population import Roster
from abm.park.terrain import Terrain


def take_counts(population: Roster, terrain: Terrain, counts: Sequence[int], random: Random) -> None:
    """A run that retraced the fit's has them already. Holders of home ranges count with their floaters."""
    plan, members = population.process.plan, population.members
    compartments: Compartments = plan.compartments
    for index in (index for index, one in enumerate(compartments) if one.status != HOLDER):
        holders = once_claimed(plan, index)
        short = sum(counts[own] - len(members[own]) for own in {index, holders})
        for _ in range(-short):
            animal = random.choice(members[index] or members[holders])
            for young in animal._family.young:  # They must not go with her.
                young._family.mother, young._family.weaned = None, math.inf
                population.requeue(young)
            animal._family.young = []
            population.leave(animal, CHANGES)
        for _ in range(short):
            animal = population.create(
                index, terrain.any_point(compartments[index].zone), _age(population, index, random)
            )
            animal.stand_on(population.release_point(animal, index))
            population.introduce(animal, CHANGES)
            population.record(CHANGES, index, 1)
            population.enter(animal)


def _age(population: Roster, index: int, random: Random) -> float:
    """That of one of the compartment's animals or, with none, any in the first half of what is left of a life."""
    if population.members[index]:
        return random.choice(population.members[index]).age
    life = population.lives[index]
    span = min(life["duration"], (life["max_age"] - life["stage_start"]) / 2)
    return life["stage_start"] + (random.random() * span if span < math.inf else 0.0)
