"""Which assumed values decide the answer: each is made a third lower and a third higher, and the runs are made again.

A few runs of every such variant pick out those that seem to matter. Only these get enough runs to be reported, with
other random numbers, so that the choice cannot flatter them.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm import Scenario
from abm.errors import ScenarioError, SimulationError
from abm.replicate import BoundScenario
from experiments.ensembles.pooled_runs import PooledRuns, gather, with_records
from experiments.measures import EVER_EXTINCT
from experiments.runner import Job, Runner

STEP = 1 / 3
FEWEST_RUNS = 100
_SCREENING_RUNS, _MOST_RUNS, _FOLLOWED_UP = 50, 300, 3
_CHEAP_EVENTS = 80_000_000  # Some seconds of work.
_EVENTS_TO_START, _MESA_COST = 1000, 100  # What setting up a run costs, and an event in Mesa, in compiled events.
_GREAT_SHIFT = 0.1  # Of a risk.
_CALENDAR = 1000
_SWITCH = re.compile(r"\b(whether|switch|1 if|1 for|0 if|0 for)\b", re.IGNORECASE)


class Variant(NamedTuple):
    parameter: str
    value: float


class Finding(NamedTuple):
    """The runs of each option, with one assumed value changed."""

    variant: Variant
    runs: dict[str, PooledRuns]


class AssumptionTest(NamedTuple):
    """The assumed values that were tried, and the variants that were followed up."""

    tried: list[str]
    findings: list[Finding]


Scores = Callable[[dict[str, PooledRuns]], list[float]]
"""From a variant's runs to how much it seems to matter, on each of some counts. It is followed up only above 1."""


def risk_shift(before: PooledRuns, after: PooledRuns) -> float:
    """How far the risk of dying out has moved. It is 1 for two thirds of the least shift that is worth reporting."""
    return abs(after.of().estimate(EVER_EXTINCT).value - before.of().estimate(EVER_EXTINCT).value) / (
        _GREAT_SHIFT / 1.5
    )


def shifts_risk(before: PooledRuns, after: PooledRuns) -> bool:
    """Whether the risk has moved greatly, and by more than chance can explain."""
    first, second = (one.of().estimate(EVER_EXTINCT) for one in (before, after))
    return risk_shift(before, after) >= 1.5 and (first.high < second.low or second.high < first.low)


def try_assumptions(
    runner: Runner, arms: Mapping[str, PooledRuns], wanted: bool | None, scores: Scores
) -> AssumptionTest:
    """The first arm's assumed values are changed in every arm that has them too. If `wanted` is None, that is done only
    where it takes a few seconds, or no longer than the arms' own runs did."""
    first = next(iter(arms.values()))
    scenario, job = first.scenario, first.jobs[0]
    fixed = [name for name, one in scenario.spec.parameters.items() if one.basis == "assumed" and not one.distribution]
    fixed = [name for name in fixed if "." not in name]  # The cells of a table of sites are too many to try.
    if wanted is False or (wanted is None and (first.replicates < FEWEST_RUNS or first.by_splitting)):
        return AssumptionTest([], [])
    bound, runs = BoundScenario(scenario), min(max(first.replicates, FEWEST_RUNS), _MOST_RUNS)
    # An option's runs share their past with the others', so they cannot keep a value of their own apart there.
    shared = [name for name in fixed if not scenario.past or all(_has(arm, scenario, name) for arm in arms.values())]
    variants = [one for name in shared for one in _variants(bound, name)]
    further = len(variants) * _SCREENING_RUNS + min(len(variants), _FOLLOWED_UP) * runs
    cost = sum(arm.events / arm.replicates + _EVENTS_TO_START for arm in arms.values())
    cost *= _MESA_COST if job.engine == "mesa" else 1
    if wanted is None and further > first.replicates and further * cost > _CHEAP_EVENTS:
        return AssumptionTest([], [])

    if not (screened := _run(runner, arms, variants, _SCREENING_RUNS, _seed(job, 0))):
        return AssumptionTest([], [])
    table = np.array([scores(one.runs) for one in screened])
    # The best few on each count, taken in turn.
    most = len(variants) if wanted else max(_FOLLOWED_UP, int(_CHEAP_EVENTS / (2 * runs * cost)))
    ranks = np.argsort(-np.nan_to_num(table), axis=0, kind="stable")[:most]
    chosen = [screened[row].variant for rows in ranks for column, row in enumerate(rows) if table[row, column] > 1]
    findings = _run(runner, arms, list(dict.fromkeys(chosen)), runs, _seed(job, 1))
    return AssumptionTest(list(dict.fromkeys(one.variant.parameter for one in screened)), findings)


def _seed(job: Job, stage: int) -> int:
    return int(np.random.SeedSequence([job.seed, stage, 2]).generate_state(1)[0])


def _has(arm: PooledRuns, scenario: Scenario, name: str) -> bool:
    return arm.scenario.spec.parameters.get(name) == scenario.spec.parameters[name]


def _variants(bound: BoundScenario, name: str) -> Iterator[Variant]:
    """A value of 0, a date, a switch and a litter of one have none. For a value near 1, such as a chance of
    survival, it is the rest that changes by a third. A whole number stays whole, unless it is under 3."""
    spec, value = bound.scenario.spec, bound.scenario.parameters[name]
    is_date = name in bound.dating or any(name in (rule.from_year, rule.until_year) for rule in spec.rules)
    is_date |= spec.start_year > _CALENDAR and abs(value - spec.start_year) <= spec.years
    is_switch = value == 1 and bool(_SWITCH.search(spec.parameters[name].about or ""))
    if (
        value == 0
        or is_date
        or is_switch
        or (value == 1 and any(getattr(rule, "litter", None) == name for rule in spec.rules))
    ):
        return
    step = STEP * (1 - value if 1 / (1 + STEP) < value < 1 else value)
    for changed in (value - step, value + step):
        changed = (
            round(changed)
            if value.is_integer() and abs(value) >= 3
            else float(f"{changed:.{3 if step < 0.1 * value else 2}g}")
        )
        try:
            list(bound.replicates(0, [0], {name: [changed]}))
        except ScenarioError:
            continue
        yield Variant(name, float(changed))


def _run(
    runner: Runner, arms: Mapping[str, PooledRuns], variants: list[Variant], runs: int, seed: int
) -> list[Finding]:
    """A variant whose runs have to stop, as when numbers run away, is left out."""
    if not variants:
        return []
    base = next(iter(arms.values())).scenario
    pools: dict[str, list[PooledRuns]] = {}
    for name, arm in arms.items():
        peak = sum(int(arm.of(species).sample.max()) for species in arm.scenario.species)
        scenario = arm.scenario._changed(max_animals=min(arm.scenario.spec.max_animals, 30 * peak + 1000))
        job = with_records(Job(scenario, runs, seed, arm.jobs[0].engine, agents=arm.jobs[0].agents))
        given = (
            {one.parameter: np.full(runs, one.value)} if _has(arm, base, one.parameter) else {} for one in variants
        )
        pools[name] = [arm.like(replace(job, varied=varied)) for varied in given]
    try:
        gather(runner, [pool for own in pools.values() for pool in own], "Testing the assumptions")
    except SimulationError:
        return [found for one in variants if len(variants) > 1 for found in _run(runner, arms, [one], runs, seed)]
    return [Finding(one, {name: own[place] for name, own in pools.items()}) for place, one in enumerate(variants)]
