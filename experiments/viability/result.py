"""Many replicates of a scenario, and the ways to show them."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.channels import entries
from abm.errors import ScenarioError, suggest
from experiments.output.folders import FORMAT
from experiments.output.garbage import fewer_collections
from experiments.output.serialising import jsonable
from experiments.runner import Chunk, Job
from experiments.runner.checkpoints import Checkpoints
from experiments.viability.estimates import RareRisk
from experiments.viability.iucn import criterion_e
from experiments.viability.population import choose_species
from experiments.viability.risk import Risk
from experiments.viability.vortex import VortexMeasures

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from abm.equations import Growth


class Ensemble:
    """The replicates of one scenario. Tables are DataFrames and plots are Figures; nothing is shown or saved unasked.

    Its attributes `scenario`, `replicates`, `seed`, `engine`, `events` and `seconds` say what was run.
    """

    def __init__(self, job: Job, store: Checkpoints | None = None, workers: int | None = None) -> None:
        self.scenario, self.seed, self.engine = job.scenario, job.seed, job.engine
        self.replicates, self.events, self.seconds = 0, 0, 0.0
        self._jobs, self._store, self._ledger = [job], store, 0
        self._firings: Any = 0
        self._rare, self._workers = False, workers
        self._vortex = VortexMeasures(job.scenario) if job.counts_midyear else None
        self._moves = np.zeros(len(job.scenario.plan.named))
        zones = job.scenario.landscape.zones
        places = [None, *zones] if len(zones) > 1 else [None]
        self._risks = {(name, zone): Risk(job.scenario, name, zone) for name in job.scenario.species for zone in places}

    def __repr__(self) -> str:
        return f"<Ensemble of {self.replicates:,} replicates of {self.scenario.name!r}>"

    def _add(self, chunk: Chunk) -> None:
        self.replicates, self.events = self.replicates + len(chunk.counts), self.events + chunk.events
        self._ledger = self._ledger + chunk.ledger  # type: ignore[assignment]
        self._firings, self._moves = self._firings + chunk.firings, self._moves + chunk.moved
        for risk in self._risks.values():
            risk.add(chunk)
        if self._vortex:
            self._vortex.add(chunk)

    def _set_rare(self, risks: dict[str, RareRisk]) -> None:
        self._rare = True
        for species, risk in risks.items():
            self._risk(species).rare = risk

    def _chunks(self) -> Iterator[Chunk]:
        for job in self._jobs:
            start = job.first
            while start < job.end:
                if not (self._store and (chunk := self._store.read(job, start))):
                    raise ScenarioError("the replicates' counts are no longer on the disk. Run the scenario again.")
                start += len(chunk.counts)
                yield chunk

    def _risk(self, species: str | None, zone: str | None = None) -> Risk:
        species, zones = choose_species(self.scenario, species), self.scenario.landscape.zones
        if zone is not None and zone not in zones:
            raise ScenarioError(f"there is no zone '{zone}'. {suggest(zone, zones)}")
        return self._risks[species, zone if len(zones) > 1 else None]

    @cached_property
    def _growth(self) -> dict[str, "Growth"]:
        from abm import growth

        return {name: growth(self.scenario, name) for name in self.scenario.species}

    def _causes(self, species: str, *kinds: str) -> dict[str, float]:
        """Animals in a replicate under each line of the ledger of these kinds."""
        lines = np.abs(np.asarray(self._ledger)[:, self._risk(species).group].sum(axis=1)) / self.replicates
        pairs = zip(entries(self.scenario.plan), lines.tolist(), strict=True)
        return {entry.label: mean for entry, mean in pairs if entry.kind in kinds and mean}

    def _moved(self, species: str) -> dict[str, float]:
        """The share of runs in which each animal of the studbook was translocated, the greatest first."""
        named, shares = self.scenario.plan.named, (self._moves / self.replicates).tolist()
        order = sorted(range(len(named)), key=lambda place: -shares[place])
        return {named[place].id: shares[place] for place in order if shares[place] and named[place].species == species}

    @property
    def _warnings(self) -> list[str]:
        from abm.checks import warnings_after

        return warnings_after(self.scenario, self._firings.tolist(), self.replicates)

    def _species(self) -> dict[str, Any]:
        species = {}
        for name, growth in self._growth.items():
            zones = {zone: risk.summary() for (own, zone), risk in self._risks.items() if own == name and zone}
            species[name] = self._risk(name).summary() | {
                "det_r": growth.rate,
                "generation_years": growth.generation_years,
                "criterion_e": criterion_e(self._risk(name), growth.generation_years),
                "deaths": self._causes(name, "death"),
                "departures": self._causes(name, "departure"),
                "gains": self._causes(name, "birth", "arrival"),
                "moved": self._moved(name),
                "zones": zones,
            }
        return jsonable(species)

    def summary(self) -> dict[str, Any]:
        """What `rhinosim run --json` prints."""
        spec = self.scenario.spec
        run = {name: getattr(self, name) for name in ("engine", "seed", "replicates", "events", "seconds")}
        about = {
            "name": spec.name,
            "start_year": spec.start_year,
            "years": spec.years,
            "parameters": self.scenario.parameters,
        }
        found = {"times": self._risk(None).times, "species": self._species(), "warnings": self._warnings}
        vortex = {"vortex": self._vortex.summary()} if self._vortex else {}
        return jsonable({"format": FORMAT, **about, **run, **found, **vortex})

    def risk(self, species: str | None = None) -> "pd.DataFrame":
        """A row for each species, or for one; and for each zone if there are several."""
        from experiments.viability.tables import risk_table

        return risk_table(
            [one for (name, _), one in self._risks.items() if species is None or name == self._risk(species).species],
            self._growth,
        )

    def over_time(self, species: str | None = None, zone: str | None = None) -> "pd.DataFrame":
        """Numbers and extinction at each census, for the first species unless another is named."""
        from experiments.viability.tables import time_table

        return time_table(self._risk(species, zone))

    def deaths(self) -> "pd.DataFrame":
        """Mean deaths in a replicate, by species and cause. `per_year` is over the years in which the cause applies
        and the species is present."""
        from experiments.viability.tables import deaths_table

        return deaths_table({self._risk(name): self._causes(name, "death") for name in self.scenario.species})

    def trajectories(self) -> "pd.DataFrame":
        """Every replicate's counts at every census. This is the one table that grows with the replicates."""
        import pyarrow as pa

        from experiments.viability.tables import trajectory_table

        return pa.concat_tables(trajectory_table(self.scenario, chunk) for chunk in self._chunks()).to_pandas()

    def plot(self, species: str | None = None, zone: str | None = None) -> "Figure":
        """A fan chart of numbers, with any censuses on it."""
        from experiments.viability.charts import fan_chart

        return fan_chart(self._risk(species, zone))

    def plot_extinction(self) -> "Figure":
        """The share of replicates that have died out by each census, for every species."""
        from experiments.viability.charts import extinction_chart

        return extinction_chart(list(self._risks.values()))

    @fewer_collections()
    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write a results folder, whole or not at all."""
        from experiments.viability.saving import save_run

        save_run(self, Path(folder), overwrite)
