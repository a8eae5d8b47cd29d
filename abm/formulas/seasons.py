"""The mean over a year of a formula that reads the time."""

from abm.formulas.expressions import (
    ELAPSED,
    Averaged,
    Call,
    Expr,
    Number,
    Time,
    call,
    keeps_means,
    leaves,
    reads,
    rewrite,
    total,
)

_INSTANTS = 120
"""Evenly spread through the year. A season of whole months, or of tenths of a year, has its exact share of them."""


def over_year(formula: Expr) -> Expr:
    """It then reads the year in place of the time. A rule with dates is taken at their times of year."""
    dates = {date: None for leaf in leaves(formula) if isinstance(leaf, Time) for date in leaf.dates}
    fractions = [date - call("floor", date) for date in dates]
    return _mean(formula, fractions or [Number((place + 0.5) / _INSTANTS) for place in range(_INSTANTS)])


def _mean(node: Expr, fractions: list[Expr]) -> Expr:
    """Sums and steady factors are kept outside the mean, so that it stays short."""
    if not reads(node, Time):
        return node
    if isinstance(node, Call):
        steady = [not reads(argument, Time) for argument in node.arguments]
        if keeps_means(node.operation, steady):
            return call(node.operation, *(_mean(argument, fractions) for argument in node.arguments))
    return total(at_time(node, ELAPSED + fraction) for fraction in fractions) / len(fractions)


def at_time(formula: Expr, time: Expr) -> Expr:
    def replaced(node: Expr) -> Expr | None:
        if isinstance(node, Averaged):
            return Averaged(at_time(node.exact, time), at_time(node.mean, time), node.neglects)
        return time if isinstance(node, Time) else None

    return rewrite(formula, replaced)
