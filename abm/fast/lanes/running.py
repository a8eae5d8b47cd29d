"""Running a block of counts-only replicates in lanes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.fast.compiler.cache import compiled
from abm.fast.lanes.source import CONTROL, FIXED_ROWS, WIDTH, LaneCode
from abm.fast.tables import layout
from abm.replicate import run_errors
from abm.replicate.binding import BoundScenario
from abm.replicate.block import Resumption
from abm.replicate.process import Process
from abm.replicate.records import Histories, Recording
from abm.scenario.timeline import after_census

_BUDGET = 1 << 20  # Events of each lane between returns to Python, which looks for Ctrl-C and at the run's pace.
_NOTHING, _NO_FACTORS = np.zeros((0, 0, 0), np.int32), np.zeros((0, 0, 0))


class _Into(NamedTuple):
    """Where the lanes write. `passed` is [runs or 1, years or 1, reactions]: the events of each reaction and of all
    later ones. Any other array that has no rows is not written."""

    census: NDArray[np.int32]
    yearly: NDArray[np.int32]
    move_factor: NDArray[np.float64]
    passed: NDArray[np.int64]


def _records_per_event(process: Process, code: LaneCode) -> dict[str, NDArray[np.int64]]:
    """What one event of each reaction adds to each of the records that count events."""
    places, zones = np.array(process.compartments.places), len(process.plan.zone_km2)
    reactions = np.arange(len(code.keys))
    tallies = np.zeros((*code.ledgers.shape[:2], places[-1] + 1), np.int64)
    np.add.at(tallies.T, places, code.ledgers.T)
    firings = np.zeros((len(reactions), len(process.keys), zones + 1), np.int64)
    firings[reactions, code.keys, np.where(code.subjects >= 0, places[code.subjects] % zones, zones)] = 1
    return {
        "ledger": code.ledgers,
        "tallies": tallies,
        "firings": firings,
        "fired": firings.sum(axis=2),
        "events": np.ones_like(reactions),
    }


class Lanes:
    def __init__(self, bound: BoundScenario, process: Process, code: LaneCode, recording: Recording) -> None:
        self._bound, self.process, self._code, self._recording = bound, process, code, recording
        self._advance = compiled(code.source)
        self._per_event = _records_per_event(process, code)
        room = np.zeros(code.rows * WIDTH + 8)
        self._lanes = room[-room.ctypes.data % 64 // 8 :][: code.rows * WIDTH]  # No vector then spans two cache lines.

    def run(
        self, timeline: Any, yearly_values: Any, counts: NDArray[np.int64], seeds: Any, resumption: Resumption | None
    ) -> Histories:
        """`counts` and `seeds` have a row for each replicate, and `yearly_values` that or one for all."""
        types, recording, size = self._bound.record_types, self._recording, len(counts)
        rows = {
            name: np.zeros((size, *types[name].shape), types[name].dtype) for name in ("counts", "yearly", "strayed")
        }
        if "move_factor" in recording:
            rows["move_factor"] = np.ones((size, *types["move_factor"].shape))
        runs = size if not self._per_event.keys().isdisjoint(recording.by_run) else 1
        years = types["tallies"].shape[0] if "tallies" in recording or "firings" in recording else 1
        passed = np.zeros((runs, years, len(self._code.keys) + 1), np.int64)
        counts = np.array(counts, order="C")
        kept = rows["counts"], rows["yearly"], rows.get("move_factor", _NO_FACTORS)
        census, yearly, factors = (one if one.size else one[:0] for one in kept)
        into = _Into(census, yearly, factors, passed)
        middle = len(timeline)
        if resumption:
            middle = after_census(timeline, int(np.searchsorted(self._bound.times, resumption.time)))
        self._advance_into(into, timeline, range(middle), yearly_values, counts, seeds)
        if resumption:
            rows["strayed"][:] = (counts != resumption.counts).any(axis=1)
            counts[:] = resumption.counts
            self._advance_into(into, timeline, range(middle, len(timeline)), yearly_values, counts, resumption.seed)
        fired = -np.diff(passed)

        def record(name: str, runs: int) -> NDArray[Any]:
            """For each run, or in rows that add up to the sum over the runs."""
            if name in self._per_event:
                by_year = name in ("tallies", "firings")
                return np.tensordot(fired if by_year else fired.sum(axis=1), self._per_event[name], 1)
            return rows[name] if name in rows else np.zeros((runs, *types[name].shape), types[name].dtype)

        by_run = {name: record(name, size) for name in recording.by_run}
        return Histories(by_run, {name: record(name, 1).sum(axis=0) for name in recording.summed})

    def advance(self, timeline: Any, span: range, yearly_values: Any, counts: Any, seeds: Any) -> int:
        """Carry `counts` through this span of the stops, in place, and record nothing. Returns the events."""
        passed = np.zeros((1, 1, len(self._code.keys)), np.int64)
        self._advance_into(_Into(_NOTHING, _NOTHING, _NO_FACTORS, passed), timeline, span, yearly_values, counts, seeds)
        return int(passed[0, 0, 0])

    def _advance_into(
        self, into: _Into, timeline: Any, span: range, yearly_values: Any, counts: Any, seeds: Any
    ) -> None:
        scenario, control = self._bound.scenario, np.zeros(1, CONTROL)
        run = control[0]
        run["first"], run["until"], run["limit"] = span.start, span.stop, scenario.spec.max_animals
        while True:
            run["status"], run["budget"] = layout.RUNNING, run["sweeps"] + _BUDGET
            self._advance(
                control,
                self._lanes,
                timeline,
                yearly_values,
                seeds,
                counts,
                into.census,
                into.yearly,
                into.passed,
                into.move_factor,
            )
            if run["status"] == layout.RUNNING:
                return
            if run["status"] == layout.TOO_MANY:
                raise run_errors.too_many_animals(scenario, float(run["time"]), scenario.spec.max_animals)
            if run["status"] == layout.BAD_VALUE:
                channel = self.process.continuous[run["culprit"]].channel
                raise run_errors.bad_value(scenario, float(run["time"]), channel, float(run["value"]))
            lanes = dict(zip(FIXED_ROWS, self._lanes.reshape(-1, WIDTH)[:, : run["active"]].tolist(), strict=False))
            for time, began in zip(lanes["time"], lanes["began"], strict=True):
                if run["sweeps"] - began > _BUDGET / 2:
                    run_errors.check_pace(scenario, time, run["sweeps"] - began)
