"""All non-negative equilibria of a flow or map, and how far the list can be trusted."""

from dataclasses import replace

import numpy as np

from deterministic.elimination import eliminate
from deterministic.errors import ModelError
from deterministic.search import is_isolated, search
from deterministic.stability import Equilibrium, classify, classify_held
from deterministic.system import System
from deterministic.thresholds import held_states, thresholds_at

NOT_ISOLATED = "not isolated"


class Equilibria(list[Equilibrium]):
    """A list of equilibria. It is `complete` if exact algebra shows that there are no others; `notes` say why not."""

    complete: bool = False
    notes: tuple[str, ...] = ()


def equilibria(system: System) -> Equilibria:
    """The equilibria with no negative variable, from those with the fewest variables present to the most."""
    _check_defined(system)
    exact = eliminate(system)
    points = [classify(system, x) for x in exact if _on_level(system, x)] if exact is not None else _searched(system)
    if system._ramps:
        points = [point for point in points if not thresholds_at(system, point.state)]
        points += [classify_held(system, state, thresholds_at(system, state)) for state in held_states(system)]
    found = Equilibria(sorted(points, key=lambda point: (np.count_nonzero(point.state), *point.state)))
    found.complete = exact is not None
    if not found.complete:
        found.notes += ("The equilibria come from a numerical search, which cannot prove that there are no others.",)
    if any(point.kind == NOT_ISOLATED for point in found):
        found.notes += ("Some equilibria are not isolated: each one marked so stands for a line or surface of them.",)
    return found


def is_ordinary(system: System, state: np.ndarray) -> bool:
    """Whether a state is an equilibrium of reasonable size whose eigenvalues decide its stability."""
    sizes = (state / system._scale())[state > 0]
    if not (1e-8 < sizes.min() <= sizes.max() < 1e8 and _on_level(system, state)):
        return False
    return not system._change(state)[state == 0].any() and "not " not in classify(system, state, accuracy=1e-7).kind


def _on_level(system: System, state: np.ndarray) -> bool:
    return system._level_set is None or system._level_set.holds(system, state)


def _searched(system: System) -> list[Equilibrium]:
    points = []
    continua: set[bytes] = set()
    for state in (state for state in search(system) if _on_level(system, state)):
        face = (state > 0).tobytes()
        if face in continua and np.linalg.cond(system._change_jacobian(state)) > 1e9:
            continue
        point = classify(system, state, accuracy=1e-7)
        if "not " in point.kind and not is_isolated(system, state):
            continua.add(face)
            point = replace(point, kind=NOT_ISOLATED)
        points.append(point)
    return points


def _check_defined(system: System) -> None:
    probes = 10 ** np.random.default_rng(0).uniform(-1, 1, (40, len(system.names))) * np.logspace(-4, 6, 40)[:, None]
    if system.initial:
        probes = np.vstack([probes, system.state()])
    defined = np.isfinite(system._change(probes)).any(axis=0)
    if not defined.all():
        name = system.names[defined.argmin()]
        raise ModelError(f"The equation for {name} has no finite value with these parameters. Is a divisor zero?")
