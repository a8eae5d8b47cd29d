"""Equations that read the time, and where they lead if they repeat: the path is looked at once in each period."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp

from deterministic.attractors import Attractor, spanning
from deterministic.errors import SolverError
from deterministic.paths import Follower
from deterministic.system import System

_LONGEST_PERIOD, _LONGEST_CYCLE = 200, 16
_MOST_PERIODS, _SAMPLES, _INSTANTS = 1000, 200, 120
_GAP = 1e-6


def forcing_period(timed: System) -> float | None:
    """The time after which the equations repeat, if they do. The last variable of `timed` is the time."""
    time, values = timed.variables[-1], {sp.Symbol(name): x for name, x in timed.defaults.items()}
    periods = [1.0] * timed.discrete
    for part in {part for side in timed.equations.values() for part in side.atoms(sp.sin, sp.cos, sp.floor)}:
        if (pace := part.args[0].diff(time).xreplace(values)).is_number and pace != 0:
            periods.append((1 if isinstance(part, sp.floor) else 2 * math.pi) / abs(float(pace)))
    if not periods:
        return None
    period = max(periods) * math.lcm(*(Fraction(max(periods) / x).limit_denominator(50).denominator for x in periods))
    random = np.random.default_rng(0)
    states = timed._scale() * 10 ** random.normal(0, 0.3, (50, len(timed.names)))
    states[:, -1] = random.uniform(0, 10 * period, 50).round(0 if timed.discrete else 6)
    now, later = (
        timed._change(states + shift * (np.arange(states.shape[1]) == states.shape[1] - 1)) for shift in (0, period)
    )
    repeats = np.allclose(now, later, rtol=1e-6, atol=1e-9 * np.abs(now).max(), equal_nan=True)
    return period if repeats and period <= _LONGEST_PERIOD else None


def mean_over(timed: System, period: float) -> dict[sp.Symbol, sp.Expr]:
    """Each equation's mean over a period, at evenly spread instants."""
    time, count = timed.variables[-1], round(period) if timed.discrete else _INSTANTS
    instants = range(count) if timed.discrete else (np.arange(count) + 0.5) * period / count

    def mean(part: sp.Expr) -> sp.Expr:
        """Sums and steady factors are kept outside it, so that it stays short."""
        if not part.has(time):
            return part
        steady, moving = part.as_independent(time, as_Add=False)
        if moving.is_Add:
            return steady * sp.Add(*map(mean, moving.args))
        return steady * sp.Add(*(moving.xreplace({time: sp.Float(x)}).evalf() for x in instants)) / count

    return {x: mean(side) for x, side in timed.equations.items() if x != time}


def forced_attractor(
    timed: System, start: np.ndarray, period: float, totals: np.ndarray | None = None, brief: bool = False
) -> Attractor:
    """What the start leads to. Its exponent comes from a neighbour that is put back beside it after each period,
    with the same `totals` if the equations conserve any. If `brief`, it gives up sooner."""
    times = np.arange(round(period) + 1.0) if timed.discrete else np.linspace(0, period, _SAMPLES + 1)
    follower, neighbour = Follower(timed, start), Follower(timed, start, math.inf)

    def one_period(own: Follower, state: np.ndarray) -> np.ndarray:
        own.state = np.append(state, 0)
        return own.path(times)[:, :-1]

    paths = [one_period(follower, start[:-1])]
    offset, rates = np.random.default_rng(0).normal(size=len(timed.names) - 1), []
    lag, most = None, _MOST_PERIODS * (10 if timed.discrete else 1) // (3 if brief else 1)
    while len(paths) < most and not (lag and len(rates) >= 8 * lag + 8):
        state, scale = paths[-1][-1], follower.scale[:-1]
        paths.append(one_period(follower, state))
        if lag or len(paths) > 2 * most // 3:
            sizes = np.abs(state) + 1e-30 * scale
            if totals is not None:
                offset -= np.linalg.pinv(totals * sizes) @ (totals * sizes) @ offset
            offset *= _GAP / (np.linalg.norm(offset) or 1.0)
            end = one_period(neighbour, state + offset * sizes)[-1]
            offset = (end - paths[-1][-1]) / (np.abs(paths[-1][-1]) + 1e-30 * scale)
            rates.append(math.log(np.linalg.norm(offset) / _GAP + 1e-300) / period)
        if lag is None and len(paths) % 10 == 0 and (lag := _lag(paths, scale)):
            rates = []
    turns = paths[-lag:] if lag else paths[-len(rates) :]
    path = np.concatenate([turn[:-1] for turn in turns])
    path = np.where(np.abs(path).max(axis=0) < 1e-9 * follower.scale[:-1], 0.0, path)
    exponent = float(np.mean((rates[-4 * lag :] if lag else rates) or [0]))
    exponent *= abs(exponent) * period > 1e-4
    found = spanning("cycle", period * (lag or 1), exponent, np.arange(len(path)) * times[1], path)
    if lag:
        is_still = (found.high - found.low <= 1e-7 * np.abs(found.high)).all()
        return replace(found, kind="equilibrium", period=None, lyapunov=None) if is_still else found
    if exponent * period * len(rates) > 8:
        return replace(found, kind="chaos", period=None, repeats=False)
    first, last = (np.ptp(half, axis=0) + np.abs(half).mean(axis=0) + 1e-300 for half in np.array_split(path, 2))
    if (np.abs(np.log(last / first)) > 0.05).any():
        raise SolverError("It is still changing at the end of the time allowed.")
    return replace(found, repeats=False)


def _lag(paths: list[np.ndarray], scale: np.ndarray) -> int | None:
    """The fewest periods after which the path repeats. A variable that is dying out counts as 0."""
    ends = np.array([path[-1] for path in paths[-4 * _LONGEST_CYCLE :]])
    gone = (np.abs(ends[-10:]).max(axis=0) < 1e-12 * scale) & (np.abs(ends[-1]) <= np.abs(ends[-10]))

    def repeats(lag: int, tolerance: float) -> bool:
        return bool((gone | (np.abs(ends[-1] - ends[-1 - lag]) <= tolerance * np.abs(ends[-1]))).all())

    lags = range(1, min(len(ends), _LONGEST_CYCLE + 1))
    return next(lag for lag in lags if repeats(lag, 1e-4)) if any(repeats(lag, 1e-7) for lag in lags) else None
