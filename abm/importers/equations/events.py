"""Choosing events whose drift is a model's equations, and which keep every total that the equations conserve.

The file's own reactions come first. Of the other terms, only those with the same core can be one event. They are
joined where their coefficients match, where a loss is split among gains, where a total demands it, and where a
meeting turns one kind into another. Whatever is left adds or takes one animal.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy as sp

from abm.errors import ScenarioError
from abm.importers.equations.reading import Model
from abm.importers.equations.samples import NEAR, Samples, Values, exact
from abm.importers.equations.terms import Splitter, Term, netted, ratio_of, summands
from abm.importers.equations.totals import MOST_AT_ONCE, Counts, as_changes, basis_of_changes, conserved_totals, keeps
from abm.importers.equations.writing import at_least_zero, formula, scheme, weighted
from abm.scenario.scenario import naming_errors


class Event(NamedTuple):
    """Its `rate` is for the whole population, in the equations' units, and is never negative."""

    change: Counts
    rate: sp.Expr


class Choice(NamedTuple):
    events: list[Event]
    totals: list[Counts]
    """Those that every event keeps."""
    notes: list[str]


class _TooLarge(Exception):
    """Keeping the totals would take an event of many animals."""


def choose_events(model: Model, samples: Samples, splitter: Splitter) -> Choice:
    """For a map, they are the events of its change in a year."""
    given = list(_given_events(model, samples, splitter))
    terms = [term for x in samples.animals for term in _terms_left(model, samples, splitter, x, given)]
    totals, notes = [], []
    for total in conserved_totals(samples, model.discrete):
        if all(keeps([total], one.change) or not samples.at(one.rate).any() for one in given):
            totals.append(total)
        else:
            notes.append(
                f"The equations keep {weighted(total)} constant, and with your reactions runs do so on average."
            )
    while True:
        try:
            chooser = _Chooser(samples, totals)
            events = [*given, *chooser.events(terms)]
        except _TooLarge:
            totals.remove(total := max(totals, key=lambda total: max(map(abs, total.values()))))
            notes.append(
                f"The equations keep {weighted(total)} constant. That would take events of many animals at once, so "
                "runs keep it only on average."
            )
        else:
            kept = [f"Every run keeps {weighted(total)} constant, as the equations do." for total in totals]
            return Choice(events, totals, [*kept, *notes, *chooser.notes])


def _given_events(model: Model, samples: Samples, splitter: Splitter) -> Iterator[Event]:
    for reaction in model.reactions:
        rate, change = exact(reaction.rate), {sp.Symbol(name): n for name, n in reaction.change.items()}
        if samples.sign(rate) > 0:
            for name in (name for name in reaction.reactants if not samples.stops_without(rate, sp.Symbol(name))):
                raise ScenarioError(
                    f"line {reaction.line}: the rate goes on when {name} is 0. It is for the whole population, so "
                    f"multiply it by {name} if it is for each; or by ({name} > 0), if it is a quota."
                )
            yield Event(change, rate)
            continue
        with naming_errors(f"line {reaction.line}"):  # A rate such as k A - j B is a reaction in both directions.
            for term in splitter.products(next(iter(change)), rate):
                yield from _directed(samples, change, term.coefficient, term.core)


def _terms_left(model: Model, samples: Samples, splitter: Splitter, x: sp.Symbol, given: list[Event]) -> list[Term]:
    """The terms of a variable's change that the file's reactions do not account for."""
    written = summands(model.sides[x.name]) + [-x] * model.discrete
    taken = [-one.change[x] * one.rate for one in given if x in one.change]
    if samples.is_zero(written + taken) and taken:
        return []
    with naming_errors(f"line {model.lines[x.name]}"):
        terms = splitter.terms(x, written)
        less = [term for part in taken for term in splitter.products(x, part)]
    cores = {term.core for term in less} | ({x} if model.discrete else set())
    rest = netted([term for term in terms + less if term.core in cores])
    return [term for term in terms if term.core not in cores] + [
        part for term in rest for part in _fates(samples, term)
    ]


def _fates(samples: Samples, term: Term) -> list[Term]:
    """A net rate such as -g - m, as a term for each part."""
    parts = sp.Add.make_args(term.coefficient)
    return [term._replace(coefficient=x) for x in parts] if len({*map(samples.sign, parts)}) == 1 else [term]


def _directed(samples: Samples, change: Counts, coefficient: sp.Expr, core: sp.Expr) -> Iterator[Event]:
    """The events that give `change` at a rate of either sign."""
    reverse = {x: -n for x, n in change.items()}
    if samples.sign(core):
        yield (
            Event(change, coefficient * core) if samples.sign(coefficient) > 0 else Event(reverse, -coefficient * core)
        )
    else:
        yield Event(change, at_least_zero(coefficient * core))
        yield Event(reverse, at_least_zero(-coefficient * core))


class _Chooser:
    """Its steps each take from `_left` the terms that they use, and yield changes with their coefficients."""

    def __init__(self, samples: Samples, totals: list[Counts]) -> None:
        self._samples, self._totals = samples, totals
        self._bound = {x for total in totals for x in total}
        self._left: list[Term] = []
        self._unmatched: list[Term] = []
        self.notes: list[str] = []

    def events(self, terms: list[Term]) -> list[Event]:
        by_core = defaultdict[sp.Expr, list[Term]](list)
        for term in terms:
            by_core[term.core].append(term)
        found = []
        for core, self._left in by_core.items():  # noqa: B020
            for step in (self._matching, self._splitting, self._conserving, self._converting, self._alone):
                found += [one for change, x in step() for one in _directed(self._samples, change, x, core)]
        return found + list(self._balancing())

    def _sign(self, term: Term) -> int:
        return self._samples.sign(term.coefficient)

    def _losses(self) -> Iterator[Term]:
        return (term for term in list(self._left) if term in self._left and self._sign(term) < 0)

    def _gains(self, loss: Term) -> list[Term]:
        return [term for term in self._left if self._sign(term) > 0 and term.variable != loss.variable]

    def _take(self, *terms: Term) -> None:
        for term in terms:
            self._left.remove(term)

    def _matching(self) -> Iterator[tuple[Counts, sp.Expr]]:
        """Equal coefficients, or whole multiples of one, as in -2 k A^2 and k A^2."""
        for loss in self._losses():
            times, unit = (-loss.coefficient).as_coeff_Mul()
            if not (times.is_Integer and 0 < times <= MOST_AT_ONCE and unit != 1):
                unit = -loss.coefficient
            group = {loss.variable: loss}
            for term in self._left:
                times = ratio_of(term.coefficient, unit)
                if times.is_Integer and abs(times) <= (1 if unit.is_number else MOST_AT_ONCE):
                    group.setdefault(term.variable, term)
            if self._left.count(loss) > 1 and (gains := [x for x in group.values() if self._sign(x) > 0]):
                group = {one.variable: one for one in (loss, gains[0])}  # Two equal losses have two fates.
            change = {x: int(ratio_of(term.coefficient, unit)) for x, term in group.items()}
            divisor = math.gcd(*change.values())
            change = {x: n // divisor for x, n in change.items()}
            meets = all(self._order(loss.core, x) > -n - 0.5 for x, n in change.items() if n < -1)
            if max(change.values()) > 0 and meets and keeps(self._totals, change):
                self._take(*group.values())
                yield change, divisor * unit

    def _order(self, core: sp.Expr, x: sp.Symbol) -> float:
        """The power of `x` that a rate goes with when `x` is rare."""
        symbols = self._samples.at.symbols
        rare, rarer = (Values(symbols | {x: share * symbols[x]})(core)[0] for share in (1e-5, 1e-6))
        return math.log10(rare / rarer) if rare * rarer > 0 else math.inf

    def _splitting(self) -> Iterator[tuple[Counts, sp.Expr]]:
        """A loss that several gains add up to, as with shares p and 1 - p."""
        for loss in self._losses():
            gains = [x for x in self._gains(loss) if keeps(self._totals, {loss.variable: -1, x.variable: 1})][:8]
            for shares in (group for count in range(2, len(gains) + 1) for group in combinations(gains, count)):
                if self._samples.is_zero([term.coefficient for term in (loss, *shares)]):
                    self._take(loss, *shares)
                    yield from (({loss.variable: -1, gain.variable: 1}, gain.coefficient) for gain in shares)
                    break

    def _conserving(self) -> Iterator[tuple[Counts, sp.Expr]]:
        """What is left to the variables of a total. A term that is 0 with the model's own parameters is left alone."""
        number = self._samples.number
        bound = [term for term in self._left if term.variable in self._bound and number(term.coefficient)]
        self._take(*bound)
        size = max((abs(number(term.coefficient)) for term in bound), default=0)
        net = {term.variable: term for term in netted(bound)}
        rates = {x: rate for x, term in net.items() if abs(rate := number(term.coefficient)) > 1e-13 * size}
        changes = as_changes(self._totals, rates) if rates else []
        if changes is None:
            self._unmatched += net.values()
            return
        # The gains set the rates, so that anything which other parameters leave over falls on the losers.
        kinds = sorted(net, key=lambda x: -np.sign(rates.get(x, 0)))
        left = sp.Matrix([net[x].coefficient for x in kinds])
        if changes:
            matrix = sp.Matrix([[change.get(x, 0) for change in changes] for x in kinds])
            rows = list(matrix.T.rref()[1])
            amounts = matrix[rows, :].inv() * left[rows, :]
            left -= matrix * amounts
            yield from zip(changes, amounts, strict=True)
        for x, over in zip(kinds, left, strict=False):
            if not self._samples.is_zero(list(sp.Add.make_args(over))):
                yield from (({x: sign}, at_least_zero(sign * over)) for sign in (1, -1))

    def _converting(self) -> Iterator[tuple[Counts, sp.Expr]]:
        """A loss and a gain through the meeting of two kinds, or a gain that is written as a share of the loss."""
        for loss in self._losses():
            meeting = len(loss.core.free_symbols & set(self._samples.animals)) > 1
            symbols = loss.coefficient.free_symbols
            gains = [x for x in self._gains(loss) if meeting or (symbols and symbols < x.coefficient.free_symbols)]
            if not gains or not self._samples.sign(loss.core) or loss.coefficient.has(sp.Piecewise):
                continue
            self._take(loss, gain := gains[0])
            ratio = ratio_of(-gain.coefficient, loss.coefficient)
            both = sp.Min(1, ratio, evaluate=ratio.is_number)
            self.notes.append(
                f"The loss {formula(-loss.value)} of {loss.variable} and the gain of {gain.variable} are one event, "
                "as far as they match."
            )
            lost, gained = {loss.variable: -1}, {gain.variable: 1}
            shares = (lost | gained, both), (lost, 1 - both), (gained, ratio - both)
            yield from ((change, -loss.coefficient * share) for change, share in shares if share != 0)

    def _alone(self) -> Iterator[tuple[Counts, sp.Expr]]:
        number = self._samples.number
        for loss in (loss for loss in self._losses() if loss.core.has(loss.variable)):
            for gain in (x for x in self._gains(loss) if 0 < number(x.coefficient) <= -number(loss.coefficient)):
                self.notes.append(
                    f"The loss {formula(-loss.value)} of {loss.variable} and the gain {formula(gain.value)} of "
                    f"{gain.variable} were kept apart. If they are the same animals, join them by adding the line "
                    f"'{scheme({loss.variable: -1, gain.variable: 1})}, {formula(gain.value)}' to the equations."
                )
        return iter([({term.variable: 1}, term.coefficient) for term in self._left])

    def _balancing(self) -> Iterator[Event]:
        """Terms that keep the totals only when added up. Each variable's net flow is with those that lose the most."""
        samples, flows = self._samples, defaultdict[sp.Symbol, sp.Expr](lambda: sp.S.Zero)
        for term in self._unmatched:
            flows[term.variable] += term.value
        if not flows:
            return
        kinds = sorted(flows, key=lambda x: (samples.sign(flows[x]), -np.mean(samples.at(flows[x])[:NEAR] < 0)))
        basis = basis_of_changes(self._totals, kinds)
        if any(abs(n) > MOST_AT_ONCE for change in basis.values() for n in change.values()):
            raise _TooLarge
        self.notes.append(f"Some terms of {', '.join(map(str, flows))} match only in sum, so they are net flows.")
        for x, change in basis.items():
            sign = samples.sign(flows[x]) or 1
            yield from _directed(samples, change, sp.Rational(sign, change[x]), sign * flows[x])
