"""What Mesa's users write. These also run on Mesa 3.5, in `make test-versions`."""

import mesa
import pytest
from mesa.discrete_space import CellAgent
from support import rule, scenario

import abm
import experiments


def herd(life=None, **keys):
    rules = rule("birth", "rhino", rate="b"), rule("death", "rhino", rate="d")
    return scenario({"rhino": life or {"initial": 20}}, *rules, **{"years": 5, "parameters": {"b": 0, "d": 0}} | keys)


def finished(park):
    park.run_model()
    return park


def test_making_an_animal_by_hand_is_refused_with_the_way_to_do_it():
    park = abm.Park(herd())
    for make in (lambda: abm.Rhino(park, park.agents[0].compartment), lambda: abm.Rhino.create_agents(park, 2)):
        with pytest.raises(abm.ScenarioError, match="model.add_animal"):
            make()
    assert len(park.agents) == 20


def test_an_added_animal_counts_acts_and_meets_the_rules():
    class Breeder(abm.Rhino):
        def step(self):
            self.model.add_animal("rhino", cell=self.cell)

    park = finished(abm.Park(herd(), agents={"rhino": Breeder}))
    assert len(park.agents) == park.count("rhino") == 20 * 2**5
    life = {"initial": 0, "sexes": True, "stages": [{"name": "calf", "years": 2}, "adult"], "max_age": 6}
    park = abm.Park(herd(life))
    calf, cow = park.add_animal("rhino"), park.add_animal("rhino.female", age=3)
    assert (calf.stage, calf.age, cow.stage, cow.sex) == ("calf", pytest.approx(0, abs=1e-9), "adult", "female")
    with pytest.raises(abm.ScenarioError, match="can be 3 years old"):
        park.add_animal("rhino.calf", age=3)
    assert list(finished(park).agents) == [calf] and calf.stage == "adult"


@pytest.mark.parametrize("name", ["due", "place", "number", "born", "genome", "compartment", "home_range"])
def test_a_subclass_can_use_plain_names_of_its_own(name):
    class Mother(abm.Rhino):
        def step(self):
            setattr(self, name, self.model.now + 1.3)

    life = {"initial": 20, "max_age": 3, "initial_ages": [0, 1]}
    assert finished(abm.Park(herd(life), agents={"rhino": Mother})).count("rhino") == 0


def test_a_name_that_the_park_keeps_is_refused():
    with pytest.raises(AttributeError, match="age is kept by the park"):
        abm.Park(herd()).agents[0].age = 0


def test_only_false_calls_a_rule_off():
    class Wary(abm.Rhino):
        def accepts(self, rule):  # noqa: RET503
            if rule == "poaching":
                return False

    assert finished(abm.Park(herd().with_parameters(d=5), agents={"rhino": Wary})).count("rhino") == 0


@pytest.mark.parametrize("kind", [mesa.Agent, CellAgent])
def test_a_ranger_patrols_among_the_animals(kind):
    class Ranger(kind):
        patrols = 0

        def step(self):
            self.patrols, self.cell = self.patrols + 1, self.model.agents[0].cell if kind is CellAgent else None

    hunting = rule("predation", "tiger", prey=[{"who": "rhino", "attack_km2": 0.2}], radius_km=2)
    park = abm.Park(
        scenario({"rhino": {"initial": 30}, "tiger": {"initial": 3}}, hunting, years=5, landscape={"area_km2": 4})
    )
    ranger = Ranger(park)
    assert finished(park).count("rhino") < 30 and ranger.patrols == 5
    assert len(park.snapshot().cells) == len(park.agents) - 1
    park.release()


class Stopper(abm.Rhino):
    def step(self):
        self.model.running = self.model.time < 2


def test_running_false_stops_a_park_and_is_refused_in_an_ensemble():
    assert finished(abm.Park(herd(), agents={"rhino": Stopper})).now == 3
    with pytest.raises(abm.SimulationError, match="set running = False in 3"):
        experiments.simulate(herd(), replicates=2, engine="mesa", agents={"rhino": Stopper}, workers=1)


def test_time_is_in_years_and_steps_are_censuses():
    park = abm.Park(herd(census_every_years=0.25))
    park.step()
    park.run_for(2)
    assert (park.time, park.steps) == (2.25, 9)
    with pytest.raises(abm.ScenarioError, match="stops only at a census"):
        park.run_for(0.1)
    park.run_until(99)
    park.step()
    assert (park.time, park.running, park.steps) == (5, False, 20)


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.3 schedules no events")
def test_a_scheduled_event_falls_at_its_own_time():
    park, seen = abm.Park(herd()), []

    def note():
        seen.append(park.time)

    park.schedule_event(note, at=1.7)
    park.schedule_event(note, at=2.2).cancel()
    assert finished(park).steps == 5 and seen == [1.7]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_batch_run_gives_each_iteration_its_own_run_to_the_last_year():
    arrivals = rule("supplementation", None, who="clock", number=1, at=0.5, every_years=1)
    park = scenario({"a": {"initial": 300}, "clock": {"initial": 0}}, rule("birth", rate=0.3), arrivals, years=5)
    rows = mesa.batch_run(abm.Park, {"scenario": [park]}, iterations=6, display_progress=False)
    assert len({row["a"] for row in rows}) > 2 and {(row["clock"], row["Step"]) for row in rows} == {(5, 5)}
    rows = mesa.batch_run(abm.Park, {"scenario": [herd()], "d": [0, 9]}, display_progress=False)
    assert [(row["d"], row["rhino"]) for row in rows] == [(0, 20), (9, 0)]


def test_compare_and_sweep_take_agents():
    class Frail(abm.Rhino):
        def step(self):
            self.die()

    keys = {"replicates": 2, "engine": "mesa", "agents": {"rhino": Frail}, "workers": 1}
    points = experiments.sweep(herd(), {"b": [0, 0.1]}, bifurcations=False, **keys).summary()["points"]
    options = experiments.compare(herd(), options={"more": {"b": 0.1}}, **keys).summary()["options"]
    assert [one["species"]["rhino"]["mean"][-1] for one in (*points, *options)] == [0] * 4


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("simulate", {}),
        ("compare", {"options": {"more": {"b": 0.1}}}),
        ("sweep", {"vary": {"b": [0, 0.1]}, "bifurcations": False}),
    ],
)
def test_a_result_names_its_agents_and_offers_no_command_that_would_run_without_them(tmp_path, method, keys):
    class Wary(abm.Rhino):
        pass

    result = getattr(experiments, method)(
        herd(), replicates=2, engine="mesa", agents={"rhino": Wary}, workers=1, **keys
    )
    (warning,) = [text for text in result.summary()["warnings"] if "rhino: Wary" in text]
    result.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert warning.startswith("these runs have") and "rhino: Wary" in page and "FOLDER" not in page


def test_a_program_for_an_earlier_release_keeps_its_own_names_steps_and_columns():
    class Warden(mesa.Agent):
        def step(self, effort):
            self.effort = effort

    class Mine(abm.Park):
        def __init__(self, *args):
            super().__init__(*args)
            self.animals = self.recorder = self.spending = self.variables = self.life_log = self.has_begun = []

    warden = Warden(park := Mine(herd()))
    warden.step(3)
    assert finished(park).datacollector.get_model_vars_dataframe().sum(axis=1).tolist() == [20] * 6
    assert warden.effort == 3


def test_agents_that_cannot_be_passed_are_refused_with_the_way_to_do_it():
    class Ranger(mesa.Agent):
        pass

    for name in ("ranger", "rhino"):
        with pytest.raises(abm.ScenarioError, match="create it in a subclass of abm.Park"):
            experiments.simulate(herd(), replicates=1, engine="mesa", agents={name: Ranger}, workers=1)
    with pytest.raises(abm.ScenarioError, match="put that in a list"):
        abm.Park(herd(), agents="rhino")  # What batch_run makes of a bare dictionary.
