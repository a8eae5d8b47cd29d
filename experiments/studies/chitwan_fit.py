"""Rothley and colleagues' method: project the stage-class map through the recorded removals, and search for a fit."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from deterministic import System, trajectory
from deterministic.papers import stage_class as paper
from experiments.studies import field_data

YEARS = np.arange(paper.FIRST_YEAR, 2004)
# The paper requires a run to pass through the ranges of these two counts.
FITTED_YEARS = [1978, 1994]


@cache
def census() -> pd.DataFrame:
    return field_data.census("chitwan", 1978, 2000)


@cache
def removals() -> pd.DataFrame:
    """A year with no record counts as 0."""
    columns = {"poached": ("chitwan_poaching", "poached"), "translocated": ("chitwan_translocations", "moved")}
    table = pd.DataFrame(index=pd.Index(YEARS[1:], name="year"))
    for name, (file, column) in columns.items():
        recorded = field_data.read(file).reindex(table.index)
        table[name], table[f"{name}_source"] = recorded[column].fillna(0), recorded["source"].fillna("assumed")
    return table


def project(system: System, spared_from: int | None = None) -> pd.Series:
    """The total each year, after that year's removals. With `spared_from`, poaching stops in that year."""
    poached = removals()["poached"].where(YEARS[1:] < (spared_from or np.inf), 0)
    inputs = {"poached": poached, "translocated": removals()["translocated"]}
    return pd.Series(trajectory(system, YEARS, inputs=inputs).sum(axis=1), YEARS)


def misses(totals: pd.Series) -> pd.Series:
    """For each census, the animals by which a run is above its range (positive) or below it (negative)."""
    counted = totals[census().index]
    return counted - counted.clip(census()["low"], census()["high"])


def runs(system: System, grid: Mapping[str, Sequence[float]]) -> pd.DataFrame:
    """A row for each combination of values: the values, the miss at each census, and whether the run fits."""
    cases = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    missed = pd.DataFrame([misses(project(system.with_parameters(**case))) for case in cases])
    table = pd.concat([pd.DataFrame(cases), missed.add_prefix("miss ")], axis=1)
    return table.assign(fits=(missed[FITTED_YEARS] == 0).all(axis=1))


def lowest_fitting(system: System, name: str, values: Sequence[float]) -> float:
    """The lowest of `values` that fits with the other two parameters at their highest, or NaN if none does."""
    table = runs(system, {key: [max(tried)] for key, tried in paper.TRIED.items()} | {name: values})
    return float(table.loc[table["fits"], name].min())


def narrowed_search(system: System) -> pd.DataFrame:
    """The paper's narrowed ranges. It does not give its grid, so the steps are ours."""
    return runs(system, {"K": range(840, 1001, 20), "b": (0.32, 0.33, 0.34, 0.35, 0.357), "f": paper.TRIED["f"]})


def best(search: pd.DataFrame) -> pd.DataFrame:
    """The fitting runs that the paper's three criteria choose."""
    fitting = search[search["fits"]]
    criteria = {
        "A: nearest in 2000": fitting["miss 2000"].abs(),
        "B: least squares of both": fitting["miss 1988"] ** 2 + fitting["miss 2000"] ** 2,
        "C: nearest in 1988": fitting["miss 1988"].abs(),
    }
    chosen = fitting.loc[[score.idxmin() for score in criteria.values()]].drop(columns="fits")
    chosen.insert(0, "criterion", list(criteria))
    return chosen
