"""Mistakes in states and variables are refused, with the key and the cure."""

import pytest
from support import rule, scenario

from abm.errors import ScenarioError

HEALTH = {"health": ["well", "ill"]}
VARIABLES = {"z": {"of": "a"}, "p": {}, "local": {"of": "zone"}}
LAND = {"rows": 2, "columns": 4, "zones": {"west": {"box_km": [0, 0, 1, 2]}, "east": {}}}


def load(*rules, states=HEALTH, variables=VARIABLES, initial=5):
    species = {"a": {"initial": initial, "states": states, "stages": ["young", "old"]}, "b": {"initial": 5}}
    return scenario(species, *rules, variables=variables, landscape=LAND, parameters={"k": 1})


@pytest.mark.parametrize(
    ("one", "words"),
    [
        (rule("death", rate=1, state="il"), r"rules\[1\].state: 'a' has no state 'il'. Did you mean 'ill'"),
        (rule("death", "b", rate=1, state="ill"), r"List its states under \[species.b.states\]"),
        (rule("transition", rate=1), "say which state"),
        (rule("transition", rate=1, to="old"), "is a stage, and not a state"),
        (rule("transition", rate=1, state="ill", to="ill"), "'ill' already"),
        (rule("transition", to="ill"), "give either `rate`"),
        (rule("transition", None, rate=1, to="ill"), "to: this key needs `species`"),
        (rule("transition", None, set={"p": 1}), "say how often"),
        (rule("transition", None, rate=1, set={"z": 1}), "z is a variable of each a, and this rule has no `species`"),
        (rule("death", "b", rate="z"), "z is a variable of each a, and this is about b"),
        (rule("death", rate=1, set={"k": 1}), "there is no variable 'k'"),
        (rule("death", rate="normal(1, 0.1)"), "can be drawn only in"),
        (rule("death", rate="dam.z"), "Only `at_birth` can read the dam"),
        (rule("poaching", number="local"), "as in local.ZONE"),
        (rule("poaching", number="local.north"), "no zone 'north'"),
        (rule("crowding", capacity=9, set={"p": 1}), "no events of its own"),
        (rule("supplementation", None, who="a", number=1, set={"local": 1}), "arrive in several zones"),
        (rule("disease"), "transition"),
    ],
)
def test_a_mistake_in_a_rule(one, words):
    with pytest.raises(ScenarioError, match=words):
        load(one)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"states": {"health": ["well", "old"]}}, "states.health: 'old' also names"),
        ({"states": {"x": ["no", "yes"], "y": ["no", "maybe"]}}, "states.y: 'no' also names"),
        ({"states": {"sex": ["x", "y"]}}, "has a sex already"),
        ({"states": {"health": ["well"]}}, "at least 2"),
        ({"states": {"x": [{"name": "p", "years": 1}, "q"]}}, r"x\[1\].then: say which other value"),
        ({"states": {"x": ["p", {"name": "q", "then": "p"}]}}, "after how many `years`"),
        ({"states": {"x": ["p", {"name": "q", "years": 0}]}}, "above 0"),
        ({"states": {f"x{n}": [f"p{n}", f"q{n}"] for n in range(40)}}, "species.a.states: .* the limit is 20,000"),
        ({"states": {"x": ["p", "q", "r"]}, "initial": {"p.q": 5}}, "both 'p' and 'q'"),
        ({"variables": {"k": {}}}, "both a parameter and a variable"),
        ({"variables": {"x": {"of": "c"}}}, "variables.x.of"),
        ({"variables": {"x y": {}}}, "cannot read this name"),
        ({"variables": {"x": {"initial": "y"}, "y": {}}}, "variables.x.initial: y has no value yet"),
        ({"variables": {"x": {"of": "a", "at_birth": "x"}}}, "Write dam.x"),
        ({"variables": {"x": {"of": "a", "rate": 1}}}, "variables.x.rate: only the park's"),
        ({"variables": {"x": {"at_birth": 1}}}, "variables.x.at_birth: only an animal's"),
        ({"variables": {"x": {"rate": "normal(0, 1)"}}}, "can be drawn only in"),
        ({"variables": {"x": {"initial": "uniform(3, 1)"}}}, "spread below 0"),
    ],
)
def test_a_mistake_in_a_declaration(keys, words):
    with pytest.raises(ScenarioError, match=words):
        load(**keys)
