"""The result of a sweep: the risk at each point of the grid."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from abm.checks import merged, warnings
from abm.scenario import census_times
from experiments.runner import Job, Runner
from experiments.viability.experiment_result import ExperimentResult

_POINTS_CHECKED = 8


Point = dict[str, Any]


class Sweep(ExperimentResult):
    """The result of `sweep`."""

    def __init__(
        self,
        job: Job,
        runner: Runner,
        grid: dict[str, list[float]],
        species: str,
        points: list[Point],
        target: float | None,
        limits: list[dict[str, Any]],
        bifurcations: list[dict[str, Any]],
        notes: list[str],
        rare: bool,
    ) -> None:
        super().__init__(job, runner)
        self._grid, self._species, self._points, self._rare = grid, species, points, rare
        self._target, self._limits, self._bifurcations, self._notes = target, limits, bifurcations, notes

    def _report(self) -> Any:
        from experiments.sweeps import report

        return report

    def table(self) -> pd.DataFrame:
        """A row for each point and species. A parameter that shares a column's name gets a dot after its own."""
        rows = []
        for point in self._points:
            for name, own in point["species"].items():
                row = dict(
                    zip(("species", "pe", "pe_low", "pe_high"), (name, *own["extinction"].values()), strict=True)
                )
                row |= {"quasi_pe": own["quasi_extinction"]["p"] if own["quasi_extinction"] else math.nan}
                row |= {"n_all": own["n_all"]["mean"], "n_all_sd": own["n_all"]["sd"]}
                row |= {"expected_minimum": own["expected_minimum"]}
                rows.append({f"{key}." if key in row else key: x for key, x in point["parameters"].items()} | row)
        return pd.DataFrame(rows)

    def _warnings(self) -> list[str]:
        """Those of a few points, spread from the first to the last."""
        places = {round(step * (len(self._points) - 1) / (_POINTS_CHECKED - 1)) for step in range(_POINTS_CHECKED)}
        settings = (self._points[place]["parameters"] for place in sorted(places))
        return merged(
            [], {describe_point(values): warnings(self.scenario.with_parameters(**values)) for values in settings}
        )

    def _details(self) -> dict[str, Any]:
        return {
            "times": census_times(self.scenario.years, self.scenario.spec.census_every_years),
            "vary": self._grid,
            "points": self._points,
            "focus": self._species,
            "target": self._target,
            "limits": self._limits,
            "bifurcations": self._bifurcations,
            "notes": self._notes,
        }


def describe_point(values: Mapping[str, float]) -> str:
    return f"at {', '.join(f'{name} = {value:g}' for name, value in values.items())}"
