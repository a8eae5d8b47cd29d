"""The groups of animals that are shown apart: each species, and then each of its states but the usual ones."""

from typing import NamedTuple

from abm import Scenario
from experiments.measures.population import Population


class Charted(NamedTuple):
    species: str
    state: str | None
    compartments: list[int]
    axis: str = ""


def charted(scenario: Scenario) -> dict[str, Charted]:
    """By their names in formulas. An axis's first value is its usual one."""
    populations = [Population(scenario, name) for name in scenario.species]
    found = {one.species: Charted(one.species, None, one.group) for one in populations}
    for one in populations:
        for axis, values in scenario.plan.lives[one.species].states.items():
            for value in list(values)[1:]:
                found[f"{one.species}.{value}"] = Charted(one.species, value, one.states[value], axis)
    return found
