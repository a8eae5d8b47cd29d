"""The forecast: each run that the fit kept is continued with its own parameters and animals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from experiments.fitting.approximate_bayes import Posterior
from experiments.runner import Job, Runner
from experiments.viability.estimates import Proportion, share
from experiments.viability.result import Ensemble
from experiments.viability.risk import FAN_REPLICATES, Risk


class _SharedRisk(Risk):
    """Forecasts that share a past are not independent, so intervals count only the effective number of pasts."""

    def __init__(self, scenario: Scenario, species: str, zone: str | None, pasts: float) -> None:
        super().__init__(scenario, species, zone)
        self._pasts = pasts

    def _widened(self, hits: NDArray[np.int64]) -> Proportion:
        p, trials = hits / self.size.count, max(1, min(self.size.count, round(self._pasts)))
        return share(p * trials, trials)._replace(p=p)

    @property
    def extinction(self) -> Proportion:
        return self._widened(self._extinct)

    @property
    def quasi_extinction(self) -> Proportion | None:
        return None if self.quasi_threshold is None else self._widened(self._below)


def _layers(weights: NDArray[np.float64], replicates: int, rng: np.random.Generator) -> Iterator[NDArray[np.intp]]:
    """Kept runs, drawn by weight, in groups with no repeats, since one seed gives a run only one future."""
    first = min(replicates, FAN_REPLICATES)  # Charts use the first replicates, so those are a fair draw by themselves.
    for size in filter(None, (first, replicates - first)):
        picks = np.searchsorted(weights.cumsum()[:-1], (np.arange(size) + rng.random()) / size)
        copies = np.bincount(picks)
        yield from (np.flatnonzero(copies > layer) for layer in range(copies.max()))


def forecast(
    runner: Runner,
    job: Job,
    posterior: Posterior,
    values: dict[str, NDArray[np.float64]],
    census: int,
    rng: np.random.Generator,
) -> Ensemble:
    """Each replicate repeats a kept run up to `census`. Mesa cannot fork, so there the run just goes on."""
    jobs, first = [], 0
    for layer in _layers(posterior.weights, job.replicates, rng):
        fork = (census, int(rng.integers(2**62))) if job.engine == "fast" else None
        varied = {name: column[layer] for name, column in values.items()}
        jobs.append(
            replace(job, replicates=len(layer), first=first, varied=varied, indices=posterior.runs[layer], fork=fork)
        )
        first += len(layer)
    ensemble, before = Ensemble(jobs[0], runner.store), runner.seconds
    ensemble._jobs = jobs
    ensemble._risks = {key: _SharedRisk(job.scenario, *key, posterior.effective) for key in ensemble._risks}
    for _, chunk in runner.run(jobs, "Forecasting"):
        ensemble._add(chunk)
    ensemble.seconds = runner.seconds - before
    return ensemble
