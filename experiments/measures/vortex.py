"""Vortex's own measures, by its definitions, for a scenario that was imported from it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from abm import Scenario
from abm.demography import growth_at_start
from experiments.measures.estimates import Moments, RateMoments, exact_sum, value_of_sum
from experiments.measures.population import Observed, Population
from experiments.output.formatting import number
from experiments.runner import Chunk

if TYPE_CHECKING:
    import pandas as pd

_DIFFERENCES = {
    "det_r": "Vortex reads formulas at the starting number, and we read them where the species does best.",
    "stoch_r": "Vortex measures growth before the deaths at the capacity, and we measure it after them.",
    "sd_r": "As for stoch-r.",
    "pe": "Vortex also counts a number below the threshold at the end. We call a fall below it quasi-extinction.",
    "n_extant": "Vortex leaves out the runs that end below the threshold.",
    "gene_diversity": "As for N-extant.",
}
_TITLES = "det-r", "stoch-r", "SD(r)", "PE", "N-extant", "Gene diversity"


class VortexMeasures(Population):
    """Of the first species, for each of Vortex's steps."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, scenario.species[0])
        self._growth, self._extant, self._runs = RateMoments(), Moments(), 0
        self._diversity: Any = None

    def add(self, chunk: Chunk) -> None:
        runs = Observed(self, chunk)
        sizes, threshold = runs.sizes, self.threshold(runs.parameters)
        extinct = runs.extinct if threshold is None else runs.extinct | (sizes < threshold)
        before = chunk.by_run["midyear"][:, :, self.group].sum(axis=2)
        lived = ~extinct[:, :-1] & (before > 0)
        self._growth.add_rows([np.log(np.maximum(before, 1) / np.maximum(sizes[:, :-1], 1)) * lived], int(lived.sum()))
        self._extant.add(sizes[~extinct[:, -1], -1])
        self._runs += len(sizes)
        if self.has_genes:
            self._diversity = (self._diversity or 0) + exact_sum(runs.diversity[~extinct[:, -1], -1])

    def summary(self) -> dict[str, float | None]:
        extant = self._extant.count
        return {
            "det_r": growth_at_start(self.scenario, self.species).rate,
            "stoch_r": self._growth.mean,
            "sd_r": self._growth.sd,
            "pe": 1 - extant / self._runs,
            "n_extant": self._extant.mean,
            "gene_diversity": value_of_sum(self._diversity) / extant
            if extant and self._diversity is not None
            else None,
        }

    def beside(self, ours: Any) -> "pd.DataFrame":
        """`ours` is the species' row of the risk table."""
        import pandas as pd

        own = ours.det_r, ours.stoch_r, ours.stoch_r_sd, ours.pe, ours.n_extant, ours.gene_diversity
        rows = [
            (title, number(np.nan if theirs is None else theirs), number(value), _DIFFERENCES[key])
            for title, (key, theirs), value in zip(_TITLES, self.summary().items(), own, strict=True)
        ]
        return pd.DataFrame(rows, columns=["measure", "by Vortex's definition", "by ours", "why they may differ"])
