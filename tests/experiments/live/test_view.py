"""The live view without a browser: its model, sliders and figures, and the command's refusals."""

import socket
from importlib.metadata import PackageNotFoundError

import numpy as np
import pytest
from support.meadow import BIRTHS, HARES, MAP, RANGES, finish, load, write

import abm
from experiments.live import figures, server, sliders
from experiments.live.model import LiveModel, ViewSettings, input_name
from experiments.output.figure_style import png


def watch(scenario, seed=1, **values):
    return LiveModel(ViewSettings(scenario), seed, **{input_name(name): value for name, value in values.items()})


def test_the_view_shows_the_park_that_the_sliders_describe(tmp_path):
    shown = finish(watch(load(tmp_path), " 7 ", deaths=0.25))
    park = finish(abm.Park(load(tmp_path, deaths=0.25), seed=7))
    assert shown.frame.counts == park.datacollector.model_vars
    run, equations = figures.counts_picture(shown, shown.frame).axes[0].lines
    assert list(run.get_ydata()) == shown.frame.counts["hare"]
    assert equations.get_ydata() == pytest.approx(200 * np.exp(-0.25 * np.arange(5)))


@pytest.mark.parametrize(("seed", "deaths", "words"), [(1, -1, "deaths = -1"), ("one", 1, "seed"), ("-1", 1, "seed")])
def test_a_refused_input_becomes_a_message(tmp_path, seed, deaths, words):
    shown = watch(load(tmp_path), seed, deaths=deaths)
    shown.step()
    assert words in shown.problem
    assert (shown.running, shown.frame) == (False, None)


def test_the_view_runs_a_users_own_agents(tmp_path):
    class Immune(abm.Animal):
        def accepts(self, rule):
            return False

    shown = finish(LiveModel(ViewSettings(load(tmp_path), agents={"hare": Immune}), 1))
    assert shown.frame.counts == {"hare": [200] * 5}


def test_a_run_that_stops_keeps_its_last_census(tmp_path):
    path = write(tmp_path, "max_animals = 400", HARES, BIRTHS)
    shown = finish(watch(abm.load(path), deaths=0))
    assert "limit of 400" in shown.problem
    assert 200 < shown.frame.counts["hare"][-1] <= 400


def test_parameters_may_share_names_with_the_pages_inputs(tmp_path):
    scenario = abm.load(write(tmp_path, HARES.replace("founders", "seed").replace("deaths", "subject")))
    subject = ViewSettings(scenario)
    given = sliders.inputs(subject, scenario.parameters)
    shown = LiveModel(**{name: one["value"] if isinstance(one, dict) else one for name, one in given.items()})
    assert shown.frame.counts == {"hare": [200]}


@pytest.mark.parametrize("value", [0, 3e-9, 0.0029565, 0.5, 115, 2_500_000, -0.3])
def test_a_slider_reaches_its_own_value_and_beyond(tmp_path, value):
    span = sliders.span(load(tmp_path, deaths=value), "deaths")
    assert span["min"] <= value < span["max"]
    assert 0 < span["step"] <= (span["max"] - span["min"]) / 100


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
    assert {tuple((one.ravel() * side).round()) for one in figures.borders(scenario.landscape, owners)} == sides


def test_an_empty_park_is_drawn(tmp_path):
    shown = watch(load(tmp_path, MAP, RANGES), founders=0)
    figure = figures.park_picture(shown.inputs, shown.frame)
    assert [text.get_text() for text in figure.legends[0].texts] == ["hare", "hare territory"]
    assert png(figure, dpi=30).startswith(b"\x89PNG")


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
