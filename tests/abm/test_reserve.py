"""The teaching park does what its manual says."""

import numpy as np
import pytest
from support import Z

import abm
import abm.checks
import experiments

EFFECTS = {
    "heavy poaching": ("no change", "rhino", -1),
    "heavy poaching, patrols": ("heavy poaching", "rhino", 1),
    "heavy poaching, sanctuary": ("heavy poaching", "rhino", 1),
    "sanctuary": ("no change", "rhino", 1),
    "bulls culled": ("no change", "rhino", 1),
    "poor grazing": ("no change", "deer", -1),
}


@pytest.mark.slow
def test_all_four_usually_last_and_each_option_shows_in_a_single_run():
    found = experiments.compare("reserve", replicates=40, assumptions=False, workers=1).summary()
    options = {one["name"]: one["species"] for one in found["options"]}
    assert set(options) == {"no change", *EFFECTS} and not abm.checks.warnings(abm.load("reserve"))
    assert all(one["ever_extinct"]["p"] < 0.15 for one in options["no change"].values())
    for name, (other, species, sign) in EFFECTS.items():
        own, usual = options[name][species], options[other][species]
        assert sign * (own["mean"][-1] - usual["mean"][-1]) > 2 * np.hypot(own["sd"][-1], usual["sd"][-1]), name


@pytest.mark.slow
def test_its_two_engines_agree():
    park = abm.load("reserve").with_years(12).with_parameters(moved=3, poaching=0.15, patrol_effect=0.5, bull_cull=0.05)
    sizes = {"mesa": 80, "fast": 1500}
    mesa, fast = (
        experiments.simulate(park, replicates=n, engine=x, workers=1).summary()["species"] for x, n in sizes.items()
    )
    for name in park.species:
        error = np.array(fast[name]["sd"]) * np.sqrt(sum(1 / n for n in sizes.values()))
        assert (np.abs(np.subtract(mesa[name]["mean"], fast[name]["mean"])) <= Z * error).all(), name
