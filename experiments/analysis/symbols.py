"""Where a system's equations come from, and what their symbols mean."""

import pandas as pd

from abm import Scenario, load
from deterministic import System
from deterministic.papers import CITATIONS, MODELS
from experiments.analysis.tables import equations_text
from experiments.output.page import Page


def add_equations(page: Page, system: System, scenario: Scenario | None = None, in_time: System | None = None) -> None:
    """`scenario` is the one that the system was derived from. A paper's meanings are those of its counterpart."""
    published = scenario is None and system.name in MODELS and MODELS[system.name].equations == system.equations
    paper = system.name if published else scenario and scenario.spec.equations and scenario.spec.equations.paper
    page.heading("The equations and their symbols", folded=len(system.names) > 4)
    if paper in CITATIONS:
        page.text(f"{'From' if published else 'The scenario is a counterpart of'}: {CITATIONS[paper]}.")
    if scenario:
        page.text(f"These equations were derived from the rules of the scenario '{scenario.name}'.")
    page.code(equations_text(in_time or system))
    described = load(system.name.removesuffix("-fixed")) if published else scenario
    about = {name: one.about for name, one in described.spec.parameters.items()} if described else {}
    used = {symbol.name for side in system.equations.values() for symbol in side.free_symbols}
    counted = {name: f"Number of {name.replace('.', ' ')}" for name in system.names if scenario} | system.labels
    rows = [(name, counted.get(name, ""), (system.initial or {}).get(name)) for name in system.names]
    rows += [(name, about.get(name, ""), value) for name, value in system.defaults.items() if name in used]
    rows = [(name, meaning[:1].upper() + meaning[1:], value) for name, meaning, value in rows]
    page.table(pd.DataFrame(rows, columns=["symbol", "meaning", "value"]), "A variable's value is its starting one.")
