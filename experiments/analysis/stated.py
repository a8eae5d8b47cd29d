"""A scenario's own equations or a paper's, set beside the mean field of its rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from abm import MeanField, Scenario, mean_field
from abm.equations import TIME, Translator, equations_in_time, with_room_for
from abm.errors import ScenarioError
from abm.scenario import naming_errors, stated_equations, stated_start
from deterministic import Flow, Map, System

CLOCK = sp.Symbol(TIME)


def timed(
    kind: type[System],
    sides: Mapping[sp.Symbol, sp.Expr],
    defaults: dict[str, float],
    initial: dict[str, float] | None,
    name: str,
) -> System:
    """A system with the time as its last variable, if its equations read it."""
    if any(side.has(CLOCK) for side in sides.values()):
        sides = {**sides, CLOCK: CLOCK + 1 if kind.discrete else sp.S.One}
        initial = initial and initial | {TIME: 0.0}
    return kind(sides, defaults, initial, name)


def stated_system(scenario: Scenario) -> System:
    table = scenario.spec.equations
    assert table
    translate, own = Translator({}), {*table.variables, *scenario.parameters}
    time = {} if "t" in own else {sp.Symbol("t"): CLOCK}
    sides = {sp.Symbol(name): translate(side).xreplace(time) for name, side in stated_equations(scenario.spec).items()}
    used = {symbol.name for side in sides.values() for symbol in side.free_symbols}
    defaults = {name: value for name, value in scenario.parameters.items() if name in used}
    return timed(Flow if table.rates else Map, sides, defaults, None, scenario.name)


def with_stated_kinds(scenario: Scenario) -> Scenario:
    """A copy whose mean field has an equation for each variable of its own equations, even one with no animals."""
    table = scenario.spec.equations
    if table is None or table.paper:
        return scenario
    with naming_errors("equations.variables"):
        groups = [
            scenario.plan.compartments.named(x) for x in table.variables.values() if x not in scenario.spec.variables
        ]
    present = set(mean_field(scenario).compartments)
    absent = [index for group in groups if present.isdisjoint(group) for index in group]
    return with_room_for(scenario, absent) if absent else scenario


@dataclass(frozen=True, eq=False)
class Pairing:
    """The stated `system`, whose variables are per unit of size, and the `field` of a scenario's rules."""

    scenario: Scenario
    field: MeanField
    system: System

    @cached_property
    def counted(self) -> dict[sp.Symbol, list[sp.Symbol]]:
        """The field's variables that make up each stated one. There are none for a number that no animal feels."""
        table = self.scenario.spec.equations
        assert table
        found = {}
        for x in (x for x in self.system.variables if x != CLOCK):
            meaning = table.variables[x.name]
            own = [one for one in self.field.variables if one.name == meaning]
            found[x] = own if meaning in self.scenario.spec.variables else self.field.group(meaning)
        return found

    def check(self) -> None:
        table = self.scenario.spec.equations
        assert table
        names = [name for name in self.system.names if name != TIME]
        if set(table.variables) != set(names):
            raise ScenarioError(f"equations.variables: the paper's variables are {', '.join(names)}.")
        with naming_errors("equations.variables"):
            every = sorted(one.name for group in self.counted.values() for one in group)
        if every != sorted(self.field.initial) or any(
            self._counts_animals(x) for x in self.counted if not self.counted[x]
        ):
            raise ScenarioError(
                f"equations.variables: each variable must count some animals or be a variable of the park, and each of "
                f"{', '.join(self.field.initial)} must be counted once. To compare the scenario with its own mean "
                "field, delete the [equations] table."
            )

    def _counts_animals(self, x: sp.Symbol) -> bool:
        assert self.scenario.spec.equations
        return self.scenario.spec.equations.variables[x.name] not in self.scenario.spec.variables

    def _unit(self, x: sp.Symbol) -> sp.Expr:
        return sp.Symbol("size") if "size" in self.field.defaults and self._counts_animals(x) else sp.S.One

    @cached_property
    def stated(self) -> dict[sp.Symbol, sp.Expr]:
        """The stated right-hand sides, in the field's variables and in numbers of animals."""
        known = {x: sp.Add(*group) / self._unit(x) if group else sp.S.One for x, group in self.counted.items()}
        known |= {sp.Symbol(x): sp.Float(y) for x, y in self.system.defaults.items() if x not in self.field.defaults}
        sides = self.system.equations
        return {x: self._unit(x) * sides[x].xreplace(known) for x, group in self.counted.items() if group}

    @cached_property
    def derived(self) -> dict[sp.Symbol, sp.Expr]:
        """What the rules give for each of them."""
        sides = equations_in_time(self.field)
        return {x: sp.Add(*map(sides.__getitem__, self.counted[x])) for x in self.stated}

    def residuals(self) -> dict[str, sp.Expr]:
        """For each variable, the derived right-hand side less the stated one, as if no rate stopped at zero."""
        values, found = self.field.defaults, {}
        # A parameter that the equations lack has no symbol there to match, so it stands at its value.
        own = {
            sp.Symbol(name): sp.Float(x) for name, x in values.items() if name not in (*self.system.defaults, "size")
        }
        for x, side in self.stated.items():
            difference = _unclipped(self.derived[x] - side)
            found[x.name] = _simplest(difference, values) and _simplest(difference.xreplace(own), values)
        return found

    def start(self) -> dict[str, sp.Expr]:
        """The table's starting values for the field's variables, if the scenario's own are these rounded."""
        translate, values = Translator({}), {sp.Symbol(name): x for name, x in self.field.defaults.items()}
        found = {}
        for name, formula in stated_start(self.scenario.spec).items():
            for one in self.counted[x := sp.Symbol(name)]:
                found[one.name] = self._unit(x) * translate(formula)
                gap = abs(float(found[one.name].xreplace(values)) - self.field.initial[one.name])
                if gap >= (1 if self._counts_animals(x) else 1e-9):
                    return {}
        return found


def terms_of(residual: sp.Expr, field: MeanField) -> dict[sp.Expr, sp.Expr]:
    """Each function of the counts in a residual, with its coefficient."""
    terms: dict[sp.Expr, sp.Expr] = {}
    top, bottom = sp.fraction(residual)
    for term in sp.Add.make_args(sp.expand(top)):
        coefficient, counts = (term / bottom).as_independent(*field.variables, as_Add=False)
        terms[counts] = terms.get(counts, 0) + coefficient
    return {counts: sp.factor(coefficient) for counts, coefficient in terms.items() if coefficient != 0}


def _is_floor(part: sp.Basic) -> bool:
    return isinstance(part, sp.Max) and len(part.args) == 2 and 0 in part.args


def _unclipped(side: sp.Expr) -> sp.Expr:
    """Max(0, x) less Max(0, -x) is x. Any other Max(0, x) is a rate that stops at zero, and is taken not to."""
    floors = {part: sp.Add(*part.args) for part in side.atoms(sp.Max) if _is_floor(part)}
    halves = {part: x / 2 for part, x in floors.items() if any(sp.expand(x + y) == 0 for y in floors.values())}
    return side.xreplace(halves).replace(_is_floor, lambda part: sp.Add(*part.args))


def _simplest(difference: sp.Expr, values: Mapping[str, float]) -> sp.Expr:
    exact = {x: sp.Rational(float(x)).limit_denominator(10**12) for x in difference.atoms(sp.Float)}
    simple = sp.cancel(sp.together(difference.xreplace(exact)))
    if simple != 0 and not simple.is_rational_function():
        signed = {x: sp.Dummy(positive=True) for x in simple.free_symbols if values.get(x.name, 1) >= 0}
        if sp.cancel(sp.together(sp.expand(simple.xreplace(signed)))) == 0:
            return sp.S.Zero
    return sp.factor(simple)
