"""Saikia's tigers and rhino calves, Models I to III."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import brentq

from deterministic import Equilibrium, System, equilibria, scan, trajectory
from deterministic.papers import calf_predation as paper
from deterministic.papers.formulas import value
from experiments.analysis import analyze, figures
from experiments.analysis.tables import state_text, values_text
from experiments.output.figure_style import legend_below, panels
from experiments.output.page import Page
from experiments.studies.claims import Claims, Study, opening_page
from experiments.studies.risk_experiments import RiskExperiment, VariedParameter, turnover

TITLE = "Tigers and rhino calves in Kaziranga, with other food and cover (Saikia)"
MODEL = paper.CALF_PREDATION


class Panel(NamedTuple):
    """A panel's changes to set (15), and what the talk says that it shows."""

    changes: dict[str, float]
    shows: str


_POOR_FOOD, _RICH_FOOD = {"mu": 10, "A": 0.2}, {"mu": 0.4, "A": 3.0}
_HARD_PRESSED = {"a": 25, "P": 20, "mu": 10, "A": 0.01}
PANELS = {
    8: [Panel({"a": 3, "P": 1}, "balanced"), Panel({"a": 5, "P": 1}, "imbalanced"), Panel({}, "imbalanced")],
    11: [Panel(_POOR_FOOD, "imbalanced"), Panel(_POOR_FOOD | {"A": 0.5}, "balanced")],
    12: [Panel(_RICH_FOOD, "imbalanced"), Panel(_RICH_FOOD | {"A": 5}, "balanced")],
    13: [Panel(_HARD_PRESSED, "unstable"), Panel(_HARD_PRESSED | {"A": 0.1}, "stable")],
    14: [Panel(_POOR_FOOD | {"c": 0.2}, "imbalanced"), Panel(_POOR_FOOD | {"c": 0.5}, "balanced")],
    15: [Panel(_RICH_FOOD | {"c": 0.2}, "imbalanced"), Panel(_RICH_FOOD | {"c": 0.5}, "balanced")],
    16: [Panel(_HARD_PRESSED | {"c": 0.1}, "unstable"), Panel(_HARD_PRESSED | {"c": 0.4}, "stable")],
}
# Figures 9 and 10 set each time series beside its path in the phase space.
OSCILLATIONS = {"9a": Panel({}, "stable"), "9c": Panel({"P": 12.45}, "unstable"), "10a": Panel({"a": 25}, "unstable")}
RISK_EXPERIMENT = RiskExperiment(
    "calf-predation",
    years=10,
    held={"size": 10},
    populations=[("rhino", None), ("tiger", None)],
    varied_parameters=[
        VariedParameter("P", "poaching a year for each mature rhino", (5, 7.5, 10, 12.5, 15, 20)),
        VariedParameter("A", "the amount of other food, as in Figure 13", (0.01, 0.1, 0.15, 0.2, 0.3), _HARD_PRESSED),
        VariedParameter(
            "c", "the share of attacks that cover prevents, as in Figure 16", (0, 0.4, 0.6, 0.7, 0.8), _HARD_PRESSED
        ),
        turnover((0, 1, 2, 4), "tiger", P=5),
    ],
    reasons=[
        "The talk's variables are densities. One unit is 10 animals here, so set (15) settles at about 41 rhinos and "
        "32 tigers. That is few enough for the risk to show within 10 years.",
        "Other food and cover start from the hard-pressed case of Figures 13 and 16, where the equations cycle. "
        "Wherever they cycle, their number at the end depends on the phase that they have reached.",
        "Turnover applies to tigers alone, since the rhinos' births and deaths are given separately.",
    ],
    plane={"P": range(0, 37, 4), "a": range(3, 31, 3)},
)


def run() -> Study:
    checked = claims()
    reading = (
        '"Balanced" is read as more mature rhinos than tigers. Set (21) is missing from the text, '
        "so set (14) with the stated changes stands in for it."
    )
    page = opening_page(TITLE, MODEL, checked, reading)
    _add_figures(page)
    for name, high in (("P", 36), ("a", 40)):
        result = analyze(MODEL, (name, 0, high))
        page.figure(result.bifurcation_diagram(), f"{result.answer()[-1]} The talk has no such figure.", f"scan-{name}")
        page.table(result.tables()["bifurcations"], name=f"bifurcations-{name}")
    portrait = analyze(paper.LOTKA_VOLTERRA).phase_portrait()
    page.figure(portrait, "System (6), Lotka and Volterra's, with assumed values of 1.", "lotka-volterra")
    return Study(checked, page)


def claims() -> Claims:
    checked = Claims()
    checked.numbers("E2 for set (15)", "1.6668, 2.4214, 3.1980", _interior({}).state)
    hopf = {name: [p.value for p in scan(MODEL, name, 0, 36).bifurcations if p.kind == "hopf"] for name in ("P", "a")}
    checked.numbers("The Hopf point in poaching, P", "12.15", hopf["P"][0])
    checked.numbers("The Hopf point in attack rate, a", "23.5", hopf["a"][0])
    regained = ", ".join(f"stable again from P = {point:.6f}" for point in hopf["P"][1:]) or "unstable"
    checked.statement("Poaching above the Hopf point unsettles E2", "unstable", regained, len(hopf["P"]) == 1)
    _conditions(checked, hopf["P"][0])
    named = {f"{n}{letter}": panel for n, row in PANELS.items() for letter, panel in zip("abc", row, strict=False)}
    named |= OSCILLATIONS | {"16, in the text": Panel(_HARD_PRESSED | {"c": 0.8}, "balanced")}
    for name in sorted(named, key=lambda name: int("".join(filter(str.isdigit, name)))):
        changes, shows = named[name]
        point = _interior(changes)
        found = ["balanced" if paper.balanced(point.state) else "imbalanced", "stable" if point.stable else "unstable"]
        computed = f"{', '.join(found)}, at {state_text(point.state, 4)}"
        checked.statement(f"Figure {name}: {_described(changes)}", shows, computed, shows in found)
    return checked


def _conditions(checked: Claims, hopf: float) -> None:
    margin = value(paper.LOCAL_STABILITY, MODEL)
    checked.statement("Set (15) meets the local condition (10)", "margin > 0", f"{margin:.4g}", margin > 0)
    fails = brentq(lambda P: value(paper.LOCAL_STABILITY, MODEL.with_parameters(P=P)), 0, hopf + 1)
    found = f"(10) fails from P = {fails:.4f}; E2 is stable to {hopf:.4f}"
    checked.statement("Condition (10) is necessary as well as sufficient", "iff", found, np.isclose(fails, hopf))
    for part, sides in zip("ab", paper.global_stability(paper.DECAY_MODEL_I), strict=True):
        left, right = (value(side, MODEL) for side in sides)
        claim = f"Set (15) meets the global condition (13{part})"
        checked.statement(claim, "left > right", f"{left:.5g} against {right:.5g}", left > right)
    total = _interior({}).state @ [1, 1, 1 / MODEL.defaults["K"]]
    for region, decay in (("Omega_1, with s/K in v,", paper.DECAY_MODEL_I), ("Omega_2, with s,", paper.DECAY)):
        bound = value(paper.attracting_bound(decay), MODEL)
        checked.statement(f"{region} contains E2", f"x1 + x2 + y/K <= {bound:.5g}", f"{total:.5g}", total <= bound)
    poached = MODEL.with_parameters(P=40)
    origin = equilibria(poached)[0].kind
    checked.statement("E0 is always a saddle", "saddle", f"{origin} at P = 40, where (8) fails", "saddle" in origin)
    poached = MODEL.with_parameters(P=35)
    met, tigers = all(value(term, poached) > 0 for term in paper.EXISTENCE), value(paper.INTERIOR[2], poached)
    found = f"y = {tigers:.4g} at P = 35, where (18) {'holds' if met else 'fails'}"
    checked.statement("Condition (18) is enough for an interior point", "y > 0", found, tigers > 0 or not met)


def _interior(changes: dict[str, float]) -> Equilibrium:
    (point,) = (point for point in equilibria(MODEL.with_parameters(**changes)) if point.state.all())
    return point


def _described(changes: dict[str, float]) -> str:
    return values_text(changes) or "set (15)"


def _add_figures(page: Page) -> None:
    for number in sorted([*PANELS, 9, 10]):
        if number in PANELS:
            figure = _time_series([panel.changes for panel in PANELS[number]])
        else:
            figure = _beside_paths([row.changes for name, row in OSCILLATIONS.items() if name[:-1] == str(number)])
        page.figure(figure, f"Figure {number}. Set (15), with the changes shown.", f"figure-{number}")


def _draw(axis: Axes, letter: str, changes: dict[str, float]) -> tuple[System, np.ndarray]:
    system, times = MODEL.with_parameters(**changes), np.linspace(0, 60, 3001)
    path = trajectory(system, times)
    figures.draw_series(axis, system, times, path)
    axis.set_title(f"({letter}) {_described(changes)}", fontsize=9)
    axis.set(ylabel="Density", ylim=(0, None))
    return system, path


def _time_series(cases: list[dict[str, float]]) -> Figure:
    figure, axes = panels(len(cases))
    for axis, letter, changes in zip(axes, "abc", cases, strict=False):
        _draw(axis, letter, changes)
    legend_below(figure)
    return figure


def _beside_paths(cases: list[dict[str, float]]) -> Figure:
    figure, axes = panels(2 * len(cases), columns=2)
    for left, right, letters, changes in zip(axes[::2], axes[1::2], ("ab", "cd"), cases, strict=False):
        system, path = _draw(left, letters[0], changes)
        point = _interior(changes)
        # The talk shows a stable point drawing in paths from elsewhere. It does not give their starts.
        others = [trajectory(system, np.linspace(0, 60, 3001), [3, 4, 4.5])] if point.stable else []
        figures.draw_plane(right, system, [point], [path, *others], (0, 2))
        right.set_title(f"({letters[1]}) in the phase space", fontsize=9)
    legend_below(figure)
    return figure
