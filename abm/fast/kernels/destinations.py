"""Choosing the zone that a move ends in."""

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.formulas import fail, unchecked_value_of
from abm.fast.kernels.random import uniform
from abm.fast.tables.layout import BAD_VALUE, NOBODY, State


@kernel
def best_zone(s: State, term: int, own: int) -> int:
    """The other zone with the greatest value, drawn at random among equals; or -1 if none is above 0."""
    one, chosen, most, ties = s.effects[s.terms[term].effects_to - 1], -1, 0.0, 0
    for zone in range(s.run.zones):
        if zone == own:
            continue
        value = unchecked_value_of(s, s.lists[one.shares_from + zone], NOBODY)
        if value > most:
            chosen, most, ties = zone, value, 1
        elif value == most and ties:
            ties += 1
            chosen = zone if uniform(s) * ties < 1 else chosen
        elif value != value:
            fail(s, BAD_VALUE, term, value)
    return chosen


@kernel
def drawn_zone(s: State, effect: int) -> int:
    one, left = s.effects[effect], uniform(s)
    low, high = 0, int(one.pool_to - one.pool_from) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if left < s.numbers[one.sizes_from + middle] else (middle + 1, high)
    return int(s.lists[one.pool_from + low])
