"""Ground on which animals cannot settle, because its capacity is 0."""

from abm.fast.compiler.translation import inlined, kernel
from abm.fast.kernels.formulas import unchecked_value_of
from abm.fast.kernels.space import any_point, point_of, stand, step_from
from abm.fast.tables.layout import State
from abm.scenario.starting_values import RELEASE_TRIES


@kernel
def _is_open(s: State, formula: int, animal: int, point: int) -> bool:
    here = point_of(s, animal)
    stand(s, animal, point)  # A formula reads the map where its animal stands.
    is_open = unchecked_value_of(s, formula, animal) > 0
    stand(s, animal, here)
    return is_open


@inlined
def is_lost(s: State, animal: int, compartment: int, point: int) -> bool:
    """No ground is lost while the founders are placed, since the first year has not yet opened."""
    formula = s.kinds[compartment].ground
    return formula >= 0 and s.run.stop > 0 and not _is_open(s, formula, animal, point)


@kernel
def release_point(s: State, animal: int, compartment: int) -> int:
    """A point of a compartment's zone that is not lost, unless nearly all of it is."""
    for _ in range(RELEASE_TRIES):
        point = any_point(s, s.kinds[compartment].zone)
        if not is_lost(s, animal, compartment, point):
            break
    return point


@kernel
def scatter(s: State, animal: int, compartment: int, distance_km: float) -> None:
    """Have an animal that has yet to enter the park take a step, unless that ends on lost ground."""
    point = step_from(s, point_of(s, animal), distance_km, False)
    if not is_lost(s, animal, compartment, point):
        stand(s, animal, point)
