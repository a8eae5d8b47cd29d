"""A comparison in words: the finding, its price, what it takes, and how sure it is."""

from collections.abc import Container
from statistics import NormalDist

import numpy as np

from experiments.comparison.actions import what_it_takes
from experiments.comparison.ranking import Criterion, Options, Ranking
from experiments.comparison.result import Comparison
from experiments.comparison.robustness import drawn_in, leads_by_run
from experiments.comparison.value_for_money import cost_sentences, has_costs
from experiments.ensembles import influences, spread_of
from experiments.measures import CHANCE, COST, EVER_EXTINCT, EXTINCTION, FINAL_NUMBER
from experiments.output.answer import Answer
from experiments.output.formatting import counted, listed, number, rounded, sentence
from experiments.output.names import meaning_of
from experiments.viability import (
    UNEVEN,
    cost_of,
    fate,
    held_fixed,
    if_assumed,
    leading_influence,
    lost_ground,
    others_named,
    quota_caution,
    risk_rests_on,
    share_of_runs,
)

MOST_SHOWN = 6
_MOST_NAMED = 3
_NOTABLE = 0.05
_NEARLY = 0.75  # An option is named beside the leader if it makes this share of the leader's gain.


def _quoted(names: list[str]) -> str:
    shown = [f"'{name}'" for name in names[: _MOST_NAMED + (len(names) == _MOST_NAMED + 1)]]
    return listed(shown + [counted(len(names) - len(shown), "other option")] * (len(names) > len(shown)))


def _brief(options: Options, criterion: Criterion, name: str) -> str:
    level = options.level(criterion, name)
    return "none, since no run survives" if np.isnan(level.value) else criterion.measure.unit.brief(level)


def _pair(options: Options, criterion: Criterion, first: str, second: str) -> tuple[str, str]:
    """Two values to set side by side. A bound beside an estimate would mislead, so small risks are given as runs."""
    levels, runs = [options.level(criterion, name) for name in (first, second)], options.first.replicates
    is_split = criterion.measure is EXTINCTION and options.first.by_splitting
    overlap = max(one.low for one in levels) < min(one.high for one in levels)
    if criterion.measure.unit is CHANCE and not is_split and overlap and any(one.value in (0, 1) for one in levels):
        return f"{round(levels[0].value * runs):,} of {runs:,} runs", f"{round(levels[1].value * runs):,} of {runs:,}"
    texts = _brief(options, criterion, first), _brief(options, criterion, second)
    if texts[0] == texts[1] and options.matters(criterion, first, second) and criterion.measure.unit is not CHANCE:
        return rounded(levels[0].value, (gap := abs(levels[0].value - levels[1].value) / 2)), rounded(
            levels[1].value, gap
        )
    return texts


def _against(options: Options, criterion: Criterion, first: str, second: str) -> str:
    own, other = _pair(options, criterion, first, second)
    return f"{options.noun(criterion)} is {own} with '{first}', against {other} with '{second}'"


def _under_all(options: Options, criterion: Criterion, names: list[str]) -> str:
    """The value of a measure that does not tell some options apart."""
    best, *_, worst = options.ordered(criterion, names)
    if _brief(options, criterion, best) == _brief(options, criterion, worst):
        which = (
            "either option" if len(options.runs) == 2 else "every option" if len(names) == len(options.runs) else "each"
        )
        return f"{options.noun(criterion)} is {_brief(options, criterion, best)} with {which}"
    return _against(options, criterion, best, worst)


def _gain(result: Comparison, ranking: Ranking) -> tuple[str, Criterion | None, list[str]]:
    """What the options that gain most over the baseline do; the measure on which they beat it; and their names."""
    options, baseline = result.options, result.baseline
    step = next((step for step in ranking.steps if baseline in step.among and baseline not in step.left), None)
    if step is None:
        return "", None, []
    criterion = step.criterion
    gains = {name: options.merit(criterion, name) - options.merit(criterion, baseline) for name in step.among}
    most = gains[step.among[0]]
    helpers = [name for name in gains if options.beats(criterion, name, baseline) and gains[name] >= _NEARLY * most]
    helpers = helpers or [name for name in gains if options.beats(criterion, name, baseline)]
    verb, beyond = ("raise", "more") if criterion.measure.more_is_better else ("cut", "less")
    after, before = _pair(options, criterion, helpers[-1], baseline)
    before += f" with '{baseline}'" * (result.several or baseline != next(iter(options.runs)))
    change = f"{options.noun(criterion)} from {before} to {after}"
    if helpers == [result.best]:
        return f"'{result.best}' is best: it {verb}s {change}.", criterion, helpers
    if len(helpers) == 1:
        return f"'{helpers[0]}' {verb}s {change}.", criterion, helpers
    is_level = after.startswith(("under", "over")) or len({_brief(options, criterion, x) for x in helpers}) == 1
    who = f"Both {_quoted(helpers)}" if len(helpers) == 2 else f"{_quoted(helpers)} all"
    return f"{who} {verb} {change}{f' or {beyond}' * (not is_level)}.", criterion, helpers


def _choice(result: Comparison, ranking: Ranking, gained_on: Criterion | None) -> str:
    options, criterion = result.options, ranking.criterion
    leader, rival = ranking.leader, ranking.rival
    own, other = _pair(options, criterion, leader, rival)
    beside = f"{options.noun(criterion)} is {own}, against {other} with '{rival}'"
    if ranking.best == result.baseline:
        return f"No option does better than '{leader}': {beside}{', the next best' * (len(options.runs) > 2)}."
    if ranking.best and criterion == gained_on:
        return f"'{leader}' is best, with {own} against {other} for '{rival}'."
    if ranking.best:
        return f"'{leader}' is best: {beside}."
    tied = [leader, *ranking.tied]
    if ranking.alike:
        who = "The options" if len(tied) == len(options.runs) > 2 else _quoted(tied)
        shown = dict.fromkeys([ranking.steps[0].criterion, criterion])
        levels = [_under_all(options, one, tied) for one in shown if one != gained_on or one == criterion]
        return f"{who} are alike, so none is best: {', and '.join(levels)}."
    beside = f"{own} against {other}" if criterion == gained_on else _against(options, criterion, leader, rival)
    runs = result.job.replicates
    text = f"There are too few runs ({runs:,} of each) to tell {_quoted(tied)} apart: {beside}."
    if ranking.runs_needed:
        text += f" If that gap is real, about {ranking.runs_needed:,} runs of each would show it."
    return text


def finding(result: Comparison, ranking: Ranking) -> str:
    options, first = result.options, ranking.steps[0]
    gain, gained_on, helpers = _gain(result, ranking)
    parts = [gain] if gain else []
    passed_over = first.criterion != ranking.criterion and not ranking.alike
    if passed_over and gained_on == first.criterion:
        pair = ranking.leader, ranking.rival
        is_level = len({options.level(first.criterion, name).value for name in pair}) == 1
        figures = " ({} against {})".format(*_pair(options, first.criterion, *pair)) * (not is_level)
        parts.append(f"That does not tell {_quoted(list(pair))} apart{figures}.")
    if helpers != [result.best]:
        parts.append(_choice(result, ranking, gained_on))
    if passed_over and gained_on != first.criterion:
        parts.append(sentence(_under_all(options, first.criterion, first.left)))
        if len({_brief(options, first.criterion, name) for name in first.left}) > 1:
            parts.append("That gap is too small or too unsure to decide.")
    return " ".join(parts)


def _all_criteria(result: Comparison) -> list[Criterion]:
    """Those on which options may pull apart, the gravest first."""
    options = result.options
    others = [
        Criterion(one, name)
        for name in result.scenario.species
        if name != result.species
        for one in (EVER_EXTINCT, FINAL_NUMBER)
    ]
    returns = any(runs.of().can_return or runs.by_splitting for runs in options.runs.values())
    own = [
        one
        for one in result.criteria
        if (one.zone is None and (returns or one.measure is not EXTINCTION)) or one.measure is EVER_EXTINCT
    ]
    return sorted([*own, *filter(options.all_have, others)], key=lambda one: one.measure is not EVER_EXTINCT)


def _is_lived_in(options: Options, criterion: Criterion, *names: str) -> bool:
    return criterion.zone is None or all(options.population(criterion, name).is_ever_present for name in names)


def prices(result: Comparison, best: str) -> dict[Criterion, str]:
    """The measures on which another option beats the best. The baseline is named if it does."""
    options, found = result.options, {}
    for criterion in (one for one in _all_criteria(result) if one.measure is not COST):
        for name in [result.baseline, *options.ordered(criterion, list(options.runs))]:
            if _is_lived_in(options, criterion, name, best) and options.beats(criterion, name, best, to_mention=True):
                found[criterion] = sentence(_against(options, criterion, best, name))
                break
    return dict(list(found.items())[:_MOST_NAMED])


def differences(result: Comparison, tied: list[str]) -> list[str]:
    """What does tell apart the options that the ranking could not."""
    options, lines = result.options, []
    for criterion in _all_criteria(result):
        order = options.ordered(criterion, [name for name in tied if _is_lived_in(options, criterion, name)])
        if worse := [name for name in order[1:] if options.beats(criterion, order[0], name, to_mention=True)]:
            lines.append(sentence(_against(options, criterion, order[0], worse[-1])))
    return lines[:_MOST_NAMED]


def zones_worst_first(result: Comparison) -> list[Criterion]:
    """The risk in each zone that has animals under any option, if there are several such."""
    options, baseline = result.options, result.baseline
    zones = [one for one in result.criteria if one.zone and one.measure is EVER_EXTINCT]
    zones = [one for one in zones if any(_is_lived_in(options, one, name) for name in options.runs)]

    def order(zone: Criterion) -> tuple[float, ...]:
        risks = {name: options.level(zone, name).value for name in options.runs if _is_lived_in(options, zone, name)}
        return (
            -max(risks.values()),
            -risks.get(baseline, 0),
            options.level(zone._replace(measure=FINAL_NUMBER), baseline).value,
        )

    return sorted(zones, key=order) if len(zones) > 1 else []


def sites(result: Comparison, leader: str, told: Container[Criterion]) -> list[str]:
    """The zones in which the risk is above the whole park's, under the baseline or the leading option."""
    options, whole, lines = result.options, Criterion(EVER_EXTINCT, result.species), []
    for zone in (zone for zone in zones_worst_first(result) if zone not in told):
        names = [name for name in dict.fromkeys([result.baseline, leader]) if _is_lived_in(options, zone, name)]
        if any(options.level(zone, name).value >= options.level(whole, name).value + _NOTABLE for name in names):
            shares = ", and in ".join(f"{share_of_runs(options.level(zone, name))} with '{name}'" for name in names)
            lines.append(f"In the zone '{zone.zone}', the {options.first.of().animals} die out in {shares}.")
    more = len(lines) - _MOST_NAMED
    return lines[:_MOST_NAMED] + [f"The table of zones has {counted(more, 'more such zone')}."] * (more > 0)


def takes(result: Comparison, name: str) -> list[str]:
    return what_it_takes(result.options.runs[name], result.options.first, result.several)


def _lead(result: Comparison, ranking: Ranking) -> str:
    options, measure = result.options, ranking.criterion.measure
    pair = (ranking.leader, ranking.rival) if measure.more_is_better else (ranking.rival, ranking.leader)
    lead = options.lead(ranking.criterion, *pair)
    basis = (
        f"{counted(result.job.replicates, 'run')} of each option{' and from splitting' * options.first.by_splitting}"
    )
    if not lead.margin > 0 or not lead.value:
        return f"This is from {basis}."
    value, low, high = measure.unit.gap(lead)
    amount = f"{value} {measure.unit.axis}".strip()
    who = f"'{ranking.leader}' over '{ranking.rival}'"
    return f"The lead of {who} is {amount} (95% interval {low} to {high}), from {basis}."


def _unsure_risk(result: Comparison, ranking: Ranking) -> list[str]:
    """How much riskier the best may be than an option that had fewer losses in these runs."""
    first = ranking.steps[0]
    if not ranking.best or first.criterion == ranking.criterion:
        return []
    safest = first.left[0]
    if not (gap := result.options.lead(first.criterion, ranking.best, safest)).value > 0:
        return []
    most = f"{CHANCE.gap(gap)[2]} percentage points"
    return [f"The risk with '{ranking.best}' could still be up to {most} above that with '{safest}'."]


def _draws(result: Comparison, ranking: Ranking) -> list[str]:
    """How the choice fares under the draws of the uncertain parameters."""
    if not ranking.best or (share := result.share_of_draws) is None:
        return []
    often = "nearly all" if share > 0.975 else f"about {min(max(5 * round(20 * share), 5), 95)}%"
    lines = [f"It is ahead in {often} of the draws of the uncertain values."]
    leads = leads_by_run(result.options, ranking.criterion, ranking.leader, ranking.rival)
    for one in influences(drawn_in(result.options), leads)[:1]:
        if one.clear and min(one.at_low, one.at_high) < 0:
            side = f"under {number(one.below, 2)}" if one.at_low < one.at_high else f"over {number(one.above, 2)}"
            owner = next(
                runs.scenario for runs in result.options.runs.values() if one.parameter in runs.scenario.uncertain
            )
            lines.append(f"'{ranking.rival}' is ahead where {meaning_of(owner, one.parameter)} is {side}.")
    if share <= 0.975 and len(lines) == 1:
        lines.append("In the rest, no other option is shown to do better.")
    return lines


def _doubts(result: Comparison) -> list[str]:
    """The values that the answer rests on, the weightiest first."""
    base, test = result.options.runs[result.baseline], result.assumptions
    flips = [
        f"'{other.best}' would be best {if_assumed(base.scenario, variant)}."
        if other.best
        else f"{_quoted([other.leader, *other.tied])} would be alike {if_assumed(base.scenario, variant)}."
        for variant, other in sorted(result.other_rankings, key=lambda pair: pair[1].best is None)[:1]
    ]
    rests = risk_rests_on(base, test, result.baseline, f"The risk with '{result.baseline}'")
    influence = leading_influence(base.of(), spread_of(base, result.species), f" with '{result.baseline}'")
    fixed = others_named([one["parameter"] for one in result.decisive()], [*flips, *rests]) or held_fixed(
        base.scenario, test, bool(flips or rests)
    )
    return [*flips, *rests, *influence, *quota_caution(base), *fixed]


def leading_options(result: Comparison) -> list[str]:
    """Those to draw and describe: the baseline and as many of the best as can be told apart in a chart."""
    ranking = result.ranking
    order = [ranking.leader, *(name for step in reversed(ranking.steps) for name in step.among)] if ranking else []
    chosen = list(dict.fromkeys([result.baseline, *order]))[:MOST_SHOWN]
    return [name for name in result.options.runs if name in chosen]


def _harm_to_a_zone(result: Comparison, name: str) -> list[str]:
    """Where an option raises the risk most."""
    options, baseline = result.options, result.baseline
    zones = [zone for zone in zones_worst_first(result) if _is_lived_in(options, zone, name, baseline)]
    # Among many zones one would seem harmed by chance, so the interval is widened by Bonferroni's rule.
    wider = NormalDist().inv_cdf(1 - 0.025 / max(len(zones), 1)) / NormalDist().inv_cdf(0.975)
    leads = {zone: options.lead(zone, name, baseline) for zone in zones if options.beats(zone, baseline, name)}
    if not (harmed := [zone for zone, lead in leads.items() if lead.value >= wider * (lead.value - lead.low)]):
        return []
    worst = max(harmed, key=lambda zone: options.lead(zone, name, baseline).value)
    after, before = _pair(options, worst, name, baseline)
    others = f", and also raises it in {counted(len(harmed) - 1, 'other zone')}" * (len(harmed) > 1)
    return [f"'{name}' raises the risk in the zone '{worst.zone}' from {before} to {after}{others}."]


def _each_option(result: Comparison, described: list[str]) -> list[str]:
    options, lines = result.options, []
    risk, size = Criterion(EVER_EXTINCT, result.species), Criterion(FINAL_NUMBER, result.species)
    whose = f" to the {options.first.of().animals}" * (len(result.scenario.species) > 1)
    whose += " in the whole park" * bool(zones_worst_first(result))
    for name in (name for name in leading_options(result) if name != result.baseline):
        if not leads_by_run(options, size, name, result.baseline).any():
            line = f"With '{name}', every run ends with as many {options.first.of().animals} as without it."
            is_held_back = bool(result.scenario.recorded_years and not result.several)
            lines.append(line + f" Options act only from {result.scenario.spec.projection_year}." * is_held_back)
        else:
            changes = [one.measure.unit.change(options.lead(one, name, result.baseline)) for one in (risk, size)]
            line = f"'{name}' changes the risk{whose} by {changes[0]}, and the mean final number by {changes[1]}."
            line += f" It costs {cost_of(options.runs[name])}." * has_costs(options)
            lines.append(" ".join([line, *takes(result, name) * (name not in described)]))
    splits = {name: runs.of().rare for name, runs in options.runs.items()}
    if uneven := [name for name, rare in splits.items() if rare and rare.p and not rare.high]:
        lines.append(f"A caution on {_quoted(uneven)}. {UNEVEN}")
    return lines


def _costs(result: Comparison, contenders: list[str]) -> list[str]:
    if not has_costs(result.options):
        return []
    return [line for name in contenders[:2] for line in cost_sentences(result.options, name, result.baseline)]


def answer(result: Comparison) -> Answer:
    if (ranking := result.ranking) is None:
        return Answer([fate(result.options.first.of())])
    contenders = [ranking.leader, *ranking.tied]
    described = [name for name in contenders if takes(result, name)][:_MOST_NAMED]
    taken = [f"'{name}': " * (len(contenders) > 1) + " ".join(takes(result, name)) for name in described]
    price = prices(result, ranking.leader) if ranking.best else {}
    at_sites = sites(result, next((name for name in contenders if name != result.baseline), ranking.leader), price)
    # Where the whole is safe, the loss of a site is part of the finding.
    is_safe = result.options.level(Criterion(EVER_EXTINCT, result.species), result.baseline).value < _NOTABLE
    opening = [finding(result, ranking), *at_sites[:is_safe]]
    doubts = _doubts(result)
    others = [name for name in leading_options(result) if name not in (result.baseline, ranking.best)]
    harms = [line for name in others for line in _harm_to_a_zone(result, name)]
    points = {
        "The price": list(price.values()),
        "Cost": _costs(result, contenders),
        "What differs": [] if ranking.best else differences(result, contenders),
        "Sites": [*lost_ground(result.options.runs[ranking.leader]), *at_sites[is_safe:], *harms[:_MOST_NAMED]],
        "What it takes": taken,
        "How sure it is": [
            _lead(result, ranking),
            *_unsure_risk(result, ranking),
            *_draws(result, ranking),
            *doubts[:1],
        ],
    }
    return Answer([" ".join(opening)], points, _each_option(result, described), doubts[1:])
