"""The band of many runs, their risks and the mean field, worked out in another process while one run is watched."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from abm import Scenario, mean_field
from abm.errors import ScenarioError
from experiments.ensembles import PooledRuns, with_records
from experiments.live.watched_run import central
from experiments.measures import CHANCE, EVER_EXTINCT, FINAL_NUMBER, QUASI_EXTINCTION, Viability, charted
from experiments.runner import Chunk, Job, Task, run_chunk

Submit = Callable[[Callable[[], Any]], Task]
MOST_RUNS, _ENOUGH_RUNS, _FIRST_RUNS = 1000, 200, 10
_ROUND_SECONDS, _PATIENCE_SECONDS = 0.7, 30
_MOST_EQUATIONS = 2000


class _Equations(NamedTuple):
    """Each charted group's mean field at every census, and how it simplifies the rules; or the `problem` with it."""

    lines: dict[str, list[float]]
    approximations: list[str]
    problem: str = ""


def _equations(scenario: Scenario) -> _Equations:
    if len(scenario.plan.compartments) > _MOST_EQUATIONS:
        return _Equations({}, [], f"it has over {_MOST_EQUATIONS:,} equations.")
    try:
        field = mean_field(central(scenario))
        path = field.trajectory()
    except ScenarioError as error:
        return _Equations({}, [], str(error))
    columns = {
        name: np.flatnonzero(np.isin(field.compartments, x.compartments)) for name, x in charted(scenario).items()
    }
    lines = {name: path[:, own].sum(axis=1).round(2).tolist() for name, own in columns.items()}
    return _Equations(lines, field.approximations)


def _risks(risks: list[Viability]) -> list[list[str]]:
    """A table, with its headings in the first row."""
    if not (risks := [risk for risk in risks if risk.is_ever_present]):
        return []
    has_floor = any(QUASI_EXTINCTION in risk.measures for risk in risks)
    rows = [["", EVER_EXTINCT.title(risks[0]), *["Risk of falling below"] * has_floor, FINAL_NUMBER.title(risks[0])]]
    for risk in risks:
        lost, last = (one.unit.full(risk.estimate(one)) for one in (EVER_EXTINCT, FINAL_NUMBER))
        below = QUASI_EXTINCTION in risk.measures and CHANCE.full(risk.estimate(QUASI_EXTINCTION))
        floor = f"{risk.quasi_threshold:,g} animals: {below}" if below else "-"
        rows.append([risk.animals, lost, *[floor] * has_floor, last])
    return rows


def _band(risk: Viability, state: str | None) -> list[list[float]]:
    sample = risk.sample if state is None else risk.state_sample.runs[..., list(risk.states).index(state)]
    return np.quantile(sample, [0.025, 0.25, 0.75, 0.975], axis=0).round(1).tolist()


class ManyRuns:
    """They are the runs that `rhinosim run` makes with this seed. Only one piece of work is out at a time, so that a
    change of settings never waits for long."""

    def __init__(self, scenario: Scenario, seed: int, submit: Submit) -> None:
        self._job, self._submit = with_records(Job(scenario, MOST_RUNS, seed)), submit
        self._runs, self._seconds = PooledRuns(self._job), 0.0
        self._equations: _Equations | None = None
        self._task: Task | None = None
        self._problem = ""
        self.done = False

    def advance(self) -> bool:
        """Take in what is finished, and send the next piece. Returns whether there is anything new."""
        if self.done or (self._task and not self._task.is_done()):
            return False
        is_new = self._task is not None
        try:
            found = self._task and self._task.result()
        except ScenarioError as error:
            self._problem, self.done = f"The many runs have stopped. {error}", True
            return True
        if isinstance(found, Chunk):
            self._runs.add(found)
            self._seconds += found.ended - found.began
        elif isinstance(found, _Equations):
            self._equations = found
        self._task = self._next()
        self.done = self._task is None
        return is_new

    def _next(self) -> Task | None:
        made = self._runs.replicates
        if self._equations is None and (made >= _ENOUGH_RUNS / 2 or self._seconds > 2):
            return self._submit(partial(_equations, self._job.scenario))
        if made == MOST_RUNS or (made >= _ENOUGH_RUNS and self._seconds > _PATIENCE_SECONDS):
            return None
        size = max(1, int(made * _ROUND_SECONDS / max(self._seconds, 1e-3))) if made else _FIRST_RUNS
        part = range(made, min(made + min(size, self._job.most_in_chunk), MOST_RUNS))
        return self._submit(partial(run_chunk, self._job, part, 0.0))

    def summary(self) -> dict[str, Any]:
        risks = {name: self._runs.of(name) for name in self._job.scenario.species if self._runs.replicates}
        groups = charted(self._job.scenario) if risks else {}
        equations = self._equations or _Equations({}, [])
        return {
            "runs": self._runs.replicates,
            "done": self.done,
            "bands": {name: _band(risks[one.species], one.state) for name, one in groups.items()},
            "risks": _risks(list(risks.values())),
            "equations": equations.lines,
            "approximations": equations.approximations,
            "remark": self._problem or (equations.problem and f"No mean field is drawn: {equations.problem}"),
        }
