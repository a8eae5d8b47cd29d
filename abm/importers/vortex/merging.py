"""Several populations as one scenario. A number that differs among them becomes a column of the sites, so that they
share every rule that has the same form."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from abm.importers.draft import COMMENT
from abm.importers.vortex.project_parts import Rule

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_WORDS = {COMMENT, "kind", "species", "sex", "zone", "to", "rates", "about", "source", "distribution", "who", "mates"}
_ORDER = ["catastrophe", "birth", "death", "migration", "poaching", "translocation", "supplementation", "crowding"]
_ORDER += ["transition"]
_WITH_NO_ZONE = ("at", "every_years", "until_year", "breeding_males")
"""Keys that cannot read a column."""


@dataclass
class Part:
    """What one population needs."""

    zone: str
    parameters: dict[str, dict[str, Any]]
    environment: dict[str, dict[str, Any]]
    variables: dict[str, dict[str, Any]]
    rules: list[Rule]

    def definitions(self) -> dict[str, object]:
        """All that has a name, and is no parameter."""
        catastrophes = {str(rule["name"]): rule for rule in self.rules if rule["kind"] == "catastrophe"}
        return {**self.environment, **self.variables, **catastrophes}

    def rename(self, old: str, new: str) -> None:
        def change(name: str) -> str:
            return new if name == old else name

        self.environment, self.variables = (
            {change(name): _renamed(keys, change) for name, keys in table.items()}
            for table in (self.environment, self.variables)
        )
        self.rules = [_renamed(rule, change) for rule in self.rules]


@dataclass
class Merged:
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    columns: dict[str, list[float]] = field(default_factory=dict)
    """A population that does not use a column has 0 in it."""
    meanings: dict[str, str] = field(default_factory=dict)
    environment: dict[str, dict[str, Any]] = field(default_factory=dict)
    variables: dict[str, dict[str, Any]] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)


def _renamed(keys: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    def formula(value: object) -> object:
        if isinstance(value, dict):
            return {change(name): formula(one) for name, one in value.items()}
        return _NAME.sub(lambda found: change(found[0]), value) if isinstance(value, str) else value

    return {key: value if key in _WORDS else formula(value) for key, value in keys.items()}


def _name_cells(part: Part, columns: dict[str, list[float]]) -> None:
    def cell(name: str) -> str:
        return f"{name}.{part.zone}" if name in columns else name

    for rule in part.rules:
        keys = ("frequency",) if rule["kind"] == "catastrophe" and "each_zone" not in rule else _WITH_NO_ZONE
        rule |= _renamed({key: rule[key] for key in keys if key in rule}, cell)


def _part_namesakes(parts: list[Part]) -> bool:
    """Rename the first thing that has one name and several definitions. It is false if there is none."""
    definitions = [part.definitions() for part in parts]
    for name in dict.fromkeys(name for own in definitions for name in own):
        owners = [(part, own[name]) for part, own in zip(parts, definitions, strict=True) if name in own]
        if odd := [(part, one) for part, one in owners if one != owners[0][1]]:
            for part in (part for part, one in odd if one == odd[0][1]):
                part.rename(name, f"{name}_{odd[0][0].zone}")
            return True
    return False


def _placed(rule: Rule, zones: list[str], everywhere: bool) -> Rule:
    if rule["kind"] == "catastrophe":
        return rule
    if "to_each" in rule:
        return rule | {"to_each": zones}
    if everywhere:
        return rule
    if rule["kind"] == "supplementation":
        return rule | {"who": ".".join([str(rule["who"]), *zones])}
    return {COMMENT: rule[COMMENT], "kind": rule["kind"], "zone": zones} | rule


def merge(parts: list[Part], columns: frozenset[str]) -> Merged:
    merged = Merged()
    for name, one in {name: one for part in parts for name, one in part.parameters.items()}.items():
        values = {part.parameters[name].get("value") for part in parts if name in part.parameters}
        if len(values) == 1 and (name not in columns or len(parts) == 1):
            merged.parameters[name] = one
        else:
            merged.columns[name] = [part.parameters.get(name, {}).get("value", 0.0) for part in parts]
            merged.meanings[name] = one["about"]
    for part in parts:
        _name_cells(part, merged.columns)
    while _part_namesakes(parts):
        pass
    zones_of: dict[str, list[str]] = {}
    rules: list[Rule] = []
    for part in parts:
        merged.environment |= part.environment
        merged.variables |= part.variables
        for rule in part.rules:
            rules += [rule] * (repr(rule) not in zones_of)
            zones_of.setdefault(repr(rule), []).append(part.zone)
    for rule in sorted(rules, key=lambda rule: _ORDER.index(str(rule["kind"]))):
        zones = list(dict.fromkeys(zones_of[repr(rule)]))
        merged.rules.append(_placed(rule, zones, len(zones) == len(parts)))
    return merged
