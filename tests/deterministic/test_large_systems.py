"""Systems of the size and shape that scenarios give. The search is checked by following them in time."""

import numpy as np
import pytest
from support.mean_fields import life_table, park, yearly

from deterministic import equilibria, scan, trajectory
from experiments.analysis import analyze


@pytest.mark.parametrize("zones", [1, pytest.param(3, marks=pytest.mark.slow), pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "changes", [{}, {"attack": 0.05, "quota": 0}, {"poaching": 0.06}], ids=["calm", "hunted", "poached"]
)
def test_the_search_finds_where_a_park_settles(zones, changes):
    system = park(zones).with_parameters(**changes)
    end, points = trajectory(system, [0, 20_000])[-1], equilibria(system)
    assert any(np.allclose(point.state, end, rtol=1e-6, atol=1e-6) for point in points)
    assert not points.complete


def test_a_park_has_an_equilibrium_for_each_set_of_species():
    points = equilibria(park(1))
    assert [np.count_nonzero(point.state) for point in points] == [0, 1, 6, 7]
    assert points[1].state.sum() == pytest.approx(20 * np.log(2))
    # With no rhinos, Min(cows, 5 * bulls) is at its corner.
    assert [point.kind for point in points[:2]] == ["not differentiable"] * 2
    assert [point.stable for point in points[2:]] == [False, True]


def test_a_yearly_map_shares_its_flows_equilibria():
    flow, stepped = equilibria(park(1)), equilibria(yearly(park(1)))
    np.testing.assert_allclose([point.state for point in stepped], [point.state for point in flow], rtol=1e-8)


def lifetime_births(poaching, ages):
    return 0.5 * sum((0.9 - poaching) ** age for age in range(2, ages))


def test_forty_ages_settle_where_births_replace_deaths():
    _, settled = equilibria(life_table(40))
    assert settled.stable
    assert settled.state.sum() == pytest.approx(500 * np.log(lifetime_births(0.01, 40)), rel=1e-9)


@pytest.mark.slow
def test_forty_ages_collapse_where_births_no_longer_do():
    (point,) = scan(life_table(40), "poaching", 0, 0.3).bifurcations
    assert point.kind == "transcritical"
    assert lifetime_births(point.value, 40) == pytest.approx(1, rel=1e-6)


def test_many_variables_are_shown_by_species():
    result = analyze(park(2))
    assert [axis.get_ylabel() for axis in result.time_series().axes] == ["rhino, in all", "tiger, in all"]
    assert [axis.get_ylabel() for axis in result.phase_portrait().axes] == ["tiger, in all"]
    table = result.tables()["equilibria"].set_index("")
    assert list(table.index[:14]) == list(result.system.names)
    assert table.loc["kind of point"].iloc[0].startswith("stable")
    assert "settle at rhino in all = " in result.answer()[0]
