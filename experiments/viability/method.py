"""Running a scenario many times: `simulate`."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from abm import Scenario, load
from abm.errors import ScenarioError
from experiments.runner import Job, Runner
from experiments.viability.estimates import share
from experiments.viability.result import Ensemble

Folder = str | os.PathLike[str]
Source = Scenario | Folder
FIRST_ROUND = 400


def as_scenario(source: Source, years: float | None = None, posterior: Folder | None = None) -> Scenario:
    scenario = source if isinstance(source, Scenario) else load(source)
    if posterior is not None:
        from experiments.viability.posterior import with_posterior

        scenario = with_posterior(scenario, posterior)
    return scenario if years is None else scenario.with_years(years)


def gather(runner: Runner, jobs: list[Job], label: str = "Simulating") -> list[Ensemble]:
    """An ensemble for each job."""
    ensembles, before = [Ensemble(job, runner.store, runner.workers) for job in jobs], runner.seconds
    for place, chunk in runner.run(jobs, label):
        ensembles[place]._add(chunk)
    for ensemble in ensembles:
        ensemble.seconds = (runner.seconds - before) / len(jobs)
    return ensembles


def run_ensemble(runner: Runner, job: Job, precision: float | None = None, rare: bool = False) -> Ensemble:
    """With a `precision`, rounds are added until every species' interval is that narrow, up to `job.replicates`."""
    check_precision(precision, rare)
    if rare:
        from experiments.viability.rare import rare_risks

        risks, (ensemble,) = rare_risks(runner, job, list(job.scenario.species)), gather(runner, [job])
        ensemble._set_rare(risks)
        ensemble.events, ensemble.seconds = runner.events, runner.seconds
        return ensemble
    if precision is None:
        return gather(runner, [job])[0]
    (ensemble,) = gather(runner, [replace(job, replicates=min(job.replicates, FIRST_ROUND))])
    while (done := ensemble.replicates) < job.replicates:
        chances = np.array([ensemble._risk(name).extinction.p[-1] for name in job.scenario.species])
        _, low, high = share(np.round(chances * done), done)
        if (width := float((high - low).max()) / 2) <= precision:
            break
        ensemble._jobs.append(next_round(job, done, width / precision))
        for _, chunk in runner.run(ensemble._jobs[-1:], f"PE is within ±{width:.2g}"):
            ensemble._add(chunk)
    ensemble.seconds = runner.seconds
    return ensemble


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
) -> Ensemble:
    """Run a scenario many times: 1,000 by default. A seed gives the same numbers for any `workers` or `scheduler`.

    With a `precision`, it runs until half the width of each extinction interval is that small, and `replicates` is the
    most to run. `agents` maps a species to a subclass of `abm.Animal`, and needs `engine="mesa"`. With a `checkpoint`
    folder, the same call goes on from where it was cut short; delete the folder when you are done with the result.
    With `rare`, small risks at the end are estimated by splitting, and all else still comes from plain runs. With a
    `posterior`, the folder of a fit, each replicate draws its parameters from that fit.
    """
    job = Job(
        as_scenario(scenario, years, posterior), default_replicates(replicates, precision), seed, engine, agents=agents
    )
    with Runner(workers, scheduler, checkpoint, progress, keep=True) as runner:
        return run_ensemble(runner, job, precision, rare)
