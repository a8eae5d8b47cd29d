"""Bad input is refused with the file, the key and a cure; awkward but valid input runs."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HARES, Runs, rule, scenario, write_grid

import abm
from abm.checks.all_checks import warnings
from abm.formulas.expressions import Expr, Input, evaluate
from abm.formulas.parser import parse


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("initial", "intial", ["species.hare.intial", "Did you mean 'initial'"]),
        ("change = { hare = 1 }", "chnage = { hare = 1 }", ["rules[1].chnage", "Did you mean 'change'"]),
        ("{ hare = 1 }", "{ hair = 1 }", ["rules[1].change.hair", "Did you mean 'hare'"]),
        ('"event"', '"evnt"', ["rules[1].kind", "Did you mean 'event'"]),
        ('"b * hare"', "-1", ["rules[1].rate", "0 or more"]),
        ('"b * hare"', '"bb * hare"', ["rules[1].rate", "Did you mean 'b'"]),
        ('"b * hare"', '"b * hare ^ 2"', ["rules[1].rate", "**"]),
        ('"b * hare"', '"open(1)"', ["rules[1].rate", "no function 'open'"]),
        ('"b * hare"', '"[hare][0]"', ["rules[1].rate", "not plain arithmetic"]),
        ('"b * hare"', '"hare.__class__"', ["rules[1].rate", "__class__"]),
        ('"b * hare"', '"9 ** 9 ** 9"', ["limit of 100"]),
        ('"b * hare"', '"1 / 0"', ["not a finite number"]),
        ('"b * hare"', f'"{"hare + " * 400}1"', ["limit is 2,000"]),
        ('"b * hare"', f'"{"-" * 150}hare"', ["nested"]),
        ('"b * hare"', '"age"', ["rules[1].rate", "depends on more"]),
        ("b = 0.3", "b = nan", ["parameters.b", "finite"]),
        ("b = 0.3", "b = -0.3", ["rules[1]", "max(0"]),
        ("b = 0.3", "hare = 0.3", ["both a parameter and a species"]),
        ("initial = 5", "initial = 2.5", ["whole number"]),
        ("initial = 5", "initial = 1e8", ["max_animals"]),
        ("initial = 5", 'initial = 5\ncensus = "none.csv"', ["species.hare.census", "no such file"]),
        ("initial = 5", "initial = 5\nyears = 3", ["Move it above"]),
        ("years = 50", "years = inf", ["years", "finite"]),
        ("years = 50", "years = 50\ncensus_every_years = 1e-7", ["census_every_years", "limit"]),
        ("format = 1", "format = 2", ["Upgrade"]),
        ("format = 1", "", ["format = 1"]),
        ('"Hares"', "“Hares”", ["curly"]),
    ],
)
def test_the_message_names_the_file_and_the_cause(tmp_path, old, new, words):
    path = tmp_path / "my park.toml"
    path.write_text(HARES.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(abm.ScenarioError) as caught:
        abm.load(path)
    assert all(word in str(caught.value) for word in ["my park.toml", *words]), caught.value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_in_a_folder_with_accents(tmp_path, encoding):
    (folder := tmp_path / "Côte d'Azur").mkdir()
    (folder / "données").mkdir()
    (folder / "données" / "lièvres 1.csv").write_text("year,count\n1,4\n2,6\n")
    text = HARES.replace("initial = 5", "initial = 5\ncensus = 'données\\lièvres 1.csv'")
    (folder / "park.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    park = abm.load(folder / "park.toml")
    assert park.censuses["hare"].counts.tolist() == [4, 6]
    assert any("guessed to be cp1252" in warning for warning in warnings(park)) == (encoding == "cp1252")


def test_a_missing_year_is_unknown_and_not_zero(tmp_path):
    (tmp_path / "taken.csv").write_text("year,taken\n0,1\n2,3\n")
    taking, series = rule("poaching", number="taken", clock="yearly"), {"file": str(tmp_path / "taken.csv")}
    with pytest.raises(abm.ScenarioError, match="value for 1.*unknown"):
        scenario({"a": {"initial": 9}}, taking, years=3, series={"taken": series})
    for otherwise, left in (("hold", 4), ("interpolate", 3), (0, 5)):
        park = scenario({"a": {"initial": 9}}, taking, years=3, series={"taken": series | {"otherwise": otherwise}})
        assert Runs(park, "fast", 1).count() == left


@pytest.mark.parametrize("engine", ["fast", "placed", "mesa"])
class TestWhileRunning:
    def test_runaway_growth_stops_at_the_limit(self, engine):
        with pytest.raises(abm.SimulationError, match="limit of 5,000 animals"):
            Runs(scenario({"a": {"initial": 10}}, rule("birth", rate=5), years=1000, max_animals=5000), engine, 1)

    def test_a_rate_that_turns_negative_is_an_error(self, engine):
        rules = rule("birth", rate="1 - a / 10"), rule("supplementation", None, who="a", number=5)
        with pytest.raises(abm.SimulationError, match=r"rules\[1\].*max\(0"):
            Runs(scenario({"a": {"initial": 5}}, *rules, years=50), engine, 1)

    def test_hours_of_events_are_seen_early(self, engine):
        rules = rule("birth", rate=1e9), rule("crowding", capacity=200, rate=1e9)
        with pytest.raises(abm.SimulationError, match="hours.*units"):
            Runs(scenario({"a": {"initial": 200}}, *rules, years=100), engine, 1)

    def test_a_rate_may_divide_by_a_count_that_reaches_zero(self, engine):
        rules = rule("event", None, rate="3 * a / (a + b)", change={"a": -1}), rule("death", "b", rate="4 / b")
        assert (
            not Runs(scenario({"a": {"initial": 3}, "b": {"initial": 3}}, *rules, years=200), engine, 5)
            .counts[:, -1]
            .any()
        )


def test_a_rate_with_no_ceiling_is_refused():
    park = scenario({"a": {"initial": 5}}, rule("death", rate="1 / age"))
    for engine in ("fast", "mesa"):
        with pytest.raises(abm.SimulationError, match="no finite upper bound"):
            Runs(park, engine, 1)


TOKENS = [
    "x",
    "y.z",
    "1",
    "0",
    "2.5",
    "1e308",
    "+",
    "-",
    "*",
    "/",
    "**",
    "(",
    ")",
    ",",
    "<",
    ">=",
    "exp(",
    "min(",
    "log(",
]
TOKENS += ["near(", "lambda", " if ", "[", "'", ".", "=", "1j", "\n", "#", "\\", "\0", "é", "9" * 400, "True", "*x"]


@settings(max_examples=600, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=30))
def test_any_text_is_a_formula_or_a_clean_error(text):
    try:
        assert isinstance(parse(text, Input, Input), Expr)
    except abm.ScenarioError as error:
        assert str(error).endswith((".", "?"))


@pytest.mark.parametrize(
    ("text", "value"),
    [("-x ** 2", -9), ("2 ** -1 + x / 2 * 4", 6.5), ("max(1, x, 2) - (x >= 3) - (x > 3)", 2), ("lambda * cos(0)", 3)],
)
def test_formulas_follow_ordinary_arithmetic(text, value):
    assert evaluate(parse(text, Input, Input), lambda leaf: 3.0) == pytest.approx(value)


def test_an_age_that_limits_only_mothers_and_an_absent_class_are_pointed_out(tmp_path):
    land = {"habitat": write_grid(tmp_path / "map.asc", [[1, 2]]), "classes": {"1": 1, "41": 1}}
    park = scenario({"a": {"initial": 4, "sexes": True}}, rule("birth", rate="age > 3"), landscape=land)
    assert any("a mate may be of any age" in warning for warning in warnings(park))
    assert any("not seen on the map: 41" in note for note in park.landscape.notes)


def test_limits_are_put_in_our_words():
    with pytest.raises(abm.ScenarioError, match="species: there are 51, and the limit is 50"):
        scenario({f"s{n}": {"initial": 1} for n in range(51)})
    with pytest.raises(abm.ScenarioError, match="900 terms in a row"):
        scenario({"a": {"initial": 1}}, {"kind": "death", "species": "a", "rate": "+".join("a" * 900)})
