"""A further axis is found, named and changed just as a stage or a zone is."""

from itertools import product

from abm.channels.compartments import Compartment, Compartments

RHINOS = [
    Compartment.having("rhino", zone, stage, "", health=health)
    for zone, stage, health in product(("west", "east"), ("calf", "adult"), ("well", "ill"))
]
ALL = Compartments([*RHINOS, Compartment("deer", "west", "", "")])


def test_a_group_may_name_a_value_of_any_axis():
    assert ALL.named("rhino.ill") == ALL.where(health="ill") == (1, 3, 5, 7)
    assert ALL.named("rhino.ill.adult.east") == (7,) and ALL.named("rhino.ill.well") == ALL.named("rhino")
    assert ALL.values("health", "rhino") == ["well", "ill"] and ALL.values("health", "deer") == []


def test_a_change_on_one_axis_keeps_the_others():
    assert ALL.changed(0, health="ill") == 1 and ALL.changed(1, stage="adult", zone="east") == 7


def test_each_label_names_its_own_compartment():
    assert ALL.label(7) == "rhino.adult.east.ill" and ALL.label(8) == "deer"
    assert [ALL.named(ALL.label(index)) for index in range(9)] == [(index,) for index in range(9)]
