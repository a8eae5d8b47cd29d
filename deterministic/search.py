"""Equilibria of any system, by Newton's method from many starts on each face of the positive orthant."""

import numpy as np

from deterministic.system import System

_MOST_FACES = 256
_STARTS = 900
_ITERATIONS = 80
_LARGEST = 1e15


def search(system: System) -> list[np.ndarray]:
    """The distinct non-negative equilibria found. The starts are fixed, so the answer repeats."""
    random = np.random.default_rng(0)
    typical = system._scale()
    faces = open_faces(system, typical, random)
    # A step costs the cube of the number of variables, so a large system gets fewer starts.
    starts = np.full(len(faces), np.clip(_STARTS * 12 // max(12, len(typical)) // len(faces), 3, 150))
    starts[0] = max(starts[0], 90)
    free = np.repeat(faces, starts, axis=0)
    # A common factor finds a population's size; a factor for each variable, from slight to large, finds its make-up.
    size = random.normal(0, 1, (len(free), 1)) * random.choice([1.0, 3.0], (len(free), 1))
    shape = random.normal(0, 1, free.shape) * random.choice([0.1, 0.5, 2.0], (len(free), 1))
    with np.errstate(all="ignore"):
        found = _converge(system, free * typical * 10 ** (size + shape), free)
        if len(found):
            # A species or zone often settles near the size that it has in another equilibrium.
            free = np.repeat(faces, 3, axis=0)
            medians = np.ma.median(np.ma.masked_equal(found, 0), axis=0)
            sizes = np.where(found.any(axis=0), medians.filled(0), typical)
            found = np.vstack([found, _converge(system, free * sizes, free)])
    distinct = []
    while len(found):
        distinct.append(found[0])
        found = found[~np.isclose(found, found[0], rtol=1e-6, atol=0).all(axis=1)]
    return distinct


def at_rest(change: np.ndarray, jacobian: np.ndarray, state: np.ndarray, tolerance: float = 1e-12) -> np.ndarray:
    """Whether each equation's residual is no more than a relative error of `tolerance` in the state would cause."""
    reach = (np.abs(np.nan_to_num(jacobian, posinf=0, neginf=0)) @ np.abs(state)[..., None])[..., 0]
    return (np.abs(change) <= tolerance * reach).all(axis=-1)


def is_isolated(system: System, state: np.ndarray) -> bool:
    """False if other equilibria lie next to this one, along a direction in which the Jacobian is singular."""
    scale = np.where(state > 0, state, state.max() or 1.0)
    jacobian = system._change_jacobian(state) * scale
    if not np.isfinite(jacobian).all():
        return True
    _, sizes, directions = np.linalg.svd(jacobian / scale[:, None])
    flat = directions[sizes <= 1e-7 * sizes[0]]
    if not len(flat):
        return True
    along_axes = flat.T @ flat
    for direction in (*along_axes, *-along_axes):
        if np.abs(direction).max() < 1e-3:
            continue
        direction = direction / np.linalg.norm(direction)
        point = np.maximum(state + 1e-2 * scale * direction, 0)
        for _ in range(20):
            point[point < 1e-13 * scale] = 0
            change, slopes = system._change(point), system._change_jacobian(point)
            if not (np.isfinite(change).all() and np.isfinite(slopes).all()):
                break
            if at_rest(change, slopes, point) and np.abs((point - state) / scale).max() > 1e-3:
                return False
            step = np.linalg.lstsq(np.vstack([slopes * scale, direction]), np.append(-change, 0))[0]
            point = point + scale * step
    return True


def open_faces(system: System, typical: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Sets of variables that can be present while the rest stay at zero, as rows of booleans."""
    n = len(typical)
    probes = typical * 10 ** (np.linspace(-4, 3, 8)[:, None] + random.uniform(-0.5, 0.5, (8, n)))

    def closures(present: np.ndarray) -> list[tuple[bool, ...]]:
        """Each row with all the variables that it gives rise to, without repeats."""
        while True:
            change = system._change((present[:, None] * probes).reshape(-1, n))
            grown = present | (change.reshape(len(present), -1, n) > 0).any(axis=1)
            if (grown == present).all():
                return list(dict.fromkeys(map(tuple, present.tolist())))
            present = grown

    groups = np.array(closures(np.eye(n, dtype=bool)))
    faces = list(dict.fromkeys([(True,) * n, (False,) * n, *closures(np.zeros((1, n), dtype=bool))]))
    for face in faces:
        if len(faces) >= _MOST_FACES:
            break
        faces.extend(new for new in closures(np.array(face) | groups) if new not in faces)
    return np.array(faces)


def _converge(system: System, states: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Solve (shift - J) step = change from every start at once, and return the states that come to rest.

    A third of the starts have no shift, which is Newton's method. A third shift by the growth per head, which is
    Newton's method on the rates per head and is not drawn to extinction. The rest take implicit steps in time, ever
    longer, which follow the model to a stable state even across a corner.
    """
    diagonal = np.arange(states.shape[1])
    method = (np.arange(len(states)) % 3)[:, None]
    found = []
    for iteration in range(_ITERATIONS):
        change, jacobian = system._change(states), system._change_jacobian(states)
        done = at_rest(change, jacobian, states) & (states.max(axis=1) < _LARGEST)
        found.append(states[done])
        jacobian = np.where(free[:, :, None] & free[:, None, :], jacobian, 0.0)
        going = ~done & np.isfinite(change).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
        going &= (states.max(axis=1) < _LARGEST) & (states.max(axis=1) > 1 / _LARGEST**2)
        states, change, jacobian, free, method = (rows[going] for rows in (states, change, jacobian, free, method))
        if not len(states):
            break
        per_head = np.where(states > 0, change / states, 0.0)
        pace = np.abs(per_head).max(axis=1, keepdims=True) * min(1.0, 0.7 ** (iteration - _ITERATIONS // 2))
        matrix = -jacobian
        # The last term keeps the matrix regular where a quantity is conserved.
        shift = np.select([method == 1, method == 2], [per_head, pace]) + 1e-13 * np.abs(matrix[:, diagonal, diagonal])
        matrix[:, diagonal, diagonal] += np.where(free, shift + 1e-100, 1.0)
        states = _moved(states, _solve(matrix, change * free) * free, method == 0)
    return np.concatenate(found)


def _solve(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices).sign != 0
        steps = np.full_like(sides, np.nan)
        steps[regular] = np.linalg.solve(matrices[regular], sides[regular][..., None])[..., 0]
        return steps


def _moved(states: np.ndarray, steps: np.ndarray, may_vanish: np.ndarray) -> np.ndarray:
    states = np.where(may_vanish, np.maximum(states + steps, 0), np.clip(states + steps, states / 5, states * 5))
    return np.where(states < 1e-15 * states.max(axis=1, keepdims=True), 0.0, states)
