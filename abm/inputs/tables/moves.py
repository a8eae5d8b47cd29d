"""A table of moves between zones: a square one, from each row's zone to each column's, or a list of pairs."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from abm.errors import suggest
from abm.inputs.tables.cells import Cell, spelt_as, words
from abm.inputs.tables.named_rows import NamedRows, name_in, open_named_rows
from abm.inputs.tables.numbers import looks_numeric
from abm.inputs.tables.repairs import at
from abm.inputs.tables.spec import NumbersSpec

_FROM, _TO = {"from", "source", "origin"}, {"to", "destination", "target"}


@dataclass(frozen=True)
class Moves:
    """`rates[a][b]` is that from zone a to zone b, where the table gives one. `lacking` are the zones that a square
    table does not name."""

    source: str
    rates: dict[str, dict[str, float]]
    lacking: list[str]
    notes: list[str]


def read_moves(spec: NumbersSpec, resolve: Callable[[str], Path], zones: Sequence[str]) -> Moves:
    table = open_named_rows(resolve(spec.file), spec, {"moves", "migration", "rates", "dispersal"})
    known = dict.fromkeys(zones)

    def zone_in(cell: Cell) -> str:
        if (zone := spelt_as(name_in(cell.value), known)) not in known:
            raise cell.error(f"is not one of the scenario's zones. {suggest(zone, zones)}")
        return zone

    own = [set(words(heading)) for heading in table.headings]
    ends = [
        [c for c, heading in enumerate(own) if heading & a and not heading & b] for a, b in ((_FROM, _TO), (_TO, _FROM))
    ]
    is_list = all(len(columns) == 1 and not table.holds_numbers(columns[0]) for columns in ends)
    rates: dict[str, dict[str, float]] = {}
    named = set()
    for start, end, cell, rate in _listed(table, ends[0][0], ends[1][0]) if is_list else _square(table, known):
        first, second = zone_in(start), zone_in(end)
        named |= {first, second}
        if second in rates.setdefault(first, {}):
            raise cell.error(f"is a second rate from '{first}' to '{second}'. Give each pair one.")
        if rate is not None and rate < 0 and first != second:
            raise cell.error("is below 0, which no rate of moving can be.")
        rates[first][second] = rate or 0.0
    layout = "Each row is a pair of zones" if is_list else "Moves are from each row's zone to each column's"
    notes = [*dict.fromkeys(table.notes), f"{layout}, and an empty cell is 0"]
    return Moves(table.sheet.source, rates, [zone for zone in zones if not (is_list or zone in named)], notes)


Entry = tuple[Cell, Cell, Cell, float | None]
"""The cells of the two zones and of the rate, and the rate."""


def _listed(table: NamedRows, start: int, end: int) -> Iterator[Entry]:
    columns = [column for column in range(len(table.headings)) if table.holds_numbers(column)]
    if len(columns) != 1:
        raise table.error(f"beside the zones it needs one column of rates, and it has {len(columns)} of numbers.")
    return zip(*map(table.cells, (start, end, columns[0])), table.numbers(columns[0]), strict=True)


def _square(table: NamedRows, zones: Collection[str]) -> Iterator[Entry]:
    """The rows' zones are in the first column that holds text, or else the first. Later text is a remark."""
    texts = [column for column in range(len(table.headings)) if table.holds_text(column)]
    first = next((column for column in texts if spelt_as(name_in(table.headings[column]), zones) not in zones), 0)
    for number, row in list(table.rows.items()):
        if at(row, first) == "" and not any(map(looks_numeric, row)):
            del table.rows[number]
    starts, header = table.cells(first), max(number for number in table.sheet.rows if number < min(table.rows))
    for column, heading in enumerate(table.headings):
        if column in texts and spelt_as(name_in(heading), zones) not in zones:
            table.notes += [f"The column '{heading}' is not read"] * (column != first)
        elif column != first and (any(rates := table.numbers(column)) or heading):
            end = Cell(heading, table.sheet.source, header, heading)
            yield from zip(starts, [end] * len(starts), table.cells(column), rates, strict=True)
