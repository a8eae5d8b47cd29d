"""Where a start leads, what else attracts, and how both change with one parameter or two.

Expected values are closed forms, or published, or come from SciPy alone.
"""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import deterministic
import experiments
from deterministic import Flow, Map
from experiments.runner import progress

x, y, z, r, m = deterministic.variables("x y z r m")
WANING = "S' = -β S I + ω R\nI' = β S I - γ I\nR' = γ I - ω R\nβ = 0.003; γ = 1; ω = 0.5\nI(0) = 50; R(0) = 0\n"
PREDATORS = """dN/dt = r N (1 - N/K) - α N P/(1 + α h N)
dP/dt = ε α N P/(1 + α h N) - μ P
r = 1; K = 400; α = 0.01; h = 1; ε = 0.5; μ = 0.25
N(0) = 150; P(0) = 50"""
FOOD_CHAIN = """f1(u) = a1 u/(1 + b1 u)
f2(u) = a2 u/(1 + b2 u)
x' = x (1 - x) - f1(x) y
y' = f1(x) y - f2(y) z - d1 y
z' = f2(y) z - d2 z
a1 = 5; b1 = 3; a2 = 0.1; b2 = 2; d1 = 0.4; d2 = 0.01
x(0) = 0.8; y(0) = 0.2; z(0) = 8"""


def found(result):
    return [(point["kind"], point["value"]) for point in result.summary()["bifurcations"]]


def about(*points, error=1e-6):
    return [(kind, pytest.approx(value, rel=error)) for kind, value in points]


def reached(result):
    first = result.summary()["attractors"][0]
    assert first["from_start"] and result.answer()[0].startswith("From the start")
    return first


def test_a_conserved_total_is_held_at_the_starts(imported):
    result = experiments.analyze(imported(f"{WANING}S(0) = 950"), ("β", 0.0005, 0.004))
    free, endemic = result.equilibria
    assert free.state == pytest.approx([1000, 0, 0]) and endemic.state == pytest.approx(np.array([3, 2, 4]) * 1000 / 9)
    assert endemic.stable and np.poly(endemic.eigenvalues) == pytest.approx([1, 7 / 6, 1])
    assert found(result) == about(("transcritical", 0.001)) and reached(result)["lyapunov"] == pytest.approx(-7 / 12)
    assert result.summary()["conserved"] == [{"weights": [1, 1, 1], "total": 1000}]


def test_the_level_moves_with_a_scanned_start(imported):
    result = experiments.analyze(imported(f"{WANING}S(0) = herd - 50; herd = 1000"), ("herd", 100, 900))
    assert found(result) == about(("transcritical", 1000 / 3))


def test_an_epidemic_that_burns_out_ends_at_its_final_size(imported):
    result = experiments.analyze(imported(f"{WANING}S(0) = 950").with_parameters(ω=0))
    well, ill, immune = reached(result)["low"]
    assert ill == 0 and well == pytest.approx(950 * math.exp(-0.003 * immune)) and well + immune == pytest.approx(1000)
    assert len(result.summary()["attractors"]) == 1


def test_a_cycle_round_a_stable_point(imported):
    text = (
        "N' = N (1 - N/K) - tanh(N/c) P\nP' = tanh(N/c) P - m P\nK = 4600; c = 1000; m = 0.3\nN(0) = 3000; P(0) = 500"
    )
    result = experiments.analyze(imported(text), ("K", 2000, 7000))
    cycle, point = result.summary()["attractors"]
    assert cycle == reached(result) and "cycle of 24.74 years" in result.answer()[0]
    assert "below one animal" in result.answer()[0]
    assert [cycle["low"][0], cycle["high"][0]] == pytest.approx([0.107, 3631], rel=1e-3)
    assert point["kind"] == "equilibrium" and point["low"][0] == pytest.approx(1000 * math.atanh(0.3))
    assert found(result) == about(("cycle-fold", 3829), ("hopf", 5373), error=1e-4)


def test_a_fold_of_cycles_and_their_multipliers():
    """In polar form, the radius changes by q (m + 2 q^2 - q^4), so cycles have q^2 = 1 ± sqrt(1 + m)."""
    u, v = x - 3, y - 3
    growth = m + 2 * (u**2 + v**2) - (u**2 + v**2) ** 2
    system = Flow({x: growth * u / 10 - v, y: growth * v / 10 + u}, {"m": -0.75}, {"x": 4.5, "y": 3})
    result = experiments.analyze(system, ("m", -1.5, 0.5))
    cycle = reached(result)
    assert cycle["period"] == pytest.approx(2 * np.pi) and cycle["high"][0] == pytest.approx(3 + 1.5**0.5, rel=1e-5)
    assert cycle["multipliers"] == [pytest.approx([np.exp(0.4 * 1.5 * (1 - 1.5) * 2 * np.pi), 0], rel=1e-4)]
    assert found(result) == [("cycle-fold", pytest.approx(-1, abs=1e-5)), ("hopf", pytest.approx(0, abs=1e-8))]


@pytest.mark.parametrize("half_width", [0.2, 0.003])
def test_an_island_of_equilibria(imported, half_width):
    park = imported(f"dN/dt = 0.1 N ({half_width**2} - (p - 3.3)^2 - (N/100 - 4)^2)\np = 1\nN(0) = 420")
    assert found(experiments.analyze(park, ("p", 0, 10))) == about(
        ("fold", 3.3 - half_width), ("fold", 3.3 + half_width)
    )


def test_numbers_are_held_at_a_threshold(imported):
    park = imported("dN/dt = r N (1 - N/K) - q N (N > T)\nr = 0.5; K = 1000; q = 0.45; T = 300\nN(0) = 100")
    result = experiments.analyze(park, ("T", 10, 1500))
    assert [(point.state[0], point.stable) for point in result.equilibria] == [(0, False), (pytest.approx(300), True)]
    assert reached(result)["low"] == pytest.approx([300]) and "at a threshold" in result.answer()[0]
    assert found(result) == about(("border collision", 100), ("border collision", 1000), error=1e-5)


def test_a_quota(imported):
    park = imported("dN/dt = r N (1 - N/K) - H\nr = 0.5; K = 1000; H = 100\nN(0) = 800")
    result = experiments.analyze(park, ("H", 0, 200))
    ends = [(pytest.approx(500 + sign * 500 / 5**0.5), sign > 0) for sign in (-1, 1)]
    assert [(point.state[0], point.stable) for point in result.equilibria] == ends
    assert [one["low"] for one in result.summary()["attractors"]] == [[ends[1][0]], [0]]
    assert found(result) == about(("fold", 125))


def test_the_logistic_map_doubles_its_way_to_chaos():
    result = experiments.analyze(Map({x: r * x * (1 - x)}, {"r": 4}, {"x": 0.2}), ("r", 2.5, 4))
    doublings = [("period-doubling", value) for value in (1 + 6**0.5, 3.5440903, 3.5644073)]
    assert found(result)[:4] == about(("flip", 3), *doublings)
    assert reached(result)["kind"] == "chaos" and reached(result)["lyapunov"] == pytest.approx(math.log(2), abs=1e-3)


def test_rickers_map(imported):
    park = imported("N[t+1] = N[t] exp(r (1 - N[t]/K))\nr = 2.3; K = 500\nN(0) = 100")
    result = experiments.analyze(park, ("r", 1, 3))
    cycle = reached(result)
    assert cycle["period"] == 2 and [*cycle["low"], *cycle["high"]] == pytest.approx([203.9, 796.1], abs=0.05)
    assert cycle["lyapunov"] == pytest.approx(np.log(np.abs(1 - 2.3 * np.array([203.9, 796.1]) / 500)).mean(), abs=0.01)
    assert found(result)[:3] == about(("flip", 2), ("period-doubling", 2.5265), ("period-doubling", 2.6564), error=2e-5)
    chaos = reached(experiments.analyze(park.with_parameters(r=3)))
    assert (chaos["kind"], chaos["period"], chaos["lyapunov"]) == ("chaos", None, pytest.approx(0.386, abs=0.005))


def test_a_lag_gives_a_cycle_that_never_repeats(imported):
    park = imported("N[t+1] = N[t] exp(r (1 - N[t-1]/K))\nr = 0.8; K = 300\nN(0) = 30")
    result = experiments.analyze(park, ("r", 0.5, 1.5))
    assert reached(result)["low"] == pytest.approx([300, 300]) and found(result)[0] == about(("neimark-sacker", 1))[0]
    loop = reached(experiments.analyze(park.with_parameters(r=1.02)))
    assert (loop["kind"], loop["repeats"], loop["period"]) == ("cycle", False, pytest.approx(6, abs=0.1))


@pytest.mark.slow
def test_hastings_and_powells_food_chain(imported):
    result = experiments.analyze(imported(FOOD_CHAIN), ("b1", 2, 3))
    chaos = reached(result)
    assert chaos["kind"] == "chaos" and chaos["lyapunov"] == pytest.approx(0.007, abs=0.0015)
    assert [chaos["low"][2], chaos["high"][2]] == pytest.approx([7.45, 10.46], abs=0.01)
    assert found(result)[:2] == about(("hopf", 2.1138), ("period-doubling", 2.2909), error=3e-5)


@pytest.mark.slow
def test_lorenzs_exponent():
    lorenz = Flow({x: 10 * (y - x), y: x * (28 - z) - y, z: x * y - 8 * z / 3}, {}, {"x": 1, "y": 1, "z": 20})
    assert reached(experiments.analyze(lorenz))["lyapunov"] == pytest.approx(0.9056, abs=0.04)


def test_neutral_cycles_and_slow_spirals_are_not_chaos():
    centre = experiments.analyze(deterministic.model("lotka-volterra")).summary()["attractors"]
    assert [(one["kind"], one["multipliers"], one["high"][0]) for one in centre] == [
        ("cycle", None, pytest.approx(1.5, 1e-5))
    ]
    slow = Flow({x: x * (1 - y - x / 3000), y: y * (x - 1)}, {}, {"x": 2, "y": 1})
    assert reached(experiments.analyze(slow))["low"] == pytest.approx([1, 1 - 1 / 3000])


def test_growth_without_bound_is_no_attractor():
    result = experiments.analyze(Flow({x: x * (x - 1)}, {}, {"x": 2}))
    assert result.answer()[0] == "From the start, x grows without bound."
    assert [(one["from_start"], one["low"]) for one in result.summary()["attractors"]] == [(False, [0])]


def test_seasons_can_give_a_cycle_of_two_years(imported):
    def field(time, state):
        infection = 680 * (1 + 0.08 * np.cos(2 * np.pi * time)) * state[0] * state[1]
        return 0.015 - infection - 0.015 * state[0], infection - 40 * state[1]

    park = imported(
        "S' = m - b S I - m S\nI' = b S I - 40 I\nb = 680 (1 + 0.08 cos(2πt))\nm = 0.015\nS(0) = 0.06; I(0) = 0.0004"
    )
    ill = solve_ivp(field, (0, 200), (0.06, 0.0004), "DOP853", np.arange(196, 200, 0.005), rtol=1e-9, atol=1e-15).y[1]
    assert ill[0] == pytest.approx(ill[400], rel=1e-4) and ill[0] != pytest.approx(ill[200], rel=0.1)
    cycle = reached(experiments.analyze(park))
    assert cycle["period"] == pytest.approx(2) and cycle["lyapunov"] < 0
    assert [cycle["low"][1], cycle["high"][1]] == pytest.approx([ill.min(), ill.max()], rel=1e-3)


def test_a_scan_that_finds_nothing_says_what_it_searched():
    quiet = experiments.analyze(Flow({x: x * (1 - x / r)}, {"r": 1}, {"x": 2}), ("r", 1, 5))
    assert "does not rule one out" in quiet.answer()[-1]
    tipping = experiments.analyze(Flow({x: x * (x - r) * (9 - x)}, {"r": 1}, {"x": 2}), ("r", 1, 5))
    assert not found(tipping) and "where the start leads does change" in tipping.answer()[-1]


def test_two_scans_give_a_map_of_behaviours(imported, rhinosim, tmp_path):
    imported(PREDATORS)
    scans = "--scan", "K=50:600", "--scan", "μ=0.1:0.4"
    summary = rhinosim("analyze", imported.result.scenario, *scans, "--json", "--out", tmp_path / "out")
    curves = {curve["kind"]: np.array(curve["points"]).T for curve in summary["curves"]}
    assert sorted(curve["kind"] for curve in summary["curves"]) == ["hopf", "transcritical"]
    for kind, offset, ends in (("hopf", 0.5, (0.1, 2.5 / 7)), ("transcritical", 0, (1 / 6, 0.4))):
        capacity, deaths = curves[kind]
        np.testing.assert_allclose(capacity, 100 * (offset + deaths) / (0.5 - deaths), rtol=1e-6)
        assert (deaths.min(), deaths.max()) == pytest.approx(ends, rel=1e-4)
    regions = experiments.open_results(tmp_path / "out").tables["regions"]
    for _, capacity, deaths, words in regions.itertuples(index=False):
        passed = sum(capacity > 100 * (offset + deaths) / (0.5 - deaths) for offset in (0, 0.5))
        assert words == ("steady without P", "steady", "cycles")[passed]
    assert len(regions) == 3


def test_a_curve_of_folds_passes_through_its_cusp():
    """Ludwig, Jones and Holling's budworm: r = 2 u^3 / (1 + u^2)^2 and q = 2 u^3 / (u^2 - 1)."""
    budworm = Flow({x: r * x * (1 - x / m) - x**2 / (1 + x**2)}, {"r": 0.5, "m": 10}, {"x": 1})
    (curve,) = experiments.analyze(budworm, ("r", 0.1, 0.8), ("m", 2, 20)).summary()["curves"]
    for growth, capacity in curve["points"]:
        roots = np.roots([2, -capacity, 0, capacity]).real
        assert np.abs(2 * roots**3 / (1 + roots**2) ** 2 - growth).min() < 1e-4
    assert curve["kind"] == "fold" and min(capacity for _, capacity in curve["points"]) == pytest.approx(
        27**0.5, rel=1e-3
    )


@pytest.mark.parametrize(
    ("scans", "cause"), [(["P=0:9", "P=1:5"], "different parameters"), (["P=0:9", "a=1:5", "c=0:1"], "not 3 times")]
)
def test_bad_scans_are_refused(command, scans, cause):
    status, _, errors = command("analyze", "calf-predation", *(word for scan in scans for word in ("--scan", scan)))
    assert status == 2 and cause in errors


def test_a_long_analysis_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "STAGE_EVERY_SECONDS", 0)
    system = Flow({x: 1 - x * sp.exp(r)}, {"r": 0}, {"x": 1})
    experiments.analyze(system, ("r", 0, 1))
    assert not capsys.readouterr().err
    experiments.analyze(system, ("r", 0, 1), progress=True)
    assert "Following the equilibria along r" in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_lays_the_risk_over_the_curves(imported, monkeypatch, tmp_path):
    monkeypatch.setattr("experiments.sweeps.bifurcations.PATIENCE_SECONDS", 600)
    park = imported(PREDATORS).with_parameters(size=0.3).with_years(60)
    result = experiments.sweep(
        park, {"K": [80, 250, 580], "μ": [0.12, 0.25, 0.38]}, species="P", replicates=100, workers=1
    )
    summary = result.summary()
    assert sorted(curve["kind"] for curve in summary["curves"]) == ["hopf", "transcritical"]
    expected = [
        at
        for point in result.points
        for at in [point.parameters]
        if point.estimate("P", result.risk).low > 0.05 and at["μ"] < at["K"] * (0.5 - at["μ"]) / 100 < 0.5 + at["μ"]
    ]
    assert expected and sorted(summary["steady_but_at_risk"], key=str) == sorted(expected, key=str)
    assert f"At {len(expected)} of the 9 points the equations keep" in repr(result)
    result.save(tmp_path / "out")


@pytest.mark.parametrize(
    "system",
    [
        Flow(  # May and Leonard's three competitors
            {
                x: x * (1 - x - 0.8 * y - 1.3 * z),
                y: y * (1 - 1.3 * x - y - 0.8 * z),
                z: z * (1 - 0.8 * x - 1.3 * y - z),
            },
            {},
            {"x": 0.6, "y": 0.3, "z": 0.1},
        ),
        Map({x: 2 * x * sp.exp(-y / 500), y: x * (1 - sp.exp(-y / 500)) / 2}, {}, {"x": 700, "y": 340}),
    ],
    ids=["heteroclinic", "Nicholson-Bailey"],
)
def test_ever_wider_swings_settle_nowhere(system):
    result = experiments.analyze(system)
    assert "Whole animals would die out" in result.answer()[0] and not result.summary()["attractors"]


def test_a_cull_in_one_year_of_five(imported):
    """Scarce animals grow at r - h / 5 over the five years."""
    park = imported("dN/dt = r N (1 - N/K) - h N (mod(t, 5) < 1)\nr = 0.5; K = 200; h = 1\nN(0) = 200")
    result = experiments.analyze(park, ("h", 0, 4))
    assert found(result) == about(("transcritical", 2.5)) and reached(result)["period"] == pytest.approx(5)
    assert list(result.tables()["along the scan"].iloc[:, 1]) == ["5-year cycles"] * 3 + ["all die out"] * 2


def test_the_exponent_of_a_closed_seasonal_model_is_within_its_level(imported):
    """With B = 100 - A, the gap between two paths shrinks at 3 + cos(2 pi t), which is 3 on average."""
    park = imported("A' = -(1 + cos(2 pi t)) A + 2 B\nB' = (1 + cos(2 pi t)) A - 2 B\nA(0) = 60; B(0) = 40")
    assert reached(experiments.analyze(park))["lyapunov"] == pytest.approx(-3, rel=0.01)


def test_shares_that_are_run_as_animals_get_a_warning(imported):
    park = imported("dp/dt = 0.5 p (1 - p) - 0.2 p\np(0) = 0.1")
    assert "--set size=1000" in " ".join(experiments.analyze(park).warnings)
    assert not experiments.analyze(park.with_parameters(size=1000)).warnings
