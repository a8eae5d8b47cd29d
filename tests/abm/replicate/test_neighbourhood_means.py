"""Means over each cell's neighbourhood, against sums taken cell by cell."""

import numpy as np
import pytest
from support import rule, scenario

from abm.formulas.expressions import Input, Layer, MeanNearby, Number
from abm.landscape.neighbours import disc, disc_sums, steps_within
from abm.landscape.reach import Reach
from abm.replicate import neighbourhood_means


def summed(values, widths):
    steps, cells = set(map(tuple, steps_within(widths).tolist())), list(np.ndindex(values.shape[:2]))
    sums = [sum(values[y, x] for y, x in cells if (y - row, x - column) in steps) for row, column in cells]
    return np.reshape(sums, values.shape)


@pytest.mark.parametrize("shape", [(6, 7), (6, 7, 3), (2, 3), (1, 1, 2)])
@pytest.mark.parametrize("widths", [[0], [0, 1, 0], [1, 3, 4, 4, 4, 3, 1]])
def test_sums_over_discs(shape, widths):
    values, widths = np.random.default_rng(1).random(shape), np.array(widths, np.int32)
    np.testing.assert_allclose(disc_sums(values, widths), summed(values, widths), rtol=1e-12)


@pytest.mark.parametrize("at_once", [1, 15_000, 10**6])
def test_each_year_has_its_own_map_and_zones_do_not_mix(monkeypatch, at_once):
    monkeypatch.setattr(neighbourhood_means, "_AT_ONCE", at_once)
    grid = {"rows": 6, "columns": 7, "zones": {"corner": {"box_km": [0, 0, 3, 2]}, "rest": {}}}
    land = scenario({"a": {"initial": 5}}, rule("death", rate=0.1), landscape=grid).landscape
    mean, years = MeanNearby(Layer("x_km") * Input("year") + 1, Number(2.0)), np.array([3.0, 1.0, 3.0, 2.0])
    means, widths = neighbourhood_means.NeighbourhoodMeans(land), disc(land, 2.0)
    found = means.within(mean, 2.0, Reach(land, []), {"year": years}, len(years))
    values = (np.arange(7) + 0.5)[:, None] * years + np.ones((6, 7, 1))
    for zone in range(2):
        inside = land.zone == zone
        expected = summed(values * inside[..., None], widths)[inside] / summed(1.0 * inside, widths)[inside, None]
        np.testing.assert_allclose(found.maps[found.rows].T[inside.ravel()], expected, rtol=1e-6)
        np.testing.assert_allclose(means.over_zone(mean, zone, {"year": years}), values[inside].mean(axis=0))
