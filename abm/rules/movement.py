"""Dispersal, and exclusive home ranges."""

from typing import Literal

from abm.channels.channel import Become, Channel, Claim, Move
from abm.channels.compartments import FLOATER, HOLDER
from abm.channels.plan import HomeRanges
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import ONE, Averaged, Group, Habitat, Near, call, total
from abm.inputs.value_types import Formula
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope


class Dispersal(AnimalRule, TimedRule):
    """An animal tries to shift its home. It stays if the step ends off habitat, and accepts poorer ground with the
    ratio of the two qualities, so animals spread in proportion to quality. A holder that moves loses its range."""

    kind: Literal["dispersal"]
    rate: Formula
    """Attempts a year for each animal."""
    distance_km: Formula
    """The mean length of a step. Lengths are exponential, and directions even."""
    cross_zones: bool = False
    """Whether a step may end in another zone."""

    def channels(self, context: Context) -> list[Channel]:
        context.needs_map("kind")
        move = Move(context.formula("distance_km", self.distance_km, Scope.ANIMAL), self.cross_zones)
        return [self.channel(context, self.who(context), self.read_rate(context, self.rate), move)]


class HomeRange(AnimalRule):
    """Exclusive territories. A floater searches, and claims the nearest free ground if it adds up to a range; a
    holder keeps it until it dies, moves or is displaced. Floaters do not breed. The ranges of one rule never
    overlap; give each sex a rule of its own to let theirs do so."""

    kind: Literal["home_range"]
    home_range_km2: Formula
    """The area of a range in habitat of average quality. It is larger on poor ground, up to about six times."""
    search_rate: Formula
    """A floater's steps a year, each followed by an attempt to claim."""
    search_km: Formula
    """The mean length of a step."""
    displaced_by: dict[str, Formula] = {}
    """Groups that drive holders off, each with the hazard a year for one of its animals per km2 within `radius_km`."""

    def statuses(self, context: Context) -> list[tuple[Group, tuple[str, ...]]]:
        for key in ("status", "from_age", "below_age", "from_year", "until_year"):
            if getattr(self, key) is not None:
                raise context.error(key, "a home_range rule chooses its animals by stage, sex, state and zone alone.")
        return [(self.who(context), (FLOATER, HOLDER))]

    def is_act(self, channel: Channel) -> bool:
        return isinstance(channel.effects[-1], Claim)

    def channels(self, context: Context) -> list[Channel]:
        context.needs_map("kind")
        floaters, holders = self.who(context, status=FLOATER), self.who(context, status=HOLDER)
        if any(set(floaters) & set(other.group) for other in context.plan.ranges):
            raise context.error("", "some of these animals already have a home_range rule.")
        area = context.formula("home_range_km2", self.home_range_km2, Scope.FIXED, "positive")
        step = context.formula("search_km", self.search_km, Scope.FIXED)
        context.plan.ranges.append(HomeRanges((*floaters, *holders), area, step))
        free = call("max", 0, 1 - call("crowding", Near(holders) * (area / Habitat())))
        claim = Claim(chance=Averaged(ONE, free, Approximation.PACKED_RANGES))
        pressure = total(
            context.formula(f"displaced_by.{rival}", hazard, Scope.PLACE)
            * context.near(context.group("displaced_by", rival))
            for rival, hazard in self.displaced_by.items()
        )
        search = context.formula("search_rate", self.search_rate, Scope.ANIMAL)
        return [
            self.channel(context, floaters, search, Move(step), claim),
            self.channel(context, holders, pressure * (1 / Habitat()), Become(status=FLOATER), Move(step)),
        ]
