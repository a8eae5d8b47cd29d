"""The plots of ground that holders own."""

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.compiler.vectors import distances, each, load, plus, sum_of, where_at_most
from abm.fast.kernels.barriers import crossing_chance
from abm.fast.kernels.discs import box
from abm.fast.kernels.space import cell_of, point_of, south_and_east
from abm.fast.tables.layout import LANES, NOBODY, SPOT_BITS, State


@kernel
def transfer_plots(s: State, ranges: int, animal: int, old: int, new: int) -> bool:
    """Pass to `new` those of `old`'s plots that are nearest to an animal, until they make a home range.

    Returns whether they did. The lowest bits of the animal's spot settle ties between plots, and whether the last
    plot is taken, so that ranges lean no way and have their area on average; and giving up retraces the claim.
    """
    one, run, area, plots = s.ranges[ranges], s.run, 0.0, s.run.plots
    point, rows, columns = point_of(s, animal), run.rows * plots, run.columns * plots
    y, x = south_and_east(s, point)
    row, column, base = int(y * plots), int(x * plots), ranges * rows * columns
    if s.owners[base + row * columns + column] != old:
        return False
    swap, down, across = point & 1, 1 - (point & 2), 1 - (point >> 1 & 2)
    share = (((point >> SPOT_BITS & 255) << 5 | point >> 3 & 31) + 0.5) / 8192
    zone, wanted = s.zone[cell_of(point)], one.area_km2 * plots * plots * (1 - 1e-9)
    for index in range(one.steps_from, one.steps_to, 2):
        south, east = row + down * s.shapes[index + swap], column + across * s.shapes[index + 1 - swap]
        if 0 <= south < rows and 0 <= east < columns and s.owners[base + south * columns + east] == old:
            cell = int((south + 0.5) / plots) * run.columns + int((east + 0.5) / plots)
            open_way = not run.barriers or crossing_chance(s, y, x, (south + 0.5) / plots, (east + 0.5) / plots) > 0
            if s.zone[cell] == zone and open_way:
                if area > 0 and area + share * s.habitat[cell] >= wanted:
                    return True
                s.owners[base + south * columns + east] = new
                area += s.habitat[cell]
                if area >= wanted:
                    return True
    return False


@inlined
def _free_habitat(s: State, ranges: int, animal: int) -> float:
    """That of all the plots within an animal's reach that nobody holds, whatever their zones and barriers."""
    one, plots, sums = s.ranges[ranges], s.run.plots, each(0.0)
    rows, columns, reach = s.run.rows * plots, s.run.columns * plots, (one.widths_to - one.widths_from) >> 1
    y, x = south_and_east(s, point_of(s, animal))
    row, column, base = int(y * plots), int(x * plots), ranges * rows * columns
    if s.owners[base + row * columns + column] != NOBODY:
        return 0.0
    (north, south), (first, last) = box(row, reach, rows), box(column, reach, columns)
    for west in range(first, last, LANES):
        away = distances(west - column, columns - column)
        for other in range(north, south):
            start = other * columns + west
            free = where_at_most(load(s.owners, base + start), NOBODY, load(s.plot_habitat, start))
            sums = plus(sums, where_at_most(away, s.widths[one.widths_from + reach + other - row], free))
    return sum_of(sums)


@kernel
def claim(s: State, ranges: int, animal: int) -> bool:
    """In a full park most claims fail for want of room, which is quicker to see than to find out plot by plot."""
    if _free_habitat(s, ranges, animal) < s.ranges[ranges].area_km2 * s.run.plots**2 * (1 - 1e-6):
        return False
    if transfer_plots(s, ranges, animal, NOBODY, animal):
        return True
    transfer_plots(s, ranges, animal, animal, NOBODY)
    return False
