import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit
from support import rule, scenario
from support.hares import exact_risk

import abm
import experiments
from experiments.measures import share
from experiments.sweeps import bifurcations
from experiments.sweeps.risk_threshold import crossing, next_values


def test_each_point_is_the_run_with_those_values(rhinosim, hares_file, hares):
    words = "--vary", "d=0.1:0.3:3", "--vary", "b=0.2,0.4", "--replicates", 10, "--seed", 4, "--no-bifurcations"
    points = rhinosim("sweep", hares_file, *words, "--json")["points"]
    assert [one["parameters"] for one in points] == [{"d": d, "b": b} for d in (0.1, 0.2, 0.3) for b in (0.2, 0.4)]
    alone = experiments.simulate(hares.with_parameters(d=0.2, b=0.4), replicates=10, seed=4)
    assert points[3]["species"] == alone.summary()["species"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rising"), [("d", True), ("b", False)])
def test_the_limit_is_that_of_the_master_equation(hares, name, rising):
    runs, exact = 2000, brentq(lambda x: exact_risk(**{name: x}) - 0.1, 0, 0.6)
    result = experiments.sweep(hares, {name: [0, 0.2, 0.4]}, target=0.1, replicates=runs, bifurcations=False, workers=1)
    (limit,) = result.summary()["limits"]
    slope = (exact_risk(**{name: exact + 1e-4}) - 0.1) / 1e-4
    error = (0.1 * 0.9 / runs) ** 0.5 / abs(slope)
    assert limit["rising"] == rising
    assert limit["value"] == pytest.approx(exact, abs=3.5 * error)
    assert abs(limit["safe"] - limit["unsafe"]) <= 2 * (1.96 * error + 0.2 / 2**4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_limits_interval_covers_even_from_a_coarse_grid(sign):
    rng, trials, covered = np.random.default_rng(1), 300, 0
    for middle in rng.uniform(-1, 1, trials):
        luck, losses, values = rng.random(200), {}, [-6, 0, 6]
        for _ in range(5):
            losses |= {x: share((luck < expit(sign * (x - middle))).sum(), 200) for x in values}
            values = next_values(losses, found := crossing(losses, 0.1))
        covered += sign * found.safe <= sign * middle + logit(0.1) <= sign * found.unsafe
    assert covered / trials > 0.95 - 3 * (0.05 * 0.95 / trials) ** 0.5


def test_a_target_that_is_never_crossed_or_crossed_twice_is_said_to_be():
    def found(runs, *losses):
        return crossing({value: share(lost, runs) for value, lost in enumerate(losses)}, 0.05)

    assert found(1000, 0, 0, 1)[:3] == (None, 2, None)
    assert found(1000, 500, 900)[:3] == (None, None, 0)
    assert found(10, 0, 0)[:3] == (None, None, None)
    assert not found(1000, 0, 500, 900, 0).monotone


@pytest.mark.slow
def test_the_mean_fields_threshold_is_drawn_in(hares, tmp_path, monkeypatch):
    monkeypatch.setattr(bifurcations, "PATIENCE_SECONDS", 600)
    result = experiments.sweep(hares, {"d": [0.1, 0.5], "b": [0.2, 0.3]}, target=0.3, replicates=20)
    found = [(one["kind"], one["value"]) for one in result.summary()["bifurcations"]]
    assert found == [("transcritical", pytest.approx(b)) for b in (0.2, 0.3)]
    axis = result.plot().axes[0]
    (curve,) = (line.get_xydata() for line in axis.lines if "transcritical" in line.get_label())
    deaths, births = (
        np.interp(places, side.get_ticklocs(), [float(label.get_text()) for label in side.get_ticklabels()])
        for places, side in zip(curve.T, (axis.xaxis, axis.yaxis), strict=True)
    )
    np.testing.assert_allclose(deaths, births)
    assert (births.min(), births.max()) == pytest.approx((0.2, 0.3), rel=1e-5)
    result.save(tmp_path / "out")
    assert set(experiments.open_results(tmp_path / "out").tables) >= {"sweep", "limits", "bifurcations"}


def test_a_slow_mean_field_is_left_out_with_a_note(hares, monkeypatch):
    monkeypatch.setattr(bifurcations, "PATIENCE_SECONDS", 0)
    result = experiments.sweep(hares, {"d": [0.1, 0.5]}, replicates=2)
    assert "bifurcations are left out" in repr(result)


def test_zones_that_change_at_one_value_give_one_bifurcation(monkeypatch):
    """Each zone has N = 50 (1 - (0.1 + h) / 0.5) animals, and keeps the infection while 0.04 N > 0.5 + h."""
    monkeypatch.setattr(bifurcations, "PATIENCE_SECONDS", 600)
    rules = rule("birth", rate=0.5), rule("death", rate=0.1), rule("crowding", capacity=50), rule("poaching", rate="h")
    caught = rule("transition", state="well", to="ill", rate="0.04 * near(a.ill)")
    cured = rule("transition", state="ill", to="well", rate=0.4)
    species = {"a": {"common_name": "hare", "initial": {"well": 20, "ill": 4}, "states": {"health": ["well", "ill"]}}}
    zones = {"zones": {"east": {"area_km2": 20}, "west": {"area_km2": 30}}}
    park = scenario(species, *rules, caught, cured, landscape=zones, parameters={"h": 0.1})
    result = experiments.sweep(park, {"h": [0, 0.7]}, replicates=2, workers=1)
    assert sorted(one["value"] for one in result.bifurcations) == pytest.approx([0.22, 0.4])
    said = " ".join(repr(result).split())
    assert "at h = 0.22, ill hares can settle at a steady number just below this value, but not just above it" in said
    assert "at h = 0.4, hares can settle at a steady number just below this value, but not just above it" in said


def test_a_bifurcation_names_the_side_on_which_the_animals_last(hares):
    """Births of b outrun deaths only above b = d."""
    changes = bifurcations._along(hares.with_parameters(d=0.2), ("b", 0.05, 0.5), {})
    assert [one["value"] for one in changes.points] == pytest.approx([0.2])
    assert "hares can settle at a steady number just above this value, but not just below it" in changes.meanings[0]


def test_a_bifurcation_names_the_zone_that_is_lost_and_tells_when_no_stable_state_changes():
    """A few eastern hares grow at 0.4 - h - 0.01 foxes. There are 20 foxes, or none in a state that is unstable."""
    rules = [rule("birth", rate=0.5), rule("death", rate=0.1), rule("crowding", capacity=50)]
    rules += [rule("poaching", rate="h", zone="east"), rule("death", rate="0.01 * fox", zone="east")]
    rules += [rule("birth", "fox", rate=1), rule("death", "fox", rate="0.05 * fox")]
    species = {"a": {"common_name": "hare", "initial": {"east": 10, "west": 10}}, "fox": {"initial": {"west": 20}}}
    zones = {"zones": {"east": {"area_km2": 20}, "west": {"area_km2": 30}}}
    changes = bifurcations._along(scenario(species, *rules, landscape=zones, parameters={"h": 0}), ("h", 0, 30), {})
    assert [one["value"] for one in changes.points] == pytest.approx([0.2, 0.4])
    assert changes.meanings[0].startswith("hares in 'east' can settle at a steady number just below this value")
    assert changes.meanings[1].startswith("only unstable steady states change")


@pytest.mark.parametrize("capacity", [40, 77, 1000])
def test_a_fold_names_the_animals_that_collapse(capacity):
    """Each animal adds 2 n (1 - n) - h a year, with n its number over the capacity. That is at most 0.5 - h."""
    rules = rule("birth", rate=f"2 * a / {capacity}"), rule("death", rate=f"2 * (a / {capacity})**2 + h")
    park = scenario({"a": {"common_name": "hare", "initial": 30}}, *rules, parameters={"h": 0.1})
    changes = bifurcations._along(park, ("h", 0.1, 0.9), {})
    assert [one["value"] for one in changes.points] == pytest.approx([0.5])
    assert changes.meanings[0].startswith("hares can settle at a steady number just below this value, but not")


def test_the_headline_makes_no_trend_of_chance():
    """One animal dies within the year with the chance 1 - exp(-d): never at 0, and surely at 50."""
    park = scenario({"a": {"initial": 1}}, rule("death", rate="d"), years=1, parameters={"d": 0})
    few, clear = (
        repr(experiments.sweep(park, {"d": [0, 50]}, replicates=runs, bifurcations=False, workers=1))
        for runs in (3, 30)
    )
    assert (
        "from 0 of 3 runs at d = 0 to 3 of 3 runs at d = 50. Their intervals overlap, so that gap may be chance" in few
    )
    assert "from under 12% at d = 0 to over 88% at d = 50." in clear and "may be chance" not in clear


def test_a_printed_sweep_says_that_its_equations_lack_the_users_agents(monkeypatch):
    class Wary(abm.Animal):
        def accepts(self, rule):
            return rule != "poaching"

    monkeypatch.setattr(bifurcations, "PATIENCE_SECONDS", 600)
    rules = rule("birth", rate=0.5), rule("crowding", capacity=10), rule("poaching", rate="h")
    park = scenario({"a": {"initial": 5}}, *rules, years=1, parameters={"h": 0})
    said = repr(experiments.sweep(park, {"h": [0, 1]}, replicates=2, engine="mesa", agents={"a": Wary}, workers=1))
    assert "which leave out your own agents: at h = 0.5" in said and "Warning: these runs have your own agents" in said
