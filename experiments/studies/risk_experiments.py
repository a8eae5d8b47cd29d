"""A study's stochastic half: the risk of extinction in a paper's counterpart, as one parameter at a time changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from abm import Scenario, load, mean_field
from experiments.runner import Runner, Work
from experiments.viability.method import gather
from experiments.viability.result import Ensemble


@dataclass(frozen=True)
class Lever:
    """A parameter, its meaning with its unit, and the values tried. `held` has changes made for this lever alone."""

    parameter: str
    meaning: str
    values: Sequence[float]
    held: Mapping[str, float] = field(default_factory=dict)
    logarithmic: bool = False


@dataclass(frozen=True)
class Trial:
    """`populations` are pairs of a species and a zone, or None for all zones. `reasons` explain the choices made."""

    counterpart: str
    years: float
    held: Mapping[str, float]
    populations: Sequence[tuple[str, str | None]]
    levers: Sequence[Lever]
    reasons: Sequence[str]
    replicates: int = 200


def turnover(values: Sequence[float], whose: str, **held: float) -> Lever:
    return Lever("turnover", f"further births and deaths a year for each {whose}", values, held)


def measure(trial: Trial, runner: Runner, replicates: int | None = None, seed: int = 1) -> pd.DataFrame:
    """A row for each lever, value and population: the share extinct at the end, and the mean beside the equations'."""
    base = load(trial.counterpart).with_years(trial.years).with_census_every(trial.years)
    points = [(lever, value) for lever in trial.levers for value in lever.values]
    scenarios = [base.with_parameters(**{**trial.held, **one.held, one.parameter: value}) for one, value in points]
    works = [Work(scenario, replicates or trial.replicates, seed) for scenario in scenarios]
    return pd.DataFrame(
        {"parameter": lever.parameter, "value": float(value), **row}
        for (lever, value), ensemble in zip(points, gather(runner, works, trial.counterpart), strict=True)
        for row in _outcomes(trial, ensemble)
    )


def _outcomes(trial: Trial, ensemble: Ensemble) -> list[dict[str, Any]]:
    rows, expected = [], _final_mean_field(ensemble.scenario)
    for species, zone in trial.populations:
        risk = ensemble._risk(species, zone)
        rows.append(
            {
                "species": species,
                "population": risk.title,
                "replicates": ensemble.replicates,
                **{name: float(part[-1]) for name, part in risk.extinction._asdict().items()},
                "mean": float(risk.size.mean[-1]),
                "mean_se": float(risk.size.sd[-1] / ensemble.replicates**0.5),
                "equations": sum(expected.get(compartment, 0.0) for compartment in risk.group),
            }
        )
    return rows


def _final_mean_field(scenario: Scenario) -> dict[int, float]:
    derived = mean_field(scenario)
    return dict(zip(derived.compartments, derived.trajectory()[-1].tolist(), strict=True))
