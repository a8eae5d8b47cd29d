"""The ages that a studbook's animal with no date of birth may be given in a run."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import NamedAnimal
from abm.demography.growth import demography
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import homes_at, number_of, stage_starts
from abm.structs import Struct

AGES = 100
"""Each is equally likely."""
_ADULT_YEARS = 10


class PossibleAge(Struct):
    """With the animal's compartment at that age, if it is `female` and if it is `male`."""

    age: float
    female: int
    male: int


def possible_ages(scenario: Scenario, values: Mapping[str, float], one: NamedAnimal) -> NDArray[np.void]:
    """Quantiles of the stable age distribution, within what the pedigree allows: a parent had reached the last stage
    when it bred. If there is no such distribution they are evenly spread, up to `max_age` or ten years of adulthood."""
    plan, life = scenario.plan, scenario.plan.lives[one.species]
    starts, max_age = stage_starts(life, values), number_of(life.max_age, values)
    most = min(one.oldest or 0.0, max_age * (1 - 1e-8))
    least = min(one.age + starts[-1] * one.has_bred, most)
    stages = {homes_at(plan, one, starts, start)[0] for start in starts}
    bands = [found for index in stages if (found := demography(scenario).stable_ages(index))]
    edges = np.unique(np.clip([age for band in bands for age in (*band.youngest, *band.oldest)], least, most))
    below = np.zeros(len(edges))
    for shares, youngest, oldest in bands:
        below += np.clip((edges[:, None] - youngest + 1e-9) / (oldest - youngest + 1e-9), 0, 1) @ shares
    if len(edges) < 2 or not below[-1] > below[0]:
        edges, below = (
            np.array([least, most if most < np.inf else max(least, starts[-1]) + _ADULT_YEARS]),
            np.arange(2.0),
        )
    ages = np.interp(below[0] + (below[-1] - below[0]) * (np.arange(AGES) + 0.5) / AGES, below, edges)
    return np.array([(age, *homes_at(plan, one, starts, age)) for age in ages.tolist()], PossibleAge.dtype)
