"""Risk over a grid of parameter values."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from abm.checks.warnings import merged, warnings
from abm.errors import ScenarioError
from abm.scenario.scenario import blaming
from abm.setup import Setup
from abm.timeline import census_times
from experiments.decisions.bifurcations import find_bifurcations
from experiments.decisions.crossing import crossing, next_values
from experiments.decisions.findings import Findings
from experiments.decisions.measures import measured
from experiments.population import choose_species
from experiments.runner import Runner, Work
from experiments.simulating import Source, as_scenario

MAX_POINTS = 10_000
_HALVINGS = 4
_POINTS_CHECKED = 8
Point = dict[str, Any]


class Sweep(Findings):
    """The result of `sweep`."""

    def __init__(
        self,
        work: Work,
        runner: Runner,
        grid: dict[str, list[float]],
        species: str,
        points: list[Point],
        target: float | None,
        limits: list[dict[str, Any]],
        bifurcations: list[dict[str, Any]],
        notes: list[str],
    ) -> None:
        super().__init__(work, runner)
        self._grid, self._species, self._points = grid, species, points
        self._target, self._limits, self._bifurcations, self._notes = target, limits, bifurcations, notes

    def _report(self) -> Any:
        from experiments.decisions.reports import sweep

        return sweep

    def table(self) -> pd.DataFrame:
        """A row for each point and species. A parameter that shares a column's name gets a dot after its own."""
        rows = []
        for point in self._points:
            for name, own in point["species"].items():
                row = dict(
                    zip(("species", "pe", "pe_low", "pe_high"), (name, *own["extinction"].values()), strict=True)
                )
                row |= {"quasi_pe": own["quasi_extinction"]["p"] if own["quasi_extinction"] else math.nan}
                row |= {"n_all": own["n_all"]["mean"], "n_all_sd": own["n_all"]["sd"]}
                row |= {"expected_minimum": own["expected_minimum"]}
                rows.append({f"{key}." if key in row else key: x for key, x in point["parameters"].items()} | row)
        return pd.DataFrame(rows)

    def _warnings(self) -> list[str]:
        """Those of a few points, spread from the first to the last."""
        places = {round(step * (len(self._points) - 1) / (_POINTS_CHECKED - 1)) for step in range(_POINTS_CHECKED)}
        settings = (self._points[place]["parameters"] for place in sorted(places))
        return merged([], {_at(values): warnings(self.scenario.with_parameters(**values)) for values in settings})

    def _details(self) -> dict[str, Any]:
        return {
            "times": census_times(self.scenario.years, self.scenario.spec.census_every_years),
            "vary": self._grid,
            "points": self._points,
            "focus": self._species,
            "target": self._target,
            "limits": self._limits,
            "bifurcations": self._bifurcations,
            "notes": self._notes,
        }


def _at(values: Mapping[str, float]) -> str:
    return f"at {', '.join(f'{name} = {value:g}' for name, value in values.items())}"


def _settings(grid: Mapping[str, list[float]]) -> list[dict[str, float]]:
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def _grid(vary: Mapping[str, Iterable[float]]) -> dict[str, list[float]]:
    try:
        grid = {name: list(dict.fromkeys(map(float, values))) for name, values in vary.items()}
    except (AttributeError, TypeError, ValueError):
        grid = {}
    if not grid or not all(grid.values()):
        raise ScenarioError("give at least one parameter to vary and a list of its values, as in --vary NAME=1,2,5.")
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise ScenarioError(f"the sweep has {size:,} points, and the limit is {MAX_POINTS:,}. Try sensitivity.")
    return grid


def _run(runner: Runner, work: Work, settings: list[dict[str, float]], species: str, label: str) -> Iterator[Point]:
    works = [replace(work, scenario=work.scenario.with_parameters(**values)) for values in settings]
    for values, one in zip(settings, works, strict=True):
        with blaming(_at(values)):
            Setup(one.scenario).central()
    for values, (ensemble, _) in zip(settings, measured(runner, works, species, label), strict=True):
        yield {"parameters": values, "species": ensemble._species()}


def _limit(runner: Runner, work: Work, name: str, curve: list[Point], species: str, target: float) -> dict[str, Any]:
    """Where one curve crosses the target. The gaps at the interval's ends are halved with further runs."""

    def lost(points: Iterable[Point]) -> dict[float, int]:
        return {
            one["parameters"][name]: round(one["species"][species]["extinction"]["p"] * work.replicates)
            for one in points
        }

    losses, fixed = lost(curve), {key: value for key, value in curve[0]["parameters"].items() if key != name}
    for _ in range(_HALVINGS):
        values = next_values(losses, crossing(losses, work.replicates, target))
        try:
            for value in values:
                Setup(work.scenario.with_parameters(**fixed, **{name: value})).central()
        except ScenarioError:  # The parameter takes only some values, such as whole ones.
            break
        if values:
            losses |= lost(_run(runner, work, [fixed | {name: value} for value in values], species, "Closing in"))
    return {"parameter": name, "others": fixed, **crossing(losses, work.replicates, target)._asdict()}


def run_sweep(
    runner: Runner,
    work: Work,
    vary: Mapping[str, Iterable[float]],
    target: float | None,
    species: str | None,
    bifurcations: bool,
) -> Sweep:
    grid, species = _grid(vary), choose_species(work.scenario, species)
    (name, values), *rest = grid.items()
    if target is not None and not 0 < target < 1:
        raise ScenarioError(f"target: {target:g} must be between 0 and 1. For a risk of 5%, write 0.05.")
    if target is not None and len(values) < 2:
        raise ScenarioError(f"a target is sought along the first parameter, {name}, so give it two or more values.")
    points, others = list(_run(runner, work, _settings(grid), species, "Sweeping")), _settings(dict(rest))
    curves = [points[start :: len(others)] for start in range(len(others))]
    limits = [] if target is None else [_limit(runner, work, name, curve, species, target) for curve in curves]
    wanted = bifurcations and len(values) > 1
    found, notes = find_bifurcations(work.scenario, name, values, others) if wanted else ([], [])
    return Sweep(work, runner, grid, species, points, target, limits, found, notes)


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[float]],
    *,
    target: float | None = None,
    species: str | None = None,
    bifurcations: bool = True,
    replicates: int = 1000,
    years: float | None = None,
    seed: int = 1,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Sweep:
    """Run a scenario at every combination of the values in `vary`, each with the same seed.

    With a `target`, it also finds the value of the first parameter at which the risk to `species` (by default the
    first) reaches it. `bifurcations` looks for the mean field's along that parameter. The rest is as for `simulate`.
    """
    work = Work(as_scenario(scenario, years), replicates, seed, engine)
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        return run_sweep(runner, work, vary, target, species, bifurcations)
