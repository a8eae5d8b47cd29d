"""What a scenario's settings stand for: parameters, state variables, and rates that vary between years."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from abm.errors import ScenarioError
from abm.formulas.expressions import ONE, ZERO, Expr, Input, Number, call, leaves, rewrite
from abm.formulas.printing import text_of
from abm.importers.draft import Draft
from abm.importers.vortex.document import Settings
from abm.importers.vortex.formulas import UNKNOWN, read_formula
from abm.scenario.scenario import naming_errors
from abm.scenario.yearly_inputs import value_of

SPECIES, STEP = "animal", Input("elapsed") + 1
_OF_AN_ANIMAL = {"age", "inbreeding"}


class Values:
    """It fills in the `draft`'s parameters and variations, and notes what it cannot carry over."""

    def __init__(self, root: Element, scenario: Settings, draft: Draft) -> None:
        self._draft = draft
        self.capacity: Expr = ONE
        self.population = scenario.block("PopulationRates/Population")
        self.parameters: dict[str, dict[str, Any]] = draft.tables["parameters"]
        self.environment: dict[str, dict[str, Any]] = draft.tables["environment"]
        self.age: Expr = call("floor", Input("age"))
        name, self._open = scenario.text("Settings/Name", ""), list[str]()
        self._states = {
            f"{kind}{place}": one
            for kind, block in (("GS", scenario), ("PS", self.population), ("IS", scenario))
            for place, one in enumerate(block.blocks(f".//{kind}Var"), 1)
        }
        self._labels = {one.text("Label", "").upper(): key for key, one in self._states.items()}
        tests = [
            test
            for test in root.iterfind("SensitivityTests/ST")
            if name in (test.findtext("Base"), test.findtext("Name"))
        ]
        self._varied: dict[str, Expr] = {}
        for place, one in enumerate(Settings(tests[0]).blocks("STvars/STvar") if tests else (), 1):
            value = self.formula(one.text("baseVal"), f"SV{place}")
            low, high = (self.formula(one.text(key, "0"), f"SV{place}") for key in ("minVal", "maxVal"))
            if tests[0].findtext("LHS") == "True" and not self.central(low) <= self.central(value) <= self.central(
                high
            ):
                own = self._states.get(self._labels.get(f"SV{place}", ""))
                value = self.formula(own.text("InitState"), f"SV{place}") if own else (low + high) / 2
            self._varied[f"SV{place}"] = self.named(
                f"SV{place}", Number(self.central(value)), one.text("Description", "")
            )
            self._varied[one.text("GSlabel", f"GS{place}").upper()] = self._varied[f"SV{place}"]

    def lacks(self, text: str, material: bool = True) -> None:
        for lines in (self._draft.left_out, self._draft.material)[: 1 + material]:
            lines += [text] * (text not in lines)

    def guesses(self, text: str) -> None:
        self.lacks(f"Unconfirmed: {text}", material=False)

    def named(self, name: str, value: Expr, about: str) -> Expr:
        """A plain number becomes a parameter."""
        if not isinstance(value, Number):
            return value
        self.parameters[name] = {"value": value.value, "about": about, "source": "the Vortex project"}
        return Input(name)

    def is_fixed(self, value: Expr) -> bool:
        return all(isinstance(leaf, Number) or getattr(leaf, "name", "") in self.parameters for leaf in leaves(value))

    def central(self, value: Expr) -> float:
        return float(value_of(value, {name: one["value"] for name, one in self.parameters.items()}))

    def _state(self, key: str) -> Expr:
        """One that keeps its first value, or that is worked out afresh each year, stands for its formula."""
        one, own = self._states[key], [key, *(label for label, other in self._labels.items() if other == key)]
        first, later = (one.text(tag, "0").removeprefix("=").upper() for tag in ("InitState", "TransState"))
        born = one.text("BirthState", first).removeprefix("=").upper()
        if key in self._open or len(self._open) > 10 or born != first or later not in (first, *own):
            return Input(f"{UNKNOWN}the state variable {key}, which has a memory,")
        self._open.append(key)
        value = read_formula(first, self._name)
        self._open.pop()
        names = {leaf.name for leaf in leaves(value) if isinstance(leaf, Input)}
        if later in own and names & {SPECIES, "elapsed", "age"}:
            return Input(f"{UNKNOWN}the state variable {key}, which has a memory,")
        if later in own or key.startswith("IS"):
            return self.named(key, value, one.text("Label", ""))
        for draw, keys in (
            ("RAND", {"distribution": "beta", "mean": 0.5, "sd": 12**-0.5}),
            ("NRAND", {"distribution": "normal", "mean": 0, "sd": 1}),
        ):
            if (unknown := Input(UNKNOWN + draw)) in leaves(value):
                self.environment[f"{key}_{draw}"] = keys
                value = rewrite(value, {unknown: Input(f"{key}_{draw}")}.get)  # type: ignore[arg-type]
        return self.named(key, value, one.text("Label", ""))

    def _name(self, name: str) -> Expr:
        known = {"N": Input(SPECIES), "K": self.capacity, "Y": STEP, "A": self.age, "I": Input("inbreeding"), "P": ONE}
        known |= {
            "PI": Number(3.141592653589793),
            "E": Number(2.718281828459045),
            "TRUE": ONE,
            "FALSE": ZERO,
            "ST": ZERO,
        }
        if name in self._varied or name in known:
            return self._varied.get(name) or known[name]
        key = name if name in self._states else self._labels.get(name)
        return self._state(key) if key else Input(UNKNOWN + name)

    def formula(self, text: str, tag: str, of_an_animal: bool = False) -> Expr:
        """What cannot be translated stands at 0, or a uniform draw at a half, and is noted."""
        with naming_errors(tag):
            try:
                value = read_formula(text, self._name)
            except ScenarioError as error:
                raise ScenarioError(f"'{text[:80]}' cannot be read: {error}") from None

        def stand_in(leaf: Expr) -> Expr | None:
            if not isinstance(leaf, Input):
                return None
            if leaf.name.startswith(UNKNOWN) or (leaf.name in _OF_AN_ANIMAL and not of_an_animal):
                number = Number(0.5 * (leaf.name == f"{UNKNOWN}RAND"))
                self.lacks(
                    f"In {tag}, {leaf.name.lstrip(UNKNOWN)} cannot be translated, and stands at {number.value:g}."
                )
                return number
            if leaf.name == "inbreeding":
                self.guesses(
                    "I in a formula is read as a share from 0 to 1. Some versions of Vortex give a percentage."
                )
            return None

        return rewrite(value, stand_in)

    def read(
        self, block: Settings, path: str, name: str, about: str, default: str | None = None, of_an_animal: bool = False
    ) -> Expr:
        tag = re.sub(r".*/|[][@']", "", path.replace("[@", " "))
        return self.named(name, self.formula(block.text(path, default), tag, of_an_animal), about)

    def varying(self, name: str, percent: Expr, sd: Expr, correlation: Expr) -> Expr:
        """A chance that has good and bad years. `correlation` is its own with the year's draw for mortality."""
        mean, spread = call("min", 1, call("max", 0, percent / 100)), sd / 100
        if self.is_fixed(mean) and 0 <= self.central(percent) <= 100:
            mean = percent / 100
        if sd == ZERO:
            return mean
        self.environment.setdefault("bad_year", {"distribution": "normal", "mean": 0, "sd": 1})
        follows = {"follows": "bad_year", "correlation": self.written(correlation)} if correlation != ZERO else {}
        if self.is_fixed(mean) and self.is_fixed(spread):
            widest = 0.99 * call("sqrt", mean * (1 - mean))
            if self.central(spread) > self.central(widest):
                spread = call("min", spread, widest)
                self.guesses(f"the EV of {name} is more than a chance of that size can have, so it is cut to that.")
            self.environment[name] = {
                "distribution": "beta",
                "mean": text_of(mean),
                "sd": text_of(spread),
            } | follows
            return Input(name)
        self.environment[name] = {"distribution": "normal", "mean": 0, "sd": 1} | follows
        return call("min", 1, call("max", 0, (percent + sd * Input(name)) / 100))

    @staticmethod
    def written(value: Expr) -> float | str:
        return value.value if isinstance(value, Number) else text_of(value)
