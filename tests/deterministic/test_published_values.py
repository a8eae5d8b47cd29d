"""The five papers' models against values worked out from the printed equations, apart from this code."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.digits import assert_digits

from deterministic import NegativeStateWarning, equilibria, limit_cycle, lyapunov_exponents, model, scan, trajectory
from deterministic.papers import calf_predation, food_web, stage_class, territory, translocation
from deterministic.papers.formulas import value


def stable_state(system):
    (point,) = (point for point in equilibria(system) if point.stable)
    return point.state


class TestTerritory:
    def test_equilibrium_in_animals(self):
        points = equilibria(model("territory"))
        assert [point.kind for point in points] == ["unstable node", "saddle", "saddle", "stable node"]
        assert_digits(points[-1].state, "47.7079, 477.0815")
        assert_digits(points[-1].eigenvalues.real, "-0.36794, -0.51206")

    @pytest.mark.parametrize(("b", "state"), [(0.115798, "0.414851, 4.148535"), (0.7525515, "0.479294, 3.195302")])
    def test_normalised_equilibrium(self, b, state):
        assert_digits(stable_state(territory.normalised().with_parameters(b=b)), state)

    def test_a0_is_positive(self):
        assert_digits(value(territory.A0, territory.normalised()), "0.026575")

    def test_uncoupled_solution(self):
        times = np.linspace(0, 50, 26)
        exact = territory.uncoupled_solution(territory.UNCOUPLED, times)
        np.testing.assert_allclose(trajectory(territory.UNCOUPLED, times), exact, rtol=1e-9)


class TestTranslocation:
    @pytest.mark.parametrize(
        ("changes", "state"),
        [
            ({}, "909.038462, 0.036202, 249.573146, 2496.63652"),
            ({"u": 0.0365}, "782.692308, 0.311582, 248.985854, 2497.648093"),
            ({"u": 0.1825}, "221.153846, 0.440113, 248.711724, 2498.12006"),
            ({"beta": 0.000365}, "909.038462, 2.307426, 244.727862, 2504.964262"),
            ({"u": 0.365}, "0, 0, 249.65035, 2496.503497"),
        ],
    )
    def test_stable_equilibrium(self, changes, state):
        assert_digits(stable_state(model("translocation").with_parameters(**changes)), state)

    def test_state_at_80_years(self):
        *others, adults = trajectory(model("translocation"), [0, 80])[-1]
        assert_digits(others, "909.038457, 0.036212, 250.04409")
        # To six places this is all but a tie. The eight are from SciPy's DOP853 at a relative error of 3e-14.
        assert adults == pytest.approx(2495.96855553, abs=2e-7)

    def test_printed_and_derived_cubics(self):
        assert_digits(translocation.positive_roots(translocation.PRINTED_CUBIC, model("translocation")), "9543")
        assert_digits(translocation.positive_roots(translocation.cubic(), model("translocation")), "2496.63652")

    def test_leaving_the_positive_orthant_is_reported(self):
        with pytest.warns(NegativeStateWarning, match="C is below zero"):
            path = trajectory(model("translocation").with_parameters(u=0.09, beta=0.0002, K2=700), [0, 2000])
        assert_digits(path[-1, 2], "-108.1")

    def test_descartes_table_is_table_ii(self):
        allowed = [roots for _, _, roots in translocation.descartes_table()]
        assert allowed == [[0], [1], [0, 2], [1], [0, 2], [1, 3], [0, 2], [1]]


class TestFoodWeb:
    COEXISTENCE = "133.168983, 740.747017, 2220.427842"
    EXPONENTS = "-22.898, -43.263, -6410.87"

    def test_all_equilibria(self):
        points = equilibria(model("food-web"))
        states = ["0, 0, 0", "0, 0, 2153.610", "0, 808.190, 0", "0, 808.190, 2153.610", self.COEXISTENCE]
        for point, state in zip(points, states, strict=True):
            assert_digits(point.state, state)
        assert [point.stable for point in points] == [False, False, False, False, True]
        assert_digits(points[-1].eigenvalues.real, self.EXPONENTS)

    def test_forecast_for_2016(self):
        assert_digits(trajectory(model("food-web"), [1999, 2016])[-1], self.COEXISTENCE)

    def test_fp3_is_no_equilibrium(self):
        assert_digits(np.abs(model("food-web").rhs([126, 808, 2153])).max(), "4e5")
        assert_digits(value(food_web.FIXED_POINTS["FP3"][0], model("food-web")), "358994")

    def test_lyapunov_exponents(self):
        assert_digits(lyapunov_exponents(model("food-web"), [0, 2, 17])[-1], self.EXPONENTS)

    def test_the_tigers_dip(self):
        days = np.linspace(0, 10, 10001)
        tigers = trajectory(model("food-web"), days / 365)[:, 0]
        assert_digits([tigers.min(), days[tigers.argmin()]], "2.046, 2.3")


POOR, RICH, PRESSED = {"mu": 10, "A": 0.2}, {"mu": 0.4, "A": 3}, {"a": 25, "P": 20, "mu": 10, "A": 0.01}
FIGURES = {
    "8a": ({"a": 3, "P": 1}, "11.111111, 10.735192, 9.154182", True),
    "8b": ({"a": 5, "P": 1}, "6.666667, 8.244653, 9.550470", True),
    "9a": ({}, "1.666667, 2.421395, 3.198138", True),
    "9c": ({"P": 12.45}, "1.666667, 2.150429, 2.588466", False),
    "10": ({"a": 25}, "1.333333, 2.039899, 2.789772", False),
    "11a": (POOR, "4.166667, 4.668201, 5.463866", True),
    "11b": (POOR | {"A": 0.5}, "9.166667, 7.791482, 5.437063", True),
    "12a": (RICH, "3.633333, 4.251221, 4.685900", True),
    "12b": (RICH | {"A": 5}, "4.966667, 5.252130, 5.132878", True),
    "13a": (PRESSED, "0.8, 0.803403, 1.091486", False),
    "13b": (PRESSED | {"A": 0.1}, "2, 1.835544, 1.715970", True),
    "14a": (POOR | {"c": 0.2}, "5.208333, 5.420142, 5.783757", True),
    "14b": (POOR | {"c": 0.5}, "8.333333, 7.339499, 5.895538", True),
    "15a": (RICH | {"c": 0.2}, "4.541667, 4.947563, 5.028295", True),
    "15b": (RICH | {"c": 0.5}, "7.266667, 6.728975, 5.359535", True),
    "16a": (PRESSED | {"c": 0.1}, "0.888889, 0.885990, 1.190217", False),
    "16b": (PRESSED | {"c": 0.4}, "1.333333, 1.282853, 1.629628", True),
}


class TestCalfPredation:
    SYSTEM = model("calf-predation")

    @pytest.mark.parametrize(("changes", "state", "stable"), FIGURES.values(), ids=FIGURES)
    def test_interior_equilibrium(self, changes, state, stable):
        point = equilibria(self.SYSTEM.with_parameters(**changes))[-1]
        assert_digits(point.state, state)
        assert point.stable == stable

    @pytest.mark.parametrize(("changes", "calves"), [({"P": 12.45}, "0.928, 2.962"), ({"a": 25}, "0.397, 4.574")])
    def test_range_of_the_cycle(self, changes, calves):
        cycle = limit_cycle(self.SYSTEM.with_parameters(**changes))
        assert_digits([cycle.low[0], cycle.high[0]], calves)

    def test_bifurcations_in_poaching(self):
        onset, calm, tigers_lost, rhinos_lost = scan(self.SYSTEM, "P", 0, 37).bifurcations
        assert [onset.kind, calm.kind, tigers_lost.kind] == ["hopf", "hopf", "transcritical"]
        assert_digits([onset.value, calm.value, tigers_lost.value], "12.140523, 26.456734, 34.366667")
        assert_digits(onset.frequency, "2.453824")
        assert rhinos_lost.value == pytest.approx(45 * 22 / 27 - 0.3)  # where condition (8) fails

    def test_hopf_point_in_attack_rate(self):
        (hopf,) = (point for point in scan(self.SYSTEM, "a", 10, 30).bifurcations if point.kind == "hopf")
        assert_digits(hopf.value, "23.507069")

    def test_condition_10_fails_while_the_point_is_stable(self):
        fails = brentq(lambda P: value(calf_predation.LOCAL_STABILITY, self.SYSTEM.with_parameters(P=P)), 10, 12)
        assert_digits(fails, "10.7927")
        assert equilibria(self.SYSTEM.with_parameters(P=11.5))[-1].stable

    def test_set_15_misses_the_global_condition(self):
        _, sides = calf_predation.global_stability(calf_predation.DECAY_MODEL_I)
        assert_digits([value(side, self.SYSTEM) for side in sides], "3.3, 1012.5")

    def test_the_general_form_gives_lotka_volterra(self):
        paper = calf_predation
        general = paper.predator_prey(paper.a, paper.b * paper.x * paper.y, {"a": 1, "b": 1, "theta": 1, "d": 1})
        np.testing.assert_allclose(general.rhs([2.0, 3.5]), model("lotka-volterra").rhs([2.0, 3.5]))


class TestStageClass:
    def test_model_a_with_no_removals(self):
        assert_digits(trajectory(model("stage-class"), [1972, 2003])[-1].sum(), "709.052")

    def test_equilibrium_is_below_k(self):
        assert_digits(stable_state(model("stage-class")).sum(), "825.678")
        assert_digits(value(stage_class.EQUILIBRIUM_TOTAL, model("stage-class")), "825.678")

    def test_fixed_stages_settle_where_an_adult_replaces_itself(self):
        recruits = 0.34 * 0.58 * 0.972**4 * 0.978**3
        assert stable_state(model("stage-class-fixed")).sum() == pytest.approx(1000 * (1 - 0.029 / recruits))

    @pytest.mark.parametrize("name", ["stage-class", "stage-class-fixed"])
    def test_removals_take_just_their_number(self, name):
        left = trajectory(model(name), [0, 1], inputs={"poached": [7], "translocated": [9]})[-1].sum()
        assert trajectory(model(name), [0, 1])[-1].sum() - left == pytest.approx(16)
