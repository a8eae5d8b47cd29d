"""The search for the best plan, and for the best at each lower cost.

A first sample spans the choices. CMA-ES then climbs from its best, unless there are so few plans that all can be tried.
Its contenders race: the better half get more runs, again and again. Last, each choice of the winner is changed on its
own, and the best combinations of those changes race against it.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.measures import CHANCE
from experiments.optimization.choices import Plan, changed
from experiments.optimization.recombining import Proposals, one_at_a_time, recombined, undominated
from experiments.optimization.trials import Floats, Scores, Trials

ALL_TRIED = 48
WIDE, NARROW = (0.1, 0.25, 0.5, 1.0), (0.03, 0.06, 0.1)
"""Steps away from a plan, as shares of a choice's range."""
SAMPLE, CHEAPEST, CLIMB, RACE, STEPS, FRONTIER = 0.06, 0.05, 0.42, 0.09, 0.08, 0.05
"""Shares of the runs. There are three races, and two rounds of steps."""
TRIM, _MOST_TRIMS = 0.04, 4
_WORTH_SAVING, _SLIGHT_SHARE, _SLIGHT_CHANCE = 0.02, 0.01, 0.005
_CONTENDERS, _LEVELS = 16, 6
_THRIFT = 0.005  # The share of the objective that is given up to go from the dearest plan to the cheapest.
_SPILL = 0.1  # CMA-ES may step this far past a range, so that it can settle on its very end.
_ROUNDING = 1 + 1e-9


class Seen(NamedTuple):
    merit: float
    cost: float
    runs: int


class Search:
    """`runs` is about how many it may make. A mean cost is to be within the `budget` in so many `fresh` runs too."""

    def __init__(self, trials: Trials, runs: int, budget: float, fresh: int, seed: int) -> None:
        self.trials, self._choices, self._runs = trials, trials.choices, runs
        self.budget, self._fresh, self._rng = budget, fresh, np.random.default_rng(seed)
        self.seen: dict[Plan, Seen] = {}
        self.has_differed = False
        """Whether any two plans have differed in the objective, in any run."""
        self._cost_weight = 0.0
        self._proposals: list[Proposals] = []
        self._tries_all = math.prod(len(one.values) for one in self._choices) <= ALL_TRIED

    def _try(self, plans: list[Plan], share: float) -> Scores:
        runs = max(2, round(share * self._runs / len(set(plans))))
        scores = self.trials.run(plans, runs)
        ran = scores.merits[np.isfinite(scores.cost)]
        self.has_differed |= not all(np.array_equal(row, ran[0], equal_nan=True) for row in ran)
        for plan, own in dict(zip(plans, zip(scores.merit, self._safe_cost(scores), strict=True), strict=True)).items():
            merit, cost, before = self.seen.get(plan, (*own, 0))
            means = np.average([own, (merit, cost)], axis=0, weights=[runs, before]) if before else own
            self.seen[plan] = Seen(float(means[0]), float(means[1]), runs + before)
        return scores

    def _safe_cost(self, scores: Scores) -> Floats:
        """A mean cost, with room for the error of this mean and of the one that will be reported."""
        spread = np.nan_to_num(scores.costs, posinf=0).std(axis=1, ddof=1)
        return scores.cost / _ROUNDING + 2 * spread * math.sqrt(1.5 / self._fresh)

    def order(self, scores: Scores, penalty: float | None = None) -> NDArray[np.intp]:
        """The best first. Those over the budget come last or, given a `penalty`, lose that much for each unit over."""
        cost = np.nan_to_num(self._safe_cost(scores), posinf=1e300)
        over, merit = np.maximum(cost - self.budget, 0), scores.merit - self._cost_weight * cost
        # Where no run succeeds, a greater number is the likelier way to success.
        is_hopeless = (scores.merit == min(0, self.trials.measure.sign)) & (self.trials.measure.unit is CHANCE)
        merit, size = np.where(is_hopeless, scores.merit, merit), np.nan_to_num(scores.sizes).mean(axis=1)
        ties = (-size, np.where(is_hopeless, 0, cost))
        if penalty is None:
            return np.lexsort((*ties, -merit, over))
        with np.errstate(over="ignore"):
            return np.lexsort((*ties, over, penalty * over - merit))

    def sample(self, known: list[Plan]) -> Scores:
        """Both corners, the plans that the scenario has, and a Latin hypercube."""
        choices, size = self._choices, min(16 + 2 * len(self._choices), 64)
        if self._tries_all:
            return self._try(list(product(*(range(len(one.values)) for one in choices))), 5 * SAMPLE)
        shares = (self._rng.permuted(np.tile(np.arange(size), (len(choices), 1)), axis=1).T + 0.5) / size
        corners = [(0,) * len(choices), tuple(one.last for one in choices)]
        return self._try(list(dict.fromkeys([*corners, *known, *map(self._plan_at, shares)])), SAMPLE)

    def _plan_at(self, shares: Floats) -> Plan:
        return tuple(one.at_share(share) for one, share in zip(self._choices, shares.tolist(), strict=True))

    def cheapest(self, sample: Scores) -> tuple[Plan, float]:
        """The cheapest plan that can be found, and its mean cost."""
        scores = sample
        if np.ptp(np.nan_to_num(sample.cost, posinf=1e300)) and not self._tries_all:
            scores = self._try(one_at_a_time(self._choices, sample.plans[sample.cost.argmin()], WIDE[1:]), CHEAPEST)
            self._proposals.append(recombined(self._choices, scores, self._safe_cost(scores)))
            plans = [scores.plans[scores.cost.argmin()], self._proposals[-1].within(-math.inf)]
            scores = self._try(plans, CHEAPEST / 4)
        return scores.plans[scores.cost.argmin()], float(scores.cost.min())

    def best(self, sample: Scores, known: list[Plan], cheapest: Plan) -> list[Plan]:
        """The contenders, with the best first."""
        ran = np.isfinite(sample.cost) & np.isfinite(sample.merit)
        if ran.any() and (spread := np.ptp(sample.cost[ran])):
            self._cost_weight = _THRIFT * abs(sample.merit[ran].max()) / spread
        leaders = [sample.plans[row] for row in self.order(sample)]
        if self._tries_all:
            return [*self._race(leaders, CLIMB + RACE), cheapest]
        start = [one.within(self.budget) for one in self._proposals]
        standing = self._race([*self._climb(leaders[: max(2, len(leaders) // 4)]), *leaders[:2], *known, *start], RACE)
        for steps in (WIDE, NARROW):
            standing = [*self._race([*standing[:2], *self._recombine(standing[0], steps)], RACE), *standing]
        return list(dict.fromkeys([*standing, cheapest]))

    def trimmed(self, best: Plan) -> Plan:
        """The plan less each purchase, among the choices of few values, that costs much and gains nothing clear."""
        plan, is_chance = best, self.trials.measure.unit is CHANCE
        for _ in range(_MOST_TRIMS if self._cost_weight else 0):
            few = ((index, one) for index, one in enumerate(self._choices) if one.has_few_values)
            if not (others := [changed(plan, index, x) for index, one in few for x in one.around(plan[index], ())]):
                break
            scores = self._try(list(dict.fromkeys([best, plan, *others])), TRIM)
            limit = (1 - _WORTH_SAVING) * scores.cost[scores.plans.index(plan)]
            errors = np.array([scores.lead_error(row, 0) for row in range(len(scores.plans))])
            slight = _SLIGHT_CHANCE if is_chance else _SLIGHT_SHARE * abs(scores.merit[0])
            rows = np.flatnonzero((scores.cost < limit) & (scores.merit[0] - scores.merit < slight + 2 * errors))
            if not len(rows):
                break
            scores = self._try([best, *(scores.plans[row] for row in rows[scores.cost[rows].argsort()][:3])], TRIM)
            losses = scores.merit[0] - scores.merit
            equals = [row for row in range(1, len(losses)) if losses[row] <= min(slight, 2 * scores.lead_error(row, 0))]
            if not equals:
                break
            plan = scores.plans[equals[0]]
        return plan

    def _climb(self, leaders: list[Plan]) -> list[Plan]:
        """By CMA-ES with a margin, which keeps a choice of few values from settling too soon (Hamano et al. 2022).
        Later generations differ less, and so get more runs. Returns the contenders."""
        from cmaes import CMAwM

        sizes = np.array([len(one.values) for one in self._choices])
        is_few = np.array([one.has_few_values for one in self._choices])
        edge = np.where(is_few, 0.5 / sizes, -_SPILL)
        mean, bounds = (np.mean(leaders, axis=0) + 0.5) / sizes, np.column_stack([edge, 1 - edge])
        size, generations = min(10 + len(sizes), 30), min(10 + 3 * len(sizes), 50)
        seed = int(self._rng.integers(2**31))
        if len(sizes) == 1:  # The method needs two dimensions, so one is added that nothing reads.
            mean, bounds, is_few = np.append(mean, 0.5), np.vstack([bounds, [0, 1]]), np.append(is_few, False)
        steps = is_few / np.resize(sizes, len(mean))
        optimiser = CMAwM(mean.clip(*bounds.T), 0.25, bounds, steps, seed=seed, population_size=size)
        contenders, strictness = list[Plan](), 2.0
        for generation in range(generations):
            asked = [optimiser.ask() for _ in range(size)]
            share = CLIMB * (0.5 + generation / (generations - 1)) / generations
            scores = self._try([self._plan_at(point[: len(sizes)]) for point, _ in asked], share)
            order = self.order(scores, strictness * _merit_for_cost(scores))
            optimiser.tell([(asked[row][1], float(rank)) for rank, row in enumerate(order)])
            is_mostly_over = np.mean(self._safe_cost(scores) > self.budget) > 0.5
            strictness = strictness * 1.5 if is_mostly_over else max(strictness / 1.5, 1.5)
            contenders += [scores.plans[self.order(scores)[0]], self._plan_at(optimiser.mean[: len(sizes)])]
        return list(dict.fromkeys(reversed(contenders)))[:_CONTENDERS]

    def _race(self, plans: list[Plan], share: float) -> list[Plan]:
        """By successive halving. Returns them all, with the best first, and those over the budget last."""
        plans = list(dict.fromkeys(plans))
        rounds, beaten = max(math.ceil(math.log2(len(plans))), 1), list[Plan]()
        scores = self._try(plans, share / rounds)
        while len(scores.plans) > 2:
            order, kept = self.order(scores).tolist(), math.ceil(len(scores.plans) / 2)
            beaten, scores = [scores.plans[row] for row in order[kept:]] + beaten, scores.of(order[:kept])
            scores = scores.with_runs(self._try(scores.plans, share / rounds))
        standing = [scores.plans[row] for row in self.order(scores)] + beaten
        return sorted(standing, key=lambda plan: self.seen[plan].cost > self.budget)

    def _recombine(self, centre: Plan, steps: tuple[float, ...]) -> list[Plan]:
        """Also the points halfway to the proposals and the best single changes, in case the choices interact."""
        scores = self._try(one_at_a_time(self._choices, centre, steps), STEPS)
        proposals = recombined(self._choices, scores, self._safe_cost(scores), smooth=steps is NARROW)
        self._proposals += [proposals] * (steps is WIDE)
        limit = min(self.budget, proposals.cost[-1])
        plans = [proposals.within(limit - share * abs(limit)) for share in (0, 0.005, 0.015, 0.04)]
        halfway = tuple(
            (own + other) // 2 if not one.has_few_values else other
            for one, own, other in zip(self._choices, centre, plans[0], strict=True)
        )
        return [*plans, halfway, *(scores.plans[row] for row in self.order(scores)[:2])]

    def frontier(self, best: Plan, cheapest: Plan) -> list[Plan]:
        """The best that are found at some even steps of cost, up to that of the `best`."""
        low, high = self.seen[cheapest].cost, self.seen[best].cost
        if not high > low:
            return []
        levels = np.linspace(low, high, _LEVELS + 1)[1:-1]
        levels += (high - low) / _LEVELS / 4  # A plan that costs a hair more than a level is not to be lost.
        plans = [cheapest, *(one.within(level) for one in self._proposals for level in levels)]
        ranked = sorted(self.seen, key=lambda plan: -self.seen[plan].merit)
        for level in levels:
            plans += [plan for plan in ranked if self.seen[plan].cost <= level][:2]
        scores = self._try(list(dict.fromkeys(plans)), FRONTIER)
        kept = undominated(scores.cost, scores.merit)
        places = np.searchsorted(scores.cost[kept], levels, "right") - 1
        return [scores.plans[row] for row in kept[np.unique(np.append(places, 0).clip(0))]]


def _merit_for_cost(scores: Scores) -> float:
    """How much merit goes with a unit of cost among these plans."""
    ran = np.isfinite(scores.cost) & np.isfinite(scores.merit)
    spread = scores.cost[ran].std() if ran.any() else 0.0
    return float(scores.merit[ran].std() / spread) if spread else 0.0
