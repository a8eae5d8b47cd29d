"""Gillespie's direct method, written out for a small well-mixed scenario with only continuous rules.

The counts live in registers. Each event is first guessed from the rates' shares as they last stood, and the guess is
then checked against the true rates: the result is exact, and the processor can start on the next event meanwhile.
The code is made from the checked formulas, under names of our own, and holds no parameter's value.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import GiveBirth
from abm.channels.outcomes import Outcomes, TooManyOutcomes
from abm.formulas.expressions import ONE, Call, Expr, Number, call, leaves, made_of, total
from abm.formulas.intervals import CODES
from abm.replicate.process import Process, Slot, Term, Total

MAX_REACTIONS = 16
"""The direct method works out every rate at each event. Past about this many, thinning is quicker."""
_INFIX = {"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "square": "{0} * {0}"}
_INFIX |= {"below": "1.0 if {} < {} else 0.0", "at_most": "1.0 if {} <= {} else 0.0", "gate": "{1} if {0} > 0 else 0.0"}

_SOURCE = """import math

import numpy as np

from abm.fast.formulas import apply, fail
from abm.fast.layout import BAD_VALUE, PAUSED, TOO_MANY
from abm.fast.random import exponential_from, fraction, next_state, bits
from abm.fast.numba_extensions import state_at
from abm.formulas.intervals import ROUNDING
from abm.scenario.timeline import CENSUS

CHANGES = np.array({changes}, dtype=float)


def advance(address):
    s = state_at(address)
    run, fired, sums = s.run, s.fired, s.sums
    {forget}
    if run.stop == 0:
        for index in range(run.compartments):
            s.counts[index] = s.life[index].number
    {load}
    time, budget, limit = run.time, run.budget, float(run.max_animals)
    while run.stop < run.until and not run.status:
        stop, base = s.stops[run.stop], run.year * run.slots
        end = stop.time
        {yearly}
        a, b, c, d = bits(s), bits(s), bits(s), bits(s)  # A stream that can stay in registers.
        while time < end:
            {rates}
            if not ({fine}):
                {blame}
                if {living} > limit:
                    fail(s, TOO_MANY, 0, 0.0)
                if run.status:
                    break
                if not {whole} > 0:
                    time = end
                    break
            word, a, b, c, d = next_state(a, b, c, d)
            time += exponential_from(s, word) / {whole}
            if not time < end:
                time = end
                break
            word, a, b, c, d = next_state(a, b, c, d)
            share = fraction(word)
            level, which = share * {whole}, {guess}
            {bounds}
            if not sums[which] <= level < sums[which + 1]:
                if not {whole} < math.inf:
                    {blame_again}
                    fail(s, BAD_VALUE, 0, math.inf)
                    break
                which = {exact}
                {learn}
            {update}
            budget -= 1
            if budget <= 0:
                fail(s, PAUSED, 0, 0.0)
                break
        if not run.status:
            if stop.kind == CENSUS:
                {census}
            else:
                run.year = stop.index
                if run.counts_yearly:
                    {new_year}
            run.stop += 1
    run.time = time
    run.events += run.budget - budget
    {store}
"""


class Direct(NamedTuple):
    source: str
    ledgers: NDArray[np.int64]
    """[reactions, entries, compartments]"""
    keys: NDArray[np.int64]
    """Each reaction's place in the process's `keys`."""


class _Exact(Outcomes):
    def without_replacement(self) -> None:
        raise TooManyOutcomes


def direct_method(process: Process) -> Direct | None:
    """The code for a process, or None if it needs the general engine."""
    if process.batches or not process.continuous:
        return None
    outcomes = _Exact(process.plan, lambda index, subject: Total(index) - 1.0 * (index == subject))
    rates, culprits, ledgers = [], [], []
    try:
        for culprit, term in enumerate(process.continuous):
            for one, rate in _rates(term):
                for chance, lines in outcomes.listed(one.effects, one.compartment, MAX_REACTIONS):
                    ledgers.append(np.zeros((len(process.entries), len(process.compartments)), np.int64))
                    for entry, compartment, change in lines:
                        ledgers[-1][process.entries.index(entry), compartment] += change
                    rates.append(rate * chance)
                    culprits.append(culprit)
    except TooManyOutcomes:
        return None
    if not 0 < len(rates) <= MAX_REACTIONS:
        return None
    keys = np.array([process.keys.index(process.continuous[culprit].channel.key) for culprit in culprits])
    return Direct(_Writer(process).source(rates, culprits, np.sum(ledgers, axis=1)), np.array(ledgers), keys)


def _rates(term: Term) -> list[tuple[Term, Expr]]:
    """The term, or each of its subjects, with its events a year in the whole park."""
    for one in (term, *term.subjects):
        chances = [effect.chance for effect in one.effects] + [
            e.survival for e in one.effects if isinstance(e, GiveBirth)
        ]
        # A chance that reads the counts would see them change in the course of an event.
        if not all(made_of(chance, Slot) for chance in chances):
            raise TooManyOutcomes
    if not term.subjects:
        if term.compartment < 0:
            return [(term, term.rate)]
        count = Total(term.compartment)
        return [(term, count * term.rate if made_of(term.rate, Slot) else call("gate", count, count * term.rate))]
    weights = [call("gate", Total(one.compartment), Total(one.compartment) * one.rate) for one in term.subjects]
    return [(one, term.rate * (weight / total(weights))) for one, weight in zip(term.subjects, weights, strict=True)]


class _Writer:
    def __init__(self, process: Process) -> None:
        self._groups = list(process.totals)
        self._names: dict[Expr, str] = {}
        self._counts = [f"n{index}" for index in range(len(process.compartments))]
        self._yearly: list[str] = []
        self._rates: list[str] = []

    def _name(self, node: Expr) -> str:
        if isinstance(node, Number):
            return f"({node.value!r})" if np.isfinite(node.value) else "math.nan"
        if node not in self._names:
            text = self._text(node)
            self._names[node] = f"v{len(self._names)}"
            steady = not any(isinstance(leaf, Total) for leaf in leaves(node))
            (self._yearly if steady else self._rates).append(f"{self._names[node]} = {text}")
        return self._names[node]

    def _text(self, node: Expr) -> str:
        if isinstance(node, Slot):
            return f"s.slots[base + {node.index}]"
        if isinstance(node, Total):
            return " + ".join(self._counts[index] for index in self._groups[node.index])
        assert isinstance(node, Call)
        first, last = node.arguments[0], node.arguments[-1]
        if node.operation == "divide" and made_of(last, Slot) and first != ONE:
            return f"{self._name(first)} * {self._name(Call('divide', (ONE, last)))}"
        operands = self._name(first), self._name(last)
        return _INFIX.get(node.operation, f"apply({CODES[node.operation]}, {{}}, {{}})").format(*operands)

    def source(self, rates: list[Expr], culprits: list[int], changes: NDArray[np.int64]) -> str:
        names, counts, last = [self._name(rate) for rate in rates], self._counts, len(rates) - 1
        self._rates += [f"sum0 = {names[0]}", *(f"sum{i} = sum{i - 1} + {names[i]}" for i in range(1, last + 1))]
        blame = []
        for name, culprit in zip(names, culprits, strict=True):
            blame += [f"if not -ROUNDING < {name} < math.inf:", f"    fail(s, BAD_VALUE, {culprit}, {name})"]
        update = ["fired[which] += 1"]
        update += [f"{count} += CHANGES[{i}, which]" for i, count in enumerate(counts) if changes[:, i].any()]
        living = " + ".join(counts)

        def block(depth: int, lines: list[str]) -> str:
            return f"\n{'    ' * depth}".join(lines or ["pass"])

        return _SOURCE.format(
            changes=changes.T.tolist(),
            load=block(1, [f"{count} = float(s.counts[{i}])" for i, count in enumerate(counts)]),
            store=block(1, [f"s.counts[{i}] = int({count})" for i, count in enumerate(counts)]),
            census=block(4, [f"s.census[stop.index * {len(counts)} + {i}] = int({n})" for i, n in enumerate(counts)]),
            new_year=block(5, [f"s.yearly[stop.index * {len(counts)} + {i}] = int({n})" for i, n in enumerate(counts)]),
            yearly=block(2, self._yearly),
            rates=block(3, self._rates),
            fine=" & ".join([*(f"({name} >= 0)" for name in names), f"({living} <= limit)"]),
            blame=block(4, blame),
            blame_again=block(5, blame),
            forget=block(1, [f"share{i} = 0.0" for i in range(last)]),
            guess="0" + "".join(f" + (share >= share{i})" for i in range(last)),
            bounds=block(3, [f"sums[{i + 1}] = sum{i}" for i in range(last + 1)]),
            exact="0" + "".join(f" + (level >= sum{i})" for i in range(last)),
            learn=block(4, [f"share{i} = sum{i} * (1 / sum{last})" for i in range(last)]),
            update=block(3, update),
            living=living,
            whole=f"sum{last}",
        )
