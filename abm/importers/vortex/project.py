"""A Vortex project: one of its scenarios, and the others as options."""

import copy
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

from abm.errors import ScenarioError, suggest
from abm.importers.draft import Draft
from abm.importers.vortex.document import Settings, parse_project
from abm.importers.vortex.scenario import SITES, draft_of_scenario

_MOST_OPTIONS = 49


def _as_option(base: dict[str, Any], other: dict[str, Any]) -> dict[str, float] | None:
    """The values that make `base` the other, or None if none do. A harvest or supplement that only one of them has
    counts as a number of 0 in the other, and is added to `base` if need be."""
    if any(base.get(key) != other.get(key) for key in ("years", "year_days", "species", "environment", "variables")):
        return None
    added, dropped = (
        [rule for rule in a["rules"] if rule not in b["rules"]] for a, b in ((other, base), (base, other))
    )
    if not all(
        rule.get("number") in tables["parameters"]
        for rules, tables in ((added, other), (dropped, base))
        for rule in rules
    ):
        return None
    numbers = {rule["number"] for rule in added}
    if numbers & base["parameters"].keys():
        return None
    base["rules"] += added
    for name, one in other["parameters"].items():
        base["parameters"].setdefault(name, one | ({"value": 0.0} if name in numbers else {}))
    values = {name: one["value"] for name, one in other["parameters"].items()} | {
        rule["number"]: 0.0 for rule in dropped
    }
    return {name: value for name, value in values.items() if value != base["parameters"][name]["value"]}


def _columns_of(root: Element, scenarios: Iterable[Element]) -> frozenset[str]:
    """The numbers that differ among the populations of any of them, so that an option can change one cell."""
    names = set[str]()
    for element in (one for one in scenarios if len(one.findall("PopulationRates/Population")) > 1):
        with suppress(ScenarioError):  # It is reported when the scenario is read in earnest.
            names |= {cell.partition(".")[0] for cell in draft_of_scenario(root, element, "", "").cells}
    return frozenset(names)


def draft_of_project(text: str, chosen: str | None, options: bool, stem: str) -> Draft:
    root = parse_project(text)
    scenarios: dict[str, Element] = {}
    for place, element in enumerate(root.findall("Scenario"), 1):
        name = (element.findtext("Settings/Name") or "").strip() or str(place)
        scenarios[f"{name} ({place})" if name in scenarios else name] = element
    if chosen is None and len(scenarios) > 1:
        raise ScenarioError(
            f"it has {len(scenarios)} scenarios: {', '.join(scenarios)}. Choose one with --scenario NAME, and add "
            "--options to bring in the others for `compare`."
        )
    if (chosen := chosen or next(iter(scenarios))) not in scenarios:
        raise ScenarioError(f"there is no scenario '{chosen}'. {suggest(chosen, scenarios)}")
    general = Settings(root.find("GeneralProjectInformation"))
    project = general.text("ProjectTitle", "")
    columns = _columns_of(root, scenarios.values() if options else ())
    draft = draft_of_scenario(root, scenarios.pop(chosen), f"{project}, {chosen}" if project else chosen, stem, columns)
    for tag in ("breedPriority", "UndocumentedOptions"):
        if general.is_on(f"SpecialOptions/{tag}"):
            draft.lacks(f"The special option {tag} is on, and is left out.")
    general.text("SpecialOptions/delayMort0", "")
    others = (one.tag for one in root if one.tag not in ("GeneralProjectInformation", "Scenario", "SensitivityTests"))
    draft.left_out += [*general.unknown(), *(f"The tag <{tag[:60]}> is not known, and is left out." for tag in others)]
    if scenarios and not options:
        draft.hints.append(
            "To bring in the project's other scenarios as options for `compare`, import it with --options."
        )
    for name, element in scenarios.items() if options else ():
        trial = copy.deepcopy(draft.tables)
        try:
            other = draft_of_scenario(root, element, name, stem, columns)
            fits = (
                other.files | {SITES: ""} == draft.files | {SITES: ""}
                and other.cells.keys() == draft.cells.keys()
                and other.material == draft.material
                and len(trial["options"]) < _MOST_OPTIONS
            )
            values = _as_option(trial, other.tables) if fits else None
        except ScenarioError:
            values = None
        if values is None:
            draft.left_out.append(
                f"The scenario '{name}' differs in its rules, dispersal or starting ages, so it is no option. "
                f"Import it on its own, and "
                "give both files to `compare`."
            )
        else:
            draft.tables, trial["options"][name] = (
                trial,
                values | {x: y for x, y in other.cells.items() if y != draft.cells[x]},
            )
            draft.left_out += [line for line in other.left_out if line not in draft.left_out]
            draft.unconfirmed += other.unconfirmed
    return draft
