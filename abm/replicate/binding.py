"""A scenario with a number for every parameter, series and random draw: all that an engine needs to run a replicate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import caring_births
from abm.errors import ScenarioError
from abm.formulas.expressions import Expr, Input, Layer, evaluate, leaves, made_of
from abm.replicate.environment import average_environment, draw_environment
from abm.replicate.founders import Founders
from abm.replicate.geometry import Geometries, Geometry
from abm.replicate.neighbourhood_means import NeighbourhoodMeans
from abm.replicate.process import MapFigure, Process, ZoneMean
from abm.replicate.value_checks import enforce, enforce_at_start
from abm.scenario.scenario import Scenario, naming_errors
from abm.scenario.timeline import MAX_RECORDED, census_times, years_to_count
from abm.scenario.yearly_inputs import Inputs, draw_parameters, known_inputs, seed_of, stops_for, times_of, value_of

_TABLE_SIZE = 2_000_000
_NO_MAPS = np.zeros((0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class Replicate:
    """`slots` is [years, slots], and `maps` is [maps, cells]."""

    geometry: Geometry
    slots: NDArray[np.float64]
    maps: NDArray[np.float32]
    stops: NDArray[np.void]
    founders: Founders
    parameters: dict[str, float]
    seed: np.random.SeedSequence
    fork: tuple[int, np.random.SeedSequence] | None = None
    """A census, and the seed of what follows it."""


class BoundScenario:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, plan = scenario, scenario.plan
        with naming_errors(scenario.origin):
            self.times = census_times(scenario.years, scenario.spec.census_every_years)
            if (points := len(self.times) * len(plan.compartments)) > MAX_RECORDED:
                raise ScenarioError(
                    f"census_every_years: a replicate would record {points:,} counts, and the limit is "
                    f"{MAX_RECORDED:,}. Count less often, or run for fewer years."
                )
        self.counts_yearly = bool(len(years_to_count(self.times, len(plan.compartments))))
        self._geometries, self._surfaces = Geometries(scenario), NeighbourhoodMeans(scenario.landscape)
        self._dated = {one.schedule.tally: one for one in plan.channels if one.schedule}
        self._dating = sorted(_inputs_in([vars(one.schedule) for one in self._dated.values()]))
        care = [(x.rest_years, x.dependent_years, x.rest_after_loss_years) for one in plan.channels if (x := one.birth)]
        founding = _inputs_in((list(map(vars, plan.lives.values())), plan.ranges, care))
        self._founding = sorted(founding | set(self._dating if caring_births(plan) else ()))
        self._latest: dict[str, tuple[Any, Any]] = {}

    def central(self) -> Replicate:
        """A replicate with the central parameters. Making it checks the scenario."""
        return next(self.replicates(0, [0], {name: [value] for name, value in self.scenario.parameters.items()}))

    def replicates(
        self,
        seed: int,
        indices: Sequence[int],
        varied: Mapping[str, Any] | None = None,
        fork: tuple[int, int] | None = None,
    ) -> Iterator[Replicate]:
        """`varied` gives parameters a value for each replicate, in place of their own values or draws.

        With `fork`, a census and another seed, the animals and the later years' weather take that seed from then on.
        """
        columns = {name: np.asarray(values, dtype=float) for name, values in (varied or {}).items()}
        step = max(1, _TABLE_SIZE // int(self.scenario.years * 100 + 1))
        for start in range(0, len(indices), step):
            part = slice(start, start + step)
            with naming_errors(self.scenario.origin):
                yield from self._bind(
                    seed, indices[part], {name: values[part] for name, values in columns.items()}, fork
                )

    def _bind(
        self, seed: int, indices: Sequence[int], varied: dict[str, Any], fork: tuple[int, int] | None
    ) -> Iterator[Replicate]:
        scenario, plan = self.scenario, self.scenario.plan
        varied = draw_parameters(scenario, seed, indices) | varied
        inputs, central = known_inputs(scenario, varied), scenario.parameters
        rows = [central | {name: float(values[i]) for name, values in varied.items()} for i in range(len(indices))]
        late = []  # These read dates or the environment, whose own keys are checked first.
        for check in plan.checks:
            if all(_is_known(leaf, inputs) for leaf in leaves(check.value)):
                enforce(check, inputs, scenario)
            else:
                late.append(check)
        fixed = [{**row, "start_year": inputs["start_year"]} for row in (rows if varied else rows[:1])]
        dates = [self._dates(values) for values in fixed]
        for tally in self._dated:
            inputs[tally] = np.array(
                [np.bincount(one[tally].astype(int), minlength=len(inputs["year"])) for one in dates]
            )
        later = fork and (math.ceil(self.times[fork[0]]), fork[1])
        inputs |= average_environment(scenario, inputs) | draw_environment(scenario, inputs, seed, indices, later)
        for check in late:
            if all(_is_known(leaf, inputs) for leaf in leaves(check.value)):
                enforce(check, inputs, scenario)
        tables: dict[Process, NDArray[np.float64]] = {}
        for i, index in enumerate(indices):
            if i < len(fixed):
                geometry = self._geometries.at(fixed[i])
                stops = self._remember("stops", (dates[i], geometry), self._stops, geometry.process, fixed[i])
                first = self._remember(
                    "founders", [fixed[i][name] for name in self._founding], Founders, scenario, fixed[i]
                )
            if geometry.process not in tables:
                for check in plan.start_checks if i == 0 else ():
                    enforce_at_start(check, inputs, first.numbers)
                tables[geometry.process] = self._slot_table(geometry.process, inputs)
            table = tables[geometry.process]
            future = fork and (fork[0], seed_of(fork[1], index))
            slots, maps = self._with_maps(geometry, table[i % len(table)], inputs, i)
            yield Replicate(geometry, slots, maps, stops, first, rows[i], seed_of(seed, index), future)

    def _remember(self, name: str, key: Any, make: Any, *arguments: Any) -> Any:
        """Reuse the last result stored under this name if its key is the same. Otherwise make and store a new one."""
        if name not in self._latest or not _same(self._latest[name][0], key):
            self._latest[name] = key, make(*arguments)
        return self._latest[name][1]

    def _dates(self, values: dict[str, float]) -> dict[str, NDArray[np.float64]]:
        def make() -> dict[str, NDArray[np.float64]]:
            return {tally: times_of(one, values, self.scenario.years) for tally, one in self._dated.items()}

        return self._remember("dates", [values[name] for name in self._dating], make)

    def _stops(self, process: Process, values: dict[str, float]) -> NDArray[np.void]:
        return stops_for(self.times, [batch[0].channel for batch in process.batches], values)

    def _slot_table(self, process: Process, inputs: Inputs) -> NDArray[np.float64]:
        """[replicates, years, slots], with one replicate standing for all if they do not differ."""

        def leaf_value(leaf: Input | ZoneMean | MapFigure) -> Any:
            if isinstance(leaf, ZoneMean):
                return self._surfaces.over_zone(leaf.mean, self.scenario.landscape.zones.index(leaf.zone), inputs)
            return inputs[leaf.name] if isinstance(leaf, Input) else 0.0

        columns = [evaluate(expression, leaf_value) for expression in process.slots]
        table = np.empty((*np.broadcast_shapes((1, len(inputs["year"])), *map(np.shape, columns)), len(columns)))
        for index, column in enumerate(columns):
            table[..., index] = column
        return table

    def _with_maps(self, geometry: Geometry, slots: Any, inputs: Inputs, place: int) -> tuple[Any, Any]:
        """One replicate's yearly maps, and its slots with their figures filled in."""
        wanted = [
            (one.mean, slot)
            for one, slot in geometry.process.slots.items()
            if isinstance(one, MapFigure) and not one.which
        ]
        if not wanted:
            return slots, _NO_MAPS
        own = {name: value[place % len(value)] if np.ndim(value) == 2 else value for name, value in inputs.items()}
        slots, maps = slots.copy(), list[Any]()
        for mean, slot in wanted:
            radius_km = float(np.ravel(value_of(mean.radius, own))[0])
            surface = self._surfaces.within(mean, radius_km, geometry.reach, own, len(slots))
            slots[:, slot : slot + 3] = np.transpose([surface.rows + sum(map(len, maps)), surface.least, surface.most])
            maps.append(surface.maps)
        return slots, self._remember("maps", tuple(maps), np.concatenate, maps)


def _inputs_in(value: Any) -> set[str]:
    """The inputs that any formula within some nested data reads."""
    if isinstance(value, Expr):
        return {leaf.name for leaf in leaves(value) if isinstance(leaf, Input)}
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return set().union(*map(_inputs_in, parts))


def _same(old: Any, new: Any) -> bool:
    return list(map(id, old)) == list(map(id, new)) if isinstance(new, tuple) else old == new


def _is_known(leaf: Expr, inputs: Inputs) -> bool:
    return leaf.name in inputs if isinstance(leaf, Input) else made_of(leaf, Layer)
