"""Why Lotka and Volterra's equations are further off at a radius of 16 km than at 8: the park's edge shelters prey."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import abm
import experiments

pytestmark = pytest.mark.slow


def in_space(park, km, even=False):
    """The equations in each cell, with no chance. Returns the mean densities, as [times, species]."""
    points = np.argwhere(park.landscape.quality > 0)
    distances, cells = np.linalg.norm(points[:, None] - points, axis=2), len(points)
    search = (distances <= km) / (distances <= km).sum(axis=1, keepdims=True)
    for _ in range(200 * even):  # Every prey is then hunted alike.
        search /= search.sum(axis=0)
        search /= search.sum(axis=1, keepdims=True)
    steps = np.exp(-distances / km) / (2 * np.pi * km * np.where(distances > 0, distances, np.inf))
    steps += np.diag(1 - steps.sum(axis=1))

    def slope(_, state):
        deer, tigers = state.reshape(2, cells)
        return np.append(steps @ deer - deer * (search.T @ tigers), steps @ (tigers * (search @ deer)) - tigers)

    found = solve_ivp(slope, (0, 12), np.repeat([1.5, 1.0], cells), t_eval=np.linspace(0, 12, 121), rtol=1e-7)
    return found.y.reshape(2, cells, -1).mean(axis=1).T


def test_the_gap_is_the_edges_and_not_chance():
    park, gaps = abm.load("lotka-volterra"), {}
    mixed = in_space(park, 100)
    for km in (8, 16):
        runs = experiments.simulate(park.with_parameters(size=4000, radius=km), replicates=40, workers=1).summary()
        animals = np.transpose([own["mean"] for own in runs["species"].values()]) / 4000
        gaps[km] = np.abs(animals - mixed).max()
        assert np.abs(animals - in_space(park, km)).max() < gaps[km] / 3
        assert in_space(park, km, even=True) == pytest.approx(mixed, abs=1e-3)
    assert gaps[16] > gaps[8]
