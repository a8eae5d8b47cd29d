"""Whether the mean field derived from a scenario's rules is the stated equations, symbol for symbol."""

import pandas as pd
import sympy as sp

from experiments.analysis import stated
from experiments.validation.counterpart import Counterpart
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Verdict


def residuals(counterpart: Counterpart) -> dict[str, sp.Expr]:
    """For each variable, the derived right-hand side less the stated one, in numbers of animals."""
    symbols = dict(zip(counterpart.field.compartments, counterpart.field.variables, strict=True))
    counted = [[symbols[index] for index in group] for group in counterpart.groups]
    return stated.residuals(counterpart.field, counterpart.system, counted)


def equations(counterpart: Counterpart) -> Finding:
    if not counterpart.stated:
        raise DoesNotApply("The scenario has no [equations] table, so it is compared with its own mean field.")
    whose = "the paper's" if counterpart.paper else "the stated ones"
    if counterpart.field.discrete != counterpart.system.discrete:
        return Finding(Judgement(Verdict.FAILS), "Of the equations and the rules, one is yearly and one continuous.")
    left = residuals(counterpart)
    figures = {"residuals": {name: str(residual) for name, residual in left.items()}}
    rows = [
        (name, str(counts), str(coefficient))
        for name, residual in left.items()
        for counts, coefficient in stated.terms_of(residual, counterpart.field).items()
    ]
    if rows:
        wrong = (f"for {name}, the coefficient of {counts} by {coefficient}" for name, counts, coefficient in rows)
        table = pd.DataFrame(rows, columns=["variable", "term", "its coefficient in the rules, less that stated"])
        return Finding(
            Judgement(Verdict.FAILS), f"The derived equations differ from {whose}: {'; '.join(wrong)}.", figures, table
        )
    clipped = any(side.has(sp.Max) for side in counterpart.field.equations.values())
    text = f"The derived equations are {whose}{', while births are not clipped at zero' * clipped}."
    return Finding(Judgement(Verdict.AGREES), text, figures)
