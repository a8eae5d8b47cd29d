"""Where the mean field sends the animals that each go to the best zone."""

from functools import partial, reduce

from abm.channels.channel import Destinations
from abm.channels.plan import Plan
from abm.errors import SimulationError
from abm.formulas.expressions import ZERO, Count, Expr, call, rewrite, total

MOST_ZONES = 20


class BestZones:
    """`scores` are the zones' values, and `wanted` is the number of animals that the rule would move.

    If a zone's score falls as it fills, its room is the number of animals that would take the score to 0. The animals
    are then shared out in proportion to the room, and no more are moved than there is room for. If no score reads its
    zone's animals, they all go to the best.
    """

    def __init__(self, plan: Plan, zones: tuple[str, ...], scores: list[Expr], wanted: Expr) -> None:
        if len(zones) > MOST_ZONES:
            raise SimulationError(f"the mean field cannot follow `to_best` among more than {MOST_ZONES} zones.")
        self._scores, self._wanted = dict(zip(zones, scores, strict=True)), wanted
        fuller = {zone: _with_one_more(plan, zone, score) for zone, score in self._scores.items()}
        self._fills = fuller != self._scores
        self._room = {zone: call("max", 0, x) / call("max", x - fuller[zone], 1e-9) for zone, x in self._scores.items()}
        self._known: dict[str, tuple[Expr, Destinations]] = {}

    def leaving(self, home: str) -> tuple[Expr, Destinations]:
        """The share of a zone's chosen animals that find a place, and where they go."""
        if home not in self._known:
            others = {zone: score for zone, score in self._scores.items() if zone != home}
            if self._fills:
                weights = [self._room[zone] for zone in others]
                placed = call("min", 1, total(weights) / call("max", self._wanted, 1e-12))
            else:
                most = reduce(partial(call, "max"), others.values())
                weights = [call("at_most", most, score) for score in others.values()]
                placed = call("below", ZERO, most)
            whole = call("max", total(weights), 1e-12)
            self._known[home] = placed, Destinations(tuple(others), tuple(weight / whole for weight in weights))
        return self._known[home]


def _with_one_more(plan: Plan, zone: str, score: Expr) -> Expr:
    own = set(plan.compartments.where(zone=zone))
    return rewrite(score, lambda node: node + 1 if isinstance(node, Count) and own.issuperset(node.group) else None)
