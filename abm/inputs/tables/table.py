"""A table with its header found and its rows of data picked out, from which columns are read by name."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise, takewhile
from statistics import median

from abm.errors import ScenarioError, suggest
from abm.inputs.tables.cells import Cell, Uncomputed, in_full, is_missing, listed, shown, tidy, words
from abm.inputs.tables.header import IS_INDEX, By
from abm.inputs.tables.numbers import NumberStyle, Reading, is_number, looks_numeric, mark_by_size, marks_shown
from abm.inputs.tables.repairs import at, fill, implied_labels, merged_labels
from abm.inputs.tables.sheets import Rows, Sheet
from abm.inputs.tables.spec import SeriesSpec, TableSpec
from abm.inputs.tables.times import read_ages, read_years

_SUMMARIES = {"total", "totals", "subtotal", "sum", "mean", "average", "median", "sd", "min", "max", "all", "overall"}
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "source", "method"}
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


@dataclass
class Table:
    sheet: Sheet
    spec: TableSpec
    by: By
    headings: list[str]
    index: int
    rows: Rows
    all_rows: Rows
    """Those that `where` leaves out too. They show what a column holds, even if it is empty in the chosen rows."""
    notes: list[str] = field(default_factory=list)

    def error(self, problem: str) -> ScenarioError:
        return ScenarioError(f"{self.sheet.source}: {problem}")

    def names(self, columns: list[int]) -> str:
        return ", ".join(f"'{in_full(self.headings[column])}'" for column in columns[:40])

    def find(self, name: str) -> int:
        """The column with this heading, in any letter case and spacing."""
        found = [column for column, heading in enumerate(self.headings) if words(heading) == words(name)]
        found = [column for column in found if self.headings[column] == tidy(name)] or found
        if not found:
            raise self.error(f"there is no column '{name}'. {suggest(name, map(in_full, filter(None, self.headings)))}")
        if len(found) > 1:
            raise self.error(f"columns {found[0] + 1} and {found[1] + 1} are both headed '{name}'. Rename one.")
        return found[0]

    def cells(self, column: int) -> list[Cell]:
        heading, unknown = shown(self.headings[column]), {tidy(entry).lower() for entry in self.spec.missing}
        values = ((number, at(row, column)) for number, row in self.rows.items())
        return [
            Cell("" if unknown and shown(value).lower() in unknown else value, self.sheet.source, number, heading)
            for number, value in values
        ]

    def numeric_columns(self) -> list[int]:
        """The headed columns, other than the index, in which at least half of the entries are or begin with numbers."""
        numbers: Counter[int] = Counter()
        entries: Counter[int] = Counter()
        for row in chain(islice(self.rows.values(), 1000), islice(self.all_rows.values(), 1000)):
            for column, value in enumerate(row[: len(self.headings)]):
                if column != self.index and self.headings[column] and not is_missing(value):
                    entries[column] += 1
                    numbers[column] += looks_numeric(value)
        return sorted(column for column in entries if 2 * numbers[column] >= entries[column])

    def holds_text(self, column: int) -> bool:
        """Whether a column has entries, and they are not numbers."""
        return column not in self.numeric_columns() and not all(is_missing(cell.value) for cell in self.cells(column))

    def fill_index(self) -> None:
        """A year may be written once for rows that a label tells apart, such as its sites. A total's row has none."""
        labels = merged_labels(self.sheet, self.index)
        for number, year in implied_labels(self.rows, self.index).items():
            texts = [value for value in self.rows[number] if not is_missing(value) and not looks_numeric(value)]
            is_total = any(_SUMMARIES.intersection(words(text)) for text in texts)
            if texts and not is_total and shown(year).isdecimal() and any(map(is_number, self.rows[number])):
                labels.setdefault(number, year)
        self.notes += fill(self.rows, self.index, labels, shown(self.headings[self.index]))

    def keep(self, column: int, entries: set[tuple[str, ...]]) -> None:
        """Keep the rows whose words in `column` are one of `entries`."""
        heading = shown(self.headings[column])
        if entries != {()}:
            labels = merged_labels(self.sheet, column) or implied_labels(self.all_rows, column)
            self.notes += fill(self.rows, column, labels, heading)
            if blank := [
                number for number, row in self.rows.items() if at(row, column) == "" and any(map(is_number, row))
            ]:
                self.notes.append(f"Skipped {listed(blank)}, with nothing in '{heading}'")
        kept = {number: row for number, row in self.rows.items() if words(at(row, column)) in entries}
        if not kept:
            present = dict.fromkeys(shown(cell.value) for cell in self.cells(column))
            wanted = " ".join(min(entries))
            raise self.error(f"no row has '{wanted}' in column {self.names([column])}. {suggest(wanted, present)}")
        entry = shown(at(next(iter(kept.values())), column))
        self.notes.append(f"Only the {len(kept)} rows with '{entry}' in {self.names([column])} are read")
        self.rows = kept

    def read(self, columns: list[int], *, counts: bool = False) -> tuple[list[float], list[list[Reading | None]]]:
        """The index and the numbers in `columns`, for the rows of data, which are all that `rows` holds afterwards."""
        self._check_one_table(columns)
        self._drop_other_rows(columns)
        for column in columns if self.sheet.separator in (",", " ") else ():
            self._check_cuts(column)
        style = self._style(columns, counts)
        self._drop_bare_total(columns, style)
        return self.read_index(), [[style.read(cell) for cell in self.cells(column)] for column in columns]

    def read_log(self) -> list[float]:
        """The index of each row, where a row is one animal."""
        self._check_one_table([])
        self._drop_other_rows([])
        return self.read_index()

    def read_index(self) -> list[float]:
        cells = self.cells(self.index)
        if blank := next((cell for cell in cells if cell.value == ""), None):
            raise blank.error(f"gives no {self.by} for the row's value. Give every row its own.")
        unit = self.spec.age_unit if isinstance(self.spec, SeriesSpec) else None
        index, notes = read_years(cells, self.spec.day_first) if self.by == "year" else read_ages(cells, unit)
        span = (
            f"row {cells[0].row}"
            if len(cells) == 1
            else f"{len(cells):,} rows, from row {cells[0].row} to row {cells[-1].row}"
        )
        self.notes += [*notes, f"Read {span}"]
        return index

    def _check_one_table(self, columns: list[int]) -> None:
        """Refuse a second table beside or below the first. Its own headings may come again, as on a new page."""
        name, advice = self.headings[self.index].lower(), "Give each table a sheet or a file of its own."
        for other, heading in enumerate(self.headings):
            twin = name and heading.lower() == name
            if twin and any(at(row, other) != at(row, self.index) for row in self.rows.values()):
                raise self.error(f"columns {self.index + 1} and {other + 1} hold different {self.by}s. {advice}")
        top = [row for _, row in takewhile(lambda item: item[0] not in self.rows, self.sheet.rows.items())]
        for above, label in pairwise(self.cells(self.index)):
            if name and str(label.value).lower() == name:
                same = all(words(at(self.rows[label.row], c)) == words(self.headings[c]) for c in columns)
                before = self.rows[above.row]
                if not same or not (before in top or any(map(is_number, before)) or IS_INDEX[self.by](above.value)):
                    raise label.error(f"starts a second table. {advice}")

    def _drop_other_rows(self, columns: list[int]) -> None:
        skipped: dict[str, list[int]] = {}
        for label, *cells in zip(*map(self.cells, [self.index, *columns]), strict=True):
            figures = any(is_number(cell.value) for cell in cells)
            if not columns:  # In a log, an animal whose date is mistyped must not pass for a footnote.
                figures = looks_numeric(label.value) or sum(value != "" for value in self.rows[label.row]) > 1
                figures &= words(label.value) != words(self.headings[self.index])
            if isinstance(label.value, Uncomputed):
                raise label.error("")
            if IS_INDEX[self.by](label.value):
                reason = "with no value" if cells and all(is_missing(cell.value) for cell in cells) else ""
            elif not figures:
                reason = "of text"
            elif label.value and is_missing(label.value):
                reason = f"whose {self.by} is unknown"
            else:
                captions = [label.value] if label.value else self.rows[label.row]
                reason = "of totals" if any(_SUMMARIES.intersection(words(text)) for text in captions) else ""
            if reason:
                skipped.setdefault(reason, []).append(label.row)
                del self.rows[label.row]
        self.notes += [f"Skipped {listed(rows)}, {reason}" for reason, rows in skipped.items()]
        if not self.rows:
            chosen = " in the rows that `where` chooses" * bool(self.spec.where)
            raise self.error(
                f"no row has both its {self.by} and a number in {self.names(columns)}: the column is empty{chosen}."
            )

    def _drop_bare_total(self, columns: list[int], style: NumberStyle) -> None:
        """Drop a last row that has no label, if it holds the sums of the rows above."""
        last = max(self.rows)
        if at(self.rows[last], self.index) != "" or len(self.rows) < 3:
            return
        for column in columns:
            *parts, total = map(style.read, self.cells(column))
            if total and not math.isclose(total.value, sum(part.value for part in parts if part)):
                return
        del self.rows[last]
        self.notes.append(f"Skipped {listed([last])}, of totals")

    def _check_cuts(self, column: int) -> None:
        """Refuse a row in which a separator has cut a number in two, as the comma does in 1984,1,080."""
        width, usual, beside = len(self.headings), min(map(len, self.rows.values())), at(self.headings, column + 1)
        pairs = {number: (str(at(row, column)), str(at(row, column + 1))) for number, row in self.rows.items()}
        joinable = {number for number, pair in pairs.items() if _THOUSANDS.fullmatch(",".join(pair))}
        whole = [float(own) for number, (own, _) in pairs.items() if number not in joinable and own.isdecimal()]
        typical = median(whole) if whole else 0
        for number, (own, after) in pairs.items():
            row = self.rows[number]
            cut = Cell(f"{own}{self.sheet.separator}{after}", self.sheet.source, number, shown(self.headings[column]))
            spills = (len(row) > width and (len(row) > usual or any(row[width:]))) or (not beside and len(after) == 3)
            if spills and after[:1].isdecimal() and is_number(after) and is_number(own):
                raise cut.error(
                    "runs past the headings. If it is one number, put it in quotes; if two, head each column."
                )
            # The thousands may also have landed in a column that has a heading.
            fits_better = number in joinable and 30 * float(own) < typical and float(own + after) < 10 * typical
            if (fits_better or (number in joinable and _REMARKS & set(words(beside)))) and not self.spec.separator:
                raise cut.error(
                    f'could be one number. If so, put it in quotes; if not, set separator = "{self.sheet.separator}".'
                )

    def _style(self, columns: list[int], counts: bool) -> NumberStyle:
        if self.spec.decimal:
            return NumberStyle(self.spec.decimal, stated=True)
        values = [cell.value for column in columns for cell in self.cells(column)]
        commas = self.sheet.separator == ","
        mark = None
        if marks := marks_shown(values):
            mark = marks.pop() if len(marks) == 1 else None
        elif (counts or not commas) and (sized := mark_by_size(values)):
            mark = sized
        elif len(marks := marks_shown(value for row in islice(self.rows.values(), 200) for value in row)) == 1:
            # Another column is too weak a reason to read 1.080 as a fraction of an animal.
            mark = marks.pop()
            mark = None if counts and any(isinstance(value, str) and mark in value for value in values) else mark
        elif counts:
            # Animals come whole, so 1,234 is over a thousand, unless semicolons hint at decimal commas.
            pointed = any(isinstance(value, str) and "." in value for value in values)
            mark = None if pointed or self.sheet.separator == ";" else "."
        elif commas:
            mark = "."
        if mark and any(isinstance(value, str) and ("," in value or mark == "," and "." in value) for value in values):
            self.notes.append(f"The decimal mark is '{mark}', and '{'.' if mark == ',' else ','}' marks thousands")
        return NumberStyle(mark)
