"""The tables of each animal's life add up to the counts of the same runs."""

import numpy as np
import pandas as pd
import pytest
from support import HARES, rule, scenario
from support.parks import every_rule, families

import experiments
from abm.errors import ScenarioError


def yearly(folder):
    """Much happens at the very instants of the censuses."""
    rules = [rule("birth", rate=0.6, survival=0.8, clock="yearly"), rule("death", rate=0.2, clock="yearly")]
    rules += [rule("crowding", capacity=40, acts_on="ceiling"), rule("transition", to="cut", rate=0.5, clock="yearly")]
    species = {"initial": 30, "max_age": 4, "states": {"horn": ["whole", {"name": "cut", "years": 2}]}}
    return scenario({"a": species}, *rules, years=8, start_year=2000, variables={"z": {"of": "a", "initial": "age"}})


PARKS = {"every rule": every_rule, "families": lambda folder: families(folder, 3), "yearly": yearly}


def counted(animals, events, axis, year):
    """By replicate, species and value, from the tables alone."""
    there = animals[(animals["entered"] <= year) & ~(animals["died"] <= year)].set_index(["replicate", "id"])
    changes = events[(events["event"] == axis.replace("zone", "move")) & (events["year"] <= year)]
    values = changes.groupby(["replicate", "id"])["to"].last().reindex(there.index).fillna(there[axis])
    return there.assign(value=values).groupby(["replicate", "species", "value"]).size()


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("name", PARKS)
def test_the_lives_add_up_to_every_count(name, engine, tmp_path):
    park = PARKS[name](tmp_path)
    ensemble = experiments.simulate(park, replicates=7, animals=5, engine=engine, workers=1)
    animals, events = ensemble.animals(), ensemble.animal_events()
    assert set(animals["replicate"]) == set(range(5)) and not animals.duplicated(["replicate", "id"]).any()
    counts, compartments = ensemble.trajectories().query("replicate < 5"), park.plan.compartments
    for year, rows in counts.groupby("year"):
        for axis in ["zone", "stage", *["horn"] * (name == "yearly")]:
            found = counted(animals, events, axis, year)
            for species in park.species:
                for value in compartments.values(axis, species):
                    labels = [compartments.label(i) for i in compartments.named(f"{species}.{value}")]
                    own = [found.get((run, species, value), 0) for run in range(5)]
                    assert own == rows[labels].sum(axis=1).tolist(), (year, species, value)
    young = animals.dropna(subset="dam").query("origin == 'births'")
    dams = young.merge(animals, left_on=["replicate", "dam"], right_on=["replicate", "id"], suffixes=("", "_dam"))
    assert len(dams) == len(young) > 20 and (dams["sex_dam"] != "male").all()
    assert (dams["born_dam"] < dams["born"]).all() and not (dams["died_dam"] < dams["born"]).any()


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_causes_sires_and_names(engine, tmp_path):
    ensemble = experiments.simulate(families(tmp_path, 0), replicates=3, animals=3, engine=engine, workers=1)
    animals = ensemble.animals()
    deaths = ensemble.deaths().set_index("cause")["deaths"]
    assert (animals["cause"].value_counts() / 3).to_dict() == pytest.approx(deaths.to_dict())
    first = animals.query("replicate == 0").set_index("id")
    assert (first.loc[first.query("origin == 'births'")["sire"].astype(int), "sex"] == "male").all()
    calf = first.query("studbook_id == 'C4'").iloc[0]
    assert first.loc[[calf["dam"], calf["sire"]], "studbook_id"].tolist() == ["A4", "A1"]


def test_the_command_writes_them_for_a_scenario_that_is_only_counted(rhinosim, tmp_path):
    (path := tmp_path / "hares.toml").write_text(HARES.replace("K = 10", "K = 2000"))
    rhinosim("run", path, "--replicates", 20, "--animals", 2, "--no-assumptions", "--out", tmp_path / "out")
    animals, counts = (pd.read_parquet(tmp_path / "out" / f"{name}.parquet") for name in ("animals", "trajectories"))
    assert len(animals) > 2**14 and pd.read_parquet(tmp_path / "out" / "events.parquet").empty
    for row in counts.query("replicate < 2").itertuples():
        own = animals[animals["replicate"] == row.replicate]
        assert np.sum((own["born"] <= row.year) & ~(own["died"] <= row.year)) == row.hare
    assert "--out" in "".join(rhinosim("run", path, "--animals", 2, status=2))


def test_more_runs_cannot_be_followed_than_are_made(tmp_path):
    with pytest.raises(ScenarioError, match="from 0 to 3"):
        experiments.simulate(yearly(tmp_path), replicates=3, animals=4)
