"""The sections of a report that describe the model, its parameters, and what was assumed."""

import pandas as pd

from abm import Scenario
from abm.checks import data_notes
from abm.scenario import Parameter
from experiments.output.formatting import number
from experiments.output.methods import methods
from experiments.output.page import Page


def _value(parameter: Parameter) -> str:
    if not parameter.distribution:
        return number(parameter.central, 6)
    if parameter.draws:
        low, middle, high = (number(parameter.quantile(share), 3) for share in (0.025, 0.5, 0.975))
        return f"{middle} (95% of draws: {low} to {high})"
    if parameter.distribution == "triangular":
        return (
            f"{number(parameter.central)} (triangular, {number(parameter.low or 0)} to {number(parameter.high or 0)})"
        )
    keys = ("low", "high", "mean", "sd")
    parts = (f"{key} {number(value)}" for key in keys if (value := getattr(parameter, key)) is not None)
    return f"{parameter.distribution}: {', '.join(parts)}"


def add_assumptions(page: Page, scenario: Scenario) -> None:
    spec = scenario.spec
    paragraphs, rules = methods(scenario)
    page.heading("Methods: the model in words")
    for paragraph in filter(None, [spec.description, *paragraphs]):
        page.text(paragraph)
    page.bullets(rules)
    page.heading("Assumptions and parameters")
    series = [
        f"The series {name} comes from {table.source or table.file}."
        + ("" if table.otherwise is None else f" For a year with no record: {table.otherwise}.")
        for name, table in spec.series.items()
    ]
    page.bullets([*spec.assumptions, *series])
    rows = [(name, _value(one), one.about, one.basis, one.source) for name, one in spec.parameters.items()]
    if rows:
        table = pd.DataFrame(rows, columns=["parameter", "value", "meaning", "basis", "source"])
        caption = "Assumed values come first. A fitted value was adjusted to field figures, and not measured."
        page.table(table.sort_values("basis", kind="stable"), caption, "parameters")
    page.data(data_notes(scenario))
