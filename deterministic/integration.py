"""Trajectories of flows and maps."""

import itertools
import warnings
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from deterministic import checks
from deterministic.errors import ModelError, NegativeStateWarning, SolverError
from deterministic.system import State, System

Field = Callable[[np.ndarray], ArrayLike]

_MOST_STEPS = 1_000_000
# A solver has stalled if so many evaluations advance it by less than this share of the whole time.
_PATIENCE, _LEAST_PROGRESS = 20_000, 1e-5


def trajectory(
    system: System, times: ArrayLike, initial: State | None = None, inputs: Mapping[str, ArrayLike] | None = None
) -> np.ndarray:
    """The state at each of `times`, one row a time, starting from `initial` at `times[0]`.

    `inputs` gives a parameter one value for each interval between consecutive times. A map's times must be whole
    years apart. A path that falls below zero is returned as it is, with a `NegativeStateWarning`.
    """
    times = checks.series(times, "times")
    if not len(times) or (np.diff(times) <= 0).any():
        raise ModelError("times must hold at least one time, and must increase.")
    if system.discrete and not np.allclose(times - times[0], np.round(times - times[0]), rtol=0, atol=1e-9):
        raise ModelError("A map moves a year at a time, so its times must be whole years apart.")
    start = system.state(initial)
    if inputs:
        schedule = {name: checks.series(row, f"The input {name}", len(times) - 1) for name, row in inputs.items()}
        states = [start]
        for i in range(len(times) - 1):
            now = system.with_parameters(**{name: row[i] for name, row in schedule.items()})
            states.append(advance(now, states[-1], times[i : i + 2])[-1])
        path = np.array(states)
    else:
        path = advance(system, start, times)
    if message := below_zero(system, times, path):
        warnings.warn(message, NegativeStateWarning, stacklevel=2)
    return path


def advance(system: System, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`trajectory` with fixed parameters and no checks on its arguments."""
    if not system.discrete:
        return integrate(system._change, start, times, system._change_jacobian)
    if times[-1] - times[0] > _MOST_STEPS:
        raise ModelError(f"A map can be followed for at most {_MOST_STEPS:,} years.")
    path = [start]
    for years in np.round(np.diff(times)).astype(int):
        state = path[-1]
        for _ in range(years):
            state = system._compiled.values(state, system._values)
        path.append(state)
    return _finite(np.array(path), times)


def integrate(
    field: Field,
    start: np.ndarray,
    times: np.ndarray,
    jacobian: Field | None = None,
    floor: ArrayLike | None = None,
    error: float = 1e-11,
) -> np.ndarray:
    """Solve an ODE by LSODA, which turns to an implicit method where it is stiff. `floor` is the absolute error, and
    `error` the relative."""
    if len(times) == 1:
        return start[None]
    if floor is None:
        floor = 1e-16 * (np.abs(start).max() or 1.0)
    slopes = None if jacobian is None else lambda state, _: jacobian(state)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            path = odeint(_watched(field, times), start, times, Dfun=slopes, rtol=error, atol=floor, mxstep=_MOST_STEPS)
        except ODEintWarning as failure:
            raise SolverError(
                f"The equations could not be integrated to time {times[-1]:g}; the solution may grow without bound. "
                f"LSODA reports: {str(failure).partition(' Run with')[0]}"
            ) from None
    return _finite(path, times)


def _watched(field: Field, times: np.ndarray) -> Callable[[np.ndarray, float], ArrayLike]:
    calls, last = itertools.count(1), times[0]

    def watched(state: np.ndarray, time: float) -> ArrayLike:
        nonlocal last
        if next(calls) % _PATIENCE == 0:
            if abs(time - last) < _LEAST_PROGRESS * (times[-1] - times[0]):
                raise SolverError(
                    f"The equations could not be integrated past time {time:.4g}. The solution may grow without "
                    "bound, or be caught at a threshold where a rate jumps; if so, make the jump a steep slope."
                )
            last = time
        return field(state)

    return watched


def _finite(path: np.ndarray, times: np.ndarray) -> np.ndarray:
    broken = ~np.isfinite(path).all(axis=1)
    if broken.any():
        raise SolverError(f"The solution is infinite or undefined by time {times[broken.argmax()]:g}.")
    return path


def below_zero(system: System, times: np.ndarray, path: np.ndarray) -> str | None:
    """What to say of a path that falls below zero."""
    below = path < -1e-9 * np.abs(path).max()
    if not below.any():
        return None
    when, which = np.argwhere(below)[0]
    return (
        f"{system.names[which]} is below zero at time {times[when]:g}, and falls to {path[:, which].min():.4g}: "
        "the equations have left the range where they describe animals."
    )
