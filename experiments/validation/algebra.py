"""Whether the mean field derived from a counterpart's rules is the paper's equations, symbol for symbol."""

import pandas as pd
import sympy as sp

from experiments.validation.counterpart import Counterpart
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Verdict


def residuals(counterpart: Counterpart) -> dict[str, sp.Expr]:
    """For each of the paper's variables, the derived right-hand side less the paper's, in numbers of animals."""
    field, system = counterpart.field, counterpart.system
    size = sp.Symbol("size") if "size" in field.defaults else sp.S.One
    symbols, derived = dict(zip(field.compartments, field.variables, strict=True)), field.equations
    counted = [[symbols[index] for index in group] for group in counterpart.groups]
    known = {x: sp.Add(*group) / size for x, group in zip(system.variables, counted, strict=True)}
    known |= {sp.Symbol(name): sp.Float(x) for name, x in system.defaults.items() if name not in field.defaults}
    # A parameter that the paper lacks has no symbol there to match, so it stands at its value.
    own = {sp.Symbol(name): sp.Float(x) for name, x in field.defaults.items() if name not in (*system.defaults, "size")}
    found = {}
    for (variable, side), group in zip(system.equations.items(), counted, strict=True):
        difference = _unclipped(sp.Add(*(derived[x] for x in group))) - size * side.xreplace(known)
        found[variable.name] = _simplest(difference) and _simplest(difference.xreplace(own))
    return found


def _unclipped(side: sp.Expr) -> sp.Expr:
    return side.replace(lambda x: isinstance(x, sp.Max) and len(x.args) == 2 and 0 in x.args, lambda x: sp.Add(*x.args))


def _simplest(difference: sp.Expr) -> sp.Expr:
    exact = {x: sp.Rational(float(x)).limit_denominator(10**12) for x in difference.atoms(sp.Float)}
    return sp.factor(sp.cancel(sp.together(difference.xreplace(exact))))


def equations(counterpart: Counterpart) -> Finding:
    if not counterpart.paper:
        raise DoesNotApply(
            "The scenario names no paper in an [equations] table, so it is compared with its own mean field."
        )
    if counterpart.field.discrete != counterpart.system.discrete:
        return Finding(Judgement(Verdict.FAILS), "One of the paper and the scenario is yearly, and one continuous.")
    left = {name: str(residual) for name, residual in residuals(counterpart).items()}
    table = pd.DataFrame({"variable": list(left), "derived less published": list(left.values())})
    if wrong := [f"for {name} by {residual}" for name, residual in left.items() if residual != "0"]:
        text = f"The derived equations differ from the paper's: {'; '.join(wrong)}."
        return Finding(Judgement(Verdict.FAILS), text, {"residuals": left}, table)
    clipped = any(side.has(sp.Max) for side in counterpart.field.equations.values())
    text = f"The derived equations are the paper's{', while births are not clipped at zero' * clipped}."
    return Finding(Judgement(Verdict.AGREES), text, {"residuals": left})
