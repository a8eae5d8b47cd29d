"""Warnings about changed values that cannot wait until recorded history has ended."""

from collections.abc import Iterator

from abm.checks.central import CentralValues
from abm.inputs.value_types import words_in
from abm.replicate.binding import BoundScenario


def changes_to_the_past(central: CentralValues) -> Iterator[str]:
    scenario, spec = central.scenario, central.scenario.spec
    if not (changed := scenario.changed_since_past):
        return
    assert scenario.past is not None
    year, bound = spec.start_year + scenario.past.whole_years, BoundScenario(scenario)
    if lasting := [name for name in changed if name in bound.lasting]:
        outcome = "The numbers are put back to the fit's at its last count, but ages, places and kinships are not"
        yield (
            f"{', '.join(lasting)} cannot change in the middle of a run, and so also changes the years before {year}. "
            f"{outcome if scenario.past.kept else 'The runs then open the projection with other animals'}."
        )
    later = words_in(spec.model_dump(include={"rules", "environment", "series", "objective", "costs"}, warnings=False))
    later |= words_in(
        [[one.quasi_extinction, one.female_share, [x.rate for x in one.stages]] for one in spec.species.values()]
    )
    later |= words_in([one.model_dump(include={"states"}, warnings=False) for one in spec.species.values()])
    founding = set(bound.founding)
    for one in spec.variables.values():
        founding |= words_in(one.initial)
        later |= words_in([one.rate, one.at_birth, one.initial if one.of in spec.species else None])
    if idle := [
        name
        for name in changed
        if name in founding and name not in bound.lasting and name.partition(".")[0] not in later
    ]:
        yield (
            f"{', '.join(idle)} sets only the starting animals or values, and the years before {year} are held as they "
            "were, so changing it has no effect. To start from others, change it in the scenario file, or compare two "
            "scenario files."
        )
