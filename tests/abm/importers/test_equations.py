"""Equations as they are typed from a textbook, against what the textbook says of them."""

import numpy as np
import pytest
from support import Runs, assert_mean
from support.equations import MODELS, changes, proved, stable

import abm
import deterministic
import experiments

LOGISTIC = "r = 0.5\nK = 100\nN(0) = 50\n"


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("rosenzweig", [[1, 1]]),
        ("sir", [[3500, 6500 / 21, 6500 * 20 / 21]]),
        ("competition", [[156.25, 87.5]]),
        ("allee", [[0], [100]]),
        ("budworm", [[0.683375], [7.316625]]),
        ("ricker", [[100]]),
        ("beverton-holt", [[100]]),
    ],
)
def test_textbook_models(imported, name, points):
    park = imported(name)
    np.testing.assert_allclose(stable(park), points, rtol=1e-5)
    np.testing.assert_allclose(stable(park.with_parameters(size=7, turnover=2)), 7 * np.array(points), rtol=1e-5)
    assert proved(park) and proved(park.with_parameters(size=7, turnover=2))


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in MODELS.iterdir()))
def test_textbook_models_validate(imported, name):
    assert experiments.validate(imported(name), effort=0.2, workers=1).passed


@pytest.mark.parametrize(
    ("name", "scan", "found"),
    [
        ("rosenzweig", ("K", 1.5, 5), {("hopf", 3)}),
        # Ludwig, Jones and Holling's folds lie on r = 2 u^3 / (1 + u^2)^2, q = 2 u^3 / (u^2 - 1).
        (
            "budworm",
            ("r", 0.2, 0.7),
            {("fold", round(2 * u**3 / (1 + u**2) ** 2, 4)) for u in np.roots([2, -10, 0, 10]).real if u > 1},
        ),
    ],
)
def test_bifurcations(imported, name, scan, found):
    points = experiments.analyze(imported(name), scan).scan.bifurcations
    assert {(point.kind, round(point.value, 4)) for point in points} == found


def test_what_leaves_one_variable_and_enters_another_is_one_event(imported):
    assert {(("I", 1), ("S", -1)), (("I", -1), ("R", 1))} < changes(imported("sir"))
    assert (("I", 1),) not in changes(imported("sir"))
    assert (("N", -1), ("P", 1)) in changes(hunt := imported("rosenzweig")) and (("P", 1),) not in changes(hunt)
    assert (("P", 1),) in changes(rich := hunt.with_parameters(e=3)) and proved(rich)
    stages = imported("J' = b*A - g*J\nA' = g*J - d*A\nb = 1; g = 2; d = 3\nJ(0) = 5; A(0) = 5")
    assert changes(stages) == {(("J", 1),), (("A", -1),), (("A", 1), ("J", -1))}
    split = imported("I' = -g*I\nR' = p*g*I\nD' = (1 - p)*g*I\ng = 1; p = 0.9\nI(0) = 50; R(0) = 0; D(0) = 0")
    assert changes(split) == {(("I", -1), ("R", 1)), (("D", 1), ("I", -1))}


@pytest.mark.parametrize(
    "equation",
    [
        "dN/dt = r*N*(1 - N/K)",
        "N' = rN − rN²/K",
        "N'(t) = r·N(t)·[1 – N(t)/K]  // growth",
        "d N / d t = r (N - N^2 / K)",
        "room = 1 - N/K\nd/dt N = r*N*room",
        "g(x, top) = x*(1 - x/top)\ndN/dt = r*g(N, K)",
        "dN/dt = r*N*ln(K/N)",
        "dN/dt = r*N*(1 - (N/K)^θ)\nθ = 2.5",
        "dN/dt = N*(r*e^(1 - N/K) - r)",
        "dN/dt = -E*N*(1 - N/K)\nE = -0.5",
        "dN/dt = year*N*(1 - N/size)\nyear = 1/2; size = 100",
        "N[t+1] = N[t] + r*N[t]*(1 - N[t]/K)",
        "next N = 0.8*N + 20",
        "N(t) = 0.8 N(t-1) + 20",
        "N_{t+1} = 1.5 N_t - 0.004 N_t^2 - 10",
        "N[n+1] = 0.3 N[n] + 0.4 N[n] (1 - N[n]/K) + 70",
        "dN/dt = r N (k - N/50)\nk = 2",
        "dN/dt = N (k - 1) - N^2/K\nk = 2",
        "N -> 2 N, r\n2 N -> N, r N^2/K",
        "0 -> N, r (K - N)",
    ],
)
def test_the_ways_that_people_write(imported, equation):
    park = imported(f"{equation}\n{LOGISTIC}")
    assert stable(park) == [pytest.approx([100])] and proved(park)
    assert_mean(Runs(park.with_parameters(size=20).with_years(60), "fast", 20).count("N"), 2000)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_maps_young_are_a_poisson_number(imported, engine):
    counts = Runs(imported("N(t+1) = 20\nN(0) = 5").with_years(300), engine, 4).counts[:, 1:].ravel()
    assert_mean(counts, 20)
    assert_mean((counts - 20) ** 2, 20, power=0.25)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("N(t+1) = N(t) e^(-r N(t)) + e\ne = 2", "line 2: e has a value here"),
        ("N(t+1) = N(t) e^-rN", "line 2: it is not clear how much of 'rN' is in the power"),
        ("N_t+1 = r N_t\nN_t = 4", "line 2: N_t has a value, and could also mean"),
        ("dN/dt = pi N\np = 1; i = 2", "line 2: pi could be the number"),
        ("N(t+1) = N(t - d)\nd = 2", "line 2: N(t - d) is a delay"),
        ("N(t+1) = N(t)\nN(-1) = 3", "line 3: no equation looks back"),
        ("N + P -> 2 P, r N\nP(0) = 1", "line 2: the rate goes on when P is 0"),
        ("N -> 0.5 N, r N", "line 2: '0.5 N' is not a whole number"),
        ("N <-> P, r N", "line 2: a reaction has one arrow"),
        ("N -> K, r N", "line 2: K is in a reaction, but is no variable"),
        ("dN/dt = r*N\nnumber N", "there are no animals"),
        ("dN/dt = r*N\nnumber n", "n is marked as a number, but is no variable"),
        ("dN/dt = r*N\nT' = -T\nT(0) = -3", "add --number T"),
        ("dN/dt = q*N", "line 2: q has no value"),
        ("dN/dt = r*N*(1 - N(t - 2)/K)", "line 2: N(t - 2) is a delay"),
        ("dN/dt = r/K N", "line 2: it is not clear"),
        ("dN/dt = __import__('os').getcwd()", "line 2:"),
        ("dN/dt = a\na = b\nb = a", "defined through itself"),
        ("dN/dt = r*N\ndP/dt = -P", "line 3: P has no starting value"),
        ("dN/dt = r*N\nP(t+1) = P", "line 3: rates of change and yearly steps"),
        ("dN/dt = r*N\nr = 2", "line 4: r is already given on line 3"),
        ("dN/dt = r*N\nlogistic growth", "line 3: 'logistic growth' is not a statement"),
        ("dN/dt = a9*N\na0 = N\n" + "".join(f"a{n + 1} = a{n}*a{n}*a{n}*a{n}\n" for n in range(9)), "too long"),
    ],
)
def test_a_refusal_names_the_line(imported, tmp_path, line, cause):
    with pytest.raises(abm.ScenarioError) as refusal:
        imported(f"# a model\n{line}\n{LOGISTIC}")
    assert cause in str(refusal.value) and not (tmp_path / "model.toml").exists()


def test_an_edit_of_the_rules_is_shown_term_by_term(imported, tmp_path):
    imported("competition")
    path = tmp_path / "model.toml"
    path.write_text(path.read_text("utf-8").replace('rate = "N1*N2*alpha', 'rate = "1.5*N1*N2*alpha'), "utf-8")
    finding = experiments.validate(path, checks=["equations"]).finding("equations")
    assert not finding.passed and finding.table.to_numpy().tolist() == [["N1", "N1*N2", "-alpha*r1/(2*K1*size)"]]
    assert "no longer match" in experiments.analyze(abm.load(path)).warnings[-1]


@pytest.mark.parametrize("name", ["territory", "translocation", "food-web", "calf-predation", "stage-class"])
def test_the_papers_as_text(imported, name):
    paper = deterministic.model(name)
    lines = [f"{x}(t+1) = {side}" if paper.discrete else f"d{x}/dt = {side}" for x, side in paper.equations.items()]
    lines += [f"{key} = {x!r}" for key, x in paper.defaults.items()] + [
        f"{key}(0) = {x}" for key, x in paper.initial.items()
    ]
    park = imported("\n".join(lines))
    ours, theirs = (
        sorted(x.state.round(6).tolist() for x in points)
        for points in (experiments.analyze(park).equilibria, deterministic.equilibria(paper))
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert proved(park)


def test_the_command_keeps_what_exists(rhinosim, tmp_path):
    words = "import", MODELS / "sir.txt", "--out", tmp_path / "sir.toml", "--json"
    assert rhinosim(*words)["scenario"] == str(tmp_path / "sir.toml")
    with pytest.raises(abm.ScenarioError, match="already exists"):
        abm.import_model(MODELS / "allee.txt", tmp_path / "sir.toml")
    assert rhinosim(*words, "--overwrite")["left_out"] == []
