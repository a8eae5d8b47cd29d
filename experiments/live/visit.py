"""One browser tab's settings and runs. It answers each message with the parts of the page that have changed."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from abm import Scenario, load
from abm.checks import warnings_before
from abm.errors import ScenarioError
from abm.park import AgentClasses, agent_classes
from abm.scenario import locate
from experiments.live.many_runs import ManyRuns, Submit
from experiments.live.scene import census_years, scene
from experiments.live.sliders import acts_from, sliders
from experiments.live.watched_run import WatchedRun

Parts = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Subject:
    """What the view opens with. A `source` that is a name or a path is read again whenever its files change."""

    source: Scenario | str | Path
    seed: int = 1
    values: Mapping[str, float] = field(default_factory=dict)
    agents: AgentClasses | None = None

    def read(self) -> Scenario:
        scenario = self.source if isinstance(self.source, Scenario) else load(self.source)
        agent_classes(scenario, self.agents)
        return scenario.with_parameters(**self.values) if self.values else scenario


class Visit:
    """Settings that cannot run leave the run on show as it was, with a `problem` that says why."""

    def __init__(self, subject: Subject, submit: Submit) -> None:
        self._subject, self._submit = subject, submit
        self._seed, self._option, self._values = subject.seed, "", dict[str, float]()
        self._base: Scenario | None = None
        self._files: list[Path] = [] if isinstance(subject.source, Scenario) else [locate(subject.source)]
        self._stamps: list[object] = []
        self._sliders: list[dict[str, Any]] = []
        self._last: dict[str, Any] | None = None
        self._scene: Parts = {}
        self._problem, self._starts = "", 0
        self.run: WatchedRun | None = None
        self._many: ManyRuns | None = None

    def answer(self, message: Mapping[str, Any]) -> Parts:
        match message:
            case {"do": "open"}:
                return self._read()
            case {"do": "look"}:
                if self._stamp() != self._stamps:
                    return self._read()
                return {"many": self._many.summary()} if self._many and self._many.advance() else {}
            case {"do": "step"} if self.run:
                self.run.step()
                return {"frame": self._frame()}
            case {"do": "select", "id": int() | None as key} if self.run:
                self.run.selected = key
                return {"frame": self._frame()}
            case {"do": "seed", "seed": seed} if str(seed).strip().isdecimal() and len(str(seed)) < 16:
                return self._restart(self._option, self._values, int(seed))
            case {"do": "seed"}:
                return self._refuse("The seed must be a whole number, from 0 to 999,999,999,999,999.")
            case {"do": "option", "name": str(name)}:
                return self._restart(name, {}, self._seed)
            case {"do": "set", "name": str(name), "value": int() | float() as value} if math.isfinite(value):
                return self._restart(self._option, self._values | {name: float(value)}, self._seed)
            case {"do": "set", "name": str(name)}:
                return self._refuse(f"{name} must be a number.")
        return {}

    def close(self) -> None:
        if self.run:
            self.run.close()

    def _stamp(self) -> list[object]:
        stamps: list[object] = []
        for file in self._files:
            with contextlib.suppress(OSError):
                stamps.append((file, file.stat().st_mtime_ns, file.stat().st_size))
        return stamps

    def _read(self) -> Parts:
        """A slider that has been moved stays so, unless the file has changed that value."""
        self._stamps, before = self._stamp(), self._base
        try:
            base = self._subject.read()
            self._base, self._sliders = base, sliders(base)
        except ScenarioError as error:
            return self._refuse(f"The scenario cannot be read, so the park is as it was. {error}")
        if self._files:
            self._files[1:] = base.files.values()
            self._stamps = self._stamp()
        kept = {
            name: x
            for name, x in self._values.items()
            if before and before.parameters[name] == base.parameters.get(name)
        }
        return self._restart(self._option if self._option in base.spec.options else "", kept, self._seed, is_new=True)

    def _restart(self, option: str, values: dict[str, float], seed: int, is_new: bool = False) -> Parts:
        if (base := self._base) is None:
            return {}
        try:
            changes = base.spec.options.get(option, {}) | values
            scenario = base.with_fixed_past().with_parameters(**changes) if changes else base
            run = WatchedRun(scenario, seed, self._subject.agents)
        except ScenarioError as error:
            moved = [f"{name} = {x:g}" for name, x in values.items() if self._values.get(name) != x]
            return self._refuse(f"The park cannot start with {', '.join(moved) or 'that'}, so it is as it was. {error}")
        if self.run and len(self.run.counts[self.run.scenario.species[0]]) > 1:
            self._last = {"counts": self.run.counts, "years": census_years(self.run.scenario)}
        if self.run and self.run.scenario.species != scenario.species:
            self._last = None
        if is_new or (option, values) != (self._option, self._values) or self._many is None:
            self._many = ManyRuns(scenario, self._subject.seed, self._submit)
        self.close()
        self.run, self._option, self._values, self._seed, self._problem = run, option, values, seed, ""
        self._starts += 1
        parts = {"settings": self._settings(), "frame": self._frame(), "many": self._many.summary()}
        # A change of a parameter can make places matter, or give a species ranges.
        now = scene(scenario, run.ground)
        is_same, self._scene = now == self._scene, now
        return parts if is_same and not is_new else parts | {"scene": now}

    def _refuse(self, problem: str) -> Parts:
        self._problem = problem
        return {"settings": self._settings()}

    def _frame(self) -> Parts:
        assert self.run is not None
        return self.run.frame() | {"start": self._starts}

    def _settings(self) -> Parts:
        found: Parts = {"problem": self._problem, "seed": self._seed, "option": self._option, "last": self._last}
        if self.run is None or self._base is None:
            return found | {"options": [], "sliders": [], "actsFrom": [], "warnings": []}
        scenario, base = self.run.scenario, self._base
        now = scenario.parameters
        held = [name for name in base.uncertain if name not in scenario.uncertain]
        changed = [name for name, value in now.items() if value != base.parameters.get(name) or name in held]
        years = {acts_from(scenario, name) for name in {one.partition(".")[0]: one for one in changed}.values()}
        return found | {
            "options": list(base.spec.options),
            "sliders": [
                one
                | {"value": now[name], "changed": name in changed}
                | {"drawn": name in scenario.uncertain, "held": name in held}
                for one in self._sliders
                if (name := one["name"]) in now
            ],
            "warnings": warnings_before(scenario),
            "moved": bool(self._values),
            "actsFrom": [year for year in sorted(years)[:1] if year > scenario.spec.start_year],
            "uncertain": bool(scenario.uncertain),
            "ownAgents": bool(self._subject.agents),
            "placesMatter": self.run.places_matter,
        }
