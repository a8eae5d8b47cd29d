"""The live view without a browser: its runs, sliders and marks, and the command's refusals."""

import socket
from importlib.metadata import PackageNotFoundError

import numpy as np
import pytest
from support.meadow import BIRTHS, HARES, MAP, RANGES, finish, load, write

import abm
import experiments
from abm.replicate import BoundScenario
from experiments.live import scene, server
from experiments.live.many_runs import _equations
from experiments.live.sliders import sliders
from experiments.live.visit import Subject, Visit
from experiments.live.watched_run import WatchedRun
from experiments.runner import Task


def visit(scenario, **keys):
    opened = Visit(Subject(scenario, **keys), Task)
    return opened, opened.answer({"do": "open"})


def many_runs(opened):
    while not (many := opened.answer({"do": "look"}).get("many", {})).get("done"):
        pass
    return many


def test_the_view_shows_the_park_that_the_sliders_describe(tmp_path):
    opened, _ = visit(load(tmp_path))
    opened.answer({"do": "seed", "seed": " 7 "})
    opened.answer({"do": "set", "name": "deaths", "value": 0.25})
    scenario = load(tmp_path, deaths=0.25)
    assert finish(opened.run).counts["hare"] == finish(abm.Park(scenario, seed=7)).datacollector.model_vars["hare"]
    many, runs = many_runs(opened), experiments.simulate(scenario, workers=1).trajectories()
    assert many["equations"]["hare"] == pytest.approx(200 * np.exp(-0.25 * np.arange(5)), abs=0.01)
    assert many["bands"]["hare"][0] == pytest.approx(runs.groupby("year")["hare"].quantile(0.025).tolist(), abs=0.06)


def test_a_change_waits_for_the_projection_in_the_run_and_in_the_equations(tmp_path):
    opened, _ = visit(abm.load(write(tmp_path, "projection_year = 2", HARES)))
    assert opened.answer({"do": "set", "name": "deaths", "value": 0})["settings"]["actsFrom"] == [2]
    counts = finish(opened.run).counts["hare"]
    assert counts[0] > counts[1] > counts[2] == counts[4]
    assert many_runs(opened)["equations"]["hare"] == pytest.approx(200 * np.exp([0, -0.5, -1, -1, -1]), abs=0.01)


@pytest.mark.parametrize("founders", [0, 20])
def test_a_change_of_founders_that_comes_too_late_is_said_to_do_nothing(tmp_path, founders):
    opened, first = visit(abm.load(write(tmp_path, "projection_year = 2", HARES)))
    parts = opened.answer({"do": "set", "name": "founders", "value": founders})
    said = [any("changing it has no effect" in x for x in one["settings"]["warnings"]) for one in (first, parts)]
    assert said == [False, True] and parts["frame"]["counts"]["hare"] == [200]
    assert many_runs(opened)["equations"]["hare"] == pytest.approx(200 * np.exp(-0.5 * np.arange(5)), abs=0.01)


@pytest.mark.parametrize("opening", [2, 4])
def test_a_change_that_waits_leaves_the_earlier_equations_alone_through_the_ages_too(tmp_path, opening):
    path = write(
        tmp_path, f"projection_year = {opening}", HARES.replace("years = 4", "years = 5"), BIRTHS, "from_age = 1"
    )
    opened, _ = visit(abm.load(path))
    before = many_runs(opened)["equations"]["hare"]
    opened.answer({"do": "set", "name": "deaths", "value": 0.1})
    after = many_runs(opened)["equations"]["hare"]
    assert after[: opening + 1] == before[: opening + 1] and after[opening + 1] > before[opening + 1]


def test_founders_that_come_too_late_do_not_reach_the_equations_through_the_ages(tmp_path):
    text = HARES.replace('rate = "deaths"', 'rate = "deaths * hare / 200"')
    park = abm.load(write(tmp_path, "projection_year = 2", text, BIRTHS, "from_age = 1"))
    late = park.with_fixed_past().with_parameters(founders=20)
    np.testing.assert_allclose(abm.mean_field(late).trajectory(), abm.mean_field(park).trajectory(), rtol=1e-7)


def test_no_year_is_marked_if_any_change_acts_from_the_start():
    opened, _ = visit(abm.load("reserve"))
    assert opened.answer({"do": "option", "name": "sanctuary"})["settings"]["actsFrom"] == [2030.5]
    assert opened.answer({"do": "option", "name": "heavy poaching, sanctuary"})["settings"]["actsFrom"] == []


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ({"do": "set", "name": "deaths", "value": -1}, "deaths = -1"),
        ({"do": "set", "name": "deaths", "value": None}, "must be a number"),
        ({"do": "seed", "seed": "-1"}, "seed"),
    ],
)
def test_a_refused_input_becomes_a_message_and_leaves_the_run(tmp_path, message, words):
    opened, _ = visit(load(tmp_path))
    assert words in opened.answer(message)["settings"]["problem"]
    assert opened.answer({"do": "step"})["frame"]["year"] == 1


def test_the_view_runs_a_users_own_agents(tmp_path):
    class Immune(abm.Animal):
        def accepts(self, rule):
            return False

    assert finish(WatchedRun(load(tmp_path), 1, {"hare": Immune})).counts == {"hare": [200] * 5}


def test_a_run_that_stops_keeps_its_last_census(tmp_path):
    shown = finish(
        WatchedRun(abm.load(write(tmp_path, "max_animals = 400", HARES, BIRTHS)).with_parameters(deaths=0), 1)
    )
    assert "limit of 400" in shown.problem and 200 < shown.counts["hare"][-1] <= 400


@pytest.mark.parametrize("value", [0, 3e-9, 0.0029565, 0.5, 115, 2_500_000])
def test_a_slider_reaches_its_own_value_and_beyond(tmp_path, value):
    span = sliders(load(tmp_path, deaths=value))[0]
    assert span["min"] <= value < span["max"] and 0 < span["step"] <= (span["max"] - span["min"]) / 100


@pytest.mark.slow
@pytest.mark.parametrize("name", ["reserve", "white-rhino", "kaziranga"])
def test_every_slider_covers_the_options_and_can_run_at_both_ends(name):
    park = abm.load(name)
    for one in sliders(park):
        assert all(one["min"] <= x.get(one["name"], one["min"]) <= one["max"] for x in park.spec.options.values())
        assert one["max"] <= 1 or one["name"] not in ("poaching_cut", "cub_survival", "patrol_effect")
        for end in (one["min"], one["max"]) if one["first"] or "survival" in one["name"] else ():
            BoundScenario(park.with_parameters(**{one["name"]: end})).central()


@pytest.mark.parametrize("name", ["reserve", "black-rhino"])
def test_no_two_animals_are_drawn_in_one_place_and_each_is_in_its_zone(name):
    shown = WatchedRun(abm.load(name).with_years(7), 1)
    frame, ground = finish(shown).frame(), shown.ground
    places = np.reshape(frame["places"], (-1, 2))
    assert len(np.unique(places, axis=0)) == len(places) == len(shown.park._animals)
    columns, rows = (places // ground.cell_km).astype(int).T
    zones = [ground.zones[zone] for zone in ground.zone[ground.rows - 1 - rows, columns]]
    assert zones == [shown.park.compartments[kind].zone for kind in frame["kinds"]]
    assert ground.columns < 3 * ground.rows


def test_a_story_has_the_mother_the_states_and_the_death(tmp_path):
    states = """[species.hare.states]\nhealth = ["well", "ill"]\n[[rules]]\nkind = "transition"\nspecies = "hare"\n"""
    shown = WatchedRun(load(tmp_path, BIRTHS, states, 'state = "well"\nto = "ill"\nrate = 50\n', deaths=1.5), 1)
    shown.step()
    young = max(shown.park._animals, key=lambda one: one.unique_id)
    shown.selected = young.unique_id
    story = finish(shown).frame()["story"]
    assert story["mother"] < story["id"] and story["lines"][0][1] == "Was born" and story["alive"] == young.alive
    assert "Health: ill" in dict(map(reversed, story["lines"])) and story["lines"][-1][1] == "Died: illness"
    assert "health: ill" in story["traits"]
    assert shown.counts["hare.ill"][-1] == shown.park.count("hare.ill") > 0
    drawn = scene.scene(shown.scenario, shown.ground)
    assert [kind[3] for kind in drawn["kinds"]] == [[], [0]] and drawn["states"][0]["plural"] == "hares (health: ill)"


def test_the_page_says_why_the_equations_differ_from_the_runs(tmp_path):
    assert many_runs(visit(load(tmp_path))[0])["approximations"] == []
    aged = many_runs(visit(abm.load(write(tmp_path, HARES.replace("initial =", "max_age = 3\ninitial ="))))[0])
    assert any("up to the greatest age" in text for text in aged["approximations"])


def test_an_uncertain_parameter_that_is_put_back_is_shown_as_held():
    opened, first = visit(abm.load("chitwan").with_years(3))
    one = next(one for one in first["settings"]["sliders"] if one["drawn"])
    now = opened.answer({"do": "set", "name": one["name"], "value": one["value"]})["settings"]["sliders"]
    assert [(x["name"], x["drawn"], x["changed"]) for x in now if x["held"]] == [(one["name"], False, True)]


def test_a_predators_story_tells_a_calf_from_a_grown_animal():
    shown = WatchedRun(abm.load("reserve").with_parameters(cover=0).with_years(5), 1)
    lines = [text for life in finish(shown).diary.lives.values() for _, text in life.lines]
    calves = [text for text in lines if text.startswith("Killed rhino")]
    assert calves and all(text.endswith("(calf)") for text in calves)


def test_marks_and_borders_stand_where_the_agents_do(tmp_path):
    scenario = load(tmp_path, MAP, RANGES, founders=8)
    park = abm.Park(scenario)
    places = park.snapshot()
    assert places.points.astype(int).tolist() == [list(animal.cell.coordinate) for animal in park.agents]
    sides, (owners,) = set(), places.owners
    side = len(owners) // scenario.landscape.rows
    for place, animal in enumerate(park.agents):
        own, plots = set(), np.argwhere(place == owners[::-1].T).tolist()
        assert {(x // side, y // side) for x, y in plots} == {cell.coordinate for cell in animal.home_range}
        for x, y in plots:
            own ^= {(x, y, x + 1, y), (x, y, x, y + 1), (x + 1, y, x + 1, y + 1), (x, y + 1, x + 1, y + 1)}
        sides |= own
    assert sides
    assert {tuple((one.ravel() * side).round()) for one in scene.borders(scenario.landscape, owners)} == sides


def test_an_empty_park_is_drawn(tmp_path):
    _, parts = visit(load(tmp_path, MAP, RANGES, founders=0))
    assert parts["frame"]["ids"] == parts["frame"]["losses"] == [] and len(parts["scene"]["ranges"]) == 1


def test_without_the_extra_it_says_how_to_install_it(tmp_path, monkeypatch):
    def missing(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr(server, "version", missing)
    with pytest.raises(abm.ScenarioError, match=r"pip install 'rhinosim\[view\]'"):
        server.serve(load(tmp_path))


def test_a_busy_port_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "version", lambda name: "1.0")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(abm.ScenarioError, match=f"port {port} is in use"):
            server.serve(load(tmp_path), port=port)


@pytest.mark.parametrize("option", ["heavy poaching", "heavy poaching, 10 moved out a year"])
def test_the_equations_are_followed_while_a_quota_takes_the_last_adults(option):
    park = abm.load("chitwan")
    equations = _equations(park.with_fixed_past().with_parameters(**park.spec.options[option]))
    rhinos = equations.lines["rhino"][int(park.recorded_years) + 1 :]
    assert rhinos == sorted(rhinos, reverse=True) and rhinos[-1] < 1 < rhinos[0]
