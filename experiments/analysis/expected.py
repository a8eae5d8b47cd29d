"""What whole animals on a map are expected to do at each stable equilibrium of their scenario's mean field."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm import MeanField, Scenario
from abm.equations import Corrector, NoCorrection
from deterministic import Equilibrium, System
from deterministic.thresholds import thresholds_at


class Expected(NamedTuple):
    """The mean and standard deviation of each variable; or, in `note`, why they are not given."""

    mean: np.ndarray | None = None
    sd: np.ndarray | None = None
    note: str | None = None


def expected_at(scenario: Scenario, field: MeanField, system: System, points: Iterable[Equilibrium]) -> list[Expected]:
    corrector, found = None, []
    for point in points:
        counts = np.zeros(len(scenario.plan.compartments))
        counts[field.compartments] = point.state[: len(field.compartments)]
        try:
            if point.stable and (system._level_set or thresholds_at(system, point.state)):
                raise NoCorrection("It does not cover a conserved total, or a state that is held at a threshold.")
            if point.stable:
                mean, covariance = (corrector := corrector or Corrector(scenario)).at(counts)
                found.append(Expected(mean[field.compartments], np.sqrt(covariance.diagonal()[field.compartments])))
            else:
                found.append(Expected())
        except NoCorrection as reason:
            found.append(Expected(note=f"No correction for whole animals and space is given. {reason}"))
    return found


def expected_table(system: System, points: Iterable[Equilibrium], expected: Iterable[Expected]) -> pd.DataFrame:
    rows = [
        (name, plain, mean, 100 * (mean / plain - 1), sd)
        for point, own in zip(points, expected, strict=False)
        if own.mean is not None and own.sd is not None
        for name, plain, mean, sd in zip(system.names, point.state, own.mean, own.sd, strict=True)
        if mean
    ]
    return pd.DataFrame(rows, columns=["variable", "equilibrium", "expected mean", "gap (%)", "standard deviation"])
