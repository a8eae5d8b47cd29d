"""Whether a ranking holds under other draws of the uncertain parameters, and under other assumed values."""

import numpy as np
from numpy.typing import NDArray

from experiments.comparison.ranking import RISKIER, Criterion, Options, Ranking
from experiments.ensembles import AssumptionTest, explained_part, risk_shift, try_assumptions
from experiments.measures import CHANCE, EXTINCTION
from experiments.runner import Runner

_MOST_TESTED = 4


def leads_by_run(options: Options, criterion: Criterion, name: str, other: str) -> NDArray[np.float64]:
    """Above 0 where the first is better."""
    own, theirs = (options.population(criterion, one).values(criterion.measure).astype(float) for one in (name, other))
    return criterion.measure.sign * (own - theirs)


def drawn_in(options: Options) -> dict[str, NDArray[np.float64]]:
    """Each parameter that any option draws, in each run."""
    return {name: values for runs in reversed(options.runs.values()) for name, values in runs.drawn.items()}


def share_of_draws(options: Options, ranking: Ranking) -> float | None:
    """The share of draws of the uncertain parameters in which the leader is ahead of every option that it was ranked
    among. Splitting sees losses that no plain run does, so the plain runs cannot say this of its leader."""
    criterion, drawn, ahead = ranking.criterion, drawn_in(options), []
    if not drawn or (criterion.measure is EXTINCTION and options.first.by_splitting):
        return None
    for name in (name for name in ranking.among if name != ranking.leader):
        if (part := explained_part(drawn, leads_by_run(options, criterion, ranking.leader, name))) is None:
            return None
        ahead.append(~(criterion.measure.sign * options.lead(criterion, ranking.leader, name).value + part <= 0))
    return float(np.all(ahead, axis=0).mean())


def _threat_to(ranking: Ranking, options: Options, variant: Options) -> float:
    """How much a few runs under other assumptions suggest that the ranking would change. It is 1 where the best
    option's lead is halved or, if none is best, where a gap opens that is five times the least that matters."""
    if ranking.best is None:
        gaps = [
            (max(merits) - min(merits)) / step.criterion.measure.unit.lead_needed(max(merits), min(merits))
            for step in ranking.steps
            for merits in [
                [
                    variant.merit(step.criterion, name)
                    for name in variant.runs
                    if name in ranking.steps[-1].left or name == ranking.leader
                ]
            ]
        ]
        return max(gaps) / 5

    def lead(arms: Options, criterion: Criterion) -> float:
        return min(
            arms.merit(criterion, ranking.leader) - arms.merit(criterion, name)
            for name in variant.runs
            if name != ranking.leader and name in ranking.among
        )

    earlier = [
        -lead(variant, step.criterion) / RISKIER for step in ranking.steps[:-1] if step.criterion.measure.unit is CHANCE
    ]
    return max([2 * (1 - lead(variant, ranking.criterion) / max(lead(options, ranking.criterion), 1e-300)), *earlier])


def try_other_values(
    runner: Runner, options: Options, ranking: Ranking, baseline: str, wanted: bool | None
) -> AssumptionTest:
    """On the baseline and the leading options."""
    leading = [ranking.leader, ranking.rival, *(name for step in reversed(ranking.steps) for name in step.among)]
    arms = {name: options.runs[name] for name in [baseline, *list(dict.fromkeys(leading))[:_MOST_TESTED]]}
    return try_assumptions(
        runner,
        arms,
        wanted,
        lambda runs: [risk_shift(arms[baseline], runs[baseline]), _threat_to(ranking, options, Options(runs))],
    )
