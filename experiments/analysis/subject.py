"""The equations that an analysis is of, in the forms that its searches need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from abm import MeanField, Scenario, mean_field
from abm.equations import YEARLY_MEANS, equations_in_time, with_room_for_cases
from abm.errors import ScenarioError
from deterministic import Flow, Map, ModelError, System
from deterministic.conserved import on_level_set
from deterministic.family import Range, checked_range
from deterministic.forcing import forcing_period, mean_over
from deterministic.thresholds import falling_below_zero, with_floors, with_ramps
from experiments.analysis.drift import Drift
from experiments.analysis.stated import CLOCK, Pairing, stated_system, timed, with_stated_kinds

_MISMATCH = "the rules no longer match [equations]. This analysis is of the rules; `validate` shows the gap."
_MOST_TIMED = 30
"""Variables, for the seasons to be followed as they come."""


@dataclass(frozen=True, eq=False)
class Subject:
    """`system` is what is reported. If rates read the time, it has their means, and `in_time` the rates themselves.
    `start` may have the starting values as formulas of the parameters, and `ranges` are those to be scanned."""

    system: System
    ranges: Sequence[Range] = ()
    derived: MeanField | None = None
    in_time: System | None = None
    start: dict[str, sp.Expr] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @cached_property
    def searched(self) -> System:
        """On the level of its start's conserved totals, and with steep slopes for jumps."""
        return with_ramps(on_level_set(self.system, self.ranges, self.start))

    @cached_property
    def stopped(self) -> list[str]:
        """The kinds of a scenario's animals that the equations can take below zero, at an end of any range too."""
        ends = [{one.name: one.value(share)} for one in self.ranges for share in (0.01, 0.99)]
        count = len(self.derived.compartments) if self.derived else 0
        systems = (self.system.with_parameters(**values) for values in [{}, *ends] * bool(count))
        return list(dict.fromkeys(name for system in systems for name in falling_below_zero(system, count)))

    @cached_property
    def floored(self) -> System:
        """For paths: with the seasons as they come, and with animals stopped at zero."""
        return with_floors(with_ramps(self.in_time) if self.in_time else self.searched, self.stopped)

    @property
    def approximations(self) -> list[str]:
        """What the steady equations of a scenario neglect."""
        found = [*self.derived.approximations, *self.derived.steady_approximations] if self.derived else []
        if not (period := long_period(self.in_time)):
            return found
        found = [line for line in found if line != YEARLY_MEANS]
        found = [line.replace("Whatever changes", "Whatever else changes") for line in found]
        return found + [f"A rate that reads t is replaced by its mean over {period:.4g} years, after which it repeats."]

    def at(self, values: Mapping[str, float]) -> tuple[System, dict[str, float]]:
        """The system for paths with some parameters changed, and its start."""
        system = self.floored.with_parameters(**values)
        numbers = {sp.Symbol(name): x for name, x in system.defaults.items()}
        return system, {name: float(formula.xreplace(numbers)) for name, formula in self.start.items()}


def subject_of(model: System | Scenario, scans: Sequence[tuple[str, float, float]] = ()) -> Subject:
    if isinstance(model, System):
        return Subject(model, [checked_range(model, *one) for one in scans])
    scenario = with_room_for_cases(with_stated_kinds(model))
    derived = mean_field(scenario)
    sides, start, warnings = _own_sides(scenario, derived)
    numbers = {sp.Symbol(name): x for name, x in derived.defaults.items()}
    initial = derived.initial | {name: float(formula.xreplace(numbers)) for name, formula in start.items()}
    kind = Map if derived.discrete else Flow
    sides = sides or equations_in_time(derived)
    reads_time = any(side.has(CLOCK) for side in sides.values())
    whole = timed(kind, sides, derived.defaults, initial, scenario.name)
    in_time = whole if reads_time and len(sides) <= _MOST_TIMED else None
    system = kind(_means(derived, in_time), derived.defaults, initial, scenario.name) if reads_time else whole
    used = {symbol.name for side in (*sides.values(), *start.values()) for symbol in side.free_symbols}
    for name in (name for name, _, _ in scans if name in system.defaults and name not in used):
        raise ModelError(f"{name} does not appear in the mean field, so a scan of it would show nothing.")
    return Subject(system, [checked_range(system, *one) for one in scans], derived, in_time, start, warnings)


def long_period(in_time: System | None) -> float | None:
    """The time after which the rates repeat, unless a year's mean is already theirs."""
    period = in_time and forcing_period(in_time)
    return period if period and abs(1 / period - round(1 / period)) > 1e-9 else None


def _means(derived: MeanField, in_time: System | None) -> dict[sp.Symbol, sp.Expr]:
    """The mean of a sine comes out as a rounding error, which would be taken for growth or decline."""
    sides = mean_over(in_time, period) if in_time and (period := long_period(in_time)) else derived.equations
    if not in_time or any(map(_tiny_numbers, in_time.equations.values())):
        return sides
    return {x: side.xreplace(dict.fromkeys(_tiny_numbers(side), sp.S.Zero)) for x, side in sides.items()}


def _tiny_numbers(side: sp.Expr) -> list[sp.Float]:
    return [number for number in side.atoms(sp.Float) if abs(number) < 1e-13]


def _own_sides(
    scenario: Scenario, derived: MeanField
) -> tuple[dict[sp.Symbol, sp.Expr], dict[str, sp.Expr], tuple[str, ...]]:
    """The scenario's own equations and start in numbers of animals, if its rules have that drift; and any warning."""
    table = scenario.spec.equations
    if table is None or table.paper:
        return {}, {}, ()
    pairing = Pairing(scenario, derived, stated_system(scenario))
    try:
        pairing.check()
    except ScenarioError:  # `validate` refuses such a table. The rules can be analysed all the same.
        return {}, {}, ()
    if pairing.system.discrete != derived.discrete or Drift(pairing).reachable_gap():
        return {}, {}, (_MISMATCH,)
    if any(len(group) > 1 for group in pairing.counted.values()):
        return {}, {}, ()
    sides = {pairing.counted[x][0]: side for x, side in pairing.stated.items()}
    return {x: sides[x] for x in derived.variables}, pairing.start(), ()
