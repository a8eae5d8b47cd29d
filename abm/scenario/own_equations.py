"""The user's own equations, from a scenario's [equations] table."""

import math
from collections.abc import Mapping

from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import Expr, Input, Number
from abm.formulas.parser import parse
from abm.scenario.scenario import naming_errors
from abm.scenario.schema import ScenarioSpec


def _read(key: str, formulas: Mapping[str, float | str], known: list[str]) -> dict[str, Expr]:
    def name_of(name: str) -> Expr:
        if name == "pi" and name not in known:
            return Number(math.pi)
        if name not in known:
            raise ScenarioError(f"'{name}' is neither a variable nor a parameter. {suggest(name, known)}")
        return Input(name)

    found = {}
    for name, text in formulas.items():
        with naming_errors(f"equations.{key}.{name}"):
            found[name] = parse(str(text).replace("^", "**"), name_of)
    return found


def stated_equations(spec: ScenarioSpec) -> dict[str, Expr]:
    """Each variable's right-hand side, in which variables, parameters and `t` are inputs. Empty if there are none."""
    table = spec.equations
    if table is None or table.paper:
        return {}
    if both := [name for name in table.variables if name in spec.parameters]:
        raise ScenarioError(f"equations.variables: '{both[0]}' is a parameter too. Give one of them another name.")
    sides = {name: (table.rates or table.next or {})[name] for name in table.variables}
    return _read("rates" if table.rates else "next", sides, [*table.variables, *spec.parameters, "t"])


def stated_start(spec: ScenarioSpec) -> dict[str, Expr]:
    """The starting values that the table gives, as formulas of the parameters."""
    return _read("start", spec.equations.start if spec.equations else {}, list(spec.parameters))
