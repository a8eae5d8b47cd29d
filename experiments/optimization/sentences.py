"""The best plan in words: what it gains, what it is, what it costs, and how sure that is."""

import numpy as np

from experiments.comparison import UNCHANGED, cost_sentences, has_costs, what_it_takes
from experiments.ensembles import PooledRuns
from experiments.measures import CHANCE, COST, EVER_EXTINCT
from experiments.optimization.leeway import AS_GOOD_CHANCE, AS_GOOD_SHARE, Leeway
from experiments.optimization.result import BEST, Optimization
from experiments.output.answer import Answer
from experiments.output.formatting import counted, listed, number, sentence
from experiments.output.names import meaning_of
from experiments.viability import cost_of, fate, held_fixed, site_lines

_MOST_NAMED = 12
_NOTABLE_RISK = 0.05


def _figure(value: float) -> str:
    return number(value, 6)


def _brief(result: Optimization, runs: PooledRuns) -> str:
    return result.criterion.measure.unit.brief(result.level(runs))


def _clear_lead(result: Optimization, name: str, other: str) -> bool:
    lead, sign = result.options.lead(result.criterion, name, other), result.criterion.measure.sign
    return sign * lead.low > 0 and sign * lead.high > 0 or (sign * lead.value > 0 and not lead.margin > 0)


def _budget(result: Optimization) -> str:
    return f"{result.budget or 0:,.10g} {result.scenario.spec.costs.currency}".strip()


def finding(result: Optimization) -> str:
    options, measure = result.options, result.criterion.measure
    noun, base = options.noun(result.criterion), options.runs[UNCHANGED]
    before, after = _brief(result, base), _brief(result, result.winner)
    plan = "The best plan found" + f" within the budget of {_budget(result)}" * (result.budget is not None)
    if result.has_no_clear_effect and not _clear_lead(result, BEST, UNCHANGED):
        return f"No choice makes a clear difference to {noun}, which is about {after} under any of them."
    affordable = [name for name, runs in options.runs.items() if name != BEST and result.is_affordable(runs)]
    if better := [name for name in options.ordered(result.criterion, affordable) if _clear_lead(result, name, BEST)]:
        rival = "The scenario as it stands" if better[0] == UNCHANGED else f"The option '{better[0]}'"
        own = _brief(result, options.runs[better[0]])
        return f"{rival} does better than any plan found among these choices: {noun} is {own}, against {after}."
    if _clear_lead(result, BEST, UNCHANGED):
        over = f" It costs {cost_of(result.winner)}, and things as they stand cost {cost_of(base)}."
        gain = f"{plan} {'raises' if measure.more_is_better else 'cuts'} {noun} from {before} to {after}."
        return gain + over * (not result.is_affordable(base))
    if not result.is_affordable(base):
        now = f"As things stand it is {before}, but that is over the budget."
        return f"With {plan[0].lower()}{plan[1:]}, {noun} is {after}. {now}"
    return f"{plan} does no better than the scenario as it stands: {noun} is {after}, against {before}."


def plan_lines(result: Optimization, runs: PooledRuns) -> list[str]:
    """A sentence for each parameter, and for each column of the sites."""
    scenario, lines, columns = result.scenario, [], dict[str, dict[float, list[str]]]()
    kept: dict[str, dict[float, list[str]]] = {}
    for name, value in result.values_of(runs).items():
        column, _, zone = name.partition(".")
        if zone and value == scenario.parameters[name]:
            columns.setdefault(column, {})
            kept.setdefault(column, {}).setdefault(value, []).append(f"'{zone}'")
        elif zone:
            columns.setdefault(column, {}).setdefault(value, []).append(f"'{zone}'")
        else:
            now = "uncertain" if name in scenario.uncertain else _figure(scenario.parameters[name])
            was = ", as now" if now == _figure(value) else f", where it is now {now}"
            lines.append(f"Set {meaning_of(scenario, name)} to {_figure(value)}{was}.")
    for column, sites in columns.items():
        changes = [f"to {_figure(value)} at {listed(sites[value])}" for value in sorted(sites, reverse=True)]
        stays = [
            f"at {_figure(value)} at {listed(own) if value or len(own) <= 3 else f'the other {len(own)} sites'}"
            for value, own in sorted(kept.get(column, {}).items(), reverse=True)
        ]
        lines += [f"Change {column} {'; '.join(changes)}."] * bool(changes)
        lines += [f"Leave {column} {'; '.join(stays)}."] * bool(stays)
    return lines


def good_values(one: Leeway) -> str:
    if one.is_free:
        return "any"
    is_run = len(one.good) > 2 and (np.diff(one.good) == 1).all()
    if (one.choice.has_few_values and not is_run) or one.good[0] == one.good[-1]:
        return listed(list(dict.fromkeys(map(_figure, one.good))), "or") + " only" * (one.good[0] == one.good[-1])
    return f"{_figure(one.good[0])} to {_figure(one.good[-1])}"


def as_good(result: Optimization) -> str:
    is_chance = result.criterion.measure.unit is CHANCE
    return f"within {100 * AS_GOOD_CHANCE:g} percentage point" if is_chance else f"within {AS_GOOD_SHARE:.0%}"


def _leeway(result: Optimization) -> list[str]:
    loose = [one for one in result.leeways if len(set(one.good)) > 1]
    parts = [f"{one.choice.name} {'at any value' if one.is_free else 'at ' + good_values(one)}" for one in loose]
    parts = (
        parts if len(parts) <= _MOST_NAMED else [*parts[:_MOST_NAMED], f"{len(parts) - _MOST_NAMED} more in the table"]
    )
    budget = " and the budget" * (result.budget is not None)
    if not parts:
        return [f"No one choice can be changed and stay {as_good(result)} of the plan{budget}."]
    return [f"With one change at a time, it stays {as_good(result)} of the plan{budget} with {'; '.join(parts)}."]


def _at_edges(result: Optimization) -> list[str]:
    """The choices that still gain at the very end of their range, unless that is 0 or 1, which most often must be."""
    names = []
    for one in (one for one in result.leeways if len(one.choice.values) > 2):
        for end, inner in ((0, 1), (-1, -2)):
            is_at_end = result.best[one.choice.name] == one.choice.values[end] not in (0, 1)
            names += [one.choice.name] * bool(
                is_at_end and -result.criterion.measure.sign * one.changes[inner] > one.margins[inner]
            )
    return [
        f"The plan is at the end of the range of {listed(names[:_MOST_NAMED])}, so a wider one may do better."
    ] * bool(names)


def _cheaper(result: Optimization) -> list[str]:
    """The cheapest plan that does about as well, if it saves much."""
    measure, best = result.criterion.measure, result.level(result.winner).value
    loss = AS_GOOD_CHANCE if measure.unit is CHANCE else AS_GOOD_SHARE * abs(best)
    for runs in result.frontier:
        if (
            measure.sign * (best - result.level(runs).value) <= loss
            and runs.spending.mean < 0.9 * result.winner.spending.mean
        ):
            return [f"A cheaper plan in the table does about as well, at {_brief(result, runs)}, for {cost_of(runs)}."]
    return []


def _others(result: Optimization) -> list[str]:
    options, lines = result.options, []
    for name in options.ordered(result.criterion, [name for name in options.runs if name not in (BEST, UNCHANGED)]):
        runs, gain = (
            options.runs[name],
            result.criterion.measure.unit.change(options.lead(result.criterion, BEST, name)),
        )
        cost = f" for {cost_of(runs)}" * has_costs(options) + ", which is over the budget" * (
            not result.is_affordable(runs)
        )
        lines.append(f"'{name}' gives {_brief(result, runs)}{cost}; the plan differs from it by {gain}.")
    return lines


def _risks(result: Optimization) -> list[str]:
    """What the objective may hide."""
    winner, base = result.winner, result.options.runs[UNCHANGED]
    species = [
        name
        for name in result.scenario.species
        if winner.of(name).estimate(EVER_EXTINCT).value >= _NOTABLE_RISK
        and (name != winner.focus or result.criterion.measure is not EVER_EXTINCT or result.criterion.zone)
    ]
    lines = [
        f"{fate(winner.of(name))} As things stand the risk is {CHANCE.brief(base.of(name).estimate(EVER_EXTINCT))}."
        for name in species
    ]
    return [*lines, *site_lines(winner, winner.focus)]


def _sureness(result: Optimization) -> list[str]:
    unit, searched, scenario = result.criterion.measure.unit, result.searched, result.scenario
    gain = unit.change(result.options.lead(result.criterion, BEST, UNCHANGED))
    lines = [
        f"The plan gives {unit.full(result.level(result.winner))}, a change of {gain}. These are 95% intervals from "
        f"{counted(result.job.replicates, 'fresh run')}, made after a search of {counted(searched.plans, 'plan')}."
    ]
    if uncertain := [name for name in scenario.uncertain if name not in result.best]:
        lines.append(f"The plan is the best on average over the uncertain {listed(uncertain[:_MOST_NAMED])}.")
    return lines + held_fixed(scenario, None, but=result.best)


def answer(result: Optimization) -> Answer:
    options, winner = result.options, result.winner
    costs = cost_sentences(options, BEST, UNCHANGED, "The plan") if has_costs(options) else []
    costs = costs[:1] if result.criterion.measure is COST else costs
    aim = sentence(f"none was given, so the search aimed at {options.noun(result.criterion)}")
    points = {
        "The plan": plan_lines(result, winner),
        "Objective": [f"{aim} To aim at something else, give an --objective."] * result.searched.chose_objective,
        "Cost": costs + _cheaper(result),
        "Risk under the plan": _risks(result),
        "What it takes": what_it_takes(winner, options.runs[UNCHANGED], is_separate=False, with_values=False),
        "Room to choose": _leeway(result) + _at_edges(result),
        "How sure it is": _sureness(result),
    }
    return Answer([finding(result)], points, _others(result))
