"""What a formula does over the states that a model can reach, judged from its values at many of them."""

import math
from collections.abc import Callable, Mapping
from functools import cache, reduce

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.relational import Relational

from abm.equations.symbolic import Translator
from abm.formulas.expressions import Expr, Number
from abm.importers.equations.reading import Model
from abm.scenario.yearly_inputs import value_of

Column = NDArray[np.float64]
TIME, TURNOVER = sp.symbols("t turnover")
NEAR, _COUNT = 600, 1800
"""The first states are within a factor of about ten of the start. The rest are up to a hundred million times off."""
_TRACE = 1e-150
_Function = Callable[..., Column]
_FOLDS: dict[type, _Function] = {
    sp.Add: np.add,
    sp.Mul: np.multiply,
    sp.Pow: np.power,
    sp.Max: np.maximum,
    sp.Min: np.minimum,
}
_FUNCTIONS: dict[type, _Function] = {
    sp.exp: np.exp,
    sp.log: np.log,
    sp.Abs: np.abs,
    sp.floor: np.floor,
    sp.sin: np.sin,
    sp.cos: np.cos,
}
_RELATIONS: dict[str, _Function] = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_RELATIONS |= {"==": np.equal, "!=": np.not_equal}
_LOGIC: dict[type, _Function] = {
    sp.And: lambda *parts: reduce(np.logical_and, parts),
    sp.Or: lambda *parts: reduce(np.logical_or, parts),
    sp.Not: np.logical_not,
    sp.ITE: np.where,
}


class _Exact(Translator):
    def _new(self, node: Expr) -> sp.Expr:
        if not isinstance(node, Number):
            return super()._new(node)
        if (quarters := round(node.value / (math.pi / 2))) and node.value == quarters * math.pi / 2 < 1e3:
            return quarters * sp.pi / 2
        simple = sp.Rational(node.value).limit_denominator(10**4)
        return simple if math.isclose(simple, node.value, rel_tol=1e-15) else sp.Rational(repr(node.value))


def exact(node: Expr) -> sp.Expr:
    """With fractions for decimals, so that 0.3 - 0.1 - 0.2 is 0."""
    return _Exact({})(node)


class Values:
    """Calling it gives an expression's value at each state. Where there is none, it is not finite."""

    def __init__(self, symbols: Mapping[sp.Symbol, Column | float]) -> None:
        self.symbols = dict(symbols)
        self._of = cache(self._new)

    def __call__(self, expression: sp.Expr) -> Column:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._of(sp.sympify(expression, strict=True)), _COUNT).astype(float)

    def _new(self, node: sp.Basic) -> Column | float:
        if node.is_Symbol:
            return np.float64(self.symbols[node]) if np.isscalar(self.symbols[node]) else self.symbols[node]
        if node in (sp.true, sp.false):
            return bool(node)
        if node.is_Atom:
            return np.float64(node) if node.is_finite else np.nan
        if isinstance(node, sp.Piecewise):
            conditions = [np.broadcast_to(self._of(piece.cond), _COUNT) for piece in node.args]
            return np.select(conditions, [self._of(piece.expr) for piece in node.args], np.nan)
        parts = [self._of(part) for part in node.args]
        if isinstance(node, sp.And | sp.Or | sp.Not | sp.ITE):
            return _LOGIC[node.func](*parts)
        if isinstance(node, Relational):
            return _RELATIONS[node.rel_op](*parts)
        return reduce(_FOLDS[node.func], parts) if node.func in _FOLDS else _FUNCTIONS[node.func](*parts)


class Samples:
    """`at` has the model's own parameters, and `nearby` slightly different ones, to tell a law from a coincidence."""

    def __init__(self, model: Model) -> None:
        self.variables = [sp.Symbol(name) for name in model.sides]
        self.animals = [x for x in self.variables if x.name not in model.numbers]
        has_time = TIME.name not in (*model.sides, *model.values)
        self.movers = self.variables + [TIME] * has_time
        self.sides = {x: exact(model.sides[x.name]) for x in self.variables}
        self.start = {x: float(value_of(model.start[x.name], model.values)) for x in self.variables}
        random = np.random.default_rng(0)
        parameters = {sp.Symbol(name): value for name, value in model.values.items()} | {TURNOVER: 0.0}
        states = {x: self._spread(x, random) for x in self.variables}
        if has_time:
            states[TIME] = random.integers(0, 100, _COUNT) + (not model.discrete) * random.uniform(0, 1, _COUNT)
        self._without: dict[sp.Symbol, tuple[Values, Values]] = {}
        self.at = Values(parameters | states)
        for x in (x for x in self.variables if x not in self.animals and self._can_be_negative(x)):
            states[x] = states[x] * random.choice([-1, 1], _COUNT)
        self._without.clear()
        self.at = Values(parameters | states)
        moved = {x: (value or 0.01) * random.uniform(0.97, 0.99) for x, value in parameters.items()}
        self.nearby = Values(moved | states)

    def _spread(self, x: sp.Symbol, random: np.random.Generator) -> Column:
        typical = abs(self.start[x]) or max(map(abs, self.start.values())) or 1.0
        powers = random.normal(0, 0.5, NEAR), random.normal(0, 2, NEAR), random.uniform(-8, 8, _COUNT - 2 * NEAR)
        return typical * 10 ** np.concatenate(powers)

    def _can_be_negative(self, x: sp.Symbol) -> bool:
        return self.start[x] < 0 or bool(
            (self.without(self.sides[x], x) < 0).any() or (self.at(self.sides[x]) < 0).all()
        )

    def moves(self, expression: sp.Expr) -> bool:
        """Whether it reads a variable or the time."""
        return not expression.free_symbols.isdisjoint(self.movers)

    def number(self, constant: sp.Expr) -> float:
        return float(self.at(constant)[0])

    def sign(self, expression: sp.Expr) -> int:
        """0 if it can be either. One that is 0 with the model's own parameters has the sign that it takes nearby."""
        for values in (self.at, self.nearby):
            found = values(expression)
            rounding = 1e-13 * sum(np.abs(values(part)) for part in sp.Add.make_args(expression))
            if (above := (found > rounding).any()) | (below := (found < -rounding).any()):
                return int(above) - int(below)
        return 1

    def _at_and_near_zero(self, expression: sp.Expr, x: sp.Symbol) -> list[Column]:
        if x not in self._without:
            self._without[x] = Values(self.at.symbols | {x: 0.0}), Values(self.at.symbols | {x: _TRACE})
        return [values(expression) for values in self._without[x]]

    def needs(self, expression: sp.Expr, x: sp.Symbol) -> bool:
        """Whether it has no value where `x` is 0."""
        return bool((np.isfinite(self.at(expression)) & ~np.isfinite(self._at_and_near_zero(expression, x)[0])).any())

    def without(self, expression: sp.Expr, x: sp.Symbol) -> Column:
        """Its values, or its limits, where `x` is 0."""
        at_zero, near_zero = self._at_and_near_zero(expression, x)
        return np.where(np.isnan(at_zero), np.where(np.abs(near_zero) < 1e-30, 0.0, near_zero), at_zero)

    def stops_without(self, expression: sp.Expr, x: sp.Symbol) -> bool:
        """Whether it is 0 when `x` is, whatever the others are."""
        return not (np.abs(self.without(expression, x)) > 1e-13 * np.abs(self.at(expression))).any()

    def is_one_amount(self, parts: tuple[sp.Expr, ...]) -> bool:
        """Whether a sum's parts come near to cancelling and never change its sign, as in 1 - exp(-b N)."""
        for values in (self.at, self.nearby):
            columns = np.array([values(part) for part in parts])
            with np.errstate(all="ignore"):
                share = columns.sum(axis=0) / np.abs(columns).sum(axis=0)
            share = share[np.isfinite(share)]
            if not len(share) or (share.min() < -1e-13 and share.max() > 1e-13) or np.abs(share).min() > 1e-3:
                return False
        return True

    def is_zero(self, parts: list[sp.Expr]) -> bool:
        """Whether the parts add up to 0, for any parameters."""
        columns = np.array([np.append(self.at(part), self.nearby(part)) for part in [sp.S.Zero, *parts]])
        with np.errstate(all="ignore"):
            return not (np.abs(columns.sum(axis=0)) > 1e-11 * np.abs(columns).sum(axis=0)).any()
