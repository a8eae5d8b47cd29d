"""What a rule needs while it is translated into channels: parsed formulas, groups, and errors that name the key."""

import math
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from functools import partial, reduce
from typing import NamedTuple

from abm.channels.compartments import States
from abm.channels.plan import ConditionalWarning, Domain, Plan, ValueCheck
from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import (
    ONE,
    ZERO,
    Age,
    Call,
    Count,
    Draw,
    Expr,
    Group,
    Habitat,
    Here,
    Inbreeding,
    Input,
    Layer,
    Near,
    Number,
    Time,
    Trait,
    Variable,
    ZoneInput,
    call,
    leaves,
    made_of,
    reads,
    rewrite,
)
from abm.formulas.parser import parse
from abm.inputs.tables import Moves
from abm.inputs.tables.cells import spelt_as
from abm.landscape.spec import BUILT_IN_LAYERS


class Scope(Flag):
    """What a formula may depend on, besides parameters."""

    FIXED = 0
    TIME = auto()
    COUNTS = auto()
    MAP = auto()
    SUBJECT = auto()
    CHANGING = auto()
    """The time with its fraction, and the park's variables."""
    ZONE = auto()
    TRAITS = auto()
    NEIGHBOURS = auto()
    PARENTS = auto()
    RANDOM = auto()
    PARK = TIME | COUNTS | CHANGING
    GROUND = TIME | MAP | SUBJECT | CHANGING | ZONE
    PLACE = GROUND | TRAITS
    ANIMAL = PARK | PLACE | NEIGHBOURS


_NEEDS = {Input: Scope.TIME, Count: Scope.COUNTS, Near: Scope.NEIGHBOURS, Layer: Scope.MAP, Draw: Scope.RANDOM}
_NEEDS |= {Time: Scope.CHANGING, Variable: Scope.CHANGING, Trait: Scope.TRAITS, Here: Scope.COUNTS | Scope.ZONE}
_NEEDS |= {ZoneInput: Scope.ZONE}
_NEEDS |= dict.fromkeys((Age, Inbreeding, Habitat), Scope.SUBJECT)
_OFFERS = {
    Scope.TIME: "the year",
    Scope.COUNTS: "counts",
    Scope.MAP: "map layers",
    Scope.SUBJECT: "the animal's age",
    Scope.CHANGING: "t, the park's variables",
    Scope.ZONE: "the zone's own values",
    Scope.TRAITS: "the animal's variables",
}
_ADD_A_MAP = "Add a [landscape] table, with a habitat file or an area_km2."


def _needs(leaf: Expr) -> Scope:
    if isinstance(leaf, Variable) and leaf.zone is None:
        return Scope.ZONE
    return Scope.PARENTS if isinstance(leaf, Trait) and leaf.of else _NEEDS[type(leaf)]


def _cure(key: str, leaf: Expr) -> str:
    """For a formula that reads this where it cannot."""
    in_each = " To work it out in each zone, set each_zone = true." * (key in ("number", "frequency"))
    if isinstance(leaf, ZoneInput) or (isinstance(leaf, Variable) and leaf.zone is None):
        return f" Each zone has its own {leaf.name}: name one, as in {leaf.name}.ZONE.{in_each}"
    if isinstance(leaf, Here):
        return in_each
    if isinstance(leaf, Trait):
        return f" Only `at_birth` can read the {leaf.of}." if leaf.of else f" Each animal has its own {leaf.name}."
    return ""


def _chances(value: Expr) -> Iterator[Expr]:
    """Each m in a log(1 - m), which is how a yearly chance becomes a hazard."""
    match value:
        case Call("log", (Call("subtract", (Number(1.0), chance)),)):
            yield chance
        case Call(operation, arguments) if operation not in ("min", "max"):
            for argument in arguments:
                yield from _chances(argument)


def _with_inputs_of(zone: str, value: Expr) -> Expr:
    return rewrite(value, lambda node: node.of(zone) if isinstance(node, ZoneInput) else None)


class Multiplier(NamedTuple):
    """A multiplier of some animals' breeding or carrying capacity, and the key of the rule that it comes from."""

    key: str
    who: Group
    value: Expr


@dataclass
class Context:
    """`path` names the TOML table being read, such as "rules[2]". `active` is 1 in the years when its rule applies."""

    plan: Plan
    names: dict[str, Expr]
    parameters: frozenset[str]
    series: frozenset[str]
    gridded: bool
    path: str = ""
    active: Expr = ONE
    radius: Expr = ZERO
    max_age: Expr | None = None
    zone: str | None = None
    """The zone that a formula is read in, if it has no animal."""
    zones: tuple[str, ...] | None = None
    """Those that the rule applies in, if not all."""
    moves: dict[str, Moves] = field(default_factory=dict)
    """The tables of moves, by the path of their rule."""
    capacity_factors: list[Multiplier] = field(default_factory=list)
    breeding_factors: list[Multiplier] = field(default_factory=list)
    breeding_ages: list[tuple[Group, Expr]] = field(default_factory=list)
    """The animals of each rule that brings young, and the age from which they breed."""

    def error(self, key: str, message: str) -> ScenarioError:
        return ScenarioError(f"{self._key(key)}: {message}")

    def _key(self, key: str) -> str:
        return ".".join(filter(None, (self.path, key)))

    def warn(self, key: str, message: str, condition: Expr = ONE) -> None:
        """Warn of a key if `condition` is above 0 anywhere, in any year when the rule applies."""
        for own in self._by_zone(condition) if made_of(condition, Input, ZoneInput, Layer) else ():
            self.plan.conditional_warnings.append(
                ConditionalWarning(f"{self._key(key)} {message}", call("gate", self.active, own))
            )

    def refuse(self, key: str, message: str, condition: Expr) -> None:
        """Refuse the values of the parameters at which `condition` is above 0."""
        for own in self._by_zone(condition):
            where = [leaf.name for leaf in leaves(own) if isinstance(leaf, Input) and own != condition]
            where = [name for name in where if "." in name]
            said = message + "".join(f" See {name}." for name in where[:1])
            self.plan.checks.append(
                ValueCheck(self._key(key), -1 * call("gate", self.active, own), "non-negative", said)
            )

    def _by_zone(self, value: Expr) -> list[Expr]:
        """A formula as it is read in each of the rule's zones, if it reads their own inputs."""
        if not reads(value, ZoneInput):
            return [value]
        return [_with_inputs_of(zone, value) for zone in self.zones or self.plan.zone_km2]

    def zones_of(self, group: Group) -> list[str]:
        return list(dict.fromkeys(self.plan.compartments[index].zone for index in group))

    def is_fixed(self, leaf: Input | ZoneInput) -> bool:
        """Whether it is a parameter or a column of the sites."""
        return (leaf if isinstance(leaf, Input) else leaf.of(next(iter(self.plan.zone_km2)))).name in self.parameters

    def scaled_by(self, group: Group, value: Expr, factors: list[Multiplier]) -> dict[Expr, Group]:
        """A group's compartments, sorted by what `value` becomes once multiplied by the factors that apply to each."""
        parts: dict[Expr, Group] = {}
        members = [(factor, set(factor.who)) for factor in factors]
        for index in group:
            applying = [factor for factor, who in members if index in who]
            own = math.prod((factor.value for factor in applying), start=value)
            parts[own] = (*parts.get(own, ()), index)
            for factor in applying if own != ZERO else ():
                self.plan.modifies.setdefault(factor.key, set()).add(self.path)
        return parts

    @contextmanager
    def naming_errors(self, key: str) -> Iterator[None]:
        try:
            yield
        except ScenarioError as error:
            raise self.error(key, str(error)) from None

    def parsed(self, key: str, value: float | str, may_draw: bool = False) -> Expr:
        """A key's value as it is written, with no checks."""
        with self.naming_errors(key):
            draws = f"{self._key(key)} {self.zone}" if may_draw else None
            return parse(value, self._name, self._near, None, draws) if isinstance(value, str) else Number(value)

    def differs_by_zone(self, key: str, value: float | str) -> bool:
        """Whether a key that has no animal reads what each zone has its own of."""
        read = leaves(self.parsed(key, value))
        return any(
            isinstance(x, ZoneInput | Here | Habitat) or (isinstance(x, Variable) and x.zone is None) for x in read
        )

    def formula(self, key: str, value: float | str, scope: Scope, domain: Domain = "non-negative") -> Expr:
        """Read a key's value, and have its domain checked whenever the parameters are known."""
        result = rewrite(self.parsed(key, value, Scope.RANDOM in scope), self.in_zone)
        for leaf in leaves(result):
            if isinstance(leaf, Number) or (isinstance(leaf, Input) and leaf.name in self.parameters):
                continue
            if _needs(leaf) not in scope:
                offered = ", ".join(["parameters", *(words for part, words in _OFFERS.items() if part in scope)])
                raise self.error(
                    key, f"'{value}' depends on more than this key can: only on {offered}.{_cure(key, leaf)}"
                )
            if isinstance(leaf, Input) and leaf.name in self.series:
                self.require(f"series.{leaf.name}", leaf, "recorded")
        for chance in list(_chances(result)):
            if isinstance(chance, Age) and chance.table:
                result = self._with_life_table(key, result, chance)
            if isinstance(chance, Input | ZoneInput):
                self.require(f"{self.path}.{key} (the chance in it)", call("max", 0, chance), "chance")
        if domain == "chance" and isinstance(result, Age) and max(result.table, default=0) > 1:
            raise self._in_percent(key, result)
        if made_of(result, Input, ZoneInput, Layer):
            self.require(f"{self.path}.{key}", result, domain)
        elif made_of(result, Input, Count) and domain != "finite":
            self.plan.start_checks.append(ValueCheck(f"{self.path}.{key}", call("gate", self.active, result), domain))
        return result

    def check_in_zone(self, zone: str, key: str, value: Expr, domain: Domain) -> None:
        """Have a value checked as one zone reads it, if that can be done before the run."""
        if made_of(value, Input, ZoneInput):
            self.require(self._key(key), _with_inputs_of(zone, value), domain)

    def on_dates(self, dates: tuple[Expr, ...]) -> "Context":
        """For a rule that reads the time only at the times of year of these dates."""
        return replace(self, names=self.names | {"t": Time(dates)}) if self.names.get("t") == Time() else self

    def in_zone(self, node: Expr) -> Expr | None:
        """What a leaf stands for if the zone is known: because the formula is one zone's, or there is only one."""
        zones = self.plan.zone_km2
        zone = self.zone or (next(iter(zones)) if len(zones) == 1 else None)
        if zone and isinstance(node, ZoneInput):
            return node.of(zone)
        if zone and isinstance(node, Variable) and node.zone is None:
            return Variable(node.name, zone)
        if zone and (isinstance(node, Here) or (self.zone and isinstance(node, Near))):
            group = self.plan.compartments.where(node.group, zone=zone)
            return Count(group) if group else ZERO
        return Number(zones[self.zone]) if self.zone and isinstance(node, Habitat) else None

    def _in_percent(self, key: str, chances: Age) -> ScenarioError:
        return self.error(
            key,
            f"the life table has a chance of {max(chances.table):g}. For percentages, give the series percent = true.",
        )

    def _with_life_table(self, key: str, formula: Expr, chances: Age) -> Expr:
        """A life table usually closes with a chance of 1, which is an infinite hazard unless no animal reaches it."""
        if (highest := max(chances.table)) > 1:
            raise self._in_percent(key, chances)
        if highest < 1:
            return formula
        age = chances.starts[place := chances.table.index(1)]
        if not (isinstance(self.max_age, Number) and self.max_age.value <= age):
            raise self.error(
                key,
                f"the life table's chance of 1 at age {age:g} is an infinite hazard. Give the species max_age "
                f"= {age:g}.",
            )
        return rewrite(
            formula, lambda part: Age(chances.table[:place], chances.starts[:place]) if part == chances else None
        )

    def require(self, key: str, value: Expr, domain: Domain) -> None:
        """Check a value in the years when the rule applies."""
        fallback = ONE if domain == "positive" else ZERO
        for own in self._by_zone(value):
            self.plan.checks.append(
                ValueCheck(key, call("gate", self.active, own) + (1 - self.active) * fallback, domain)
            )

    def youngest_breeders(self, parents: Group) -> Expr:
        """The lowest age from which any rule lets these animals breed. Their mates must be as old, and no older: one
        rule for young mothers and another for old ones must not leave the old with only old mates."""
        ages = [age for group, age in self.breeding_ages if not set(group).isdisjoint(parents)]
        return ZERO if ZERO in ages else reduce(partial(call, "min"), dict.fromkeys(ages))

    def group(self, key: str, dotted: str) -> Group:
        with self.naming_errors(key):
            return self.plan.compartments.named(dotted)

    def states_in(self, key: str, group: Group) -> States:
        """The states that a group names, for animals that start in it. It can name one value of an axis at most."""
        members = [self.plan.compartments[index] for index in group]
        named = []
        for axis, _ in members[0].states:
            values = list(dict.fromkeys(one.traits[axis] for one in members))
            if 1 < len(values) < len(self.plan.compartments.values(axis, members[0].species)):
                raise self.error(key, f"an animal cannot start as both '{values[0]}' and '{values[1]}'. Name one.")
            named += [(axis, values[0])] * (len(values) == 1)
        return tuple(named)

    def starting_in(self, key: str, group: Group) -> Group:
        """The part of a group that new animals join: on an axis of states that it leaves open, the first value."""
        compartments = self.plan.compartments
        states = dict(compartments.first_states(compartments[group[0]].species)) | dict(self.states_in(key, group))
        return compartments.where(group, **states)

    def axis_of(self, key: str, state: str, species: str) -> str:
        states = self.plan.compartments.first_states(species)
        axes = {value: axis for axis, _ in states for value in self.plan.compartments.values(axis, species)}
        if state not in axes:
            cure = suggest(state, axes) if axes else f"List its states under [species.{species}.states]."
            raise self.error(key, f"'{species}' has no state '{state}'. {cure}")
        return axes[state]

    def choice(self, key: str, word: str, trait: str, species: str | None = None) -> str:
        """A species, stage, sex, status or zone that must exist."""
        known = self.plan.compartments.values(trait, species)
        word = spelt_as(word, known) if trait == "zone" else word
        if word not in known:
            owner = f"'{species}' has" if species and trait != "zone" else "there is"
            raise self.error(key, f"{owner} no {trait} '{word}'. {suggest(word, known)}")
        return word

    def near(self, group: Group, exposure: Expr = ONE) -> Near:
        return Near(group, self.radius, exposure)

    def needs_map(self, key: str) -> None:
        if not self.gridded:
            raise self.error(key, f"this needs a map. {_ADD_A_MAP}")

    def _near(self, dotted: str) -> Expr:
        return self.near(self.plan.compartments.named(dotted))

    def _dotted(self, dotted: str) -> Expr:
        """A group of animals, one zone's variable or input, or a parent's variable."""
        first, _, rest = dotted.partition(".")
        if (meaning := self.names.get(first)) in (Variable(first, None), ZoneInput(first)):
            if (zone := spelt_as(rest, self.plan.zone_km2)) not in self.plan.zone_km2:
                raise ScenarioError(f"there is no zone '{rest}'. {suggest(rest, self.plan.zone_km2)}")
            return meaning.of(zone) if isinstance(meaning, ZoneInput) else Variable(first, zone)
        if first in ("dam", "sire") and first not in self.plan.compartments.values("species"):
            traits = [name for name, meaning in self.names.items() if isinstance(meaning, Trait)]
            if rest not in traits:
                raise ScenarioError(f"'{rest}' is no variable of an animal. {suggest(rest, traits)}")
            return Trait(rest, first)
        return Count(self.plan.compartments.named(dotted))

    def _name(self, dotted: str) -> Expr:
        if "." in dotted:
            return self._dotted(dotted)
        # Python's parser normalises identifiers: the micro sign becomes a Greek mu, for one.
        names = {unicodedata.normalize("NFKC", name): value for name, value in self.names.items()}
        if dotted not in names and dotted in BUILT_IN_LAYERS:
            raise ScenarioError(f"'{dotted}' needs a map. {_ADD_A_MAP}")
        if dotted not in names:
            owner = next((one.species for one in self.plan.compartments if dotted in dict(one.states).values()), None)
            cure = f"For the number in that state, write {owner}.{dotted}." if owner else suggest(dotted, self.names)
            raise ScenarioError(f"'{dotted[:100]}' is not defined. {cure}")
        return names[dotted]
