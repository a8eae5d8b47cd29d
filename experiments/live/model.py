"""The Mesa model that SolaraViz runs. Errors are kept as a message for the page, and never raised."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm import Park, Scenario, mean_field
from abm.errors import ScenarioError
from abm.park import AgentClasses
from abm.replicate import Snapshot
from abm.scenario import census_times


@dataclass(frozen=True, eq=False)
class ViewSettings:
    """What the view opens with."""

    scenario: Scenario
    seed: int = 1
    agents: AgentClasses | None = None


class Frame(NamedTuple):
    """The park at a census. It is a copy, so it can be drawn while another thread runs the next step."""

    year: float
    counts: dict[str, list[int]]
    places: Snapshot


class LiveModel:
    """One replicate, with every parameter held at one value, so that the sliders and the mean field describe it.

    SolaraViz makes a new one from its inputs at each Reset, and finds their names in `kwargs`. The scenario is called
    `inputs`, as in `Park`, because Mesa 3.5 would take a `scenario` for one of its own.
    """

    def __init__(self, subject: ViewSettings, seed: int | str, **kwargs: float) -> None:
        self.inputs, self.steps, self.running = subject.scenario, 0, False
        self.years = self.inputs.spec.start_year + census_times(self.inputs.years, self.inputs.spec.census_every_years)
        self.frame: Frame | None = None
        self.expected: dict[str, NDArray[np.float64]] = {}
        self.problem, self.remark = "", ""
        self._park: Park | None = None
        self._turn = threading.Lock()
        values = {name: kwargs.get(input_name(name), value) for name, value in self.inputs.parameters.items()}
        try:
            self.inputs = self.inputs.with_parameters(**values)
            self._park = Park(self.inputs, seed=_whole(seed), agents=subject.agents)
        except ScenarioError as error:
            self.problem = f"The park cannot start. {error} Change the value, then press Reset."
            return
        self._look(self._park)
        try:
            self.expected = _expected(self.inputs)
        except ScenarioError as error:
            self.remark = f"No mean field is drawn: {error}"

    @property
    def time(self) -> str:
        """What Mesa 3.5 shows in place of `steps`."""
        return f"{self.years[self.steps]:.10g}"

    def step(self) -> None:
        with self._turn:
            if not (self.running and self._park):
                return
            try:
                self._park.step()
            except ScenarioError as error:
                self.running, self.problem = False, f"The run has stopped. {error}"
            else:
                self.steps += 1
                self._look(self._park)

    def close(self) -> None:
        with self._turn:
            if self._park:
                self._park.release()
            self._park = None

    def _look(self, park: Park) -> None:
        counts = {name: list(series) for name, series in park.datacollector.model_vars.items()}
        self.frame, self.running = Frame(park.year, counts, park.snapshot()), park.running


def input_name(parameter: str) -> str:
    """A parameter's name among the page's inputs, where it cannot be mistaken for `seed` or `subject`."""
    return f"parameters.{parameter}"


def _whole(seed: object) -> int:
    text = str(seed).strip()
    if not (text.isdecimal() and len(text) < 100):
        raise ScenarioError("The seed must be a whole number, 0 or more.")
    return int(text)


def _expected(scenario: Scenario) -> dict[str, NDArray[np.float64]]:
    field = mean_field(scenario)
    path = field.trajectory()
    columns = {name: [field.variables.index(one) for one in field.group(name)] for name in scenario.species}
    return {name: path[:, own].sum(axis=1) for name, own in columns.items()}
