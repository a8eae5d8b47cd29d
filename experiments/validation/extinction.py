"""The risk of extinction in a small population, against the exact master equation."""

import numpy as np
import pandas as pd
import sympy as sp
from scipy import stats

from abm.errors import ScenarioError
from abm.formulas import Near, leaves
from deterministic import ModelError, SolverError, master_equation
from experiments.analysis.mean_field import jumps_of
from experiments.output.formatting import percent
from experiments.validation.budget import Budget
from experiments.validation.convergence import Convergence
from experiments.validation.gaps import FALSE_ALARM
from experiments.validation.verdicts import DoesNotApply, Finding, Judgement, Panel, Series, Verdict, agreement

_MOST_STATES = 20_000
_TIMES = 4


def risk(budget: Budget, convergence: Convergence) -> Finding:
    counterpart, field = budget.counterpart, budget.counterpart.field
    channels = counterpart.scenario.plan.channels
    if field.approximations or any(isinstance(leaf, Near) for one in channels for leaf in leaves(one.rate)):
        raise DoesNotApply("The master equation is exact only for rules that read nothing but the park's counts.")
    try:
        jumps = jumps_of(counterpart.scenario, field)
    except ScenarioError as reason:
        raise DoesNotApply(f"The master equation needs every change to be a jump at a rate: {reason}") from None
    if field.steady_approximations or len(counterpart.groups) != len(field.variables):
        raise DoesNotApply("The master equation needs rules that do not change with time.")
    order = np.argsort([group[0] for group in counterpart.groups])
    limits = np.ceil(2 * counterpart.size * convergence.own.runs.states.max(axis=(0, 1))[order] + 10).astype(int)
    if np.prod(limits + 1.0) > _MOST_STATES:
        raise DoesNotApply(f"The master equation would need over {_MOST_STATES:,} states.")
    plan = convergence.plan._replace(censuses=_TIMES)
    runs = budget.run(plan, counterpart.size, budget.replicates(plan, counterpart.size, 10))
    times, replicates, rows = runs.times[1:], len(runs.states), list[tuple[str, float, int, float, float]]()
    for species in dict.fromkeys(counterpart.species):
        watched = [variable.name for variable in field.group(species)]
        try:
            chain = master_equation(jumps, list(map(int, field.initial.values())), limits.tolist(), extinct=watched)
            exact, slack = chain.extinction_probability(times), chain.truncation_error(times)
        except (ModelError, SolverError) as reason:
            raise DoesNotApply(f"The master equation could not be solved. {reason}") from None
        if any(rate.subs(dict.fromkeys(field.group(species), 0)) != 0 for rate in _arrivals(budget, species)):
            continue  # A species that can return may be lost between censuses without being seen to.
        gone = (runs.states[:, 1:] @ np.equal(counterpart.species, species) == 0).sum(axis=0)
        rows += zip([species] * len(times), times, gone, exact.clip(0, 1), (exact + slack).clip(0, 1), strict=True)
    if not rows:
        raise DoesNotApply("Every species can return once it is lost.")
    names, years, gone, low, high = map(np.array, zip(*rows, strict=True))
    tail = np.minimum(stats.binom.cdf(gone, replicates, low), stats.binom.sf(gone - 1, replicates, high))
    seen = gone / replicates
    error, last = np.sqrt(seen * (1 - seen) / replicates), int(np.lexsort((low, years))[-1])
    text = (
        f"By year {years[last]:g}, {percent(seen[last])} ± {error[last]:.2%} of {replicates:,} runs lose the "
        f"{names[last]}; the master equation gives {low[last]:.4g}."
    )
    own = names == names[last]
    # It could have told a risk from one that is a quarter larger.
    could_tell = bool((2 * np.sqrt(low * (1 - low) / replicates) < low / 4).any())
    series = [
        Series("master equation", years[own], low[own]),
        Series("animals", years[own], seen[own], error[own], str(names[last])),
    ]
    return Finding(
        agreement(could_tell) if tail.min() > FALSE_ALARM / 2 / len(rows) else Judgement(Verdict.FAILS),
        text,
        {"species": str(names[last]), "p": seen[last], "standard_error": error[last], "expected": low[last]},
        pd.DataFrame({"species": names, "year": years, "share extinct": seen, "standard error": error, "exact": low}),
        [Panel("Time (years)", "Share extinct", series)],
    )


def _arrivals(budget: Budget, species: str) -> list[sp.Expr]:
    """The rates of the events that add to a species."""
    field = budget.counterpart.field
    return [rate for rate, change in field.events() if sum(change.get(x, 0) for x in field.group(species)) > 0]
