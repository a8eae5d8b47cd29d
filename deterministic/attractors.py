"""Where paths lead in the long run: to an equilibrium, a cycle or chaos.

A path is followed in ever longer stretches. It has come to rest if Newton's method finds an equilibrium next to it
that it cannot leave. It has reached a cycle if it returns to where it was, and the cycle solved from that turn is
stable. Otherwise its largest Lyapunov exponent tells chaos from a cycle that never quite repeats.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from deterministic.errors import SolverError
from deterministic.family import Family
from deterministic.paths import Follower
from deterministic.periodic import from_path
from deterministic.stability import Equilibrium, classify, growth, ranked_eigenvalues
from deterministic.system import System
from deterministic.thresholds import FLOOR_RATE, thresholds_at

_MOST_TO_SOLVE = 12
"""Variables, for a cycle to be solved and for other starts to be tried."""
_SAMPLES, _TURNS, _MOST_ROUNDS = 4000, 40, 30
_ROUNDS_OF_TURNS, _TURNS_FOR_EXPONENT = 5, 400
_MAP_YEARS, _LONGEST_MAP_CYCLE = (500, 2000, 20_000, 100_000), 256
_OTHER_STARTS = 8


@dataclass(frozen=True, eq=False)
class Attractor:
    """`kind` is "equilibrium", "cycle" or "chaos". `states` at `times` are one turn of a cycle, or a stretch of chaos.

    `lyapunov` is the largest exponent, a year, or None where a threshold holds the state in every direction. A cycle
    that `repeats` exactly has `multipliers` if it is isolated and could be solved. One that does not has a mean period.
    """

    kind: str
    period: float | None
    lyapunov: float | None
    times: np.ndarray
    states: np.ndarray
    low: np.ndarray
    high: np.ndarray
    repeats: bool = True
    multipliers: np.ndarray | None = None


def spanning(
    kind: str, period: float | None, exponent: float | None, times: np.ndarray, states: np.ndarray
) -> Attractor:
    return Attractor(kind, period, exponent, times - times[0], states, states.min(axis=0), states.max(axis=0))


def at_equilibrium(system: System, state: np.ndarray) -> Attractor:
    jacobian, exponent = system.jacobian(state), None
    if thresholds_at(system, state) or classify(system, state, 1e-7).kind != "not differentiable":
        values = ranked_eigenvalues(system, jacobian)
        values = values[np.argsort(np.abs(values))][: len(values) - thresholds_at(system, state)]
        rates = np.log(np.abs(values[values != 0])) if system.discrete else values.real[values.real > -FLOOR_RATE / 3]
        exponent = float(rates.max()) if len(rates) else None
    return spanning("equilibrium", None, exponent, np.zeros(1), state[None])


def reached_from(system: System, state: np.ndarray, known: Iterable[Attractor] = (), brief: bool = False) -> Attractor:
    """Raises Unbounded if the path grows without bound, and SolverError if it is not clear where it leads.

    It ends early on reaching one of the `known` irregular attractors. If `brief`, an exponent is only rough.
    """
    return (_of_map if system.discrete else _of_flow)(Follower(system, state), list(known), brief)


def other_attractors(
    system: System, points: Iterable[Equilibrium], known: list[Attractor], report: Callable[[str], object] = id
) -> list[Attractor]:
    """The stable equilibria, and what is reached from beside the unstable ones and from a few scattered starts."""
    points, found = list(points), list(known)
    for point in (point for point in points if point.stable):
        found += [one for one in [at_equilibrium(system, point.state)] if not any(same(one, x) for x in found)]
    for count, start in enumerate(_starts(system, points) if len(system.names) <= _MOST_TO_SOLVE else (), 1):
        report(f"Looking for other attractors, from start {count}")
        with suppress(SolverError):
            one = reached_from(system, start, found, brief=True)
            attracts = one.kind == "equilibrium" and (one.lyapunov is None or one.lyapunov < -1e-9)
            isolated = attracts or one.kind == "chaos" or one.multipliers is not None
            if isolated and one.low.min() >= 0 and not any(same(one, x) for x in found):
                found.append(reached_from(system, one.states[-1]) if one.kind == "chaos" else one)
    return [
        one for place, one in enumerate(found) if place >= len(known) and not any(same(one, x) for x in found[:place])
    ]


def _starts(system: System, points: list[Equilibrium]) -> Iterator[np.ndarray]:
    random = np.random.default_rng(0)
    sizes = np.max([system._scale(), *(point.state for point in points)], axis=0)
    unstable = sorted((x for x in points if not x.stable and x.state.any()), key=lambda x: -np.count_nonzero(x.state))
    for point in unstable[: _OTHER_STARTS // 2]:
        yield point.state * random.uniform(0.97, 1.03, len(sizes)) + 1e-3 * sizes * (point.state == 0)
    for power in np.linspace(-2, 0.3, _OTHER_STARTS // 2):
        yield sizes * 10 ** (power + random.uniform(-0.4, 0.4, len(sizes)))


def same(one: Attractor, other: Attractor) -> bool:
    if one.kind != other.kind:
        return False
    if one.period and other.period and one.repeats and abs(one.period / other.period - 1) > 0.01:
        return False
    share = 0.01 if one.repeats else 0.2
    margin = share * (other.high - other.low) + 1e-4 * np.abs(other.high) + 1e-7 * np.abs(other.high).max() + 1e-12
    return bool((np.abs(one.low - other.low) <= margin).all() and (np.abs(one.high - other.high) <= margin).all())


def _among(known: list[Attractor], path: np.ndarray) -> Attractor | None:
    """The irregular attractor whose range this path fills about half of, or more."""
    for one in (one for one in known if not one.repeats):
        width = one.high - one.low + 1e-9 * np.abs(one.high).max()
        inside = (path.min(axis=0) > one.low - 0.1 * width).all() and (path.max(axis=0) < one.high + 0.1 * width).all()
        if inside and (np.ptp(path, axis=0) / width).max() > 0.5:
            return one
    return None


def _rest(follower: Follower, path: np.ndarray, reach: float = 1e-3) -> Attractor | None:
    """The equilibrium within `reach` of the path's end, as a share of its size, if the path cannot leave it."""
    system, end = follower.system, path[-1]
    sizes = np.abs(path).max(axis=0) + 1e-9 * follower.scale
    moving = (end != 0) | (system._change(end) != 0)
    if not system._change(end).any():
        return at_equilibrium(system, end)
    still = (np.ptp(path[len(path) // 2 :], axis=0) < 1e-8 * sizes).all()
    state = end.copy() if reach < 0.1 else path.mean(axis=0)
    for _ in range(0 if still else 40):
        jacobian, change = system._change_jacobian(state)[np.ix_(moving, moving)], system._change(state)[moving]
        if not (np.isfinite(jacobian).all() and np.isfinite(change).all()):
            return None
        step = np.linalg.lstsq(jacobian * sizes[moving] / sizes[moving, None], change / sizes[moving])[0]
        state[moving] -= step * sizes[moving]
        state[(end >= 0) & (state < 1e-11 * sizes) & (state > -1e-6 * sizes)] = 0
        if (np.abs(state - end) > reach * sizes).any():
            return None
        if np.abs(step).max() < 1e-10:
            break
    else:
        if not still:
            return None
    jacobian = np.nan_to_num(system.jacobian(state))
    values = (
        ranked_eigenvalues(system, jacobian) if moving.all() else np.linalg.eigvals(jacobian[np.ix_(moving, moving)])
    )
    worst, rounding = growth(system, values).max(), 1e-10 * np.abs(values).max()
    if worst > rounding or (worst >= -rounding and not still):
        return None
    return at_equilibrium(system, np.where(np.abs(state) < 1e-9 * follower.scale, 0.0, state))


def _solved(system: System, times: np.ndarray, path: np.ndarray) -> Attractor | None:
    """The cycle next to one turn of a path, if it is stable and has about that range."""
    cycle = from_path(Family(system), 0.5, times, path)
    if cycle is None or not cycle.is_sure:
        return None
    states, discrete = cycle.states(), system.discrete
    margin = 0.05 * np.ptp(path, axis=0) + 1e-6 * np.abs(path).max()
    if (np.abs([states.min(axis=0) - path.min(axis=0), states.max(axis=0) - path.max(axis=0)]) > margin).any():
        return None
    if cycle.largest > 1 - 1e-6 or any(np.abs(x).max() < 1e-5 for x in cycle.departures()):
        return None
    phases = cycle.orbit.phases if discrete else np.linspace(0, 1, 2001)
    exponent = float(np.log(max(cycle.largest, 1e-300)) / cycle.period) if discrete else 0.0
    found = spanning("cycle", cycle.period, exponent, phases * cycle.period, cycle.states(phases))
    return replace(found, low=states.min(axis=0), high=states.max(axis=0), multipliers=cycle.multipliers)


def _without_fading(path: np.ndarray, follower: Follower) -> np.ndarray:
    """With 0 for a variable that has all but died out."""
    return np.where(np.abs(path).max(axis=0) < 1e-7 * follower.scale, 0.0, path)


def _returns(times: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When and where the liveliest variable rises through the middle of its range."""
    late, early = np.ptp(path[len(path) // 2 :], axis=0), np.abs(path).max(axis=0)
    values = path[:, (late / (early + 1e-6 * early.max() + 1e-300)).argmax()]
    values = values - (values[len(path) // 2 :].max() + values[len(path) // 2 :].min()) / 2
    i = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    share = values[i] / (values[i] - values[i + 1])
    return times[i] + share * (times[i + 1] - times[i]), path[i] + share[:, None] * (path[i + 1] - path[i])


def _closed(follower: Follower, times: np.ndarray, path: np.ndarray) -> Attractor | None:
    """The cycle that a flow's path has reached, if it has."""
    moments, places = _returns(times, path)
    swing = np.ptp(path[len(path) // 2 :], axis=0) + 1e-6 * np.abs(path).max()
    lags = [k for k in range(1, len(places) // 2) if (np.abs(places[-1] - places[-1 - k]) < 0.02 * swing).all()]
    for lag in lags[:2]:
        years = moments[-1] - moments[-1 - lag]
        fine = np.linspace(0, 3.2 * years, 6400 * lag)
        turn = Follower(follower.system, path[-1]).path(fine)
        ends, states = _returns(fine, turn)
        if len(ends) <= 2 * lag:
            continue
        within = (fine >= ends[-1 - lag]) & (fine <= ends[-1])
        turn = _without_fading(turn[within], follower)
        if len(swing) <= _MOST_TO_SOLVE and (found := _solved(follower.system, fine[within], turn)):
            return found
        # A cycle that is one of a family, or has corners, cannot be solved. But its path closes on itself.
        if (np.abs(states[-1] - states[-1 - 2 * lag]) < 2e-6 * swing).all():
            return spanning("cycle", float(ends[-1] - ends[-1 - lag]), 0.0, fine[within], turn)
    return None


def _of_flow(follower: Follower, known: list[Attractor], brief: bool) -> Attractor:
    paces = np.abs(np.linalg.eigvals(np.nan_to_num(follower.system.jacobian(follower.state))))
    years, rounds = 30 / (paces[paces < 1e5].max(initial=0) or 1.0), 0
    for _ in range(_MOST_ROUNDS):
        path = follower.path(times := np.linspace(0, years, _SAMPLES))
        if found := _rest(follower, path):
            return found
        if len(moments := _returns(times, path)[0]) < 6:
            years *= 4
            continue
        if found := (rounds and _among(known, path)) or _closed(follower, times, path):
            return found
        years = _TURNS * np.diff(moments).mean()
        if (rounds := rounds + 1) == _ROUNDS_OF_TURNS - 2 * brief:
            turns = _TURNS_FOR_EXPONENT // (5 if brief else 1)
            exponents, times, path = follower.separation(years / _TURNS, turns)
            recent = slice(-len(times) * _TURNS // turns, None)
            found = _rest(follower, path[recent]) or _closed(follower, times[recent], path[recent])
            return found or irregular(follower, exponents, times, path)
    raise SolverError("It comes to no rest in the time allowed, and does not cycle.")


def _of_map(follower: Follower, known: list[Attractor], brief: bool) -> Attractor:
    for years in _MAP_YEARS[: 2 if brief else None]:
        path = follower.path(times := np.arange(years + 1.0))
        if found := _rest(follower, path[-100:]):
            return found
        late = _without_fading(path[-2 * _LONGEST_MAP_CYCLE :], follower)
        gaps = (np.abs(late[-2::-1] - late[-1]) / (np.ptp(late, axis=0) + 1e-9 * follower.scale)).max(axis=1)
        for lag in (np.flatnonzero(gaps[:_LONGEST_MAP_CYCLE] < 1e-3) + 1)[:4]:
            turn = late[-lag:]
            if lag > 1 and turn.size < 3000 and (found := _solved(follower.system, times[:lag], turn)):
                return found
            if lag > 1 and gaps[lag - 1] < 1e-11:
                return spanning("cycle", float(lag), float(follower.stretches(late).mean()), times[:lag], turn)
        if found := _among(known, late):
            return found
    path = path[len(path) // 10 :]
    return irregular(follower, follower.stretches(path), times[: len(path)], path)


def irregular(follower: Follower, exponents: np.ndarray, times: np.ndarray, path: np.ndarray) -> Attractor:
    """What a path that has not settled is on, given its rate of separation in each of many equal stretches."""
    halves = [part.mean() * times[-1] / 2 for part in np.array_split(exponents, 2)]
    if min(halves) > 1 and sum(halves) > 8:  # Paths that only drift apart in phase gain a few e-folds at most.
        return replace(spanning("chaos", None, float(exponents.mean()), times, path), repeats=False)
    first, _, last = (np.ptp(part, axis=0) + 1e-6 * np.abs(path).max() for part in np.array_split(path, 3))
    if (last < 0.99 * first).any() and (found := _rest(follower, path[-len(path) // 10 :], reach=2)):
        return found
    if (np.abs(np.log(last / first)) > 0.05).any() or len(moments := _returns(times, path)[0]) < 10:
        raise SolverError("Its swings are still changing at the end of the time allowed.")
    return replace(spanning("cycle", float(np.diff(moments).mean()), 0.0, times, path), repeats=False)
