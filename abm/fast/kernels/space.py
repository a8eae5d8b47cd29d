"""Places on the map, and the steps between them."""

import math

import numpy as np

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.barriers import crossing_chance, row_and_column
from abm.fast.kernels.random import bits, exponential, uniform
from abm.fast.tables.layout import NOBODY, SPOT_BITS, State

_DIRECTIONS = 256
_SPOTS = 1 << SPOT_BITS
_CELL_SHIFT = 2 * SPOT_BITS
_SINES, _COSINES = (function(np.arange(_DIRECTIONS) * math.tau / _DIRECTIONS) for function in (np.sin, np.cos))


@inlined
def point_of(s: State, animal: int) -> int:
    return int(s.animals[animal].cell) << _CELL_SHIFT | int(s.animals[animal].spot) if animal != NOBODY else 0


@inlined
def cell_of(point: int) -> int:
    return point >> _CELL_SHIFT


@inlined
def stand(s: State, animal: int, point: int) -> None:
    s.animals[animal].cell, s.animals[animal].spot = cell_of(point), point & _SPOTS * _SPOTS - 1


@inlined
def south_and_east(s: State, point: int) -> tuple[float, float]:
    """In cells, from the map's north-west corner."""
    row, column = row_and_column(s, cell_of(point))
    return row + ((point >> SPOT_BITS & _SPOTS - 1) + 0.5) / _SPOTS, column + ((point & _SPOTS - 1) + 0.5) / _SPOTS


@kernel
def any_point(s: State, zone: int) -> int:
    """A point of a zone, drawn in proportion to quality."""
    low, high, share = int(s.grounds[zone].start), s.grounds[zone].end - 1, uniform(s)
    while low < high:
        middle = (low + high) >> 1
        if s.ground_running[middle] > share:
            high = middle
        else:
            low = middle + 1
    return int(s.ground_cells[low]) << _CELL_SHIFT | int(np.int64(bits(s) >> np.uint64(64 - _CELL_SHIFT)))


@kernel
def any_point_beside(s: State, cell: int) -> int:
    """A point of a cell's zone, drawn in proportion to quality and to the chance of crossing to it."""
    while True:
        point = any_point(s, s.zone[cell])
        if not s.run.parts or uniform(s) < s.between[s.part[cell] * s.run.parts + s.part[cell_of(point)]]:
            return point


@kernel
def step_from(s: State, point: int, distance_km: float, crosses: bool) -> int:
    """Where a step ends, under Metropolis's rule."""
    if distance_km <= 0:
        return point
    # A direction from the table is turned on by a small angle, whose sine and cosine need few terms.
    turns = uniform(s) * _DIRECTIONS
    angle, sine, cosine = (turns - int(turns)) * (math.tau / _DIRECTIONS), _SINES[int(turns)], _COSINES[int(turns)]
    along, across = 1 - angle * angle * 0.5, angle - angle * angle * angle * (1 / 6)
    a, b = sine * along + cosine * across, cosine * along - sine * across
    length = exponential(s) * (distance_km / s.run.cell_km)
    from_south, from_east = south_and_east(s, point)
    south, east = from_south + a * length, from_east + b * length
    if not (0 <= south < s.run.rows and 0 <= east < s.run.columns):
        return point
    cell, target = cell_of(point), int(south) * s.run.columns + int(east)
    if s.run.zones > 1 and not crosses and s.zone[target] != s.zone[cell]:
        return point
    if s.run.barriers and uniform(s) >= crossing_chance(s, from_south, from_east, south, east):
        return point
    end = target << _CELL_SHIFT | (int(south * _SPOTS) & _SPOTS - 1) << SPOT_BITS | int(east * _SPOTS) & _SPOTS - 1
    return point + (end - point) * (uniform(s) * s.habitat[cell] < s.habitat[target])
