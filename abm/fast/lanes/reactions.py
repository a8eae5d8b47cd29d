"""A small well-mixed scenario as a list of reactions, each with a rate and a fixed change to the counts."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import Become, Channel, Claim, GiveBirth, LedgerEntry, Relocate
from abm.channels.outcomes import Outcomes, TooManyOutcomes
from abm.formulas.expressions import Expr, call, made_of, total
from abm.replicate.process import Process, Term, Total, YearlyValue

MAX_REACTIONS = 48
"""The direct method works out every rate at each event. Past about this many, thinning is quicker."""


@dataclass(frozen=True, eq=False)
class Reactions:
    rates: list[Expr]
    channels: list[Channel]
    ledgers: NDArray[np.int64]
    """[reactions, entries, compartments]"""
    subjects: NDArray[np.int64]
    """The compartment of each reaction's subject, or -1."""


class _Exact(Outcomes):
    def entries_of(self, change: Become | Relocate | Claim) -> tuple[LedgerEntry, LedgerEntry]:
        return change.entries if isinstance(change, Relocate) else super().entries_of(change)

    def without_replacement(self) -> None:
        raise TooManyOutcomes


@lru_cache(maxsize=32)
def reactions_of(process: Process) -> Reactions | None:
    """None if the process needs the general loop."""
    if process.individuals or process.batches or process.starts or process.is_moving or process.cost_sources:
        return None
    outcomes = _Exact(process.plan, lambda index, subject: Total(index) - 1.0 * (index == subject))
    rates, channels, ledgers, subjects = [], [], [], []
    try:
        for one, rate in (pair for term in process.continuous for pair in _rates(term)):
            for chance, lines in outcomes.listed(one.effects, one.compartment, MAX_REACTIONS):
                ledgers.append(np.zeros((len(process.entries), len(process.compartments)), np.int64))
                for entry, compartment, change in lines:
                    ledgers[-1][process.entries.index(entry), compartment] += change
                rates.append(rate * chance)
                channels.append(one.channel)
                subjects.append(one.compartment)
            if len(rates) > MAX_REACTIONS:
                return None
    except TooManyOutcomes:
        return None
    return Reactions(rates, channels, np.array(ledgers), np.array(subjects)) if rates else None


def _rates(term: Term) -> list[tuple[Term, Expr]]:
    """The term, or each of its subjects, with its events a year in the whole park."""
    if len(term.subjects) > MAX_REACTIONS:
        raise TooManyOutcomes
    for one in (term, *term.subjects):
        chances = [effect.chance for effect in one.effects] + [
            e.survival for e in one.effects if isinstance(e, GiveBirth)
        ]
        # A chance that reads the counts would see them change in the course of an event.
        if not all(made_of(chance, YearlyValue) for chance in chances):
            raise TooManyOutcomes
    if not term.subjects:
        if term.compartment < 0:
            return [(term, term.rate)]
        count = Total(term.compartment)
        return [
            (term, count * term.rate if made_of(term.rate, YearlyValue) else call("gate", count, count * term.rate))
        ]
    weights = [call("gate", Total(one.compartment), Total(one.compartment) * one.rate) for one in term.subjects]
    return [(one, term.rate * (weight / total(weights))) for one, weight in zip(term.subjects, weights, strict=True)]
