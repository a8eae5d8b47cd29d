"""Single kernels, against NumPy. If a release of Numba changes the internals that they use, these tests say so."""

import numba
import numpy as np
import pytest
from scipy import stats
from support import engine_of, rule, scenario

from abm.fast.compiler.instructions import state_at
from abm.fast.compiler.translation import OPTIONS
from abm.fast.kernels.barriers import row_and_column
from abm.fast.kernels.densities import density_at
from abm.fast.kernels.event_queue import empty_queue, set_due
from abm.fast.kernels.formulas import apply
from abm.fast.kernels.home_ranges import claim, transfer_plots
from abm.fast.kernels.random import binomial, hypergeometric, poisson
from abm.fast.tables import layout
from abm.fast.tables.arrays import address_table
from abm.formulas.intervals import POWER
from abm.landscape.neighbours import disc_sums

callable_from_python = numba.njit(**OPTIONS)


@callable_from_python
def schedule(address, animal, time):
    s = state_at(address)
    empty_queue(s) if animal < 0 else set_due(s, animal, time)


@callable_from_python
def density(address, cell):
    return density_at(state_at(address), 0, cell)


@callable_from_python
def place(address, cell):
    return row_and_column(state_at(address), cell)


@callable_from_python
def claims(address, animal):
    """Whether a claim succeeds plot by plot, and whether it does after a look at the free habitat."""
    s = state_at(address)
    slowly = transfer_plots(s, 0, animal, layout.NOBODY, animal)
    transfer_plots(s, 0, animal, animal, layout.NOBODY)
    return slowly, claim(s, 0, animal)


def test_the_queue_gives_the_earliest_animal_and_of_two_the_lower_number():
    arrays = {name: np.zeros(64, dtype) for name, dtype in layout.ARRAYS.items()}
    arrays["run"]["leaves"] = 32
    table, rng, due = address_table(arrays), np.random.default_rng(1), np.full(27, np.inf)
    schedule(table.ctypes.data, -1, 0.0)
    for _ in range(3000):
        animal = due.argmin() if rng.random() < 0.5 else rng.integers(len(due))
        due[animal] = rng.choice([np.inf, 0.0, 1.0, 1 + 1e-9, 1000 * rng.random()])
        schedule(table.ctypes.data, animal, due[animal])
        if due.min() < np.inf:
            assert arrays["queue"][1].tolist() == (due.min(), due.argmin())
        else:
            assert arrays["queue"][1]["time"] > 1e9


@pytest.mark.parametrize(
    ("rows", "columns", "radius_km"),
    [(9, 30, 1), (20, 21, 3), (3, 40, 6), (30, 1, 4), (5, 5, 9), (45, 70, 19), (60, 50, 24)],
)
@pytest.mark.parametrize("acts", [{}, {"rate": 0.3}], ids=["on births", "on deaths"])
def test_a_density_is_the_number_of_animals_in_the_disc(rows, columns, radius_km, acts):
    rules = rule("birth", rate=0.5), rule("death", rate=0.2), rule("dispersal", rate=1, distance_km=3)
    crowding = rule("crowding", capacity=300, radius_km=radius_km, **acts)
    park = scenario({"a": {"initial": 200}}, *rules, crowding, years=3.5, landscape={"rows": rows, "columns": columns})
    engine = engine_of("fast", park)
    engine.run(replicate := engine.bound.central())
    (disc,), (field,), table = replicate.geometry.reaches, engine.arrays["fields"], address_table(engine.arrays)
    animals = np.bincount(engine.snapshot().cells, minlength=rows * columns).reshape(rows, columns)
    expected = disc_sums(animals.astype(float), disc.widths)
    assert [density(table.ctypes.data, cell) for cell in range(rows * columns)] == expected.ravel().tolist()
    assert field["keeps"] == (layout.DENSITIES if acts else layout.RUNNING_SUMS if radius_km > 20 else layout.NOTHING)
    assert (expected * disc.scale).max() <= engine.arrays["peaks"][0]
    assert [place(table.ctypes.data, cell) for cell in range(rows * columns)] == list(np.ndindex(rows, columns))


@pytest.mark.parametrize(("rows", "columns", "area"), [(12, 15, 3), (2, 40, 7), (3, 3, 4.5)])
def test_a_look_at_the_free_habitat_refuses_no_claim_that_would_succeed(rows, columns, area):
    ranges = rule("home_range", home_range_km2=area, search_rate=1, search_km=2)
    engine = engine_of("fast", scenario({"a": {"initial": 300}}, ranges, landscape={"rows": rows, "columns": columns}))
    engine.run(engine.bound.central())
    engine.arrays["owners"][:] = layout.NOBODY
    table = address_table(engine.arrays)
    slowly, quickly = np.transpose([claims(table.ctypes.data, animal) for animal in range(300)])
    assert slowly.tolist() == quickly.tolist() and 0 < slowly.sum() < 300


def test_whole_powers():
    power = callable_from_python(lambda a, b: apply(POWER, a, b))
    for base in (0.0, -1.3, 0.7, 1e15, np.inf):
        np.testing.assert_allclose([power(base, b) for b in np.arange(19.0)], base ** np.arange(19.0), rtol=1e-14)


@callable_from_python
def draw(address, kind, a, b, c, found):
    s = state_at(address)
    for index in range(len(found)):
        if kind == 0:
            found[index] = poisson(s, a)
        else:
            found[index] = binomial(s, int(a), b) if kind == 1 else hypergeometric(s, int(a), int(b), int(c))


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        *((0, (mean,)) for mean in (0.3, 9.9, 10, 47.5, 1e6)),
        *((1, pair) for pair in ((1, 0.3), (19, 0.5), (20, 0.5), (40, 0.97), (10**6, 4e-6), (500, 0.8), (10**9, 0.3))),
        *((2, triple) for triple in ((3, 4, 2), (5, 900, 400), (60, 40, 97), (10**6, 3 * 10**6, 10**5))),
    ],
)
def test_numbers_are_drawn_from_scipys_distributions(kind, arguments):
    """By a chi-squared test on 400,000 draws, in up to 200 classes."""
    arrays = {name: np.zeros(1, dtype) for name, dtype in layout.ARRAYS.items()}
    arrays["run"].view(np.uint64)[:4] = np.random.SeedSequence(1).generate_state(4, np.uint64)
    table, found = address_table(arrays), np.zeros(400_000, np.int64)
    a, b, c, *_ = *map(float, arguments), 0.0, 0.0
    draw(table.ctypes.data, kind, a, b, c, found)
    exact = stats.poisson(a) if kind == 0 else stats.binom(a, b) if kind == 1 else stats.hypergeom(a + b, a, c)
    edges = np.unique(np.round(exact.mean() + exact.std() * np.linspace(-3.5, 3.5, 200)))
    below = exact.cdf(edges)
    edges, below = (one[(below > 1e-4) & (below < 1 - 1e-4)] for one in (edges, below))
    counted = np.bincount(np.searchsorted(edges, found), minlength=len(edges) + 1)
    assert stats.chisquare(counted, len(found) * np.diff([0, *below, 1])).pvalue > 1e-5
