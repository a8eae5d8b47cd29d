"""A table of sites: a row for each zone, and a column for each number that formulas can read."""

import re
from collections import Counter
from collections.abc import Callable, Container
from dataclasses import dataclass
from pathlib import Path

from abm.errors import ScenarioError
from abm.inputs.tables.cells import in_full, is_missing, listed, words
from abm.inputs.tables.named_rows import NamedRows, name_in, open_named_rows
from abm.inputs.tables.spec import SitesSpec

AREA = "area_km2"
MOST_SITES = 2000
_NAMES = {"site", "zone", "name", "sanctuary", "reserve", "population", "park", "conservancy", "patch", "island"}
_TOTALS = {"total", "totals", "sum", "mean", "average", "all", "overall"}
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]|%")
_KM2_IN = {"km2": 1.0, "km": 1.0, "sqkm": 1.0, "ha": 0.01, "hectares": 0.01, "m2": 1e-6}
_KM2_IN |= {"acres": 0.00404685642, "ac": 0.00404685642, "mi2": 2.58998811, "mi": 2.58998811, "miles": 2.58998811}
_AREA_WORDS = {"area", "size", "total", "surface", "in", "sq", "square", "2", *_KM2_IN}


@dataclass(frozen=True)
class Sites:
    """`columns` are by the name that formulas use, and have a value for each of the `names`."""

    source: str
    names: list[str]
    columns: dict[str, list[float]]
    headings: dict[str, str]
    notes: list[str]


def read_sites(spec: SitesSpec, resolve: Callable[[str], Path], used: Container[str]) -> Sites:
    """`used` has the words in the scenario's formulas. They decide between the spellings of a heading, and a column
    that cannot be read is an error only if they name it."""
    table = open_named_rows(resolve(spec.file), spec, {"sites", "zones", "sanctuaries"})
    label = _column_of_names(table, spec)
    skipped, given = {label, *map(table.find, spec.ignore)}, {table.find(x): name for name, x in spec.columns.items()}
    table.take_in_units(label)
    names = _names(table, label)
    columns: dict[str, list[float]] = {}
    headings: dict[str, str] = {}
    unread = []
    for column, name in _formula_names(table, given, skipped, used).items():
        heading, scale = table.headings[column], _km2_in(table.headings[column]) if name == AREA else 1.0
        if name in headings:
            raise table.error(f"the columns '{headings[name]}' and '{heading}' would both be {name}. Rename one.")
        try:
            columns[name] = [value * (scale or 1.0) for value in _complete(table, column, names)]
        except ScenarioError:
            if name in used or name == AREA:
                raise
            unread.append(f"'{in_full(heading)}'")
            continue
        headings[name] = heading
        if name == AREA and scale != 1:
            table.notes.append(f"'{heading}' is {'converted to' if scale else 'taken to be in'} km²")
    table.notes.append(f"Read {len(names):,} sites, named in '{table.headings[label] or 'the first column'}'")
    if columns:
        spelt = (name if name == heading else f"{name} ('{in_full(heading)}')" for name, heading in headings.items())
        table.notes.append(f"Formulas can read {', '.join(spelt)}")
    table.notes += [f"Not read, since not every site has a number there: {', '.join(unread)}"] * bool(unread)
    return Sites(table.sheet.source, names, columns, headings, list(dict.fromkeys(table.notes)))


def _column_of_names(table: NamedRows, spec: SitesSpec) -> int:
    if spec.name is not None:
        return table.find(spec.name)
    columns = range(len(table.headings))
    filled = [c for c in columns if not all(is_missing(cell.value) for cell in table.cells(c))]
    texts = [c for c in filled if table.holds_text(c)]
    headed = [c for c in filled if (own := set(words(table.headings[c]))) and own <= _NAMES]
    return next(iter([c for c in headed if c in texts] or texts[:1] * (filled[:1] == texts[:1]) or headed or texts), 0)


def _names(table: NamedRows, label: int) -> list[str]:
    """Rows of totals and of notes are taken out of the table."""
    found: dict[tuple[str, ...], tuple[str, int]] = {}
    skipped = []
    for cell in table.cells(label):
        row, name = table.rows[cell.row], name_in(cell.value)
        is_note = sum(value != "" for value in row) == 1 and (len(words(name)) > 3 or not name or ":" in name)
        captions = [words(value) for value in ([cell.value] if name else row)]
        is_note |= not {"subtotal", "subtotals"}.isdisjoint(words(name))
        if is_note or any(own and _TOTALS.union({"sites", "grand"}).issuperset(own) for own in captions):
            skipped.append(cell.row)
            del table.rows[cell.row]
        elif not words(name) or len(name) > 100:
            raise cell.error("is no name for a site. Give each row one, of up to 100 characters.")
        elif words(name) in found:
            raise cell.error(f"is also the name in row {found[words(name)][1]}. Give each site one row.")
        else:
            found[words(name)] = name, cell.row
    table.notes += [f"Skipped {listed(skipped)}, of totals or notes"] * bool(skipped)
    if not 0 < len(found) <= MOST_SITES:
        raise table.error(f"it has {len(found):,} sites, and must have from 1 to {MOST_SITES:,}.")
    return [name for name, _ in found.values()]


def _formula_names(table: NamedRows, given: dict[int, str], skipped: set[int], used: Container[str]) -> dict[int, str]:
    """By column. The words in brackets are left out, unless two columns differ only in those."""
    if odd := [name for name in given.values() if not name.isidentifier()]:
        raise ScenarioError(f"columns: a formula cannot read the name '{odd[0]}'. Use letters, digits and _ alone.")
    own = {c: heading for c, heading in enumerate(table.headings) if words(heading) and c not in {*skipped, *given}}
    areas = [c for c, heading in own.items() if _is_area(heading) and AREA not in given.values()]
    if areas:
        given[max(areas, key=lambda c: _km2_in(own[c]) == 1)] = AREA
    short = {c: _BRACKETS.sub(" ", heading) for c, heading in own.items() if c not in given}
    repeats = Counter(map(words, short.values()))
    for column, outside in short.items():
        whole = _joined(own[column].replace("%", ""))
        plain = [_joined(outside), "_".join(re.findall(r"\w+", outside))] * (repeats[words(outside)] == 1)
        spellings = [name for name in (*plain[:: -1 if len(outside.strip()) <= 2 else 1], whole) if name] or ["_"]
        name = next((name for name in spellings if name in used), spellings[0])
        given[column] = name if name.isidentifier() else f"_{name}"
    return dict(sorted(given.items()))


def _joined(heading: str) -> str:
    return "_".join(words(heading))


def _is_area(heading: str) -> bool:
    own = set(words(heading))
    return own <= _AREA_WORDS and ("area" in own or bool(own.difference({"km", "mi", "miles"}) & _KM2_IN.keys()))


def _km2_in(heading: str) -> float | None:
    return next((_KM2_IN[word] for word in words(heading) if word in _KM2_IN), None)


def _complete(table: NamedRows, column: int, names: list[str]) -> list[float]:
    values = []
    for cell, name, value in zip(table.cells(column), names, table.numbers(column), strict=True):
        if value is None:
            raise cell.error(f"leaves '{name}' with no value. An empty cell is unknown, and not 0: fill it in.")
        values.append(value)
    return values
