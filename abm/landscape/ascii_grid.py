"""ESRI ASCII grids. GDAL is not used for them: it reads a mistyped or missing value as 0 without a word."""

import io
import math
import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from abm.errors import ScenarioError
from abm.landscape.grid import Floats, Transform

_KEYS = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|dx|dy|nodata(?:_value)?"
HEADER_LINE = re.compile(rf"\s*({_KEYS})[ \t\xa0=:]+(\S+)", re.IGNORECASE)


def parse_ascii_grid(text: str, name: str, check_size: Callable[[int, int], None]) -> tuple[Floats, Transform]:
    """The values, with NaN for no data, and where they lie. `check_size` sees the rows and columns first."""
    header, end = {}, 0
    while match := HEADER_LINE.match(text, end):
        key, end = match[1].lower().replace("centre", "center").removesuffix("_value"), match.end()
        try:
            header[key] = float(_plain(match[2]))
        except ValueError:
            raise ScenarioError(f"{name}: {match[1]} is {match[2][:30]!r} in the header. Give a number.") from None

    def entry(*keys: str, positive: bool = False) -> float:
        key = next((key for key in keys if key in header), None)
        if key is None:
            raise ScenarioError(f"{name}: the header has no {keys[0]}. Export the map again as an ESRI ASCII grid.")
        if not math.isfinite(header[key]) or (positive and header[key] <= 0) or (key[0] == "n" and header[key] % 1):
            raise ScenarioError(f"{name}: {key} cannot be {header[key]:g}. Mend the header.")
        return header[key]

    rows, columns = int(entry("nrows", positive=True)), int(entry("ncols", positive=True))
    width, height = entry("cellsize", "dx", positive=True), entry("cellsize", "dy", positive=True)
    west = entry("xllcorner", "xllcenter") - width / 2 * ("xllcorner" not in header)
    south = entry("yllcorner", "yllcenter") - height / 2 * ("yllcorner" not in header)
    check_size(rows, columns)
    values = _body(text[end:], text.count("\n", 0, end) + 1, rows, columns, name)
    values[values == header.get("nodata", -9999)] = np.nan
    return values, (width, 0.0, west, 0.0, -height, south + rows * height)


def _plain(text: str) -> str:
    """Numbers as Python reads them, from those of a European ArcGIS or of R."""
    return text.replace(",", ".").replace("NAN", "nan").replace("NA", "nan")


def _body(text: str, first_line: int, rows: int, columns: int, name: str) -> Floats:
    values, total, odd = np.empty(rows * columns), 0, ""
    widths: Counter[int] = Counter()
    for number, line in enumerate(io.BytesIO(text.encode()), first_line):
        if not (fields := _plain(line.decode()).split(maxsplit=len(values) - total)):
            continue
        if not odd and len(fields) != columns:
            odd = f" (line {number} has {len(line.split()):,})"
        widths[len(fields)] += 1
        total += len(fields)
        if total > len(values):
            break
        try:
            values[total - len(fields) : total] = np.array(fields, dtype=np.float64)
        except ValueError as error:
            value = str(error).partition(": ")[2][:40]
            raise ScenarioError(f"{name}, line {number}: {value} is not a number. Mend it, or export again.") from None
    # Rows may be wrapped over lines, but lines that match the columns in number and the rows in length suggest a swap.
    swapped = rows != columns and widths == {rows: columns} and rows > 1
    if total != len(values) or swapped or (widths.total() == rows and odd):
        found = "more values follow" if total > len(values) else f"{total:,} values follow on {widths.total():,} lines"
        raise ScenarioError(
            f"{name}: the header promises {rows:,} rows of {columns:,} values, but {found}{odd}. "
            "Mend nrows and ncols, or export the map again."
        )
    return values.reshape(rows, columns)
