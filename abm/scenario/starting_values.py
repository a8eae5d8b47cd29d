"""The numbers that are fixed when a run starts: each compartment's starting animals, stage length and greatest age."""

import math
from bisect import bisect
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from abm.channels.compartments import FEMALE, MALE, RESIDENT, Compartments
from abm.channels.plan import LifeHistory, NamedAnimal, Plan
from abm.formulas.expressions import Expr
from abm.scenario.yearly_inputs import value_of
from abm.structs import Int32, Struct

if TYPE_CHECKING:
    from abm.scenario.scenario import Scenario

NEUTRAL_LOCI = 4
LETHAL_LOCI = 32
MOST_IN_TABLE, USUAL_IN_TABLE = 10_000, 1000
"""The living animals whose kinships are kept in a table, which grows as the square: if a rule reads them, and if only
lethal equivalents do. Beyond that, lines of descent are traced back through the pedigree."""
TRACES = 64
"""The lines traced to estimate one inbreeding coefficient."""
MAX_PEDIGREE = 250_000_000
FIRST_SEARCHES = 20
"""The steps that a starting floater may take to find a home range before the clock starts."""
RELEASE_TRIES = 1000
"""The points that are drawn in search of ground that is not lost, before an animal is released anyway."""


class Life(Struct):
    """A newborn survives inbreeding with chance exp(-load F), unless it has two copies of a lethal allele; each of a
    founder's alleles at the lethal loci is one with `lethal_chance`."""

    number: int
    stage_start: float
    duration: float
    max_age: float
    load: float
    lethal_chance: float
    search_km: float
    founder_kinship: float
    in_total: int


class AgeBand(Struct):
    """Some founders' ages, which thin out as exp(-decline * age). A founder draws a uniform number, and takes the
    first of its compartment's bands whose `up_to` is above that."""

    up_to: float
    youngest: float
    oldest: float
    decline: float


class Stretch(Struct):
    """A slice of another array."""

    start: Int32
    end: Int32


def number_of(expression: Expr | None, values: Mapping[str, float]) -> float:
    """A value that is absent is infinite."""
    return np.inf if expression is None else float(value_of(expression, values))


def life_figures(scenario: "Scenario", values: Mapping[str, float]) -> NDArray[np.void]:
    """A `Life` for each compartment, with no animals in it."""
    plan = scenario.plan
    table = np.zeros(len(plan.compartments), Life.dtype)
    for name, life in plan.lives.items():
        gamete = 0.0 if life.lethal_equivalents is None else number_of(life.lethal_equivalents, values) / 2
        lethals = gamete * number_of(life.lethal_share, values)
        for stage, span in life.stages.items():
            ages = [number_of(age, values) for age in (span.youngest, span.duration, life.max_age)]
            members = list(plan.compartments.where(species=name, stage=stage))
            table[members] = (0, *ages, gamete - lethals, lethals / LETHAL_LOCI, 0.0, 0.0, 1)
        for zone, kinship in life.founder_kinship.items():
            own = list(plan.compartments.where(species=name, zone=zone))
            table["founder_kinship"][own] = number_of(kinship, values)
        for zone in life.not_in_total:
            table["in_total"][list(plan.compartments.where(species=name, zone=zone))] = 0
    for ranges in plan.ranges:
        table["search_km"][list(ranges.group)] = number_of(ranges.search_km, values)
    return table


def starting_numbers(
    scenario: "Scenario", values: Mapping[str, float], stable_share: Callable[[int], float] = lambda index: 0.0
) -> NDArray[np.int64]:
    """Each compartment's founders. `stable_share` weighs a compartment's stage against the others of its sex and zone.

    Animals whose stages follow from their ages are of the last stage if no stage has any weight.
    """
    compartments = scenario.plan.compartments
    numbers = np.zeros(len(compartments), np.int64)
    for life in scenario.plan.lives.values():
        for start in life.initial:
            members = list(start.weights)
            weights = np.array([number_of(weight, values) for weight in start.weights.values()])
            if start.by_age:
                stated = _stated_shares(life, values) if life.initial_ages else None
                shares = np.array([stated[compartments[i].stage] if stated else stable_share(i) for i in members])
                kinds = _labels([(compartments[i].zone, compartments[i].sex) for i in members])
                last = np.array([compartments[i].stage == compartments[members[-1]].stage for i in members])
                shares = np.where(np.bincount(kinds, shares)[kinds] > 0, shares, last)
                weights *= shares / np.bincount(kinds, shares)[kinds]
            size = math.floor(number_of(start.number, values) + 0.5)
            numbers[members] += _share_out(size, weights, compartments, members)
    return numbers + named_numbers(scenario, values)


def named_compartments(scenario: "Scenario", values: Mapping[str, float]) -> NDArray[np.int64]:
    """[named animals, 2]: each one's compartment if it is female, and if it is male. The two differ only if its sex
    is unknown. One whose age is drawn counts at its oldest, and a dead one has its species' first."""
    plan = scenario.plan
    starts = {name: stage_starts(life, values) for name, life in plan.lives.items()}
    found = np.zeros((len(plan.named), 2), np.int64)
    for place, one in enumerate(plan.named):
        age = one.age if one.oldest is None else one.oldest
        found[place] = (
            homes_at(plan, one, starts[one.species], age)
            if one.alive
            else plan.compartments.where(species=one.species)[0]
        )
    return found


def stage_starts(life: LifeHistory, values: Mapping[str, float]) -> list[float]:
    return [number_of(span.youngest, values) for span in life.stages.values()]


def homes_at(plan: Plan, one: NamedAnimal, starts: list[float], age: float) -> list[int]:
    """A studbook animal's compartment at this age if it is female, and if it is male."""
    compartments, first = plan.compartments, plan.compartments.where(species=one.species)[0]
    stage = list(plan.lives[one.species].stages)[bisect(starts, age + 1e-9) - 1]
    sexes = [compartments[first].sex and (one.sex or sex) for sex in (FEMALE, MALE)]
    return [compartments.changed(first, zone=one.zone, stage=stage, sex=sex, status=RESIDENT) for sex in sexes]


def named_numbers(scenario: "Scenario", values: Mapping[str, float]) -> NDArray[np.int64]:
    """Each compartment's animals from a studbook, with those of unknown sex shared out in turn."""
    plan, numbers, females = scenario.plan, np.zeros(len(scenario.plan.compartments), np.int64), 0.5
    for one, (female, male) in zip(plan.named, named_compartments(scenario, values).tolist(), strict=True):
        if one.alive:
            females += (female != male) * number_of(plan.lives[one.species].female_share, values)
            numbers[female if females >= 1 else male] += 1
            females %= 1
    return numbers


def _labels(keys: Iterable[Hashable]) -> NDArray[np.int64]:
    places: dict[Hashable, int] = {}
    return np.array([places.setdefault(key, len(places)) for key in keys])


def _share_out(
    size: int, weights: NDArray[np.float64], compartments: Compartments, members: list[int]
) -> NDArray[np.int64]:
    """Whole animals, each part within one of its share. Those left over go to the sex, stage and zone that are
    furthest below theirs, so that ten animals in ten zones are not all female."""
    wanted = size * (weights / weights.sum())
    numbers = np.floor(wanted + 1e-9)
    traits = [_labels([getattr(compartments[i], trait) for i in members]) for trait in ("sex", "stage", "zone")]
    for _ in range(size - int(numbers.sum())):
        short = wanted - numbers
        need = short + sum(np.bincount(trait, short)[trait] for trait in traits)
        numbers[np.argmax(np.where(short > 0, need.round(9), -np.inf))] += 1
    return numbers.astype(np.int64)


def stated_ages(life: LifeHistory, stage: str, values: Mapping[str, float]) -> tuple[float, float, float]:
    """The youngest and oldest founder of a stage, and how fast ages thin out, as far as the scenario says."""
    least, most = (number_of(age, values) for age in life.initial_ages) if life.initial_ages else (0.0, np.inf)
    decline = 0.0 if life.age_decline is None else number_of(life.age_decline, values)
    start, end = (number_of(age, values) for age in life.stages[stage][:2])
    if life.max_age is None and stage == list(life.stages)[-1]:
        end = max(start, most) if life.initial_ages else start + (30 / decline if decline > 0 else 0.0)
    youngest = min(max(start, least), end)
    return youngest, max(min(end, most), youngest), decline


def _stated_shares(life: LifeHistory, values: Mapping[str, float]) -> dict[str, float]:
    """Each stage's share of the ages in `initial_ages`."""
    bands = {stage: stated_ages(life, stage, values) for stage in life.stages}
    assert life.initial_ages
    least = number_of(life.initial_ages[0], values)
    if all(youngest == oldest for youngest, oldest, _ in bands.values()):
        begun = [stage for stage, span in life.stages.items() if number_of(span.youngest, values) <= least]
        return {stage: float(stage == begun[-1]) for stage in life.stages}
    shares = {}
    for stage, (youngest, oldest, decline) in bands.items():
        near, far = np.clip([-decline * (youngest - least), -decline * (oldest - least)], -700, 700)
        shares[stage] = float(np.exp(near) - np.exp(far)) / decline if decline else oldest - youngest
    return shares


def starting_age(youngest: float, oldest: float, decline: float, share: float) -> float:
    """The age below which this `share` of founders fall, when ages thin out as exp(-decline * age)."""
    steepness = max(decline * (oldest - youngest), -700.0)
    if abs(steepness) < 1e-9:
        return youngest + share * (oldest - youngest)
    return youngest - (oldest - youngest) * math.log1p(share * math.expm1(-steepness)) / steepness
