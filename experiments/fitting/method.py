"""Calibrating a scenario to its censuses, and forecasting from the result: `fit`."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from abm import Scenario
from abm.errors import ScenarioError
from abm.scenario import KeptRuns, Parameter, Past, census_times
from experiments.ensembles import (
    Draws,
    Range,
    Source,
    as_fitted,
    as_scenario,
    draw_rows,
    run_ensemble,
    values_at,
    whole,
    with_posterior,
    with_ranges,
)
from experiments.fitting.approximate_bayes import Array, Posterior, infer, posterior_predictive_p
from experiments.fitting.diagnostics import census_check
from experiments.fitting.observation_model import Counts, read_counts
from experiments.fitting.result import Fit, parameter_estimates
from experiments.runner import Job, Runner

MAX_SIMULATIONS = 2_000_000
_SIMULATIONS_FOR_EACH_KEPT = 40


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


def _draws(runner: Runner, job: Job, posterior: Posterior) -> Draws:
    """The posterior with its kept runs, which are run again for their counts. The job's scenario ends with the fit."""
    scenario, picks = job.scenario, draw_rows(posterior.weights)
    rows, places = np.unique(picks, return_inverse=True)
    values = values_at(scenario, ndtr(posterior.scores[rows]))
    again = replace(job, replicates=len(rows), varied=values, indices=posterior.runs[rows])
    kept = KeptRuns(
        seed=job.seed,
        start_year=scenario.spec.start_year,
        times=census_times(scenario.years, scenario.spec.census_every_years),
        compartments=scenario.plan.compartments,
        numbers=posterior.runs[rows],
        values=values,
        counts=np.concatenate([chunk.counts for _, chunk in runner.run([again], "Repeating the kept runs")]),
        draws=places,
        rows=rows,
    )
    adjusted = values_at(scenario, ndtr(posterior.adjusted[picks]))
    return Draws.of(scenario.name, adjusted, Past(kept.years, scenario.spec.parameters, kept))


def _simulate_counts(runner: Runner, job: Job, series: list[Counts], rng: np.random.Generator) -> tuple[Array, Array]:
    """The features of each run's counts, and its last true log sizes."""
    features, ends = [], []
    for _, chunk in runner.run([job], "Fitting"):
        sizes = [one.population.sizes(chunk) for one in series]
        counts = [one.counted(own[:, one.places[one.fitted]], rng) for one, own in zip(series, sizes, strict=True)]
        features.append(np.hstack([one.features(own) for one, own in zip(series, counts, strict=True)]))
        ends.append(np.log1p([own[:, -1] for own in sizes]).T)
    return np.vstack(features), np.vstack(ends)


def run_fit(
    runner: Runner,
    job: Job,
    priors: Mapping[str, Range] | None,
    until: float | None,
    count_error: float,
    simulations: int,
    keep: int | None,
) -> Fit:
    simulations = whole("simulations", simulations, 400, MAX_SIMULATIONS)
    keep = whole(
        "keep", max(simulations // _SIMULATIONS_FOR_EACH_KEPT, 50) if keep is None else keep, 20, simulations // 8
    )
    if until is not None and not math.isfinite(until):
        raise ScenarioError(f"until: {until} is not a year.")
    series = read_counts(job.scenario, count_error, until)
    job = replace(job, scenario=(scenario := with_ranges(replace(job.scenario, past=None), priors, "--prior")))
    used, rng = [one for one in series if one.fitted.any()], np.random.default_rng(job.seed)
    last = max(int(one.places[one.fitted][-1]) for one in used)
    past = scenario.with_years(float(used[0].population.times[last]))

    def simulate(scores: Array, first: int) -> tuple[Array, Array]:
        varied = values_at(scenario, ndtr(scores))
        return _simulate_counts(
            runner, replace(job, scenario=past, replicates=len(scores), first=first, varied=varied), used, rng
        )

    observed = np.hstack([one.features(one.census.counts[None, one.fitted])[0] for one in used])
    posterior = infer(simulate, observed, len(scenario.uncertain), simulations, keep, rng)
    draws = _draws(runner, replace(job, scenario=past), posterior)
    forecast = run_ensemble(runner, replace(job, scenario=with_posterior(scenario, draws)))
    typical = _fitted(scenario, posterior, scenario.spec.start_year + past.years)
    settings = {"simulations": simulations, "keep": keep, "count_error": count_error, "until": until}
    return Fit(
        job,
        runner,
        settings,
        posterior,
        posterior_predictive_p(posterior, observed),
        census_check(forecast.runs, series, rng),
        forecast,
        typical,
    )


def fit(
    scenario: Source,
    priors: Mapping[str, Range] | None = None,
    *,
    until: float | None = None,
    count_error: float = 0.1,
    simulations: int = 20_000,
    keep: int | None = None,
    replicates: int = 1000,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Fit:
    """Fit the parameters that have a distribution to the censuses up to the year `until`, and forecast from there.

    `priors` adds distributions to the file's own: `(low, high)`, or a dict of the keys that a file takes.
    `count_error` is a count's relative standard error. The best `keep` of `simulations` runs (by default 1 in 40) are
    carried on in `replicates` forecasts. The rest is as for `simulate`.
    """
    job = Job(as_fitted(as_scenario(scenario, years)), replicates, seed, engine)
    with Runner(workers, scheduler, checkpoint, progress, keep=True) as runner:
        return run_fit(runner, job, priors, until, count_error, simulations, keep)
