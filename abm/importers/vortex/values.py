"""What one population's settings stand for: parameters, formulas, random draws, and rates that vary between years."""

import re
from typing import Any

from abm.errors import ScenarioError
from abm.formulas.expressions import ONE, ZERO, Expr, Input, Number, call, leaves
from abm.formulas.printing import text_of
from abm.importers.vortex.commas import without_commas
from abm.importers.vortex.document import Settings
from abm.importers.vortex.formulas import UNKNOWN, plain_function, read_formula
from abm.importers.vortex.project_parts import SPECIES, Common
from abm.importers.vortex.state_variables import StateVariables
from abm.scenario.scenario import naming_errors
from abm.scenario.yearly_inputs import value_of

STEP = Input("elapsed") + 1
_ITERATION = Input(f"{UNKNOWN}R")
_CONSTANTS = {"PI": Number(3.141592653589793), "E": Number(2.718281828459045), "TRUE": ONE, "FALSE": ZERO, "ST": ZERO}
_NORMAL: dict[str, Any] = {"distribution": "normal", "mean": 0, "sd": 1}
_UNIFORM: dict[str, Any] = {"distribution": "beta", "mean": 0.5, "sd": 12**-0.5}


class Values:
    """It gathers the population's parameters, variations and variables. A formula belongs to an `owner`, which is the
    "park", a "zone" or the species."""

    def __init__(self, common: Common, place: int) -> None:
        self.common, self.place, self.population = common, place, common.populations[place]
        self.parameters: dict[str, dict[str, Any]] = {}
        self.environment: dict[str, dict[str, Any]] = {}
        self.capacity: Expr = ONE
        self.age: Expr = call("floor", Input("age"))
        self.number = Input(f"here({SPECIES})" if common.has_sites else SPECIES)
        self.reads_census = False
        """Whether the formulas now being read apply at the opening of the year."""
        self.states = StateVariables(self)
        self._varied: dict[str, Expr] = {}
        self._read_sensitivity_test()

    def _read_sensitivity_test(self) -> None:
        name, tests = self.common.scenario.text("Settings/Name", ""), self.common.root.iterfind("SensitivityTests/ST")
        test = Settings(next((one for one in tests if name in (one.findtext("Base"), one.findtext("Name"))), None))
        for place, one in enumerate(test.blocks("STvars/STvar"), 1):
            value = self.formula(one.text("baseVal"), key := f"SV{place}")
            low, high = (self.formula(one.text(tag, "0"), key) for tag in ("minVal", "maxVal"))
            if test.is_on("LHS") and not self.central(low) <= self.central(value) <= self.central(high):
                value = self.formula(own, key) if (own := self.states.first_text(key)) else (low + high) / 2
            self._varied[key] = self.named(key, Number(self.central(value)), one.text("Description", ""))
            self._varied[one.text("GSlabel", f"GS{place}").upper()] = self._varied[key]

    def is_varied(self, name: str) -> bool:
        return name in self._varied

    def named(self, name: str, value: Expr, about: str) -> Expr:
        """A plain number becomes a parameter."""
        if not isinstance(value, Number):
            return value
        self.parameters[name] = {"value": value.value, "about": about, "source": "the Vortex project"}
        return Input(name)

    def is_fixed(self, value: Expr) -> bool:
        return all(
            isinstance(leaf, Number) or "value" in self.parameters.get(getattr(leaf, "name", ""), ())
            for leaf in leaves(value)
        )

    def central(self, value: Expr) -> float:
        return float(value_of(value, {name: one.get("value") for name, one in self.parameters.items()}))

    def formula(self, text: str, tag: str, owner: str = "zone") -> Expr:
        """No number can stand in for what cannot be translated, so that is an error."""
        with naming_errors(f"{tag} of {self.common.zones[self.place]}" if self.common.has_sites else tag):
            reading, plain = _Reading(self, tag, owner), without_commas(text, self.common.scenario.european)
            try:
                value = read_formula(plain, reading.name, reading.function)
            except ScenarioError as error:
                cause = str(error).partition(" Use numbers")[0]  # The rest is of our own syntax.
                raise ScenarioError(f"'{text[:80]}' cannot be read: {cause}") from None
            for name in (leaf.name for leaf in leaves(value) if isinstance(leaf, Input)):
                if name.startswith(UNKNOWN):
                    raise ScenarioError(
                        f"in '{text[:80]}', {name.lstrip(UNKNOWN)} cannot be translated. Put a number in its place in "
                        "a copy of the project, and then write the formula in the new scenario."
                    )
        return value

    def meaning_of(self, name: str, owner: str) -> Expr:
        if name in self._varied:
            return self._varied[name]
        if name in ("A", "I") and owner != SPECIES:
            return Input(f"{UNKNOWN}{name}, which is an animal's own,")
        if name == "P" and self.common.has_sites:
            return self.named("population", Number(self.place + 1.0), "The population's number")
        known = {"N": Input(SPECIES) if owner == "park" else self.number, "K": self.capacity, "Y": STEP, "P": ONE}
        known |= {"A": self.age, "I": Input("inbreeding"), "R": _ITERATION, **_CONSTANTS}
        return known[name] if name in known else self.states.named(name, owner)

    def read(
        self, block: Settings, path: str, name: str, about: str, default: str | None = None, owner: str = "zone"
    ) -> Expr:
        tag = re.sub(r".*/|[][@']", "", path.replace("[@", " "))
        return self.named(name, self.formula(block.text(path, default), tag, owner), about)

    def yearly(self, name: str, keys: dict[str, Any], correlation: Expr) -> Expr:
        """A value that is drawn each year. `correlation` is its own with the year's draw for mortality."""
        between: dict[str, object] = {}
        if self.common.has_sites:
            about = "The correlation of good and bad years between any two populations"
            shared = self.read(self.common.about, "EVcorrelation", "population_correlation", about, "0")
            between = {"zone_correlation": text_of(shared)}
        self.environment.setdefault("bad_year", _NORMAL | between)
        follows = {"follows": "bad_year", "correlation": self.written(correlation)}
        self.environment[name] = keys | (between if correlation == ZERO else follows)
        return Input(name)

    def score(self, name: str, correlation: Expr) -> Expr:
        return self.yearly(name, _NORMAL, correlation)

    def varying(self, name: str, percent: Expr, sd: Expr, correlation: Expr) -> Expr:
        """A chance that has good and bad years."""
        mean, spread = call("min", 1, call("max", 0, percent / 100)), sd / 100
        if self.is_fixed(mean) and 0 <= self.central(percent) <= 100:
            mean = percent / 100
        if not (self.is_fixed(mean) and self.is_fixed(spread)):
            return call("min", 1, call("max", 0, (percent + sd * self.score(name, correlation)) / 100))
        widest = 0.99 * call("sqrt", mean * (1 - mean))
        if self.central(spread) > self.central(widest):
            spread = call("min", spread, widest)
            what = name.removesuffix("_this_year")
            self.common.draft.lacks(f"The EV of {what} is cut to the most that a chance of its size can have.", False)
        return self.yearly(name, {"distribution": "beta", "mean": text_of(mean), "sd": text_of(spread)}, correlation)

    @staticmethod
    def written(value: Expr) -> float | str:
        return value.value if isinstance(value, Number) else text_of(value)


class _Reading:
    """One formula as it is read. Each random number in it gets a name, so that it is drawn once where it is used."""

    def __init__(self, values: Values, tag: str, owner: str) -> None:
        self._values, self._owner, self._draws = values, owner, 0
        self._stem = re.sub(r"\W+", "_", tag)

    def name(self, name: str) -> Expr:
        if name in ("RAND", "NRAND"):
            return self._draw(name == "NRAND", self._owner)
        return self._values.meaning_of(name, self._owner)

    def function(self, name: str, parts: list[Expr]) -> Expr:
        zones = self._values.common.zones
        match name, parts:
            case "RAND" | "NRAND", []:
                return self.name(name)
            case "UNIFORM", [low, high]:
                return low + (high - low) * self.name("RAND")
            case "PROUND", [value]:
                return call("floor", value + self.name("RAND"))
            case "SRAND" | "SNRAND", [seed]:
                return self._seeded(name, seed)
            case "N" | "NN", [Number(place)] if place in range(1, len(zones) + 1):
                return Input(f"{SPECIES}.{zones[int(place) - 1]}" if len(zones) > 1 else SPECIES)
        return plain_function(name, parts)

    def _draw(self, is_normal: bool, owner: str, name: str = "") -> Expr:
        values, self._draws = self._values, self._draws + 1
        name = name or f"{self._stem}_draw{self._draws}"
        if owner == SPECIES:
            return values.states.draw(name, "normal(0, 1)" if is_normal else "uniform(0, 1)")
        apart = {"zone_correlation": 0} if owner == "zone" and values.common.has_sites else {}
        values.environment[name] = (_NORMAL if is_normal else _UNIFORM) | apart
        return Input(name)

    def _seeded(self, function: str, seed: Expr) -> Expr:
        """Equal seeds give equal numbers. A seed of R gives one for each run; with Y, each year; with P, each zone."""
        values, read = self._values, {leaf.name for leaf in leaves(seed) if isinstance(leaf, Input)}
        if _ITERATION.name not in read or not read <= {_ITERATION.name, "elapsed", "population"}:
            return Input(f"{UNKNOWN}the function {function}, whose seed must be made of R, and of Y and P if you like,")
        seeds, is_normal = values.common.seeds, function == "SNRAND"
        name = f"{function.lower()}{seeds.setdefault((function, seed), len(seeds) + 1)}"
        if "elapsed" in read:
            return self._draw(is_normal, "zone" if "population" in read else "park", name)
        name += f"_{values.common.zones[values.place]}" * ("population" in read)
        keys = _NORMAL if is_normal else {"distribution": "uniform", "low": 0, "high": 1}
        values.parameters[name] = keys | {"about": "A random number for each run", "source": "the Vortex project"}
        return Input(name)
