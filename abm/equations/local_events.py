"""A scenario's events with their neighbourhoods kept: who has them, at what rate, and where their changes fall."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple, cast

from abm.channels.channel import Arrive, Channel, Effect, GiveBirth, Kill, LedgerEntry, Move, Remove
from abm.channels.compartments import HOLDER
from abm.channels.outcomes import Line, Outcome, TooManyOutcomes
from abm.demography.fluxes import Event, Fluxes
from abm.demography.growth import demography
from abm.formulas.expressions import ONE, ZERO, Count, Expr, Near, Number, reads, total
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import value_of

_MOST_OUTCOMES = 300


class Place(NamedTuple):
    """Where a change falls: a "step" from the subject, at one of its "neighbours", or "anywhere".

    With `is_victim`, it falls on an animal that is picked from those there.
    """

    kind: Literal["step", "neighbours", "anywhere"]
    km: Expr = ZERO
    is_victim: bool = False

    def line(self, compartment: int, number: int) -> Line:
        """`Outcomes.listed` passes a line's entry on unread, so a place can travel as one."""
        return cast(LedgerEntry, self), compartment, number


class Change(NamedTuple):
    compartment: int
    number: int
    place: Place


class LocalEvent(NamedTuple):
    """`rate` is for each animal of the `subject` compartment or, if that is -1, for the whole park."""

    channel: Channel
    subject: int
    rate: Expr
    changes: tuple[Change, ...]


def _placed(outcomes: list[Outcome], place: Place) -> list[Outcome]:
    return [one._replace(lines=tuple(place.line(index, n) for _, index, n in one.lines)) for one in outcomes]


class LocalEvents(Fluxes):
    """Its formulas keep `Near`. In place of its entry, each line of an outcome has the place where it falls."""

    def __init__(self, scenario: Scenario) -> None:
        start = demography(scenario)
        super().__init__(scenario, start.numbers, start.steady_ages)
        self.has_ranges = any(one.status == HOLDER for one in scenario.plan.compartments)

    def _leaf(self, node: Expr, subject: int) -> Expr | None:
        if not isinstance(node, Near):
            return super()._leaf(node, subject)
        km = value_of(node.radius, self.inputs) * self._scenario.landscape.gridded
        group = self._plan.compartments.where(node.group, zone=self._plan.compartments[subject].zone)
        return Near(group, Number(float(km))) * self.mean(node.exposure, subject) if group else ZERO

    def whole(self, weights: dict[int, Expr]) -> Expr:
        return total(list(weights.values()))

    def one_draw(self, effect: Effect, subject: int) -> list[Outcome]:
        if isinstance(effect, Move):
            if effect.cross_zones and len(self._scenario.landscape.zones) > 1:
                return _placed(super().one_draw(effect, subject), Place("step"))
            there = Place("step", self.mean(effect.distance_km, subject))
            return [Outcome(ONE, (Place("step").line(subject, -1), there.line(subject, 1)))]
        outcomes = super().one_draw(effect, subject)
        if isinstance(effect, Kill):
            victims = [compartment for one in outcomes for _, compartment, _ in one.lines]
            near = [self.mean(replace(effect.victims, group=(victim,)), subject) for victim in victims]
            if len(near) > 1:
                outcomes = [Outcome(count / total(near), one.lines) for one, count in zip(outcomes, near, strict=True)]
            return _placed(outcomes, Place("neighbours", self.mean(effect.victims.radius, subject), is_victim=True))
        if isinstance(effect, Remove) or subject < 0 or getattr(effect, "anywhere", False):
            return _placed(outcomes, Place("anywhere", is_victim=isinstance(effect, Remove)))
        scatter = effect.scatter_km if isinstance(effect, GiveBirth | Arrive) else ZERO
        if isinstance(effect, GiveBirth):  # A newborn that dies at once leaves no trace.
            outcomes = [one._replace(lines=one.lines * (len(one.lines) == 1)) for one in outcomes]
        return _placed(outcomes, Place("step", self.mean(scatter, subject)))

    def of(self, event: Event) -> Iterator[LocalEvent]:
        """Each outcome of an event. `TooManyOutcomes` if they cannot be listed."""
        if not event.channel.each and reads(event.channel.weight, Near):
            raise TooManyOutcomes
        rate = event.rate if event.subject < 0 else event.rate / Count((event.subject,))
        for chance, lines in self.listed(event.effects, event.subject, _MOST_OUTCOMES):
            changes = tuple(Change(index, number, cast(Place, place)) for place, index, number in lines)
            yield LocalEvent(event.channel, event.subject, rate * chance, changes)
