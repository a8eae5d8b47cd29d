"""Carrying a fit into other experiments: its kept runs become the draws of the scenario's parameters."""

import os
from typing import Any

import numpy as np

from abm import Scenario
from abm.errors import ScenarioError
from abm.scenario import SET_FOR_RUN, Parameter
from experiments.output.saved_results import open_results

_DRAWS = 1000


def with_posterior(scenario: Scenario, folder: str | os.PathLike[str]) -> Scenario:
    """A parameter that has been set for this run keeps its value."""
    results, own = open_results(folder), scenario.spec.parameters
    if "posterior" not in results.tables or "posterior" not in results.summary:
        raise ScenarioError(f"posterior: {folder} has no posterior.csv. Name a folder that `rhinosim fit --out` wrote.")
    *names, _ = table = results.tables["posterior"]
    if missing := [name for name in names if name not in own]:
        raise ScenarioError(
            f"posterior: {scenario.origin} has no parameter {', '.join(map(str, missing))}, so {folder} is a fit of "
            f"another scenario, '{results.summary.get('name')}'."
        )
    rows, fitted = _equally_likely(table, folder), results.scenario()
    middle = rows[np.square((rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-300)).sum(axis=1).argmin()]
    drawn = {
        name: Parameter(
            distribution="sample", draws=draws, value=value, about=own[name].about, source="fitted to the censuses"
        )
        for name, draws, value in zip(names, rows.T.tolist(), middle.tolist(), strict=True)
        if own[name].source != SET_FOR_RUN
    }
    if clash := [name for name, one in own.items() if one.draws and name not in drawn]:
        raise ScenarioError(f"posterior: {', '.join(clash)} already has draws, which this fit does not replace.")
    note = f"Each run draws {', '.join(drawn) or 'nothing'} from a fit of '{fitted.name}', and starts afresh."
    others = [name for name, x in fitted.parameters.items() if name not in drawn and scenario.parameters.get(name) != x]
    note += f" That fit did not have this run's value of {', '.join(others)}." * bool(others)
    return scenario._changed(parameters=own | drawn, assumptions=[note, *scenario.spec.assumptions])


def _equally_likely(table: Any, folder: Any) -> Any:
    """Rows of the kept runs, repeated in proportion to their weights, which are the last column."""
    try:
        numbers = table.to_numpy(float)
    except ValueError:
        numbers = np.full((1, 1), np.nan)
    if not (np.isfinite(numbers).all() and (weights := numbers[:, -1]).min(initial=0) == 0 < weights.sum()):
        raise ScenarioError(f"posterior: {folder}/posterior.csv must hold only numbers, with the weights last.")
    rows = numbers[np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(_DRAWS) + 0.5) / _DRAWS), :-1]
    return np.vectorize(lambda x: float(f"{x:.7g}"))(rows)  # They are written out with the scenario.
