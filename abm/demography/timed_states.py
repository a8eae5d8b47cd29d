"""The steady rate at which equations let animals leave a state that in truth lasts for a set time."""

import math

from scipy.optimize import brentq

from abm.demography.averaging import expm1_ratio
from abm.formulas.expressions import Expr, call

_FASTEST = 1e4


def rate_of_ending(years: Expr, hazard: Expr) -> Expr:
    """m / (exp(m T) - 1), where m is the hazard of leaving in any other way. As many then last for the T years.

    Two halvings bring m T to where a series with no 0 / 0 is accurate.
    """
    x = call("min", hazard * years, 100)
    return 4 / (years * expm1_ratio(x / 4) * (1 + call("exp", x / 4)) * (1 + call("exp", x / 2)))


def rate_between_campaigns(years: float, chance: float, every: float, restarts: bool) -> float:
    """For a state that animals are given with a chance on regular dates: the rate that gives its true mean share.

    With `restarts`, a spell ends after its years or at the next date that meets the animal, and one begins with the
    chance p on every date. Otherwise a spell is followed by a wait for such a date. In the equations, the share just
    after a date is c = p + (1 - p) c exp(-k), where k is the rate times the years between dates, and then it decays.
    """
    dates = math.ceil(years / every - 1e-9)
    missed = (1 - chance) ** (dates - 1)
    if restarts:
        share = 1 - missed + chance * missed * (years / every - dates + 1)
    else:
        share = years / every / (dates + (1 - chance) / chance)

    def excess(k: float) -> float:
        return chance / (1 - (1 - chance) * math.exp(-k)) * -math.expm1(-k) / k - share

    if excess(1 / _FASTEST**2) <= 0:
        return 0.0
    return (brentq(excess, 1 / _FASTEST**2, _FASTEST) if excess(_FASTEST) < 0 else _FASTEST) / every
