"""Warnings about a network of sites: cells that were changed to no effect, and policies that undo their own moves."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from abm.channels.channel import Channel
from abm.channels.plan import cost_sources, repeated_moves
from abm.checks.central import CentralValues
from abm.demography.growth import demography
from abm.formulas.expressions import Count, Input, evaluate, leaves, made_of, reads
from abm.inputs.tables.cells import first_few
from abm.inputs.tables.sites import AREA

BACK_AND_FORTH = (
    "Let a site send animals only above one level, and receive them only below a lower one, with a gap between the two "
    "that is wider than the error of a count."
)
_IN_THOUSANDS = re.compile(r"(?<![\d,.])(1,?)?000s?\b|\b(thousands?|millions?)\b", re.IGNORECASE)
_NUMBERS = np.unique(np.geomspace(1, 100_000, 600).round())


def changed_cells(central: CentralValues) -> Iterator[str]:
    scenario = central.scenario
    if not (sites := scenario.sites):
        return
    used, values = scenario.spec.formula_words(), scenario.parameters
    for column, given in sites.columns.items():
        names = [f"{column}.{zone}" for zone in sites.names]
        if column in used and _IN_THOUSANDS.search(heading := sites.headings[column]):
            yield f"'{heading}' in {sites.source} seems to be in thousands or millions, and is read as it stands."
        if not (changed := [name for name, value in zip(names, given, strict=True) if values[name] != value]):
            continue
        if column == AREA and scenario.spec.landscape and scenario.spec.landscape.has_only_sites:
            yield f"{changed[0]} was changed, but the map and habitat_km2 keep the area in {sites.source}."
        elif column not in used:
            yield f"no formula uses the column {column}, so changing {changed[0]} has no effect."


def rows_of_totals(central: CentralValues) -> Iterator[str]:
    """A site whose area, and some other number, are the sums of those of the rows just above it or just below."""
    if not (sites := central.scenario.sites) or AREA not in sites.columns:
        return
    table = np.array([sites.columns[AREA], *(own for name, own in sites.columns.items() if name != AREA)]).T
    suspects: list[int] = []
    for _ in range(2):  # A grand total may skip the subtotals that were found the first time.
        for row in (row for row in range(len(table)) if row not in suspects):
            for side in (range(row - 1, -1, -1), range(row + 1, len(table))):
                sums = table[[other for other in side if other not in suspects]].cumsum(axis=0)[1:]
                same = np.isclose(sums, table[row]) & (table[row] > 1)
                suspects += [row] * bool(row not in suspects and (same[:, 0] & same[:, 1:].any(axis=1)).any())
    if suspects:
        yield (
            f"in {sites.source}, the figures of {first_few([sites.names[row] for row in sorted(suspects)])} are the "
            "sums of other rows, but every row is taken to be a site. Delete any that is a total."
        )


def money_without_costs(central: CentralValues) -> Iterator[str]:
    if given := sorted(central.scenario.spec.costs.model_fields_set - {"running"}) * (not cost_sources(central.plan)):
        yield f"costs.{given[0]} has no effect, since nothing has a cost. Give a rule a `cost`, or add `running` ones."


def senders_that_receive(central: CentralValues) -> Iterator[str]:
    """Rules under which a zone can have both animals to send and room for others."""
    said = set[str]()
    for channel in (one for one in repeated_moves(central.plan) if one.seeks_best_zone and not one.by_kinship):
        if channel.key in said or not channel.zone or central.is_switched_off(channel):
            continue
        if (number := _sends_and_receives_at(central, channel)) is not None:
            said.add(channel.key)
            yield (
                f"{central.title(channel.key)} can move the same animals back and forth: with {number:,.0f} animals, "
                f"'{channel.zone}' both sends some and has room for more. {BACK_AND_FORTH}"
            )


def _sends_and_receives_at(central: CentralValues, channel: Channel) -> float | None:
    """The least such number in the channel's zone, if its formulas read nothing that cannot be known now."""
    assert channel.destinations is not None
    score = dict(zip(channel.destinations.zones, channel.destinations.values, strict=True))[channel.zone]
    formulas = [demography(central.scenario).fluxes.mean(one, -1) for one in (channel.rate, score)]
    own = set(central.plan.compartments.where(zone=channel.zone))

    def leaf_value(leaf: Input | Count) -> ArrayLike:
        if isinstance(leaf, Input):
            return np.max(central.inputs[leaf.name])
        return _NUMBERS if own.issuperset(leaf.group) else central.numbers[list(leaf.group)].sum()

    groups = {x.group for one in formulas for x in leaves(one) if isinstance(x, Count) and own.issuperset(x.group)}
    if len(groups) > 1 or not all(made_of(one, Input, Count) for one in formulas) or not reads(formulas[1], Count):
        return None
    both = np.all([np.broadcast_to(evaluate(one, leaf_value), _NUMBERS.shape) > 1e-9 for one in formulas], axis=0)
    return float(_NUMBERS[both][0]) if both.any() else None
