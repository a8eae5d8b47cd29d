"""Running a scenario many times: `simulate`."""

import os
from collections.abc import Mapping
from dataclasses import replace

from abm import Scenario, load
from abm.errors import ScenarioError
from experiments.ensembles.assumptions import AssumptionTest, risk_shift, try_assumptions
from experiments.ensembles.distributions import whole
from experiments.ensembles.pooled_runs import PooledRuns, gather, with_records
from experiments.ensembles.result import Ensemble
from experiments.measures import EVER_EXTINCT, EXTINCTION
from experiments.runner import Job, Runner

Folder = str | os.PathLike[str]
Source = Scenario | Folder
FIRST_ROUND = 400


def as_scenario(source: Source, years: float | None = None, posterior: Folder | None = None) -> Scenario:
    scenario = source if isinstance(source, Scenario) else load(source)
    scenario = scenario if years is None else scenario.with_years(years)
    if posterior is None:
        return scenario
    from experiments.ensembles.posterior import with_posterior

    return with_posterior(scenario, posterior)


def run_ensemble(
    runner: Runner,
    job: Job,
    precision: float | None = None,
    rare: bool = False,
    assumptions: bool | None = False,
    animals: int = 0,
) -> Ensemble:
    """With a `precision`, rounds are added until every species' intervals of risk are that narrow, up to
    `job.replicates`. `assumptions` is as for `try_assumptions`. So many runs have their `animals` followed."""
    check_precision(precision, rare)
    animals = whole("animals, the number of runs to follow,", animals, 0, job.replicates)
    risks = {}
    if rare:
        from experiments.ensembles.rare import rare_risks

        risks = rare_risks(runner, job, list(job.scenario.species))
    job = with_records(job, by_year=["tallies"] if runner.store else [])
    size = min(job.replicates, FIRST_ROUND) if precision else job.replicates
    first = replace(job, replicates=animals or size, recording=replace(job.recording, follows=animals > 0))
    (runs,) = gather(runner, [PooledRuns(first, runner.store)])
    if runs.replicates < size:
        runs.jobs.append(replace(job, first=animals, replicates=size - animals))
        gather(runner, [runs])
    if rare:
        runs.take_splitting(risks)
    while precision and runs.replicates < job.replicates:
        width = max(
            runs.of(name).estimate(one).margin for name in job.scenario.species for one in (EXTINCTION, EVER_EXTINCT)
        )
        if width <= precision or runs.has_exhausted_pasts(precision):
            break
        runs.jobs.append(next_round(job, runs.replicates, width / precision))
        gather(runner, [runs], f"The risk is within ±{width:.2g}")
    runs.events, runs.seconds = runner.events, runner.seconds
    return Ensemble(runs, _tested(runner, runs, assumptions))


def _tested(runner: Runner, runs: PooledRuns, wanted: bool | None) -> AssumptionTest:
    name = runs.scenario.name
    return try_assumptions(runner, {name: runs}, wanted, lambda others: [risk_shift(runs, others[name])])


def check_precision(precision: float | None, rare: bool) -> None:
    if precision is not None and rare:
        raise ScenarioError("give either precision or rare. For a narrower interval with rare, add replicates.")
    if precision is not None and not 0 < precision < 1:
        raise ScenarioError(f"precision: {precision:g} must be between 0 and 1. For one percentage point, write 0.01.")


def next_round(job: Job, done: int, too_wide: float) -> Job:
    """Growing by at most double keeps an early, rough estimate from setting the size."""
    more = int(min(max(done * (too_wide**2 - 1), done / 10), done, job.replicates - done))
    return replace(job, first=done, replicates=more)


def default_replicates(replicates: int | None, precision: float | None) -> int:
    return replicates if replicates is not None else 1000 if precision is None else 10_000_000


def simulate(
    scenario: Source,
    *,
    replicates: int | None = None,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    precision: float | None = None,
    agents: Mapping[str, type] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    rare: bool = False,
    posterior: Folder | None = None,
    assumptions: bool | None = False,
    animals: int = 0,
) -> Ensemble:
    """Run a scenario many times: 1,000 by default. A seed gives the same numbers for any `workers` or `scheduler`.

    With a `precision`, it runs until half the width of each extinction interval is that small, and `replicates` is the
    most to run. `agents` maps a species to a subclass of `abm.Animal`, and needs `engine="mesa"`. With a `checkpoint`
    folder, the same call goes on from where it was cut short; delete the folder when you are done with the result.
    With `rare`, small risks at the end are estimated by splitting, and all else still comes from plain runs. With a
    `posterior`, the folder of a fit, each replicate goes on from one of its runs at the last count, with that run's
    parameters. With `assumptions`, further runs find the assumed values that the risk rests on; None does so if it is
    cheap. With `animals`, the life of every animal in the first so many runs is kept.
    """
    job = Job(
        as_scenario(scenario, years, posterior), default_replicates(replicates, precision), seed, engine, agents=agents
    )
    with Runner(workers, scheduler, checkpoint, progress, keep=True) as runner:
        return run_ensemble(runner, job, precision, rare, assumptions, animals)
