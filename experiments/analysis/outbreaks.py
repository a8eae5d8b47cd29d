"""What an analysis says of a state that spreads: R0, the growth of a few cases, and the threshold in a scan."""

import math
from typing import NamedTuple

import numpy as np

from abm import Scenario
from abm.equations import Outbreak, Threshold, outbreak_in
from deterministic import System
from deterministic.continuation import Bifurcation, Scan
from experiments.output.formatting import listed, number
from experiments.output.names import year_name

_NOTABLE = 1.25


class Spread(NamedTuple):
    """All is for the calendar `year`. `growth` is a year, and `later` has R0 in some later years."""

    states: list[str]
    year: int
    r0: float
    growth: float
    later: dict[int, float]
    thresholds: list[Threshold]
    lines: list[str]

    def summary(self) -> dict[str, object]:
        found = {key: value for key, value in self._asdict().items() if key != "lines"}
        later = [{"year": year, "r0": r0} for year, r0 in self.later.items()]
        return found | {"later": later, "thresholds": [one._asdict() for one in self.thresholds]}


def spread_in(scenario: Scenario, system: System, scan: Scan | None) -> Spread | None:
    """As the projection opens. The `scan` gains any threshold that it could not find."""
    if (outbreak := outbreak_in(scenario, int(scenario.recorded_years))) is None:
        return None
    (growth, shares), later = outbreak.mode({}), outbreak.later()
    lines = [_verdict(outbreak, growth, shares), *_later(outbreak, later)]
    thresholds = outbreak.thresholds(scan.name, scan.low, scan.high) if scan else []
    for one in thresholds:
        assert scan
        side = "above" if one.rises else "below"
        lines.append(f"The threshold is {scan.name} = {one.value:.6g}: at first it can spread only {side} that.")
        _add_bifurcation(outbreak, system, scan, one.value)
    if outbreak.left_out:
        lines.append(
            f"This leaves out {listed(outbreak.left_out)}, which takes a set number. Only `run` shows its effect."
        )
    if not outbreak.field.discrete and outbreak.field.steady_approximations:
        lines.append("R0 allows for the rules' dates and seasons, as the equilibria and bifurcations do not.")
    start = scenario.spec.start_year
    by_year = {start + year: r0 for year, r0 in later.items()}
    return Spread(outbreak.states, start + outbreak.year, outbreak.r0, growth, by_year, thresholds, lines)


def _verdict(outbreak: Outbreak, growth: float, shares: np.ndarray) -> str:
    scenario, compartments = outbreak.scenario, outbreak.field.compartments
    cases = [
        (share, compartments[x]) for x, share in zip(outbreak.infected, shares, strict=True) if x < len(compartments)
    ]
    zone = scenario.plan.compartments[max(cases)[1]].zone
    who = f"the {number(outbreak.free[: len(compartments)].sum(), 3)} animals of {year_name(scenario, outbreak.year)}"
    where = f" in '{zone}', where it spreads best," * (len(scenario.landscape.zones) > 1)
    what = listed([f"'{state}'" for state in outbreak.states], "or")
    more = f"leads to {number(outbreak.r0, 3)} more" if outbreak.r0 < math.inf else "never ends, and leads to ever more"
    return (
        f"Among {who if outbreak.year else 'the starting animals'}, one case of {what}{where} {more} on average (R0), "
        f"so it {'can spread' if growth > 0 else 'dies away'}."
        + f" While cases are few, their growth rate is {number(growth, 3)} a year."
        * (growth > -100)
    )


def _later(outbreak: Outbreak, later: dict[int, float]) -> list[str]:
    """The later years whose R0 is much greater or smaller, or on the other side of 1."""
    now = outbreak.r0
    extremes = dict.fromkeys(pick(later, key=later.__getitem__) for pick in (max, min) if later)
    years = [x for x in extremes if (later[x] > 1) != (now > 1) or not now / _NOTABLE <= later[x] <= now * _NOTABLE]
    found = [f"{number(later[year], 3)} in {year_name(outbreak.scenario, year)}" for year in sorted(years)]
    return [f"The herd or its rules then change: had it stayed free of cases, R0 would be {listed(found)}."] * bool(
        found
    )


def _add_bifurcation(outbreak: Outbreak, system: System, scan: Scan, value: float) -> None:
    """In a herd with no births or deaths, the equilibria with no cases are not isolated, so a scan cannot follow them.
    The starting numbers are one of them."""
    if system.names != tuple(outbreak.field.initial) or any(x.kind == "transcritical" for x in scan.bifurcations):
        return
    change = system.with_parameters(**{scan.name: value}).rhs(outbreak.free) - outbreak.free * system.discrete
    if np.abs(change).max() <= 1e-9 * outbreak.free.max():
        scan.bifurcations.append(Bifurcation("transcritical", value, outbreak.free))
        scan.bifurcations.sort(key=lambda point: point.value)
