"""Harjanto's territorial competition between Javan rhinos and banteng."""

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from deterministic import equilibria, scan, trajectory
from deterministic.papers import territory as paper
from deterministic.papers.formulas import value
from experiments.analysis import figures
from experiments.output.figure_style import INK, legend_below, panels
from experiments.studies import field_data
from experiments.studies.claims import Claims, Study, opening_page
from experiments.studies.risk_experiments import RiskExperiment, VariedParameter, turnover

TITLE = "Territorial competition between Javan rhinos and banteng (Harjanto)"
# The paper's two values of b, with the equilibrium and the ratio P that it prints for each
CASES = {0.115798: ("0.4150, 4.1484", "0.1"), 0.7525515: ("0.4796, 3.1944", "0.15")}
_RATIO = sp.lambdify((paper.a, paper.b, paper.c), paper.RATIO)
RISK_EXPERIMENT = RiskExperiment(
    "territory",
    years=100,
    held={"size": 0.2},
    populations=[("rhino", None)],
    varied_parameters=[
        VariedParameter("C_b0", "room for bulls, at full size", (100, 500, 750, 1000, 1500, 2000), {"turnover": 0.05}),
        turnover((0, 0.05, 0.1, 0.2, 0.4, 0.8), "animal"),
    ],
    reasons=[
        "The park is a fifth of its size, with about ten rhinos at the equilibrium, so that a few hundred runs can "
        "show the risk. These are not the risks of Ujung Kulon itself.",
        "The paper gives net growth alone, so with no turnover the last rhino, which nobody crowds, never dies. "
        "Bulls are therefore varied at an assumed turnover of 0.05 a year.",
    ],
)


def run() -> Study:
    checked = claims()
    assumed = (
        "The paper gives no growth rate or starting number for the bulls. Both are assumed, and move no equilibrium."
    )
    page = opening_page(TITLE, paper.TERRITORY, checked, assumed)
    caption = "Figures 1 and 2. Left: uncoupled rhinos outgrow the counts. Right: system (2), with its nullclines."
    page.figure(_uncoupled(), caption, "figure-2")
    system = paper.normalised()
    paths = [trajectory(system, np.linspace(0, 40, 400), start) for start in ([0.1, 0.5], [1.1, 5.0], [1.0, 0.4])]
    portrait = figures.phase_portrait(system, equilibria(system), paths)
    page.figure(portrait, "Figure 3. The nullclines of the normalised system, and three paths.", "figure-3")
    page.figure(_ratio_contours(), "Figure 4. The values of a and b that give each ratio P, at c = 0.23.", "figure-4")
    page.figure(_ratio_against_capacity(), "Figure 5. The ratio P against the ratio of capacities.", "figure-5")
    times = np.linspace(0, 40, 400)
    courses = {f"b = {b}": trajectory(system.with_parameters(b=b), times) for b in CASES}
    page.figure(figures.time_series(system, times, courses), "Figure 6. The approach to each equilibrium.", "figure-6")
    return Study(checked, page)


def claims() -> Claims:
    checked, times = Claims(), np.linspace(0, 50, 101)
    gap = np.abs(trajectory(paper.UNCOUPLED, times) - paper.uncoupled_solution(paper.UNCOUPLED, times)).max()
    checked.statement("System (2) has the closed-form solution", "exact", f"largest gap {gap:.0e} animals", gap < 1e-6)
    kinds = "unstable node, saddle, saddle, stable node"
    for name, system in (("(2)", paper.UNCOUPLED), ("(5)", paper.normalised())):
        checked.words(f"The equilibria of system {name}", kinds, ", ".join(p.kind for p in equilibria(system)))
    for b, (state, ratio) in CASES.items():
        rhinos, bulls = equilibria(paper.normalised().with_parameters(b=b))[-1].state
        checked.numbers(f"E* at b = {b}", state, [rhinos, bulls])
        checked.numbers(f"P at b = {b}", ratio, rhinos / bulls)
    found = sum(len(scan(paper.normalised(), name, 0, 10).bifurcations) for name in "abc")
    checked.statement("Lemma 3.1: no fold", "none", f"{found} bifurcations for a, b or c up to 10", not found)
    constant = value(paper.A0, paper.normalised())
    checked.statement("The sign of A0, in the proof that E* is stable", "negative", f"{constant:.6f}", constant < 0)
    slopes = [paper.RHINO_CAPACITY.diff(paper.R), paper.BULL_CAPACITY.diff(paper.B)]
    checked.statement(
        "Capacities (3) rise with their own species, as (1) requires",
        "slopes > 0",
        f"slopes {slopes[0]} and {slopes[1]}",
        all(value(slope, paper.TERRITORY, R=1, B=1) > 0 for slope in slopes),
    )
    return checked


def _uncoupled() -> Figure:
    figure, (left, right) = panels(2, height=3.4)
    census, years = field_data.census("ujung_kulon", 1967, 2013), np.linspace(0, 48, 200)
    ink = figures.colours(paper.TERRITORY)[0]
    for name, system, dashes in (("uncoupled (2)", paper.UNCOUPLED, "-"), ("coupled", paper.TERRITORY, "--")):
        left.plot(census.index[0] + years, trajectory(system, years)[:, 0], dashes, color=ink, label=name)
    field_data.draw_census(left, census)
    left.set(xlabel="Year", ylabel="Rhinos", ylim=(0, None))
    paths = [trajectory(paper.UNCOUPLED, years, start) for start in ([25, 100], [135, 40])]
    figures.draw_plane(right, paper.UNCOUPLED, equilibria(paper.UNCOUPLED), paths)
    legend_below(figure)
    return figure


def _ratio_contours() -> Figure:
    figure, (axis,) = panels(1, height=3.8)
    given = paper.normalised().defaults
    a, b = np.meshgrid(np.linspace(0, 1, 200), np.linspace(0, 2, 200))
    dashes = [":", "-.", "--", "-"]
    lines = axis.contour(a, b, _RATIO(a, b, given["c"]), [0.08, 0.1, 0.15, 0.2], colors=INK, linestyles=dashes)
    axis.clabel(lines, fmt="P = %g")
    axis.plot([given["a"]] * len(CASES), list(CASES), "o", label="the paper's two cases")
    axis.set(xlabel="a: the bulls' effect on the rhinos' ground", ylabel="b: the rhinos' effect on the bulls' ground")
    legend_below(figure)
    return figure


def _ratio_against_capacity() -> Figure:
    figure, (axis,) = panels(1, height=3.8)
    c = np.linspace(0.001, 1, 200)
    for a, b, dashes in ((0.2, 0.5, ":"), (0.2, 0.8, "-."), (0.5, 0.2, "--"), (0.5, 0.5, "-")):
        axis.plot(c, _RATIO(a, b, c), dashes, color=INK, label=f"a = {a}, b = {b}")
    axis.set(xlabel="c: the rhinos' capacity over the bulls'", ylabel="P: rhinos for each bull")
    legend_below(figure)
    return figure
