"""Which kinds of animal a run can ever hold."""

from collections.abc import Hashable, Iterable, Iterator

from abm.channels.channel import Arrive, Become, Channel, Claim, GiveBirth, Move, Relocate
from abm.channels.compartments import FEMALE, MALE
from abm.channels.plan import Plan
from abm.channels.transitions import destination, grown, inherited_states, newborn, state_ends, walked
from abm.formulas.expressions import ZERO


def reachable(plan: Plan, start: Iterable[int], channels: Iterable[Channel]) -> set[int]:
    """The compartments that animals can come to, from those of the `start` and by these channels."""
    acting: dict[int, list[Channel]] = {}
    for channel in channels:
        for index in channel.who or (-1,):
            acting.setdefault(index, []).append(channel)
    found, waiting = set[int](), [-1, *start]
    roamed = set[Hashable]()  # The kinds of animal whose ways into other zones have been followed already.
    while waiting:
        if (index := waiting.pop()) not in found:
            found.add(index)
            if index >= 0:
                waiting.append(grown(plan, index))
                waiting += [destination(plan, index, change) for _, change in state_ends(plan, index).values()]
            waiting += [end for channel in acting.get(index, ()) for end in _ends(plan, channel, index, roamed)]
    return found - {-1}


def _ends(plan: Plan, channel: Channel, subject: int, roamed: set[Hashable]) -> Iterator[int]:
    compartments = plan.compartments
    zone = compartments[subject].zone if subject >= 0 else None
    for effect in channel.effects:
        if isinstance(effect, Relocate) and effect.among:
            if (route := (compartments[subject]._replace(zone=""), effect.among)) not in roamed:
                roamed.add(route)
                yield from (destination(plan, subject, effect.to(end)) for end in effect.among.zones)
        elif isinstance(effect, Become | Relocate | Claim):
            yield destination(plan, subject, effect)
        elif isinstance(effect, GiveBirth):
            young = [newborn(plan, subject, effect.stage, sex, effect.states) for sex in (FEMALE, MALE)]
            for passed in inherited_states(plan, subject, effect):
                young += [destination(plan, index, passed) for index in young]
            yield from young
        elif isinstance(effect, Move):
            yield walked(plan, subject, zone or "")
            if effect.cross_zones and (kind := compartments[subject]._replace(zone="")) not in roamed:
                roamed.add(kind)
                yield from (walked(plan, subject, end) for end in plan.zone_km2)
        elif isinstance(effect, Arrive):
            options = (index for index, share in zip(effect.options, effect.shares, strict=True) if share != ZERO)
            yield from compartments.where(options, zone=zone)
