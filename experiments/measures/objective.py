"""The user's objective as a measure: one of the usual ones, or a formula of a run's last state."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.channels import variable_columns
from abm.errors import ScenarioError
from abm.formulas import Call, Count, Expr, Input, Trait, evaluate, leaves
from abm.scenario import naming_errors, objective_formula
from experiments.measures.definitions import COST, MEASURES, Measure
from experiments.measures.population import Observed, Population
from experiments.measures.units import ANIMALS, CHANCE, PLAIN

KEY = "objective"


class Objective(NamedTuple):
    """A measure of a species, in one zone or in the whole park."""

    text: str
    measure: Measure
    zone: str | None = None

    @property
    def is_formula(self) -> bool:
        return self.measure.key == KEY


def read_objective(scenario: Scenario, species: str, text: str | None) -> Objective | None:
    """With no `text` it is the scenario's own, if it states one."""
    if (text := scenario.spec.objective if text is None else text) is None:
        return None
    with naming_errors("objective"):
        if not isinstance(text, str):
            raise ScenarioError("give the name of a measure, or a formula, as text.")
        if (formula := objective_formula(scenario, text)) is not None:
            return Objective(text, _measure_of(text, formula))
        name, _, zone = text.strip().partition(".")
        if not MEASURES[name].applies(Population(scenario, species)):
            where = f", under [species.{species}]" * (MEASURES[name] is not COST)
            raise ScenarioError(f"{name} needs {MEASURES[name].needs}{where}.")
        return Objective(text, MEASURES[name], zone if zone and len(scenario.landscape.zones) > 1 else None)


def _is_condition(formula: Expr) -> bool:
    """Whether it can only be 0 or 1, so that its mean is a chance."""
    if not isinstance(formula, Call):
        return False
    joins = formula.operation in ("multiply", "min", "max") and all(map(_is_condition, formula.arguments))
    return joins or formula.operation in ("below", "at_most")


def _measure_of(text: str, formula: Expr) -> Measure:
    is_chance, words = _is_condition(formula), " ".join(text.split()).replace("{", "{{").replace("}", "}}")

    def value(runs: Observed) -> NDArray[Any]:
        def leaf_value(leaf: Expr) -> NDArray[Any]:
            if isinstance(leaf, Count):
                return runs.chunk.counts[:, -1, list(leaf.group)].sum(axis=1, dtype=float)
            if isinstance(leaf, Input):
                return runs.parameters[leaf.name]
            return runs.chunk.by_run["variables"][
                :, -1, list(variable_columns(runs.population.scenario.plan)).index(leaf)
            ]

        values = evaluate(formula, leaf_value)
        # An animal's variable is taken over the runs in which its species lives.
        absent = np.any([np.isnan(leaf_value(leaf)) for leaf in leaves(formula) if isinstance(leaf, Trait)], axis=0)
        if not (np.isfinite(values) | absent).all():
            raise ScenarioError(
                f"objective: '{text}' is not a finite number in some runs. It may divide by a count of 0, or take its "
                "logarithm: add 1 to the count."
            )
        return values > 0 if is_chance else values

    unit = CHANCE if is_chance else ANIMALS if isinstance(formula, Count) else PLAIN
    what = f"chance that {words}" if is_chance else f"mean {'number' if unit is ANIMALS else 'value'} of {words}"
    what += ", where the animals survive," * (not is_chance and any(isinstance(x, Trait) for x in leaves(formula)))
    return Measure(KEY, unit, True, value, f"{what[0].upper()}{what[1:]} {{at_end}}", f"the {what} {{at_end}}")
