"""Drawing a term in proportion to an upper bound of its rate, at a cost that hardly grows with the terms.

A sum tree has a leaf for each term, which holds its bound. Node 0 is the root, and the eight children of node n are
8n + 1 to 8n + 8. A node keeps two vectors: its children's totals, and the sum of those before each child. A draw walks
down from the root, and a changed bound is carried up, with one step on vectors for each level. Sums are always added
afresh, so rounding does not build up. The continuous terms have one tree, and each park-wide term's subjects another.

A bound holds while every count stays in a window round its present value (Thanh, Priami and Zunino's rejection-based
method). When a count leaves its window, the terms that read it are listed as outdated, and only those are refreshed.
"""

import math

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.compiler.vectors import count_at_most, load, store, sums_before
from abm.fast.kernels.formulas import fail, range_of, value_of
from abm.fast.tables.layout import CONTINUOUS, LANES, NOBODY, UNBOUNDED, State
from abm.replicate.continuous_variables import SHORTEST_SPAN

_LARGEST = 1e295  # No sum of such bounds overflows.


@inlined
def _bound(s: State, term: int) -> float:
    """The most that a term's rate can be for all its animals together. A subject's may be infinite."""
    one, bound = s.terms[term], s.bounds[term]
    bound.outdated = 0
    for _ in range(2):
        bound.members = int(s.high[one.compartment]) if one.compartment >= 0 else 1
        least, most = range_of(s, one.rate, one.compartment) if bound.members else (0.0, 0.0)
        bound.least = least
        bound.most = max(most, -least)  # A rate that may be negative is proposed too, so that it is found out.
        if least <= most and bound.members * bound.most < _LARGEST:
            return bound.members * bound.most
        # The windows may hold a count of 0 that the formula divides by: try again with the counts as they are.
        for index in range(one.inputs_from, one.inputs_to):
            total = s.lists[index]
            s.low[total] = s.high[total] = s.values[total]
    if one.tree == CONTINUOUS and s.run.moving and s.run.span > SHORTEST_SPAN:  # Try again, over a shorter span.
        s.run.too_wide, s.run.horizon = 1, s.run.time
        return 0.0
    if one.tree == CONTINUOUS:
        if one.compartment < 0:
            value_of(s, one.rate, NOBODY, term)
        fail(s, UNBOUNDED, term, 0.0)
        return 0.0
    return math.inf


@inlined
def _start(s: State, tree: int, node: int) -> int:
    """Where a node's children's totals are in `sums`. The sums before each follow them."""
    return s.trees[tree].start + 2 * LANES * node


@inlined
def _total(s: State, start: int) -> float:
    return s.sums[start + LANES - 1] + s.sums[start + 2 * LANES - 1]


@kernel
def refresh(s: State, tree: int) -> float:
    """Recompute a tree's outdated bounds, and return its total."""
    one = s.trees[tree]
    end, to_leaf = one.terms_from + s.backlog[tree], one.first_leaf - one.terms_from
    s.backlog[tree] = 0
    for place in range(one.terms_from, end):
        node, total = s.outdated[place] + to_leaf, _bound(s, s.outdated[place])
        following = s.outdated[place + 1] + to_leaf if place + 1 < end else 0
        while node:
            child, node, following = (node - 1) % LANES, (node - 1) // LANES, (following - 1) // LANES
            start = _start(s, tree, node)
            s.sums[start + child] = total
            if node == following:  # The next term's path joins this one here, and will carry both changes on up.
                break
            store(s.sums, start + LANES, sums_before(load(s.sums, start)))
            total = _total(s, start)
    return _total(s, one.start)


@inlined
def term_at(s: State, tree: int, share: float) -> int:
    """The term that lies at this share of the way along a tree's leaves. Rounding may give one whose bound is 0."""
    one, node = s.trees[tree], 0
    level = share * _total(s, one.start)
    for _ in range(one.levels):
        before = _start(s, tree, min(node, one.nodes - 1)) + LANES
        child = count_at_most(load(s.sums, before), level) - 1
        level -= s.sums[before + child]
        node = LANES * node + 1 + child
    return min(one.terms_from + node - one.first_leaf, one.terms_to - 1)
