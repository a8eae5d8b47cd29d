"""New plans from the effects of changing one choice at a time, taken as if those effects added up.

That is a knapsack problem, which is solved here for every budget at once. Its answers are only proposals: they are run,
and kept if they prove good.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.optimization.choices import Choice, Plan, changed
from experiments.optimization.trials import Floats, Scores

_FINE_PLACES, _MOST_KEPT = 61, 3000


class Proposals(NamedTuple):
    """By rising cost and merit, as these are predicted. `plans` is [plans, choices]."""

    plans: NDArray[np.int64]
    cost: Floats
    merit: Floats

    def within(self, budget: float) -> Plan:
        """The best that should cost no more, or else the cheapest."""
        return tuple(self.plans[max(int(np.searchsorted(self.cost, budget, "right")) - 1, 0)].tolist())


def one_at_a_time(choices: list[Choice], centre: Plan, shares: tuple[float, ...]) -> list[Plan]:
    """The plan itself, and then each that differs from it in one choice."""
    others = ((index, place) for index, one in enumerate(choices) for place in one.around(centre[index], shares))
    return [centre, *(changed(centre, index, place) for index, place in others)]


def rows_of(plans: list[Plan], choice: int) -> list[int]:
    """Among plans that are `one_at_a_time`, the first and those that differ from it in this choice, by its value."""
    rows = [0, *(row for row, plan in enumerate(plans) if plan[choice] != plans[0][choice])]
    return sorted(rows, key=lambda row: plans[row][choice])


def undominated(cost: Floats, merit: Floats) -> NDArray[np.intp]:
    """The places of those that nothing cheaper equals, by rising cost."""
    order = np.lexsort((-merit, cost))
    return order[np.append(True, merit[order][1:] > np.maximum.accumulate(merit[order])[:-1])]


def recombined(choices: list[Choice], scores: Scores, cost: Floats, smooth: bool = False) -> Proposals:
    """`scores` are `one_at_a_time`. With `smooth`, a range's merits are taken to lie on a parabola."""
    finite = scores.merit[np.isfinite(scores.merit)]
    merit = np.where(np.isfinite(scores.merit), scores.merit, finite.min(initial=0) - 1)
    if not np.isfinite(cost[0]):
        return Proposals(np.array([scores.plans[cost.argmin()]]), cost.min(keepdims=True), merit[:1])
    found = Proposals(np.zeros((1, 0), np.int64), cost[:1], merit[:1])
    for index, choice in enumerate(choices):
        rows = [row for row in rows_of(scores.plans, index) if np.isfinite(cost[row])]
        tried = np.array([scores.plans[row][index] for row in rows])
        places = (
            tried
            if choice.has_few_values
            else np.union1d(tried, np.linspace(tried[0], tried[-1], _FINE_PLACES, dtype=int))
        )
        gains = np.interp(places, tried, merit[rows] - merit[0])
        if smooth and len(tried) > 3 and not choice.has_few_values:
            gains = np.polynomial.Polynomial.fit(tried, merit[rows] - merit[0], 2)(places)
        found = _with_choice(found, places, np.interp(places, tried, cost[rows] - cost[0]), gains)
    return found


def _with_choice(found: Proposals, places: NDArray[np.int64], costs: Floats, gains: Floats) -> Proposals:
    cost, merit = (found.cost[:, None] + costs).ravel(), (found.merit[:, None] + gains).ravel()
    kept = undominated(cost, merit)
    kept = kept[np.unique(np.linspace(0, len(kept) - 1, _MOST_KEPT, dtype=int))]
    earlier, own = np.divmod(kept, len(places))
    return Proposals(np.column_stack([found.plans[earlier], places[own]]), cost[kept], merit[kept])
