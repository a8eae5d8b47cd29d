"""What an option does and what it takes, in words."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from abm.channels import CARRIED, TRANSPORT, Channel, LedgerEntry, channel_keys, orphaned_by
from abm.scenario import central_value, fixed_inputs, times_of
from experiments.ensembles import PooledRuns
from experiments.output.formatting import listed, number, sentence
from experiments.output.names import animals_of, meaning_of, plural, year_name
from experiments.viability import moves

_MOST_RULES = 4
_MOVING = ("translocation", "supplementation")


def _amount(mean: float, varies: bool = False) -> str:
    """A mean for one run. It is "about" unless nearly every run has the same whole number."""
    if not varies and abs(mean - round(mean)) <= min(0.02 * mean, 0.1):
        return f"{mean:,.0f}"
    return f"about {mean:,.0f}" if mean >= 3 else f"about {number(mean, 1 + (mean >= 1))}"


def _words_of(value: object) -> set[str]:
    return set(re.findall(r"\w+", str(value)))


def _reads(rule: Any, names: list[str]) -> bool:
    words = _words_of(list(rule.model_dump(exclude={"name", "kind"}, warnings=False).values()))
    return not words.isdisjoint(name.partition(".")[0] for name in names)


def _stays_in_park(rule: Any) -> bool:
    return rule.kind == "translocation" and not rule.leaves_park


def _in_projection(runs: PooledRuns, record: str) -> NDArray[np.float64] | None:
    """A run's mean of a record by year and zone, summed over the years of the projection; or None if it is not kept."""
    if record not in runs.summed:
        return None
    return runs.summed[record][int(runs.scenario.recorded_years) :].sum(axis=0) / runs.replicates


def _events(runs: PooledRuns) -> dict[str, float]:
    """How often each rule acts in a run."""
    by_zone = _in_projection(runs, "firings")
    means = runs.summed["fired"] / runs.replicates if by_zone is None else by_zone.sum(axis=1)
    return dict(zip(channel_keys(runs.scenario.plan), means.tolist(), strict=True))


def _animals_under(runs: PooledRuns, *entries: LedgerEntry) -> float:
    by_zone = _in_projection(runs, "tallies")
    means = runs.summed["ledger"] / runs.replicates if by_zone is None else by_zone
    return float(np.abs(means[[line in entries for line in runs.lines]]).sum())


def _who(scenario: Scenario, channel: Channel) -> str:
    """As in "adults", "adult females" or "rhinos"."""
    compartments = scenario.plan.compartments
    group = [compartments[index] for index in channel.who or channel.effects[0].options]  # type: ignore[attr-defined]
    species, stages, sexes = (
        group[0].species,
        list(dict.fromkeys(one.stage for one in group)),
        {one.sex for one in group},
    )
    stage = listed(stages, "or") * (len(stages) < len(scenario.plan.lives[species].stages))
    if len(sexes) == 1 and group[0].sex:
        noun = f"{stage} {plural(group[0].sex)}"
    else:
        noun = (
            plural(stage)
            if stage.endswith("adult") and len(stages) == 1
            else f"{stage} {animals_of(scenario, species)}"
        )
    is_clear = len(scenario.species) == 1 or noun.endswith(animals_of(scenario, species))
    return (
        noun.strip()
        if is_clear or species == scenario.species[0]
        else f"{noun.strip()} of the {animals_of(scenario, species)}"
    )


def _when(scenario: Scenario, channel: Channel) -> str:
    if channel.clock != "dated":
        return "over the years"
    times = times_of(channel, fixed_inputs(scenario), scenario.years)
    years = [year_name(scenario, time) for time in times[times >= scenario.recorded_years]]
    if len(years) <= 2:
        return f"in {listed(years)}"
    return f"in all, on {len(years)} dates from {years[0]} to {years[-1]}"


def _journeys(runs: PooledRuns, keys: list[str]) -> list[str]:
    """A clause for each destination and date, and one for the young that go along and the animals that are lost."""
    scenario, events = runs.scenario, _events(runs)
    rules: dict[str, Any] = {f"rules[{place}]": rule for place, rule in enumerate(scenario.spec.rules, 1)}
    groups, lost_coming = dict[str, list[str]](), 0.0
    for key in keys:
        rule, channel = rules[key], next(one for one in scenario.plan.channels if one.key == key)
        if rule.kind == "supplementation":
            verb, dying = "brought in from unrelated stock", central_value(scenario, rule.transport_mortality) or 0
            lost_coming += events[key] * dying / (1 - dying)
        else:
            verb = (
                f"moved to '{rule.to}'"
                if rule.to
                else "moved " + ("between sites" if _stays_in_park(rule) else "out of the park")
            )
        groups.setdefault(f"{verb} {_when(scenario, channel)}", []).append(
            f"{_amount(events[key], channel.seeks_best_zone)} {_who(scenario, channel)}"
        )
    carried = _animals_under(runs, CARRIED[1])
    lost = _animals_under(runs, TRANSPORT, orphaned_by(TRANSPORT)) * any(
        rules[key].kind == "translocation" for key in keys
    )
    if len(keys) > _MOST_RULES:
        ways = {"moved": "translocation", "brought in": "supplementation"}
        totals = {verb: sum(events[key] for key in keys if rules[key].kind == kind) for verb, kind in ways.items()}
        groups = {f"{verb} in all": [f"{_amount(total)} animals"] for verb, total in totals.items() if total}
    lines = [sentence(f"{listed(who)} are {rest}") for rest, who in groups.items()]
    between = sum(events[key] for key in events if key in rules and _stays_in_park(rules[key]))
    if carried and (young := carried + lost - between) > 0.05 * between and any(_stays_in_park(rules[x]) for x in keys):
        lines.append(f"On average {number(young, 2)} dependent young go along.")
    if lost or lost_coming:
        lines.append(f"On average {number(lost + lost_coming, 2)} die on the way.")
    return lines


def _value(scenario: Scenario, name: str) -> str:
    value = scenario.parameters[name]
    return f"about {number(value, 2)}" if name in scenario.uncertain else number(value, 6)


def _changed_cells(scenario: Scenario, names: list[str]) -> list[str]:
    """A sentence for each column of the sites, with the sites that have the same value together."""
    columns: dict[str, dict[str, list[str]]] = {}
    for name in names:
        column, _, zone = name.partition(".")
        columns.setdefault(column, {}).setdefault(_value(scenario, name), []).append(f"'{zone}'")
    every = len(scenario.landscape.zones)
    return [
        f"The column {column} is "
        + "; ".join(f"{x} at {'every site' if len(own) == every else listed(own)}" for x, own in values.items())
        + "."
        for column, values in columns.items()
    ]


def what_it_takes(runs: PooledRuns, usual: PooledRuns, is_separate: bool, with_values: bool = True) -> list[str]:
    """The animals that an option moves or brings in, and how else it differs from the `usual` runs. A separate
    scenario has all its moves."""
    scenario, events = runs.scenario, _events(runs)
    unchanged, before = usual.scenario, usual.scenario.spec.parameters
    changed = [
        name for name, one in scenario.spec.parameters.items() if name in before and not one.has_values_of(before[name])
    ]
    keys, counted = [], set[str]()
    for place, rule in enumerate(scenario.spec.rules, 1):
        reacts = bool(changed) and getattr(rule, "to_best", None) is not None  # Any change can alter its moves.
        if rule.kind in _MOVING and events.get(f"rules[{place}]") and (is_separate or _reads(rule, changed) or reacts):
            keys.append(f"rules[{place}]")
            counted |= set() if getattr(rule, "each_zone", False) else _words_of(getattr(rule, "number", ""))
    lines = _journeys(runs, keys) if keys else []
    for place, rule in enumerate(scenario.spec.rules, 1):
        if rule.kind == "transition" and rule.to and events.get(key := f"rules[{place}]") and _reads(rule, changed):
            channel = next(one for one in scenario.plan.channels if one.key == key)
            if (
                channel.clock == "dated" or not channel.each or rule.cost is not None
            ):  # It is people's doing, such as dehorning.
                who, when = _who(scenario, channel), _when(scenario, channel)
                lines.append(sentence(f"{_amount(events[key])} {who} become '{rule.to}' {when}"))
    lines += _changed_cells(scenario, [name for name in changed if "." in name]) * with_values
    lines += [
        sentence(f"{meaning_of(scenario, name)}: {_value(scenario, name)} in place of {_value(unchanged, name)}")
        if scenario.spec.parameters[name].about
        else f"The parameter {name} is {_value(scenario, name)} in place of {_value(unchanged, name)}."
        for name in changed
        if with_values and name not in counted and "." not in name
    ]
    causes = usual.causes(usual.of(), "death")
    own = {rule.name for rule in scenario.spec.rules if _reads(rule, changed)}
    for cause, deaths in runs.causes(runs.of(), "death").items():
        if cause in own and cause not in causes:
            lines.append(sentence(f"{_amount(deaths)} {runs.of().animals} die of '{cause}'"))
    if named := runs.named_moves(runs.focus):
        lines.append(f"The animals moved are {moves(named)}.")
    return lines
