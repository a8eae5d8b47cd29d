"""Collecting the warnings about likely mistakes in a scenario, such as a wrong unit or a value that nothing reads."""

import re
from collections.abc import Iterable, Mapping, Sequence
from weakref import WeakKeyDictionary

from abm.channels.plan import channel_keys
from abm.checks import ages, dates, idle, names, numbers, past, sites, space, studbooks, tables
from abm.checks.central import CentralValues
from abm.scenario.scenario import Scenario

_CHECKS = (
    *(
        names.encoding,
        numbers.pace,
        dates.missed_dates,
        space.distances,
        space.areas,
        ages.stages,
        names.conditional_warnings,
    ),
    *(idle.unreachable, numbers.starting_numbers, numbers.chances, numbers.variation, ages.founders, ages.releases),
    *(space.local_crowding, space.capacity_of_zones, dates.seasonal_formulas, names.unused_keys, names.unused_names),
    *(space.islands, studbooks.named_young, dates.moves_in_turn, past.changes_to_the_past),
    *(numbers.rounded_start, tables.doubts, tables.chances_as_hazards, tables.survival_as_deaths),
    *(sites.changed_cells, sites.rows_of_totals, sites.money_without_costs, sites.senders_that_receive),
)
_RULE = re.compile(r"rules\[(\d+)\]")
_PARTICULARS = re.compile(r"rules\[\d+\](?: \(.*?\))?|'[^']*'|\b\w+(?:\.\w+)+|\d[\d,]*")
_FEWEST_MERGED = 3
_known: WeakKeyDictionary[Scenario, list[str]] = WeakKeyDictionary()


def warnings(scenario: Scenario) -> list[str]:
    """A sentence or two on each likely mistake, with its cure."""
    if scenario not in _known:
        central = CentralValues(scenario)
        _known[scenario] = one_of_a_kind(warning for check in _CHECKS for warning in check(central))
    return list(_known[scenario])


def warnings_before(scenario: Scenario) -> list[str]:
    """All that can be said before any run: the `warnings`, and the cautions that the scenario carries."""
    return [*warnings(scenario), *scenario.cautions]


def one_of_a_kind(found: Iterable[str]) -> list[str]:
    """Warnings about several rules that differ only in their names and numbers become one, which lists the rules."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(found):
        kinds.setdefault(_PARTICULARS.sub("", warning) if _RULE.match(warning) else warning, []).append(warning)
    lines = []
    for first, *rest in kinds.values():
        if len(rest) < _FEWEST_MERGED - 1:
            lines += [first, *rest]
        else:
            others = dict.fromkeys(_RULE.findall(warning)[0] for warning in rest)
            lines.append(f"{first} The like holds {len(rest):,} more times, for rules[{', '.join(others)}].")
    return lines


def merged(common: list[str], cases: Mapping[str, list[str]]) -> list[str]:
    """The `common` warnings, then each other one once: under the name of the first case with it, unless all have it."""
    found = {warning: warning for warning in common}
    for name, own in cases.items():
        for warning in own:
            found.setdefault(
                warning, warning if all(warning in one for one in cases.values()) else f"{name}: {warning}"
            )
    return list(found.values())


def warnings_after(scenario: Scenario, firings: Sequence[int], replicates: int) -> list[str]:
    """The scenario's own warnings, and one for each rule that should have fired in these runs and did not."""
    found = warnings(scenario)
    if all(firings):
        return found
    central = CentralValues(scenario)
    fired = idle.fired_by_rule(central, dict(zip(channel_keys(scenario.plan), firings, strict=True)))
    for key in fired:
        fired[key] += idle.may_rest(central, key) or any(_names(warning, key) for warning in found)
    return found + list(idle.never_fired(central, fired, f"{replicates:,} run{'s' * (replicates > 1)}"))


def _names(warning: str, key: str) -> bool:
    """Whether a warning is about a rule, alone as in "rules[2] (" or in a list as in "rules[2, 5]."."""
    lists = re.findall(r"rules\[([\d, ]+)\](?: \(|\.$)", warning)
    return any(f"rules[{number}]" == key for numbers in lists for number in numbers.split(", "))
