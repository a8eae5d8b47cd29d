"""The measures kept for each replicate of an experiment: extinction, quasi-extinction, final and lowest number."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.runner import Chunk, Job, Runner
from experiments.viability.population import Population
from experiments.viability.result import Ensemble

CHANCES = ("extinction", "quasi_extinction")
"""The measures that are 0 or 1 in a replicate. The others count animals."""
DIVERSITY = "gene_diversity"
_MOST_PLACES = 6
Measures = dict[str, NDArray[np.float64]]


def measure(population: Population, chunk: Chunk) -> Measures:
    """Each measure's value in each replicate of a chunk."""
    counts = population.counts(chunk)
    found: dict[str, NDArray[Any]] = {"extinction": counts.extinct[:, -1]}
    if (threshold := population.threshold(chunk.parameters)) is not None:
        found["quasi_extinction"] = counts.ever_below(threshold)[:, -1]
    found |= {"final_number": counts.sizes[:, -1], "minimum_number": counts.lowest()}
    return {name: values.astype(float) for name, values in found.items()}


def gene_diversities(ensemble: Ensemble, species: str, chunk: Chunk) -> Measures:
    """At the end, in the park and in each zone. Where no animal is left, it is 0."""
    found = {risk.zone: risk.gene_diversity(chunk) for risk in ensemble._risks.values() if risk.species == species}
    return {
        DIVERSITY + f".{zone}" * bool(zone): np.nan_to_num(values[:, -1]).astype(float)
        for zone, values in found.items()
        if values is not None and (zone is None or len(found) <= _MOST_PLACES)
    }


def measured(
    runner: Runner, jobs: list[Job], species: str, label: str, genes: bool = False, rare: bool = False
) -> Iterator[tuple[Ensemble, Measures]]:
    """Each job's ensemble and measures as soon as it is finished, so that a caller need hold only one."""
    if rare:
        from experiments.viability.rare import rare_risks

        small = [rare_risks(runner, job, [species]) for job in jobs]
    ensemble, parts = None, []
    for place, chunk in runner.run(jobs, label):
        ensemble = ensemble or Ensemble(jobs[place])
        ensemble._add(chunk)
        parts.append(measure(ensemble._risk(species), chunk))
        parts[-1] |= gene_diversities(ensemble, species, chunk) if genes else {}
        if ensemble.replicates == jobs[place].replicates:
            if rare:
                ensemble._set_rare(small[place])
            yield ensemble, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            ensemble, parts = None, []
