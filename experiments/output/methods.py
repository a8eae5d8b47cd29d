"""A scenario in sentences, fit for a paper's methods."""

import math
import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from abm import Scenario
from abm.channels import reads_time
from abm.checks import CentralValues, is_off
from abm.replicate import ABSOLUTE_ERROR, RELATIVE_ERROR
from abm.rules import AnyRule, VariableSpec
from abm.scenario import Variation, central_value
from experiments.output import phrases
from experiments.output.formatting import listed, number, percent
from experiments.output.names import animals_of

_FROM_CHANCE = re.compile(r"-\s*log\(\s*1\s*-\s*([\w.]+)\s*\)")
_MOST_VERSIONS = 4
_DEADLY = ("death", "poaching")
_NAME_BEFORE_UNIT = re.compile(r"( \(\w+\))( (?:years old|years|km² a year|km²|km|a year|lethal equivalents))")
_NAMES = {
    "offspring_stage",
    "mates",
    "counting",
    "to",
    "residents",
    "patrols",
    "animals",
    "census_zone",
    "census",
    "studbook",
    "then",
    "rates",
    "currency",
}


def _given(table: BaseModel) -> dict[str, Any]:
    return table.model_dump(exclude_unset=True, exclude_none=True, warnings=False)


def _sentence(clauses: list[str]) -> str:
    text = _NAME_BEFORE_UNIT.sub(r"\2\1", "; ".join(clauses))
    text = re.sub(r"(?<![\d.,])1 years", "1 year", text)
    return f"{text[:1].upper()}{text[1:]}." * bool(text)


class _Writer:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def _group(self, name: str) -> str:
        return animals_of(self._scenario, name)

    def value(self, given: float | str | list[Any] | dict[str, Any]) -> str:
        if isinstance(given, list):
            return listed([self.value(one) for one in given])
        if isinstance(given, dict):
            return listed([f"{self.value(one)} for {self._group(group)}" for group, one in given.items()])
        if (central := central_value(self._scenario, given)) is None:
            return f"taken from the series '{given}'" if given in self._scenario.spec.series else f"'{given}'"
        if not isinstance(given, str) or not re.search("[^\\d.e-]", given):
            return number(central, 6)
        drawn = any(name in self._scenario.uncertain for name in re.findall(r"\w+", given))
        return f"{'about ' * drawn}{number(central, 6 if central > 1000 else 3)}" + f" ({given})" * given.isidentifier()

    def clauses(self, keys: Mapping[str, object], table: Mapping[str, str], **words: str) -> list[str]:
        return [
            table[key].format(self._part(key, keys[key]), no="not " * (keys[key] is False), **words)
            for key in table
            if key in keys
        ]

    def _part(self, key: str, given: Any) -> str:
        if key in ("prey", "victims"):
            return listed(
                [f"{self._group(one['who'])} [{', '.join(self.clauses(one, phrases.CLAUSES))}]" for one in given]
            )
        if key == "genetics":
            return "".join(f"; {clause}" for clause in self.clauses(given, phrases.SPECIES))
        if key == "stages":
            return listed([self._stage(one) for one in given])
        if key == "states":
            return "; ".join(
                f"its {axis} is {listed(list(map(self._state, own)), 'or')}" for axis, own in given.items()
            )
        if key == "set":
            return listed([f"{name} is set to {self.value(value)}" for name, value in given.items()])
        if key == "choose":
            return "at random" if given == "random" else "of those with the lowest mean kinship"
        if key == "litter" and isinstance(given, list):
            return f"from 1 to {len(given)}, with the chances {self.value(given)}"
        if key == "initial" and isinstance(given, dict):
            return listed(
                [f"{self.value(one)} {animals_of(self._scenario, f'animal.{group}')}" for group, one in given.items()]
            )
        if key in _NAMES:
            return given["file"] if isinstance(given, dict) else listed(given if isinstance(given, list) else [given])
        return "" if isinstance(given, bool) else self.value(given)

    def _stage(self, stage: str | Mapping[str, Any]) -> str:
        if isinstance(stage, str):
            return stage
        about = {"years": "for {} years", "rate": "left at {} a year", "share": "with a weight of {} at the start"}
        return " ".join([stage["name"], *self.clauses(stage, about)])

    def _state(self, state: str | Mapping[str, Any]) -> str:
        if isinstance(state, str):
            return f"'{state}'"
        details = self.clauses(state, phrases.STATE)
        return f"'{state['name']}'" + f" [which {listed(details)}]" * bool(details)

    def _who(self, keys: Mapping[str, Any]) -> str:
        def names(key: str) -> str:
            return listed(keys[key]) if isinstance(keys.get(key), list) else keys.get(key, "")

        kinds = (
            names("state"),
            names("stage"),
            names("sex"),
            names("status"),
            (own := names("species") or names("who")) and self._group(own),
        )
        ages = self.clauses(keys, {"from_age": "aged at least {}", "below_age": "younger than {}"})
        return " ".join(filter(None, [*kinds, " and ".join(ages), names("zone") and f"in {names('zone')}"]))

    def _mortality(self, rate: str) -> list[str]:
        """A hazard that was written from a chance, as the chance that the whole formula gives."""
        spec = self._scenario.spec
        names = set(re.findall(r"\w+", rate))
        varying = [name for name in spec.environment if name in names]
        average = re.sub(
            r"\w+", lambda word: f"({spec.environment[word[0]].mean})" if word[0] in varying else word[0], rate
        )
        if not (written := _FROM_CHANCE.search(rate)) or (hazard := central_value(self._scenario, average)) is None:
            return []
        chance = -math.expm1(-hazard)
        stated = central_value(self._scenario, written[1])
        origin = written[1] if stated is not None and math.isclose(stated, chance) else f"from the hazard '{rate}'"
        text = f"yearly mortality is {'about ' * bool(names & set(self._scenario.uncertain))}{percent(chance)}"
        text += f" ({origin})" * (not origin[0].isdigit())
        return [text + f" in an average year, and varies with {listed(varying)}" * bool(varying)]

    def rule(self, rule: AnyRule) -> str:
        keys = _given(rule)
        clock = keys.get("clock", "dated" if "at" in keys else "continuous")
        when = {"continuous": "a year", "yearly": "at the start of each year", "dated": "on each date"}[clock]
        rate = "hazard" if clock == "continuous" else "chance"
        rate = (
            "number of litters for each of them"
            if rule.kind == "birth"
            else "mean number"
            if rule.kind in ("event", "dispersal")
            else rate
        )
        rate = f"{rate} {when}" if rule.kind not in ("crowding", "territory") else f"extra {rate} of death at capacity"
        first = (
            self._mortality(str(keys["rate"]))
            if clock == "continuous" and rule.kind in _DEADLY and "rate" in keys
            else []
        )
        if first:
            del keys["rate"]
        who = self._who(keys)
        state = keys.pop("to", None) if rule.kind == "transition" else None
        change = "variables are set" if rule.set else "a sum is paid"
        change = f"{who} become '{state}'" if state else change + f" for {who}" * bool(who)
        rate = f"number of times {when}" if rule.kind == "transition" and "species" not in keys else rate
        opening = phrases.OPENINGS[rule.kind].format(
            who=who,
            change=change,
            acts_on=getattr(rule, "target", "").replace("ceiling", "numbers as a ceiling"),
            away=" out of the park" * getattr(rule, "leaves_park", False),
            to_each=f" to each {who}" * bool(who),
        )
        opening += f" ({rule.name})" * bool(rule.name) + f", {when}" * (clock == "yearly" and "rate" not in keys)
        each = (
            "for each animal that it acts on"
            if who or any(x.get("mortality") for x in keys.get("victims", ()))
            else "each time"
        )
        each = "for each survey of a zone" if rule.kind == "survey" else each
        each_zone = " in each zone" * (len(self._scenario.landscape.zones) > 1)
        rest = first + self.clauses(keys, phrases.CLAUSES, rate=rate, how_often=when, each_zone=each_zone, each=each)
        return f"{_sentence([opening])} {_sentence(rest)}".strip()

    def variable(self, name: str, spec: VariableSpec) -> str:
        owners = {"park": "the park", "zone": "each zone"}
        owner = f"each of the {self._group(spec.of)}" if spec.of in self._scenario.species else owners[spec.of]
        opening = f"{owner} has the variable {name}" + f" [{spec.about}]" * bool(spec.about)
        return _sentence([opening, *self.clauses({"initial": 0.0} | _given(spec), phrases.VARIABLE)])

    def costs(self) -> str:
        costs = self._scenario.spec.costs
        about = {
            "currency": "sums are in {}",
            "discount": "a sum is discounted at the rate {} a year from the start",
            "yearly_limit": "at most {} is spent in a year",
        }
        running = listed([f"{self.value(value)} for {name}" for name, value in costs.running.items()])
        paid = [f"the running costs, which are paid at the opening of each year, are {running}"] * bool(running)
        return _sentence([*self.clauses(_given(costs), about), *paid])

    def weather(self, name: str, variation: Variation) -> str:
        about = {
            "follows": "it follows {}",
            "correlation": "their correlation is {}",
            "autocorrelation": "its correlation from year to year is {}",
            "zone_correlation": "its correlation between any two zones is {}",
        }
        opening = (
            f"each year, {name} is drawn from a {variation.distribution} distribution with a mean of "
            f"{self.value(variation.mean)} and a standard deviation of {self.value(variation.sd)}"
        )
        return _sentence([opening, *self.clauses(_given(variation), about)])


def _rules(scenario: Scenario, options: Mapping[str, Scenario]) -> list[str]:
    """A rule that an option changes is given again, and one that is never in force is only named."""
    arms = {name: (_Writer(one), CentralValues(one)) for name, one in {"": scenario, **options}.items()}
    past = next((one.past for one in options.values() if one.past), None)
    since = f", from {scenario.spec.start_year + past.whole_years} on" if past else ""
    lines, unused = [], []
    for place, rule in enumerate(scenario.spec.rules, 1):
        texts = {
            name: "" if is_off(central, f"rules[{place}]") else writer.rule(rule)
            for name, (writer, central) in arms.items()
        }
        usual, changed = texts.pop(""), dict[str, list[str]]()
        for name in (name for name, text in texts.items() if text != usual):
            changed.setdefault(texts[name], []).append(f"'{name}'")
        parts = [usual] if usual else []
        for text, names in list(changed.items())[:_MOST_VERSIONS]:
            rest = (text.partition(". ")[2] if usual else "") or text or "It does not apply."
            parts.append(f"{'Under' if usual else 'Only under'} {listed(names)}{since}: {rest[0].lower()}{rest[1:]}")
        parts += ["Other options give it other values."] * (len(changed) > _MOST_VERSIONS)
        lines += [" ".join(parts)] if parts else []
        unused += [] if parts else [rule.label]
    return lines + [f"Not in force with these values: {listed(list(dict.fromkeys(unused)))}."] * bool(unused)


def methods(scenario: Scenario, options: Mapping[str, Scenario] | None = None) -> tuple[list[str], list[str]]:
    """Paragraphs on the run, the map, the species, the weather and the variables; and a little on each rule."""
    spec, land, writer = scenario.spec, scenario.landscape, _Writer(scenario)
    span = (
        f"from {spec.start_year} to {spec.start_year + spec.years:g}"
        if spec.start_year
        else f"for {spec.years:g} years"
    )
    opening = f"Individual animals were simulated in continuous time {span}."
    opening += f" A 'year' here is a step of {spec.year_days:g} days." * (spec.year_days != 365)
    if land.gridded:
        opening += f" The {'schematic ' * land.schematic}map has {number(land.area_km2)} km² of habitat"
        opening += f" in cells of {land.cell_km:.3g} km"
        opening += f", in the zones {listed(list(land.zones))}." if 1 < len(land.zones) <= 20 else "."
    else:
        opening += " The population is well mixed."
    barriers = spec.landscape.barriers if spec.landscape else {}
    crossings = {f"the barrier {name}": one.crossing for name, one in barriers.items()}
    if spec.landscape and spec.landscape.gap_crossing is not None:
        crossings["ground that is not habitat"] = spec.landscape.gap_crossing
    opening += "".join(f" The chance of crossing {name} is {writer.value(x)}." for name, x in crossings.items())
    if past := next((one.past for one in (options or {}).values() if one.past), None):
        year = spec.start_year + past.whole_years
        opening += f" Every option has the same years before {year}, and acts from then on."
    if scenario.uncertain:
        opening += (
            " A value marked 'about' is drawn afresh for each run, from the distribution in the table of parameters."
        )
    species = []
    for name, one in spec.species.items():
        title = f"{one.common_name} ({name})" if one.common_name else name
        species.append(f"Species: {title}. {_sentence(writer.clauses(_given(one), phrases.SPECIES))}")
    weather = [writer.weather(name, one) for name, one in spec.environment.items()]
    variables = [writer.variable(name, one) for name, one in spec.variables.items()]
    if any(one.rate is not None for one in spec.variables.values()):
        variables.append(
            "Between events, these equations were integrated by the Dormand-Prince method, with an error in each step "
            f"of at most {RELATIVE_ERROR:g} of the value plus {ABSOLUTE_ERROR:g}."
        )
    variables += ["In formulas, t is the time since the start, in years."] * reads_time(scenario.plan)
    return [opening, *species, *filter(None, [" ".join(weather), " ".join(variables), writer.costs()])], _rules(
        scenario, options or {}
    )
