"""A process's variables and timed states, written out as arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import Become, Effect
from abm.channels.transitions import destination
from abm.fast.tables.layout import Row, table
from abm.formulas.expressions import Expr, Trait, leaves
from abm.replicate.continuous_variables import SEASONAL_STEP, error_floor, proposals_in_span
from abm.replicate.process import NOW, Process, Term, Total


class VariableTables:
    """`formula` enters a formula in the tables, and gives its number. The variables' places in `values` begin at
    `first`. `watched` lists the leaves that have `readers`, and `run` has fields of the `Run` record."""

    def __init__(self, process: Process, formula: Callable[[Expr], int]) -> None:
        self._process, self._formula, plan = process, formula, process.plan
        self.first = len(process.totals) + len(process.yearly_values)
        variables = [NOW, *process.starts, *map(Trait, plan.traits)]
        self._numbers = {leaf: number for number, leaf in enumerate(variables)}
        self.watched = [*map(Total, process.totals.values()), *variables]
        self._rows: dict[str, list[Row]] = {"assignments": [], "first_values": [], "timers": []}
        self.most_sets = max((len(term.sets) for term in process.terms()), default=0)
        timers = max(len(life.timed_axes) for life in plan.lives.values())
        self.run: Row = {"first_stored": self.first, "stored": 1 + len(process.starts), "traits": len(plan.traits)}
        self.run |= {"own_values": len(plan.traits) + timers, "moving": process.is_moving, "flows": len(process.flows)}
        self.run["has_estimates"] = bool(process.estimates)

    def _add(self, array: str, field: str, rows: list[Row]) -> Row:
        start = len(self._rows[array]) * bool(rows)
        self._rows[array] += rows
        return {f"{field}_from": start, f"{field}_to": start + len(rows)}

    def _timer_columns(self, compartment: int) -> dict[str, int]:
        plan = self._process.plan
        axes = plan.lives[plan.compartments[compartment].species].timed_axes
        return {axis: column for column, axis in enumerate(axes, len(plan.traits))}

    def sets(self, term: Term) -> Row:
        rows = [{"variable": self._numbers[one.target], "value": self._formula(one.value)} for one in term.sets]
        return self._add("assignments", "sets", rows)

    def timer_of(self, effect: Effect, subject: int) -> int:
        if not (isinstance(effect, Become) and effect.states):
            return -1
        ((axis, _),) = effect.states
        return self._timer_columns(subject).get(axis, -1)

    def kind(self, index: int) -> Row:
        process, timers = self._process, []
        traits = [
            {"column": one.column, "initial": self._formula(one.initial), "at_birth": self._formula(one.at_birth)}
            for one in process.first_values.get(index, ())
        ]
        for axis, column in self._timer_columns(index).items():
            timers.append({"column": column, "years": -1})
            if timer := process.timers[index].get(axis):
                timers[-1] |= {"years": self._formula(timer.years), "then": destination(process.plan, index, timer.end)}
        return self._add("first_values", "traits", traits) | self._add("timers", "timers", timers)

    def arrays(self, readers: Mapping[Expr, list[int]]) -> dict[str, NDArray[Any]]:
        """Once every term and kind has been entered. `readers` has the terms whose upper bounds read each leaf."""
        process = self._process
        feeding = {*process.flows, *(leaf for rate in process.flows.values() for leaf in leaves(rate))}
        of_flows = sum(len(readers.get(stored, ())) for stored in process.flows)
        self.run |= {"flows_are_read": of_flows > 0, "span": 1.0, "step": SEASONAL_STEP}
        self.run["longest_step"] = SEASONAL_STEP if NOW in feeding else 1.0
        self.run["proposals_in_span"] = proposals_in_span(of_flows + len(readers.get(NOW, ())))
        flows = [
            {"variable": stored.index, "rate": self._formula(rate), "error_floor": error_floor(stored, rate)}
            for stored, rate in process.flows.items()
        ]
        return {name: table(name, rows) for name, rows in (self._rows | {"flows": flows}).items()} | {
            "starts": np.array([0, *map(self._formula, process.starts.values())], np.int32),
            "feeds_flows": np.array([leaf in feeding for leaf in self.watched], np.int32),
        }
