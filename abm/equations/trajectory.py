"""The mean field followed through a run, by the same timeline as the animals."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import ODEintWarning, odeint

from abm.channels.plan import reads_time
from abm.equations.balance import Balance
from abm.equations.compiling import OfCounts, compiled
from abm.errors import SimulationError
from abm.formulas.expressions import ZERO
from abm.scenario.scenario import Scenario
from abm.scenario.timeline import CENSUS, NEW_YEAR, census_times
from abm.scenario.yearly_inputs import timeline_of

_SEASONAL_STEP = 1 / 200  # The longest, so that no short season is stepped over.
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


def trajectory(scenario: Scenario, balance: Balance) -> NDArray[np.float64]:
    inputs, years = balance.fluxes.inputs, scenario.years
    censuses = census_times(years, scenario.spec.census_every_years)
    timeline = timeline_of(censuses, [channel for channel, _ in balance.batches], inputs)
    tallies = {channel.schedule.tally: 1.0 for channel in scenario.plan.channels if channel.schedule}
    names = [*inputs, *tallies]
    by_year = np.nan_to_num(np.column_stack(np.broadcast_arrays(*inputs.values(), *tallies.values())))
    flow = compiled(balance.flow.values(), balance.unknowns, names)
    jumps = [compiled(changes.values(), balance.unknowns, names) for _, changes in balance.batches]
    flows = any(rate != ZERO for rate in balance.flow.values())
    state, animals = balance.fluxes.numbers[balance.unknowns].astype(float), len(balance.present)
    now, values, counted = 0.0, list[float](), []
    accuracy = {"rtol": 1e-9, "atol": 1e-10, "mxstep": 50_000, "hmax": _SEASONAL_STEP * reads_time(scenario.plan)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            for time, kind, index in timeline.tolist():
                if time > now and flows:
                    state = odeint(_slope, state, [now, time], (flow(values), animals), **accuracy)[-1]
                now, state = time, np.append(np.maximum(state[:animals], 0), state[animals:])
                if kind == CENSUS:
                    counted.append(state)
                elif kind == NEW_YEAR:
                    values = by_year[index].tolist()
                else:
                    state = np.asarray_chkfinite(state + jumps[index](values)(_arguments(state.tolist(), animals, now)))
    except (ODEintWarning, ArithmeticError, ValueError):
        raise SimulationError(
            f"the mean field could not be followed past year {inputs['start_year'] + now:g}."
        ) from None
    return np.array(counted)
