"""Changes of wording or of map that mean nothing leave the answer alone, in scenarios drawn at random."""

import copy
import itertools

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from support import Runs, Z, assert_alike, assert_mean, rule, scenario, write_grid

import abm

YEARS = 8
CUT = {"name": "cut", "years": 1.5}
_files = itertools.count()


def seeded(examples):
    """A statistical failure cannot be shrunk, so none is tried."""
    checks = list(HealthCheck)
    return settings(
        max_examples=examples, deadline=None, derandomize=True, phases=[Phase.generate], suppress_health_check=checks
    )


def one_of(*values):
    return st.sampled_from(values)


def clocks(date):
    return one_of({}, {"clock": "yearly"}, {"at": date, "every_years": 1})


@st.composite
def life_histories(draw):
    """A species, and rules for its births and deaths that do not depend on numbers or place."""
    species = {"sexes": draw(st.booleans()), "max_age": draw(one_of(9, 25))}
    young = draw(one_of(None, {"years": 1}, {"years": 2.5}, {"rate": 0.7}))
    species |= {"stages": [{"name": "young", **young}, "old"]} if young else {}
    parents = {"stage": "old"} if young else {"from_age": draw(one_of(1, 2.5))}
    parents |= {"sex": "female"} if species["sexes"] else {}
    kind = draw(one_of(rule("birth"), rule("event", change={"a": 1})))
    rate = draw(one_of(0.4, 0.6)) * (1 + species["sexes"])
    first_year = {"stage": "young"} if young else {"below_age": 1}
    rules = [
        kind | parents | {"rate": rate} | draw(clocks(0.4)),
        rule("death", rate=draw(one_of(0.08, 0.2))) | draw(clocks(0.7)),
        rule("death", rate=draw(one_of(0.1, 0.3)), **first_year) | draw(clocks(0.9)),
    ]
    return species, rules


@st.composite
def parks(draw):
    """A life history on a lopsided map, under some further rules. `wet` is a layer."""
    species, rules = draw(life_histories())
    rng, radius = np.random.default_rng(draw(st.integers(0, 99))), draw(one_of(0, 3, 4))
    quality, wet = rng.choice([0, 1, 1, 2, 4], (6, 9)), 1.0 * (np.indices((6, 9)).sum(axis=0) < rng.integers(4, 9))
    limit = draw(one_of({"rate": 0.3}, {"acts_on": "births"}, {"acts_on": "ceiling"}))
    rules[0] |= {"dispersal_km": draw(one_of(0.3, 2))}
    rules.append(rule("crowding", capacity=90, radius_km=radius, **limit))
    victims = [{"who": "a", "mortality": 0.4, "breeding": 0.5}]
    extras = [
        rule("habitat", factor="1 - 0.8 * wet"),
        rule("death", rate="0.2 * wet"),
        rule("dispersal", rate=1, distance_km=0.7),
        rule("poaching", rate=0.3, risk="exp(-boundary_km)"),
        rule("poaching", number=3, risk="1 + 5 * wet", at=0.2, every_years=2),
        rule("catastrophe", None, name="flood", frequency=0.3, footprint="wet", victims=victims),
        rule("catastrophe", None, name="fire", frequency=0.3, radius_km=2, season=0.6, victims=victims),
        rule("home_range", home_range_km2=0.6, search_rate=3, search_km=1),
    ]
    rules += [extras[place] for place in sorted(draw(st.sets(st.integers(0, len(extras) - 1), min_size=2, max_size=4)))]
    return {"species": species | {"initial": 60}, "rules": rules, "maps": (quality, wet), "cell_m": 1000, "tables": {}}


def mirrored(park, folder):
    park["maps"] = [grid[::-1] for grid in park["maps"]]


def rotated(park, folder):
    park["maps"] = [np.rot90(grid) for grid in park["maps"]]


def with_half_cells(park, folder):
    park["maps"], park["cell_m"] = [np.kron(grid, np.ones((2, 2))) for grid in park["maps"]], 500


def counted_often(park, folder):
    park["tables"]["census_every_years"] = 0.3


def counted_seldom(park, folder):
    park["tables"]["census_every_years"] = 5


def _constants(park):
    keys = ("rate", "capacity", "number", "frequency")
    return [(one, key) for one in park["rules"] for key in keys if isinstance(one.get(key), int | float)]


def with_parameters(park, folder):
    for place, (one, key) in enumerate(_constants(park)):
        park["tables"].setdefault("parameters", {})[f"p{place}"], one[key] = one[key], f"p{place}"


def with_formulas(park, folder):
    """Each reads the year, and where it may the counts and the age, without depending on them."""
    for one, key in _constants(park):
        reads = "(a + age + 1)" if key == "rate" else "(year + 1)"
        one[key] = f"{one[key]} * min(1, {reads})"


def with_flat_series(park, folder):
    for one, key in _constants(park):
        name = f"s{next(_files)}"
        (folder / f"{name}.csv").write_text("year,value\n" + "".join(f"{2000 + y},{one[key]}\n" for y in range(YEARS)))
        park["tables"].setdefault("series", {})[name], one[key] = {"file": str(folder / f"{name}.csv")}, name


def with_rules_halved(park, folder):
    """Hazards add up, and so do the yearly chances of death. Two chances of birth would also give twins."""
    for one in list(park["rules"]):
        adds_up = "at" not in one and (one["kind"] == "death" or "clock" not in one)
        if "rate" in one and adds_up:
            one["rate"] = f"({one['rate']}) / 2"
            park["rules"].append(dict(one))


def reordered(park, folder):
    park["rules"].reverse()


def with_idle_states(park, folder):
    park["species"]["states"] = {"health": ["well", {"name": "ill", "from_mother": 0.5}], "horn": ["whole", CUT]}
    park["rules"] += [
        rule("transition", to="ill", rate="0.1 + 0.005 * near(a.ill)", radius_km=2),
        rule("transition", to="cut", rate=0.3, clock="yearly"),
    ]


def with_variables(park, folder):
    """Each rate gains a factor of 1, from the park, a zone, the animal, an equation or the time."""
    factors = ["one", "own", "local", "min(1, rising)", "max(1, sin(t))"]
    for place, (one, key) in enumerate(pair for pair in _constants(park) if pair[1] == "rate"):
        one[key] = f"{one[key]} * {factors[place % len(factors)]}"
        one["set"] = {"acts": "acts + own"}
    own = {"of": "a", "initial": 1, "at_birth": "dam.own"}
    variables = {"one": {"initial": 1}, "own": own, "local": {"of": "zone", "initial": 1}, "acts": {}}
    park["tables"]["variables"] = variables | {"rising": {"initial": 1, "rate": "a / 50"}}


def run(park, folder, seed, replicates):
    quality, wet = (write_grid(folder / f"{next(_files)}.asc", grid.tolist(), park["cell_m"]) for grid in park["maps"])
    rules = [one | {"at": 2000 + one["at"]} if "at" in one else one for one in park["rules"]]
    land = {"habitat": quality, "layers": {"wet": {"file": wet}}}
    made = scenario({"a": park["species"]}, *rules, years=YEARS, start_year=2000, landscape=land, **park["tables"])
    runs = Runs(made, "placed", replicates, seed)
    return {"animals": runs.count(), "births": runs.line("births")}, abm.growth(made, "a").rate


CHANGES = [mirrored, rotated, with_half_cells, counted_often, counted_seldom, with_parameters, with_formulas]
CHANGES += [with_flat_series, with_rules_halved, reordered, with_idle_states, with_variables]


def check_invariance(park, folder):
    """A pilot run says how many replicates it takes to see a gap of 4.5%."""
    spread = max(sample.std() / sample.mean() for sample in run(park, folder, 0, 1000)[0].values())
    replicates = int(2 * (Z * spread / 0.045) ** 2)
    before, rate = run(park, folder, 1, replicates)
    for change in CHANGES:
        changed = copy.deepcopy(park)
        change(changed, folder)
        after, own_rate = run(changed, folder, 2, replicates)
        for measure in before:
            assert_alike(before[measure], after[measure], f"{measure} when {change.__name__}")
        assert own_rate == pytest.approx(rate, abs=2e-3), change.__name__


def check_growth(history):
    """From the stable ages, the mean number grows at det-r from the very start."""
    species, rules = history
    park = scenario({"a": species | {"initial": 3000}}, *rules, years=6)
    runs, rate = Runs(park, "placed", 20), abm.growth(park, "a").rate
    for year in (1, 6):
        assert_mean(runs.count("a", year), 3000 * np.exp(rate * year), power=0.06)


@pytest.mark.slow
@seeded(16)
@given(parks())
def test_a_change_that_means_nothing_changes_nothing(tmp_path, park):
    check_invariance(park, tmp_path)


@seeded(25)
@given(life_histories())
def test_a_large_population_grows_at_det_r(history):
    check_growth(history)


@pytest.mark.slow
@seeded(80)
@given(life_histories())
def test_the_same_for_many_more_life_histories(history):
    check_growth(history)
