"""Das and Bhardwaj's tigers, swamp deer and rhinos."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from deterministic import equilibria, lyapunov_exponents, routh_hurwitz, trajectory
from deterministic.papers import food_web as paper
from deterministic.papers.formulas import value
from experiments.analysis import figures
from experiments.analysis.tables import equilibria_table, state_text
from experiments.output.figure_style import INK, legend_below, panels
from experiments.studies.claims import Claims, Study, opening_page
from experiments.studies.risk_experiments import RiskExperiment, VariedParameter, turnover

TITLE = "Tigers, swamp deer and rhinos in Kaziranga (Das and Bhardwaj)"
MODEL = paper.FOOD_WEB
YEARS = 2016 - 1999
CENSUS_2016 = (111, 1148, 2401)  # the paper's Table 4
SATISFIED = (2, 7, 8, 9)  # the conditions that its Tables 1 to 3 mark so
# Nearly everything happens in the first weeks, so the times are spaced by ratio.
TIMES = np.append(0, np.geomspace(1e-7, YEARS, 6000))
RISK_EXPERIMENT = RiskExperiment(
    "food-web",
    years=0.01,
    held={},
    populations=[("tiger", None)],
    varied_parameters=[
        VariedParameter("size", "the multiple of the census of 1999", (1, 4, 16, 32, 64), logarithmic=True),
        VariedParameter("c", "poaching a year for each tiger", (0, 22, 100), {"size": 16}),
        turnover((0, 100), "animal", size=16),
    ],
    reasons=[
        "At the paper's own numbers the tigers are all but sure to die out in the first dip. So the first "
        "thing varied is "
        "size, and the runs last just past that dip: 0.01 years is under four days.",
        "Poaching and turnover are tried at 16 times the census, where the tigers sometimes survive. Both have to "
        "compete with each tiger's tens of thousands of encounters a year.",
    ],
    replicates=100,
)


def run() -> Study:
    checked, path = claims(), trajectory(MODEL, TIMES)
    low = path[:, 0].argmin()
    dip = (
        f"On the way to its forecast the model falls to {path[low, 0]:.3f} tigers, on day {365 * TIMES[low]:.1f}. "
        "Its b, c, f and g are described as counts a year but act as rates per head, "
        "so it is far faster than real animals."
    )
    page = opening_page(TITLE, MODEL, checked, dip)
    points = equilibria(MODEL)
    page.table(equilibria_table(MODEL, points), "All non-negative equilibria.", "equilibria")
    rows = [(name, state_text(state), state_text(MODEL.rhs(state), 3)) for name, state in _printed_points().items()]
    residuals = pd.DataFrame(rows, columns=["point", "x, y, z", "rates of change a year"])
    page.table(residuals, "The printed points. At an equilibrium every rate is zero.", "fixed-points")
    forecast = {"species": list(MODEL.labels.values()), "1999": path[0], "forecast": path[-1], "2016": CENSUS_2016}
    page.table(pd.DataFrame(forecast), "Table 4. The forecast for 2016 between the two censuses.", "forecast")
    portrait = figures.phase_portrait(MODEL, points[-1:], [path])
    page.figure(portrait, "Figure 2a. The path from the census of 1999, in three projections.", "figure-2a")
    page.figure(_exponents(), "Figure 2b. The Lyapunov exponents, averaged from the start.", "figure-2b")
    series = figures.time_series(MODEL, TIMES[1:], {"": path[1:]})
    for axis in series.axes:
        axis.set(xscale="log", ylim=(0, None))
    page.figure(series, "The same path against time, on a logarithmic axis. The paper has no such figure.", "forecast")
    return Study(checked, page)


def claims() -> Claims:
    checked, points, printed = Claims(), equilibria(MODEL), _printed_points()
    forecast = trajectory(MODEL, [0, YEARS])[-1]
    checked.numbers("Tigers, deer and rhinos simulated for 2016", "133, 741, 2220", forecast)
    checked.numbers("Rhinos simulated for 2016, in Table 4", "2200", forecast[2])
    checked.words("The three species coexist", "stable", "stable" if points[-1].stable else points[-1].kind)
    checked.numbers("The number of non-negative equilibria", "3", len(points))
    checked.numbers("FP2", "0, 808, 2153", printed["FP2"])
    for name in ("FP1", "FP2"):
        stable = routh_hurwitz(MODEL.jacobian(printed[name])).stable
        checked.words(f"{name}, by Routh-Hurwitz", "unstable", "stable" if stable else "unstable")
    checked.numbers("FP3, from its formula", "126, 808, 2153", printed["FP3"])
    rates = MODEL.rhs(printed["FP3 as tabulated"])
    checked.statement("FP3 is an equilibrium", "rates of 0", state_text(rates, 3), np.abs(rates).max() < 1)
    for number, terms in paper.CONDITIONS.items():
        met = all(value(term, MODEL) > 0 for term in terms)
        words = ["satisfied" if flag else "not satisfied" for flag in (number in SATISFIED, met)]
        checked.words(f"Condition {number}, at FP{(number + 2) // 3}", *words)
    checked.numbers("Lyapunov exponents", "-15.888, -24.262, -43.368", lyapunov_exponents(MODEL, [0, 2, YEARS])[-1])
    return checked


def _printed_points() -> dict[str, list[float]]:
    points = {name: [value(term, MODEL) for term in point] for name, point in paper.FIXED_POINTS.items()}
    return points | {"FP3 as tabulated": [126, 808, 2153]}


def _exponents() -> Figure:
    times = np.concatenate([[0], np.geomspace(1e-6, 1e-3, 2), np.geomspace(0.01, YEARS, 40)])
    running, limits = lyapunov_exponents(MODEL, times), equilibria(MODEL)[-1].eigenvalues.real
    figure, axes = panels(len(limits))
    for k, axis in enumerate(axes):
        axis.semilogx(times[3:], running[1:, k], color=INK, label="running average")
        axis.axhline(limits[k], linestyle="--", label="eigenvalue at the equilibrium")
        axis.set(xlabel=figures.YEARS, ylabel=f"Exponent {k + 1} (per year)")
    legend_below(figure)
    return figure
