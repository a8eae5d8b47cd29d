"""One reader for every table that users bring: censuses, removals, time series and life tables."""

from abm.tables.census import Census as Census
from abm.tables.census import read_census as read_census
from abm.tables.column import Column as Column
from abm.tables.column import read_column as read_column
from abm.tables.spec import CensusSpec as CensusSpec
from abm.tables.spec import TableSpec as TableSpec
