"""A scenario in sentences, fit for a paper's methods."""

import re
from collections.abc import Mapping
from typing import Any

from abm import Scenario
from abm.scenario import central_value
from experiments.output import phrases
from experiments.output.formatting import listed, number, percent

_MORTALITY = re.compile(r"-\s*log\(\s*1\s*-\s*([\w.]+)\s*\)(?:\s*\*\s*(\w+))?")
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
}


def _given(table: Any) -> dict[str, Any]:
    return table.model_dump(exclude_unset=True, exclude_none=True, warnings=False)


def _plural(species: str) -> str:
    if re.search(r"(s|x|sh|ch|deer|sheep|bison|moose|elk|banteng|prey|\W|\d)$", species):
        return species
    return re.sub(r"(?<=[^aeiou])y$", "ie", species).replace("wolf", "wolve") + "s"


def _group(name: str) -> str:
    """As in "adult rhinos" for "rhino.adult"."""
    species, *kinds = name.split(".")
    return " ".join([*kinds, _plural(species)])


def _sentence(clauses: list[str]) -> str:
    text = _NAME_BEFORE_UNIT.sub(r"\2\1", "; ".join(clauses))
    text = re.sub(r"(?<![\d.,])1 years", "1 year", text)
    return f"{text[:1].upper()}{text[1:]}." * bool(text)


class _Writer:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def value(self, given: Any) -> str:
        if isinstance(given, list):
            return listed([self.value(one) for one in given])
        if isinstance(given, dict):
            return listed([f"{self.value(one)} for {_group(group)}" for group, one in given.items()])
        if (central := central_value(self._scenario, given)) is None:
            return str(given)
        if not isinstance(given, str) or not re.search("[^\\d.e-]", given):
            return number(central, 6)
        drawn = any(name in self._scenario.uncertain for name in re.findall(r"\w+", given))
        return f"{'about ' * drawn}{number(central, 6 if central > 1000 else 3)}" + f" ({given})" * given.isidentifier()

    def clauses(self, keys: Mapping[str, Any], table: Mapping[str, str], **words: str) -> list[str]:
        return [
            table[key].format(self._part(key, keys[key]), no="not " * (keys[key] is False), **words)
            for key in table
            if key in keys
        ]

    def _part(self, key: str, given: Any) -> str:
        if key in ("prey", "victims"):
            return listed([f"{_group(one['who'])} [{', '.join(self.clauses(one, phrases.CLAUSES))}]" for one in given])
        if key == "genetics":
            return "".join(f"; {clause}" for clause in self.clauses(given, phrases.SPECIES))
        if key == "stages":
            return listed([self._stage(one) for one in given])
        if key == "choose":
            return "at random" if given == "random" else "of those with the lowest mean kinship"
        if key == "litter" and isinstance(given, list):
            return f"from 1 to {len(given)}, with the chances {self.value(given)}"
        if key == "initial" and isinstance(given, dict):
            return listed([f"{self.value(one)} {group.replace('.', ' ')}".strip() for group, one in given.items()])
        if key in _NAMES:
            return given["file"] if isinstance(given, dict) else listed(given if isinstance(given, list) else [given])
        return "" if isinstance(given, bool) else self.value(given)

    def _stage(self, stage: Any) -> str:
        if isinstance(stage, str):
            return stage
        about = {"years": "for {} years", "rate": "left at {} a year", "share": "with a weight of {} at the start"}
        return " ".join([stage["name"], *self.clauses(stage, about)])

    def _who(self, keys: Mapping[str, Any]) -> str:
        def names(key: str) -> str:
            return listed(keys[key]) if isinstance(keys.get(key), list) else keys.get(key, "")

        kinds = (
            names("stage"),
            names("sex"),
            names("status"),
            (own := names("species") or names("who")) and _group(own),
        )
        ages = self.clauses(keys, {"from_age": "aged at least {}", "below_age": "younger than {}"})
        return " ".join(filter(None, [*kinds, " and ".join(ages), names("zone") and f"in {names('zone')}"]))

    def rule(self, rule: Any) -> str:
        keys = _given(rule)
        clock = keys.get("clock", "dated" if "at" in keys else "continuous")
        when = {"continuous": "a year", "yearly": "at the start of each year", "dated": "on each date"}[clock]
        rate = "hazard" if clock == "continuous" else "chance"
        rate = (
            "number of litters"
            if rule.kind == "birth"
            else "mean number"
            if rule.kind in ("event", "dispersal")
            else rate
        )
        rate = f"{rate} {when}" if rule.kind not in ("crowding", "territory") else f"extra {rate} of death at capacity"
        first = []
        found = _MORTALITY.fullmatch(str(keys.get("rate"))) if clock == "continuous" else None
        if found and (chance := central_value(self._scenario, found[1])) is not None:
            about, varies = "about " * (found[1] in self._scenario.uncertain), f", varying with {found[2]}"
            first = [f"yearly mortality is {about}{percent(chance)} ({found[1]}){varies * bool(found[2])}"]
            del keys["rate"]
        who = self._who(keys)
        opening = phrases.OPENINGS[rule.kind].format(
            who=who,
            acts_on=getattr(rule, "target", "").replace("ceiling", "numbers as a ceiling"),
            away=" out of the park" * ("to" not in keys),
            to_each=f" to each {who}" * bool(who),
        )
        opening += f" ({rule.name})" * bool(rule.name) + f", {when}" * (clock == "yearly" and "rate" not in keys)
        rest = first + self.clauses(keys, phrases.CLAUSES, rate=rate, how_often=when)
        return f"{_sentence([opening])} {_sentence(rest)}".strip()

    def weather(self, name: str, variation: Any) -> str:
        about = {
            "follows": "it follows {}",
            "correlation": "their correlation is {}",
            "autocorrelation": "its correlation from year to year is {}",
        }
        opening = (
            f"each year, {name} is drawn from a {variation.distribution} distribution with a mean of "
            f"{self.value(variation.mean)} and a standard deviation of {self.value(variation.sd)}"
        )
        return _sentence([opening, *self.clauses(_given(variation), about)])


def methods(scenario: Scenario) -> tuple[list[str], list[str]]:
    """Paragraphs on the run, the map, the species and the weather; and a sentence or two on each rule."""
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
    if scenario.uncertain:
        opening += (
            " A value marked 'about' is drawn afresh for each run, from the distribution in the table of parameters."
        )
    species = [
        f"The species {name}. {_sentence(writer.clauses(_given(one), phrases.SPECIES))}"
        for name, one in spec.species.items()
    ]
    weather = [writer.weather(name, one) for name, one in spec.environment.items()]
    return [opening, *species, *filter(None, [" ".join(weather)])], list(map(writer.rule, spec.rules))
