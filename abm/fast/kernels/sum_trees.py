"""Drawing a term in proportion to an upper bound of its rate, at a cost that hardly grows with the terms.

A sum tree has a leaf for each term, which holds its bound. Node n holds the sum of nodes 2n and 2n + 1, so node 1 has
the total. A draw walks down from there, and a changed bound is carried up: each takes one step for each level. Sums
are always added afresh, so rounding does not build up. The continuous terms have one tree, and the subjects of each
park-wide term have another.

A bound holds while every count stays in a window round its present value (Thanh, Priami and Zunino's rejection-based
method). When a count leaves its window, the terms that read it are listed as outdated, and only those are refreshed.
"""

import math

from abm.fast.compiler.instructions import pick
from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.formulas import fail, range_of, value_of
from abm.fast.tables.layout import CONTINUOUS, NOBODY, UNBOUNDED, State


@inlined
def _bound(s: State, term: int) -> float:
    """The most that a term's rate can be for all its animals together. It is infinite if no bound is found."""
    one, bound = s.terms[term], s.bounds[term]
    bound.outdated = 0
    for _ in range(2):
        bound.members = int(s.high[one.compartment]) if one.compartment >= 0 else 1
        least, most = range_of(s, one.rate, one.compartment) if bound.members else (0.0, 0.0)
        bound.least = least
        bound.most = max(most, -least)  # A rate that may be negative is proposed too, so that it is found out.
        if least <= most and bound.members * bound.most < math.inf:
            return bound.members * bound.most
        # The windows may hold a count of 0 that the formula divides by: try again with the counts as they are.
        for index in range(one.inputs_from, one.inputs_to):
            total = s.lists[index]
            s.low[total] = s.high[total] = s.values[total]
    if one.tree == CONTINUOUS:
        if one.compartment < 0:
            value_of(s, one.rate, NOBODY, term)
        fail(s, UNBOUNDED, term, 0.0)
    return math.inf


@kernel
def refresh(s: State, tree: int) -> float:
    """Recompute a tree's outdated bounds, and return its total."""
    one, sums = s.trees[tree], s.sums
    end, to_leaf = one.terms_from + s.backlog[tree], one.leaves - one.terms_from
    s.backlog[tree] = 0
    for place in range(one.terms_from, end):
        node, total = s.outdated[place] + to_leaf, _bound(s, s.outdated[place])
        sums[one.start + node] = total
        # Where the next term's path joins this one, that term will carry both changes on up.
        following = s.outdated[place + 1] + to_leaf if place + 1 < end else 0
        while node > 1 and node >> 1 != following >> 1:
            total += sums[one.start + (node ^ 1)]
            node >>= 1
            following >>= 1
            sums[one.start + node] = total
    return sums[one.start + 1]


@inlined
def term_at(s: State, tree: int, share: float) -> int:
    """The term that lies at this share of the way along a tree's leaves. Rounding may give one whose bound is 0."""
    one, node = s.trees[tree], 1
    level = share * s.sums[one.start + 1]
    while node < one.leaves:
        left = s.sums[one.start + 2 * node]
        node = 2 * node + (level >= left)
        level -= pick(level >= left, left, 0.0)
    return min(one.terms_from + node - one.leaves, one.terms_to - 1)
