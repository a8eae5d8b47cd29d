"""Warnings about dates: those that fall outside the run, and moves that fall on the same one."""

import math
from collections.abc import Iterator

import numpy as np

from abm.channels.channel import Relocate
from abm.channels.plan import in_batches
from abm.channels.transitions import released
from abm.checks.central import CentralValues
from abm.formulas.expressions import YEAR, Call, Expr, Input, leaves, made_of
from abm.replicate.value_checks import values_of
from abm.scenario.yearly_inputs import fixed_inputs, times_of

_CALENDAR = 1000
"""A year past this is taken for a date, and not for a count of years."""


def missed_dates(central: CentralValues) -> Iterator[str]:
    scenario = central.scenario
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
    dates = {"projection_year": central.value(spec.projection_year)}
    dates |= {f"series.{name}": one.index[0] for name, one in scenario.series.items() if spec.series[name].by == "year"}
    for key, rule in central.rules.items():
        first, last = central.value(rule.from_year), central.value(rule.until_year)
        dates |= {f"{key}.from_year": first, f"{key}.until_year": last}
        if last < start:
            yield f"{key} ({rule.label}) never applies: until_year is {last:g}, and the run starts in year {start}."
        elif last < first:
            yield f"{key} ({rule.label}) never applies: until_year is {last:g}, and from_year is {first:g}."
    late = [key for key, year in dates.items() if year > max(end, _CALENDAR)]
    if late and "start_year" not in spec.model_fields_set:
        yield f"with no start_year the run covers years 0 to {end:g}, and never reaches {', '.join(late)}. Set it."
    elif spec.projection_year is not None and spec.projection_year < start:
        yield f"projection_year is {spec.projection_year}, before the run starts in {start}, so it has no effect."


def seasonal_formulas(central: CentralValues) -> Iterator[str]:
    def is_frozen_wave(node: Expr) -> bool:
        if not isinstance(node, Call):
            return False
        if node.operation == "sin" and YEAR in leaves(node) and made_of(node, Input):
            return bool(
                np.ptp(values_of(node, central.inputs, central.scenario.landscape)) < 0.2 < central.scenario.years - 1
            )
        return any(map(is_frozen_wave, node.arguments))

    for key in central.rules:
        if any(is_frozen_wave(channel.rate) for channel in central.channels(key)):
            yield (
                f"{central.title(key)} seems to vary with the season, but `year` and `elapsed` are whole numbers. For "
                "a season, write `t`, which has the fraction of the year."
            )


def moves_in_turn(central: CentralValues) -> Iterator[str]:
    """Pairs of rules on one date, of which the second can move on the animals that the first has just brought."""
    plan, values = central.plan, fixed_inputs(central.scenario)
    batch_of = {id(channel): place for place, batch in enumerate(in_batches(plan.channels)) for channel in batch}
    moves = [one for one in central.live if one.clock != "continuous" and isinstance(one.effects[-1], Relocate)]
    moves = [one for one in moves if not one.is_migration]
    # In a batch, the animals that go by chance are decided first, and each number is then taken in turn.
    moves.sort(key=lambda one: (batch_of[id(one)], not one.each))
    dates = [set(times_of(one, values, central.scenario.years).tolist()) for one in moves]
    together = {batch_of[id(one)] for one in moves if one.together}
    pairs: dict[str, str] = {}
    brought_by: dict[object, set[int]] = {}
    for place, first in enumerate(moves):
        journey = first.effects[-1]
        assert isinstance(journey, Relocate)
        kinds = {plan.compartments[index]._replace(zone=""): index for index in first.who}.values()
        if (route := (journey.among or journey.zone, first.key)) not in brought_by:
            ends = journey.among.zones if journey.among else [journey.zone]
            brought_by[route] = {released(plan, index, zone) for index in kinds for zone in ends}
        brought = brought_by[route]
        for second, its_dates in zip(moves[place + 1 :], dates[place + 1 :], strict=True):
            batch = batch_of[id(second)]
            at_once = batch == batch_of[id(first)] and (second.each or batch in together)
            meant = False in (first.together, second.together) or first.key == second.key
            if not (at_once or meant or brought.isdisjoint(second.who) or dates[place].isdisjoint(its_dates)):
                pairs.setdefault(second.key, first.key)
    for later, earlier in pairs.items():
        yield (
            f"{central.title(later)} can move on animals that {central.title(earlier)} has just brought, since rules "
            "on one date apply in turn. To make the moves happen at once, give both `together = true` and the same "
            "dates. If it is meant, write `together = false`."
        )
