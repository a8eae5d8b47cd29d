"""A scenario's own equations, and where the mean field of its rules differs from them or from a paper's."""

from collections.abc import Mapping, Sequence

import sympy as sp

from abm import MeanField, Scenario
from abm.equations import Translator
from abm.scenario import stated_equations
from deterministic import Flow, Map, System


def stated_system(scenario: Scenario) -> System:
    assert scenario.spec.equations
    translate = Translator({})
    sides = {sp.Symbol(name): translate(side) for name, side in stated_equations(scenario.spec).items()}
    used = {symbol.name for side in sides.values() for symbol in side.free_symbols}
    defaults = {name: value for name, value in scenario.parameters.items() if name in used}
    return (Flow if scenario.spec.equations.rates else Map)(sides, defaults, None, scenario.name)


def _size(field: MeanField) -> sp.Expr:
    return sp.Symbol("size") if "size" in field.defaults else sp.S.One


def _in_animals(field: MeanField, system: System, counted: Sequence[Sequence[sp.Symbol]]) -> list[sp.Expr]:
    known = {x: sp.Add(*group) / _size(field) for x, group in zip(system.variables, counted, strict=True)}
    known |= {sp.Symbol(name): sp.Float(x) for name, x in system.defaults.items() if name not in field.defaults}
    return [_size(field) * side.xreplace(known) for side in system.equations.values()]


def residuals(field: MeanField, system: System, counted: Sequence[Sequence[sp.Symbol]]) -> dict[str, sp.Expr]:
    """For each variable, the derived right-hand side less the stated one, in numbers of animals. `counted` has the
    field's variables that make up each."""
    derived, found = field.equations, {}
    # A parameter that the equations lack has no symbol there to match, so it stands at its value.
    own = {sp.Symbol(name): sp.Float(x) for name, x in field.defaults.items() if name not in (*system.defaults, "size")}
    for name, side, group in zip(system.names, _in_animals(field, system, counted), counted, strict=True):
        difference = _unclipped(sp.Add(*(derived[x] for x in group)) - side)
        found[name] = _simplest(difference, field.defaults) and _simplest(difference.xreplace(own), field.defaults)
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


def as_stated(scenario: Scenario, field: MeanField) -> tuple[System | None, list[str]]:
    """The scenario's own equations in numbers of animals, if its rules have just that mean field; and any warning."""
    table = scenario.spec.equations
    if table is None or table.paper:
        return None, []
    system = stated_system(scenario)
    counted = [field.group(table.variables[name]) for name in system.names]
    if sorted((x for group in counted for x in group), key=str) != sorted(field.variables, key=str):
        return None, []
    if system.discrete != field.discrete or any(x != 0 for x in residuals(field, system, counted).values()):
        return None, ["the rules no longer match [equations]. This analysis is of the rules; `validate` shows the gap."]
    if any(len(group) != 1 for group in counted):
        return None, []
    sides = dict(zip((group[0] for group in counted), _in_animals(field, system, counted), strict=True))
    return type(system)({x: sides[x] for x in field.variables}, field.defaults, field.initial, scenario.name), []
