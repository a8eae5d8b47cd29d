"""Two habits of people who keep tables: a label written once for several rows, and thousands marked by a bare comma."""

import re
from itertools import pairwise

from abm.inputs.tables.cells import Value, listed
from abm.inputs.tables.sheets import Rows, Sheet

_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?")


def at(row: list[Value] | list[str], column: int) -> Value:
    return row[column] if column < len(row) else ""


def merged_labels(sheet: Sheet, column: int) -> dict[int, Value]:
    """The value that each row has in a column by being merged with a cell above it."""
    return {
        number: at(sheet.rows.get(top + 1, []), left)
        for (top, left), (bottom, right) in sheet.merged
        if left <= column <= right
        for number in range(top + 2, min(bottom + 1, max(sheet.rows)) + 1)
    }


def implied_labels(rows: Rows, column: int) -> dict[int, Value]:
    """The label that each blank cell has from the one above it, if the column's labels head blocks of rows.

    They do not if the first row has none, if one is written on two rows running, or if a single label comes back: the
    column then flags some rows, and a blank means that there is no flag.
    """
    labels = [at(row, column) for row in rows.values()]
    written = [label for label in labels if label != ""]
    repeated = any(above == below != "" for above, below in pairwise(labels))
    if not labels or labels[0] == "" or repeated or len(set(written)) == 1 < len(written):
        return {}
    implied, latest = {}, labels[0]
    for number, label in zip(rows, labels, strict=True):
        if label == "":
            implied[number] = latest
        else:
            latest = label
    return implied


def fill(rows: Rows, column: int, labels: dict[int, Value], heading: str) -> list[str]:
    """Write labels into the blank cells of a column. Returns a note, if any was written."""
    blank = [number for number, row in rows.items() if at(row, column) == "" and labels.get(number, "") != ""]
    for number in blank:
        row = rows[number]
        rows[number] = [*row[:column], *[""] * (column - len(row)), labels[number], *row[column + 1 :]]
    return [f"The '{heading}' of {listed(blank)} is the one written above"] if blank else []


def join_thousands(rows: Rows, width: int, index: int) -> list[str]:
    """Read 2001,1,200 under two headings as 1,200, where that is the only way to fit the row to its headings.

    If every row is too long and none has digits such as 080, a heading may be missing instead, and nothing is joined.
    """
    joined = {}
    for number, row in rows.items():
        if (extra := len(row) - width) > 0 and row[-1] != "" and extra < 3:
            texts = {start: ",".join(map(str, row[start : start + extra + 1])) for start in range(index + 1, width)}
            if len(starts := [start for start, text in texts.items() if _THOUSANDS.fullmatch(text)]) == 1:
                joined[number] = starts[0], [*row[: starts[0]], texts[starts[0]], *row[starts[0] + extra + 1 :]]
    certain = any(len(row) == width for row in rows.values()) or any(",0" in str(row[i]) for i, row in joined.values())
    if not (joined and certain):
        return []
    rows |= {number: row for number, (_, row) in joined.items()}
    return [f"In {listed(list(joined))}, a comma is read as marking thousands"]
