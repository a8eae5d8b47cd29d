"""The template behaves sensibly as written, and after the edits that users make first."""

import pytest

import abm

SANCTUARY = {"adult_females": 7, "adult_males": 6, "young_females": 4, "young_males": 3}


def new(rhinosim, folder, **values):
    rhinosim("new", folder / "mine", *(word for name, x in values.items() for word in ("--set", f"{name}={x}")))
    return folder / "mine.toml"


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"capacity": 200, "poaching": 0},
        {"birth_interval": 1, "maturity": 2, "life_span": 14, "adult_mortality": 0.1},
    ],
)
def test_it_settles_near_its_capacity(rhinosim, tmp_path, values):
    path = new(rhinosim, tmp_path, **values)
    found = rhinosim("run", path, "--replicates", 100, "--json")
    assert found["warnings"] == [] and found["species"]["animal"]["extinction"]["p"] < 0.05
    assert found["species"]["animal"]["mean"][-1] == pytest.approx(found["parameters"]["capacity"], rel=0.12)
    assert all(one.about for one in abm.load(path).spec.parameters.values())


@pytest.mark.slow
def test_a_small_sanctuary_gets_an_answer(rhinosim, tmp_path):
    found = rhinosim("compare", new(rhinosim, tmp_path, **SANCTUARY), "--json")
    risks = {one["name"]: one["species"]["animal"]["extinction"] for one in found["options"]}
    assert found["best"] == "add animals" and found["options"][0]["species"]["animal"]["mean"][0] == 20
    assert risks["halve poaching"]["high"] < risks["no change"]["low"]
