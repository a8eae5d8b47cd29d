"""The measures kept for each replicate of an experiment: extinction, quasi-extinction, final and lowest number."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from experiments.runner import Chunk
from experiments.viability.population import Population

if TYPE_CHECKING:
    from experiments.viability.result import Ensemble

CHANCES = ("extinction", "quasi_extinction")
"""The measures that are 0 or 1 in a replicate. The others count animals."""
DIVERSITY, LASTING = "gene_diversity", "years_extant"
_MOST_PLACES = 6
Measures = dict[str, NDArray[np.float64]]


def measure(population: Population, chunk: Chunk, lasting: bool = False) -> Measures:
    """Each measure's value in each replicate of a chunk."""
    counts = population.counts(chunk)
    found: dict[str, NDArray[Any]] = {"extinction": counts.extinct[:, -1]}
    if (threshold := population.threshold(chunk.parameters)) is not None:
        found["quasi_extinction"] = counts.ever_below(threshold)[:, -1]
    found |= {"final_number": counts.sizes[:, -1], "minimum_number": counts.lowest()}
    if lasting:
        found[LASTING] = np.trapezoid(1.0 - counts.extinct[:, counts.origin :], population.counted[counts.origin :])
    return {name: values.astype(float) for name, values in found.items()}


def together(parts: list[Measures]) -> Measures:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def gene_diversities(ensemble: "Ensemble", species: str, chunk: Chunk) -> Measures:
    """At the end, in the park and in each zone. Where no animal is left, it is 0."""
    found = {risk.zone: risk.gene_diversity(chunk) for risk in ensemble._risks.values() if risk.species == species}
    return {
        DIVERSITY + f".{zone}" * bool(zone): np.nan_to_num(values[:, -1]).astype(float)
        for zone, values in found.items()
        if values is not None and (zone is None or len(found) <= _MOST_PLACES)
    }
