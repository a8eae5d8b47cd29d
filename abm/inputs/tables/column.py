"""One column of a table against its years or ages: removals, a time series, or a life table."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from abm.inputs.tables.cells import shown, words
from abm.inputs.tables.doubts import missing_codes
from abm.inputs.tables.headings import COUNT, FILLERS, IDENTIFIERS, VALUES, is_incidental, spellings, terms
from abm.inputs.tables.numbers import Reading, has_brackets
from abm.inputs.tables.opening import open_table
from abm.inputs.tables.spec import SeriesSpec
from abm.inputs.tables.table import Table

_TOTALS = {"total", "totals", "subtotal", "all", "overall"}
_CHANCES = {"q", "qx", "nqx", "probability", "prob", "chance", "proportion", "%", "percent", "pct"}


@dataclass(frozen=True, eq=False)
class Column:
    index: NDArray[np.float64]
    """Years or ages in rising order. Repeated ones stay in the order of the file."""
    values: NDArray[np.float64]
    """Percentages are given as fractions, and a range as its midpoint."""
    notes: tuple[str, ...]
    """What was understood of the file."""
    counts_rows: bool = False
    """Whether each row is one animal, and so has the value 1."""
    warnings: tuple[str, ...] = ()
    holds_chances: bool = False
    """Whether the table shows that its values are chances, and not hazards."""
    holds_survival: bool = False


def read_series(spec: SeriesSpec, resolve: Callable[[str], Path], name: str) -> Column:
    """The values of the series called `name`, without the rows in which they are unknown."""
    table = open_table(resolve(spec.file), spec, spec.by, spec.index, {words(spec.column or name)})
    if spec.repeats == "count" and spec.column is not None:
        raise table.error(
            'repeats = "count" counts rows, and reads no column. Remove `column`, or choose rows with `where`.'
        )
    chosen = (
        []
        if spec.repeats == "count"
        else [table.find(spec.column)]
        if spec.column is not None
        else _choose(table, spec, name)
    )
    if not chosen:
        table.notes.append("Each row is counted as one animal")
        index = np.sort(table.read_log())
        return Column(index, np.ones(len(index)), tuple(table.notes), counts_rows=True)
    if chosen[0] == table.index:
        raise table.error(f"column {table.names(chosen)} holds the {spec.by}s. Name another for the values.")
    table.notes.append(f"Values from {table.names(chosen)}")
    positions, (found,) = table.read(chosen)
    _check_subtotals(table, positions)
    readings = [reading for reading in found if reading]
    values = np.array(_fractions(table, chosen[0], readings))
    if any(has_brackets(cell.value) for cell in table.cells(chosen[0])):
        table.notes.append("A number in brackets is left out")
    elif any(reading.low < reading.high for reading in readings):
        table.notes.append("A range is read as its midpoint")
    order = np.argsort(positions, kind="stable")
    doubts = tuple(missing_codes(np.array([reading.value for reading in readings])))
    chances = _holds_chances(table, chosen[0], values) or any(reading.percent for reading in readings)
    survival = bool({"lx", "px", "sx", "survival", "survivorship"}.intersection(words(table.headings[chosen[0]])))
    return Column(np.array(positions)[order], values[order], tuple(table.notes), False, doubts, chances, survival)


def _holds_chances(table: Table, column: int, values: NDArray[np.float64]) -> bool:
    """By its heading; or, in a life table, because they end in 1 or give the survivors in another column."""
    if not ((values >= 0) & (values <= 1)).all():
        return False
    if _CHANCES.intersection(words(table.headings[column])):
        return True
    for other in table.numeric_columns() if table.by == "age" and len(values) > 2 else ():
        with suppress(ValueError), np.errstate(all="ignore"):
            alive = np.array([shown(cell.value).replace(",", ".") for cell in table.cells(other)], dtype=float)
            if values[:-1].max() > 0.1 and np.allclose(1 - alive[1:] / alive[:-1], values[:-1], rtol=0.03, atol=0.003):
                return True
    return table.by == "age" and values[-1] == 1 > values[:-1].max(initial=0) > 0


def _choose(table: Table, spec: SeriesSpec, name: str) -> list[int]:
    """The one column of values; or none, if each row is an animal."""
    headed = {
        c: terms(heading, brackets=False) for c, heading in enumerate(table.headings) if heading and c != table.index
    }
    numeric, names = table.numeric_columns(), [set(one) - FILLERS for one in spellings(name)]
    likely = [
        c for c, own in headed.items() if own and (own in names or own - COUNT in names) and not table.holds_text(c)
    ]
    if not likely:
        empty = [c for c, own in headed.items() if own & VALUES and c not in numeric and not table.holds_text(c)]
        likely = [c for c in (*numeric, *empty) if not is_incidental(table.headings[c])]
        is_log = spec.by == "year" and any(own & (IDENTIFIERS | {"sex"}) for own in headed.values())
        if is_log and not likely:
            return []
        if len(likely) == 1 and _may_number_the_rows(table, likely[0], is_log):
            raise table.error(
                f"column {table.names(likely)} could count animals, or number the rows. To add it up, name it in "
                '`column`. If each row is one animal, set repeats = "count".'
            )
    if len(likely) == 1:
        return likely
    if likely or numeric:
        raise table.error(
            f'cannot tell which column holds the values. Set column = "..." to one of {table.names(likely or numeric)}.'
        )
    raise table.error(
        f"there is no column of numbers beside the {spec.by}s. The columns are "
        f"{table.names(list(range(len(table.headings))))}. "
        'If each row is one animal, set repeats = "count".'
    )


def _may_number_the_rows(table: Table, column: int, is_log: bool) -> bool:
    """Whole numbers that only rise, in a table with several rows a year, under a heading that could mean either."""
    own = terms(table.headings[column])
    if not (isinstance(table.spec, SeriesSpec) and table.spec.repeats == "sum") or own & (VALUES - {"n", "number"}):
        return False
    texts = [shown(cell.value) for cell in table.cells(column) if cell.value != ""]
    if len(texts) < 3 or not all(text.isdecimal() for text in texts):
        return False
    numbers = list(map(int, texts))
    return len(set(numbers)) == len(numbers) and (
        numbers == sorted(numbers) or (is_log and min(numbers) > len(numbers))
    )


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
