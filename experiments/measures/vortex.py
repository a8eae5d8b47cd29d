"""Vortex's own measures, by its definitions, for a scenario that was imported from it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from abm import Scenario
from abm.demography import table_at_start
from experiments.measures.estimates import Moments, RateMoments, exact_sum, value_of_sum
from experiments.measures.population import Observed, Population
from experiments.output.formatting import number
from experiments.runner import Chunk

if TYPE_CHECKING:
    import pandas as pd

_DIFFERENCES = {
    "det_r": "Vortex reads formulas at the starting number, with one Breed step and no dispersal. We read them where "
    "the species does best.",
    "stoch_r": "Vortex measures growth before the deaths at the capacity, and we measure it after them.",
    "sd_r": "As for stoch-r.",
    "pe": "Vortex also counts a number below the threshold at the end. We call a fall below it quasi-extinction.",
    "n_extant": "Vortex leaves out the runs that end below the threshold.",
    "gene_diversity": "As for N-extant.",
}
_TITLES = {"det_r": "det-r", "stoch_r": "stoch-r", "sd_r": "SD(r)", "pe": "PE", "n_extant": "N-extant"}
_TITLES |= {"n_all": "N-all", "gene_diversity": "Gene diversity", "median_te": "Median TE"}


class _OfPopulation(Population):
    """Of the first species, in one zone or in all that are in its total, for each of Vortex's steps."""

    def __init__(self, scenario: Scenario, zone: str | None) -> None:
        super().__init__(scenario, scenario.species[0], zone)
        self._growth, self._extant, self._all = RateMoments(), Moments(), Moments()
        self._ever_extinct = np.zeros(len(self.times), np.int64)
        self._diversity: Any = None

    def add(self, chunk: Chunk) -> None:
        runs = Observed(self, chunk)
        sizes, threshold = runs.sizes, self.threshold(runs.parameters)
        extinct = runs.extinct if threshold is None else runs.extinct | (sizes < threshold)
        before = chunk.by_run["midyear"][:, :, self.group].sum(axis=2)
        lived = ~extinct[:, :-1] & ~extinct[:, 1:]
        self._growth.add_rows([np.log(np.maximum(before, 1) / np.maximum(sizes[:, :-1], 1)) * lived], int(lived.sum()))
        self._extant.add(sizes[~extinct[:, -1], -1])
        self._all.add(sizes[:, -1])
        founded = np.logical_or.accumulate(~extinct, axis=1)
        self._ever_extinct += np.logical_or.accumulate(extinct & founded, axis=1).sum(axis=0)
        if self.has_genes:
            self._diversity = (self._diversity or 0) + exact_sum(runs.diversity[~extinct[:, -1], -1])

    def summary(self, det_r: float | None) -> dict[str, Any]:
        extant, half_gone = self._extant.count, np.flatnonzero(2 * self._ever_extinct >= self._all.count)
        has_diversity = extant and self._diversity is not None
        return {
            "det_r": det_r,
            "stoch_r": self._growth.mean,
            "sd_r": self._growth.sd,
            "pe": 1 - extant / self._all.count,
            "n_extant": self._extant.mean,
            "gene_diversity": value_of_sum(self._diversity) / extant if has_diversity else None,
            "n_all": self._all.mean,
            "sd_n_all": self._all.sd,
            "median_te": int(half_gone[0]) if len(half_gone) else None,
        }


class VortexMeasures:
    """Of the metapopulation and, if there are several, of each population."""

    def __init__(self, scenario: Scenario) -> None:
        zones = scenario.landscape.zones
        self._scenario, self._whole = scenario, _OfPopulation(scenario, None)
        self._zones = {zone: _OfPopulation(scenario, zone) for zone in zones if len(zones) > 1}

    def add(self, chunk: Chunk) -> None:
        for population in (self._whole, *self._zones.values()):
            population.add(chunk)

    @cached_property
    def _det_r(self) -> dict[str | None, float]:
        """By zone, and of the whole under None. How Vortex gets a metapopulation's is not known. Ours is that of its
        fastest population."""
        table = table_at_start(self._scenario, self._whole.species)
        rates: dict[str | None, float] = {zone: table.growth_in(zone).rate for zone in self._zones}
        counted = [rate for zone, rate in rates.items() if zone not in self._left_out]
        return rates | {None: max(counted) if counted else table.growth.rate}

    def summary(self) -> dict[str, Any]:
        populations = {zone: one.summary(self._det_r[zone]) for zone, one in self._zones.items()}
        return self._whole.summary(self._det_r[None]) | ({"populations": populations} if populations else {})

    @property
    def _left_out(self) -> tuple[str, ...]:
        return self._scenario.plan.lives[self._whole.species].not_in_total

    def beside(self, ours: Any) -> "pd.DataFrame":
        """`ours` is the species' row of the risk table."""
        import pandas as pd

        own, theirs = (
            (ours.det_r, ours.stoch_r, ours.stoch_r_sd, ours.pe, ours.n_extant, ours.gene_diversity),
            self.summary(),
        )
        rows = [
            (_TITLES[key], _shown(theirs[key]), number(value), why)
            for (key, why), value in zip(_DIFFERENCES.items(), own, strict=True)
        ]
        return pd.DataFrame(rows, columns=["measure", "by Vortex's definition", "by ours", "why they may differ"])

    def by_population(self) -> "pd.DataFrame":
        """As in Vortex's summary. It is empty if there is one population."""
        import pandas as pd

        whole = self.summary()
        named = {
            zone + " (not in Meta)" * (zone in self._left_out): x for zone, x in whole.get("populations", {}).items()
        }
        rows = [
            (name, *(_shown(one[key]) for key in _TITLES)) for name, one in (named and named | {"Meta": whole}).items()
        ]
        return pd.DataFrame(rows, columns=["population", *_TITLES.values()])


def _shown(value: float | None) -> str:
    return number(np.nan if value is None else value)
