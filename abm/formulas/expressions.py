"""Formulas as trees of operations. The engines and the equations read these trees, and never a user's text."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.formulas.approximations import Approximation

Group = tuple[int, ...]
"""Compartments, by index."""

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": lambda a, b: np.divide(a, b + np.equal(a, 0) * np.equal(b, 0)),  # So 0 / 0 is 0.
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "below": lambda a, b: np.less(a, b) * 1.0,
    "at_most": lambda a, b: np.less_equal(a, b) * 1.0,
    "gate": lambda switch, value: np.where(np.greater(switch, 0), value, 0.0),
    "saturate": lambda x, handling: np.divide(x, 1 + x * handling),
    "square": np.square,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "sin": np.sin,
    "crowding": lambda load: load,  # Marks a species' crowding of itself, which the life table leaves out.
}


@dataclass(frozen=True)
class Expr:
    def __add__(self, other: "Expr | float") -> "Expr":
        return call("add", self, other)

    def __radd__(self, other: float) -> "Expr":
        return call("add", other, self)

    def __sub__(self, other: "Expr | float") -> "Expr":
        return call("subtract", self, other)

    def __rsub__(self, other: float) -> "Expr":
        return call("subtract", other, self)

    def __mul__(self, other: "Expr | float") -> "Expr":
        return call("multiply", self, other)

    def __rmul__(self, other: float) -> "Expr":
        return call("multiply", other, self)

    def __truediv__(self, other: "Expr | float") -> "Expr":
        return call("divide", self, other)

    def __rtruediv__(self, other: float) -> "Expr":
        return call("divide", other, self)


@dataclass(frozen=True)
class Number(Expr):
    value: float


@dataclass(frozen=True)
class Input(Expr):
    """Known before a replicate starts, and constant within a year: a parameter, series or environmental draw."""

    name: str


@dataclass(frozen=True)
class ZoneInput(Expr):
    """An input of which each zone has its own, read in the subject's: a column of the sites, or a zone's weather."""

    name: str

    def of(self, zone: str) -> Input:
        return Input(f"{self.name}.{zone}")


@dataclass(frozen=True)
class Count(Expr):
    """The number of animals in a group."""

    group: Group


@dataclass(frozen=True)
class Near(Expr):
    """The *other* animals of a group within `radius` km of the subject, scaled up to the whole of its zone.

    Each counts for the `exposure` of the cell where it lives. A radius of 0 means the whole zone.
    With `only_limits`, the rate that it is part of has the same upper bound however many there are.
    """

    group: Group
    radius: Expr = Number(0.0)
    exposure: Expr = Number(1.0)
    only_limits: bool = False


@dataclass(frozen=True)
class Layer(Expr):
    """A map layer's value at the subject's cell."""

    name: str


@dataclass(frozen=True)
class MeanNearby(Expr):
    """The mean of a formula of place and year, over the habitat within `radius` km of the subject.

    A radius of 0 means the whole zone. With `inverse` it is 1 over that mean, and 0 where the mean is 0.
    """

    value: Expr
    radius: Expr
    inverse: bool = False


@dataclass(frozen=True)
class Age(Expr):
    """The subject's age in years or, given a `table`, the entry for its age class. The classes begin at `starts`."""

    table: tuple[float, ...] = ()
    starts: tuple[float, ...] = ()


@dataclass(frozen=True)
class Inbreeding(Expr):
    """The subject's inbreeding coefficient."""


@dataclass(frozen=True)
class Rested(Expr):
    """1 unless the subject is resting after a litter."""


@dataclass(frozen=True)
class Dependent(Expr):
    """1 while the subject depends on its mother."""


@dataclass(frozen=True)
class Named(Expr):
    """1 if the subject is one of these animals of a studbook, by their places in the plan's `named`."""

    places: tuple[int, ...]


@dataclass(frozen=True)
class Habitat(Expr):
    """The habitat of the subject's zone, in km2 of average quality."""


@dataclass(frozen=True)
class Here(Expr):
    """The animals of a group that are in the subject's zone, the subject included."""

    group: Group


@dataclass(frozen=True)
class Time(Expr):
    """The years since the start, with their fraction. A rule that has `dates` reads it only at their times of year."""

    dates: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Variable(Expr):
    """A number that a run keeps. `zone` is empty for the park's, and None for that of the subject's zone."""

    name: str
    zone: str | None = ""


@dataclass(frozen=True)
class Trait(Expr):
    """An animal's own variable: the subject's or, as it is born, its "dam"'s or its "sire"'s."""

    name: str
    of: str = ""


@dataclass(frozen=True)
class Draw(Expr):
    """A fresh random number each time: standard "normal", or "uniform" from 0 to 1. `key` tells it from others."""

    distribution: str
    key: str


@dataclass(frozen=True)
class Call(Expr):
    operation: str
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class Averaged(Expr):
    """A formula with two forms: `exact` for the engines, and `mean` for the mean-field equations.

    `neglects` is the approximation that the second form makes.
    """

    exact: Expr
    mean: Expr
    neglects: Approximation | None = None


ZERO, ONE = Number(0.0), Number(1.0)
YEAR = Input("year")
ELAPSED = Call("subtract", (YEAR, Input("start_year")))
ITSELF = Averaged(ONE, Number(1e-9))
"""The subject, for a formula that must count it with its neighbours. Equations need only stay clear of 0 / 0."""
AGE_ROUNDING = 1e-9
"""Ages this close are the same age."""
NEWBORN = Call("below", (Age(), Number(AGE_ROUNDING)))
"""1 for an animal born at this very instant."""


def call(operation: str, *operands: Expr | float) -> Expr:
    """Apply an operation, working out literals and dropping the trivial (x + 0, x * 1)."""
    arguments = tuple(item if isinstance(item, Expr) else Number(float(item)) for item in operands)
    literals = [item.value for item in arguments if isinstance(item, Number)]
    if len(literals) == len(arguments):
        with np.errstate(all="ignore"):
            return Number(float(OPERATIONS[operation](*literals)))
    first, last = arguments[0], arguments[-1]
    if operation in ("multiply", "gate") and ZERO in arguments:
        return ZERO
    if operation in ("divide", "saturate") and first == ZERO:
        return ZERO
    if operation == "gate" and isinstance(first, Call) and first.operation == "gate":
        return call("gate", first.arguments[0], call("gate", first.arguments[1], last))
    if operation == "gate" and isinstance(first, Number):
        return last if first.value > 0 else ZERO
    if (operation, first) in (("add", ZERO), ("multiply", ONE)):
        return last
    if last == (ZERO if operation in ("add", "subtract", "saturate") else ONE) and operation in _RIGHT_IDENTITY:
        return first
    if (operation, last) == ("power", Number(2.0)):
        return Call("square", (first,))
    return Call(operation, arguments)


_RIGHT_IDENTITY = ("add", "subtract", "saturate", "multiply", "divide", "power")


def total(terms: Iterable[Expr]) -> Expr:
    """A long sum is added in halves, so that its tree stays shallow."""
    listed = list(terms)
    half = len(listed) // 2
    return total(listed[:half]) + total(listed[half:]) if half > 2 else sum(listed, ZERO)


def leaves(expression: Expr) -> Iterator[Expr]:
    """The variables and numbers at the tips of a formula, as an engine evaluates it."""
    waiting = [expression]
    while waiting:
        if isinstance(node := waiting.pop(), Call):
            waiting += node.arguments[::-1]
        elif isinstance(node, Averaged):
            waiting.append(node.exact)
        else:
            yield node


def made_of(expression: Expr, *kinds: type) -> bool:
    """Whether every leaf is a literal or one of `kinds`."""
    return all(isinstance(leaf, (Number, *kinds)) for leaf in leaves(expression))


def reads(expression: Expr, *kinds: type) -> bool:
    """Whether any leaf is one of `kinds`."""
    return any(isinstance(leaf, kinds) for leaf in leaves(expression))


def keeps_means(operation: str, steady: list[bool]) -> bool:
    """Whether an operation's mean is that operation on its arguments' means, if those that are `steady` do not vary."""
    linear = {"add": True, "subtract": True, "multiply": any(steady), "divide": steady[-1], "gate": steady[0]}
    return linear.get(operation, False)


def increment(value: Expr, variable: Expr) -> Expr | None:
    """What a variable's new value adds to it, if it is the old one plus or minus other terms; or else None."""
    if value == variable:
        return ZERO
    if isinstance(value, Call) and value.operation in ("add", "subtract"):
        first, second = value.arguments
        if (rest := increment(first, variable)) is not None:
            return call(value.operation, rest, second)
        if value.operation == "add" and (rest := increment(second, variable)) is not None:
            return first + rest
    return None


def factors(expression: Expr) -> list[Expr]:
    """The formulas whose product this is."""
    if isinstance(expression, Call) and expression.operation == "multiply":
        return [factor for argument in expression.arguments for factor in factors(argument)]
    return [expression]


def product(parts: Iterable[Expr]) -> Expr:
    return math.prod(parts, start=ONE)


def rewrite(expression: Expr, replace: Callable[[Expr], Expr | None]) -> Expr:
    """A copy of a formula in which each part is replaced by what `replace` returns for it, if that is not None."""
    if (replacement := replace(expression)) is not None:
        return replacement
    if isinstance(expression, Call):
        return call(expression.operation, *(rewrite(argument, replace) for argument in expression.arguments))
    return expression


def rewriter(replace: Callable[[Expr], Expr | None]) -> Callable[[Expr], Expr]:
    """As `rewrite`, for many formulas that share large parts. Each part is rewritten once, and the copies share it."""
    done: dict[int, tuple[Expr, Expr]] = {}  # The original is kept too, so that its identity stays its own.

    def rewritten(node: Expr) -> Expr:
        if id(node) not in done:
            if (new := replace(node)) is None:
                new = call(node.operation, *map(rewritten, node.arguments)) if isinstance(node, Call) else node
            done[id(node)] = node, new
        return done[id(node)][1]

    return rewritten


def distinct_leaves(formulas: Iterable[Expr]) -> set[Expr]:
    """The `leaves` of many formulas that share large parts."""
    waiting, seen = list(formulas), dict[int, Expr]()
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen[id(node)] = node
            waiting += node.arguments if isinstance(node, Call) else [node.exact] if isinstance(node, Averaged) else []
    return {node for node in seen.values() if not isinstance(node, Call | Averaged)}


def as_limit(expression: Expr) -> Expr:
    """For a factor from 0 to 1 that depends on neighbours."""
    return rewrite(expression, lambda x: Near(x.group, x.radius, x.exposure, True) if isinstance(x, Near) else None)


def evaluate(expression: Expr, leaf_value: Callable[[Any], Any]) -> Any:
    """The value of a formula, on numbers or arrays. The caller decides what a value that is not finite means."""
    if not isinstance(expression, Call | Averaged):  # Most are a single leaf, and silencing NumPy would take longer.
        return _value(expression, leaf_value)
    with np.errstate(all="ignore"):
        return _value(expression, leaf_value)


def _value(node: Expr, leaf_value: Callable[[Any], Any]) -> Any:
    if isinstance(node, Call):
        return OPERATIONS[node.operation](*[_value(argument, leaf_value) for argument in node.arguments])
    if isinstance(node, Averaged):
        return _value(node.exact, leaf_value)
    return node.value if isinstance(node, Number) else leaf_value(node)


def at_age(leaf: Age, ages: Any) -> Any:
    """The value of an `Age` leaf at these ages."""
    return (
        np.take(leaf.table, np.searchsorted(leaf.starts, ages, side="right") - 1, mode="clip") if leaf.table else ages
    )
