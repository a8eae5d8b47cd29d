"""The best plan within a budget: `optimize`."""

import math
import os
from dataclasses import replace
from numbers import Real

import numpy as np

from abm import Scenario
from abm.channels import cost_sources
from abm.errors import ScenarioError
from abm.replicate import BoundScenario
from abm.scenario import naming_errors
from experiments.comparison import UNCHANGED, Options
from experiments.ensembles import Folder, PooledRuns, Source, as_scenario, gather, whole, with_records
from experiments.measures import CHANCE, EVER_EXTINCT, FINAL_NUMBER, Population, choose_species, read_objective
from experiments.optimization.choices import Choice, Choose, Plan, read_choices, settings
from experiments.optimization.leeway import RUNS_IN_ALL, leeways
from experiments.optimization.result import BEST, Optimization, Searched
from experiments.optimization.search import Search
from experiments.optimization.trials import PerRun, Scores, Trials
from experiments.runner import Job, Runner
from experiments.viability import money

_NOTABLE_RISK, _PILOT_RUNS = 0.05, 200
_MOST_FALLBACKS = 6


def default_search_runs(replicates: int, choices: int) -> int:
    return max(replicates, 100) * (15 + 8 * min(choices, 25))


def run_optimization(
    runner: Runner,
    job: Job,
    choose: Choose,
    objective: str | None,
    budget: float | None,
    species: str | None,
    search_runs: int | None,
) -> Optimization:
    scenario, fresh = job.scenario, whole("replicates", job.replicates, 2, 10**7)
    choices, limit = read_choices(scenario, choose), _limit(scenario, budget)
    runs = whole(
        "search_runs", default_search_runs(fresh, len(choices)) if search_runs is None else search_runs, 10, 10**8
    )
    species = choose_species(scenario, species, objective)
    stated = read_objective(scenario, species, objective)
    held = _with_past_held(scenario, choices)
    arms, unaffordable = _own_options(scenario, held)
    seed = int(np.random.SeedSequence([job.seed, 3]).generate_state(1)[0])
    searching = replace(job, scenario=held, seed=seed)
    objective = stated.text if stated else _usual_objective(runner, replace(searching, scenario=scenario), species)

    trials = Trials(runner, searching, choices, PerRun(species, objective), runs)
    search, known = Search(trials, runs, limit, fresh, seed), _as_plans(choices, arms)
    sample = search.sample(known)
    cheapest, least = search.cheapest(sample)
    _check_affordable(scenario, choices, cheapest, least, limit)
    if not (search.has_differed or _may_yet_succeed(trials, sample)):
        raise _no_effect(scenario, species, search, sample)
    standing = search.best(sample, known, cheapest)
    if not search.has_differed:
        raise _no_effect(scenario, species, search, sample)
    standing = [search.trimmed(standing[0]), *standing]
    cheaper = search.frontier(standing[0], cheapest)
    runner.end_series()

    def pool(arm: Scenario, tallied: bool = True) -> PooledRuns:
        by_year = ["tallies", *["firings"] * bool(arm.recorded_years)] * tallied
        return PooledRuns(with_records(replace(job, scenario=arm), by_year), None, species, objective, paired=True)

    def planned(plan: Plan, tallied: bool = True) -> PooledRuns:
        return pool(held.with_parameters(**settings(choices, plan)), tallied)

    for best in dict.fromkeys([*standing[:_MOST_FALLBACKS], *reversed(cheaper), cheapest]):
        (winner,) = gather(runner, [planned(best)], "Running the plan afresh")
        if winner.spending.mean <= limit * (1 + 1e-9):
            break
    _check_affordable(scenario, choices, best, winner.spending.mean, limit)
    others = {plan: planned(plan, tallied=False) for plan in cheaper if plan != best}
    options = {name: pool(arm) for name, arm in arms.items()}
    gather(runner, [*options.values(), *others.values()], "Running the others afresh")
    searched = Searched(runs, trials.spent, len(search.seen), stated is None, unaffordable)
    trials.planned = trials.spent + RUNS_IN_ALL * fresh
    around = leeways(trials, best, fresh, limit)
    runner.end_series()
    compared = Options(options | {BEST: winner})
    return Optimization(job, runner, choices, budget, compared, list(others.values()), around, searched)


def _limit(scenario: Scenario, budget: float | None) -> float:
    if budget is None:
        return math.inf
    if not (isinstance(budget, Real) and 0 <= budget < math.inf):
        raise ScenarioError("budget must be a finite number, 0 or more.")
    if not cost_sources(scenario.plan):
        raise ScenarioError(
            f"{scenario.origin}: there is a budget, but nothing has a cost. Give a rule a `cost`, or list running "
            "costs under [costs]."
        )
    return float(budget)


def _with_past_held(scenario: Scenario, choices: list[Choice]) -> Scenario:
    """A plan acts only from the start of the projection, as an option does."""
    held = scenario.with_fixed_past()
    return replace(held, past=held.past and replace(held.past, held=tuple(one.name for one in choices)))


def _own_options(scenario: Scenario, held: Scenario) -> tuple[dict[str, Scenario], list[str]]:
    """Also the names of those whose running costs pass the yearly limit, and which cannot be run."""
    arms, unaffordable = {UNCHANGED: scenario}, []
    for name, values in scenario.spec.options.items():
        if values and name in (UNCHANGED, BEST):
            raise ScenarioError(f"'{name}' is a name that the report needs. Give that option another.")
        with naming_errors(f"option '{name}'"):
            try:
                BoundScenario(arm := held.with_parameters(**values)).central()
                arms[name] = arm
            except ScenarioError as error:
                if "costs.yearly_limit" not in str(error):
                    raise
                unaffordable.append(name)
    return arms, unaffordable


def _as_plans(choices: list[Choice], arms: dict[str, Scenario]) -> list[Plan]:
    """The plans that are nearest to the scenario and its options, which the search must not do worse than."""
    every = [arm.parameters for arm in arms.values()]
    return list(dict.fromkeys(tuple(one.nearest(values[one.name]) for one in choices) for values in every))


def _usual_objective(runner: Runner, job: Job, species: str) -> str:
    """The risk of dying out, unless that is slight as things stand."""
    (runs,) = gather(runner, [PooledRuns(with_records(replace(job, replicates=_PILOT_RUNS)), None, species)])
    return (EVER_EXTINCT if runs.of().estimate(EVER_EXTINCT).value >= _NOTABLE_RISK else FINAL_NUMBER).key


def _check_affordable(scenario: Scenario, choices: list[Choice], cheapest: Plan, cost: float, limit: float) -> None:
    if math.isinf(cost):
        raise ScenarioError(
            "no plan can be afforded: under every one that was tried, the running costs alone pass "
            "costs.yearly_limit. Raise it, or widen the choices."
        )
    if cost > limit * (1 + 1e-9):
        values = [f"{name} = {value:g}" for name, value in settings(choices, cheapest).items()]
        raise ScenarioError(
            f"no plan can be afforded: the budget is {limit:,.10g}, and the cheapest that was found costs "
            f"{money(scenario, cost)} ({', '.join(values[:12])}{', ...' * (len(values) > 12)}). A budget is for the "
            f"whole run of {scenario.years:g} years{', the recorded ones too' * bool(scenario.recorded_years)}. "
            "Raise it, or widen the choices."
        )


def _may_yet_succeed(trials: Trials, sample: Scores) -> bool:
    """Whether the objective is a chance that has failed in every run, although the plans do change the numbers."""
    has_failed = trials.measure.unit is CHANCE and sample.merit.max() == min(0, trials.measure.sign)
    return has_failed and len(np.unique(sample.sizes[np.isfinite(sample.cost)], axis=0)) > 1


def _no_effect(scenario: Scenario, species: str, search: Search, sample: Scores) -> ScenarioError:
    measure = search.trials.measure
    level = f", at {abs(sample.merit.max()):.0%}" * (measure.unit is CHANCE)
    return ScenarioError(
        f"no choice affects the objective: {measure.noun(Population(scenario, species))} was the same{level} under "
        f"each of the {len(search.seen):,} plans that were tried. Choose other parameters or wider ranges, or another "
        "--objective."
    )


def optimize(
    scenario: Source,
    choose: Choose,
    *,
    objective: str | None = None,
    budget: float | None = None,
    species: str | None = None,
    replicates: int = 1000,
    search_runs: int | None = None,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    posterior: Folder | None = None,
) -> Optimization:
    """Find the values of some parameters that do best for an objective, with a mean cost within a budget.

    `choose` gives each parameter a range, as a tuple such as `(0, 0.3)`, or its values, as in `[0, 1]` or `range(11)`.
    A name such as `"fenced.*"` is a choice for each site. The `objective` is as for `compare`. The search makes about
    `search_runs` runs, and what it finds is then run `replicates` times afresh. The other arguments are as for
    `simulate`.
    """
    job = Job(as_scenario(scenario, years, posterior), replicates, seed, engine)
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        return run_optimization(runner, job, choose, objective, budget, species, search_runs)
