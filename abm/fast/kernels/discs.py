"""Summing a field over the disc round a cell, and adding to it there."""

from abm.fast.compiler.translation import inlined
from abm.fast.compiler.vectors import (
    distances,
    each,
    greater,
    greatest_of,
    load,
    plus,
    store,
    sum_of,
    times,
    where_at_most,
)
from abm.fast.tables.layout import LANES, State


@inlined
def disc_row(s: State, field: int, row: int, column: int, index: int) -> tuple[int, int]:
    """The first cell, and one past the last, in the row of a field's disc whose width is at `index`."""
    one, run = s.fields[field], s.run
    row += index - (one.widths_from + one.widths_to - 1) // 2
    if not 0 <= row < run.rows:
        return 0, 0
    width = s.shapes[index]
    return row * run.columns + max(column - width, 0), row * run.columns + min(column + width + 1, run.columns)


@inlined
def box(middle: int, reach: int, size: int) -> tuple[int, int]:
    """The first row or column of the box round a disc, and one past the last, on a map that has `size` of them.

    At the map's edge the box is moved inwards and not cut, so that the processor can foresee the end of a loop over it.
    """
    length = min(2 * reach + 1, size)
    start = min(max(middle - reach, 0), size - length)
    return start, start + length


@inlined
def _box_of_disc(s: State, field: int, row: int, column: int) -> tuple[int, int, int, int, int]:
    """The `box` of its rows and that of its columns, and the place in `widths` that a row's number is added to."""
    one = s.fields[field]
    reach = (one.widths_to - one.widths_from) >> 1
    (north, south), (first, last) = box(row, reach, s.run.rows), box(column, one.span, s.run.columns)
    return north, south, first, last, one.widths_from + reach - row


@inlined
def sum_over_box(s: State, field: int, row: int, column: int) -> float:
    base, columns, sums = s.fields[field].base, s.run.columns, each(0.0)
    north, south, first, last, widths = _box_of_disc(s, field, row, column)
    for west in range(first, last, LANES):
        away = distances(west - column, columns - column)
        for other in range(north, south):
            start, width = base + other * columns + west, s.widths[widths + other]
            sums = plus(sums, where_at_most(away, width, load(s.mass, start)))
    return sum_of(sums)


@inlined
def sum_by_rows(s: State, field: int, row: int, column: int) -> float:
    """From the running sums along each row."""
    one, base, columns, total = s.fields[field], s.fields[field].base, s.run.columns, 0.0
    row -= (one.widths_to - one.widths_from) >> 1
    for index in range(one.widths_from, one.widths_to):  # Clipping by arithmetic leaves no branch to mispredict.
        within = min(max(row, 0), s.run.rows - 1)
        west, east = max(column - s.shapes[index], 0), min(column + s.shapes[index], columns - 1)
        start = base + within * columns
        total += (within == row) * (s.density[start + east] - s.density[start + west] + s.mass[start + west])
        row += 1
    return total


@inlined
def add_over_box(s: State, field: int, row: int, column: int, weight: float) -> float:
    """Returns the highest of the disc's densities, scaled up to the zone."""
    base, columns, highest = s.fields[field].base, s.run.columns, each(0.0)
    north, south, first, last, widths = _box_of_disc(s, field, row, column)
    for west in range(first, last, LANES):
        away = distances(west - column, columns - column)
        for other in range(north, south):
            start, width = base + other * columns + west, s.widths[widths + other]
            after = plus(load(s.density, start), where_at_most(away, width, each(weight)))
            highest = greater(highest, where_at_most(away, width, times(after, load(s.scale, start))))
            store(s.density, start, after)
    return greatest_of(highest)


@inlined
def add_by_rows(s: State, field: int, row: int, column: int, weight: float) -> float:
    """The same, but quicker for a wide disc, since it leaves out the corners of the box."""
    one, base, highest, places = s.fields[field], s.fields[field].base, each(0.0), distances(0, LANES)
    for index in range(one.widths_from, one.widths_to):
        first, last = disc_row(s, field, row, column, index)
        for start in range(base + first, base + last, LANES):
            left = base + last - start - 1
            after = plus(load(s.density, start), where_at_most(places, left, each(weight)))
            highest = greater(highest, where_at_most(places, left, times(after, load(s.scale, start))))
            store(s.density, start, after)
    return greatest_of(highest)
