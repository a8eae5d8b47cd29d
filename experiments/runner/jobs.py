"""A job (some replicates of one scenario), and the chunks of results that workers return. No shared disk is needed."""

import hashlib
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.errors import ScenarioError, suggest
from abm.replicate import BoundScenario

ENGINES = ("fast", "mesa")
MAX_REPLICATES = 100_000_000
_CHUNKS = 48
_MOST_IN_CHUNK = 1000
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


@dataclass(frozen=True, eq=False)
class Job:
    """Replicates `first` onwards of a scenario.

    `varied` gives parameters a value for each of these replicates. With `fork`, a census and another seed, each
    replicate repeats its own past up to that census, and has other random numbers after it.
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
            scenario.plan.named,
        ]
        digest = hashlib.sha256(repr([*words, list(self.varied), landscape.cell_km, _version("rhinosim")]).encode())
        arrays = [landscape.quality, landscape.zone, *landscape.layers.values(), *self.varied.values()]
        arrays += [landscape.barriers.east, landscape.barriers.south] if landscape.barriers else []
        arrays += [part for column in scenario.series.values() for part in (column.index, column.values)]
        for array in (*arrays, *([] if self.indices is None else [self.indices])):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:24]

    def parts(self) -> Iterator[range]:
        """The replicates of each chunk. They depend on the job alone, and not on the workers."""
        scenario, end = self.scenario, self.first + self.replicates
        counts = (scenario.years / min(scenario.spec.census_every_years, 1) + 2) * len(scenario.plan.compartments)
        size = max(1, int(min(self.replicates / _CHUNKS, _MOST_IN_CHUNK, _COUNTS_IN_CHUNK / counts)))
        return (range(start, min(start + size, end)) for start in range(self.first, end, size))


def engine_for(job: Job) -> Any:
    """An engine that is ready to run. The latest is kept, since chunks of one work come in a row."""
    if getattr(_kept, "key", None) != (job.key, job.agents):
        _kept.key = None
        if job.engine == "fast":
            from abm.fast import FastEngine

            _kept.engine = FastEngine(BoundScenario(job.scenario))
        else:
            from abm.park import MesaEngine

            _kept.engine = MesaEngine(BoundScenario(job.scenario), job.agents)
        _kept.engine.prepare()
        _kept.key = job.key, job.agents
    return _kept.engine


def run_chunk(job: Job, part: range, release: str) -> Chunk:
    if _version("rhinosim") != release:
        raise ScenarioError(
            f"a worker has rhinosim {_version('rhinosim')}, and this is {release}. Install the same on all."
        )
    engine, began = engine_for(job), time.time()
    own = slice(part.start - job.first, part.stop - job.first)
    indices = part if job.indices is None else job.indices[own].tolist()
    varied = {name: values[own] for name, values in job.varied.items()}
    histories, parameters = [], []
    for replicate in engine.bound.replicates(job.seed, indices, varied, job.fork):
        histories.append(engine.run(replicate))
        parameters.append(list(replicate.parameters.values()))
    genetic = any(life.lethal_equivalents is not None for life in job.scenario.plan.lives.values())
    return Chunk(
        part.start,
        np.array([history.counts for history in histories], dtype=np.int32),
        np.array([history.diversity for history in histories] if genetic else [], dtype=np.float32),
        np.array(parameters, dtype=float),
        np.sum([history.ledger for history in histories], axis=0),
        np.array([history.yearly for history in histories], dtype=np.int32),
        np.sum([history.firings for history in histories], axis=0),
        np.sum([history.parents for history in histories], axis=0),
        np.sum([history.moved for history in histories], axis=0),
        sum(history.events for history in histories),
        began,
        time.time(),
    )
