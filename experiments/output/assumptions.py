"""The section of a report that lists the parameters, their sources, and what was assumed."""

import pandas as pd

from abm import Scenario
from abm.checks import data_notes
from abm.scenario import Parameter
from experiments.output.formatting import number
from experiments.output.page import Page


def _value(parameter: Parameter) -> str:
    if not parameter.distribution:
        return number(parameter.central, 6)
    keys = ("low", "high", "mean", "sd", *(["value"] if parameter.distribution == "triangular" else []))
    parts = (f"{key} {number(value)}" for key in keys if (value := getattr(parameter, key)) is not None)
    return f"{parameter.distribution}: {', '.join(parts)}"


def add_assumptions(page: Page, scenario: Scenario) -> None:
    spec = scenario.spec
    page.data(data_notes(scenario))
    page.heading("Assumptions")
    series = [
        f"The series {name} comes from {table.source or table.file}."
        + ("" if table.otherwise is None else f" For a year with no record: {table.otherwise}.")
        for name, table in spec.series.items()
    ]
    page.bullets(
        [*spec.assumptions, *series, "The intervals cover the randomness of the runs, and not errors in the model."]
    )
    rows = [
        (name, _value(one), one.about, "assumed" if one.assumed or not one.source else "sourced", one.source)
        for name, one in spec.parameters.items()
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["parameter", "value", "meaning", "basis", "source"])
        assumed = int((table["basis"] == "assumed").sum())
        caption = f"{assumed} of {len(rows)} parameters have no source, and are listed first."
        page.table(table.sort_values("basis", kind="stable"), caption, "parameters")
    rules = [
        f"{rule.label}: "
        + ", ".join(
            f"{key} = {value}"
            for key, value in rule.model_dump(exclude_unset=True, exclude={"name"}, warnings=False).items()
        )
        for rule in spec.rules
    ]
    if rules:
        page.heading("Rules")
        page.bullets(rules)
