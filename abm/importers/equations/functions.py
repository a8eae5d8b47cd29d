"""The functions that equations may call and a scenario's formulas lack, written with those that they have."""

import math
from collections.abc import Callable

from abm.formulas.expressions import Expr, call


def _exp(x: Expr) -> Expr:
    return call("exp", x)


OF_ONE: dict[str, Callable[[Expr], Expr]] = {
    "ln": lambda x: call("log", x),
    "log10": lambda x: call("log", x) / math.log(10),
    "tan": lambda x: call("sin", x) / call("sin", x + math.pi / 2),
    "sinh": lambda x: (_exp(x) - _exp(-1 * x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-1 * x)) / 2,
    "tanh": lambda x: (1 - _exp(-2 * x)) / (1 + _exp(-2 * x)),
    "heav": lambda x: call("at_most", 0, x),
    "sign": lambda x: call("below", 0, x) - call("below", x, 0),
    "ceil": lambda x: -1 * call("floor", -1 * x),
}
OF_TWO: dict[str, Callable[[Expr, Expr], Expr]] = {"mod": lambda x, y: x - y * call("floor", x / y)}
