"""A study's stochastic half: the risk of extinction in a paper's counterpart, as one parameter at a time changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from abm import Scenario, load, mean_field
from experiments.ensembles import PooledRuns, gather, with_records
from experiments.runner import Job, Runner


@dataclass(frozen=True)
class VariedParameter:
    """A parameter, its meaning with its unit, and the values tried. `held` sets other parameters while it varies."""

    parameter: str
    meaning: str
    values: Sequence[float]
    held: Mapping[str, float] = field(default_factory=dict)
    logarithmic: bool = False


@dataclass(frozen=True)
class RiskExperiment:
    """`populations` are pairs of a species and a zone, or None for all zones. `reasons` explain the choices made."""

    counterpart: str
    years: float
    held: Mapping[str, float]
    populations: Sequence[tuple[str, str | None]]
    varied_parameters: Sequence[VariedParameter]
    reasons: Sequence[str]
    replicates: int = 200
    plane: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Two parameters' values, at which the risk is laid over the equations' bifurcations."""


def turnover(values: Sequence[float], whose: str, **held: float) -> VariedParameter:
    return VariedParameter("turnover", f"further births and deaths a year for each {whose}", values, held)


def measure(experiment: RiskExperiment, runner: Runner, replicates: int | None = None, seed: int = 1) -> pd.DataFrame:
    """A row for each parameter, value and population: the share extinct at the end, and the mean beside the
    equations'."""
    base = load(experiment.counterpart).with_years(experiment.years).with_census_every(experiment.years)
    points = [(varied, value) for varied in experiment.varied_parameters for value in varied.values]
    scenarios = [base.with_parameters(**{**experiment.held, **one.held, one.parameter: value}) for one, value in points]
    pools = [
        PooledRuns(with_records(Job(scenario, replicates or experiment.replicates, seed))) for scenario in scenarios
    ]
    return pd.DataFrame(
        {"parameter": varied.parameter, "value": float(value), **row}
        for (varied, value), ensemble in zip(points, gather(runner, pools, experiment.counterpart), strict=True)
        for row in _outcomes(experiment, ensemble)
    )


def _outcomes(experiment: RiskExperiment, ensemble: PooledRuns) -> list[dict[str, str | float]]:
    rows, expected = [], _final_mean_field(ensemble.scenario)
    for species, zone in experiment.populations:
        risk = ensemble.of(species, zone)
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
