"""Variables: the numbers that a run keeps for the park, for each zone or for each animal, and how rules set them."""

from collections.abc import Mapping
from dataclasses import replace

from abm.channels.channel import Arrive, Assignment, Channel, every_formula
from abm.channels.plan import AnimalVariable, ParkVariable, Plan
from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import Expr, Trait, Variable, leaves, rewrite
from abm.inputs.spec import Spec
from abm.inputs.value_types import Formula
from abm.rules.base import Rule
from abm.rules.context import Context, Scope

_OF_A_NEW_ANIMAL = (Scope.ANIMAL | Scope.RANDOM) & ~Scope.NEIGHBOURS


class VariableSpec(Spec):
    """A number that each run keeps. Formulas read it by name, and any rule can `set` it."""

    of: str = "park"
    """Whose it is: "park"; "zone", for one in each zone; or a species, for one in each of its animals."""
    initial: Formula = 0.0
    """Its value at the start, and in an animal that is brought in. It may draw `normal(mean, sd)` or
    `uniform(low, high)`, and may read the variables above it."""
    at_birth: Formula | None = None
    """An animal's value when it is born. It may read `dam.NAME` and `sire.NAME`. Default: `initial`."""
    rate: Formula | None = None
    """For the park or a zone: its rate of change a year. In a zone's, `here(rhino)` is that zone's count."""
    about: str = ""
    """What it is and its unit, for charts."""


def meaning_of(name: str, spec: VariableSpec, species: list[str]) -> Expr:
    """What a variable's name stands for in formulas."""
    if not name.isidentifier():
        raise ScenarioError(f"variables.{name}: a formula cannot read this name. Use letters, digits and _ alone.")
    if spec.of in species:
        return Trait(name)
    if spec.of not in ("park", "zone"):
        cure = suggest(spec.of, ["park", "zone", *species])
        raise ScenarioError(f"variables.{name}.of: '{spec.of}' is not the park, a zone or a species. {cure}")
    return Variable(name, "" if spec.of == "park" else None)


def translate_variables(context: Context, specs: Mapping[str, VariableSpec], known: set[str]) -> None:
    """The park's and the zones' come first, since a run gives them their values before it gives any animal its own.
    `known` names those that the plan has already."""
    for name in sorted(specs, key=lambda name: isinstance(context.names[name], Trait)):
        own = replace(context, path=f"variables.{name}")
        if isinstance(context.names[name], Trait):
            _add_trait(own, name, specs[name], known)
        else:
            _add_park_variable(own, name, specs[name], known)
        known.add(name)
    for name, trait in context.plan.traits.items():
        _check_owner(context.plan, f"variables.{name}", [trait.initial, trait.at_birth], trait.species)


def _first_value(context: Context, key: str, value: float | str, scope: Scope, known: set[str]) -> Expr:
    formula = context.formula(key, value, scope, "finite")
    for leaf in leaves(formula):
        if isinstance(leaf, Variable | Trait) and leaf.name not in known and not getattr(leaf, "of", ""):
            cure = f"Write dam.{leaf.name} for the mother's, or move" if key == "at_birth" else "Move"
            raise context.error(key, f"{leaf.name} has no value yet. {cure} that variable above this one.")
    return formula


def _add_trait(context: Context, name: str, spec: VariableSpec, known: set[str]) -> None:
    if spec.rate is not None:
        raise context.error("rate", "only the park's or a zone's variable has one. Change an animal's with `set`.")
    initial = at_birth = _first_value(context, "initial", spec.initial, _OF_A_NEW_ANIMAL, known)
    if spec.at_birth is not None:
        at_birth = _first_value(context, "at_birth", spec.at_birth, _OF_A_NEW_ANIMAL | Scope.PARENTS, known)
    context.plan.traits[name] = AnimalVariable(spec.of, initial, at_birth)


def _add_park_variable(context: Context, name: str, spec: VariableSpec, known: set[str]) -> None:
    if spec.at_birth is not None:
        raise context.error("at_birth", "only an animal's variable has one. Name its species in `of`.")
    for zone in context.plan.zone_km2 if spec.of == "zone" else [""]:
        own = replace(context, zone=zone or None)
        initial = _first_value(own, "initial", spec.initial, Scope.PARK | Scope.RANDOM, known)
        rate = None if spec.rate is None else own.formula("rate", spec.rate, Scope.PARK, "finite")
        context.plan.variables[Variable(name, zone)] = ParkVariable(initial, rate)


def _check_owner(plan: Plan, key: str, formulas: list[Expr], species: str | None) -> None:
    for leaf in (leaf for formula in formulas for leaf in leaves(formula) if isinstance(leaf, Trait)):
        if (owner := plan.traits[leaf.name].species) != species:
            whose = f"this is about {species}" if species else "this rule has no `species`"
            raise ScenarioError(f"{key}: {leaf.name} is a variable of each {owner}, and {whose}.")


def check_owners(plan: Plan, channels: list[Channel]) -> None:
    """An animal's variable can be read only by a rule whose subject has it."""
    for channel in channels if plan.traits else ():
        species = plan.compartments[channel.who[0]].species if channel.who else None
        _check_owner(plan, channel.key, every_formula(channel), species)


def with_sets(context: Context, rule: Rule, channels: list[Channel]) -> list[Channel]:
    """A rule's channels, with its `set` on those that are its acts."""
    if rule.set and not any(map(rule.is_act, channels)):
        raise context.error("set", "this rule has no events of its own. Set the variable in a transition rule.")
    return [
        replace(channel, sets=_assignments(context, rule, channel)) if rule.set and rule.is_act(channel) else channel
        for channel in channels
    ]


def _assignments(context: Context, rule: Rule, channel: Channel) -> tuple[Assignment, ...]:
    compartments, found = context.plan.compartments, []
    context = replace(context, zone=channel.zone) if channel.zone and not channel.who else context
    arrivals = [one.options for one in channel.effects if isinstance(one, Arrive)]
    animals = channel.who or (arrivals[0] if len(arrivals) == 1 and arrivals[0] and channel.management else ())
    scope = (Scope.ANIMAL if channel.who else Scope.PARK) | Scope.RANDOM
    for name, value in rule.set.items():
        key, target = f"set.{name}", _target(context, name)
        if str(value).lstrip().startswith("+"):
            context.warn(key, f'replaces the value, and does not add to it. To add, write "{name} {value}".')
        _check_owner(
            context.plan, f"{context.path}.{key}", [target], compartments[animals[0]].species if animals else None
        )
        if isinstance(target, Variable) and target.zone is None and not channel.who:
            for zone in _zones_of(context, rule, key, animals):
                own = replace(context, zone=zone)
                found.append(Assignment(Variable(name, zone), own.formula(key, value, scope, "finite")))
        else:
            found.append(Assignment(rewrite(target, context.in_zone), context.formula(key, value, scope, "finite")))
    return tuple(found)


def _target(context: Context, name: str) -> Expr:
    """A variable; or one zone's, written as "effort.west"."""
    variables = [known for known, meaning in context.names.items() if isinstance(meaning, Variable | Trait)]
    first, _, zone = name.partition(".")
    if first not in variables:
        cure = suggest(first, variables) if variables else f"Declare it in a table [variables.{first}]."
        raise context.error("set", f"there is no variable '{first}'. {cure}")
    if zone and context.names[first] != Variable(first, None):
        raise context.error("set", f"'{name}' names a zone, and {first} is not a variable of the zones.")
    return Variable(first, context.choice("set", zone, "zone")) if zone else context.names[first]


def _zones_of(context: Context, rule: Rule, key: str, arrivals: tuple[int, ...]) -> list[str]:
    """Where a rule that has no subject sets a zone's variable: where its animals arrive, or in each of its zones."""
    if context.zone:
        return [context.zone]
    if not arrivals:
        return [context.choice("zone", zone, "zone") for zone in getattr(rule, "zone", None) or context.plan.zone_km2]
    zones = list(dict.fromkeys(context.plan.compartments[index].zone for index in arrivals))
    if len(zones) > 1:
        raise context.error(key, "the animals arrive in several zones. Name one in `who`, with a rule for each.")
    return zones
