"""Whether a state that spreads, such as an infection, can take hold among the starting animals.

The mean field is linearised where no animal has such a state. Its matrix over the infected is F + T, where F holds the
new cases and T all else that befalls them. R0 is the greatest eigenvalue of the next-generation matrix: -F T^-1 for a
flow (van den Driessche and Watmough 2002), or F (1 - T)^-1 for a yearly map. F is found as the part that goes when the
rules that make new cases are turned off.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.sparse.csgraph import shortest_path

from abm import Scenario, mean_field
from abm.channels import Become, Channel
from abm.demography import counterpart_among, usual_compartments
from abm.formulas import Input
from abm.scenario import Parameter
from deterministic import ModelError, System
from experiments.analysis.mean_field import system_of
from experiments.output.formatting import listed, number

FACTOR = "factor on transmission"
"""A parameter that no formula can name."""
_SCAN_POINTS = 41
Floats = NDArray[np.float64]


def with_transmission_factor(scenario: Scenario) -> Scenario | None:
    """A copy in which the rules that make new cases are multiplied by a parameter; or None if there are none."""
    usual, plan = usual_compartments(scenario), scenario.plan
    known = {(plan.compartments[i].species, state) for i in usual for state in plan.compartments[i].states}

    def infects(channel: Channel) -> bool:
        states = [state for one in channel.effects if isinstance(one, Become) for state in one.states]
        if channel.management or usual.isdisjoint(channel.who):
            return False
        return any((plan.compartments[channel.who[0]].species, state) not in known for state in states)

    if not any(map(infects, plan.channels)):
        return None
    channels = [replace(one, rate=one.rate * Input(FACTOR)) if infects(one) else one for one in plan.channels]
    changed = scenario._changed(parameters=scenario.spec.parameters | {FACTOR: Parameter(value=1.0)})
    return replace(changed, plan=replace(plan, channels=channels), alterations=(*scenario.alterations, FACTOR))


class Threshold(NamedTuple):
    """The value of a scanned parameter at which R0 is 1, and whether R0 is greater above it."""

    value: float
    rises: bool


class Outbreak:
    """`free` is the starting state with no cases, in the variables of `system`. `infected` are the places of those that
    new cases come from, and `states` names their states. `r0` is 0 if nothing spreads."""

    def __init__(self, scenario: Scenario) -> None:
        """The scenario must be `with_transmission_factor`."""
        field, compartments = mean_field(scenario), scenario.plan.compartments
        self.system = system_of(scenario, field)
        self.free = self.system.state()
        places = {index: place for place, index in enumerate(field.compartments)}
        unusual = [place for index, place in places.items() if index not in usual_compartments(scenario)]
        for index, place in places.items():
            if place in unusual:
                moved, self.free[place] = self.free[place], 0
                if (model := counterpart_among(usual_compartments(scenario), compartments, index)) in places:
                    self.free[places[model]] += moved
        self.infected = self._between_cases(unusual, range(len(places), len(self.free)))
        sources = [compartments[field.compartments[place]] for place in self.infected if place < len(places)]
        usual = {state for i in usual_compartments(scenario) for state in compartments[i].states}
        shared = [{state for state in one.states if state not in usual} for one in sources]
        # A state that merely goes along, such as a cut horn, is never an infected animal's only one.
        self.states = list(dict.fromkeys(value for own in shared if len(own) == 1 for _, value in own))
        self.r0 = self.reproduction_number(self.system)

    def _parts(self, system: System) -> tuple[Floats, Floats]:
        """F and T, over all the variables."""
        whole, rest = (system.with_parameters(**{FACTOR: x}).jacobian(self.free) for x in (system.defaults[FACTOR], 0))
        return np.nan_to_num(whole - rest), np.nan_to_num(rest)

    def _between_cases(self, unusual: list[int], variables: range) -> list[int]:
        """The variables that lie on a path from one new case to the next. They may be the park's, as for a pathogen
        that lasts in the soil. Parameters that are 0 now may not be so in a scan, so all are moved a little."""
        moved = {name: 1.01 * x or 1e-6 for name, x in self.system.defaults.items()}
        among = np.array([*unusual, *variables], int)
        new, rest = (np.abs(part[np.ix_(among, among)]) for part in self._parts(self.system.with_parameters(**moved)))
        if not new.any():
            return []
        leads = np.isfinite(shortest_path((rest + new > 0) * 1.0))  # [to, from]
        return among[leads[new.any(axis=0)].any(axis=0) & leads[:, new.any(axis=1)].any(axis=1)].tolist()

    def reproduction_number(self, system: System) -> float:
        """It is infinite if a case never ends."""
        if not self.infected:
            return 0.0
        new, rest = (part[np.ix_(self.infected, self.infected)] for part in self._parts(system))
        leaving = np.eye(len(rest)) - rest if system.discrete else -rest
        if np.linalg.eigvals(leaving).real.min() <= 1e-12:
            return math.inf if new.any() else 0.0
        return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(leaving))).max())

    def mode(self, system: System) -> tuple[float, Floats]:
        """The rate a year at which a few cases grow, and their shares among the `infected`."""
        values, vectors = np.linalg.eig(sum(self._parts(system), np.zeros(1))[np.ix_(self.infected, self.infected)])
        lead = values.real.argmax()
        rate, shares = float(values[lead].real), np.abs(vectors[:, lead])
        return math.log(max(rate, 1e-300)) if system.discrete else rate, shares / shares.sum()

    def thresholds(self, name: str, low: float, high: float) -> list[Threshold]:
        def growth(value: float) -> float:
            try:
                return self.mode(self.system.with_parameters(**{name: value}))[0]
            except ModelError:
                return math.nan

        points = [(value, growth(value)) for value in np.linspace(low, high, _SCAN_POINTS).tolist()]
        return [
            Threshold(brentq(growth, left, right, xtol=1e-14 * (high - low)), after > 0)
            for (left, before), (right, after) in pairwise(points)
            if before <= 0 < after or after <= 0 < before
        ]

    def is_at_rest(self, system: System) -> bool:
        """Whether the numbers would stay as they start, were there no cases."""
        change = system.rhs(self.free) - self.free * system.discrete
        return bool(np.abs(change).max() <= 1e-9 * self.free.max())


class Spread(NamedTuple):
    """What an analysis reports of an outbreak. `growth` is a year, and `thresholds` are those of its scan."""

    states: list[str]
    r0: float
    growth: float
    thresholds: list[Threshold]

    def summary(self) -> dict[str, object]:
        return self._asdict() | {"thresholds": [one._asdict() for one in self.thresholds]}

    def lines(self, scanned: str) -> list[str]:
        what = listed([f"'{state}'" for state in self.states], "or")
        cases = f"leads to {number(self.r0, 3)} more" if self.r0 < math.inf else "never ends, and so leads to ever more"
        fate = "can spread" if self.growth > 0 else "dies away"
        lines = [
            f"Among the starting animals, one case of {what} {cases} on average (R0), so it {fate}. While cases are "
            f"few, their growth rate is {number(self.growth, 3)} a year."
        ]
        for one in self.thresholds:
            side = "above" if one.rises else "below"
            lines.append(f"The threshold is {scanned} = {one.value:.6g}: among them it can spread only {side} that.")
        return lines


def outbreak_in(scenario: Scenario) -> Outbreak | None:
    """None if no state spreads."""
    outbreak = Outbreak(changed) if (changed := with_transmission_factor(scenario)) else None
    return outbreak if outbreak and outbreak.states else None
