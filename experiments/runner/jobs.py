"""A job (some replicates of one scenario), and the chunks of results that workers return. No shared disk is needed."""

import hashlib
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.errors import ScenarioError, suggest
from abm.filtering import ParticleFilter
from abm.replicate import BoundScenario, Histories, Recording, Records, joined
from abm.scenario import observations_of
from abm.splitting import Splitting
from experiments.output.garbage import fewer_collections

if TYPE_CHECKING:
    from abm.fast import FastEngine
    from abm.park import MesaEngine

ENGINES = ("fast", "mesa")
MAX_REPLICATES = 100_000_000
_COUNTS_IN_CHUNK, _FOLLOWED_IN_CHUNK = 200_000, 4
_digests: WeakKeyDictionary[Scenario, str] = WeakKeyDictionary()
_kept = threading.local()  # A Dask worker runs several threads, and each needs an engine of its own.


class Chunk(NamedTuple):
    """Some replicates in a row, with the records that their job asked for. `began` and `ended` are clock times, and
    leave out compiling.

    `by_run` also has `parameters` [replicates, parameters], in the scenario's order. After a fit it has `past`, the
    kept run that each replicate repeats. For Vortex's measures it has `midyear` [replicates, years, compartments]. With
    splitting it has only `risk`, which is each replicate's estimate, and with a particle filter that one's records.
    """

    first: int
    by_run: Records
    summed: Records
    began: float
    ended: float
    at_once: int = 1
    """The fewest replicates that keep the engine busy."""

    @property
    def size(self) -> int:
        return len(next(iter(self.by_run.values())))

    @property
    def counts(self) -> NDArray[np.int32]:
        return self.by_run["counts"]

    @property
    def events(self) -> int:
        return int(self.summed["events"])


@dataclass(frozen=True, eq=False)
class Job:
    """Replicates `first` onwards of a scenario.

    `varied` gives parameters a value for each of these replicates. With `splitting`, a replicate is one whole estimate
    of a small risk. With `filtering`, it is one whole particle filter. Animals are also counted at the `further_times`.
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
    splitting: Splitting | None = None
    filtering: ParticleFilter | None = None
    further_times: tuple[float, ...] = ()
    recording: Recording = Recording()
    reduce: Callable[[Scenario, Chunk], Records] | None = None
    """Turns a chunk's records into the few that are wanted of each run, in the worker. Its `repr` says what it does."""

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise ScenarioError(f"there is no engine '{self.engine}'. {suggest(str(self.engine), ENGINES)}")
        if not (isinstance(self.replicates, int | np.integer) and 1 <= self.replicates <= MAX_REPLICATES):
            raise ScenarioError(f"replicates must be a whole number from 1 to {MAX_REPLICATES:,}.")
        if not (isinstance(self.seed, int | np.integer) and self.seed >= 0):
            raise ScenarioError("seed must be a whole number, 0 or more.")
        if self.engine == "fast" and self.agents:
            raise ScenarioError('the fast engine cannot run Python subclasses of agents. Use engine="mesa".')

    @property
    def agent_warnings(self) -> list[str]:
        """A result must say that it had the user's own classes, since its scenario does not."""
        classes = ", ".join(f"{name}: {chosen.__name__}" for name, chosen in (self.agents or {}).items())
        warning = (
            f"these runs have your own agents ({classes}), which may change or call off what a rule does. The scenario "
            "does not hold them, so its description, mean field, bifurcations and det-r leave them out."
        )
        return [warning] if classes else []

    @cached_property
    def engine_key(self) -> str:
        """Equal for two jobs if one engine can run both."""
        classes = {name: chosen.__qualname__ for name, chosen in (self.agents or {}).items()}
        return repr([_digest_of(self.scenario), self.engine, classes, self.recording, self.further_times])

    @cached_property
    def key(self) -> str:
        """A hash that is equal for two jobs if they give replicate i the same numbers."""
        words = [self.engine_key, self.seed, self.splitting, self.filtering, list(self.varied), self.reduce]
        data = [(one.census, one.samples) for one in observations_of(self.scenario)] if self.filtering else []
        figures = (x for one, samples in data for x in (one.years, one.counts, one.low, one.high, samples))
        return _digest(words, [*self.varied.values(), *(x for x in (self.indices, *figures) if x is not None)])

    @property
    def end(self) -> int:
        return self.first + self.replicates

    @property
    def counts_midyear(self) -> bool:
        """Whether Vortex's measures are wanted, and can be had."""
        spec = self.scenario.spec
        is_plain = not (self.filtering or self.further_times)
        return is_plain and spec.vortex and spec.census_every_years == 1 and spec.years % 1 == 0

    @property
    def most_in_chunk(self) -> int:
        scenario = self.scenario
        counts = (scenario.years / min(scenario.spec.census_every_years, 1) + 2) * (
            len(scenario.plan.compartments) + len(scenario.plan.variables)
        )
        # Each zone is pooled apart, at a fixed cost for each chunk, so many zones get larger chunks.
        room = _COUNTS_IN_CHUNK * min(max(len(scenario.landscape.zones) / 20, 1), 10)
        return _FOLLOWED_IN_CHUNK if self.recording.follows else max(1, int(room / counts))


def _digest(words: list[object], arrays: Iterable[NDArray[np.generic]]) -> str:
    digest = hashlib.sha256(repr(words).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:24]


def _digest_of(scenario: Scenario) -> str:
    if scenario not in _digests:
        landscape, past = scenario.landscape, scenario.past
        words: list[object] = [scenario.spec.model_dump_json(warnings=False), scenario.alterations, scenario.plan.named]
        words += [landscape.cell_km, past and (past.years, past.parameters, past.kept and past.kept.seed)]
        words += [[moves.rates for moves in scenario.moves.values()], past and past.held]
        arrays: list[NDArray[np.generic]] = [landscape.quality, landscape.zone, *landscape.layers.values()]
        arrays += [landscape.barriers.east, landscape.barriers.south] if landscape.barriers else []
        arrays += [part for column in scenario.series.values() for part in (column.index, column.values)]
        if past and (kept := past.kept):
            arrays += [kept.numbers, kept.draws, kept.counts, *kept.values.values()]
            arrays += [kept.lineages.keys] if kept.lineages else []
        _digests[scenario] = _digest(words, arrays)
    return _digests[scenario]


def engine_for(job: Job, seconds_left: float = 0) -> "FastEngine | MesaEngine":
    """An engine that is ready for this much more work. The latest is kept, since a job's chunks come in a row."""
    if getattr(_kept, "key", None) != (job.engine_key, job.agents):
        _kept.key = None
        scenario = job.scenario.with_census_every(0.5) if job.counts_midyear else job.scenario
        bound = BoundScenario(scenario, job.further_times)
        past = job.scenario.past
        recording = job.recording.plus(by_run=["strayed"]) if past and past.kept else job.recording
        if job.engine == "fast":
            from abm.fast import FastEngine

            _kept.engine = FastEngine(bound, recording)
        else:
            from abm.park import MesaEngine

            _kept.engine = MesaEngine(bound, recording, job.agents)
        _kept.engine.prepare()
        _kept.key = job.engine_key, job.agents
    if job.engine == "fast" and seconds_left:
        _kept.engine.tune(seconds_left)
    return _kept.engine


@fewer_collections()
def run_chunk(job: Job, part: range, seconds_left: float) -> Chunk:
    """`seconds_left` is the work that each worker still has to do, as far as that is known."""
    engine, began = engine_for(job, seconds_left), time.time()
    if job.splitting:
        engine = cast("FastEngine", engine)  # `check_rare` refuses any other.
        risks, events = zip(*(job.splitting.estimate(engine, job.seed, repeat) for repeat in part), strict=True)
        return Chunk(part.start, {"risk": np.array(risks)}, {"events": np.array(sum(events))}, began, time.time())
    own = slice(part.start - job.first, part.stop - job.first)
    indices = part if job.indices is None else job.indices[own].tolist()
    varied = {name: values[own] for name, values in job.varied.items()}
    if job.filtering:
        records = job.filtering.run(cast("FastEngine", engine), job.seed, indices, varied)
        return Chunk(part.start, records, {"events": np.array(records.pop("events").sum())}, began, time.time())
    parts: list[Histories] = []
    for block in engine.bound.blocks(job.seed, indices, varied):
        parts.append(engine.run_block(block))
        block.restore_past(parts[-1].by_run)
        parts[-1].by_run["parameters"] = block.parameters
        if block.pasts is not None:
            parts[-1].by_run["past"] = block.pasts
    by_run, summed = joined(parts)
    if job.counts_midyear:
        by_run["midyear"] = by_run["counts"][:, 1::2]
        by_run |= {name: by_run[name][:, ::2] for name in ("counts", "diversity", "variables") if name in by_run}
    chunk = Chunk(part.start, by_run, summed, began, time.time(), engine.at_once)
    return chunk._replace(by_run=job.reduce(job.scenario, chunk), ended=time.time()) if job.reduce else chunk
