"""Warnings about a fit: a poor match, a posterior at the edge of its prior, or too few effective runs."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from abm import Scenario
from experiments.ensembles import PooledRuns, beside_census
from experiments.fitting.approximate_bayes import Posterior
from experiments.fitting.observation_model import Counts

_RARE = 0.05
_EDGE, _PRESSING = 0.05, 0.2  # The outer share of a prior, and the share of the posterior there that is too much.
_FEW_RUNS = 100
_BLURRED = 1.5
_SURVEYS = 20_000  # Simulated counts behind each interval, so that count error adds little noise of its own.


def census_check(runs: PooledRuns, series: list[Counts], rng: np.random.Generator) -> pd.DataFrame:
    """Each real count beside the simulated ones. Their errors already allow for the census's own range."""
    tables = []
    for one in series:
        sizes = runs.of(one.population.species, one.population.zone).sample[:, one.places]
        surveys = one.counted(np.tile(sizes, (max(1, min(_SURVEYS // len(sizes), 10**6 // sizes.size)), 1)), rng)
        table = beside_census(one.census, surveys, ranges=False)
        table.insert(table.columns.get_loc("median"), "fitted", one.fitted)
        table.insert(0, "species", one.population.species)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def fit_warnings(scenario: Scenario, posterior: Posterior, p_value: float, censuses: pd.DataFrame) -> list[str]:
    found, names = [], list(scenario.uncertain)
    fitted = censuses[censuses["fitted"]]
    missed = int((fitted["model"] != "within").sum())
    if p_value < _RARE:
        found.append(
            f"The fit is poor: the census is unlike the kept runs (p = {p_value:.2g}), whose middle 95% misses "
            f"{missed} of its {len(fitted)} counts. Widen the priors, raise the count error, or extend the model."
        )
    for name, shares in zip(names, ndtr(posterior.adjusted).T, strict=True):
        for side, outer in (("lower", shares < _EDGE), ("upper", shares > 1 - _EDGE)):
            if (mass := posterior.weights[outer].sum()) > _PRESSING:
                found.append(
                    f"{name} is close to the {side} edge of its prior: {mass:.0%} of the posterior is in the outer "
                    f"{_EDGE:.0%}. Widen the prior, unless values beyond it are impossible."
                )
    if posterior.effective < _FEW_RUNS:
        found.append(
            f"The posterior rests on about {posterior.effective:.0f} runs, so its intervals are rough. Ask for more "
            "simulations, and keep more."
        )
    if blurred := [name for name, blur in zip(names, posterior.blur, strict=True) if blur > _BLURRED]:
        found.append(
            f"The kept runs match the census loosely: they spread {', '.join(blurred)} up to "
            f"{posterior.blur.max():.1f} times as widely as the posterior does, so the forecast may start too widely. "
            "Keep a smaller share of more simulations."
        )
    start, end = scenario.spec.start_year, scenario.spec.start_year + scenario.years
    if left := sum(len(census.years) for census in scenario.censuses.values()) - len(censuses):
        found.append(f"Not every count is used: {left} fell outside the run, which is from {start} to {end:g}.")
    if fitted["year"].max() >= end:
        found.append(f"The run ends with the census in {end:g}, so nothing is forecast. Give it more years.")
    return found
