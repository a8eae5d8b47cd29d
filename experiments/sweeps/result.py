"""The result of a sweep: the risk at each point of the grid."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.checks import merged, warnings
from abm.replicate import BoundScenario
from abm.scenario import census_times
from experiments.ensembles import ExperimentResult
from experiments.measures import (
    EVER_EXTINCT,
    EXTINCTION,
    FINAL_NUMBER,
    MINIMUM_NUMBER,
    QUASI_EXTINCTION,
    Estimate,
    Measure,
)
from experiments.runner import Job, Runner
from experiments.sweeps.bifurcations import MeanFieldChanges

_POINTS_CHECKED = 8
NOTABLE_RISK = 0.05
"""With no target, a point is set against the equations if its risk is shown to be above this."""


class Point(NamedTuple):
    """One setting of the parameters. `estimates` are by species and measure, and `summary` is its part of the JSON."""

    parameters: dict[str, float]
    estimates: dict[tuple[str, str], Estimate]
    summary: dict[str, Any]
    warnings: list[str]

    def estimate(self, species: str, measure: Measure) -> Estimate:
        return self.estimates.get((species, measure.key), Estimate(math.nan, math.nan, math.nan))


def risk_measure(rare: bool) -> Measure:
    """The risk that a sweep draws, and holds to a target. Splitting gives only that of being absent at the end."""
    return EXTINCTION if rare else EVER_EXTINCT


class Sweep(ExperimentResult):
    """The result of `sweep`."""

    REPORT = "experiments.sweeps.report"

    def __init__(
        self,
        job: Job,
        runner: Runner,
        grid: dict[str, list[float]],
        species: str,
        points: list[Point],
        added: list[Point],
        target: float | None,
        limits: list[dict[str, Any]],
        changes: MeanFieldChanges,
        rare: bool,
    ) -> None:
        super().__init__(job, runner)
        self.grid, self.species, self.rare = grid, species, rare
        self.points, self.added = points, added
        self.target, self.limits = target, limits
        self.bifurcations, self.notes = changes.points, changes.notes
        self._changes = changes
        self.risk = risk_measure(rare)

    def table(self) -> pd.DataFrame:
        """A row for each point and species: the grid's, and then any that were `added` in search of a target. A
        parameter that shares a column's name gets a dot after its own."""
        rows = []
        for place, point in enumerate([*self.points, *self.added]):
            for name, own in point.summary["species"].items():
                row: dict[str, Any] = {"species": name}
                row |= dict(zip(("pe", "pe_low", "pe_high"), point.estimate(name, EXTINCTION), strict=True))
                row |= {"quasi_pe": point.estimate(name, QUASI_EXTINCTION).value}
                row |= {"n_all": point.estimate(name, FINAL_NUMBER).value, "n_all_sd": own["n_all"]["sd"]}
                row |= {"expected_minimum": point.estimate(name, MINIMUM_NUMBER).value}
                row |= {
                    f"ever_extinct{end}": x
                    for end, x in zip(("", "_low", "_high"), point.estimate(name, EVER_EXTINCT), strict=True)
                }
                row |= {"objective": point.summary["objective"]["value"]} if "objective" in point.summary else {}
                row |= {"added": place >= len(self.points)} if self.target else {}
                rows.append({f"{key}." if key in row else key: x for key, x in point.parameters.items()} | row)
        return pd.DataFrame(rows)

    def all_warnings(self) -> list[str]:
        """Those of a few points, spread from the first to the last."""
        places = {round(step * (len(self.points) - 1) / (_POINTS_CHECKED - 1)) for step in range(_POINTS_CHECKED)}
        cases = {
            describe_point(point.parameters): [
                *warnings(self.scenario.with_parameters(**point.parameters)),
                *point.warnings,
            ]
            for point in (self.points[place] for place in sorted(places))
        }
        return self.job.agent_warnings + merged([], cases) + self._changed_past()

    def _changed_past(self) -> list[str]:
        """A sweep varies a parameter in every year. That is named where it plainly moves the recorded ones."""
        scenario = self.scenario
        if scenario.past or not scenario.recorded_years:
            return []
        origin = int(np.searchsorted(BoundScenario(scenario).times, scenario.recorded_years))
        own = [point.summary["species"][self.species] for point in self.points]
        means, noise = (
            [one["mean"][origin] for one in own],
            max(one["sd"][origin] for one in own) / math.sqrt(self.job.replicates),
        )
        if max(means) - min(means) <= 6 * noise + 1e-9:
            return []
        return [
            f"the swept values also change the years before {scenario.spec.projection_year}, so the projection opens "
            f"with between {min(means):,.0f} and {max(means):,.0f} animals. If they stand for an action, give its rule "
            "a from_year."
        ]

    def _details(self) -> dict[str, Any]:
        return {
            "times": census_times(self.scenario.years, self.scenario.spec.census_every_years),
            "vary": self.grid,
            "points": [point.summary for point in self.points],
            "added_points": [point.summary for point in self.added],
            "focus": self.species,
            "target": self.target,
            "limits": self.limits,
            "bifurcations": self.bifurcations,
            "curves": [{"kind": one.kind, "points": one.points} for one in self._changes.curves],
            "steady_but_at_risk": self._changes.steady,
            "notes": self.notes,
        }


def describe_point(values: Mapping[str, float]) -> str:
    return f"at {', '.join(f'{name} = {value:g}' for name, value in values.items())}"
