"""The park as a Mesa model."""

import inspect
import os
import secrets
from collections.abc import Callable, Mapping

import mesa
import numpy as np
from mesa.discrete_space import Cell
from numpy.typing import NDArray

from abm.channels.plan import variable_columns
from abm.errors import ScenarioError, SimulationError, suggest
from abm.park import mesa_versions
from abm.park.additions import add_animal
from abm.park.agents import USUAL, Animal
from abm.park.clocks import ContinuousEvents, run_batch
from abm.park.effects import Effects
from abm.park.formulas import Formulas
from abm.park.founders import place_founders
from abm.park.genes import gene_diversity
from abm.park.life_log import LifeLog, Onlooker
from abm.park.population import Roster
from abm.park.recorder import Recorder
from abm.park.resuming import take_counts
from abm.park.spending import Spending
from abm.park.terrain import Terrain
from abm.park.variables import Variables
from abm.replicate.binding import BoundScenario
from abm.replicate.block import Block, Replicate
from abm.replicate.records import LIFE_LOG, Histories, Recording, Records, Snapshot, collect
from abm.scenario.opening import read_scenario
from abm.scenario.scenario import Scenario
from abm.scenario.timeline import CENSUS, NEW_YEAR, RESEED

AgentClasses = Mapping[str, type[Animal]]
_REPLICATES_AN_ITERATION = 1_000_000


def agent_classes(scenario: Scenario, agents: AgentClasses | None) -> dict[str, type[Animal]]:
    if not isinstance(agents or {}, Mapping):
        raise ScenarioError(
            'agents: give a class for each species, as in {"rhino": WaryRhino}. In the parameters of batch_run, put '
            "that in a list."
        )
    for name, chosen in (agents or {}).items():
        if isinstance(chosen, type) and issubclass(chosen, mesa.Agent) and not issubclass(chosen, Animal):
            raise ScenarioError(
                f"agents: the class for '{name}' must be a subclass of abm.Animal. To have an agent that is no animal "
                "in many runs, create it in a subclass of abm.Park, and pass that to mesa.batch_run."
            )
        if name not in scenario.species:
            raise ScenarioError(f"agents: there is no species '{name}'. {suggest(name, scenario.species)}")
        if not (isinstance(chosen, type) and issubclass(chosen, Animal)):
            raise ScenarioError(f"agents: the class for '{name}' must be a subclass of abm.Animal.")
    return {name: (agents or {}).get(name, USUAL.get(name, Animal)) for name in scenario.species}


def _counter(group: tuple[int, ...]) -> Callable[["Park"], int]:
    return lambda park: sum(len(park.population.members[index]) for index in group)


def _reader(column: int) -> Callable[["Park"], float]:
    return lambda park: float(park._readings[column])


def _is_stepped(kind: type[mesa.Agent]) -> bool:
    if kind.step is mesa.Agent.step:
        return False
    try:
        inspect.signature(kind.step).bind(kind)
    except TypeError:
        return issubclass(kind, Animal)
    return True


def _as_integer(seed: NDArray[np.uint64]) -> int:
    return int.from_bytes(seed.astype("<u8").tobytes(), "little")


class Park(mesa.Model):
    """One replicate of a scenario. `step()` runs to the next census, and `datacollector` has the counts and variables.

    `agents` gives a species a subclass of `Animal` in place of the usual one. `now`, and Mesa's `time`, are in
    years from the start. A `seed` of None gives a different run each time. Further keywords change parameters.
    """

    running: bool

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        *,
        seed: int | None = 1,
        replicate: int = 0,
        agents: AgentClasses | None = None,
        _prepared: tuple["MesaEngine", Replicate] | None = None,
        **parameters: float,
    ) -> None:
        scenario = scenario if isinstance(scenario, Scenario) else read_scenario(scenario)
        scenario = scenario.with_parameters(**parameters) if parameters else scenario
        engine = _prepared[0] if _prepared else MesaEngine(BoundScenario(scenario))
        iteration = None if _prepared else mesa_versions.old_batch_iteration()
        replicate += (iteration or 0) * _REPLICATES_AN_ITERATION
        seed = secrets.randbits(64) if seed is None else int(seed)
        bound = _prepared[1] if _prepared else next(engine.bound.replicates(seed, [replicate]))
        self.now, self._is_creating = 0.0, False
        super().__init__(rng=_as_integer(bound.seed))
        mesa_versions.stop_own_clock(self)
        self.step = self._counted_step  # type: ignore[method-assign]
        self.steps += iteration is not None
        self.terrain = engine.terrain
        self.terrain.random.seed(self.random.getrandbits(128))
        self.inputs, self.events = scenario, 0  # Mesa 3.5 takes the name `scenario` for its own.
        self.grid, self.compartments = self.terrain.grid, scenario.plan.compartments
        self.classes, self._bound, self._process = agent_classes(scenario, agents), bound, bound.geometry.process
        self._recorder = Recorder(self._process, engine.bound.record_types, engine.recording)
        self._has_begun = False
        self._readings: list[float] = []
        self.population = Roster(self, bound)
        self._variables = Variables(self, self._process)
        self._life_log: Onlooker | None = None
        self.formulas = Formulas(self, bound.maps)
        self._spending = Spending(self, self._process)
        self.effects, self._continuous = Effects(self), ContinuousEvents(self, self._process)
        self._timeline = bound.timeline[bound.timeline["kind"] != RESEED].tolist()[::-1]
        self.datacollector = mesa.DataCollector(self._reporters())
        place_founders(self, bound.founders)
        self.formulas.yearly_values[:] = bound.yearly_values[0].tolist()  # The first values read them.
        self._variables.start()
        self._life_log = LifeLog(self) if engine.recording.follows else None
        self._run_to_census()

    def _reporters(self) -> dict[str, Callable[["Park"], float]]:
        """Of each species, each of its states, and each variable."""
        plan = self.inputs.plan
        states = [f"{name}.{value}" for name, x in plan.lives.items() for own in x.states.values() for value in own]
        reporters: dict[str, Callable[[Park], float]] = {
            group: _counter(self.compartments.named(group)) for group in (*plan.lives, *states)
        }
        for column, name in enumerate(variable_columns(plan).values()):
            reporters[name] = _reader(column)
        return reporters

    @property
    def year(self) -> float:
        return self.inputs.spec.start_year + self.now

    @property
    def time(self) -> float:
        return self.now

    @time.setter
    def time(self, _: float) -> None:
        """Mesa 3.5 sets it, but only the park's own events move it on."""

    @property
    def _animals(self) -> list[Animal]:
        """The `agents` that are animals."""
        return [agent for agent in self.agents if isinstance(agent, Animal)]

    def add_animal(self, group: str, age: float | None = None, cell: Cell | None = None) -> Animal:
        """A new, unrelated animal of a group such as "rhino.adult.female", which counts as a birth. By default it is as
        young as the group allows, and anywhere in its zone."""
        return add_animal(self, group, age, cell)

    def count(self, group: str) -> int:
        """The animals in a group such as "rhino" or "rhino.adult.female"."""
        return _counter(self.compartments.named(group))(self)

    def value(self, name: str, zone: str | None = None) -> float:
        """A variable of the park, or of a zone."""
        return self._variables.stored[self._variables.named(name, zone).index]

    def set_value(self, name: str, value: float, zone: str | None = None) -> None:
        self._variables.assign(self._variables.named(name, zone), None, value)

    def _counted_step(self) -> None:
        """It takes the place of Mesa's own wrapper of `step`."""
        self.steps += bool(self.running and self._timeline)
        type(self).step(self)

    def step(self) -> None:
        """Call each agent's own `step`, unless it needs arguments, then run the events up to the next census."""
        if not (self.running and self._timeline):
            return
        if stepped := tuple(filter(_is_stepped, self.agent_types)):
            for agent in self.agents.shuffle():
                if type(agent) in stepped and (agent.alive if isinstance(agent, Animal) else agent in self.agents):
                    agent.step()
        self._run_to_census()

    def run_until(self, end_time: float) -> None:
        """Step to the census that is so many years from the start, or to the end."""
        censuses = [self.now, *(time for time, kind, _ in self._timeline if kind == CENSUS)]
        if self.now < end_time < max(censuses) and min(abs(time - end_time) for time in censuses) > 1e-6:
            raise ScenarioError(
                f"a park stops only at a census, and it has none {end_time:g} years from the start. For shorter steps, "
                "set census_every_years in the scenario."
            )
        while self.running and self._timeline and self.now < end_time - 1e-6:
            self.step()

    def run_for(self, duration: float) -> None:
        """The same, for so many years more."""
        self.run_until(self.now + duration)

    def _run_to_census(self) -> None:
        while True:
            (time, kind, index), scheduled = self._timeline[-1], mesa_versions.next_scheduled(self)
            if self._has_begun and self.population.next_due() <= self.now:
                self.population.queued_event()
                self.events += 1
            elif scheduled <= self.now:
                mesa_versions.run_scheduled(self, self.now)
            elif self.now < time:
                self._continuous.run(min(time, scheduled))
            else:
                self._timeline.pop()
                if kind == CENSUS:
                    return self._take_census(index)
                self._open_year(index) if kind == NEW_YEAR else run_batch(self, self._process.batches[index])

    def _open_year(self, year: int) -> None:
        population, self._has_begun = self.population, True
        self._recorder.open_year(year, self._counts())
        self._spending.this_year = 0.0
        values = self._bound.yearly_values[year].tolist()
        if year == 0 or values != self.formulas.yearly_values or population.densities or self._process.uses_age:
            self.formulas.yearly_values[:] = values
            population.outdated.add(None)
        self._variables.narrow_extremes()
        for density in population.densities:
            density.lower_peak()
        for species in population.earliest if self._process.uses_age else ():
            population.earliest[species] = min((animal._born for animal in population.of(species)), default=self.now)
        for animal in (animal for species in self._process.yearly_mates for animal in population.of(species)):
            animal._family.partner, animal._family.mates = None, 0

    def _counts(self) -> list[int]:
        return [len(members) for members in self.population.members]

    def _take_census(self, census: int) -> None:
        plan, records = self.inputs.plan, self._recorder.records
        if (resumption := self._bound.resumption) and resumption.time == self.now:
            self.random.seed(_as_integer(resumption.seed))
            self.rng = np.random.default_rng(self.random.getrandbits(128))
            self.terrain.random.seed(self.random.getrandbits(128))
            records["strayed"][()] = self._counts() != resumption.counts.tolist()
            take_counts(self.population, self.terrain, resumption.counts.tolist(), self.random)
        records["counts"][census] = self._counts()
        records["variables"][census] = self._readings = self._variables.readings()
        records["events"][()] = self.events
        zones = [None, *plan.zone_km2] if len(plan.zone_km2) > 1 else [None]
        for place, species in enumerate(plan.lives if self._recorder.keeps("diversity") else ()):
            herds = [self.population.of(species, zone) for zone in zones]
            herds[0] = [one for one in herds[0] if one.zone not in plan.lives[species].not_in_total]
            records["diversity"][census, place] = [
                gene_diversity([x._genome for x in herd if x._genome]) for herd in herds
            ]
        self.datacollector.collect(self)
        self.running = self.running and bool(self._timeline)
        if isinstance(self._life_log, LifeLog):
            records |= {} if self._timeline else {LIFE_LOG: self._life_log.closed()}
            self._life_log.censuses += 1

    def snapshot(self) -> Snapshot:
        places = {animal: place for place, animal in enumerate(self._animals)}
        land, plots = self.inputs.landscape, self.population.plots
        owners = np.full((len(self.population.owners), land.rows * plots, land.columns * plots), -1, dtype=np.int32)
        for rule, held in enumerate(self.population.owners):
            for (east, north), animal in held.items():
                owners[rule, -1 - north, east] = places[animal]
        compartments, cells = np.array([(one._compartment, one._number) for one in places], np.int32).reshape(-1, 2).T
        points = np.array([np.add(one._point.cell.coordinate, one._point[1:]) for one in places]).reshape(-1, 2)
        return Snapshot(compartments, cells, points * land.cell_km, owners)

    def release(self) -> None:
        """Empty the grid, and let go of the model: Mesa 3.3 would otherwise keep it for ever."""
        for agent in list(self.agents):
            if isinstance(agent, Animal):
                agent.stand_on(None)
            elif getattr(agent, "cell", None) is not None:
                agent.remove()
        ids: dict[mesa.Model, object] = getattr(mesa.Agent, "_ids", {})
        ids.pop(self, None)


class MesaEngine:
    """Runs one replicate at a time, on a grid that it reuses."""

    at_once = 1

    def __init__(
        self, bound: BoundScenario, recording: Recording | None = None, agents: AgentClasses | None = None
    ) -> None:
        self.bound, self.recording, self._agents = bound, recording or Recording(), agents
        self.terrain = Terrain(bound.scenario.landscape)

    def prepare(self) -> None:
        """There is nothing to compile."""

    def run_block(self, block: Block) -> Histories:
        return collect(map(self.run, block), len(block), self.recording, self.bound.record_types)

    def run(self, replicate: Replicate) -> Records:
        park = Park(self.bound.scenario, agents=self._agents, _prepared=(self, replicate))
        try:
            while park.running:
                park.step()
            if park._timeline:
                raise SimulationError(
                    f"an agent set running = False in {park.year:g}, but every run of an ensemble must reach its last "
                    "year. To stop early, step a Park yourself."
                )
            return park._recorder.records
        finally:
            park.release()
