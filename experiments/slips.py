"""What a scenario may say, but is more often a slip: a wrong unit, a forgotten key, a value that nothing reads."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.equations.life_table import growth
from abm.errors import suggest
from abm.expressions import Expr, Habitat, Input, evaluate, leaves
from abm.founders import founders
from abm.halts import UNITS_HINT
from abm.inputs import fixed_inputs, times_of
from abm.pace import opening_events
from abm.rules.crowding import Crowding
from abm.rules.life import BreedingRule, Maturation
from abm.scenario.formula import parse
from abm.scenario.scenario import Scenario

_MANY_EVENTS = 1e8
"""For one replicate. A thousand of them then take hours."""
_CALENDAR = 1000
"""A year past this is taken for a date, and not for a count of years."""
_RADII = ("radius_km", "mate_radius_km")
_DISTANCES = (*_RADII, "distance_km", "dispersal_km", "search_km", "patrol_range_km")


def warnings(scenario: Scenario) -> list[str]:
    """A sentence or two on each likely slip, with its cure."""
    checks = (_encoding, _pace, _dates, _distances, _stages, _mates, _numbers, _variation, _names)
    return [warning for check in checks for warning in check(scenario)]


def _value(scenario: Scenario, formula: float | str | None, habitat_km2: float = math.nan) -> float:
    """A key's value at the central parameters. It is NaN if the key is absent, or depends on more."""
    if not isinstance(formula, str):
        return math.nan if formula is None else formula
    known = fixed_inputs(scenario) | {"habitat_km2": habitat_km2}
    tree: Expr = parse(formula, Input, Input)
    if any(isinstance(leaf, Habitat) or (isinstance(leaf, Input) and leaf.name not in known) for leaf in leaves(tree)):
        return math.nan
    return float(evaluate(tree, lambda leaf: np.float64(known[leaf.name])))


def _words(value: Any) -> set[str]:
    """The words in all the text within some nested data."""
    if isinstance(value, str):
        return set(re.findall(r"\w+", value))
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return set().union(*map(_words, parts))


def _rules(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    return ((f"rules[{number}]", rule) for number, rule in enumerate(scenario.spec.rules, 1))


def _encoding(scenario: Scenario) -> Iterator[str]:
    if not scenario.encoding.startswith("utf"):
        yield (
            f"the file is not saved as UTF-8, so its accents and other letters were guessed to be {scenario.encoding}. "
            "If a name looks wrong, save it again as UTF-8."
        )


def _pace(scenario: Scenario) -> Iterator[str]:
    if (events := opening_events(scenario) * scenario.years) > _MANY_EVENTS:
        yield (
            f"the starting rates imply {events:.1e} events in each replicate, so an ensemble could "
            f"take hours. {UNITS_HINT}"
        )


def _dates(scenario: Scenario) -> Iterator[str]:
    spec = scenario.spec
    start, end = spec.start_year, spec.start_year + spec.years
    if _CALENDAR < start < spec.years < start + 300:
        yield (
            f"years is the length of the run, so it ends in {end:g}. To end in {spec.years:g}, set "
            f"years = {spec.years - start:g}."
        )
    for name, census in scenario.censuses.items():
        if not np.any((census.years >= start) & (census.years <= end)):
            yield (
                f"the census of {name} ({census.years[0]:g} to {census.years[-1]:g}) lies outside the run, so it "
                f"is not used. To compare them, set start_year = {math.floor(census.years[0])}."
            )
    for channel in {channel.key: channel for channel in scenario.plan.channels if channel.schedule}.values():
        if not len(times_of(channel, fixed_inputs(scenario), spec.years)):
            yield f"no date of {channel.key} ({channel.name}) falls within the run, which starts in year {start}."
    dates = {"projection_year": _value(scenario, spec.projection_year)}
    dates |= {f"series.{name}": one.index[0] for name, one in scenario.series.items() if spec.series[name].by == "year"}
    for key, rule in _rules(scenario):
        first, last = _value(scenario, rule.from_year), _value(scenario, rule.until_year)
        dates |= {f"{key}.from_year": first, f"{key}.until_year": last}
        if last < start:
            yield f"{key} ({rule.label}) never applies: until_year is {last:g}, and the run starts in year {start}."
        elif last < first:
            yield f"{key} ({rule.label}) never applies: until_year is {last:g}, and from_year is {first:g}."
    late = [key for key, year in dates.items() if year > max(end, _CALENDAR)]
    if late and "start_year" not in spec.model_fields_set:
        yield f"with no start_year the run covers years 0 to {end:g}, and never reaches {', '.join(late)}. Set it."


def _distances(scenario: Scenario) -> Iterator[str]:
    land = scenario.landscape
    across = math.hypot(land.rows, land.columns) * land.cell_km
    for key, rule in _rules(scenario):
        for name in _DISTANCES:
            if not (km := _value(scenario, getattr(rule, name, None))) > 0:
                continue
            if not land.gridded:
                yield f"{key}.{name} has no effect: with no [landscape], the park is well mixed."
            elif km > max(100, 3 * across):
                yield f"{key}.{name} is {km:,.0f} km, on a map that is {across:,.0f} km across. Is it in metres?"
            elif name in _RADII and km < land.cell_km and rule.kind != "catastrophe" and land.habitat_cells > 1:
                yield (
                    f"{key}.{name} is {km:g} km, less than a cell of {land.cell_km:.4g} km, so it reaches only the "
                    "animal's own cell. Set a smaller cell_km, or a larger radius."
                )
        if not land.gridded and "habitat_km2" in _words(rule.model_dump(warnings=False)):
            yield f"{key} uses habitat_km2, which is 1 with no [landscape]. Add one, with a map or an area_km2."


def _stages(scenario: Scenario) -> Iterator[str]:
    rules = scenario.spec.rules
    for name, species in scenario.spec.species.items():
        left = {rule.stage[0] for rule in rules if isinstance(rule, Maturation) and rule.species == name}
        by_events = any(rule.kind == "event" for rule in rules)
        for stage in species.stages[:-1]:
            if stage.years is None and stage.rate is None and stage.name not in left and not by_events:
                yield f"no {name} ever leaves the stage '{stage.name}'. Give the stage its length in `years`."
        shares = [stage.share for stage in species.stages if stage.share is not None]
        total = sum(_value(scenario, share) for share in shares)
        if "" in species.initial and 0 < total < 2 and abs(total - 1) > 0.025:
            yield (
                f"the shares of the stages of {name} add up to {total:.3g}, and are scaled to 1. A stage with no "
                "share starts empty."
            )


def _mates(scenario: Scenario) -> Iterator[str]:
    for key, rule in _rules(scenario):
        breeds = isinstance(rule, BreedingRule) and rule.from_age is not None and rule.needs_mate is not False
        if breeds and (species := scenario.spec.species[rule.species]).sexes and not species.stages:
            yield f"{key}.from_age limits mothers only, so a male of any age can sire. Use stages to limit both."


def _numbers(scenario: Scenario) -> Iterator[str]:
    plan, numbers = scenario.plan, founders(scenario, fixed_inputs(scenario))["number"]
    for name, species in scenario.spec.species.items():
        start, floor = numbers[list(plan.compartments.named(name))].sum(), _value(scenario, species.quasi_extinction)
        if 0 < start < floor and scenario.spec.projection_year is None:
            yield (
                f"{name} starts at {start:,}, below its quasi_extinction of {floor:g}, so quasi-extinction is certain. "
                "Lower it, or set a projection_year to measure from."
            )
        rate, generation = growth(scenario, name)
        if rate * generation < math.log(0.15) and len(scenario.species) == 1:  # Another species may explain it.
            yield (
                f"even when scarce and unmanaged, {name} declines by {-math.expm1(rate):.0%} a year. Check that "
                "times are in years and rates are for a year, and that 5% is written 0.05."
            )
    for key, rule in _rules(scenario):
        if not isinstance(rule, Crowding) or rule.from_year is not None:
            continue
        for zone in rule.zone or plan.zone_km2:
            crowd = plan.compartments.where(plan.compartments.named(rule.counting or rule.species), zone=zone)
            start, room = numbers[list(crowd)].sum(), _value(scenario, rule.capacity, plan.zone_km2[zone])
            if rule.rate is None and start > 3 * room:
                yield (
                    f"{key}.capacity is {room:.4g} animals in the zone '{zone}', which starts with {start:,}. A "
                    "capacity is a number of animals: a density times habitat_km2."
                )


def _variation(scenario: Scenario) -> Iterator[str]:
    for name, variation in scenario.spec.environment.items():
        mean, sd = _value(scenario, variation.mean), _value(scenario, variation.sd)
        if variation.distribution == "lognormal" and sd >= 5 * mean:
            yield f"environment.{name}.sd is {sd:g}, for a mean of {mean:g}. If that is a percentage, write 30% as 0.3."


def _names(scenario: Scenario) -> Iterator[str]:
    spec = scenario.spec
    used = _words(spec.model_dump(include={"species", "environment"}, warnings=False))
    used |= _words([rule.model_dump(exclude={"kind", "name"}, warnings=False) for rule in spec.rules])
    used |= _words([series.otherwise for series in spec.series.values()])
    defined: dict[str, dict[str, Any]] = {
        "series": spec.series,
        "environment": spec.environment,
        "parameters": spec.parameters,
    }
    if spec.equations:  # A paper's equations read parameters too.
        del defined["parameters"]
    if idle := [f"{table}.{name}" for table, names in defined.items() for name in names if not _words(name) <= used]:
        yield f"no formula uses {', '.join(idle)}, so changing {'them' if len(idle) > 1 else 'it'} has no effect."
    for option, values in spec.options.items():
        for name in values:
            if name not in spec.parameters:
                yield f"the option '{option}' sets '{name}', which is not a parameter. {suggest(name, spec.parameters)}"
