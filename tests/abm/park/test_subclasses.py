"""Each hook of an agent changes what it is said to change."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from support.meadow import BIRTHS, DISPERSAL, HARES, MAP, finish, load, write

import abm
import experiments


def test_only_the_refused_rule_is_called_off(tmp_path):
    class Immune(abm.Animal):
        def accepts(self, rule):
            return rule != "illness"

    runs = experiments.simulate(
        load(tmp_path, BIRTHS, founders=20), replicates=1, engine="mesa", agents={"hare": Immune}
    )
    hares = runs.summary()["species"]["hare"]
    assert hares["deaths"] == {}
    assert hares["mean"][-1] > 20


@pytest.mark.slow
def test_a_refused_rule_is_thinned(tmp_path):
    class Hardy(abm.Animal):
        def accepts(self, rule):
            return rule != "illness" or self.random.random() < 0.5

    founders, alive = 20_000, math.exp(-0.5 * 0.5 * 4)
    park = finish(abm.Park(load(tmp_path, founders=founders), agents={"hare": Hardy}))
    # Four standard errors are 3.7% of the survivors, and a hazard 5% off moves them by 5%.
    assert park.count("hare") == pytest.approx(founders * alive, abs=4 * math.sqrt(founders * alive * (1 - alive)))


def test_animals_go_where_they_choose(tmp_path):
    class Homing(abm.Animal):
        def choose_destination(self, distance_km, cross_zones):
            assert (distance_km, cross_zones) == (2, False)
            return self.model.grid[(2, 7)]

    park = finish(abm.Park(load(tmp_path, MAP, DISPERSAL, deaths=0), agents={"hare": Homing}))
    assert len(park.grid[(2, 7)].agents) == 200
    # Coordinates count rows from the south, and the landscape's arrays from the north.
    assert set(park.snapshot().cells) == {(9 - 7) * 10 + 2}


def test_a_destination_off_the_habitat_is_refused(tmp_path):
    class Lost(abm.Animal):
        def choose_destination(self, distance_km, cross_zones):
            return None

    with pytest.raises(abm.SimulationError, match="not a cell of habitat"):
        finish(abm.Park(load(tmp_path, MAP, DISPERSAL), agents={"hare": Lost}))


def test_every_birth_and_death_is_announced(tmp_path):
    births, causes = [], []

    class Noted(abm.Animal):
        def on_birth(self, mother):
            births.append(self.age < 1e-9 < mother.age and self.alive and self.cell is mother.cell)

        def die(self, cause):
            causes.append(cause)
            super().die(cause)

    park = finish(abm.Park(load(tmp_path, MAP, BIRTHS), agents={"hare": Noted}))
    assert (set(births), set(causes)) == ({True}, {"illness"})
    assert park.count("hare") == 200 + len(births) - len(causes)


def test_a_death_can_be_overruled(tmp_path):
    class Immortal(abm.Animal):
        def die(self, cause):
            pass

    assert finish(abm.Park(load(tmp_path), agents={"hare": Immortal})).count("hare") == 200


def test_an_agent_steps_once_a_census_and_its_deaths_are_counted(tmp_path):
    class Brief(abm.Animal):
        steps = 0

        def step(self):
            self.steps += 1
            if self.steps == 3:
                self.die("exhaustion")

    runs = experiments.simulate(load(tmp_path, deaths=0), replicates=2, engine="mesa", agents={"hare": Brief})
    hares = runs.summary()["species"]["hare"]
    assert hares["mean"] == [200, 200, 200, 0, 0]
    assert list(hares["deaths"].values()) == [200]


def test_a_subclass_that_changes_nothing_repeats_the_run(tmp_path):
    class Same(abm.Animal):
        pass

    scenario = load(tmp_path, MAP, BIRTHS, DISPERSAL)
    by_hand = finish(abm.Park(scenario, seed=3, agents={"hare": Same})).datacollector.get_model_vars_dataframe()
    runs = experiments.simulate(scenario, replicates=1, seed=3, engine="mesa")
    assert by_hand["hare"].tolist() == runs.summary()["species"]["hare"]["mean"]


@pytest.mark.parametrize(
    ("engine", "agents", "words"),
    [
        ("fast", {"hare": abm.Rhino}, 'Use engine="mesa"'),
        ("mesa", {"hair": abm.Rhino}, "Did you mean 'hare'"),
        ("mesa", {"hare": dict}, "subclass of abm.Animal"),
    ],
)
def test_agents_that_cannot_run_are_refused(tmp_path, engine, agents, words):
    with pytest.raises(abm.ScenarioError, match=words):
        experiments.simulate(load(tmp_path), replicates=1, engine=engine, agents=agents)


SCRIPT = """
import json, os, pathlib
import abm, experiments

class Own(abm.Animal):
    def accepts(self, rule):
        return rule != "illness" or self.cell.coordinate[0] < 5

    def choose_destination(self, distance_km, cross_zones):
        return super().choose_destination(2 * distance_km, cross_zones)

    def on_birth(self, mother):
        pathlib.Path(f"{os.getpid()}.process").touch()

    def die(self, cause):
        super().die("own")

    def step(self):
        if self.age > 2.5:
            self.die("age")

def counts(**options):
    runs = experiments.simulate("hares.toml", replicates=6, engine="mesa", **options)
    return runs.summary()["species"]["hare"]["mean"]

print(json.dumps([counts(workers=2, agents={"hare": Own}), counts(workers=1, agents={"hare": Own}), counts(workers=2)]))
"""


@pytest.mark.slow
def test_a_class_from_a_script_runs_on_two_workers(tmp_path):
    write(tmp_path, HARES, MAP, BIRTHS, DISPERSAL)
    (tmp_path / "own.py").write_text(SCRIPT, encoding="utf-8")
    done = subprocess.run([sys.executable, "own.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    shared, alone, usual = json.loads(done.stdout)
    assert shared == alone
    assert not np.allclose(shared, usual)
    assert len(list(tmp_path.glob("*.process"))) >= 2
