"""Over generated scenarios: the commands agree on every measure, and the best option does not depend on names."""

import math

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from support import rule, scenario

import experiments

SEEDED = settings(
    max_examples=25, deadline=None, derandomize=True, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)
IN_SUMMARY = {
    "ever_extinct": lambda own: own["ever_extinct"]["p"],
    "extinction": lambda own: own["extinction"]["p"],
    "quasi_extinction": lambda own: own["quasi_extinction"]["p"],
    "final_number": lambda own: own["n_all"]["mean"],
    "minimum_number": lambda own: own["expected_minimum"],
    "gene_diversity": lambda own: own["gene_diversity"] and own["gene_diversity"][-1],
}
CHANGES = st.fixed_dictionaries(
    {}, optional={"deaths": st.sampled_from([0.05, 0.2, 0.6]), "released": st.sampled_from([1, 6])}
)


@st.composite
def parks(draw):
    life = {"initial": draw(st.sampled_from([0, 3, 8, 25])), "sexes": draw(st.booleans())}
    life |= draw(st.fixed_dictionaries({}, optional={"genetics": st.just({}), "quasi_extinction": st.just(4)}))
    rules = [rule("birth", rate="births"), rule("death", rate="deaths * harshness"), rule("crowding", capacity=30)]
    rules.append(rule("supplementation", None, who="a", number="released", at=draw(st.sampled_from([0.5, 5.5]))))
    tables = draw(
        st.fixed_dictionaries(
            {},
            optional={
                "projection_year": st.just(2),
                "census_every_years": st.sampled_from([0.5, 4]),
                "objective": st.sampled_from(["a >= 5", "sqrt(a)", "minimum_number"]),
            },
        )
    )
    if draw(st.booleans()):
        tables["landscape"] = {"zones": {"east": {"area_km2": 4}, "west": {"area_km2": 4}}}
        rules.append(rule("translocation", zone="east", to="west", rate=0.1))
    births = draw(st.sampled_from([0.3, {"distribution": "uniform", "low": 0.1, "high": 0.6}]))
    parameters = {
        "births": births,
        "deaths": draw(st.sampled_from([0.1, 0.35])),
        "released": draw(st.sampled_from([0, 2])),
    }
    return scenario(
        {"a": life}, *rules, years=8, parameters=parameters, environment={"harshness": {"sd": 0.3}}, **tables
    )


def as_number(value):
    return math.nan if value is None else value


@SEEDED
@given(parks(), CHANGES, st.integers(0, 1000))
def test_a_measure_has_one_value_and_each_difference_is_that_of_the_two_values(park, changes, seed):
    keys = {"replicates": 60, "seed": seed, "workers": 1}
    run = experiments.simulate(park, **keys).summary()
    (point,) = experiments.sweep(park, {"deaths": [park.parameters["deaths"]]}, **keys).summary()["points"]
    comparison = experiments.compare(park, options={"other": changes}, assumptions=False, **keys)
    base, other = comparison.summary()["options"]
    assert run["species"] == point["species"] == base["species"]
    assert run.get("objective") == point.get("objective") == (park.spec.objective and base["objective"])
    table = comparison.table().set_index(["measure", "option"])
    assert {"ever_extinct", "extinction", "final_number", "minimum_number"} <= set(other["difference"])
    for key, difference in other["difference"].items():
        name, _, zone = key.partition(".")
        shown = (
            [
                as_number(
                    IN_SUMMARY[name](one["species"]["a"]["zones"][zone] if zone else one["species"]["a"])
                    if name in IN_SUMMARY
                    else one["objective"]["value"]
                )
                for one in (base, other)
            ]
            if name != "years_extant"
            else table.loc[key, "value"].tolist()
        )
        assert table.loc[key, "value"].tolist() == pytest.approx(shown, abs=1e-9, nan_ok=True), key
        assert as_number(difference["value"]) == pytest.approx(shown[1] - shown[0], abs=1e-9, nan_ok=True), key
        assert difference["low"] is None or difference["low"] - 1e-9 <= difference["value"] <= difference["high"] + 1e-9
    assert "nan" not in repr(comparison)


@pytest.mark.slow
@SEEDED
@given(parks(), st.lists(CHANGES.filter(bool), min_size=2, max_size=4), st.randoms(use_true_random=False))
def test_the_best_does_not_depend_on_names_or_order_and_is_never_a_copy_of_the_baseline(park, changes, random):
    def best(options):
        return experiments.compare(park, options=options, replicates=150, workers=1, assumptions=False).best

    options = {f"option {place}": one for place, one in enumerate(changes)}
    names = dict(zip(random.sample(list(options), len(options)), ["z", "a", "m", "b"], strict=False))
    usual = best(options)
    assert best({new: options[old] for old, new in names.items()}) == names.get(usual, usual)
    with_copy = best({"copy": {"deaths": park.parameters["deaths"]}} | options)
    assert with_copy == (None if usual == "no change" else usual)
