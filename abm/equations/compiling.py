"""Formulas of counts and inputs as a Python function, for a solver that calls them many thousands of times.

The code is written from the checked trees, under names of our own, so none of a user's text reaches it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from abm.formulas.expressions import Call, Count, Expr, Input, Number, Time

OfCounts = Callable[[Sequence[float]], list[float]]
_AS_PYTHON = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{0} / {1} if {0} else 0.0",
    "power": "pow({}, {})",
    "min": "{1} if {1} < {0} else {0}",
    "max": "{1} if {1} > {0} else {0}",
    "below": "1.0 if {} < {} else 0.0",
    "at_most": "1.0 if {} <= {} else 0.0",
    "gate": "{1} if {0} > 0 else 0.0",
    "saturate": "{0} / (1 + {0} * {1})",
    "square": "{0} * {0}",
    "exp": "exp({})",
    "log": "log({})",
    "sqrt": "sqrt({})",
    "abs": "fabs({})",
    "floor": "floor({})",
    "sin": "sin({})",
}


def compiled(
    formulas: Iterable[Expr], compartments: Sequence[int], inputs: Sequence[str]
) -> Callable[[Sequence[float]], OfCounts]:
    """`compiled(...)(values)(counts)` lists the formulas' values, given those of `inputs` and `compartments` in order.
    The time, if a formula reads it, comes after the counts.

    A part that is repeated is worked out once, and one that reads no count is worked out in the first call.
    """
    places = {index: place for place, index in enumerate(compartments)}
    names: dict[str, str] = {}
    counting: set[str] = set()
    seen: dict[int, str] = {}  # By identity, since hashing a tree walks the whole of it.

    def name_of(node: Expr) -> str:
        if id(node) not in seen:
            parts = list(map(name_of, node.arguments)) if isinstance(node, Call) else []
            seen[id(node)] = names.setdefault(code_of(node, parts), f"x{len(names)}")
            if isinstance(node, Count | Time) or not counting.isdisjoint(parts):
                counting.add(seen[id(node)])
        return seen[id(node)]

    def code_of(node: Expr, parts: list[str]) -> str:
        match node:
            case Number(value):
                return repr(float(value))
            case Input(name):
                return f"values[{inputs.index(name)}]"
            case Time():
                return "counts[-1]"
            case Count(group):
                return _sum([f"counts[{places[index]}]" for index in group])
        assert isinstance(node, Call)
        return _AS_PYTHON[node.operation].format(*parts)

    results = list(map(name_of, list(formulas)))
    lines = [
        "def given(values):",
        *(f" {name} = {code}" for code, name in names.items() if name not in counting),
        " def of_counts(counts):",
        *(f"  {name} = {code}" for code, name in names.items() if name in counting),
        f"  return [{', '.join(results)}]",
        " return of_counts",
    ]
    scope: dict[str, Any] = dict(vars(math))
    exec("\n".join(lines), scope)
    return scope["given"]


def _sum(terms: list[str]) -> str:
    """Python cannot compile a very long chain of additions."""
    return " + ".join(terms) if len(terms) < 20 else f"sum(({', '.join(terms)}))"
