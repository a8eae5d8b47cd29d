"""Reading an objective: the name of a measure, or a formula of a run's last state."""

from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import Count, Expr, Input, Number, Trait, Variable, made_of
from abm.formulas.parser import parse
from abm.inputs.tables.cells import spelt_as
from abm.scenario.scenario import Scenario

MEASURE_NAMES = (
    "ever_extinct",
    "extinction",
    "quasi_extinction",
    "final_number",
    "minimum_number",
    "gene_diversity",
    "years_extant",
    "cost",
)


def objective_formula(scenario: Scenario, text: str) -> Expr | None:
    """A formula of counts, variables and parameters; or None for the name of a measure, with or without a zone.
    A scenario's own names win over those of the measures."""
    own = [*scenario.species, *scenario.spec.parameters, *scenario.variables]
    name, dot, zone = text.strip().partition(".")
    if name in MEASURE_NAMES and name not in own:
        if dot and name == "cost":
            raise ScenarioError("the cost is that of the whole park. Write cost alone.")
        if dot and zone in scenario.species and zone not in scenario.landscape.zones:
            raise ScenarioError(f"'{zone}' is a species, and not a zone. Write {name}, and add --species {zone}.")
        if dot and zone not in scenario.landscape.zones:
            raise ScenarioError(f"there is no zone '{zone}'. {suggest(zone, scenario.landscape.zones)}")
        return None

    def meaning(dotted: str) -> Expr:
        if dotted in scenario.spec.parameters or (
            scenario.sites and dotted.partition(".")[0] in scenario.sites.columns
        ):
            return Input(scenario.parameters_named(dotted)[0])
        if dotted.partition(".")[0] in scenario.species:
            return Count(scenario.plan.compartments.named(dotted))
        if dotted.partition(".")[0] in scenario.variables:
            return _variable(scenario, dotted)
        if dotted.partition(".")[0] in MEASURE_NAMES:
            raise ScenarioError(
                f"the measure {dotted} can only stand alone. A formula reads a run's last counts, variables "
                "and parameters, "
                f"as in '{scenario.species[0]} >= 100'."
            )
        raise ScenarioError(
            f"'{dotted[:100]}' is no measure, species, variable or parameter. {suggest(dotted, [*MEASURE_NAMES, *own])}"
        )

    formula = parse(text, meaning)
    if made_of(formula, Number, Input):
        raise ScenarioError(f"'{text}' reads no animals, so no run can affect it. Name a measure or a species in it.")
    return formula


def _variable(scenario: Scenario, dotted: str) -> Expr:
    """An animal's variable stands for its mean over the living."""
    name, _, zone = dotted.partition(".")
    zone = spelt_as(zone, scenario.landscape.zones)
    if dotted in scenario.plan.traits:
        return Trait(name)
    own = [one for one in scenario.plan.variables if one.name == name]
    if Variable(name, zone) in own or (len(own) == 1 and not zone):
        return Variable(name, zone) if zone else own[0]
    if scenario.variables[name].of != "zone":
        raise ScenarioError(f"'{dotted[:100]}' names a zone, and {name} is not a variable of the zones.")
    raise ScenarioError(f"each zone has its own {name}. Name one of them, as in {name}.{own[0].zone}.")
