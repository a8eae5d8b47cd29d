"""Whether the mean field derived from a scenario's rules is the stated equations."""

import pandas as pd
import sympy as sp

from experiments.analysis.drift import Drift, Gap
from experiments.analysis.stated import Pairing, terms_of
from experiments.analysis.tables import values_text
from experiments.validation.counterpart import Counterpart
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Verdict

_MOST_OPERATIONS = 2000
"""In the rules' drift, for a difference to be worked out term by term."""


def equations(counterpart: Counterpart) -> Finding:
    """The values decide. The algebra only names the terms that differ, and tells a term that the parameters' values
    hide from a rate that other values would clip."""
    if (pairing := counterpart.pairing) is None:
        raise DoesNotApply("The scenario has no [equations] table, so it is compared with its own mean field.")
    whose = "the paper's" if counterpart.paper else "the stated ones"
    if pairing.field.discrete != pairing.system.discrete:
        return Finding(Judgement(Verdict.FAILS), "Of the equations and the rules, one is yearly and one continuous.")
    drift = Drift(pairing)
    gap = drift.reachable_gap()
    if gap or drift.hidden_gap():
        is_short = sum(map(sp.count_ops, pairing.derived.values())) <= _MOST_OPERATIONS
        residuals = pairing.residuals() if is_short else {}
        if gap or any(x != 0 for x in residuals.values()):
            return _failure(pairing, whose, gap, residuals)
    text = f"The derived equations are {whose}, at every state tried that a run can reach."
    if distant := drift.distant_gap():
        text += f" Far beyond those, a rate is clipped: {_described(distant)}."
    return Finding(Judgement(Verdict.AGREES), text, {"residuals": {x.name: "0" for x in pairing.stated}})


def _described(gap: Gap) -> str:
    given = f"the rules give {gap.rules:.6g} for {gap.variable} and the equations {gap.equations:.6g}"
    return f"at {values_text(gap.state)}, {given}"


def _failure(pairing: Pairing, whose: str, gap: Gap | None, residuals: dict[str, sp.Expr]) -> Finding:
    rows = [
        (name, str(counts), str(coefficient))
        for name, residual in residuals.items()
        for counts, coefficient in terms_of(residual, pairing.field).items()
    ]
    causes = [f"for {name}, the coefficient of {counts} by {coefficient}" for name, counts, coefficient in rows]
    figures = {name: str(residual) for name, residual in residuals.items()}
    if gap:
        causes.append(_described(gap))
        figures |= {} if rows else {gap.variable: f"{gap.rules - gap.equations:.6g}"}
    clipped = " A rule's max(0, ...) has cut off a term. Import the equations again." * (bool(residuals) and not rows)
    table = pd.DataFrame(rows, columns=["variable", "term", "its coefficient in the rules, less that stated"])
    text = f"The derived equations differ from {whose}: {'; '.join(causes)}.{clipped}"
    return Finding(Judgement(Verdict.FAILS), text, {"residuals": figures}, table)
