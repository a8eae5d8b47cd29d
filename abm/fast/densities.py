"""Density fields: how many animals of a group are near each cell."""

import math

from abm.fast.barriers import closeness, is_shaded, row_and_column
from abm.fast.layout import State
from abm.fast.numba_extensions import LANES, add_row, inlined, kernel

_HEADROOM = 1.15


@kernel
def outdate(s: State, start: int, end: int) -> None:
    """Mark some terms, given as a slice of `lists`, as needing new upper bounds."""
    for index in range(start, end):
        s.terms[s.lists[index]].dirty = 1
        s.run.stale = 1


@kernel
def _summed(s: State, field: int, cell: int) -> float:
    one, base, columns, total = s.fields[field], field * s.run.cells, s.run.columns, 0.0
    row, column = row_and_column(s, cell)
    if s.run.barriers and is_shaded(s, field, cell):
        for index in range(one.widths_from, one.widths_to):
            start, end = disc_row(s, field, row, column, index)
            for other in range(start, end):
                total += s.mass[base + other] * closeness(s, field, cell, other) if s.mass[base + other] else 0.0
        return total
    row -= (one.widths_to - one.widths_from) >> 1
    for index in range(one.widths_from, one.widths_to):  # Clipping by arithmetic leaves no branch to mispredict.
        within = min(max(row, 0), s.run.rows - 1)
        west, east = max(column - s.shapes[index], 0), min(column + s.shapes[index], columns - 1)
        start = base + within * columns
        total += (within == row) * (s.density[start + east] - s.density[start + west] + s.mass[start + west])
        row += 1
    return total


@inlined
def site_of(s: State, field: int, cell: int) -> int:
    """The place of a cell's density and scale."""
    one = s.fields[field]
    return field * s.run.cells + (cell if one.widths_from < one.widths_to else s.part[cell] if one.parted else 0)


@inlined
def density_at(s: State, field: int, cell: int) -> float:
    """The animals within reach of a cell, before they are scaled up to the zone."""
    return _summed(s, field, cell) if s.fields[field].summed else s.density[site_of(s, field, cell)]


@inlined
def disc_row(s: State, field: int, row: int, column: int, index: int) -> tuple[int, int]:
    """The first cell, and one past the last, in the row of a field's disc whose width is at `index`."""
    one, run = s.fields[field], s.run
    row += index - (one.widths_from + one.widths_to - 1) // 2
    if not 0 <= row < run.rows:
        return 0, 0
    width = s.shapes[index]
    return row * run.columns + max(column - width, 0), row * run.columns + min(column + width + 1, run.columns)


@kernel
def _raise_peak(s: State, field: int, row: int, column: int) -> None:
    one, base = s.fields[field], field * s.run.cells
    highest = 0.0
    for site in range(base, base + (s.run.parts if one.parted else int(one.widths_from == one.widths_to))):
        highest = max(highest, s.density[site] * s.scale[site])
    for index in range(one.widths_from, one.widths_to):
        start, end = disc_row(s, field, row, column, index)
        for other in range(base + start, base + end):
            highest = max(highest, s.density[other] * s.scale[other])
    one.peak = highest * _HEADROOM
    outdate(s, one.readers_from, one.readers_to)


@kernel
def _add_across_barriers(s: State, field: int, cell: int, weight: float) -> bool:
    """Returns whether any density has passed the field's peak."""
    one, base, highest = s.fields[field], field * s.run.cells, 0.0
    for part in range(s.run.parts if one.parted else 0):
        s.density[base + part] += weight * s.between[s.part[cell] * s.run.parts + part]
        highest = max(highest, s.density[base + part] * s.scale[base + part])
    row, column = row_and_column(s, cell)
    for index in range(one.widths_from, one.widths_to):
        start, end = disc_row(s, field, row, column, index)
        for other in range(start, end):
            s.density[base + other] += weight * closeness(s, field, cell, other)
            highest = max(highest, s.density[base + other] * s.scale[base + other])
    return highest > one.peak


@inlined
def update_densities(s: State, compartment: int, cell: int, sign: float) -> None:
    """Add an animal to each field that counts it, or with a negative sign take it away."""
    kind, rows, columns = s.kinds[compartment], s.run.rows, s.run.columns
    row, column = row_and_column(s, cell)
    for place in range(kind.fields_from, kind.fields_to):
        field = s.lists[place]
        one, base = s.fields[field], field * s.run.cells
        weight = sign * s.exposure[base + cell] if one.weighted else sign
        if one.chosen_from:
            s.mass[base + cell] += weight
        middle, reach = (one.widths_from + one.widths_to) >> 1, (one.widths_to - one.widths_from) >> 1
        peak, passed = one.peak, False
        if one.summed:
            for other in range(columns):
                s.density[base + cell - column + other] += weight if other >= column else 0.0
        elif s.run.barriers and (one.parted or is_shaded(s, field, cell)):
            passed = _add_across_barriers(s, field, cell, weight)
        elif one.widths_from == one.widths_to:
            s.density[base] += weight
            passed = s.density[base] > peak
        else:
            for other in range(max(row - reach, 0), min(row + reach + 1, rows)):
                width, west = s.shapes[middle + other - row], base + other * columns
                start, end = west + max(column - width, 0), west + min(column + width + 1, columns)
                while start < end:
                    passed |= add_row(s.density, s.scale, start, end - start, weight, peak)
                    start += LANES
        if passed and sign > 0:
            _raise_peak(s, field, row, column)


@kernel
def lower_peaks(s: State) -> None:
    """Between calls, peaks only rise."""
    cells = s.run.cells
    for field in range(s.run.fields):
        highest = 0.0
        for index in range(field * cells, (field + 1 - s.fields[field].summed) * cells):
            highest = max(highest, s.density[index] * s.scale[index])
        s.fields[field].peak = math.inf if s.fields[field].summed else highest * _HEADROOM
