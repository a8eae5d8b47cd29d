"""The report of a comparison."""

import pandas as pd

from experiments.comparison.charts import chart as chart
from experiments.comparison.charts import courses, differences
from experiments.comparison.result import Comparison
from experiments.comparison.sentences import change, findings, level, rows_of, title, verdict
from experiments.output.assumptions import add_assumptions
from experiments.output.formatting import number
from experiments.output.maps import has_features, park_map
from experiments.output.page import Page
from experiments.viability.experiment_report import add_repeat
from experiments.viability.tables import time_table
from experiments.viability.uncertainty_report import add_basis, add_influences


def answer(result: Comparison) -> list[str]:
    return [*_verdict(result), *findings(result)]


def _verdict(result: Comparison) -> list[str]:
    return verdict(result, result._ranking) if result._ranking else []


def _rows(result: Comparison) -> pd.DataFrame:
    table = [
        (title(key), name, level(row), "baseline" if name == result._baseline else change(row))
        for key in result.table()["measure"].unique()
        for name, row in rows_of(result, key).items()
    ]
    return pd.DataFrame(table, columns=["measure", "option", "value", "difference from the baseline"])


def tables(result: Comparison) -> list[pd.DataFrame]:
    return [_rows(result)]


def _changes(result: Comparison) -> list[str]:
    before = result.scenario.parameters
    return [
        f"'{name}' sets {', '.join(changed)}"
        for name, ensemble in result._ensembles.items()
        if (
            changed := [
                f"{key} = {number(x, 6)}"
                for key, x in ensemble.scenario.parameters.items()
                if before.get(key) != x or (key in result.scenario.uncertain and key not in ensemble.scenario.uncertain)
            ]
        )
    ]


def page(result: Comparison) -> Page:
    page = Page(f"{result.scenario.name}: options compared", _verdict(result) or findings(result))
    caption = "Each option with its 95% interval. The best, if there is one, is green."
    page.figure(chart(result), caption + " A triangle is an upper bound." * result._rare, "options")
    if result._ranking:
        page.heading("Each option", folded=False)
        page.bullets(findings(result))
    spreads = result._spreads()
    add_basis(
        page,
        result._ensembles[result._baseline].scenario,
        spreads,
        *(f"The option {line}." for line in _changes(result)),
    )
    page.heading("Every measure")
    if result.table()["difference"].any():
        page.figure(differences(result), f"Each option minus '{result._baseline}', with 95% intervals.", "differences")
    page.table(_rows(result), "Run i of each option meets the same good and bad years, and the same uncertain values.")
    page.attach(result.table(), "comparison")
    page.heading("Through time")
    caption = (
        "The median number, and the middle half of runs. If any died out, the share that has, with its 95% interval."
    )
    page.figure(courses(result), caption, "over-time")
    tables = {name: time_table(one._risk(result._species)) for name, one in result._ensembles.items()}
    page.attach(pd.concat(tables, names=["option"]).reset_index(level=0), "over-time")
    add_influences(page, result._ensembles[result._baseline].scenario, spreads)
    if has_features(result.scenario.landscape) and result.scenario.landscape.gridded:
        page.heading("Map")
        page.figure(park_map(result.scenario.landscape), "The habitat.", "park")
    add_assumptions(page, result.scenario)
    if result._several:
        page.text("All this is of the first scenario. The others are in the folders scenario-2 and onwards.")
    others = [f"FOLDER/scenario-{place}/scenario.toml" for place in range(2, len(result._ensembles) + 1)]
    baseline = None if result._baseline == next(iter(result._ensembles)) else result._baseline
    add_repeat(
        page,
        result,
        "compare",
        *others * result._several,
        baseline=baseline,
        species=result._species,
        rare=result._rare,
    )
    return page
