"""The life of each animal in a run that was followed, as two tables made from the engines' log."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from abm.channels.plan import entries
from abm.replicate import life_log as log
from abm.scenario.scenario import Scenario

_INSTANT = 1e-9
Floats = NDArray[np.float64]


def _words(words: Sequence[str | None], places: NDArray[Any]) -> pa.Array:
    """Empty at a place of -1."""
    return pa.array([*words, None], pa.string()).take(np.where(places < 0, len(words), places).astype(int))


def _ids(numbers: Floats) -> pa.Array:
    return pa.array(numbers.astype(np.int64), mask=numbers < 0)


class Lives:
    """One `run` of a log whose runs are the replicates from `first` on."""

    def __init__(self, scenario: Scenario, censuses: Floats, first: int, run: int, rows: Floats) -> None:
        self._scenario, self._replicate, self._plan = scenario, first + run, scenario.plan
        rows = rows[rows[:, log.RUN] == run]
        self._rows = rows = rows[np.argsort(rows[:, log.ANIMAL], kind="stable")]
        self._is_first = np.diff(rows[:, log.ANIMAL], prepend=-1) > 0
        self._labels = [entry.label for entry in entries(self._plan)]
        # What happens at the instant of a census is put on the side of it that the count shows.
        edges, taken = np.concatenate([[-np.inf], censuses, [np.inf]]), rows[:, log.CENSUSES].astype(int)
        self._years = scenario.spec.start_year + rows[:, log.TIME].clip(
            edges[taken] + _INSTANT, edges[taken + 1] - _INSTANT
        )

    def _trait(self, axis: str, rows: Floats) -> pa.Array:
        return _words([one.traits.get(axis) or None for one in self._plan.compartments], rows[:, log.COMPARTMENT])

    def _place(self, rows: Floats) -> dict[str, Any]:
        scale = 1.0 if self._scenario.landscape.gridded else np.nan
        east, north = (pa.array(scale * rows[:, column], from_pandas=True) for column in (log.X_KM, log.Y_KM))
        return {"x_km": east, "y_km": north}

    def _parent(self, first: Floats, column: int, role: str) -> pa.Array:
        """A founder's is known if the studbook names it, and it is alive at the start."""
        numbers, named = first[:, column].copy(), np.flatnonzero(first[:, log.NAMED] >= 0).tolist()
        number_of = {int(first[row, log.NAMED]): first[row, log.ANIMAL] for row in named}
        for row in named:
            numbers[row] = number_of.get(getattr(self._plan.named[int(first[row, log.NAMED])], role), numbers[row])
        return _ids(numbers)

    def animals(self) -> pa.Table:
        plan, is_last = self._plan, np.roll(self._is_first, -1)
        first, last = self._rows[self._is_first], self._rows[is_last]
        entered, is_gone = self._years[self._is_first], last[:, log.WHAT] != log.REMAINS
        departures = [line for line, entry in enumerate(entries(plan)) if entry.kind != "death"]
        columns = {
            "replicate": np.full(len(first), self._replicate),
            "id": _ids(first[:, log.ANIMAL]),
            "species": self._trait("species", first),
            "sex": self._trait("sex", first),
            "born": entered - (first[:, log.TIME] - first[:, log.BORN]),
            "dam": self._parent(first, log.DAM, "dam"),
            "sire": self._parent(first, log.SIRE, "sire"),
            "died": pa.array(self._years[is_last], mask=~is_gone),
            "cause": _words(self._labels, last[:, log.ENTRY]),
            "left_alive": np.isin(last[:, log.ENTRY], departures),
            "entered": entered,
            "origin": _words(
                ["founder", *self._labels], np.where(first[:, log.WHAT] == log.APPEARS, first[:, log.ENTRY] + 1, 1)
            ),
            "studbook_id": _words([one.id for one in plan.named], first[:, log.NAMED]),
            "zone": self._trait("zone", first),
            "stage": self._trait("stage", first),
            **self._place(first),
        }
        own = {axis: self._trait(axis, first) for life in plan.lives.values() for axis in life.states}
        for column, name in enumerate(plan.traits, log.FIRST_TRAIT):
            own[f"{name}." if name in own else name] = pa.array(last[:, column], from_pandas=True)
        return pa.table(columns | {f"{name}." if name in columns else name: values for name, values in own.items()})

    def events(self) -> pa.Table:
        plan, places = self._plan, np.flatnonzero(self._rows[:, log.WHAT] == log.CHANGES)
        before, after, parts = self._rows[places - 1], self._rows[places], []
        for axis in ("zone", "stage", "status", *dict.fromkeys(x for life in plan.lives.values() for x in life.states)):
            values = np.array([one.traits.get(axis, "") for one in plan.compartments])
            differs = values[before[:, log.COMPARTMENT].astype(int)] != values[after[:, log.COMPARTMENT].astype(int)]
            if is_move := axis == "zone":
                differs |= (before != after)[:, [log.X_KM, log.Y_KM]].any(axis=1) & self._scenario.landscape.gridded
            rows = after[differs]
            columns = {
                "replicate": np.full(len(rows), self._replicate),
                "id": _ids(rows[:, log.ANIMAL]),
                "year": self._years[places[differs]],
                "event": _words(["move" if is_move else axis], np.zeros(len(rows))),
                "from": self._trait(axis, before[differs]),
                "to": self._trait(axis, rows),
                "cause": _words(self._labels, np.where(is_move, rows[:, log.ENTRY], -1)),
            }
            parts.append(pa.table(columns | self._place(rows) | {"order": places[differs]}))
        return pa.concat_tables(parts).sort_by([("year", "ascending"), ("order", "ascending")]).drop_columns("order")
