"""The mean field followed through a run, by the same timeline as the animals."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import ODEintWarning, odeint

from abm.equations.balance import Balance
from abm.equations.compiling import OfCounts, compiled
from abm.errors import SimulationError
from abm.formulas.expressions import ZERO
from abm.scenario.scenario import Scenario
from abm.scenario.timeline import CENSUS, NEW_YEAR, census_times
from abm.scenario.yearly_inputs import timeline_of

_TRACE = 1e-30  # Stands for none, so that a share of an empty group is still a number.
_LAST_ANIMALS = 1e-6  # Losses fade out below this, since a fixed quota would otherwise take a count below 0.


def _slope(state: NDArray[np.float64], _: float, flow: OfCounts) -> list[float]:
    counts = state.tolist()
    rates = flow([_TRACE if count < _TRACE else count for count in counts])
    return [max(rate, -count / _LAST_ANIMALS) if rate < 0 else rate for rate, count in zip(rates, counts, strict=True)]


def trajectory(scenario: Scenario, balance: Balance) -> NDArray[np.float64]:
    inputs, years = balance.fluxes.inputs, scenario.years
    censuses = census_times(years, scenario.spec.census_every_years)
    timeline = timeline_of(censuses, [channel for channel, _ in balance.batches], inputs)
    tallies = {channel.schedule.tally: 1.0 for channel in scenario.plan.channels if channel.schedule}
    names = [*inputs, *tallies]
    by_year = np.nan_to_num(np.column_stack(np.broadcast_arrays(*inputs.values(), *tallies.values())))
    flow = compiled(balance.flow.values(), balance.present, names)
    jumps = [compiled(changes.values(), balance.present, names) for _, changes in balance.batches]
    flows = any(rate != ZERO for rate in balance.flow.values())
    state, now, values, counted = (
        balance.fluxes.numbers[balance.present].astype(float),
        0.0,
        list[float](),
        [],
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            for time, kind, index in timeline.tolist():
                if time > now and flows:
                    state = odeint(_slope, state, [now, time], (flow(values),), rtol=1e-9, atol=1e-10, mxstep=50_000)[
                        -1
                    ]
                now, state = time, np.maximum(state, 0)
                if kind == CENSUS:
                    counted.append(state)
                elif kind == NEW_YEAR:
                    values = by_year[index].tolist()
                else:
                    state = np.asarray_chkfinite(state + jumps[index](values)(np.maximum(state, _TRACE).tolist()))
    except (ODEintWarning, ArithmeticError, ValueError):
        raise SimulationError(
            f"the mean field could not be followed past year {inputs['start_year'] + now:g}."
        ) from None
    return np.array(counted)
