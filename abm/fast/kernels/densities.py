"""Density fields: how many animals of a group are near each cell."""

import math

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.compiler.vectors import distances, each, greater, greatest_of, load, times, where_at_most
from abm.fast.kernels.barriers import closeness, is_shaded, row_and_column
from abm.fast.kernels.discs import add_by_rows, add_over_box, disc_row, sum_by_rows, sum_over_box
from abm.fast.tables.layout import DENSITIES, LANES, NOTHING, RUNNING_SUMS, WIDE_SPAN, State

_HEADROOM = 1.02
_SLACK = 2  # A peak is not lowered by less than this many times its square root, since it would soon rise again.


@inlined
def _outdate(s: State, term: int) -> None:
    if not s.bounds[term].outdated:
        tree = s.terms[term].tree
        s.bounds[term].outdated = 1
        s.outdated[s.trees[tree].terms_from + s.backlog[tree]] = term
        s.backlog[tree] += 1


@kernel
def outdate(s: State, start: int, end: int) -> None:
    """Mark some terms, given as a slice of `lists`, as needing new upper bounds."""
    for index in range(start, end):
        _outdate(s, s.lists[index])


@kernel
def outdate_all(s: State) -> None:
    for tree in range(s.run.trees):
        one = s.trees[tree]
        s.backlog[tree] = one.terms_to - one.terms_from
        for term in range(one.terms_from, one.terms_to):
            s.outdated[term] = term
            s.bounds[term].outdated = 1


@inlined
def _is_summed(s: State, field: int) -> bool:
    """The first test follows from the second, but a scenario's specialised code has its answer built in."""
    return s.fields[field].may_be_summed != 0 and s.fields[field].keeps != DENSITIES


@kernel
def _summed(s: State, field: int, cell: int) -> float:
    one, base, total = s.fields[field], s.fields[field].base, 0.0
    row, column = row_and_column(s, cell)
    if s.run.barriers and is_shaded(s, field, cell):
        for index in range(one.widths_from, one.widths_to):
            start, end = disc_row(s, field, row, column, index)
            for other in range(start, end):
                total += s.mass[base + other] * closeness(s, field, cell, other) if s.mass[base + other] else 0.0
        return total
    return sum_over_box(s, field, row, column) if one.keeps == NOTHING else sum_by_rows(s, field, row, column)


@inlined
def site_of(s: State, field: int, cell: int) -> int:
    """The place of a cell's density and scale."""
    one = s.fields[field]
    return one.base + (s.part[cell] if one.parted else one.zone if one.whole else cell)


@inlined
def density_at(s: State, field: int, cell: int) -> float:
    """The animals within reach of a cell, before they are scaled up to the zone."""
    return _summed(s, field, cell) if _is_summed(s, field) else s.density[site_of(s, field, cell)]


@kernel
def _add_across_barriers(s: State, field: int, cell: int, weight: float) -> float:
    """Returns the highest of the densities that it changed, scaled up to the zone."""
    one, base, highest = s.fields[field], s.fields[field].base, 0.0
    for part in range(s.run.parts if one.parted else 0):
        s.density[base + part] += weight * s.between[s.part[cell] * s.run.parts + part]
        highest = max(highest, s.density[base + part] * s.scale[base + part])
    row, column = row_and_column(s, cell)
    for index in range(one.widths_from, one.widths_to):
        start, end = disc_row(s, field, row, column, index)
        for other in range(start, end):
            s.density[base + other] += weight * closeness(s, field, cell, other)
            highest = max(highest, s.density[base + other] * s.scale[base + other])
    return highest


@inlined
def update_densities(s: State, compartment: int, cell: int, sign: float) -> None:
    """Add an animal to each field that counts it, or with a negative sign take it away."""
    kind, (row, column) = s.kinds[compartment], row_and_column(s, cell)
    for place in range(kind.fields_from, kind.fields_to):
        field = s.lists[place]
        one, base, highest = s.fields[field], s.fields[field].base, 0.0
        weight = sign * s.exposure[base + cell] if one.weighted else sign
        if one.chosen_from:
            s.mass[base + cell] += weight
        if _is_summed(s, field):
            for other in range(s.run.columns if one.keeps == RUNNING_SUMS else 0):
                s.density[base + cell - column + other] += weight if other >= column else 0.0
        elif s.run.barriers and (one.parted or is_shaded(s, field, cell)):
            highest = _add_across_barriers(s, field, cell, weight)
        elif one.whole:
            highest = s.density[base + one.zone] = s.density[base + one.zone] + weight
        elif one.span < WIDE_SPAN:
            highest = add_over_box(s, field, row, column, weight)
        else:
            highest = add_by_rows(s, field, row, column, weight)
        if sign > 0 and highest > s.peaks[field]:
            s.peaks[field] = highest * _HEADROOM
            outdate(s, one.readers_from, one.readers_to)


@inlined
def _highest_in(s: State, first: int, last: int) -> float:
    """The highest scaled density in a stretch of the maps."""
    highest = each(0.0)
    for start in range(first, last, LANES):
        scaled = times(load(s.density, start), load(s.scale, start))
        highest = greater(highest, where_at_most(distances(start, last), last, scaled))
    return greatest_of(highest)


@kernel
def lower_peaks(s: State) -> None:
    """Between calls, peaks only rise."""
    for field in range(s.run.fields):
        one, highest = s.fields[field], 0.0
        if _is_summed(s, field):
            highest = math.inf
        elif one.whole:
            highest = _highest_in(s, one.base, one.base + s.run.parts) if one.parted else s.density[one.base + one.zone]
        else:
            for row in range(one.north, one.south):
                start = one.base + row * s.run.columns
                highest = max(highest, _highest_in(s, start + one.west, start + one.east))
        if not highest <= s.peaks[field] <= highest * _HEADROOM + _SLACK * math.sqrt(highest):
            s.peaks[field] = highest * _HEADROOM
            outdate(s, one.readers_from, one.readers_to)
