"""What the runs spend, and the moves that they undo, gathered chunk by chunk."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.channels import cost_sources
from abm.scenario import central_value
from experiments.runner import Chunk

Floats = NDArray[np.float64]
UNDOING_YEARS, NEAR_LIMIT = 4, 0.95


def _added(total: Any, runs: Floats) -> Floats:
    """In the order of the runs, so that chunks make no difference."""
    return np.concatenate([np.broadcast_to(total, runs.shape[1:])[None], runs]).cumsum(axis=0)[-1]


class Spending:
    """`by_source` is discounted, and `by_year` is not."""

    def __init__(self, scenario: Scenario) -> None:
        self.sources = cost_sources(scenario.plan)
        self._runs, self._first = 0, 0.0
        self._sums, self._moments = np.zeros(len(self.sources)), np.zeros(2)
        self._by_year: Floats | None = None
        limit = scenario.spec.costs.yearly_limit
        self._limit = None if limit is None else central_value(scenario, limit)
        self._years = self._years_at_limit = 0

    def add(self, chunk: Chunk) -> None:
        if not self.sources:
            return
        costs = chunk.by_run["costs"]
        self._first = self._first if self._runs else float(costs[0].sum())
        gaps = costs.sum(axis=1) - self._first
        self._sums, self._moments = _added(self._sums, costs), _added(self._moments, np.column_stack([gaps, gaps**2]))
        self._runs += chunk.size
        if "spending" in chunk.by_run:
            self._by_year = _added(0.0 if self._by_year is None else self._by_year, chunk.by_run["spending"])
            yearly = chunk.by_run["spending"].sum(axis=(2, 3))
            self._years += yearly.size
            self._years_at_limit += int((yearly > NEAR_LIMIT * (self._limit or np.inf)).sum())

    @property
    def share_at_limit(self) -> float:
        """That of the years in which nearly all of a fixed yearly limit is spent."""
        return self._years_at_limit / max(self._years, 1)

    @property
    def mean(self) -> float:
        return self._first + float(self._moments[0]) / max(self._runs, 1)

    @property
    def by_source(self) -> dict[str, float]:
        return dict(zip(self.sources, (self._sums / max(self._runs, 1)).tolist(), strict=True))

    @property
    def by_year(self) -> Floats | None:
        """[years, sources, zones + 1], if that was kept."""
        return None if self._by_year is None else self._by_year / self._runs

    def summary(self) -> dict[str, Any]:
        gaps, squares = self._moments.tolist()
        variance = max(squares - gaps**2 / max(self._runs, 1), 0) / max(self._runs - 1, 1)
        return {"mean": self.mean, "sd": variance**0.5, "by_source": self.by_source}


class UndoneMoves:
    """The animals that are translocated into a zone, and how many of those arrivals are matched by a departure from
    it within the same few years."""

    def __init__(self) -> None:
        self.moves = self.undone = 0

    def add(self, chunk: Chunk) -> None:
        if (carried := chunk.by_run.get("carried")) is not None:
            spans = np.add.reduceat(carried, range(0, carried.shape[1], UNDOING_YEARS), axis=1, dtype=np.int64)
            self.moves += int(spans[:, :, 1].sum())
            self.undone += int(spans.min(axis=2).sum())
