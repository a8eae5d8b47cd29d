"""The field figures that the studies use, which are the bundled parks'. docs/papers/sources.md says what they are."""

import pandas as pd
from matplotlib.axes import Axes

from abm.scenario import FOLDER
from experiments.output.figure_style import INK


def read(name: str) -> pd.DataFrame:
    """A table of the parks', indexed by year."""
    return pd.read_csv(FOLDER / "parks" / "data" / f"{name}.csv", index_col="year")


def census(park: str, first: int, last: int) -> pd.DataFrame:
    """The counts of these years and those between, each as a range."""
    table = read(f"{park}_census").loc[first:last]
    return pd.DataFrame({"low": table["min"].fillna(table["count"]), "high": table["max"].fillna(table["count"])})


def draw_census(axis: Axes, census: pd.DataFrame) -> None:
    """Each census as a dot, with a bar where it gives a range."""
    middle, half = (census["low"] + census["high"]) / 2, (census["high"] - census["low"]) / 2
    axis.errorbar(census.index, middle, half, fmt="o", color=INK, markersize=3, label="census, with its range")
