"""Which uncertain parameters matter: `sensitivity`."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.errors import ScenarioError, suggest
from experiments.ensembles import Range, Source, as_scenario, values_at, whole, with_ranges, with_records
from experiments.measures import Measure, Observed, Viability, choose_species, read_objective
from experiments.runner import Job, Runner
from experiments.sensitivity_analysis import indices
from experiments.sensitivity_analysis.result import Effects, Sensitivity

SAMPLES = {"sobol": 256, "morris": 30}
MAX_RUNS = 10_000_000


def _moments(runner: Runner, job: Job, species: str, points: int) -> dict[Measure, NDArray[np.float64]]:
    """Each measure's mean, variance and number of runs at each point, as three rows. Every run has its own seed.

    A measure is left out if some point has fewer than two runs that it is taken over.
    """
    objective, each = read_objective(job.scenario, species, None), job.replicates // points
    population = Viability(job.scenario, species, None, [objective.measure] if objective and not objective.zone else [])
    sums = {measure: np.zeros((points, 3)) for measure in population.measures}
    for _, chunk in runner.run([with_records(job)], "Sampling"):
        runs, point = Observed(population, chunk), (chunk.first + np.arange(chunk.size)) // each
        for measure, total in sums.items():
            values = measure.value(runs).astype(float)
            np.add.at(total, point, np.nan_to_num(np.column_stack([values, values**2, ~np.isnan(values)])))
    found = {}
    for measure, (total, squares, count) in ((one, own.T) for one, own in sums.items() if own[:, 2].min() > 1):
        found[measure] = np.array([total / count, np.maximum(squares - total**2 / count, 0) / (count - 1), count])
    return found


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
    moments = _moments(runner, replace(job, replicates=runs, varied=varied), species, len(design))
    measures: dict[Measure, Effects] = {}
    for measure, (mean, variance, count) in moments.items():
        noise, between_runs = variance / count, float(variance.mean())
        if method == "sobol":
            columns, signal = indices.sobol_indices(mean, noise, len(names), job.seed)
        else:
            columns = indices.morris_indices(design, mean, noise, job.seed)
            signal = max(float(mean.var() - noise.mean()), 0.0)
        measures[measure] = {
            "mean": float(mean.mean()),
            "parameter_variance": signal,
            "noise_variance": between_runs,
            "indices": pd.DataFrame(columns, index=names).to_dict("index"),
        }
    points = pd.DataFrame(values | {f"mean {measure.key}": rows[0] for measure, rows in moments.items()})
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
