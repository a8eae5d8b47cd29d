"""Choosing the zone that a move ends in."""

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.formulas import fail, unchecked_value_of
from abm.fast.kernels.random import uniform
from abm.fast.tables.layout import BAD_VALUE, NOBODY, State


@inlined
def _score(s: State, term: int, zone: int) -> None:
    s.scores[zone] = unchecked_value_of(s, s.lists[s.effects[s.terms[term].effects_to - 1].shares_from + zone], NOBODY)
    if s.scores[zone] != s.scores[zone]:
        fail(s, BAD_VALUE, term, s.scores[zone])


@kernel
def best_zone(s: State, term: int, own: int) -> int:
    """The other zone with the greatest value, drawn at random among equals; or -1 if none is above 0."""
    run, formulas = s.run, s.effects[s.terms[term].effects_to - 1].shares_from
    if not (s.terms[term].keeps_scores and run.scored == formulas and run.scored_at == run.changes):
        for zone in range(run.zones):
            _score(s, term, zone)
        run.scored, run.scored_at = formulas, run.changes
    chosen, most, ties = -1, 0.0, 0
    for zone in range(run.zones):
        if s.scores[zone] >= most and zone != own and s.scores[zone] > 0:
            ties = ties + 1 if s.scores[zone] == most else 1
            most = s.scores[zone]
            chosen = zone if ties == 1 or uniform(s) * ties < 1 else chosen
    return chosen


@kernel
def rescore(s: State, term: int, left: int, entered: int) -> None:
    """After a move that has changed only these two zones' values."""
    _score(s, term, left)
    _score(s, term, entered)
    s.run.scored_at = s.run.changes


@kernel
def drawn_zone(s: State, effect: int) -> int:
    one, left = s.effects[effect], uniform(s)
    low, high = 0, int(one.pool_to - one.pool_from) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if left < s.numbers[one.sizes_from + middle] else (middle + 1, high)
    return int(s.lists[one.pool_from + low])
