"""A right-hand side as a sum of gains and losses. Signs come from values, and not from how a term is written."""

from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy as sp

from abm.errors import ScenarioError
from abm.formulas.expressions import Call, Expr, Number
from abm.importers.equations.samples import NEAR, Samples, exact

_MOST_TERMS = 200


class Term(NamedTuple):
    """It adds `coefficient * core` to its variable. Only the core reads variables or the time, and it is never
    negative unless it can take either sign. Terms that are in a fixed ratio have the same core."""

    variable: sp.Symbol
    coefficient: sp.Expr
    core: sp.Expr

    @property
    def value(self) -> sp.Expr:
        return self.coefficient * self.core


def summands(node: Expr, sign: int = 1) -> list[sp.Expr]:
    """As they were written, so that none cancels another."""
    if isinstance(node, Call) and node.operation in ("add", "subtract"):
        first, last = node.arguments
        return summands(first, sign) + summands(last, sign if node.operation == "add" else -sign)
    if isinstance(node, Call) and node.operation == "multiply" and node.arguments[0] == Number(-1.0):
        return summands(node.arguments[1], -sign)
    return [sign * exact(node)]


def ratio_of(above: sp.Expr, below: sp.Expr) -> sp.Expr:
    """In its lowest terms. SymPy would rewrite conditions, so they stand aside meanwhile."""
    aside = {part: sp.Dummy() for one in (above, below) for part in one.atoms(sp.Piecewise, sp.Max, sp.Min)}
    ratio = sp.factor_terms(sp.cancel(above.xreplace(aside) / below.xreplace(aside)))
    return ratio.xreplace({y: x for x, y in aside.items()})


def netted(terms: list[Term]) -> list[Term]:
    """One term for each variable and core."""
    sums: dict[tuple[sp.Symbol, sp.Expr], sp.Expr] = {}
    for one in terms:
        sums[one.variable, one.core] = sums.get((one.variable, one.core), sp.S.Zero) + one.coefficient
    simplest = {key: min(x, sp.expand(x), key=sp.count_ops) for key, x in sums.items()}
    return [Term(variable, x, core) for (variable, core), x in simplest.items() if x != 0]


class Splitter:
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._cores: list[sp.Expr] = []

    def terms(self, variable: sp.Symbol, written: list[sp.Expr]) -> list[Term]:
        """The terms of a variable's summands. A loss goes on at zero animals only where the equation's does."""
        apart = [self.products(variable, summand) for summand in written]
        terms = self._paired([one for own in apart for one in own])
        for summand, own in zip(written, apart, strict=True):
            # A summand such as w (N - S - I) is one flow, though its part w I alone would take S below zero.
            if Counter(own) <= Counter(terms) and self._needs_joining(netted(own)):
                terms = [*(Counter(terms) - Counter(own)).elements(), self._term(variable, summand)]
        endless = {one.core for one in terms if self._goes_on(one)}
        terms = [x for x in terms if x.core not in endless] + netted([x for x in terms if x.core in endless])
        if self._needs_joining(terms):
            at_zero = [x for x in terms if not self._samples.stops_without(x.core, variable)]
            terms = [x for x in terms if x not in at_zero] + [self._term(variable, sp.Add(*(x.value for x in at_zero)))]
        return terms

    def products(self, variable: sp.Symbol, expression: sp.Expr) -> list[Term]:
        return [self._term(variable, part) for part in self._parts(expression) if part != 0]

    def _goes_on(self, term: Term) -> bool:
        """Whether it can take animals when there are none."""
        return bool((self._samples.without(term.core, term.variable) * self._samples.sign(term.coefficient) < 0).any())

    def _needs_joining(self, terms: list[Term]) -> bool:
        at_zero = [x for x in terms if not self._samples.stops_without(x.core, x.variable)]
        return any(map(self._goes_on, at_zero)) and not all(map(self._goes_on, at_zero))

    def _parts(self, node: sp.Expr) -> list[sp.Expr]:
        """Multiplied out, except for the sums that stand for one amount."""
        samples = self._samples
        if node.is_Add and not self._stays_whole(node):
            return [part for argument in node.args for part in self._parts(argument)]
        if isinstance(node, sp.log) and samples.moves(node):
            is_product = all(samples.sign(factor) > 0 for factor in sp.Mul.make_args(node.args[0]))
            return list(sp.Add.make_args(sp.expand_log(node, force=True))) if is_product else [node]
        if node.is_Pow and node.exp in (2, 3) and node.base.is_Add and {*map(samples.sign, node.base.args)} == {1}:
            return list(sp.Add.make_args(sp.expand_multinomial(node, deep=False)))
        # One factor at a time, and its outer sum first, so that an inner one can still cancel against a divisor.
        if node.is_Mul and (plainer := _with_plain_sums(node)) != node:
            return self._parts(plainer)
        for factor in node.args if node.is_Mul and not self._is_cut_off(node) else ():
            pieces = factor.args if factor.is_Add and not self._stays_whole(factor) else self._parts(factor)
            if len(pieces) > 1:
                rest, found = sp.Mul(*(x for x in node.args if x != factor)), list[sp.Expr]()
                for piece in pieces:
                    if len(found := found + self._parts(rest * piece)) > _MOST_TERMS:
                        raise ScenarioError("this multiplies out to too many terms.")
                return found
        return [node]

    def _stays_whole(self, node: sp.Add) -> bool:
        samples = self._samples
        signs = set(map(samples.sign, node.args))
        if signs in ({1}, {-1}):
            return False
        if not samples.moves(node):  # A share such as 1 - p is one number, but b - d is births and deaths.
            return any(part.is_number for part in node.args)
        is_season = node.free_symbols.isdisjoint(samples.animals) or 0 in signs
        return bool(samples.sign(node)) if is_season else len(node.args) == 2 and samples.is_one_amount(node.args)

    def _is_cut_off(self, node: sp.Mul) -> bool:
        """Whether a condition keeps a difference from changing its sign, as in (N - T) (N > T)."""
        sign = self._samples.sign
        return node.has(sp.Piecewise) and bool(sign(node)) and any(x.is_Add and not sign(x) for x in node.args)

    def _paired(self, terms: list[Term]) -> list[Term]:
        """With the pairs that are one amount put together again."""
        for one, other in combinations(terms, 2):
            alike = self._samples.sign(one.coefficient) == self._samples.sign(other.coefficient)
            if (joined := _without_divisor(one, other) if alike else self._difference(one, other)) is not None:
                rest = Counter(terms) - Counter([one, other])
                return self._paired([*rest.elements(), self._term(one.variable, joined)])
        return terms

    def _difference(self, one: Term, other: Term) -> sp.Expr | None:
        """The sum of a P and -a P exp(-b N), and their like."""
        may_be = one.core.atoms(sp.exp) != other.core.atoms(sp.exp) or self._goes_on(one) or self._goes_on(other)
        if one.core == other.core or not (may_be and self._samples.is_one_amount((one.value, other.value))):
            return None
        return other.coefficient * sp.factor_terms(ratio_of(one.coefficient, other.coefficient) * one.core + other.core)

    def _term(self, variable: sp.Symbol, value: sp.Expr) -> Term:
        samples = self._samples
        coefficient, core = value.as_independent(*samples.movers, as_Add=False)
        if samples.sign(core) < 0:
            coefficient, core = -coefficient, _negated(core)
        for known in self._cores if core not in self._cores else ():
            if (ratio := self._fixed_ratio(core, known)) is not None:
                return Term(variable, coefficient * ratio, known)
        self._cores += [core] * (core not in self._cores)
        return Term(variable, coefficient, core)

    def _fixed_ratio(self, core: sp.Expr, known: sp.Expr) -> sp.Expr | None:
        """The ratio of two forms of one function, such as N / (1 + a N) and N / (1 / a + N)."""
        samples = self._samples
        if core.free_symbols & {*samples.movers} != known.free_symbols & {*samples.movers}:
            return None
        above, below = samples.nearby(core)[:NEAR], samples.nearby(known)[:NEAR]
        with np.errstate(all="ignore"):
            ratios = (above / below)[(above != 0) | (below != 0)]
        if not (len(ratios) and np.isfinite(ratios).all() and np.ptp(ratios) < 1e-9 * abs(ratios[0])):
            return None
        ratio = ratio_of(core, known)
        if not samples.moves(ratio):
            return ratio
        if core.atoms(sp.Piecewise, sp.Max, sp.Min) != known.atoms(sp.Piecewise, sp.Max, sp.Min):
            return None  # They differ beyond a threshold, though the samples may all lie on one side of it.
        number = sp.Rational(ratios[0]).limit_denominator(1000)
        return number if samples.is_zero([core, -number * known]) else None


def _with_plain_sums(node: sp.Mul) -> sp.Expr:
    """With (A + 30) cancelled against a divisor of (2 A + 60)."""
    sums = [factor for factor in node.args if factor.is_Add]
    for divisor in (factor for factor in node.args if factor.is_Pow and factor.base.is_Add and factor.exp.is_negative):
        for factor in sums:
            (above, plain), (below, other) = factor.primitive(), divisor.base.primitive()
            if plain == other:
                rest = (x for x in node.args if x not in (factor, divisor))
                return sp.Mul(above / below, divisor.base ** (divisor.exp + 1), *rest)
    return node


def _without_divisor(one: Term, other: Term) -> sp.Expr | None:
    """The sum of two terms, if it cancels a divisor that they share: A / (A + 30) and 30 / (A + 30), say."""
    divisor = sp.denom(one.core)
    if not divisor.is_Add or one.core == other.core or not ratio_of(divisor, sp.denom(other.core)).is_number:
        return None
    top = ratio_of(one.value + other.value, other.coefficient)
    return None if sp.denom(top).has(sp.Add) or top.has(sp.zoo) else other.coefficient * top


def _negated(core: sp.Expr) -> sp.Expr:
    """With the sign taken into one of its sums, where there is one."""
    factors = list(sp.Mul.make_args(core))
    for place, factor in enumerate(factors):
        if factor.is_Add and any(part.could_extract_minus_sign() for part in factor.args):
            return sp.Mul(*factors[:place], -factor, *factors[place + 1 :])
    return -core
