"""A scenario's mean field, as plain SymPy expressions."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from abm.channels.outcomes import TooManyOutcomes
from abm.channels.plan import StartingGroup, caring_births, variable_columns
from abm.demography.fluxes import frozen_year
from abm.equations.balance import Balance, Changes
from abm.equations.trajectory import Solver
from abm.errors import ScenarioError
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import ONE, ZERO, Count, Expr, Input, Time, reads, rewrite, total
from abm.formulas.seasons import at_time, over_year
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import fixed_inputs, repeats

if TYPE_CHECKING:
    import sympy as sp

    from abm.equations.symbolic import Translator

_MAX_OUTCOMES, _MOST_WITH_BEST_ZONES = 300, 12
YEARLY_MEANS = "A rate that changes within the year is replaced by its mean over the year."
TIME = "time (years)"
"""The name of the time in equations that read it. No name in a scenario can be the same."""


class MeanField:
    """The equations for the mean numbers of a scenario's animals, with a variable for each kind that can occur.

    `equations` maps each variable to its rate of change or, if `discrete`, to its value `step_years` later. That is a
    year, unless all the rules apply together at another interval. Rules that
    change with time stand as in the run's last year. `defaults` has the parameters' values, `initial` the starting
    numbers by variable name, and `approximations` says in words where the equations are not exact.
    Its first variables count the `compartments`. Any others are the `kept` variables of the park and its zones, on
    which the animals depend.
    `neglected` has the same as members of `Approximation`, for code to decide by.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._balance = scenario, Balance(scenario)
        balance, compartments = self._balance, scenario.plan.compartments
        self.compartments = balance.present
        self._frozen = frozen_year(scenario, balance.fluxes.inputs)
        self.kept = [one for one, place in balance.fluxes.places.items() if place in balance.unknowns]
        names = [
            *map(compartments.label, balance.present),
            *map(variable_columns(scenario.plan).__getitem__, self.kept),
        ]
        self.initial = dict(zip(names, balance.fluxes.numbers[balance.unknowns].astype(float).tolist(), strict=True))
        self.discrete = bool(balance.batches) and not any(rate != ZERO for rate in balance.flow.values())
        self.step_years = self._common_step() or 1.0
        self.neglected = list(balance.fluxes.neglected)
        self.approximations = [one.value for one in self.neglected]

    def _common_step(self) -> float | None:
        """The interval, if all the rules apply together at one."""
        if not (self.discrete and len(self._balance.batches) == 1 and (first := self._balance.batches[0][0]).together):
            return None
        turns = repeats(first, fixed_inputs(self._scenario), self._scenario.years)
        return turns[1] if turns and len(turns[0]) == 1 else None

    @cached_property
    def variables(self) -> list["sp.Symbol"]:
        import sympy as sp  # It is slow to load, and a trajectory does without it.

        return [sp.Symbol(name) for name in self.initial]

    @cached_property
    def _translate(self) -> "Translator":
        from abm.equations.symbolic import Translator

        return Translator(dict(zip(self._balance.unknowns, self.variables, strict=True)))

    @property
    def equations(self) -> dict["sp.Symbol", "sp.Expr"]:
        return self._equations(self._steady)

    def _equations(self, translate: Callable[[Expr], "sp.Expr"]) -> dict["sp.Symbol", "sp.Expr"]:
        balance = self._balance
        if Approximation.SHARED_DESTINATIONS in self.neglected and len(balance.unknowns) > _MOST_WITH_BEST_ZONES:
            raise ScenarioError(
                f"with `to_best`, each of the {len(balance.unknowns)} equations reads every zone, and they are too "
                f"long to be written out and solved; the limit is {_MOST_WITH_BEST_ZONES}. A report draws them."
            )
        batches = []
        for first, changes in balance.batches:
            turns = Input(first.schedule.tally) if first.schedule and self.step_years == 1 else 1
            batches.append({i: change * turns for i, change in changes.items()})
        if self.discrete:
            sides: Changes = {index: Count((index,)) for index in balance.unknowns}
            for batch in batches:
                sides = {index: sides[index] + _at(change, sides) for index, change in batch.items()}
        else:
            sides = {index: rate + total([batch[index] for batch in batches]) for index, rate in balance.flow.items()}
        return {variable: translate(side) for variable, side in zip(self.variables, sides.values(), strict=True)}

    @property
    def defaults(self) -> dict[str, float]:
        return self._scenario.parameters

    @property
    def steady_approximations(self) -> list[str]:
        """What `equations` neglects, beyond the `approximations` that `trajectory` makes too."""
        spec, notes = self._scenario.spec, []
        clocks = {channel.clock for channel in self._scenario.plan.channels if not channel.only_keeps_books}
        if self.step_years != 1:
            notes.append(f"The equations are for one step of {self.step_years:g} years, and their times are in steps.")
        elif "dated" in clocks:
            notes.append("Dated rules that repeat are spread over the years, and those that do not are left out.")
        if "yearly" in clocks and not self.discrete:
            notes.append("Yearly chances are spread through the year, as hazards of the same size.")
        changes = [*self._balance.flow.values(), *(one for _, batch in self._balance.batches for one in batch.values())]
        if any(reads(change, Time) for change in changes):
            notes.append(YEARLY_MEANS)
        if any(self._freeze(change) != change for change in changes):
            notes.append(f"Whatever changes with time stands as in year {spec.start_year + math.ceil(spec.years) - 1}.")
        return notes

    def _freeze(self, formula: Expr) -> Expr:
        return rewrite(
            over_year(formula), lambda node: self._frozen.get(node.name) if isinstance(node, Input) else None
        )

    def _steady(self, formula: Expr) -> "sp.Expr":
        return self._translate(self._freeze(formula))

    def group(self, dotted: str) -> list["sp.Symbol"]:
        """The variables that make up a group such as "rhino" or "rhino.adult"."""
        named = self._scenario.plan.compartments.named(dotted)
        return [variable for variable, index in zip(self.variables, self.compartments, strict=False) if index in named]

    def events(self) -> list[tuple["sp.Expr", dict["sp.Symbol", int]]]:
        """Each kind of jump, as its rate and its change to the variables. Every rule must be continuous."""
        balance, variables = self._balance, dict(zip(self.compartments, self.variables, strict=False))
        if self.kept or any(life.timed_axes for life in self._scenario.plan.lives.values()):
            raise ScenarioError("variables, and states that last for a set time, do not change by jumps at a rate.")
        if balance.batches or balance.ageing or caring_births(self._scenario.plan):
            raise ScenarioError("yearly and dated rules, fixed ages and rests do not happen at a continuous rate.")
        jumps = []
        for event in (event for event in balance.fluxes.events if event.subject < 0 or event.subject in variables):
            try:
                outcomes = balance.fluxes.listed(event.effects, event.subject, _MAX_OUTCOMES)
            except TooManyOutcomes:
                raise ScenarioError(f"{event.channel.key}: its outcomes are too many to list.") from None
            for chance, lines in outcomes:
                change: Counter[int] = Counter()
                for _, compartment, number in lines:
                    change[compartment] += number
                rate = self._steady(balance.among_present(event.rate * chance))
                if rate != 0 and any(change.values()):
                    jumps.append((rate, {variables[index]: number for index, number in change.items() if number}))
        return jumps

    def trajectory(self) -> NDArray[np.float64]:
        """[censuses, variables] through the run, with series, yearly rules and dates at their own times."""
        return self._solver.trajectory({})

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._scenario, self._balance)


def _at(formula: Expr, state: Changes) -> Expr:
    return rewrite(formula, lambda node: total([state[i] for i in node.group]) if isinstance(node, Count) else None)


def mean_field(scenario: Scenario) -> MeanField:
    """Derive the equations that a scenario implies."""
    return MeanField(scenario)


def with_room_for(scenario: Scenario, compartments: Iterable[int]) -> Scenario:
    """A copy whose mean field has equations for these compartments, even if no animal can reach them."""
    plan, wanted, lives = scenario.plan, sorted(compartments), {}
    for name, life in plan.lives.items():
        own = plan.compartments.where(wanted, species=name)
        lives[name] = replace(life, initial=(*life.initial, *(StartingGroup(ZERO, {index: ONE}) for index in own)))
    return replace(scenario, plan=replace(plan, lives=lives), alterations=(*scenario.alterations, f"room for {wanted}"))


def equations_in_time(field: MeanField) -> dict["sp.Symbol", "sp.Expr"]:
    """A field's equations with the symbol `TIME` where a rule reads the time, in place of its mean over a year."""
    return field._equations(lambda side: field._steady(at_time(side, Input(TIME))))
