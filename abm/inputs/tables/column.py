"""One column of a table against its years or ages: removals, a time series, or a life table."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from abm.inputs.tables.cells import words
from abm.inputs.tables.header import By
from abm.inputs.tables.numbers import Reading
from abm.inputs.tables.opening import open_table
from abm.inputs.tables.spec import TableSpec
from abm.inputs.tables.table import Table

_TOTALS = {"total", "totals", "subtotal", "all", "overall"}


@dataclass(frozen=True, eq=False)
class Column:
    index: NDArray[np.float64]
    """Years or ages in rising order. Repeated ones stay in the order of the file."""
    values: NDArray[np.float64]
    """Percentages are given as fractions, and a range as its midpoint."""
    notes: tuple[str, ...]
    """What was understood of the file."""


def read_column(
    spec: TableSpec, resolve: Callable[[str], Path], index: str | None, column: str | None, by: By = "year"
) -> Column:
    """The column headed `column`, or else the only one of numbers, without the rows in which it is unknown."""
    table = open_table(resolve(spec.file), spec, by, index, {words(column)} if column else set())
    chosen = [table.find(column)] if column is not None else table.numeric_columns()
    if not chosen:
        headings = table.names(list(range(len(table.headings))))
        raise table.error(f"there is no column of numbers beside the {by}s. The columns are {headings}.")
    if len(chosen) > 1:
        raise table.error(
            f"cannot tell which column holds the values. Name one of {table.names(chosen)} in the scenario."
        )
    if chosen[0] == table.index:
        raise table.error(f"column {table.names(chosen)} holds the {by}s. Name another for the values.")
    table.notes.append(f"Values from {table.names(chosen)}")
    positions, (found,) = table.read(chosen)
    _check_subtotals(table, positions)
    readings = [reading for reading in found if reading]
    values = np.array(_fractions(table, chosen[0], readings))
    if any(reading.low < reading.high for reading in readings):
        table.notes.append("A range is read as its midpoint")
    order = np.argsort(positions, kind="stable")
    return Column(np.array(positions)[order], values[order], tuple(table.notes))


def _check_subtotals(table: Table, positions: list[float]) -> None:
    """Refuse a year's total that stands among its parts, as both would be counted."""
    repeats = Counter(positions)
    for position, label in zip(positions, table.cells(table.index), strict=True):
        if repeats[position] > 1 and not _TOTALS.isdisjoint(str(value).lower() for value in table.rows[label.row]):
            raise label.error('has a total and other rows too. Keep one kind, as in where = { site = "Total" }.')


def _fractions(table: Table, column: int, readings: list[Reading]) -> list[float]:
    """The values, with percentages as fractions, whether the cells or the heading say that they are such."""
    plain = [(cell, r.value) for cell, r in zip(table.cells(column), readings, strict=True) if not r.percent]
    signed, percent = len(plain) < len(readings), table.spec.percent
    if percent is None:
        percent = bool({"%", "percent", "percentage", "pct"} & set(words(table.headings[column])))
        cell, largest = max(plain, key=lambda pair: abs(pair[1]), default=(None, 0.0))
        if cell and largest and (abs(largest) <= 1 if percent else signed):
            raise cell.error("could be a percentage or a fraction. Set percent = true or percent = false.")
    if percent or signed:
        table.notes.append("Percentages are read as fractions: 12% is 0.12")
    return [reading.value / (100 if percent and not reading.percent else 1) for reading in readings]
