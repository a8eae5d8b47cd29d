"""Which option is best, against cases whose answer is known."""

import numpy as np
import pytest
from scipy import stats
from support import rule, scenario
from support.hares import ARRIVALS_ONLY, exact_risk

import abm
import experiments


def compare(park, options, **keys):
    return experiments.compare(park, options=options, **{"workers": 1, "assumptions": False} | keys)


def test_the_lowest_risk_is_best_by_the_exact_margin(hares, tmp_path):
    result = compare(hares, {"feed": {"b": 0.45}, "hunt": {"d": 0.3}}, replicates=4000)
    summary, lead = result.summary(), exact_risk(b=0.45) - exact_risk()
    found = summary["ranking"]
    assert (summary["best"], found["measure"], found["rival"]) == ("feed", "ever_extinct", "no change")
    assert found["lead"]["value"] == pytest.approx(lead, abs=found["lead"]["high"] - found["lead"]["low"])
    result.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.index("feed&#39; is best") < page.index("<img") < page.index("<details")


def test_equal_options_are_seldom_told_apart():
    """Each option's deaths come through another rule, so that their runs differ."""
    rules = rule("death", rate="x"), rule("birth", rate=0.3), rule("death", rate="0.4 - x")
    park = scenario({"a": {"initial": 4}}, *rules, years=10, parameters={"x": 0.4})
    told = sum(compare(park, {"other": {"x": 0}}, replicates=200, seed=seed).best is not None for seed in range(100))
    assert told <= stats.binom(100, 0.05).ppf(0.999)


def test_the_runs_that_it_asks_for_would_mostly_tell(hares):
    options = {"feed": {"b": 0.33}}
    unclear = [compare(hares, options, replicates=300, seed=seed) for seed in range(40)]
    needed = int(np.median([n for one in unclear if (n := one.summary()["ranking"]["runs_needed"])]))
    assert any("too few runs" in repr(one) and "runs of each would show it" in repr(one) for one in unclear)
    told = [compare(hares, options, replicates=needed, seed=seed).best for seed in range(40, 80)]
    assert set(told) <= {"feed", None} and 0.5 < told.count("feed") / 40 <= 1 and needed < 20_000


def test_safe_options_are_ranked_by_the_final_number(hares):
    park = hares.with_parameters(founders=100, crowding=0.003)
    result = compare(park, {"feed": {"b": 0.35}, "ruin": {"d": 3}}, replicates=200)
    found = result.summary()["ranking"]
    assert (result.best, found["measure"], set(found["among"])) == ("feed", "final_number", {"feed", "no change"})
    assert "the mean number of hares at the end" in repr(result) and "is under 2% with each" in repr(result)


def test_a_growing_population_is_ranked_by_its_final_number(hares):
    result = compare(hares.with_parameters(**ARRIVALS_ONLY, u=1), {"more": {"u": 2}}, replicates=100)
    assert (result.best, result.summary()["ranking"]["measure"]) == ("more", "final_number")


def test_doomed_options_are_ranked_by_how_long_they_last(hares):
    result = compare(hares.with_parameters(b=0, d=2, crowding=0), {"slower": {"d": 1}}, replicates=2000)
    found, last = result.summary()["ranking"], sum(1 / n for n in range(1, 6))
    assert (result.best, found["measure"]) == ("slower", "years_extant") and "years that the hares last" in repr(result)
    assert found["lead"]["value"] == pytest.approx(last / 2, abs=found["lead"]["high"] - found["lead"]["low"])


def test_an_option_that_changes_nothing_is_not_best(hares):
    result = compare(hares, {"nothing": {"unused": 2}}, replicates=100)
    assert result.summary()["best"] is None and "are alike" in repr(result)


@pytest.mark.parametrize("fixed", [3, 6.5])
def test_the_share_of_draws_is_the_share_of_the_distribution(fixed):
    parameters = {"u": {"distribution": "uniform", "low": 0, "high": 10}}
    park = scenario(
        {"a": {"initial": 5}}, rule("event", None, rate="u", change={"a": 1}), years=5, parameters=parameters
    )
    results = [compare(park, {"fixed": {"u": fixed}}, seed=seed).summary() for seed in range(8)]
    assert {one["best"] for one in results} == {"fixed" if fixed > 5 else "no change"}
    shares = [one["ranking"]["share_of_draws"] for one in results]
    assert np.mean(shares) == pytest.approx(max(fixed, 10 - fixed) / 10, abs=3.5 * (0.25 / 800) ** 0.5)


def test_precision_sets_the_width_of_the_differences(rhinosim, hares_file, hares):
    found = rhinosim("compare", hares_file, "--option", "hunting", "--precision", 0.01, "--json")
    _, low, high = found["options"][1]["difference"]["extinction"].values()
    assert 0.007 < (high - low) / 2 <= 0.01
    same = compare(hares, {"hunting": {"d": 0.3}}, replicates=found["replicates"]).summary()
    assert same["options"] == found["options"]
    with pytest.raises(abm.ScenarioError, match="between 0 and 1"):
        compare(hares, None, precision=5)
