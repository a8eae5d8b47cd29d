"""Events as a scenario's rules, among `size` times as many animals as the equations have units."""

from collections.abc import Iterator

import sympy as sp

from abm.importers.draft import COMMENT
from abm.importers.equations.events import Choice, Event
from abm.importers.equations.samples import TURNOVER, Samples
from abm.importers.equations.terms import Splitter, netted
from abm.importers.equations.writing import at_least_zero, formula, scheme

SIZE = sp.Symbol("size")
Rule = dict[str, object]
_NEARLY_NONE = sp.Rational(1, 1000)


def in_animals(samples: Samples, expression: sp.Expr) -> sp.Expr:
    """The same formula, of counts. Where it has no value without some kind, a thousandth of an animal stands in."""
    broken = {x for x in samples.animals if expression.has(x) and samples.needs(expression, x)}

    def counted(node: sp.Basic, inside: bool) -> sp.Basic:
        if node in samples.animals:
            return (sp.Max(node, _NEARLY_NONE, evaluate=False) if inside and node in broken else node) / SIZE
        if not node.args or node.free_symbols.isdisjoint(samples.animals):
            return node
        inside |= isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_positive)
        parts = [counted(part, inside) for part in node.args]
        return node.func(*parts, evaluate=False) if isinstance(node, sp.Max | sp.Min) else node.func(*parts)

    return counted(expression, False)


def line_of(samples: Samples, event: Event) -> str:
    """An event as a file of equations would state it."""
    quota = "".join(f"*({x} > 0)" for x in _unlimited(samples, event))
    rate = formula(event.rate)
    return f"{scheme(event.change)}, {f'({rate})' if quota and event.rate.is_Add else rate}{quota}"


def _unlimited(samples: Samples, event: Event) -> list[sp.Symbol]:
    """The variables that it would go on taking from when they are 0."""
    return [x for x, n in event.change.items() if n < 0 and not samples.stops_without(event.rate, x)]


def _rule(samples: Samples, event: Event) -> Rule:
    cause = {"name": formula(event.rate)[:90]} if min(event.change.values()) < 0 else {}
    keys = {
        "rate": formula(SIZE * in_animals(samples, event.rate)),
        "change": {x.name: n for x, n in event.change.items()},
    }
    return {COMMENT: line_of(samples, event), "kind": "event", **cause, **keys}


def flow_rules(samples: Samples, choice: Choice, notes: list[str]) -> Iterator[Rule]:
    for event in choice.events:
        yield _rule(samples, event)
        notes += [
            f"The equations take {formula(event.rate)} from {x} even when none is left. Here that stops at zero."
            for x in _unlimited(samples, event)
        ]
    for x in (x for x in samples.animals if not any(x in total for total in choice.totals)):
        own = [event.rate for event in choice.events if x in event.change and samples.at(event.rate).any()]
        if own and all(isinstance(rate, sp.Max) for rate in own):
            notes.append(f"{x} has only a net rate, so nothing happens to it at rest. Give `turnover` a value.")
        yield {COMMENT: f"Turnover of {x}", "kind": "event", "rate": f"turnover*{x}", "change": {x.name: 1}}
        yield {"kind": "event", "name": "turnover", "rate": f"turnover*{x}", "change": {x.name: -1}}


class YearlyRules:
    """A map's rules. An animal moves to another variable, dies or stays; the rest of next year's are young.

    `events` are those of the choice that move animals between variables, and that chances can express.
    """

    def __init__(self, samples: Samples, splitter: Splitter, choice: Choice, notes: list[str]) -> None:
        self._samples, self._splitter, self._notes = samples, splitter, notes
        self._all_events = choice.events
        self._bound = {x for total in choice.totals for x in total}
        self.events = [
            event._replace(change={x: n for x, n in event.change.items() if x in self._bound or n > 0})
            for event in choice.events
            if self._bound & {*event.change}
        ]
        moves = [one for one in choice.events if len(one.change) > 1 and self._bound.isdisjoint(one.change)]
        for x in samples.animals:
            own = [event for event in moves if self._mover(event) == x]
            self.events += own if self._is_chance(sp.Add(*(event.rate for event in own)) / x) else []

    def _mover(self, event: Event) -> sp.Symbol | None:
        """The variable whose animals each have a chance of it."""
        (x, n), *others = [(x, n) for x, n in event.change.items() if n < 0] or [(None, 0)]
        return x if n == -1 and not others and self._samples.stops_without(event.rate, x) else None

    def _is_chance(self, expression: sp.Expr) -> bool:
        values = self._samples.at(expression)
        return not ((values < -1e-12) | (values > 1 + 1e-12)).any()

    def _leaving(self, x: sp.Symbol) -> sp.Expr:
        return sp.Add(*(event.rate / x for event in self.events if self._mover(event) == x))

    def _each(self, x: sp.Symbol, kind: str, chance: sp.Expr, about: str) -> Rule:
        rate = formula(in_animals(self._samples, chance))
        return {COMMENT: about, "kind": kind, "species": x.name, "clock": "yearly", "rate": rate}

    def rules(self) -> Iterator[Rule]:
        samples = self._samples
        for event in self.events:
            rule = _rule(samples, event)
            if (x := self._mover(event)) is None:
                yield rule | {"clock": "yearly", "poisson": True}
                continue
            chance, leaving = event.rate / x, self._leaving(x)
            if not self._is_chance(leaving):
                chance /= sp.Max(1, leaving, evaluate=False)
                self._notes.append(f"The equations can move more of {x} in a year than there are. Here that stops.")
            yield rule | self._each(x, "event", chance, line_of(samples, event))
        for x in (x for x in samples.animals if x not in self._bound):
            yield from self._deaths_and_young(x)

    def _staying(self, x: sp.Symbol, side: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The share of the animals that stay, and the rest of `side`, which is next year's without the arrivals."""
        samples, leaving = self._samples, self._leaving(x)
        if leaving == 0:
            terms = netted(self._splitter.products(x, side))
            stays = sp.Add(*(term.coefficient for term in terms if term.core == x))
            rest = sp.Add(*(term.value for term in terms if term.core != x))
            return (stays, rest) if 0 < samples.number(stays) <= 1 else (sp.S.Zero, side)
        others = [one for one in self._all_events if x in one.change and one not in self.events]
        dying = sp.Add(*(-one.change[x] * one.rate / x for one in others if one.change[x] < 0))
        stays = 1 - leaving - dying if self._is_chance(leaving + dying) else 1 - leaving
        gains = [one.change[x] * one.rate for one in others if one.change[x] > 0]
        return stays, sp.Add(*gains) if samples.is_zero([*gains, stays * x, -side]) else side - stays * x

    def _deaths_and_young(self, x: sp.Symbol) -> Iterator[Rule]:
        samples, leaving = self._samples, self._leaving(x)
        arriving = [event.change[x] * event.rate for event in self.events if event.change.get(x, 0) > 0]
        side = samples.sides[x] - sp.Add(*arriving)
        stays, rest = self._staying(x, side)
        kept = stays * sp.exp(-TURNOVER)
        young = rest + (stays - kept) * x
        if samples.sign(rest) < 1:
            young = at_least_zero(young)
            kept = sp.Min(kept, at_least_zero(side) / x, evaluate=False) if stays != 0 else kept
        if samples.sign(side) < 1:
            self._notes.append(f"Next year's {x} stops at zero, where the equations make it negative.")
        lives = (
            f"A share {formula(stays)} of {x} lives through a year" if stays != 0 else f"Each of {x} lives for one year"
        )
        lives += ", or fewer if the equation leaves fewer" * (stays != 0 and samples.sign(rest) < 1)
        self._notes.append(f"{lives}. The rest of next year's {x} is a Poisson number of young.")
        yield self._each(x, "death", 1 - leaving - kept, lives)
        keys = {"clock": "yearly", "rate": formula(SIZE * in_animals(samples, young)), "poisson": True}
        yield {COMMENT: f"The young of {x}", "kind": "event", **keys, "change": {x.name: 1}}
