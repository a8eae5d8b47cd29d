"""The mean field followed through a run, by the same timeline as the animals."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import BDF, ODEintWarning, odeint

from abm.channels.plan import reads_time
from abm.equations.balance import Balance
from abm.equations.compiling import OfCounts, compiled
from abm.errors import SimulationError
from abm.formulas.expressions import ZERO
from abm.scenario.scenario import Scenario
from abm.scenario.timeline import BATCH, CENSUS, NEW_YEAR, census_times
from abm.scenario.yearly_inputs import timeline_of

_SEASONAL_STEP = 1 / 200  # The longest, so that no short season is stepped over.
_ACCURACY, _MOST_STEPS, _MOST_STIFF_STEPS = {"rtol": 1e-9, "atol": 1e-10}, 50_000, 2000
_PIECES_A_YEAR, _SMALL = 120, 1e-7
_TRACE = 1e-30  # Stands for none, so that a share of an empty group is still a number.
_LAST_ANIMALS = 1e-6  # Losses fade out below this, since a fixed quota would otherwise take a count below 0.


def _arguments(state: list[float], animals: int, time: float) -> list[float]:
    """The first entries of a state are numbers of `animals`. The rest are variables, which may be below 0."""
    return [_TRACE if count < _TRACE else count for count in state[:animals]] + state[animals:] + [time]


def _slope(state: NDArray[np.float64], time: float, flow: OfCounts, animals: int) -> list[float]:
    counts = state.tolist()
    rates = flow(_arguments(counts, animals, time))
    pairs = zip(rates[:animals], counts, strict=False)
    return [max(rate, -count / _LAST_ANIMALS) if rate < 0 else rate for rate, count in pairs] + rates[animals:]


def _flowed(
    state: NDArray[np.float64], start: float, end: float, longest: float, flow: OfCounts, animals: int
) -> NDArray[np.float64]:
    """LSODA starts with an explicit method, which can fail while a quota holds a group at zero. BDF then takes over.
    `longest` is the longest step, or 0 for any. The caller turns LSODA's warning into an error."""
    with suppress(ODEintWarning):
        path = odeint(_slope, state, [start, end], (flow, animals), mxstep=_MOST_STEPS, hmax=longest, **_ACCURACY)
        return np.asarray(path[-1])
    solver = BDF(lambda time, x: _slope(x, time, flow, animals), start, state, end, longest or math.inf, **_ACCURACY)
    for _ in range(_MOST_STIFF_STEPS):
        if solver.status != "running":
            break
        solver.step()
    if solver.status != "finished":
        raise ArithmeticError("neither method reached the end")
    return np.asarray_chkfinite(solver.y)


class Piece(NamedTuple):
    """Part of the linearised equations: they flow by this Jacobian for some `years` or, if those are 0, jump by it."""

    years: float
    jacobian: NDArray[np.float64]


class Solver:
    """The equations as functions of a state, which has a number for each of the balance's `unknowns`."""

    def __init__(self, scenario: Scenario, balance: Balance) -> None:
        self._scenario, self._balance, inputs = scenario, balance, balance.fluxes.inputs
        self._animals, self._is_seasonal = len(balance.present), reads_time(scenario.plan)
        censuses = census_times(scenario.years, scenario.spec.census_every_years)
        self._timeline = timeline_of(censuses, [channel for channel, _ in balance.batches], inputs)
        tallies = {channel.schedule.tally: 1.0 for channel in scenario.plan.channels if channel.schedule}
        self._names = [*inputs, *tallies]
        self._by_year = np.nan_to_num(np.column_stack(np.broadcast_arrays(*inputs.values(), *tallies.values())))
        if past := scenario.past:
            for name, value in scenario.earlier_values.items():
                if name in inputs:
                    self._by_year[: past.whole_years, self._names.index(name)] = value
        self._flow = compiled(balance.flow.values(), balance.unknowns, self._names)
        self._jumps = [compiled(changes.values(), balance.unknowns, self._names) for _, changes in balance.batches]
        self._flows = any(rate != ZERO for rate in balance.flow.values())

    def _values(self, year: int, changed: Mapping[str, float]) -> list[float]:
        return [changed.get(name, x) for name, x in zip(self._names, self._by_year[year].tolist(), strict=True)]

    def trajectory(self, changed: Mapping[str, float]) -> NDArray[np.float64]:
        """[censuses, unknowns], with these parameters changed.

        Some changes wait for the projection. They also shape the start and the averages over ages, so the years before
        it are followed with the equations of the scenario as it was."""
        scenario, past = self._scenario, self._scenario.past
        if not (past and scenario.changed_since_past):
            return self._follow(self._timeline, self._start(), changed)[:, self._balance.unknowns]
        earlier = replace(scenario, past=None).with_parameters(**scenario.earlier_values)
        before = Solver(earlier, Balance(earlier))
        state, (own, other) = before._start(), (one._opening(past.whole_years) for one in (self, before))
        counted = before._follow(before._timeline[: other + 1], state, changed)
        return np.vstack([counted, self._follow(self._timeline[own:], state, changed)])[:, self._balance.unknowns]

    def _start(self) -> NDArray[np.float64]:
        return self._balance.fluxes.numbers.astype(float)

    def _opening(self, year: int) -> int:
        """The place in the timeline at which a year opens, or its length if the run has ended by then."""
        opens = (self._timeline["kind"] == NEW_YEAR) & (self._timeline["index"] == year)
        return int(opens.argmax()) if opens.any() else len(opens)

    def _follow(
        self, stops: NDArray[np.void], numbers: NDArray[np.float64], changed: Mapping[str, float]
    ) -> NDArray[np.float64]:
        """Move `numbers`, of every compartment and variable, from the first stop to the last. Returns the censuses."""
        unknowns, animals = self._balance.unknowns, self._animals
        now, values, counted = float(stops["time"][0]) if len(stops) else 0.0, list[float](), []
        longest = _SEASONAL_STEP * self._is_seasonal
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", ODEintWarning)
                for time, kind, index in stops.tolist():
                    state = numbers[unknowns]
                    if time > now and self._flows:
                        state = _flowed(state, now, time, longest, self._flow(values), animals)
                    now, state = time, np.append(np.maximum(state[:animals], 0), state[animals:])
                    if kind == NEW_YEAR:
                        values = self._values(index, changed)
                    elif kind != CENSUS:
                        jump = self._jumps[index](values)(_arguments(state.tolist(), animals, now))
                        state = np.asarray_chkfinite(state + jump)
                    numbers[unknowns] = state
                    counted += [numbers.copy()] if kind == CENSUS else []
        except (ArithmeticError, ValueError):
            year = self._scenario.spec.start_year + now
            raise SimulationError(f"the mean field could not be followed past year {year:g}.") from None
        return np.reshape(counted, (-1, len(numbers)))

    def linearised(
        self, state: NDArray[np.float64], places: list[int], years: range, changed: Mapping[str, float]
    ) -> list[Piece]:
        """How small additions at these places of a state change through some years, while all else stays as it is."""

        def jacobian(function: OfCounts, time: float) -> NDArray[np.float64]:
            moved = state + np.vstack([np.zeros(len(state)), _SMALL * np.eye(len(state))[places]])
            changes = np.array([function(_arguments(one, self._animals, time)) for one in moved.tolist()])[:, places]
            return (changes[1:] - changes[0]).T / _SMALL

        pieces = []
        for year in years:
            values, stops = self._values(year, changed), self._timeline[self._timeline["kind"] == BATCH]
            closing = np.array([self._balance.batches[index][0].closes_year for index in stops["index"]], bool)
            flow, now = self._flow(values), float(year)
            for time, _, index in [*stops[stops["time"] // 1 - closing == year].tolist(), (year + 1.0, BATCH, -1)]:
                steps = math.ceil((time - now) * (_PIECES_A_YEAR if self._is_seasonal else 1) - 1e-9) * self._flows
                length = (time - now) / max(steps, 1)
                pieces += [Piece(length, jacobian(flow, now + (step + 0.5) * length)) for step in range(steps)]
                pieces += [Piece(0.0, jacobian(self._jumps[index](values), time))] if index >= 0 else []
                now = time
        return pieces
