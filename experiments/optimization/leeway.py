"""How far each choice can move from the best plan, with the others held, and do about as well."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from experiments.measures import CHANCE
from experiments.optimization.choices import Choice, Plan
from experiments.optimization.recombining import one_at_a_time, rows_of
from experiments.optimization.trials import Floats, Trials

AS_GOOD_SHARE, AS_GOOD_CHANCE = 0.02, 0.01
RUNS_IN_ALL = 15
"""For each fresh run of the plan."""
_STEPS = (0.03, 0.08, 0.16, 0.3, 0.55, 1.0)


class Leeway(NamedTuple):
    """At each of the `values` that were tried: the objective less the best plan's, the half-width of that's 95%
    interval, and the mean cost. `good` are those that do about as well within the budget: all of them for a choice of
    few values, and otherwise the two ends of the stretch round the best."""

    choice: Choice
    values: Floats
    changes: Floats
    margins: Floats
    costs: Floats
    good: list[float]
    meets_budget: bool
    """Whether some other value would do about as well or better, but costs too much."""
    better: float | None
    """An affordable value that did clearly better, which shows that the search fell short."""

    @property
    def is_free(self) -> bool:
        """Whether every value does about as well."""
        every = self.choice.values.tolist()
        return self.good == (every if self.choice.has_few_values else [every[0], every[-1]])


def tolerance(trials: Trials, value: float) -> float:
    """The loss at which a plan no longer does about as well."""
    return AS_GOOD_CHANCE if trials.measure.unit is CHANCE else AS_GOOD_SHARE * abs(value)


def leeways(trials: Trials, best: Plan, fresh: int, budget: float) -> list[Leeway]:
    plans = one_at_a_time(trials.choices, best, _STEPS)
    scores = trials.run(plans, max(min(fresh, RUNS_IN_ALL * fresh // len(plans)), 2))
    loss, found = tolerance(trials, scores.merit[0]), []
    for index, choice in enumerate(trials.choices):
        rows = rows_of(plans, index)
        values, cost = choice.values[[plans[row][index] for row in rows]], scores.cost[rows]
        with np.errstate(invalid="ignore"):
            gains = np.nan_to_num(scores.merit[rows] - scores.merit[0], neginf=-1e300)
        errors = np.array([scores.lead_error(row, 0) if row else 0.0 for row in rows])
        # Both are at least 0 where a value is good. The best plan's own cost has been shown to be within the budget.
        most = min(max(budget, scores.cost[0]) * (1 + 1e-9), 1e299)
        slack = np.array([gains + loss, most - cost.clip(max=1e300)])
        is_good = (slack >= 0).all(axis=0)
        good = values[is_good].tolist() if choice.has_few_values else _stretch(choice, values, slack, rows.index(0))
        is_better = is_good & (gains > np.maximum(3 * errors, loss)) & (cost < 0.99 * budget)
        better = float(values[np.where(is_better, gains, -np.inf).argmax()]) if is_better.any() else None
        changes = np.where(gains > -1e300, trials.measure.sign * gains, np.nan)
        meets_budget = bool(((slack[0] >= 0) & (slack[1] < 0)).any())
        found.append(Leeway(choice, values, changes, 1.96 * errors, cost, good, meets_budget, better))
    return found


def _stretch(choice: Choice, values: Floats, slack: Floats, centre: int) -> list[float]:
    """Each end is where the first slack runs out, between the last good value and the next."""
    ends = []
    for outwards in (range(centre, -1, -1), range(centre, len(values))):
        *_, last = takewhile(lambda place: (slack[:, place] >= 0).all(), outwards)
        end = values[last]
        if (beyond := last + outwards.step) in outwards:
            inside, outside = slack[:, last], slack[:, beyond]
            end += (values[beyond] - end) * (inside[outside < 0] / (inside - outside)[outside < 0]).min()
        within = (
            choice.values[choice.values <= end][-1] if outwards.step > 0 else choice.values[choice.values >= end][0]
        )
        ends.append(float(within))
    return ends
