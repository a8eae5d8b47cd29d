"""Money: what a rule costs each time that it acts, the running costs, the discount and the yearly limit."""

from dataclasses import replace

from abm.channels.channel import Channel, OnlySet
from abm.channels.plan import RUNNING_COSTS
from abm.formulas.expressions import ONE, ZERO, Count, Input, call, made_of, reads, total
from abm.inputs.spec import Spec
from abm.inputs.value_types import Formula, Name
from abm.rules.base import Rule
from abm.rules.context import Context, Scope


class CostsSpec(Spec):
    """What is spent apart from the rules' own `cost`, and how sums are counted. All are in one currency."""

    discount: Formula = 0.0
    """A sum that is spent after y years counts for `(1 + discount) ** -y`."""
    running: dict[Name, Formula] = {}
    """Sums a year, by name, such as `{ patrols = "40 * rangers" }`. Each is paid in full at the opening of the year.
    One that reads a column of the sites, a zone's variable or `here(...)` is paid in each zone."""
    yearly_limit: Formula | None = None
    """The most that is spent in a year, before discounting. The running costs are paid first, and a rule with a `cost`
    does not act where that would pass it."""
    currency: str = ""
    """The unit of all sums, for reports, such as "USD"."""


def translate_costs(context: Context, spec: CostsSpec) -> list[Channel]:
    """The channels that pay the running costs."""
    plan, channels = context.plan, []
    plan.discount = context.formula("discount", spec.discount, Scope.FIXED, "chance")
    for name, value in spec.running.items():
        key = f"running.{name}"
        for zone in plan.zone_km2 if context.differs_by_zone(key, value) else [""]:
            cost = replace(context, zone=zone or None).formula(key, value, Scope.PARK)
            own = Channel(RUNNING_COSTS, name, (), ONE, (OnlySet(),), each=False, clock="yearly", management=True)
            channels += [replace(own, zone=zone, cost=cost, opens=True)] * (cost != ZERO)
        if zone and len(plan.zone_km2) > 1 and reads(context.parsed(key, value), Count):
            context.warn(
                key, "is paid in each zone, but counts the whole park's animals. For a zone's, write here(...)."
            )
    if spec.yearly_limit is not None:
        plan.yearly_limit = context.formula("yearly_limit", spec.yearly_limit, Scope.TIME)
        known = total(one.cost for one in channels if made_of(one.cost, Input))
        context.refuse(
            "yearly_limit",
            "the running costs alone come to more than this, so nothing can be afforded. Raise it, or cut them.",
            call("below", plan.yearly_limit * (1 + 1e-9), known),
        )
    return channels


def with_cost(context: Context, rule: Rule, channels: list[Channel]) -> list[Channel]:
    """A rule's channels, with its `cost` on those that are its acts."""
    if rule.cost is None:
        return channels
    if not (acts := list(filter(rule.is_act, channels))):
        raise context.error("cost", "this rule has no events of its own. List the sum under [costs], in `running`.")
    if context.plan.yearly_limit is not None and not any(one.management for one in acts):
        context.warn(
            "cost", "makes this rule stop once the yearly limit is reached, although it is not people's doing."
        )
    each = context.formula("cost", rule.cost, Scope.ANIMAL) if any(one.who for one in acts) else ZERO

    def priced(channel: Channel) -> Channel:
        own = replace(context, zone=channel.zone or None)
        return replace(channel, cost=each if channel.who else own.formula("cost", rule.cost or 0.0, Scope.PARK))

    return [priced(channel) if rule.is_act(channel) else channel for channel in channels]
