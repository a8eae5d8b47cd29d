"""How a scenario names a table. Only `file` is needed, unless the table can be read in two ways."""

from typing import Literal

from abm.inputs.spec import Spec


class FileSpec(Spec):
    """A CSV or TSV file, or a workbook: xlsx, xls or ods."""

    file: str
    """The file, relative to the scenario."""
    sheet: str | None = None
    """The sheet of a workbook, where several hold a table."""
    encoding: str | None = None
    """The encoding of a text file, such as "cp1251", where accented names come out wrong."""
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    """What stands between the columns of a text file. Found from the file if absent."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February (true) or 2 January (false), where no date in the column settles it."""


class StudbookSpec(FileSpec):
    """A table with a row for each animal. Its columns are id, sex, born, dam, sire, died and zone."""

    columns: dict[Literal["id", "sex", "born", "dam", "sire", "died", "zone"], str] = {}
    """The headings of any columns that are not recognised, as in `{ born = "Né le" }`."""


class TableSpec(FileSpec):
    """A table of numbers."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, where a number such as 1.234 could be read in two ways."""
    percent: bool | None = None
    """Whether plain numbers are percentages. If absent, they are when the column's heading says so."""
    missing: list[str] = []
    """Further entries that mean "unknown", such as "-999". Empty cells, NA, N/A and dashes always do."""
    where: dict[str, str] = {}
    """Read only the rows with these entries in these columns, as in `{ site = "Bardia" }`."""


class CensusSpec(TableSpec):
    """A table of counts by year."""

    year: str | None = None
    """The heading of the column of years or dates."""
    count: str | None = None
    """The heading of the column of counts. If absent: the species' name, count, N, or the only column of numbers."""
    low: str | None = None
    """The heading of the column of lower bounds. If absent: min, low or lower."""
    high: str | None = None
    """The heading of the column of upper bounds. If absent: max, high or upper."""


class SeriesSpec(TableSpec):
    """A column of a table, by year or by age."""

    column: str | None = None
    """The column of values. If absent: the one with the series' name, or the only one that could hold them."""
    by: Literal["year", "age"] = "year"
    """Whether rows are calendar years, or ages as in a life table. An age's value holds until the next age listed."""
    index: str | None = None
    """The column of years or ages, if its header does not say so."""
    age_unit: Literal["years", "months", "weeks", "days"] | None = None
    """The unit of the ages. If absent: the one that the heading or a cell names, or else years."""
    repeats: Literal["refuse", "sum", "count"] = "refuse"
    """What to do with several rows for one year. With "count", each row is one animal, as in a log of carcasses."""
