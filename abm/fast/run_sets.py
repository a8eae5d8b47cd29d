"""Many runs that advance together from pause to pause, and can be copied over one another there."""

import numpy as np
from numpy.typing import NDArray

from abm.fast.engine import BUDGET, FastEngine
from abm.fast.lanes.running import Lanes
from abm.fast.machine_code import code_for
from abm.fast.run_state import RunState
from abm.fast.tables import layout
from abm.fast.tables.arrays import Arrays, write_addresses
from abm.replicate.binding import BoundScenario
from abm.replicate.block import Block
from abm.scenario.seeds import SEED_WORDS
from abm.scenario.timeline import with_pauses
from abm.scenario.yearly_inputs import Inputs


def run_set_of(engine: FastEngine, block: Block, pauses: NDArray[np.float64]) -> "LaneRuns | GeneralRuns":
    """The pauses include every new year, and the end."""
    lanes = engine.lanes(block.only_process())
    return LaneRuns(engine.bound, lanes, block, pauses) if lanes else GeneralRuns(engine, block, pauses)


def bytes_a_run(engine: FastEngine) -> int:
    """The size of a run's state at its start, and of the copy that it can go back to."""
    if engine.lanes((central := engine.bound.central()).geometry.process):
        return 0
    engine.start(central)
    return 2 * RunState(engine.state.runs, _lengths(engine), engine.room).rows.nbytes


def _lengths(engine: FastEngine) -> dict[str, int]:
    """A set's runs are counted only at their latest pause."""
    variables = engine.bound.record_types["variables"].shape[1]
    return engine.lengths | {"census": engine.lengths["counts"], "variables": variables, "yearly": 0, "diversity": 0}


def _fresh_seeds(runs: int, rng: np.random.Generator) -> NDArray[np.uint64]:
    return np.reshape(rng.bit_generator.random_raw(runs * SEED_WORDS), (runs, SEED_WORDS))


class LaneRuns:
    """A run's whole state is its counts."""

    def __init__(self, bound: BoundScenario, lanes: Lanes, block: Block, pauses: NDArray[np.float64]) -> None:
        self._bound, self._lanes, self.events = bound, lanes, 0
        self._timeline, self._ends = with_pauses(block.timeline(lanes.process), pauses)
        # The counts are the whole state, so a fitted past need not be run again.
        self.counts = np.array(
            block.resumption.counts if block.resumption else block.starting_counts(), np.int64, order="C"
        )

    def set_year(self, inputs: Inputs) -> None:
        self._yearly_values = self._bound.yearly_values.table(self._lanes.process, inputs)

    def copy(self, sources: NDArray[np.intp]) -> None:
        self.counts = self.counts[sources]
        self._yearly_values = self._yearly_values[sources] if len(self._yearly_values) > 1 else self._yearly_values

    def advance(self, pause: int, rng: np.random.Generator | None) -> None:
        """Run to a pause from the one before, each run on a fresh stream. With no `rng`, it is within the past."""
        if rng is not None:
            span, seeds = range(*self._ends[pause - 1 : pause + 1]), _fresh_seeds(len(self.counts), rng)
            self.events += self._lanes.advance(self._timeline, span, self._yearly_values, self.counts, seeds)


class GeneralRuns:
    """`state` holds every run. Each has a table of addresses, which points to its own row of that, and to the constant
    arrays that it shares with its first ancestor."""

    def __init__(self, engine: FastEngine, block: Block, pauses: NDArray[np.float64]) -> None:
        self._engine, self._replicates, self.events = engine, list(block), 0
        self._constants: list[Arrays] = []  # They are kept, since the tables point into them.
        self._tables = np.zeros((len(block), len(layout.ARRAYS), 2), np.int64)
        runs, ends, lengths, latest = bytearray(), [], dict[str, int](), None
        paused: dict[int, tuple[NDArray[np.void], NDArray[np.intp]]] = {}
        for place, replicate in enumerate(self._replicates):
            engine.start(replicate)
            if id(replicate.timeline) not in paused:
                paused[id(replicate.timeline)] = with_pauses(replicate.timeline, pauses)
            timeline, own_ends = paused[id(replicate.timeline)]
            self._add_constants(place, engine.constants | {"timeline": timeline})
            runs += engine.state.rows[0, : layout.ARRAYS["run"].itemsize].data
            ends.append(own_ends)
            if engine.lengths is not latest:
                latest = engine.lengths
                lengths = {name: max(length, lengths.get(name, 0)) for name, length in _lengths(engine).items()}
        self._kernels = engine.code.kernels if block.only_process() else code_for({})
        self._origins, self._ends = np.arange(len(ends)), np.array(ends)
        self.state = RunState(np.frombuffer(runs, layout.ARRAYS["run"]), lengths, engine.room)
        for unused in ("values_a_year", "diversity_columns", "counts_yearly"):
            self.state.runs[unused] = 0
        self._before = self.state.copy()

    def _add_constants(self, place: int, arrays: Arrays) -> None:
        """Most are those of the run before, and finding an array's address is slow."""
        before = self._constants[-1] if place else {}
        self._tables[place] = self._tables[place - 1]
        write_addresses(self._tables[place], {name: x for name, x in arrays.items() if x is not before.get(name)})
        self._constants.append(arrays)

    @property
    def counts(self) -> NDArray[np.int64]:
        return self.state["counts"]

    def set_year(self, inputs: Inputs) -> None:
        """Just before the runs open a year."""
        values = self._engine.bound.yearly_values
        geometries = [self._replicates[origin].geometry for origin in self._origins]
        processes = dict.fromkeys(geometry.process for geometry in geometries)
        self._values = rows = np.zeros((len(geometries), max(len(one.yearly_values) for one in processes)))
        self._tables[:, layout.PLACES["yearly_values"], 0] = rows.ctypes.data + rows.strides[0] * np.arange(len(rows))
        self._maps = []
        for process in processes:
            table, own = values.table(process, inputs), rows[:, : len(process.yearly_values)]
            places = [place for place, geometry in enumerate(geometries) if geometry.process is process]
            own[places] = table[np.remainder(places, len(table)), 0]
            for place in places if process.yearly_maps else ():
                own[place], maps = values.with_maps(geometries[place], own[place : place + 1], inputs, place)
                self._tables[place, layout.PLACES["maps"]] = maps.ctypes.data, maps.size
                self._maps.append(maps)

    def copy(self, sources: NDArray[np.intp]) -> None:
        """Each place takes the run that was at its source, history and all."""
        changed = np.flatnonzero(sources != np.arange(len(sources)))
        self.state.rows[changed] = self.state.rows[sources[changed]]
        self._tables, self._origins = self._tables[sources], self._origins[sources]

    def advance(self, pause: int, rng: np.random.Generator | None) -> None:
        """Run to a pause from the one before, each run on a fresh stream or, with no `rng`, on its own."""
        events = int(self.state.runs["events"].sum())
        if rng is not None:
            self.state["run"].view(np.uint64)[:, :SEED_WORDS] = _fresh_seeds(len(self._origins), rng)
        self.state.runs["until"] = self._ends[self._origins, pause]
        self._before.rows[:] = self.state.rows
        while cramped := self._run():
            self.state, self._before = self.state.grown(self._engine.room), self._before.grown(self._engine.room)
            self.state.rows[cramped] = self._before.rows[cramped]
        self.events += int(self.state.runs["events"].sum()) - events

    def _run(self) -> list[int]:
        """Until all have reached the pause, or some lack room. Those are returned."""
        runs, cramped = self.state.runs, list[int]()
        self.state.write_addresses(self._tables)
        while not cramped and ((runs["stop"] < runs["until"]).any() or runs["status"].any()):
            runs["budget"], runs["status"] = BUDGET, layout.RUNNING
            self._kernels.advance(self._tables.ctypes.data, len(runs), self._tables.strides[0])
            for place in np.flatnonzero(runs["status"]).tolist():
                self._engine.start(self._replicates[self._origins[place]])  # So that an error names its own rule.
                if self._engine.needs_room(runs[place]):
                    cramped.append(place)
        return cramped
