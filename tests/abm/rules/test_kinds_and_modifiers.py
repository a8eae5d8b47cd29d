"""Whatever acts on breeding acts the same on every kind of birth: by any rule, on any clock, at any radius."""

from math import exp

import pytest
from support import Runs, assert_mean, rule, scenario

KINDS = {
    "birth": lambda rate, radius: rule("birth", rate=rate, radius_km=radius),
    "event of each": lambda rate, radius: rule("event", stage="old", rate=rate, change={"a": 1}, radius_km=radius),
    "event of the park": lambda rate, radius: rule("event", None, rate=f"{rate} * a.old", change={"a": 1}),
}
CLOCKS = {"continuous": {}, "yearly": {"clock": "yearly"}, "dated": {"at": 1.3}}


def crowding(radius, capacity):
    return rule("crowding", capacity=capacity, counting="a.old", radius_km=radius)


def habitat(radius):
    """Three quarters on average. A short radius sees only part of the map, so there it is the same everywhere."""
    return rule("habitat", factor=0.75 if radius == 3 else "1 - 0.5 * (x_km < 3)")


def flood(who="a", **keys):
    return rule("catastrophe", None, frequency=1, victims=[{"who": who, "breeding": 0.4}], **keys)


# These act in the year before the births.
ILLNESS = rule("transition", to="ill", number=50, at=0.9)
HALVING = rule("transition", None, set={"room": "room / 2"}, at=0.9)


# Each modifier's rules, and what it multiplies the births of 100 parents by.
MODIFIERS = {
    "none": (lambda radius: [], 1),
    "catastrophe": (lambda radius: [flood()], 0.4),
    "local catastrophe": (lambda radius: [flood(footprint="y_km < 3")], 0.7),
    "crowding": (lambda radius: [crowding(radius, 300)], 1 - 99 / 300),
    "habitat": (lambda radius: [crowding(radius, 400), habitat(radius)], 1 - 99 / 300),
    "state": (lambda radius: [ILLNESS, flood(who="a.ill")], 0.7),
    "variable": (lambda radius: [HALVING, crowding(radius, "600 * room")], 1 - 99 / 300),
    "all": (lambda radius: [habitat(radius), flood(), crowding(radius, 400)], 0.4 * (1 - 99 / 300)),
}
pytestmark = [
    pytest.mark.parametrize("engine", ["placed", pytest.param("mesa", marks=pytest.mark.slow)]),
    pytest.mark.parametrize("radius", [0, 3, 20]),
    pytest.mark.parametrize("clock", CLOCKS),
    pytest.mark.parametrize("kind", KINDS),
]


def park(parents, *rules, variables=None, **keys):
    """The young never grow up, so only the founders breed. They do so in the second year."""
    species = {"initial": {"old": parents}, "stages": ["young", "old"], "states": {"health": ["well", "ill"]}, **keys}
    births, *others = rules
    tables = {"landscape": {"rows": 6, "columns": 6}, "variables": {"room": {"initial": 1}} | (variables or {})}
    return scenario({"a": species}, births | {"from_year": 1}, *others, years=2, **tables)


@pytest.mark.parametrize("modifier", MODIFIERS)
def test_breeding_is_multiplied(engine, kind, clock, radius, modifier):
    rules, factor = MODIFIERS[modifier]
    runs = Runs(park(100, KINDS[kind](1.5, radius) | CLOCKS[clock], *rules(radius)), engine, 25)
    assert_mean(runs.count("a.young"), 150 * factor, power=0.2)


def test_inbreeding_kills_the_young(engine, kind, clock, radius):
    """A lone parent's young are selfed, with F = 1/2. It carries 4 lethal equivalents, or 2 for each gamete."""
    births = KINDS[kind](8, radius) | CLOCKS[clock]
    runs = Runs(park(1, births, genetics={"lethal_equivalents": 4, "lethal_share": 0}), engine, 300)
    assert_mean(runs.count("a.young"), 8 * exp(-2 / 2), power=0.2)


def test_the_young_inherit_and_each_litter_sets_its_variables(engine, kind, clock, radius):
    states = {"health": ["well", {"name": "ill", "from_mother": 0.6}]}
    variables = {"litters": {}, "line": {"of": "a", "initial": 1, "at_birth": "dam.line + sire.line"}}
    births = KINDS[kind](1.5, radius) | CLOCKS[clock] | {"set": {"litters": "litters + 1"}}
    runs = Runs(park(100, births, ILLNESS, states=states, variables=variables), engine, 25)
    young, (_, litters, line) = runs.count("a.young"), runs.variables[:, -1].T
    assert_mean(runs.count("a.young.ill"), 150 * 0.5 * 0.6, power=0.2)
    assert (litters == young).all() and line == pytest.approx((100 + 2 * young) / (100 + young))


def test_a_season_gives_its_share_of_the_births(engine, kind, clock, radius):
    """Yearly births come as the year opens, and dated ones at 0.3 of it."""
    births = KINDS[kind]("(1 + 2 * (t - floor(t)))", radius) | CLOCKS[clock]
    expected = {"continuous": 200, "yearly": 100, "dated": 160}[clock]
    assert_mean(Runs(park(100, births), engine, 25).count("a.young"), expected, power=0.2)
