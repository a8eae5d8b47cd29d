"""What a network of sites and a search for the best plan cost."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomlkit
from scipy.optimize import brentq
from timing import Row, best_rates, command_seconds, timed

import abm
import experiments
from abm.scenario import bundled

_PROBLEMS, _NEEDED, _WITHIN = 20, 18, 0.98
_MOST_SPENT = 60


def _network(folder: Path, sites: int) -> abm.Scenario:
    """`black-rhino`, with its rows repeated."""
    source = bundled()["black-rhino"]
    tables = tomlkit.parse(source.read_text("utf-8")).unwrap()
    headings, *rows = (source.parent / tables["landscape"]["sites"]).read_text("utf-8").splitlines()
    lines = [headings, *(rows[place % len(rows)].replace(",", f"{place},", 1) for place in range(sites))]
    (path := folder / f"{sites}.csv").write_text("\n".join(lines), encoding="utf-8")
    return abm.load(tables | {"landscape": {"sites": str(path)}})


def sites() -> Iterator[Row]:
    """Whole jobs on one core, with the measures of every site."""
    with tempfile.TemporaryDirectory() as folder:
        parks = {_network(Path(folder), size): runs for size, runs in ((200, 300), (12, 5000))}

    def animal_years(park: abm.Scenario) -> float:
        return experiments.simulate(park, replicates=parks[park], workers=1).over_time()["mean"].sum() * parks[park]

    many, few = best_rates(*(timed(lambda park=park: animal_years(park)) for park in parks))
    title = "An animal's year among 200 sites like those of `black-rhino`, against 12"
    yield title, f"{1e9 / many:.0f} and {1e9 / few:.0f} ns", f"{few / many:.2f}x"


def plan() -> Iterator[Row]:
    choices = ("stocking=0.5:0.95", "dehorned=0:1", "rangers=0:8")
    words = ["optimize", "black-rhino", *(word for one in choices for word in ("--choose", one)), "--budget", "1e7"]
    with tempfile.TemporaryDirectory() as folder:
        seconds = command_seconds(*words, "--out", f"{folder}/out", RHINOSIM_COMPILE_AFTER="")
    yield "A plan for three choices of `black-rhino`, with the report", "", f"{seconds:.0f} s"


class _Split:
    """A budget is split between small sites. A sum lets each animal there survive with chance 1 - exp(-sum / scale)."""

    def __init__(self, sites: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.n, self.scale = rng.integers(2, 13, sites), rng.uniform(10, 60, sites).round()
        self.budget, self._seed = round(rng.uniform(10, 20) * sites), seed
        price = brentq(lambda price: self._spent_at(price).sum() - self.budget, 1e-6, 1e3)
        self.target = _WITHIN * self._truth(self._spent_at(price))

    def _spent_at(self, price: float) -> np.ndarray:
        return (self.scale * np.log(self.n / self.scale / price)).clip(0, _MOST_SPENT)

    def _truth(self, spent: np.ndarray) -> np.ndarray:
        return -np.expm1(-spent / self.scale) @ self.n

    def by_search(self, folder: Path, runs: int) -> tuple[bool, int]:
        rows = [f"s{place},1,{n},{scale},0" for place, (n, scale) in enumerate(zip(self.n, self.scale, strict=True))]
        (folder / "sites.csv").write_text("\n".join(["site,area_km2,n,scale,spent", *rows]))
        tables = {"format": 1, "name": "Split", "years": 1, "species": {"a": {"initial": "n"}}, "objective": "a"}
        tables |= {"landscape": {"sites": str(folder / "sites.csv")}, "costs": {"running": {"guards": "spent"}}}
        park = abm.load(tables | {"rules": [{"kind": "death", "species": "a", "rate": "exp(-spent / scale)", "at": 0}]})
        found = experiments.optimize(
            park, {"spent.*": (0, _MOST_SPENT)}, budget=self.budget, replicates=2, search_runs=runs, workers=1
        )
        return self._truth(np.array(list(found.best.values()))) >= self.target, found.summary()["search"]["runs"]

    def by_grid(self, steps: int, runs: int) -> tuple[bool, int]:
        """Its runs are made in NumPy. Every point meets the same animals with the same luck."""
        affordable, levels = np.zeros((1, 0)), np.linspace(0, _MOST_SPENT, steps)
        for _ in self.n:
            earlier, own = np.nonzero(affordable.sum(axis=1)[:, None] + levels <= self.budget)
            affordable = np.column_stack([affordable[earlier], levels[own]])
        rng, chances = np.random.default_rng(self._seed), -np.expm1(-affordable / self.scale)
        survivors = sum(
            np.searchsorted(np.sort(rng.random(runs * n)), p) for n, p in zip(self.n, chances.T, strict=True)
        )
        return self._truth(affordable[survivors.argmax()]) >= self.target, len(affordable) * runs


def _runs_if_enough(outcomes: list[tuple[bool, int]]) -> float:
    return np.mean([runs for _, runs in outcomes]) if sum(hit for hit, _ in outcomes) >= _NEEDED else math.inf


def search() -> Iterator[Row]:
    """The fewest runs that come within 2% of the best in 18 of 20 problems. The grid gets its best spacing, and its
    unaffordable points are free."""
    sizes = [round(2 ** (power / 2)) for power in range(25)]
    for choices, spacings in ((4, range(4, 32)), (5, range(4, 22))):
        problems, grid = [_Split(choices, seed) for seed in range(_PROBLEMS)], math.inf
        for steps in (
            n for n in spacings if _runs_if_enough([one.by_grid(n, sizes[-1]) for one in problems]) < math.inf
        ):
            needs = (_runs_if_enough([one.by_grid(steps, runs) for one in problems]) for runs in sizes)
            grid = min(grid, next((need for need in needs if need < math.inf), math.inf))
        with tempfile.TemporaryDirectory() as folder:
            needs = (_runs_if_enough([one.by_search(Path(folder), 1000 * n) for one in problems]) for n in sizes[2:])
            ours = next(need for need in needs if need < math.inf)
        title = f"Runs that `optimize` needs for {choices} choices, against a grid"
        yield title, f"{ours:,.0f} and {grid:,.0f}", f"1/{grid / ours:,.0f}"
