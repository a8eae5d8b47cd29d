"""The course of each variable through a run, gathered chunk by chunk in memory that does not grow with the runs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.channels import variable_columns
from abm.formulas import Expr, Variable

Floats = NDArray[np.float64]
_SAMPLE_RUNS, _SAMPLE_VALUES = 2000, 2_000_000


class Sample:
    """The first runs, for quantiles."""

    def __init__(self) -> None:
        self._parts: list[NDArray[Any]] = []
        self._size = 0

    def add(self, runs: NDArray[Any]) -> None:
        most = min(_SAMPLE_RUNS, max(_SAMPLE_VALUES // max(runs[0].size, 1), 20))
        if (room := most - self._size) > 0:
            self._parts.append(runs[:room].copy())
            self._size += len(self._parts[-1])

    @property
    def runs(self) -> NDArray[Any]:
        return np.concatenate(self._parts)


class Courses:
    """Arrays are [censuses, columns]. The columns are those of the record `variables`, and then the mean over the zones
    of each variable that they have. A run in which a species is absent has no value for its animals' variables."""

    def __init__(self, scenario: Scenario) -> None:
        self.columns: list[Expr] = list(variable_columns(scenario.plan))
        self.zones_of: dict[str, dict[str, int]] = {}
        self.column_of: dict[str, int] = {}
        for column, leaf in enumerate(self.columns):
            if isinstance(leaf, Variable) and leaf.zone:
                self.zones_of.setdefault(leaf.name, {})[leaf.zone] = column
            self.column_of[leaf.name] = column  # type: ignore[attr-defined]
        self.column_of |= {name: column for column, name in enumerate(self.zones_of, len(self.columns))}
        self.column_of = {name: self.column_of[name] for name in scenario.variables}
        self.sample = Sample()
        self._origin: Floats | None = None
        self._sums: Any = 0.0

    def add(self, record: Floats) -> None:
        """Values are summed as gaps from the first run's, in the order of the runs, so chunks make no difference."""
        means = [record[..., list(own.values())].mean(axis=-1) for own in self.zones_of.values()]
        values = np.dstack([record, *means])
        self.sample.add(values)
        if self._origin is None:
            self._origin = np.nan_to_num(values[0])
        gaps = np.nan_to_num(values - self._origin)
        terms = np.stack([~np.isnan(values), gaps, gaps**2], axis=1)
        terms[0] += self._sums
        self._sums = terms.cumsum(axis=0)[-1]

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation between runs."""
        runs, gaps, squares = self._sums
        with np.errstate(all="ignore"):
            return self._origin + gaps / runs, np.sqrt((squares - gaps**2 / runs).clip(0) / np.maximum(runs - 1, 1))

    def summary(self) -> dict[str, Any]:
        if not self.columns:
            return {}
        mean, sd = self.moments()

        def course(column: int) -> dict[str, Any]:
            return {"mean": mean[:, column], "sd": sd[:, column]}

        found = {name: course(column) for name, column in self.column_of.items()}
        for name, zones in self.zones_of.items():
            found[name]["zones"] = {zone: course(column) for zone, column in zones.items()}
        return found
