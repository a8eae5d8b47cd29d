"""det-r through a scenario of Vortex's year, against Euler and Lotka's sum and against Vortex itself."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import abm

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "vortex.py"))


@pytest.mark.parametrize(("first", "last", "mortality"), [(1, 4, 0.5), (3, 21, 0.38), (6, 7, 0.1)])
def test_det_r_solves_euler_lotka(first, last, mortality):
    row = {"alpha": first, "last": last, "maxage": last, "fmort": str(100 * mortality), "bm": "2.5", "pb": "100"}
    rate, ages = abm.growth(BENCHMARK["life_table"](row), "bird").rate, np.arange(first, last + 1)
    assert np.sum((1 - mortality) ** ages * 2.5 / 2 * np.exp(-rate * ages)) == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_det_r_matches_every_vortex_run(outside):
    rows, rates = BENCHMARK["read_runs"](outside), {}
    assert len(rows) == 246
    for row in rows:
        scenario = BENCHMARK["life_table"](row)
        # Runs that differ only in their harvest share a life table.
        if (key := tuple(scenario.parameters.values())) not in rates:
            rates[key] = abm.growth(scenario, "bird").rate
        assert rates[key] == pytest.approx(float(row["det-r"]), abs=1e-4), row["dir"]
