"""Small risks by splitting: pilot runs choose the settings, and independent repeats give the estimate and its interval.

No choice reads the repeats that it leads to, so the estimate is unbiased. Work is counted in events and never timed, so
a seed gives the same numbers on any machine.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.channels import entries
from abm.errors import ScenarioError
from abm.replicate import BoundScenario, Recording
from abm.splitting import LEAST_RISK, Splitting
from experiments.measures import EXTINCTION, Observed, Population, RareRisk
from experiments.runner import Chunk, Job, Runner

_COMMON = 0.1  # From this risk upwards, plain runs do as well.
_PILOT_RUNS, _PILOT_REPEATS, _FEWEST_REPEATS = 200, 6, 24
_AIM = 0.035  # The standard error that is sought, as a share of the risk.
_EVENTS = 80_000  # The most spent for each replicate that was asked for. An event in lanes counts for less.
_IN_LANES = 1 / 25
_PAUSE_EVENTS, _BYTES_AN_EVENT = 0.8, 4000  # What pausing and copying a run cost.
_FEWEST_RUNS, _MOST_RUNS = 200, 2000  # With fewer, the repeats are so skewed that the interval is too narrow.
_MOST_BYTES, _FEWEST_IN_MEMORY = 1e9, 32
_MOST_PAUSES = 20_000
_LEAST_WORTH = 0.2
_POOR, _RESAMPLES = 0.25, 2000


def check_rare(job: Job) -> None:
    if job.engine != "fast":
        raise ScenarioError("rare: only the fast engine can copy a run midway. Leave out the mesa engine.")


def rare_risks(runner: Runner, job: Job, species: list[str]) -> dict[str, RareRisk]:
    """The risk of extinction at the end, for each of these species that is seldom lost in a pilot run."""
    check_rare(job)
    job = replace(job, recording=Recording())
    runs = min(max(job.replicates, 20), _PILOT_RUNS)
    pilot = replace(job, seed=_seed(job, 0), replicates=runs, recording=job.recording.plus(summed=["ledger"]))
    chunks, found = [chunk for _, chunk in runner.run([pilot], "Pilot run")], {}
    for name in species:
        population = Population(job.scenario, name)
        if np.concatenate([EXTINCTION.value(Observed(population, chunk)) for chunk in chunks]).mean() < _COMMON:
            found[name] = _estimate(runner, job, population, chunks)
    return found


def _seed(job: Job, stage: int) -> int:
    return int(np.random.SeedSequence([job.seed, stage, 1]).generate_state(1, np.uint64)[0])


def _estimate(runner: Runner, job: Job, population: Population, chunks: list[Chunk]) -> RareRisk:
    def repeats(splitting: Splitting, stage: int, number: int, label: str) -> NDArray[np.float64]:
        own = replace(job, seed=_seed(job, stage), replicates=number, splitting=splitting)
        return np.concatenate(
            [chunk.by_run["risk"] for _, chunk in runner.run([own], f"{label}: {population.species}")]
        )

    before, (splitting, affordable) = runner.events, _settings(job, population, chunks)
    first = repeats(splitting, 1, 2, "Choosing levels")
    splitting = replace(splitting, risk=max(float(first.mean()), LEAST_RISK))
    trial = repeats(splitting, 2, _PILOT_REPEATS, "Choosing levels")
    risks = np.append(first, trial)
    if risks.any():
        # A few repeats often vary less than many will, so the number is doubled.
        needed = 2 * (np.std(trial / trial.mean(), ddof=1) / _AIM) ** 2 if trial.any() else affordable
        risks = repeats(splitting, 3, int(max(min(needed, affordable), _FEWEST_REPEATS)), "Splitting")
    return _summarise(risks, splitting.runs, runner.events - before)


def _summarise(risks: NDArray[np.float64], runs: int, events: int) -> RareRisk:
    """The bootstrap-t interval on the log scale, which allows for skew. It cannot be trusted when a few repeats carry
    the whole estimate: the lower end is then Markov's bound, and the upper end is left to the plain runs."""
    p, size, rng = float(risks.mean()), len(risks), np.random.default_rng(0)
    error = float(np.std(risks / p, ddof=1)) / math.sqrt(size) if p else math.inf
    if error > _POOR:
        return RareRisk(p, 0.025 * p, None, size, runs, events)
    drawn = (rng.choice(risks / p, size) for _ in range(_RESAMPLES))
    means, sds = np.transpose([(one.mean(), one.std(ddof=1)) for one in drawn])
    scores = np.log(np.maximum(means, 1e-300)) * means * math.sqrt(size) / np.maximum(sds, 1e-12)
    low, high = (p * np.exp(-error * np.quantile(scores, [0.975, 0.025]))).tolist()
    return RareRisk(p, low, min(high, 1.0), size, runs, events)


def _settings(job: Job, population: Population, chunks: list[Chunk]) -> tuple[Splitting, int]:
    """And the most repeats that the budget allows."""
    from abm.fast import FastEngine, bytes_a_run

    scenario, counts = job.scenario, np.concatenate([chunk.counts for chunk in chunks])
    ledger, events = np.abs(sum(chunk.summed["ledger"] for chunk in chunks)), sum(chunk.events for chunk in chunks)
    lines = [entry.kind in ("birth", "arrival", "death", "departure") for entry in entries(scenario.plan)]
    animal_years = np.trapezoid(counts[:, :, population.group].sum(axis=(0, 2)), population.times)
    turnover = ledger[lines][:, population.group].sum() / max(animal_years, 1)
    # About one birth or death for every two animals falls between pauses.
    halvings = min(math.log2(max(2 * turnover, 1)), math.log2(max(_MOST_PAUSES / scenario.years, 1)))
    step, totals = 0.5 ** round(halvings), counts.sum(axis=2)
    state = bytes_a_run(FastEngine(BoundScenario(scenario)))
    work = events / len(counts) * (1 if state else _IN_LANES)
    state *= max(totals.max() / max(2 * totals[:, 0].max(), 128), 1)
    work += scenario.years / step * (_PAUSE_EVENTS + state / _BYTES_AN_EVENT)
    in_all = job.replicates * max(_EVENTS / work, 3)
    runs = int(np.clip(in_all / (_FEWEST_REPEATS + _PILOT_REPEATS + 2), _FEWEST_RUNS, _MOST_RUNS))
    runs = min(runs, max(int(_MOST_BYTES / (state + 1)), _FEWEST_IN_MEMORY))
    worth = _worth(counts, population, 1 / max(turnover, 1e-9))
    groups = tuple(map(tuple, population.sexes or [population.group]))
    return Splitting(groups, tuple(worth.round(2).tolist()), runs, step), int(in_all / runs) - _PILOT_REPEATS - 2


def _worth(counts: NDArray[Any], population: Population, years: float) -> NDArray[np.float64]:
    """Reproductive values: how much an animal of each compartment adds to the population some years later."""
    from scipy.optimize import nnls

    worth, own = np.ones(counts.shape[2]), counts[:, :, population.group].astype(float)
    lag = int(np.clip(np.searchsorted(population.times, years), 1, max(len(population.times) // 3, 1)))
    apart = own - own.mean(axis=0)
    now, later = apart[:, :-lag].reshape(-1, own.shape[2]), apart[:, lag:].sum(axis=2).ravel()
    if own.shape[2] > 1 and now.any():
        values, present = nnls(now, later, maxiter=100 * own.shape[2])[0], own.sum(axis=(0, 1))
        if (mean := values @ present / present.sum()) > 0:
            worth[population.group] = np.where(now.any(axis=0), np.maximum(values / mean, _LEAST_WORTH), 1)
    return worth
