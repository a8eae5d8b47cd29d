"""The user's own equations, from a scenario's [equations] table."""

from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import Expr, Input
from abm.formulas.parser import parse
from abm.scenario.scenario import naming_errors
from abm.scenario.schema import ScenarioSpec


def stated_equations(spec: ScenarioSpec) -> dict[str, Expr]:
    """Each variable's right-hand side, in which variables and parameters are both inputs. Empty if there are none."""
    table = spec.equations
    if table is None or table.paper:
        return {}
    if both := [name for name in table.variables if name in spec.parameters]:
        raise ScenarioError(f"equations.variables: '{both[0]}' is a parameter too. Give one of them another name.")

    def name_of(name: str) -> Expr:
        if name not in (known := [*table.variables, *spec.parameters]):
            raise ScenarioError(f"'{name}' is neither a variable nor a parameter. {suggest(name, known)}")
        return Input(name)

    found = {}
    for name in table.variables:
        with naming_errors(f"equations.{'rates' if table.rates else 'next'}.{name}"):
            found[name] = parse(str((table.rates or table.next or {})[name]).replace("^", "**"), name_of)
    return found
