"""Running a block of counts-only replicates in lanes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.fast import layout
from abm.fast.cache import compiled
from abm.fast.lane_source import CONTROL, FIXED_ROWS, WIDTH, LaneCode
from abm.replicate import run_errors
from abm.replicate.binding import BoundScenario
from abm.replicate.history import Histories
from abm.replicate.process import Process
from abm.scenario.timeline import after_census

_BUDGET = 1 << 20  # Events of each lane between returns to Python, which looks for Ctrl-C and at the run's pace.
_NOTHING = np.zeros((0, 0, 0), np.int32)


class Lanes:
    def __init__(self, bound: BoundScenario, process: Process, code: LaneCode) -> None:
        self._bound, self.process, self._code, self._advance = bound, process, code, compiled(code.source)
        room = np.zeros(code.rows * WIDTH + 8)
        self._lanes = room[-room.ctypes.data % 64 // 8 :][: code.rows * WIDTH]  # No vector then spans two cache lines.

    def run(self, stops: Any, slots: Any, counts: NDArray[np.int64], seeds: Any, fork: Any = None) -> Histories:
        """`counts` and `seeds` have a row for each replicate, and `slots` that or one for all. `fork` is a census, and
        the seeds of what follows it."""
        bound, (size, kinds), species = self._bound, counts.shape, len(self.process.plan.lives)
        census = np.zeros((size, len(bound.times), kinds), np.int32)
        yearly = np.zeros((size, math.ceil(bound.scenario.years) * bound.counts_yearly, kinds), np.int32)
        counts, records = np.array(counts, order="C"), (census, yearly if bound.counts_yearly else _NOTHING)
        middle = after_census(stops, fork[0]) if fork else len(stops)
        fired = self.advance(stops, range(middle), slots, counts, seeds, *records)
        if fork:
            fired += self.advance(stops, range(middle, len(stops)), slots, counts, fork[1], *records)
        firings = np.bincount(self._code.keys, fired, len(self.process.keys)).astype(np.int64)
        ledger, nothing = np.tensordot(fired, self._code.ledgers, 1), np.zeros(0, np.float32)
        return Histories(
            census, ledger, nothing, int(fired.sum()), firings, yearly, np.zeros((species, 2)), np.zeros(0, int)
        )

    def advance(
        self,
        stops: Any,
        span: range,
        slots: Any,
        counts: Any,
        seeds: Any,
        census: Any = _NOTHING,
        yearly: Any = _NOTHING,
    ) -> NDArray[np.int64]:
        """Carry `counts` through this span of the stops, in place. Returns how often each reaction fired."""
        scenario, control = self._bound.scenario, np.zeros(1, CONTROL)
        run, passed = control[0], np.zeros(len(self._code.keys) + 1, np.int64)
        run["first"], run["until"], run["limit"] = span.start, span.stop, scenario.spec.max_animals
        while True:
            run["status"], run["budget"] = layout.RUNNING, run["sweeps"] + _BUDGET
            self._advance(control, self._lanes, stops, slots, seeds, counts, census, yearly, passed)
            if run["status"] == layout.RUNNING:
                return -np.diff(passed)
            if run["status"] == layout.TOO_MANY:
                raise run_errors.too_many_animals(scenario, float(run["time"]), scenario.spec.max_animals)
            if run["status"] == layout.BAD_VALUE:
                channel = self.process.continuous[run["culprit"]].channel
                raise run_errors.bad_value(scenario, float(run["time"]), channel, float(run["value"]))
            lanes = dict(zip(FIXED_ROWS, self._lanes.reshape(-1, WIDTH)[:, : run["active"]].tolist(), strict=False))
            for time, began in zip(lanes["time"], lanes["began"], strict=True):
                if run["sweeps"] - began > _BUDGET / 2:
                    run_errors.check_pace(scenario, time, run["sweeps"] - began)
