"""Vortex's state variables. One that never changes, or that is sure to equal its formula when it is read, stands for
that formula. Any other is a variable, with a rule that updates it."""

import copy
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from abm.errors import ScenarioError
from abm.formulas.expressions import ZERO, Expr, Input, leaves
from abm.formulas.printing import text_of
from abm.importers.draft import COMMENT
from abm.importers.vortex.formulas import UNKNOWN
from abm.importers.vortex.project_parts import SPECIES, Rule

if TYPE_CHECKING:
    from abm.importers.vortex.values import Values

_OWNERS = {"GS": "park", "PS": "zone", "IS": SPECIES}
_TALLY = re.compile(r"(IMEAN|ITOT)(\d+)")
_BUILT_IN = {"A", "I", "K", "N", "P", "R", "Y"}
"""These keep their meaning, even if a variable has one as its label."""
_MOMENT, _YEAR_END, _DEEPEST = 0.0002, 0.99, 20


def _names_in(value: Expr) -> set[str]:
    return {leaf.name for leaf in leaves(value) if isinstance(leaf, Input)}


class StateVariables:
    """Those that one population can read. `variables` is its part of the scenario's table."""

    def __init__(self, values: "Values") -> None:
        self._values, self._common, scenario = values, values.common, values.common.scenario
        self._settings = {
            f"{kind}{place}": one
            for kind, block in (("GS", scenario), ("PS", values.population), ("IS", scenario))
            for place, one in enumerate(block.blocks(f".//{kind}Var"), 1)
        }
        self._labels = {one.text("Label", "").upper(): key for key, one in self._settings.items()}
        self.variables: dict[str, dict[str, Any]] = {}
        self._later: dict[str, Expr] = {}
        self._tallies: dict[str, Expr] = {}
        self._draws: dict[str, str] = {}
        self._starting: list[str] = []
        """Those whose first values are being read."""

    def first_text(self, label: str) -> str:
        return self._settings[self._labels[label]].text("InitState") if label in self._labels else ""

    def named(self, name: str, owner: str) -> Expr:
        key = name if name in self._settings else self._labels.get(name, "")
        if (tally := _TALLY.fullmatch(name)) and f"IS{tally[2]}" in self._settings and owner != "park":
            return self._tally(name, self._state(f"IS{tally[2]}"), tally[1] == "IMEAN")
        if key.startswith("IS") and owner != SPECIES:  # In a first value, Vortex prints 0 for it.
            return ZERO if self._starting else Input(f"{UNKNOWN}{name}, which is an animal's own,")
        if key.startswith("PS") and owner == "park" and self._common.has_sites:
            return Input(f"{UNKNOWN}{name}, which is a population's own,")
        return self._state(key) if key else Input(UNKNOWN + name)

    def draw(self, name: str, formula: str) -> Expr:
        """A random number that each animal has, and draws afresh each year unless only first values read it."""
        self.variables[name] = {"of": SPECIES, "initial": formula, "about": "A random number"}
        if not self._starting:
            self._draws[name] = formula
        return Input(name)

    def _tally(self, name: str, each: Expr, is_mean: bool) -> Expr:
        about = f"The {'mean' if is_mean else 'sum'} of IS{name.lstrip('IMEANTO')} at the last update, and 0 until then"
        self.variables[name] = {"of": "zone", "initial": 0, "about": about}
        self._tallies[name] = each / self._values.number if is_mean else each
        return Input(name)

    def _state(self, key: str) -> Expr:
        if key in self.variables:
            return Input(key)
        if key in self._starting:
            return ZERO
        if len(self._starting) > _DEEPEST:
            return Input(f"{UNKNOWN}{key}, which lies too deep among other variables,")
        values, one, owner = self._values, self._settings[key], _OWNERS[key[:2]]
        first, later = (_plain(one.text(tag, "0")) for tag in ("InitState", "TransState"))
        born, about = _plain(one.text("BirthState", first)), one.text("Label", "")
        own = {key, about.upper()} - _BUILT_IN
        stays, start = later in own, self._first_value(key, first, key)
        is_fresh = later == first and own.isdisjoint(re.findall(r"\w+", first))
        if born == first and (stays or is_fresh) and self._can_stand_in(start, owner, is_fresh):
            return values.named(f"{key}_initial" if owner == "zone" and self._common.has_sites else key, start, about)
        keys: dict[str, object] = {"of": owner, "initial": text_of(values.named(f"{key}_initial", start, about))}
        if born != first:
            keys["at_birth"] = values.written(self._first_value(key, born, f"{key}_at_birth"))
        self.variables[key] = keys | {"about": about}
        if not stays:
            self._read_update(key, later)
        return Input(key)

    def _can_stand_in(self, formula: Expr, owner: str, is_fresh: bool) -> bool:
        """Whether it has the same value now as when the variable was last worked out. An animal may since have moved
        to a population that has other numbers."""
        values = self._values
        if owner == SPECIES and self._common.has_sites:
            return all(name == "inbreeding" or values.is_varied(name) for name in _names_in(formula))
        steady = {"inbreeding", *values.parameters}
        if is_fresh:
            steady |= {*values.environment, *[values.number.name] * values.reads_census}
        return _names_in(formula) <= steady

    def _first_value(self, key: str, text: str, tag: str) -> Expr:
        self._starting.append(key)
        try:
            return self._values.formula(text, tag, _OWNERS[key[:2]])
        finally:
            self._starting.pop()

    def _read_update(self, key: str, text: str) -> None:
        values, steps = self._values, self._common.steps
        outer = self._starting, values.age
        times = [time for time, kinds in steps.updates.items() if key[:2] in kinds]
        self._starting, values.age = [], steps.at(times[0]).age if times else values.age
        try:
            self._later[key] = values.formula(text, f"{key}_update", _OWNERS[key[:2]])
        finally:
            self._starting, values.age = outer

    def add_unread(self) -> None:
        """Those that feed no rate are results of their own. One that cannot be translated changes nothing else."""
        values = self._values
        tables: list[dict[str, Any]] = [self.variables, self._later, self._tallies, self._draws]
        tables += [values.parameters, values.environment]
        for key in (key for key in self._settings if not values.is_varied(key)):
            before = list(map(copy.copy, tables))
            try:
                is_kept = self._state(key) == Input(key) and key in self.variables
            except ScenarioError:
                self._common.draft.lacks(f"{key} feeds no rate and cannot be translated, so it is left out.", False)
                is_kept = False
            for table, earlier in zip(tables, before, strict=True) if not is_kept else ():
                table.clear()
                table.update(earlier)

    @property
    def has_updates(self) -> bool:
        return bool(self._common.steps.updates and (self._later or self._tallies))

    def rules(self) -> Iterator[Rule]:
        """Each has a moment of its own, which is the same in every population."""
        read = set().union(*map(_names_in, [*self._later.values(), *self._tallies.values()]))
        for time, kinds in self._common.steps.updates.items():
            for place, kind in enumerate(kinds):
                for key in (key for key in self._settings if key in self._later and key[:2] == kind):
                    if key in read or kind not in kinds[place + 1 :]:
                        moment = time + _MOMENT * (25 * place + min(int(key[2:]), 22))
                        yield _setting(f"The update of {key}", moment, kind == "IS", {key: text_of(self._later[key])})
                if self._tallies and (kind == "IS" or ("IS" not in kinds and place == 0)):
                    moment = time + _MOMENT * (25 * place + (23 if kind == "IS" else -2))
                    sums = {name: text_of(Input(name) + each) for name, each in self._tallies.items()}
                    yield _setting("Sums over each population start at 0...", moment, False, dict.fromkeys(sums, "0"))
                    yield _setting("...and each animal adds its part", moment + _MOMENT, True, sums)
        if self._draws:
            yield _setting("Each animal's random numbers for the next year", _YEAR_END, True, self._draws)


def _plain(text: str) -> str:
    return text.upper().removeprefix("=").strip()


def _setting(about: str, time: float, of_animals: bool, values: dict[str, str]) -> Rule:
    who = {"species": SPECIES} if of_animals else {}
    return {COMMENT: about, "kind": "transition", **who, "at": round(time, 9), "every_years": 1, "set": values}
