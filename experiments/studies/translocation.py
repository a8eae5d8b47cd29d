"""Zahira and Aldila's translocation of white rhinos."""

import warnings

import numpy as np
import pandas as pd

from deterministic import NegativeStateWarning, System, equilibria, scan, trajectory
from deterministic.papers import translocation as paper
from deterministic.papers.formulas import value
from experiments.analysis import diagrams, figures
from experiments.analysis.tables import equilibria_table, values_text
from experiments.studies.claims import Claims, Study, opening_page
from experiments.studies.risk_experiments import RiskExperiment, VariedParameter, turnover

TITLE = "Translocation of white rhinos (Zahira and Aldila)"
MODEL = paper.TRANSLOCATION
# The values in the paper's Figures 2 and 3, a day
VARIED = {"u": (2, (0.0005, 0.0001, 0.00001)), "beta": (3, (0.0001, 0.000001, 0.00000001))}
# Here the newcomers alone overfill the reserve, so that births turn negative.
OVERFULL = {"u": 0.09, "beta": 0.0002, "K2": 700.0}
RISK_EXPERIMENT = RiskExperiment(
    "translocation",
    years=80,
    held={"size": 0.05},
    populations=[("rhino", "source")],
    varied_parameters=[
        VariedParameter(
            "u", "translocations a year for each source rhino", (0.00365, 0.1, 0.15, 0.1825, 0.21, 0.24, 0.3)
        ),
        turnover((0, 0.1, 0.25, 0.5, 1), "source rhino", u=0.1),
    ],
    reasons=[
        "Both reserves are a twentieth of their size, so the source starts with 25 rhinos. That makes the risk visible "
        "well below u = r - mu, where the equations empty the source. These are not the risks at full size.",
        "The risk shown is the source's, since that is what translocation draws down.",
    ],
)


def run() -> Study:
    checked = claims()
    page = opening_page(
        TITLE, MODEL, checked, "The paper's rates are a day. Here they are a year, as is its time axis."
    )
    page.table(equilibria_table(MODEL, equilibria(MODEL)), "Omega_0, Omega_1 and Omega_2.", "equilibria")
    times = np.linspace(0, 80, 801)
    for name, (number, daily) in VARIED.items():
        paths = {f"{name} = {365 * x:g}": trajectory(MODEL.with_parameters(**{name: 365 * x}), times) for x in daily}
        caption = f"Figure {number}. Three values of {name}, a year."
        page.figure(figures.time_series(MODEL, times, paths), caption, f"figure-{number}")
    diagram = diagrams.bifurcation_diagram(MODEL, scan(MODEL, "u", 0, 0.4))
    page.figure(diagram, "The equilibria against the translocation rate. The paper has no such figure.", "scan-u")
    page.code("\n".join(f"a{3 - k} = {coefficient}" for k, coefficient in enumerate(paper.cubic())))
    page.table(_cubics(), "The cubic for A at Omega_2, as printed and as derived above from the equations.", "cubic")
    rows = [(" ".join(signs), n, " or ".join(map(str, roots))) for signs, n, roots in paper.descartes_table()]
    descartes = pd.DataFrame(rows, columns=["signs of a3 to a0", "changes", "positive roots"])
    page.table(descartes, "Table II, by Descartes' rule.", "descartes")
    return Study(checked, page)


def claims() -> Claims:
    checked = Claims()
    points = equilibria(MODEL)
    checked.numbers("The number of equilibria", "3", len(points))
    _thresholds(checked)
    _source_free(checked)
    adults = points[-1].state[-1]
    for row in _cubics().itertuples():
        same = np.isclose(row.printed, row.derived, rtol=1e-9)
        checked.statement(f"The cubic's {row.coefficient}", f"{row.printed:.6g}", f"{row.derived:.6g}", same)
    (root,) = paper.positive_roots(paper.PRINTED_CUBIC, MODEL)
    checked.numbers("A at Omega_2 is the printed cubic's positive root", f"{root:.0f}", adults)
    overfull = MODEL.with_parameters(**OVERFULL)
    with warnings.catch_warnings(action="ignore", category=NegativeStateWarning):
        young = trajectory(overfull, [0, 2000])[-1, 2]
    where = f"C settles at {young:.1f} with {values_text(OVERFULL)}, where R1 = {value(paper.R1, overfull):.2f}"
    checked.statement("Omega_2 is positive whenever R1 < 1", "C > 0", where, young > 0)
    return checked


def _thresholds(checked: Claims) -> None:
    p = MODEL.defaults
    emptied = scan(MODEL, "u", 0, 0.4).bifurcations[0].value
    checked.numbers("The source empties at u = r - mu, where R1 = 1", f"{p['r'] - p['mu']:.4f}", emptied)
    r1, kind = value(paper.R1, MODEL), equilibria(MODEL)[-1].kind
    checked.statement("Omega_2 is stable when R1 < 1", "stable", f"{kind} at R1 = {r1:.3f}", kind.startswith("stable"))
    for case in ({"r": 0.021}, {"r": 0.01}):
        system = MODEL.with_parameters(**case)
        least, origin = min(value(paper.R1, system), value(paper.R2, system)), equilibria(system)[0]
        claim = f"Omega_0 is stable just when min(R1, R2) > 1, at {values_text(case)}"
        checked.statement(claim, f"min = {least:.3g}", origin.kind, (least > 1) == origin.stable)
    for system in (MODEL, MODEL.with_parameters(u=0.365)):
        least, point = min(value(m, system) for m in (paper.M0, paper.M1, paper.M2)), equilibria(system)[1]
        claim = f"Omega_1 is stable just when min(M0, M1, M2) > 0, at u = {system.defaults['u']:g}"
        checked.statement(claim, f"min = {least:.3g}", point.kind, (least > 0) == point.stable)


def _source_free(checked: Claims) -> None:
    cases = {"r > mu and R2 < 1 (Table III)": 0.26, "r > mu and R2 > 1 (the text)": 0.021, "r < mu (both)": 0.01}
    for condition, r in cases.items():
        system = MODEL.with_parameters(r=r)
        found = f"A = {value(paper.SOURCE_FREE[-1], system):.1f} at r = {r}, where R2 = {value(paper.R2, system):.3g}"
        checked.statement(f"Omega_1 exists if {condition}", "A > 0", found, _has_source_free(system))


def _has_source_free(system: System) -> bool:
    return any(point.state[0] == 0 < point.state[-1] for point in equilibria(system))


def _cubics() -> pd.DataFrame:
    printed, derived = ([value(a, MODEL) for a in cubic] for cubic in (paper.PRINTED_CUBIC, paper.cubic()))
    return pd.DataFrame({"coefficient": ["a3", "a2", "a1", "a0"], "printed": printed, "derived": derived})
