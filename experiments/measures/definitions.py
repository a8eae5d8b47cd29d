"""The measures that options are judged by. Every command, table, chart and sentence reads these definitions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.measures.estimates import Estimate, Pooled
from experiments.measures.population import Observed, Population
from experiments.measures.units import ANIMALS, CHANCE, DIVERSITY, MONEY, YEARS, Unit
from experiments.output.names import at_end, by_when


@dataclass(frozen=True, eq=False)
class Measure:
    key: str
    unit: Unit
    more_is_better: bool
    value: Callable[[Observed], NDArray[Any]]
    """In each run. It is not a number in a run that the measure is not taken over."""
    heading: str
    """For a table or an axis."""
    phrase: str
    """For a sentence. Both may have the fields that `_words` fills."""
    applies: Callable[[Population], bool] = lambda population: True
    needs: str = ""
    """What a species lacks if the measure does not apply to it."""

    @property
    def sign(self) -> int:
        """A value times this is greater where it is better."""
        return 1 if self.more_is_better else -1

    def estimate(self, pooled: Pooled) -> Estimate:
        """A chance has Clopper and Pearson's interval, and a mean has Student's."""
        return pooled.as_share() if self.unit is CHANCE else pooled.as_mean()

    def title(self, population: Population) -> str:
        return self.heading.format(**_words(population))

    def noun(self, population: Population) -> str:
        return self.phrase.format(**_words(population))


def _words(population: Population) -> dict[str, str]:
    scenario = population.scenario
    return {
        "animals": population.animals,
        "by_end": by_when(scenario, scenario.years),
        "at_end": at_end(scenario),
        "currency": f" ({currency})" if (currency := scenario.spec.costs.currency) else "",
        "threshold": f"{population.quasi_threshold or 0:g}",
    }


def _years_extant(runs: Observed) -> NDArray[np.float64]:
    origin = runs.population.counted_origin
    return np.asarray(np.trapezoid(1.0 - runs.extinct[:, origin:], runs.population.counted[origin:]))


EVER_EXTINCT = Measure(
    "ever_extinct",
    CHANCE,
    more_is_better=False,
    value=lambda runs: runs.ever_extinct[:, -1],
    heading="Risk of dying out",
    phrase="the risk that the {animals} die out {by_end}",
)
EXTINCTION = Measure(
    "extinction",
    CHANCE,
    more_is_better=False,
    value=lambda runs: runs.extinct[:, -1],
    heading="Risk of being absent {at_end}",
    phrase="the risk that the {animals} are absent {at_end}",
)
QUASI_EXTINCTION = Measure(
    "quasi_extinction",
    CHANCE,
    more_is_better=False,
    value=lambda runs: runs.ever_below[:, -1],
    heading="Risk of falling below {threshold}",
    phrase="the risk of falling below {threshold} {animals} {by_end}",
    applies=lambda population: population.quasi_threshold is not None,
    needs="a threshold, such as quasi_extinction = 20",
)
FINAL_NUMBER = Measure(
    "final_number",
    ANIMALS,
    more_is_better=True,
    value=lambda runs: runs.sizes[:, -1],
    heading="Mean number {at_end}",
    phrase="the mean number of {animals} {at_end}",
)
MINIMUM_NUMBER = Measure(
    "minimum_number",
    ANIMALS,
    more_is_better=True,
    value=lambda runs: runs.lowest,
    heading="Expected minimum number",
    phrase="the expected minimum number of {animals}",
)
GENE_DIVERSITY = Measure(
    "gene_diversity",
    DIVERSITY,
    more_is_better=True,
    value=lambda runs: runs.diversity[:, -1],
    heading="Gene diversity {at_end}",
    phrase="the gene diversity of the surviving {animals} {at_end}",
    applies=lambda population: population.has_genes,
    needs="genetics, such as genetics = {}",
)
YEARS_EXTANT = Measure(
    "years_extant",
    YEARS,
    more_is_better=True,
    value=_years_extant,
    heading="Mean years that it lasts",
    phrase="the mean number of years that the {animals} last",
)
COST = Measure(
    "cost",
    MONEY,
    more_is_better=False,
    value=lambda runs: runs.chunk.by_run["costs"].sum(axis=1),
    heading="Mean cost{currency}",
    phrase="the mean cost{currency}",
    applies=lambda population: population.zone is None and population.has_costs,
    needs="a rule with a `cost`, or running costs under [costs]",
)
_OF_ANIMALS = EVER_EXTINCT, EXTINCTION, QUASI_EXTINCTION, FINAL_NUMBER, MINIMUM_NUMBER, GENE_DIVERSITY, YEARS_EXTANT
MEASURES = {one.key: one for one in (*_OF_ANIMALS, COST)}
