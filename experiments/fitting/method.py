"""Fitting a scenario to its data, and forecasting from the result: `fit`."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from abm import Scenario
from abm.errors import ScenarioError
from abm.filtering import NOISE, ParticleFilter
from abm.replicate import Recording, Records
from abm.scenario import (
    KeptRuns,
    Lineages,
    Parameter,
    Past,
    census_from,
    census_times,
    observations_of,
    of_errors_alone,
    with_count_errors,
)
from experiments.ensembles import (
    Draws,
    Range,
    Source,
    as_fitted,
    as_scenario,
    draw_rows,
    require_uncertain,
    run_ensemble,
    values_at,
    whole,
    with_posterior,
    with_ranges,
)
from experiments.fitting.predictions import predict
from experiments.fitting.proposals import Array
from experiments.fitting.result import Fit, parameter_estimates
from experiments.fitting.sampler import MOST_PARTICLES, Effort, Posterior, sample
from experiments.runner import Job, Runner

MAX_SIMULATIONS = 2_000_000
_KEPT, _MOST_KEPT = 1000, 5000


def _fitted(scenario: Scenario, posterior: Posterior, last_year: float) -> Scenario:
    """The scenario with a typical kept run's values. Medians would not do: together they may fit nothing."""
    parameters, values = dict(scenario.spec.parameters), values_at(scenario, ndtr(posterior.scores))
    for name, _, low, high, *_ in parameter_estimates(scenario, posterior).itertuples(index=False):
        source = f"fitted: a typical kept run's value, where 95% of the posterior is from {low:.4g} to {high:.4g}"
        parameters[name] = Parameter(value=values[name][posterior.typical], about=parameters[name].about, source=source)
    note = f"Fitted to the censuses up to {last_year:g}: {', '.join(values)}. The notes that follow predate the fit."
    stated = scenario.spec.projection_year
    return scenario._changed(
        parameters=parameters,
        assumptions=[note, *scenario.spec.assumptions],
        projection_year=math.floor(last_year) if stated is None else stated,
    )


def _draws(job: Job, followed: ParticleFilter, posterior: Posterior) -> Draws:
    """The posterior with its kept runs. The job's scenario ends with the fit."""
    scenario, picks = job.scenario, draw_rows(posterior.weights)
    rows, places = np.unique(picks, return_inverse=True)
    records = {name: own[rows] for name, own in posterior.records.items()}
    pauses, times = followed.pauses(scenario), census_times(scenario.years, scenario.spec.census_every_years)
    noise = {name.removeprefix(NOISE): own for name, own in records.items() if name.startswith(NOISE)}
    kept = KeptRuns(
        seed=job.seed,
        start_year=scenario.spec.start_year,
        times=times,
        compartments=scenario.plan.compartments,
        numbers=posterior.numbers[rows],
        values=values_at(scenario, ndtr(posterior.scores[rows])),
        counts=records["counts"][:, np.searchsorted(pauses, times)],
        draws=places,
        rows=rows,
        lineages=Lineages(pauses[:-1], records["keys"], noise),
    )
    values = {name: own[places] for name, own in kept.values.items()}
    draws = Draws.of(scenario.name, values, Past(kept.years, scenario.spec.parameters, kept))
    return draws._replace(of_errors=tuple(of_errors_alone(scenario)))


def _end_of_data(scenario: Scenario, followed: ParticleFilter) -> float:
    """The first census that is not before any of the data that are fitted."""
    if not (every := observations_of(scenario)):
        raise ScenarioError(
            f'{scenario.origin}: there is no census to fit to. Add census = "counts.csv" under [species.NAME].'
        )
    if not (last := max((one.times[-1] for one in followed.data(scenario)), default=0)):
        years, start = np.concatenate([one.census.years for one in every]), scenario.spec.start_year
        raise ScenarioError(
            f"{scenario.origin}: no census falls after the start in {start} and by "
            f"{min(followed.until, start + scenario.years):g}, so there is nothing to fit. They run from "
            f"{years.min():g} to {years.max():g}: check start_year, years and --until."
        )
    return census_from(last, scenario.years, scenario.spec.census_every_years)


def _posterior(runner: Runner, job: Job, followed: ParticleFilter, effort: Effort, keep: int) -> Posterior:
    def filters(scores: Array, first: int, method: ParticleFilter, later: int) -> Records:
        own = replace(job, replicates=len(scores), first=first, varied=values_at(job.scenario, ndtr(scores)))
        own = replace(own, filtering=method)
        chunks = [chunk.by_run for _, chunk in runner.run([own], "Fitting", later)]
        return {name: np.concatenate([one[name] for one in chunks]) for name in chunks[0]}

    posterior = sample(filters, followed, len(job.scenario.uncertain), effort, keep, np.random.default_rng(job.seed))
    runner.end_series()
    return posterior


def run_fit(
    runner: Runner,
    job: Job,
    priors: Mapping[str, Range] | None,
    until: float | None,
    count_error: float | None,
    simulations: int | None,
    keep: int | None,
    particles: int | None = None,
) -> Fit:
    simulations = None if simulations is None else whole("simulations", simulations, 400, MAX_SIMULATIONS)
    particles = None if particles is None else whole("particles", particles, 1, MOST_PARTICLES)
    most = _KEPT if keep is None else whole("keep", keep, 20, simulations or _MOST_KEPT)
    if until is not None and not math.isfinite(until):
        raise ScenarioError(f"until: {until} is not a year.")
    followed = ParticleFilter(1, math.inf if until is None else until)
    scenario = with_count_errors(replace(job.scenario, past=None), count_error)
    end = _end_of_data(scenario, followed)
    if not priors:  # The count error's own distribution is not enough.
        require_uncertain(job.scenario, "--prior")
    job = replace(job, scenario=(scenario := with_ranges(scenario, priors, "--prior")))
    past = scenario.with_years(end)
    data = followed.data(past)
    recording = Recording((), ("firings",) * any(one.kind == "tally" for one in data))
    filtering = replace(job, scenario=past, engine="fast", recording=recording)
    posterior = _posterior(
        runner, filtering, followed, Effort(simulations, particles, math.ceil(end), len(followed.pauses(past))), most
    )
    ahead = replace(job, scenario=with_posterior(scenario, _draws(filtering, followed, posterior)))
    predicted = predict(runner, ahead, followed)
    forecast = run_ensemble(runner, ahead)
    asked = {"simulations": simulations, "particles": particles, "keep": keep, "count_error": count_error}
    typical = _fitted(scenario, posterior, scenario.spec.start_year + end)
    return Fit(job, runner, asked | {"until": until}, data, posterior, predicted, forecast, typical)


def fit(
    scenario: Source,
    priors: Mapping[str, Range] | None = None,
    *,
    until: float | None = None,
    count_error: float | None = None,
    simulations: int | None = None,
    keep: int | None = None,
    particles: int | None = None,
    replicates: int = 1000,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Fit:
    """Fit the parameters that have a distribution to the data up to the year `until`, and forecast from there.

    `priors` adds distributions to the file's own: `(low, high)`, or a dict of the keys that a file takes.
    `count_error` is a count's relative standard error, which is estimated if neither this nor the file states it.
    Each of `simulations` sets of parameters is tried in a particle filter of so many `particles`; by default both suit
    the scenario. At most `keep` are carried on, in `replicates` forecasts on the `engine`. The rest is as for
    `simulate`.
    """
    job = Job(as_fitted(as_scenario(scenario, years)), replicates, seed, engine)
    with Runner(workers, scheduler, checkpoint, progress, keep=True) as runner:
        return run_fit(runner, job, priors, until, count_error, simulations, keep, particles)
