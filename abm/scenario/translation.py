"""Translating a scenario's checked tables into compartments, life histories and channels."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from abm.channels.channel import Channel, Move
from abm.channels.compartments import FEMALE, HOLDER, MALE, RESIDENT, STATUSES, TRAITS, Compartment, Compartments
from abm.channels.plan import Plan
from abm.errors import ScenarioError
from abm.formulas.expressions import (
    ELAPSED,
    ONE,
    YEAR,
    ZERO,
    Age,
    Averaged,
    Count,
    Expr,
    Group,
    Habitat,
    Inbreeding,
    Input,
    Layer,
    MeanNearby,
    Number,
    Time,
    Variable,
    ZoneInput,
    reads,
)
from abm.inputs.studbooks import Studbook
from abm.inputs.tables import Moves
from abm.landscape import Landscape, LandscapeSpec
from abm.landscape.neighbours import zone_habitat_km2
from abm.rules.base import AnimalRule
from abm.rules.breeding import with_breeding_factors, with_first_year
from abm.rules.catastrophe import Catastrophe
from abm.rules.context import Context, Multiplier, Scope
from abm.rules.costs import translate_costs, with_cost
from abm.rules.dependent_young import with_dependent_young
from abm.rules.named_animals import add_studbook
from abm.rules.species import translate_species
from abm.rules.species_keys import Species
from abm.rules.survey import Survey
from abm.rules.variables import check_owners, meaning_of, translate_variables, with_sets
from abm.scenario.schema import ScenarioSpec
from abm.scenario.variations import translate_inputs, variations_by_zone

MAX_COMPARTMENTS = 20_000
BUILT_IN: dict[str, Expr] = {
    "year": YEAR,
    "start_year": Input("start_year"),
    "elapsed": ELAPSED,
    "age": Age(),
    "inbreeding": Inbreeding(),
    "habitat_km2": Habitat(),
}
_UNLESS_DEFINED: dict[str, Expr] = {"t": Time(), "pi": Number(math.pi)}
"""A scenario's own names win over these."""


def translate(
    spec: ScenarioSpec,
    landscape: Landscape,
    life_tables: Mapping[str, Age],
    studbooks: Mapping[str, Studbook],
    moves: dict[str, Moves],
) -> Plan:
    """`moves` are the migration rules' tables, by the rule's key."""
    plan = Plan(_compartments(spec, landscape.zones), zone_habitat_km2(landscape))
    context = Context(plan, {}, frozenset([*spec.parameters, "start_year"]), frozenset(spec.series), landscape.gridded)
    context.moves = moves
    paths = [f"rules[{number}]" for number in range(1, len(spec.rules) + 1)]
    added = [
        pair
        for rule, path in zip(spec.rules, paths, strict=True)
        for pair in rule.statuses(replace(context, path=path))
    ]
    plan.compartments = _with_statuses(plan.compartments, added)
    context.names = _names(spec, landscape, life_tables, plan.compartments)

    translate_inputs(context, spec)
    _translate_barriers(replace(context, path="landscape"), spec.landscape)
    for name, species in spec.species.items():
        own = replace(context, path=f"species.{name}")
        needs_genes = any(isinstance(x, AnimalRule) and x.needs_genes and x.species == name for x in spec.rules)
        translate_species(own, name, species, needs_genes)
        if name in studbooks:
            add_studbook(own, name, studbooks[name], spec.start_year)
    surveys = {path: rule for rule, path in zip(spec.rules, paths, strict=True) if isinstance(rule, Survey)}
    for path, survey in surveys.items():
        survey.declare(replace(context, path=path))
    translate_variables(context, spec.variables, {survey.label for survey in surveys.values()})
    running_costs = translate_costs(replace(context, path="costs"), spec.costs)
    rules = [(rule, rule.enter(replace(context, path=path))) for rule, path in zip(spec.rules, paths, strict=True)]
    context.capacity_factors += [
        Multiplier(own.path, *pair) for rule, own in rules for pair in rule.capacity_factors(own)
    ]
    context.breeding_factors += [
        Multiplier(own.path, *pair) for rule, own in rules for pair in rule.breeding_factors(own)
    ]
    grounds = [pair for rule, own in rules for pair in rule.open_ground(own)]
    # Crowding sees only the mean capacity round an animal, which need not be 0 where its own ground is lost.
    context.breeding_factors += [Multiplier("", who, Averaged(one, ONE)) for who, one in grounds if reads(one, Layer)]
    context.breeding_ages += [pair for rule, own in rules for pair in rule.breeding_ages(own)]
    plan.modifies |= {
        factor.key: plan.modifies.get(factor.key, set())
        for factor in context.capacity_factors + context.breeding_factors
    }
    channels = [
        channel for rule, own in rules for channel in with_cost(own, rule, with_sets(own, rule, rule.channels(own)))
    ]
    channels = [part for channel in channels for part in with_breeding_factors(context, channel)]
    channels = list(with_first_year(context, list(with_dependent_young(plan, channels))))
    _check_pairs(plan, channels)
    check_owners(plan, channels)
    plan.modifies.pop("", None)
    plan.channels = [channel for channel in running_costs + plan.channels + channels if channel.rate != ZERO]
    plan.open_ground = _open_ground(plan, grounds)
    return plan


def _open_ground(plan: Plan, grounds: list[tuple[Group, Expr]]) -> dict[int, Expr]:
    """Ground that is lost only as whole zones matters only to animals that can walk into another zone."""
    effects = (effect for channel in plan.channels for effect in channel.effects)
    crosses = any(isinstance(effect, Move) and effect.cross_zones for effect in effects)
    found: dict[int, Expr] = {}
    for who, is_open in grounds:
        if is_open != ONE and (crosses or reads(is_open, Layer, MeanNearby)):
            found |= {index: found.get(index, ONE) * is_open for index in who}
    return found


def _compartments(spec: ScenarioSpec, zones: tuple[str, ...]) -> Compartments:
    result: list[Compartment] = []
    for name, species in spec.species.items():
        _check_words(name, species, zones)
        stages, sexes = [stage.name for stage in species.stages] or [""], (FEMALE, MALE) if species.sexes else ("",)
        axes = [[(axis, value.name) for value in values] for axis, values in species.states.items()]
        if (size := len(result) + math.prod(map(len, [zones, stages, sexes, *axes]))) > MAX_COMPARTMENTS:
            key, parts = (f"species.{name}.states", "states, stages") if axes else ("species", "stages")
            raise ScenarioError(
                f"{key}: {parts}, sexes and zones make {size:,} kinds of animal; the limit is {MAX_COMPARTMENTS:,}."
                + " A variable of each animal can take the place of a state, at no such cost." * bool(axes)
            )
        kinds = product(zones, stages, sexes, product(*axes))
        result += [Compartment(name, zone, stage, sex, RESIDENT, states) for zone, stage, sex, states in kinds]
    return Compartments(result)


def _check_words(name: str, species: Species, zones: tuple[str, ...]) -> None:
    """A word in a group such as "rhino.adult.ill" must have one meaning."""
    words = [*(stage.name for stage in species.stages), *zones, FEMALE, MALE, *STATUSES]
    if twice := [word for word in words if words.count(word) > 1]:
        raise ScenarioError(f"species.{name}: '{twice[0]}' names two stages, zones, sexes or statuses. Rename one.")
    for axis, values in species.states.items():
        key, taken = f"species.{name}.states.{axis}", set(words)
        if axis in ("species", *TRAITS):
            raise ScenarioError(f"{key}: every animal has a {axis} already. Choose another name.")
        for value in values:
            if value.name in taken:
                raise ScenarioError(
                    f"{key}: '{value.name}' also names another state, or a stage, zone, sex or status, so "
                    f"{name}.{value.name} would have two meanings. Rename one."
                )
            taken.add(value.name)
        words = list(taken)


def _with_statuses(compartments: Compartments, added: list[tuple[Group, tuple[str, ...]]]) -> Compartments:
    result = []
    for index, one in enumerate(compartments):
        statuses = {status for group, new in added if index in group for status in new}
        statuses |= set() if HOLDER in statuses else {RESIDENT}
        result += [one._replace(status=status) for status in STATUSES if status in statuses]
    return Compartments(result)


def _names(
    spec: ScenarioSpec, landscape: Landscape, life_tables: Mapping[str, Age], compartments: Compartments
) -> dict[str, Expr]:
    own_layers = spec.landscape.layers if spec.landscape else {}
    columns = dict.fromkeys(name.partition(".")[0] for name in spec.parameters if "." in name)
    catastrophes = [rule for rule in spec.rules if isinstance(rule, Catastrophe)]
    surveys = dict.fromkeys(rule.label for rule in spec.rules if isinstance(rule, Survey))
    by_zone = variations_by_zone(spec, columns)
    definitions: list[tuple[str, str, Expr]] = [
        *(("a built-in name", name, value) for name, value in BUILT_IN.items()),
        *(("a parameter", name, Input(name)) for name in spec.parameters if "." not in name),
        *(("a column of the sites", name, ZoneInput(name)) for name in columns),
        *(("a species", name, Count(compartments.where(species=name))) for name in spec.species),
        *(("a series", name, life_tables.get(name) or Input(name)) for name in spec.series),
        *(("a variation", name, (ZoneInput if name in by_zone else Input)(name)) for name in spec.environment),
        *(("a catastrophe", one.label, (ZoneInput if one.each_zone else Input)(one.label)) for one in catastrophes),
        *(("a survey", name, Variable(name, None)) for name in surveys),
        *(("a map layer", name, Layer(name)) for name in own_layers),
        *(("a variable", name, meaning_of(name, one, list(spec.species))) for name, one in spec.variables.items()),
    ]
    meanings: dict[str, str] = {}
    for meaning, name, _ in definitions:
        if meanings.get(name) == meaning:
            raise ScenarioError(f"rules: two catastrophes are called '{name}'. Give each a `name` of its own.")
        if name in meanings:
            cure = ' For a column, write sites = { file = "...", columns = { NEW = "HEADING" } }.' * (name in columns)
            raise ScenarioError(
                f"'{name}' is both {meanings[name]} and {meaning}. Give one of them another name.{cure}"
            )
        meanings[name] = meaning
    layers: dict[str, Expr] = {name: Layer(name) for name in landscape.layers if landscape.gridded}
    return _UNLESS_DEFINED | layers | {name: value for _, name, value in definitions}


def _check_pairs(plan: Plan, channels: list[Channel]) -> None:
    pairs: dict[str, bool] = {}
    for channel in channels:
        if channel.birth and channel.birth.max_mates is not None:
            species = plan.compartments[channel.who[0]].species
            if pairs.setdefault(species, channel.birth.pairs) != channel.birth.pairs:
                raise ScenarioError(f"{channel.key}.pairs: this must be the same in every rule that brings {species}.")


def _translate_barriers(context: Context, landscape: LandscapeSpec | None) -> None:
    if landscape:
        given = {f"barriers.{name}.crossing": one.crossing for name, one in landscape.barriers.items()}
        given |= {} if landscape.gap_crossing is None else {"gap_crossing": landscape.gap_crossing}
        context.plan.crossings = [context.formula(key, value, Scope.FIXED, "chance") for key, value in given.items()]
