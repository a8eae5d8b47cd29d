"""Having died out, and being absent, when animals can be brought back."""

from math import exp

import numpy as np
import pytest
from support import Z, rule, scenario

import experiments
from experiments.viability import sentences

RUNS = 3000


def simulate(species, *rules, **tables):
    return experiments.simulate(scenario({"a": species}, *rules, **tables), replicates=RUNS, workers=1)


def about(p):
    return pytest.approx(p, abs=Z * (p * (1 - p) / RUNS) ** 0.5)


@pytest.mark.parametrize("every", [1, 6])
def test_a_release_does_not_undo_an_extinction(every):
    release = rule("supplementation", None, who="a", number=40, at=4)
    runs = simulate({"initial": 2}, rule("death", rate=0.3), release, years=6, census_every_years=every)
    found = runs.summary()["species"]["a"]
    assert found["ever_extinct"]["p"] == about((1 - exp(-1.2)) ** 2) and found["extinction"]["p"] == 0
    assert (np.diff(found["ever_extinct_by_time"]["p"]) >= 0).all()
    assert runs.over_time()["ever_extinct"].iloc[-1] == runs.risk()["ever_extinct"][0] == found["ever_extinct"]["p"]
    rows = sentences.risk_rows(runs.runs)[" "]
    assert list(rows[:2]) == ["Risk of dying out", "Risk of being absent at the end"]
    labels = runs.plot_extinction().axes[0].get_legend_handles_labels()[1]
    assert "Has died out" in labels and ("Absent at that date" in labels)


@pytest.mark.parametrize("release", [{"number": 30, "at": 3}, {"number": 4, "clock": "yearly", "from_year": 3}])
def test_a_population_is_not_at_risk_before_it_is_founded(release):
    runs = simulate({"initial": 0, "quasi_extinction": 10}, rule("supplementation", None, who="a", **release), years=8)
    table = runs.over_time()
    assert not table["quasi_pe"].any() and not table["ever_extinct"].any()
    assert table["pe"].tolist() == [1] * 4 + [0] * 5


def test_a_founded_population_that_never_reaches_its_threshold_is_quasi_extinct():
    release = rule("supplementation", None, who="a", number=5, at=1)
    table = simulate(
        {"initial": 0, "quasi_extinction": 10}, release, rule("death", rate=1, at=4.5), years=7
    ).over_time()
    assert table["quasi_pe"].tolist() == table["ever_extinct"].tolist() == [0] * 5 + [1] * 3
