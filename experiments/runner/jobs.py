"""A job (some replicates of one scenario), and the chunks of results that workers return. No shared disk is needed."""

import hashlib
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.errors import ScenarioError, suggest
from abm.replicate import BoundScenario, Histories, joined
from abm.splitting import Splitting

ENGINES = ("fast", "mesa")
MAX_REPLICATES = 100_000_000
_COUNTS_IN_CHUNK = 200_000
_version = cache(version)  # Reading it from the disk takes longer than a small chunk does.
_kept = threading.local()  # A Dask worker runs several threads, and each needs an engine of its own.


class Chunk(NamedTuple):
    """Some replicates in a row. `began` and `ended` are clock times, and leave out compiling."""

    first: int
    counts: NDArray[np.int32]
    """[replicates, censuses, compartments]"""
    diversity: NDArray[np.float32]
    """[replicates, censuses, places * species], or empty with no genetics."""
    parameters: NDArray[np.float64]
    """[replicates, parameters], in the scenario's order."""
    ledger: NDArray[np.int64]
    """[entries, compartments], summed over the replicates."""
    yearly: NDArray[np.int32]
    """[replicates, years, compartments]: the counts at each new year, or none if the censuses have them all."""
    firings: NDArray[np.int64]
    """Each rule's events, summed over the replicates."""
    parents: NDArray[np.float64]
    """[species, 2]: the sum of the mean ages of each young's parents, and the number of those young."""
    moved: NDArray[np.int64]
    """[named animals]: the replicates in which each was translocated."""
    events: int
    began: float
    ended: float
    at_once: int = 1
    """The fewest replicates that keep the engine busy."""
    risks: NDArray[np.float64] = np.zeros(0)
    """With splitting, each replicate's estimate of the risk. The other arrays are then empty."""
    midyear: NDArray[np.int32] = np.zeros(0, np.int32)
    """[replicates, years, compartments]: the counts at the middle of each year, if the job `counts_midyear`."""


@dataclass(frozen=True, eq=False)
class Job:
    """Replicates `first` onwards of a scenario.

    `varied` gives parameters a value for each of these replicates. With `fork`, a census and another seed, each
    replicate repeats its own past up to that census, and has other random numbers after it. With `splitting`,
    a replicate is one whole estimate of a small risk.
    """

    scenario: Scenario
    replicates: int
    seed: int = 1
    engine: str = "fast"
    first: int = 0
    varied: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    agents: Mapping[str, type] | None = None
    indices: NDArray[np.int64] | None = None
    """The replicates' numbers, if they do not simply count up from `first`."""
    fork: tuple[int, int] | None = None
    splitting: Splitting | None = None

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise ScenarioError(f"there is no engine '{self.engine}'. {suggest(str(self.engine), ENGINES)}")
        if not (isinstance(self.replicates, int | np.integer) and 1 <= self.replicates <= MAX_REPLICATES):
            raise ScenarioError(f"replicates must be a whole number from 1 to {MAX_REPLICATES:,}.")
        if not (isinstance(self.seed, int | np.integer) and self.seed >= 0):
            raise ScenarioError("seed must be a whole number, 0 or more.")
        if self.engine == "fast" and self.agents:
            raise ScenarioError('the fast engine cannot run Python subclasses of agents. Use engine="mesa".')
        if self.engine == "mesa" and self.fork:
            raise ScenarioError("only the fast engine can fork a replicate midway.")

    @cached_property
    def key(self) -> str:
        """A hash that is equal for two jobs if they give replicate i the same numbers."""
        scenario, landscape = self.scenario, self.scenario.landscape
        classes = {name: chosen.__qualname__ for name, chosen in (self.agents or {}).items()}
        words = [
            scenario.spec.model_dump_json(warnings=False),
            scenario.alterations,
            self.seed,
            self.engine,
            classes,
            self.fork,
            self.splitting,
            scenario.plan.named,
        ]
        digest = hashlib.sha256(repr([*words, list(self.varied), landscape.cell_km, _version("rhinosim")]).encode())
        arrays = [landscape.quality, landscape.zone, *landscape.layers.values(), *self.varied.values()]
        arrays += [landscape.barriers.east, landscape.barriers.south] if landscape.barriers else []
        arrays += [part for column in scenario.series.values() for part in (column.index, column.values)]
        for array in (*arrays, *([] if self.indices is None else [self.indices])):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:24]

    @property
    def end(self) -> int:
        return self.first + self.replicates

    @property
    def counts_midyear(self) -> bool:
        """Whether Vortex's measures are wanted, and can be had."""
        spec = self.scenario.spec
        return spec.vortex and spec.census_every_years == 1 and spec.years % 1 == 0

    @property
    def most_in_chunk(self) -> int:
        scenario = self.scenario
        counts = (scenario.years / min(scenario.spec.census_every_years, 1) + 2) * len(scenario.plan.compartments)
        return max(1, int(_COUNTS_IN_CHUNK / counts))


def engine_for(job: Job) -> Any:
    """An engine that is ready to run. The latest is kept, since chunks of one work come in a row."""
    if getattr(_kept, "key", None) != (job.key, job.agents):
        _kept.key = None
        bound = BoundScenario(job.scenario.with_census_every(0.5) if job.counts_midyear else job.scenario)
        if job.engine == "fast":
            from abm.fast import FastEngine

            _kept.engine = FastEngine(bound)
        else:
            from abm.park import MesaEngine

            _kept.engine = MesaEngine(bound, job.agents)
        _kept.engine.prepare()
        _kept.key = job.key, job.agents
    elif job.engine == "fast":
        _kept.engine.tune()
    return _kept.engine


def run_chunk(job: Job, part: range, release: str) -> Chunk:
    if _version("rhinosim") != release:
        raise ScenarioError(
            f"a worker has rhinosim {_version('rhinosim')}, and this is {release}. Install the same on all."
        )
    engine, began = engine_for(job), time.time()
    if job.splitting:
        risks, events = zip(*(job.splitting.estimate(engine, job.seed, repeat) for repeat in part), strict=True)
        empty: Any = dict.fromkeys((*Histories._fields, "parameters"), np.zeros((len(part), 0)))
        return Chunk(
            part.start, **empty | {"events": sum(events)}, began=began, ended=time.time(), risks=np.array(risks)
        )
    own = slice(part.start - job.first, part.stop - job.first)
    indices = part if job.indices is None else job.indices[own].tolist()
    varied = {name: values[own] for name, values in job.varied.items()}
    histories, parameters = list[Histories](), []
    fork = job.fork and (job.fork[0] * (1 + job.counts_midyear), job.fork[1])
    for block in engine.bound.blocks(job.seed, indices, varied, fork):
        histories.append(engine.run_block(block))
        parameters.append(block.parameters)
    chunk = Chunk(
        first=part.start,
        parameters=np.concatenate(parameters),
        **joined(histories)._asdict(),
        began=began,
        ended=time.time(),
        at_once=engine.at_once,
    )
    if not job.counts_midyear:
        return chunk
    diversity = chunk.diversity[:, ::2] if chunk.diversity.size else chunk.diversity
    return chunk._replace(counts=chunk.counts[:, ::2], diversity=diversity, midyear=chunk.counts[:, 1::2])
