"""Rates that jump at a threshold, and losses that go on at zero.

A flow can be held at a threshold, pushed back from both sides. A steep slope in place of the jump gives that sliding
motion (Filippov's), and makes the state where it ends an ordinary equilibrium with one very large eigenvalue.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from deterministic.compiled import Compiled
from deterministic.family import solve
from deterministic.search import search
from deterministic.system import Flow, System

_WIDTH = 1e-6
"""Of a slope, relative to the threshold."""
_MOST_THRESHOLDS = 8
FLOOR_RATE = 1e7
"""How fast a variable that has all but run out is brought to 0, a year."""


@dataclass(frozen=True, eq=False)
class Ramps:
    """`places` gives how far a state is through each slope, from 0 to 1. Each of `sliding` has one more variable, for
    how far one rate is switched on, whose equation holds at that threshold."""

    places: Compiled
    sliding: list[Flow]


def _margin(condition: Relational) -> sp.Expr:
    """Positive where the condition holds."""
    return condition.gts - condition.lts


def _jumps(system: System) -> dict[sp.Piecewise, sp.Expr]:
    """Those at a threshold of the variables, with their margins. One at zero, as in N > 0, holds nothing."""
    pieces = {piece for side in system.equations.values() for piece in side.atoms(sp.Piecewise)}
    found = {}
    for piece in sorted(pieces, key=sp.default_sort_key):
        condition = piece.args[0].cond
        if len(piece.args) == 2 and piece.args[1].cond == sp.true and hasattr(condition, "gts"):
            margin = _margin(condition)
            if margin.has(*system.variables) and margin.is_Add and not margin.has(sp.Piecewise):
                found[piece] = margin
    return found


def with_ramps(system: System) -> System:
    if system.discrete or not (jumps := _jumps(system)):
        return system

    def between(piece: sp.Piecewise, share: sp.Expr) -> sp.Expr:
        return piece.args[0].expr * share + piece.args[1].expr * (1 - share)

    places = {x: x / (_WIDTH * (sp.Add(*map(sp.Abs, x.args)) + 1e-300)) + 0.5 for x in jumps.values()}
    slopes = {
        piece: sp.Piecewise(
            (piece.args[0].expr, places[x] >= 1),
            (piece.args[1].expr, places[x] <= 0),
            (between(piece, places[x]), True),
            evaluate=False,
        )
        for piece, x in jumps.items()
    }
    share, sliding = sp.Symbol("share switched on"), []
    margins = list({frozenset((x, -x)): x for x in jumps.values()}.values())
    for margin in margins[:_MOST_THRESHOLDS]:
        own = {
            piece: between(piece, share if x == margin else 1 - share)
            for piece, x in jumps.items()
            if margin in (x, -x)
        }
        sides = {x: side.xreplace(own) for x, side in system.equations.items()} | {share: margin}
        start = dict(zip(system.names, system._scale().tolist(), strict=True)) | {share.name: 0.5}
        sliding.append(Flow(sides, system.defaults, start))
    ramped = system._with_sides(side.xreplace(slopes) for side in system.equations.values())
    ramped._ramps = Ramps(Compiled([places[x] for x in margins], system.names, list(system.defaults)), sliding)
    return ramped


def thresholds_at(system: System, state: np.ndarray, values: np.ndarray | None = None) -> int:
    """How many thresholds a state lies on."""
    if system._ramps is None:
        return 0
    places = system._ramps.places.values(state, system._values if values is None else values)
    return int(((places > 0) & (places < 1)).sum())


def held_states(system: System) -> list[np.ndarray]:
    """The equilibria that lie on one threshold."""
    found = []
    for sliding in system._ramps.sliding if system._ramps else ():
        for *numbers, share in search(sliding.with_parameters(**system.defaults)):
            if not 0 < share < 1:
                continue
            state = np.array(numbers)
            for _ in range(5):
                free = np.ix_(present := state > 0, present)
                if (step := solve(system._change_jacobian(state)[free], system._change(state)[present])) is not None:
                    state[present] -= step
            found += [state] * (thresholds_at(system, state) > 0)
    return found


def falling_below_zero(system: System, count: int) -> list[str]:
    """Those of the first `count` variables that the equations can take below zero."""
    n = len(system.names)
    states = system._scale() * 10 ** np.random.default_rng(0).normal(0, 2, (100, n))
    if system.discrete:
        return [
            system.names[i] for i in range(count) if (system._compiled.values(states, system._values)[:, i] < 0).any()
        ]
    falls = system._change(np.zeros(n)) < 0
    for i in range(count if n <= 50 else 0):
        falls[i] |= (system._change(states * (np.arange(n) != i))[:, i] < 0).any()
    return [system.names[i] for i in range(count) if falls[i]]


def with_floors(system: System, names: list[str]) -> System:
    """With these variables stopped at zero."""
    sides = (
        sp.Max(side, 0 if system.discrete else -FLOOR_RATE * x, evaluate=False) if x.name in names else side
        for x, side in system.equations.items()
    )
    return system._with_sides(sides) if names else system
