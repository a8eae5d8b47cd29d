"""The possible outcomes of an event, as changes in the counts, each with its probability."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from abm.channels.channel import (
    BIRTHS,
    CHANGES,
    NEWBORN_DEATHS,
    Arrive,
    Become,
    Claim,
    Die,
    Effect,
    GiveBirth,
    Kill,
    LedgerEntry,
    Relocate,
    Remove,
)
from abm.channels.compartments import FEMALE, MALE
from abm.channels.plan import Plan
from abm.channels.transitions import destination, ends_in, newborn
from abm.formulas.expressions import ONE, ZERO, Expr, Group, Number, total

Line = tuple[LedgerEntry, int, int]
"""A line of the ledger, a compartment, and its change."""


class Outcome(NamedTuple):
    chance: Expr
    lines: tuple[Line, ...] = ()


class Draws(NamedTuple):
    """An effect as a number of like draws, each with one of `outcomes`. `sizes` gives that number's chances."""

    mean: Expr
    sizes: dict[int, float] | None
    outcomes: list[Outcome]


class TooManyOutcomes(Exception):
    """An event's outcomes cannot be listed, or are too many to."""


class Outcomes:
    """`count(index, subject)` is the number of a compartment's animals that a subject could take."""

    def __init__(
        self, plan: Plan, count: Callable[[int, int], Expr], number: Callable[[Expr], Expr] = lambda x: x
    ) -> None:
        self._plan, self._count, self._number = plan, count, number

    def draws(self, effect: Effect, subject: int) -> Draws:
        number = getattr(effect, "number", 1)
        if not isinstance(effect, GiveBirth):
            return Draws(Number(float(number)), {number: 1.0}, self.one_draw(effect, subject))
        sizes = dict(enumerate(effect.sizes, 1)) or None
        if sizes is None and isinstance(litter := self._number(effect.litter), Number):
            whole = math.floor(litter.value)
            sizes = {whole: whole + 1 - litter.value, whole + 1: litter.value - whole}
        return Draws(effect.litter, sizes, self.one_draw(effect, subject))

    def one_draw(self, effect: Effect, subject: int) -> list[Outcome]:
        plan = self._plan
        match effect:
            case Die():
                return [Outcome(ONE, ((effect.entry, subject, -1),))]
            case Relocate(among=among) if among:
                if among.best:
                    raise TooManyOutcomes
                ends = (self.one_draw(effect.to(zone), subject)[0] for zone in among.zones)
                return [Outcome(chance, end.lines) for chance, end in zip(among.values, ends, strict=True)]
            case Become() | Relocate() | Claim():
                left, joined = self.entries_of(effect)
                return [Outcome(ONE, ((left, subject, -1), (joined, destination(plan, subject, effect), 1)))]
            case Kill():
                victims = plan.compartments.where(effect.victims.group, zone=plan.compartments[subject].zone)
                return self._taken(victims, subject, effect.entry)
            case Remove():
                if effect.number > 1 and len(effect.group) > 1:
                    self.without_replacement()
                return self._taken(effect.group, subject, effect.entry)
            case Arrive():
                zone = plan.compartments[subject].zone if subject >= 0 else None
                shares = {
                    i: s
                    for i, s in zip(effect.options, effect.shares, strict=True)
                    if plan.compartments.where([i], zone=zone)
                }
                return self._shared(shares, effect.entry, 1)
            case GiveBirth():
                sexes = (
                    {FEMALE: effect.female_share, MALE: 1 - effect.female_share}
                    if plan.compartments[subject].sex
                    else {"": ONE}
                )
                born = [(part, newborn(plan, subject, effect.stage, sex, effect.states)) for sex, part in sexes.items()]
                for passed in effect.inherited:
                    taking = [(share * passed.chance, destination(plan, to, passed)) for share, to in born]
                    born = [(share * (1 - passed.chance), to) for share, to in born] + taking
                alive = [Outcome(share * effect.survival, ((BIRTHS, to, 1),)) for share, to in born]
                dead = [
                    Outcome(share * (1 - effect.survival), ((BIRTHS, to, 1), (NEWBORN_DEATHS, to, -1)))
                    for share, to in born
                ]
                return alive + dead
        return [Outcome(ONE)]

    def entries_of(self, change: Become | Relocate | Claim) -> tuple[LedgerEntry, LedgerEntry]:
        """The lines for the compartment that is left, and for the one that is joined. To equations, all are changes."""
        return CHANGES, CHANGES

    def without_replacement(self) -> None:
        """Called where draws are not alike, because each takes an animal from the next."""

    def _taken(self, group: Group, subject: int, entry: LedgerEntry) -> list[Outcome]:
        return self._shared({index: self._count(index, subject) for index in group}, entry, -1) or [Outcome(ONE)]

    def listed(self, effects: tuple[Effect, ...], subject: int, limit: int) -> list[Outcome]:
        """Every outcome of a list of effects, but for those in which nothing happens."""
        paths = [(Outcome(ONE), subject, True)]
        for effect in effects:
            paths = [step for path in paths for step in self._extend(*path, effect, limit) if step[0].chance != ZERO]
            if len(paths) > limit:
                raise TooManyOutcomes
        return [outcome for outcome, _, _ in paths if outcome.lines]

    def _extend(
        self, past: Outcome, subject: int, alive: bool, effect: Effect, limit: int
    ) -> Iterator[tuple[Outcome, int, bool]]:
        if not alive:
            yield past, subject, alive
            return
        yield Outcome(past.chance * (1 - effect.chance), past.lines), subject, alive
        _, sizes, outcomes = self.draws(effect, subject)
        outcomes = [outcome for outcome in outcomes if outcome.chance != ZERO]
        if sizes is None:
            raise TooManyOutcomes
        after = ends_in(self._plan, subject, effect)
        for size, share in ((size, share) for size, share in sizes.items() if share):
            if len(outcomes) == 1:
                draws = [[Outcome(ONE, tuple((entry, to, size * n) for entry, to, n in outcomes[0].lines))]]
            elif size * math.log(len(outcomes)) > math.log(limit):
                raise TooManyOutcomes
            else:
                draws = [list(draw) for draw in product(outcomes, repeat=size)]
            for draw in draws:
                chance = math.prod((one.chance for one in draw), start=past.chance * effect.chance * share)
                lines = past.lines + tuple(line for one in draw for line in one.lines)
                yield Outcome(chance, lines), after, not isinstance(effect, Die)

    def whole(self, weights: dict[int, Expr]) -> Expr:
        return total(list(weights.values()))

    def _shared(self, weights: dict[int, Expr], entry: LedgerEntry, change: int) -> list[Outcome]:
        whole = self.whole(weights)
        return [
            Outcome(weight / whole if len(weights) > 1 else ONE, ((entry, i, change),)) for i, weight in weights.items()
        ]
