"""All the runs of one scenario, pooled as they arrive: each population's measures, and the records that are summed."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from abm.channels import LedgerEntry, entries
from abm.errors import ScenarioError, suggest
from abm.replicate import LIFE_LOG, Records, record_types
from experiments.measures import (
    UNDOING_YEARS,
    Courses,
    Measure,
    Objective,
    RareRisk,
    Spending,
    UndoneMoves,
    Viability,
    VortexMeasures,
    choose_species,
    criterion_e,
    read_objective,
)
from experiments.output.serialising import jsonable
from experiments.runner import Checkpoints, Chunk, Job, Runner

if TYPE_CHECKING:
    from abm.demography import Growth

MOST_TALLIED = 20_000_000
"""The most numbers in a record by year and zone."""
_KEPT_IF_UNCERTAIN = 50_000
_RUNS_A_PAST = 50
_OFTEN_SHORT = 0.05
_MUCH_UNDONE = 0.25


def with_records(job: Job, by_year: Iterable[str] = ()) -> Job:
    """A job that keeps what `PooledRuns` reads, and the sums of these records by year and zone if they fit."""
    scenario = job.scenario
    types = record_types(scenario.plan, scenario.years, censuses=1, counts_yearly=False)
    fitting = [name for name in by_year if math.prod(types[name].shape) <= MOST_TALLIED]
    wanted = ["diversity", "move_factor", "variables", "costs", "carried", *["spending"] * ("tallies" in fitting)]
    by_run = [name for name in wanted if math.prod(types[name].shape)]
    return replace(job, recording=job.recording.plus(by_run, ["ledger", "fired", "parents", "moved", *fitting]))


class PooledRuns:
    """The `job` must be `with_records`. The chunks can be read again if there is a `store`.

    `further` measures are pooled for the species in `focus`, and so is the `objective`, which is by default the
    scenario's own. With `paired`, every run's values are kept, so that they can be set beside another scenario's.
    """

    def __init__(
        self,
        job: Job,
        store: Checkpoints | None = None,
        focus: str | None = None,
        objective: str | None = None,
        further: Iterable[Measure] = (),
        paired: bool = False,
    ) -> None:
        self.jobs, self.scenario, self._store = [job], job.scenario, store
        self._further = list(further)
        self.focus = choose_species(job.scenario, focus, objective)
        self.objective: Objective | None = read_objective(job.scenario, self.focus, objective)
        self.replicates = self.strayed = 0
        self.events, self.seconds = 0, 0.0
        self.by_splitting = False
        self._cautions = list(job.scenario.cautions)
        self.summed: Records = {}
        self.variables, self.spending, self._undone = Courses(job.scenario), Spending(job.scenario), UndoneMoves()
        self.vortex = VortexMeasures(job.scenario) if job.counts_midyear else None
        self._keep = math.inf if paired else _KEPT_IF_UNCERTAIN * bool(job.scenario.uncertain)
        self._parameters: list[NDArray[np.float64]] = []
        zones = job.scenario.landscape.zones
        self.populations: dict[tuple[str, str | None], Viability] = {}
        for species in job.scenario.species:
            for zone in [None, *zones] if len(zones) > 1 else [None]:
                own = list(self._further) if (species, zone) == (self.focus, None) else []
                if self.objective and (species, zone) == (self.focus, self.objective.zone):
                    own.append(self.objective.measure)
                keep = self._keep if paired or zone is None else 0
                self.populations[species, zone] = Viability(job.scenario, species, zone, own, keep)

    def like(self, job: Job) -> "PooledRuns":
        """An empty pool of the same measures, for another job."""
        objective = self.objective and self.objective.text
        return PooledRuns(job, None, self.focus, objective, self._further, paired=self._keep == math.inf)

    def add(self, chunk: Chunk) -> None:
        if self.scenario.uncertain and (room := min(self._keep - self.replicates, chunk.size)) > 0:
            self._parameters.append(chunk.by_run["parameters"][: int(room)])
        self.replicates += chunk.size
        self.events += chunk.events
        self.strayed += int(np.sum(chunk.by_run.get("strayed", 0)))
        self.summed = {
            name: self.summed.get(name, 0) + total for name, total in chunk.summed.items() if name != LIFE_LOG
        }
        if self.variables.columns:
            self.variables.add(chunk.by_run["variables"])
        for population in self.populations.values():
            population.add(chunk)
        self.spending.add(chunk)
        self._undone.add(chunk)
        if self.vortex:
            self.vortex.add(chunk)

    def take_splitting(self, risks: dict[str, RareRisk]) -> None:
        self.by_splitting = True
        for species, risk in risks.items():
            self.of(species).rare = risk

    def has_exhausted_pasts(self, precision: float) -> bool:
        """Whether more runs would hardly narrow an interval, because they repeat the same few fitted pasts. If so, the
        warnings say that the precision was not reached."""
        if self.replicates < _RUNS_A_PAST * (pasts := self.of().independent):
            return False
        self._cautions.append(
            f"a precision of {precision:g} cannot be reached from the {pasts:,} independent pasts of this fit. Fit "
            "again with more simulations."
        )
        return True

    def chunks(self) -> Iterator[Chunk]:
        for job in self.jobs:
            start = job.first
            while start < job.end:
                if not (self._store and (chunk := self._store.read(job, start))):
                    raise ScenarioError("the replicates' counts are no longer on the disk. Run the scenario again.")
                start += chunk.size
                yield chunk

    def of(self, species: str | None = None, zone: str | None = None) -> Viability:
        species, zones = choose_species(self.scenario, species or self.focus), self.scenario.landscape.zones
        if zone is not None and zone not in zones:
            raise ScenarioError(f"there is no zone '{zone}'. {suggest(zone, zones)}")
        return self.populations[species, zone if len(zones) > 1 else None]

    def zones_of(self, species: str) -> list[Viability]:
        return [one for (name, zone), one in self.populations.items() if name == species and zone is not None]

    @property
    def drawn(self) -> dict[str, NDArray[np.float64]]:
        """The uncertain parameters, in each run whose values were kept."""
        columns = (
            dict(zip(self.scenario.parameters, np.concatenate(self._parameters).T, strict=True))
            if self._parameters
            else {}
        )
        return {name: columns[name] for name in self.scenario.uncertain}

    @cached_property
    def growth(self) -> dict[str, "Growth"]:
        from abm import growth

        return {name: growth(self.scenario, name) for name in self.scenario.species}

    @cached_property
    def lines(self) -> list[LedgerEntry]:
        return entries(self.scenario.plan)

    def causes(self, population: Viability, *kinds: str) -> dict[str, float]:
        """The mean animals in a replicate under each line of the ledger of these kinds."""
        means = np.abs(self.summed["ledger"][:, population.group].sum(axis=1)) / self.replicates
        found: dict[str, float] = {}
        for entry, mean in zip(self.lines, means.tolist(), strict=True):
            if entry.kind in kinds and mean:
                found[entry.label] = found.get(entry.label, 0) + mean
        return found

    def moves(self, population: Viability) -> tuple[float, float]:
        """The mean animals that came into a zone, and that left it alive."""
        came, left = self.causes(population, "arrival", "entry"), self.causes(population, "departure", "exit")
        return math.fsum(came.values()), math.fsum(left.values())

    def named_moves(self, species: str) -> dict[str, float]:
        """The share of runs in which each animal of the studbook was translocated, the greatest first."""
        named, shares = self.scenario.plan.named, (self.summed["moved"] / self.replicates).tolist()
        order = sorted(range(len(named)), key=lambda place: -shares[place])
        return {named[place].id: shares[place] for place in order if shares[place] and named[place].species == species}

    @property
    def warnings(self) -> list[str]:
        from abm.checks import warnings_after

        found = warnings_after(self.scenario, self.summed["fired"].tolist(), self.replicates)
        if (share := self.spending.share_at_limit) >= _OFTEN_SHORT:
            found.append(
                f"the money all but runs out in {share:.0%} of years. The rules that come later in the year then go "
                "without, so they do less than they could: tallies.csv has what each got."
            )
        return self.jobs[0].agent_warnings + found + self._undoing_warnings() + self.past_warnings

    def _undoing_warnings(self) -> list[str]:
        from abm.checks import BACK_AND_FORTH

        moves, undone = self._undone.moves, self._undone.undone
        if undone < max(_MUCH_UNDONE * moves, self.replicates):
            return []
        return [
            f"animals are moved back and forth. Of the {moves / self.replicates:,.0f} moves in a run, "
            f"{undone / moves:.0%} go to a site that also sends animals away within the same {UNDOING_YEARS} years. "
            + BACK_AND_FORTH
        ]

    @property
    def past_warnings(self) -> list[str]:
        """What is lost where runs could not retrace those of a fit."""
        from abm.replicate import BoundScenario

        found = list(self._cautions)
        if self.strayed:
            details = BoundScenario(self.scenario).central().geometry.process.individuals
            found.append(
                "the fit's own runs could not be repeated exactly, since it was made with another release, engine or "
                "set of rules. Each run goes on from the fit's last counts, but its tallies until then are approximate"
                + ", and so are its animals' ages, places and kinships" * bool(details)
                + ". To carry them on exactly, "
                + ("fit this scenario again." if self.jobs[0].engine == "fast" else "use the fast engine.")
            )
        return found

    def _zone_summary(self, zone: Viability) -> dict[str, Any]:
        moved_in, moved_out = self.moves(zone)
        own_r = {"mean": zone.own_growth.mean, "sd": zone.own_growth.sd}
        return zone.summary() | {"own_r": own_r, "moved_in": moved_in, "moved_out": moved_out}

    def species_summary(self) -> dict[str, Any]:
        from abm.demography import states_assumed

        species = {}
        for name, growth in self.growth.items():
            whole = self.of(name)
            species[name] = whole.summary() | {
                "det_r": growth.rate,
                "det_r_assumes": states_assumed(self.scenario, name) or None,
                "generation_years": growth.generation_years,
                "criterion_e": criterion_e(whole, growth.generation_years),
                "deaths": self.causes(whole, "death"),
                "departures": self.causes(whole, "departure"),
                "gains": self.causes(whole, "birth", "arrival"),
                "moved": self.named_moves(name),
                "zones": {zone.zone: self._zone_summary(zone) for zone in self.zones_of(name)},
            }
        return jsonable(species)

    def summary(self) -> dict[str, Any]:
        """The keys that every command gives for a scenario's runs."""
        found = {"species": self.species_summary(), "variables": jsonable(self.variables.summary())}
        return found | {"cost": self.spending.summary()} | self.objective_summary()

    def objective_summary(self) -> dict[str, Any]:
        """Its key in the JSON; or nothing, if there is no objective."""
        if self.objective is None:
            return {}
        return {"objective": self.of(self.focus, self.objective.zone).estimate(self.objective.measure)._asdict()}


def gather(runner: Runner, pools: list[PooledRuns], label: str = "Simulating") -> list[PooledRuns]:
    """Run the latest job of each pool, into it."""
    before = runner.seconds
    for place, chunk in runner.run([pool.jobs[-1] for pool in pools], label):
        pools[place].add(chunk)
    for pool in pools:
        pool.seconds += (runner.seconds - before) / len(pools)
    return pools
