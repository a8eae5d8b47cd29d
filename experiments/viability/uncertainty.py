"""How much of the spread between runs is chance, how much is not knowing the parameters, and which ones matter."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri

from abm.scenario import draw_parameters
from experiments.runner import Job, Runner
from experiments.viability.measures import Measures, measure, together
from experiments.viability.population import Population

if TYPE_CHECKING:
    from experiments.viability.result import Ensemble

FEWEST_REPLICATES = 40
_DRAWS, _MOST_READ, _FEWEST_LOSSES = 100, 50_000, 10


class Influence(NamedTuple):
    """A measure's mean in the third of runs where a parameter was lowest, and in the third where it was highest."""

    parameter: str
    below: float
    above: float
    at_low: float
    at_high: float
    clear: bool
    """Whether chance cannot explain the gap, at 95% over all the parameters."""


class Spread(NamedTuple):
    """Of the final number: its standard deviation, and the share of its variance that is chance. The `influences`
    are on the measure named, with the greatest first."""

    sd: float
    chance: float
    measure: str
    influences: list[Influence]


def repeated_draws(runner: Runner, jobs: list[Job], species: list[str], most_repeats: int) -> list[dict[str, Measures]]:
    """Further runs, several with each of some draws of the parameters. For each job and species, the measures are
    [draws, repeats]. The jobs share their draws and their weather."""
    draws = min(_DRAWS, jobs[0].replicates // 2)
    repeats, seed = (
        min(jobs[0].replicates // draws, most_repeats),
        int(np.random.SeedSequence([jobs[0].seed, 2]).generate_state(1)[0]),
    )
    nested = [
        replace(
            job,
            seed=seed,
            first=0,
            replicates=draws * repeats,
            varied={
                name: x.repeat(repeats) for name, x in draw_parameters(job.scenario, job.seed, range(draws)).items()
            },
        )
        for job in jobs
    ]
    parts: list[dict[str, list[Measures]]] = [{name: [] for name in species} for _ in jobs]
    for place, chunk in runner.run(nested, "Repeating draws of the parameters"):
        for name, own in parts[place].items():
            own.append(measure(Population(jobs[place].scenario, name), chunk, lasting=True))
    return [
        {name: {key: x.reshape(draws, repeats) for key, x in together(own).items()} for name, own in found.items()}
        for found in parts
    ]


def chance_share(repeated: Measures, sd: float) -> float:
    """The variance between runs of one draw, as a share of that between all runs."""
    return min(float(repeated["final_number"].var(axis=1, ddof=1).mean()) / sd**2, 1.0) if sd else 1.0


def influences(drawn: Measures, measures: Measures) -> tuple[str, list[Influence]]:
    """On the risk or, where too few runs differ in that, on the lowest or else the final number."""
    lost, runs = measures["extinction"].sum(), len(measures["extinction"])
    key = "extinction" if _FEWEST_LOSSES <= lost <= runs - _FEWEST_LOSSES else "minimum_number"
    key = key if measures[key].std() else "final_number"
    found, needed = [], ndtri(1 - 0.025 / len(drawn))
    for name, values in drawn.items():
        order = np.argsort(values, kind="stable")
        low, high = order[: runs // 3], order[-(runs // 3) :]
        means = float(measures[key][low].mean()), float(measures[key][high].mean())
        error = measures[key][np.append(low, high)].std() * (2 / len(low)) ** 0.5
        found.append(
            Influence(name, values[low[-1]], values[high[0]], *means, abs(means[1] - means[0]) > needed * error)
        )
    return key, sorted(found, key=lambda one: -abs(one.at_high - one.at_low))


def spreads(ensemble: "Ensemble", runner: Runner) -> dict[str, Spread]:
    """For each species. It needs uncertain parameters, and `FEWEST_REPLICATES`."""
    scenario, parameters = ensemble.scenario, []
    parts: dict[str, list[Measures]] = {name: [] for name in scenario.species}
    for chunk in ensemble._chunks():
        if chunk.first >= _MOST_READ:
            break
        parameters.append(chunk.parameters)
        for name, own in parts.items():
            own.append(measure(ensemble._risk(name), chunk))
    columns = dict(zip(scenario.parameters, np.concatenate(parameters)[:_MOST_READ].T, strict=True))
    job, found = replace(ensemble._jobs[0], replicates=ensemble.replicates), {}
    (repeated,) = repeated_draws(runner, [job], scenario.species, max(4, min(job.replicates // 250, 20)))
    for name, own in parts.items():
        sd, measures = float(ensemble._risk(name).size.sd[-1]), {k: x[:_MOST_READ] for k, x in together(own).items()}
        moved = influences({key: columns[key] for key in scenario.uncertain}, measures)
        found[name] = Spread(sd, chance_share(repeated[name], sd), *moved)
    return found
