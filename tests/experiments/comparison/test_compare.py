import pytest
from support import rule, scenario
from support.hares import ARRIVALS_ONLY, exact_risk

import experiments
from abm.scenario.parameters import Parameter


def test_the_difference_in_risk_is_that_of_the_master_equation(hares):
    runs = 1500
    table = experiments.compare(hares, replicates=runs, workers=1).table().set_index(["measure", "option"])
    hunting, nothing = (table.loc["extinction", name] for name in ("hunting", "nothing"))
    before, after = exact_risk(), exact_risk(d=0.3)
    unpaired_error = ((before * (1 - before) + after * (1 - after)) / runs) ** 0.5
    assert hunting["difference"] == pytest.approx(after - before, abs=3.5 * unpaired_error)
    assert nothing["difference_low"] < nothing["difference"] == 0 < nothing["difference_high"]
    assert table.loc["final_number", "nothing"]["difference"] == 0


def test_options_share_their_uncertain_values(hares):
    # The founders vary with an sd of 290. Paired, only the Poisson arrivals are left, whose variance is their mean.
    vague = Parameter(distribution="uniform", low=10, high=1010)
    park, runs = hares.with_parameters(**ARRIVALS_ONLY).with_specs({"founders": vague}), 400
    result = experiments.compare(park, options={"arrivals": {"u": 1}}, replicates=runs, workers=1)
    gain = result.summary()["options"][1]["difference"]["final_number"]
    assert gain["value"] == pytest.approx(10, abs=3.5 * (10 / runs) ** 0.5)
    assert gain["high"] - gain["value"] == pytest.approx(1.96 * (10 / runs) ** 0.5, rel=3.5 / (2 * runs) ** 0.5)


def test_several_files_give_what_options_do(rhinosim, hares_file):
    other = hares_file.with_name("hunted.toml")
    other.write_text(hares_file.read_text().replace("d = 0.1", "d = 0.3"))
    files = rhinosim("compare", hares_file, other, "--replicates", 40, "--json")
    options = rhinosim("compare", hares_file, "--option", "d=0.3", "--replicates", 40, "--json")
    assert files["options"][1]["difference"] == options["options"][1]["difference"]
    assert [one["name"] for one in files["options"]] == [str(hares_file), str(other)]


def test_another_baseline_turns_the_difference_round(hares):
    usual, turned = (experiments.compare(hares, baseline=name, replicates=40).summary() for name in (None, "hunting"))
    forth, back = usual["options"][1]["difference"]["extinction"], turned["options"][0]["difference"]["extinction"]
    assert forth["value"] > 0
    assert (forth["low"], forth["high"]) == pytest.approx((-back["high"], -back["low"]))


def test_the_years_before_a_release_are_no_low_point():
    species = {"a": {"initial": 0, "quasi_extinction": 2}}
    release = rule("supplementation", None, who="a", number="released", at=1.5)
    park = scenario(species, release, years=4, parameters={"released": 3})
    result = experiments.compare(park, options={"more": {"released": 8}}, replicates=3)
    values = result.table().set_index(["measure", "option"])["value"]
    assert values["minimum_number"].tolist() == [3, 8] and values["quasi_extinction"].tolist() == [0, 0]
