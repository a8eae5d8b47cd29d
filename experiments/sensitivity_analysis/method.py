"""Which uncertain parameters matter: `sensitivity`."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.errors import ScenarioError, suggest
from experiments.runner import Job, Runner
from experiments.sensitivity_analysis import indices
from experiments.sensitivity_analysis.result import Sensitivity
from experiments.viability.distributions import Range, values_at, whole, with_ranges
from experiments.viability.measures import Measures, measure
from experiments.viability.method import Source, as_scenario
from experiments.viability.population import Population, choose_species

SAMPLES = {"sobol": 256, "morris": 30}
MAX_RUNS = 10_000_000


def _moments(runner: Runner, job: Job, species: str, points: int) -> tuple[Measures, Measures]:
    """Each measure's mean and variance among the replicates of each point. Every run has its own seed."""
    population, each = Population(job.scenario, species), job.replicates // points
    sums: Measures = {}
    for _, chunk in runner.run([job], "Sampling"):
        point = (chunk.first + np.arange(len(chunk.counts))) // each
        for key, values in measure(population, chunk).items():
            if key not in sums:
                sums[key] = np.zeros((points, 2))
            np.add.at(sums[key], point, np.column_stack([values, values**2]))
    means = {key: total[:, 0] / each for key, total in sums.items()}
    return means, {key: np.maximum(sums[key][:, 1] - each * means[key] ** 2, 0) / (each - 1) for key in sums}


def run_sensitivity(
    runner: Runner, job: Job, vary: Mapping[str, Range] | None, method: str, samples: int | None, species: str | None
) -> Sensitivity:
    if method not in SAMPLES:
        raise ScenarioError(f"there is no method '{method}'. {suggest(str(method), SAMPLES)}")
    samples = whole("samples", SAMPLES[method] if samples is None else samples, 4, 2**17)
    if method == "sobol" and samples & (samples - 1):
        raise ScenarioError(f"samples: Sobol's design needs a power of 2, such as {1 << samples.bit_length()}.")
    if job.replicates < 2:
        raise ScenarioError("replicates: at least 2 are needed at each point, to tell noise from the parameters.")
    job = replace(job, scenario=with_ranges(job.scenario, vary, "--vary"))
    species, names = choose_species(job.scenario, species), list(job.scenario.uncertain)
    if (runs := samples * (len(names) + 1 + (method == "sobol")) * job.replicates) > MAX_RUNS:
        raise ScenarioError(f"this needs {runs:,} runs, and the limit is {MAX_RUNS:,}. Lower samples or replicates.")
    design = (indices.sobol_design if method == "sobol" else indices.morris_design)(len(names), samples, job.seed)
    values = values_at(job.scenario, design)
    varied = {name: np.repeat(column, job.replicates) for name, column in values.items()}
    means, variances = _moments(runner, replace(job, replicates=runs, varied=varied), species, len(design))
    measures = {}
    for key, mean in means.items():
        noise, between_runs = variances[key] / job.replicates, float(variances[key].mean())
        if method == "sobol":
            columns, signal = indices.sobol_indices(mean, noise, len(names), job.seed)
        else:
            columns = indices.morris_indices(design, mean, noise, job.seed)
            signal = max(float(mean.var() - noise.mean()), 0.0)
        measures[key] = {
            "mean": float(mean.mean()),
            "parameter_variance": signal,
            "noise_variance": between_runs,
            "indices": pd.DataFrame(columns, index=names).to_dict("index"),
        }
    points = pd.DataFrame(values | {f"mean {key}": mean for key, mean in means.items()})
    return Sensitivity(job, runner, species, method, samples, points, measures)


def sensitivity(
    scenario: Source,
    vary: Mapping[str, Range] | None = None,
    *,
    method: str = "sobol",
    samples: int | None = None,
    species: str | None = None,
    replicates: int = 10,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Sensitivity:
    """Rank the parameters that have a distribution by their effect on `species` (by default the first).

    `vary` adds distributions to the file's own: `(low, high)`, or a dict of the keys that a file takes. `method` is
    "sobol" (256 `samples` by default) or "morris" (30), and `replicates` are run at each point of its design. The
    rest is as for `simulate`.
    """
    job = Job(as_scenario(scenario, years), replicates, seed, engine)
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        return run_sensitivity(runner, job, vary, method, samples, species)
