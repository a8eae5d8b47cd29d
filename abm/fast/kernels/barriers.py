"""The barriers between two places, as `abm.landscape.paths` and `abm.landscape.reach` define them."""

from abm.fast.compiler.instructions import scaled
from abm.fast.compiler.translation import inlined, kernel
from abm.fast.tables.layout import State


@inlined
def row_and_column(s: State, cell: int) -> tuple[int, int]:
    row = scaled(s.run.per_column, 2 * cell)[0]  # A division by `columns`, as a product with 2**63 over it.
    return row, cell - row * s.run.columns


@kernel
def crossing_chance(s: State, south: float, east: float, to_south: float, to_east: float) -> float:
    """That of a straight path, whose ends are in cells from the map's north-west corner."""
    row, column, down, right, mask = int(south), int(east), int(to_south > south), int(to_east > east), 0
    rows, columns = abs(int(to_south) - row), abs(int(to_east) - column)
    while rows or columns:
        by_row = abs(row + down - south) * abs(to_east - east)
        by_column = abs(column + right - east) * abs(to_south - south)
        if rows and (not columns or by_row < by_column or (by_row == by_column and down)):
            mask |= s.south_sides[(row + down - 1) * s.run.columns + column]
            row, rows = row + 2 * down - 1, rows - 1
        else:
            mask |= s.east_sides[row * s.run.columns + column + right - 1]
            column, columns = column + 2 * right - 1, columns - 1
    return s.crossing[mask]


@inlined
def is_shaded(s: State, field: int, cell: int) -> bool:
    """Whether a barrier lies near the disc round a cell."""
    return s.fields[field].shaded != 0 and s.mask_places[s.fields[field].places_from + cell] >= 0


@kernel
def closeness(s: State, field: int, home: int, other: int) -> float:
    """What an animal in cell `other` counts for to one in cell `home`: 0 beyond the radius, and less than 1 beyond a
    barrier."""
    one = s.fields[field]
    if one.whole:
        return s.between[s.part[home] * s.run.parts + s.part[other]] if one.parted else 1.0
    (row, column), (other_row, other_column) = row_and_column(s, home), row_and_column(s, other)
    rows = one.widths_to - one.widths_from
    down, across = other_row - row + (rows >> 1), other_column - column
    if not 0 <= down < rows or abs(across) > s.shapes[one.widths_from + down]:
        return 0.0
    if not is_shaded(s, field, home):
        return 1.0
    place = s.mask_places[one.places_from + home]
    return s.counting[s.masks[one.masks_from + (place * rows + down) * (2 * one.span + 1) + across + one.span]]
