"""Many runs that advance together from pause to pause, and can be copied over one another there."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.fast.engine import BUDGET, FastEngine
from abm.fast.lanes.running import Lanes
from abm.fast.machine_code import code_for
from abm.fast.tables import layout
from abm.fast.tables.arrays import address_table
from abm.replicate.binding import BoundScenario
from abm.replicate.block import Block
from abm.scenario.seeds import SEED_WORDS
from abm.scenario.timeline import with_pauses
from abm.scenario.yearly_inputs import Inputs

_NAMES = list(layout.ARRAYS)
_OWN = ["run", "terms", "fields", "yearly_values", *_NAMES[_NAMES.index("values") : _NAMES.index("copies")]]
"""The arrays that each run needs for itself. The others do not change, or are records that nobody reads."""
_LINE = 64


class OutOfRoom(Exception):
    """A run has outgrown its arrays, and the engine has enlarged them for the next runs."""


def run_set_of(engine: FastEngine, block: Block, pauses: NDArray[np.float64]) -> "LaneRuns | GeneralRuns":
    """The pauses include every new year, and the end."""
    lanes = engine.lanes(block.only_process())
    return LaneRuns(engine.bound, lanes, block, pauses) if lanes else GeneralRuns(engine, block, pauses)


def bytes_a_run(engine: FastEngine) -> int:
    """The size of a run's state at its start."""
    if engine.lanes((central := engine.bound.central()).geometry.process):
        return 0
    engine.start(central)
    return sum(engine.arrays[name].nbytes for name in _OWN if name != "yearly_values")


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
    """A run's own arrays lie side by side in one row of bytes. Its table of addresses points there, and to the arrays
    that it shares with its first ancestor."""

    def __init__(self, engine: FastEngine, block: Block, pauses: NDArray[np.float64]) -> None:
        self._engine, self._replicates, self.events = engine, list(block), 0
        starts, paused = [], dict[int, Any]()
        for replicate in self._replicates:
            engine.start(replicate)
            if id(replicate.timeline) not in paused:
                paused[id(replicate.timeline)] = with_pauses(replicate.timeline, pauses)
            own = {"run": engine.arrays["run"].copy(), "yearly_values": replicate.yearly_values[0]}
            starts.append(engine.arrays | own | {"timeline": paused[id(replicate.timeline)][0]})
        self._code = engine.code if block.only_process() else code_for({})
        self._shared, self._origins = starts, np.arange(len(starts))
        self._ends = np.array([paused[id(replicate.timeline)][1] for replicate in self._replicates])
        self._tables = np.array([address_table(arrays) for arrays in starts])
        sizes = [-(-max(arrays[name].nbytes for arrays in starts) // _LINE) * _LINE for name in _OWN]
        self._offsets = dict(zip(_OWN, np.cumsum([0, *sizes]).tolist(), strict=False))
        self._rows = np.zeros((len(starts), sum(sizes)), np.uint8)
        for name in ("run", "terms", "fields", "values", "low", "high"):  # The rest are filled in as the run starts.
            for row, arrays in zip(self._rows[:, self._offsets[name] :], starts, strict=True):
                row[: arrays[name].nbytes] = arrays[name].view(np.uint8)
        self._runs = self._view("run", layout.RUN, 1)[:, 0]
        for unused in ("values_a_year", "diversity_columns", "counts_yearly"):
            self._runs[unused] = 0
        self.counts = self._view("counts", np.int64, len(starts[0]["counts"]))
        self._point_to_rows()

    def _view(self, name: str, kind: Any, length: int) -> NDArray[Any]:
        strides = self._rows.strides[0], np.dtype(kind).itemsize
        return np.ndarray((len(self._rows), length), kind, self._rows, self._offsets[name], strides)

    def _point_to_rows(self) -> None:
        firsts = self._rows.ctypes.data + self._rows.strides[0] * np.arange(len(self._rows))[:, None]
        self._tables[:, [_NAMES.index(name) for name in _OWN], 0] = firsts + list(self._offsets.values())

    def set_year(self, inputs: Inputs) -> None:
        yearly_values, geometries = (
            self._engine.bound.yearly_values,
            [self._replicates[origin].geometry for origin in self._origins],
        )
        self._maps = []
        for process in dict.fromkeys(geometry.process for geometry in geometries):
            table, rows = (
                yearly_values.table(process, inputs),
                self._view("yearly_values", float, len(process.yearly_values)),
            )
            places = [place for place, geometry in enumerate(geometries) if geometry.process is process]
            rows[places] = table[np.remainder(places, len(table)), 0]
            for place in places if process.yearly_maps else ():
                rows[place], maps = yearly_values.with_maps(geometries[place], rows[place : place + 1], inputs, place)
                self._tables[place, _NAMES.index("maps")] = maps.ctypes.data, maps.size
                self._maps.append(maps)

    def copy(self, sources: NDArray[np.intp]) -> None:
        """A run that is copied must keep its own place."""
        for place in np.flatnonzero(sources != np.arange(len(sources))).tolist():
            self._rows[place] = self._rows[sources[place]]
        self._tables, self._origins = self._tables[sources], self._origins[sources]
        self._point_to_rows()

    def advance(self, pause: int, rng: np.random.Generator | None) -> None:
        """Run to a pause from the one before, each run on a fresh stream or, with no `rng`, on its own."""
        runs, before = self._runs, int(self._runs["events"].sum())
        if rng is not None:
            self._view("run", np.uint64, SEED_WORDS)[:] = _fresh_seeds(len(runs), rng)
        runs["until"] = self._ends[self._origins, pause]
        while (runs["stop"] < runs["until"]).any() or runs["status"].any():
            runs["budget"], runs["status"] = BUDGET, layout.RUNNING
            self._code(self._tables.ctypes.data, len(runs), self._tables.strides[0])
            for place in np.flatnonzero(runs["status"]):
                self._engine.start(self._replicates[self._origins[place]])  # So that an error names its own rule.
                if self._engine.needs_restart(runs[place]):
                    raise OutOfRoom
        self.events += int(runs["events"].sum()) - before
