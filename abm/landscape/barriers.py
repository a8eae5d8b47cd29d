"""Fences, roads and rivers, moved onto the sides of cells so that each cell lies wholly on one side of them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from abm.errors import ScenarioError
from abm.landscape.grid import Grid, in_km
from abm.landscape.landscape import Barriers
from abm.landscape.map_files import Sources
from abm.landscape.parts import linked_cells
from abm.landscape.projection import Points
from abm.landscape.spec import BarrierSpec, LandscapeSpec, file_of

Sides = tuple[NDArray[np.bool_], NDArray[np.bool_]]
"""Whether a barrier lies on each cell's east side, and on its south side."""
_NUDGE = (1.3e-7, 0.7e-7)  # So that no line runs exactly through a cell's centre.
_POCKET = 4
_MOST_OPENINGS = 200
_TOUCHING_KM = 0.002  # A gap this narrow is a slip in drawing.
_NARROW = 1.5  # In cells: a gap that may hold no cell's centre.


def build_barriers(
    spec: LandscapeSpec, grid: Grid, zone: NDArray[np.int32], sources: Sources
) -> tuple[Barriers | None, list[str]]:
    """The barriers, if there are any, and notes."""
    found, notes, living = dict[str, Sides](), [], zone >= 0
    for name, barrier in spec.barriers.items():
        try:
            lines = _lines(barrier, grid, sources)
        except ScenarioError as error:
            raise ScenarioError(f"Barrier '{name}': {error}") from None
        ends = [end for line in lines for end in _continued(line, living)]
        gaps = [gap for gap in _gaps(lines) if _is_on_habitat(gap.mean(axis=0), living)]
        joins = [gap for gap in gaps if _length(gap) * grid.cell_km <= _TOUCHING_KM]
        crossed = _sides_crossed([*lines, *ends, *joins], grid)
        sides = _along_zones(crossed, zone)
        if not (sides[0].any() or sides[1].any()):
            raise ScenarioError(
                f"Barrier '{name}' parts no two cells of the map, which is {grid.columns * grid.cell_km:g} km wide and "
                f"{grid.rows * grid.cell_km:g} km high. Check its place and projection; if it is small, set a smaller "
                "cell_km."
            )
        found[f"barriers.{name}"] = sides
        openings = [gap for gap in gaps if _length(gap) * grid.cell_km > _TOUCHING_KM]
        sources.warnings.extend(_changed_openings(name, openings, crossed, grid))
        effect = _describe(name, barrier, sides, living, sources.warnings)
        effect += f". Ends within {1000 * _TOUCHING_KM:g} m of another line are joined to it" * bool(joins)
        extended = ". An end within a cell of the habitat's edge is continued past it" * bool(ends)
        notes.append(f"Barrier '{name}' is moved to the nearest sides of cells, and {effect}{extended}")
    if spec.gap_crossing is not None:
        found["gap_crossing"] = _differing(living)
    if not found:
        return None, notes
    east, south = (sum(sides[axis] << bit for bit, sides in enumerate(found.values())) for axis in (0, 1))
    return Barriers(tuple(found), np.asarray(east, np.uint16), np.asarray(south, np.uint16)), notes


def _lines(barrier: BarrierSpec, grid: Grid, sources: Sources) -> list[Points]:
    """Each as its points (column, row), in units such that the centres of cells are at whole numbers."""
    import shapely

    if barrier.file is None:
        parts, origin = np.array([shapely.LineString(barrier.line_km)]), (0.0, grid.rows * grid.cell_km)
    else:
        shapes, origin = sources.shapes(file_of(barrier)), (grid.west_km, grid.north_km)
        dimensions = shapely.get_dimensions(shapes.parts)
        parts = np.concatenate([shapes.parts[dimensions == 1], shapely.get_rings(shapes.parts[dimensions == 2])])
        if not len(parts):
            raise ScenarioError(f"{shapes.name} holds no line or polygon. Join its points into a line in a GIS.")
        parts = shapely.transform(parts, lambda points: in_km(points, shapes.system, grid.system, shapes.name))
    parts = shapely.transform(parts, lambda points: (points - origin) * (1, -1) / grid.cell_km - 0.5 + _NUDGE)
    merged = shapely.line_merge(shapely.MultiLineString([shapely.LineString(part.coords) for part in parts]))
    near = shapely.get_parts(shapely.clip_by_rect(merged, -3, -3, grid.columns + 2, grid.rows + 2))
    return [shapely.get_coordinates(line) for line in near if line.length]


def _length(gap: Points) -> float:
    return float(np.hypot(*(gap[1] - gap[0])))


def _is_on_habitat(point: Points, living: NDArray[np.bool_]) -> bool:
    column, row = np.round(point).astype(int)
    return 0 <= row < living.shape[0] and 0 <= column < living.shape[1] and bool(living[row, column])


def _gaps(lines: list[Points]) -> list[Points]:
    """From each loose end to the nearest other line, or far part of its own, where that is near. An end that has just
    crossed a line, and sticks out beyond it, leaves no gap."""
    import shapely
    from shapely.ops import substring

    drawn, found = np.array([shapely.LineString(line) for line in lines], dtype=object), {}
    tree = shapely.STRtree(drawn)
    for place, line in enumerate(drawn):
        for own in () if line.is_closed else (line, line.reverse()):
            end, last_part = shapely.get_point(own, 0), substring(own, 0, _NARROW)
            near = [drawn[other] for other in tree.query(end, "dwithin", _NARROW) if other != place]
            near += [substring(own, 3 * _NARROW, own.length)] * (own.length > 3 * _NARROW)
            if not near or any(end.distance(one) < 1e-9 for one in near):
                continue
            if near := [one for one in near if end.distance(one) <= _NARROW and not one.intersects(last_part)]:
                gap = shapely.get_coordinates(shapely.shortest_line(end, min(near, key=end.distance)))
                found[frozenset(map(tuple, gap.round(6)))] = gap
    return list(found.values())


def _changed_openings(name: str, openings: list[Points], sides: Sides, grid: Grid) -> Iterator[str]:
    """An opening is kept only if the line between two cells' centres passes through it, and is then a cell wide."""
    kinds: dict[str, list[Points]] = {}
    for gap in openings[:_MOST_OPENINGS]:
        is_open = any((across & ~own).any() for across, own in zip(_sides_crossed([gap], grid), sides, strict=True))
        if not is_open or _length(gap) < 0.5:
            kinds.setdefault("widen it to a whole cell" if is_open else "close it", []).append(gap)
    for effect, (gap, *others) in kinds.items():
        (column, row), km = gap.mean(axis=0) + 0.5, _length(gap) * grid.cell_km
        yield (
            f"the barrier '{name}' has a gap of {1000 * km:,.0f} m at [{column * grid.cell_km:.3g}, "
            f"{(grid.rows - row) * grid.cell_km:.3g}] km from the map's south-west corner, and cells of "
            f"{grid.cell_km:g} km {effect}{f', as they do {len(others):,} more' * bool(others)}. If animals pass "
            "there, set a cell_km under its width, or draw it as a barrier of its own with a `crossing`. If they do "
            "not, join the lines."
        )


def _continued(line: Points, living: NDArray[np.bool_]) -> list[Points]:
    """A line that ends at the habitat's edge goes straight on across the ground beyond, or animals would step round
    its end."""
    if (line[0] == line[-1]).all():
        return []
    ends, steps = [], np.arange(0, np.hypot(*living.shape), 0.25)[:, None]
    for points in (line, line[::-1]):
        apart = np.hypot(*(points - points[0]).T)
        behind = np.argmax(apart >= min(apart.max(), 1))
        ray = points[0] + steps * (points[0] - points[behind]) / apart[behind]
        columns, rows = np.round(ray).astype(int).T
        on_map = (rows >= 0) & (rows < living.shape[0]) & (columns >= 0) & (columns < living.shape[1])
        inside = on_map & living[rows * on_map, columns * on_map]
        if on_map[0] and not inside[:5].all():
            again = inside & (np.arange(len(ray)) > np.argmin(inside) + 4)
            ends.append(np.array([points[0], ray[np.argmax(again) - 1 if again.any() else -1]]))
    return ends


def _sides_crossed(lines: list[Points], grid: Grid) -> Sides:
    """A side is marked if a line passes between the centres of its two cells."""
    east, south = np.zeros((2, *grid.shape), dtype=bool)
    starts, ends = (np.concatenate([np.zeros((0, 2)), *(line[part] for line in lines)]) for part in np.s_[:-1, 1:])
    for marks, along, across in ((east, 0, 1), (south.T, 1, 0)):
        low, high = (np.ceil(end(starts[:, across], ends[:, across])).astype(int) for end in (np.minimum, np.maximum))
        low, high = low.clip(0, len(marks)), high.clip(0, len(marks))
        segment = np.repeat(np.arange(len(starts)), high - low)
        level = low[segment] + np.arange(len(segment)) - np.searchsorted(segment, segment)
        start, step = starts[segment], (ends - starts)[segment]
        place = np.floor(start[:, along] + (level - start[:, across]) / step[:, across] * step[:, along]).astype(int)
        kept = (place >= 0) & (place < marks.shape[1] - 1)
        marks[level[kept], place[kept]] = True
    return east, south


def _differing(values: NDArray[np.integer | np.bool_]) -> Sides:
    east, south = np.zeros((2, *values.shape), dtype=bool)
    east[:, :-1], south[:-1] = values[:, :-1] != values[:, 1:], values[:-1] != values[1:]
    return east, south


def _touching(sides: Sides) -> NDArray[np.bool_]:
    return sides[0] | sides[1] | np.roll(sides[0], 1, axis=1) | np.roll(sides[1], 1, axis=0)


def _along_zones(sides: Sides, zone: NDArray[np.int32]) -> Sides:
    """Where a barrier is also a zone's boundary, the two can round a cell to different sides. The zone then decides,
    so that no animal of a fenced zone starts outside the fence."""
    if zone.max() < 1:
        return sides
    part, touching, living = linked_cells(~sides[0], ~sides[1]), _touching(sides), zone >= 0
    pairs, sizes = np.unique(np.column_stack([zone[living], part[living]]), axis=0, return_counts=True)
    home = np.zeros(zone.max() + 1, dtype=int)
    for own, holder in pairs[np.argsort(sizes, kind="stable")]:
        home[own] = holder
    astray = living & (part != home[zone]) & np.isin(part, home)
    moved = astray & ~np.isin(zone, zone[astray & ~touching])
    beside, differing = _differing(moved), _differing(np.where(moved, home[zone], part))
    east, south = (np.where(moved | beside[axis], differing[axis], sides[axis]) for axis in (0, 1))
    return east, south


def _describe(name: str, barrier: BarrierSpec, sides: Sides, living: NDArray[np.bool_], warnings: list[str]) -> str:
    sizes = np.unique(linked_cells(~sides[0], ~sides[1])[living], return_counts=True)[1]
    if len(sizes) == 1 and barrier.crossing == 0:
        warnings.append(
            f"the barrier '{name}' does not divide the habitat, so animals can go round it, and rules with no "
            "radius_km ignore it. If it should, close its gaps and draw it to the habitat's edge."
        )
    if pockets := int((sizes < min(_POCKET, sizes.max() / 10)).sum()):
        warnings.append(
            f"the barrier '{name}' shuts off {pockets:,} scrap{'s' * (pockets > 1)} of habitat of under {_POCKET} "
            "cells, where animals may start and be alone. If they are water or lie outside the fence, take them out "
            "of the habitat; for a river, use its centre line."
        )
    return f"divides the habitat into {len(sizes):,} parts" if len(sizes) > 1 else "does not divide the habitat"
