"""Paying for what rules do, within the yearly limit."""

from abm.fast.compiler.translation import kernel
from abm.fast.kernels.formulas import fail, unchecked_value_of
from abm.fast.tables.layout import NOBODY, OVER_LIMIT, State
from abm.replicate.records import LIMIT_ROUNDING


@kernel
def can_pay(s: State, term: int, price: float) -> bool:
    run = s.run
    if run.yearly_limit < 0 or price == 0:
        return True
    if run.spent_this_year + price <= unchecked_value_of(s, run.yearly_limit, NOBODY) * LIMIT_ROUNDING:
        return True
    if s.terms[term].must_be_paid:
        fail(s, OVER_LIMIT, term, run.spent_this_year + price)
    return False


@kernel
def pay(s: State, term: int, price: float) -> None:
    run, one = s.run, s.terms[term]
    run.spent_this_year += price
    s.costs[one.cost_source] += price * (1 + unchecked_value_of(s, run.discount, NOBODY)) ** -run.time
    if run.keeps_spending:
        s.spending[(run.year * run.cost_sources + one.cost_source) * (run.zones + 1) + one.zone] += price
