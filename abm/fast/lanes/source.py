"""Gillespie's direct method for many replicates at once, written out for a small well-mixed scenario.

Each replicate has a *lane*: a column of one array, which holds its generator, its clock and its counts. The step has no
branch, so LLVM turns the loop over the lanes into vector instructions. A lane whose next event would come after its
next census is attended to afterwards, on its own, and is given a new replicate when its own ends. No lane reads
another, so the numbers are the same for any number of lanes and any width of vector.

The code is made from the checked formulas, under names of our own, and holds no parameter's value.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import Become, Claim, GiveBirth, LedgerEntry, Relocate, is_move
from abm.channels.outcomes import Outcomes, TooManyOutcomes
from abm.channels.plan import has_moves
from abm.formulas.expressions import ONE, Call, Expr, Number, call, leaves, made_of, total
from abm.formulas.intervals import CODES
from abm.formulas.python_code import AS_PYTHON
from abm.replicate.process import Process, Term, Total, YearlyValue

MAX_REACTIONS = 48
"""The direct method works out every rate at each event. Past about this many, thinning is quicker."""
WIDTH = 64
"""The lanes. One bit of a word says whether each needs attention."""
FIXED_ROWS = ("a", "b", "c", "d", "time", "end", "replicate", "stop", "began")
CONTROL = np.dtype([(name, "f8") for name in ("time", "value", "limit")] + [
    (name, "i8") for name in ("status", "culprit", "first", "until", "active", "started", "sweeps", "budget")
])  # fmt: skip
_INFIX = {name: AS_PYTHON[name] for name in ("add", "subtract", "multiply", "square", "below", "at_most", "gate")}

_SOURCE = """import math

import numpy as np
from numba import from_dtype, types

from abm.fast.kernels.formulas import apply
from abm.fast.lanes.numbers import minus_log, open_uniform
from abm.fast.lanes.source import CONTROL
from abm.fast.tables.layout import BAD_VALUE, PAUSED, TOO_MANY
from abm.fast.compiler.instructions import as_number, as_word, highest_bit
from abm.fast.kernels.random import next_state
from abm.formulas.intervals import ROUNDING
from abm.scenario.timeline import CENSUS, STOP

U, RECORDED = np.uint64, types.int32[:, :, ::1]
SIGNATURE = types.void(
    from_dtype(CONTROL)[::1], types.float64[::1], from_dtype(STOP)[::1], types.float64[:, :, ::1],
    types.uint64[:, ::1], types.int64[:, ::1], RECORDED, RECORDED, types.int64[:, :, ::1],
    types.float64[:, :, ::1],
)


def advance(controls, lanes, timeline, yearly_values, seeds, counts, census, yearly, passed, move_factor):
    run = controls[0]
    active, started, sweeps, waiting, fresh = run.active, run.started, run.sweeps, U(0), U(0)
    while not run.status:
        while active < {width} and started < len(counts):
            lane, replicate = active, started
            {a}, {b} = as_number(seeds[replicate, 0]), as_number(seeds[replicate, 1])
            {c}, {d} = as_number(seeds[replicate, 2]), as_number(seeds[replicate, 3])
            {time} = {end} = timeline[max(run.first - 1, 0)].time
            {replicate}, {stop}, {began} = replicate, run.first, sweeps
            {load}
            {clear}
            active, started, fresh = active + 1, started + 1, fresh | U(1) << U(lane)
        if not active:
            break
        waiting = fresh
        # Too few to fill a vector: the same arithmetic with a branch, so that a step need not wait for the last one.
        for lane in range(0 if fresh or active >= 4 else active):
            for _ in range(1024):
                {step}
                sweeps += lane == 0
                if not go:
                    waiting |= U(1) << U(lane)
                    break
                level = open_uniform(second) * whole
                {update}
        for _ in range(0 if fresh or active < 4 else 1024):
            for lane in range(active):
                {step}
                level = open_uniform(second) * whole if go else -1.0
                {update}
                waiting |= U(not go) << U(lane)
            sweeps += 1
            if waiting:
                break
        for lane in range(0 if waiting else active):
            if {living} > run.limit:
                run.status, run.time = TOO_MANY, {time}
        while waiting and not run.status:
            lane = highest_bit(waiting)
            waiting ^= U(1) << U(lane)
            replicate, place, now = int({replicate}), int({stop}), {end}
            year = min(int(now), yearly_values.shape[1] - 1)
            if not fresh:
                {attended_rates}
                if not (lowest > -ROUNDING and whole < math.inf and {living} <= run.limit):
                    run.status, run.time, run.value = BAD_VALUE, timeline[place - 1].time, math.inf
                    {blame}
                    if {living} > run.limit:
                        run.status = TOO_MANY
                    break
                row, past = min(replicate, len(passed) - 1), min(int(timeline[place - 1].time), passed.shape[1] - 1)
                {hand_in}
            while place < run.until and timeline[place].time <= now:
                index = timeline[place].index
                if timeline[place].kind == CENSUS and len(census):
                    {census}
                elif timeline[place].kind != CENSUS and len(yearly):
                    {new_year}
                place += 1
            if place < run.until:
                {time}, {end}, {stop}, row = now, timeline[place].time, place, min(replicate, len(yearly_values) - 1)
                {yearly}
            else:
                {store}
                active -= 1
                for row in range(0, len(lanes), {width}):
                    lanes[row + lane] = lanes[row + active]
        fresh = U(0)
        if sweeps > run.budget and not run.status:
            run.status = PAUSED
    run.active, run.started, run.sweeps = active, started, sweeps
"""


_STEP = """first, a, b, c, d = next_state(as_word({a}), as_word({b}), as_word({c}), as_word({d}))
second, a, b, c, d = next_state(a, b, c, d)
{a}, {b}, {c}, {d} = as_number(a), as_number(b), as_number(c), as_number(d)
{rates}
wait = minus_log(open_uniform(first)) / whole
{time} = time = {time} + wait
go = (time < {end}) & (wait > 0) & (lowest > -ROUNDING)"""


class LaneCode(NamedTuple):
    source: str
    rows: int
    """The values that a lane holds."""
    ledgers: NDArray[np.int64]
    """[reactions, entries, compartments]"""
    keys: NDArray[np.int64]
    """Each reaction's place in the process's `keys`."""
    subjects: NDArray[np.int64]
    """The compartment of each reaction's subject, or -1."""


class _Exact(Outcomes):
    def entries_of(self, change: Become | Relocate | Claim) -> tuple[LedgerEntry, LedgerEntry]:
        return change.entries if isinstance(change, Relocate) else super().entries_of(change)

    def without_replacement(self) -> None:
        raise TooManyOutcomes


@lru_cache(maxsize=32)
def lane_code(process: Process) -> LaneCode | None:
    """The code for a process, or None if it needs the general engine."""
    if process.individuals or process.batches or not process.continuous:
        return None
    outcomes = _Exact(process.plan, lambda index, subject: Total(index) - 1.0 * (index == subject))
    rates, culprits, ledgers, subjects = [], [], [], []
    try:
        for culprit, term in enumerate(process.continuous):
            for one, rate in _rates(term):
                for chance, lines in outcomes.listed(one.effects, one.compartment, MAX_REACTIONS):
                    ledgers.append(np.zeros((len(process.entries), len(process.compartments)), np.int64))
                    for entry, compartment, change in lines:
                        ledgers[-1][process.entries.index(entry), compartment] += change
                    rates.append(rate * chance)
                    culprits.append(culprit)
                    subjects.append(one.compartment)
    except TooManyOutcomes:
        return None
    if not 0 < len(rates) <= MAX_REACTIONS:
        return None
    keys = np.array([process.keys.index(process.continuous[culprit].channel.key) for culprit in culprits])
    source, rows = _Writer(process).source(rates, culprits, np.array(ledgers))
    return LaneCode(source, rows, np.array(ledgers), keys, np.array(subjects))


def _rates(term: Term) -> list[tuple[Term, Expr]]:
    """The term, or each of its subjects, with its events a year in the whole park."""
    for one in (term, *term.subjects):
        chances = [effect.chance for effect in one.effects] + [
            e.survival for e in one.effects if isinstance(e, GiveBirth)
        ]
        # A chance that reads the counts would see them change in the course of an event.
        if not all(made_of(chance, YearlyValue) for chance in chances):
            raise TooManyOutcomes
    if not term.subjects:
        if term.compartment < 0:
            return [(term, term.rate)]
        count = Total(term.compartment)
        return [
            (term, count * term.rate if made_of(term.rate, YearlyValue) else call("gate", count, count * term.rate))
        ]
    weights = [call("gate", Total(one.compartment), Total(one.compartment) * one.rate) for one in term.subjects]
    return [(one, term.rate * (weight / total(weights))) for one, weight in zip(term.subjects, weights, strict=True)]


class _Writer:
    def __init__(self, process: Process) -> None:
        self._process, self._groups = process, list(process.totals)
        self._names: dict[Expr, str] = {}
        self._counts = [f"n{index}" for index in range(len(process.compartments))]
        self._yearly: list[str] = []
        self._steady: set[str] = set()
        self._rates: list[str] = []
        self._rows = {name: row for row, name in enumerate((*FIXED_ROWS, *self._counts))}

    def _name(self, node: Expr) -> str:
        if isinstance(node, Number):
            return f"({node.value!r})" if np.isfinite(node.value) else "math.nan"
        if node not in self._names:
            text = self._text(node)
            self._names[node] = f"v{len(self._names)}"
            steady = not any(isinstance(leaf, Total) for leaf in leaves(node))
            (self._yearly if steady else self._rates).append(f"{self._names[node]} = {text}")
            self._steady |= {self._names[node]} if steady else set()
        return self._names[node]

    def _place(self, name: str) -> str:
        return f"lanes[{WIDTH * self._rows.setdefault(name, len(self._rows))} + lane]"

    def _text(self, node: Expr) -> str:
        if isinstance(node, YearlyValue):
            return f"yearly_values[row, year, {node.index}]"
        if isinstance(node, Total):
            return " + ".join(self._counts[index] for index in self._groups[node.index])
        assert isinstance(node, Call)
        first, last = node.arguments[0], node.arguments[-1]
        if node.operation == "divide" and made_of(last, YearlyValue) and first != ONE:
            return f"{self._name(first)} * {self._name(Call('divide', (ONE, last)))}"
        operands = self._name(first), self._name(last)
        return _INFIX.get(node.operation, f"apply({CODES[node.operation]}, {{}}, {{}})").format(*operands)

    @staticmethod
    def _change(by_reaction: NDArray[np.int64]) -> str:
        """The change that the reaction which fired makes, given that of each; or "" if none makes any."""
        steps = np.diff(by_reaction, prepend=0).tolist()
        return " + ".join(f"({float(step)} if past{j} else 0.0)" for j, step in enumerate(steps) if step)

    def _move_factors(self, ledgers: NDArray[np.int64]) -> dict[int, list[str]]:
        """For each place that animals can move into or out of, the lines that update its `move_factor`."""
        moves = ledgers[:, list(map(is_move, self._process.entries))].sum(axis=1)
        places, found = np.array(self._process.compartments.places), {}
        for place in np.unique(places).tolist() if has_moves(self._process.plan) else ():
            if change := self._change(moves[:, places == place].sum(axis=1)):
                present = " + ".join(self._counts[index] for index in np.flatnonzero(places == place))
                factor = self._place(f"factor{place}")
                found[place] = [f"moved = {change}", f"{factor} *= 1 + moved / ({present}) if moved else 1.0"]
        return found

    def source(self, rates: list[Expr], culprits: list[int], ledgers: NDArray[np.int64]) -> tuple[str, int]:
        """The code, and the rows that it needs. Counter j is of the events of reaction j and of all later ones."""
        names, counts, places = [self._name(rate) for rate in rates], self._counts, range(len(rates))
        read = set(re.findall(r"\bv\d+", " ".join([*self._rates, *names])))
        kept = sorted(self._steady & read, key=lambda name: int(name[1:]))
        lines = [f"{name} = {self._place(name)}" for name in (*counts, *kept)] + self._rates
        lines += [f"sum0 = lowest = {names[0]}"]
        for j in places[1:]:
            lines += [f"sum{j} = sum{j - 1} + {names[j]}", f"lowest = {names[j]} if {names[j]} < lowest else lowest"]
        lines += [f"whole = sum{places[-1]}"]
        update = ["past0 = go", *(f"past{j} = level >= sum{j - 1}" for j in places[1:])]
        counters = [self._place(f"count{j}") for j in places]
        update += [f"{counter} += 1.0 if past{j} else 0.0" for j, counter in enumerate(counters)]
        for count, changes in zip(counts, ledgers.sum(axis=1).T, strict=True):
            if change := self._change(changes):
                update.append(f"{self._place(count)} = {count} + {change}")
        hand_in = [f"passed[row, past, {j}] += int({counter})" for j, counter in enumerate(counters)]
        clear = [f"{counter} = 0.0" for counter in counters]
        for place, own in self._move_factors(ledgers).items():
            factor = self._place(f"factor{place}")
            update += own
            hand_in += ["if len(move_factor):", f"    move_factor[replicate, past, {place}] *= {factor}"]
            clear.append(f"{factor} = 1.0")
        blame = []
        for name, culprit in zip(names, culprits, strict=True):
            blame += [f"if not -ROUNDING < {name} < math.inf:", f"    run.culprit, run.value = {culprit}, {name}"]

        def block(depth: int, lines: list[str]) -> str:
            return f"\n{'    ' * depth}".join(lines or ["pass"])

        def for_counts(depth: int, line: str) -> str:
            return block(depth, [line.format(i=i, count=self._place(count)) for i, count in enumerate(counts)])

        fixed = {name: self._place(name) for name in FIXED_ROWS}
        source = _SOURCE.format(
            **fixed,
            width=WIDTH,
            load=for_counts(3, "{count} = counts[replicate, {i}]"),
            store=for_counts(4, "counts[replicate, {i}] = {count}"),
            census=for_counts(5, "census[replicate, index, {i}] = {count}"),
            new_year=for_counts(5, "yearly[replicate, index, {i}] = {count}"),
            yearly=block(4, self._yearly + [f"{self._place(name)} = {name}" for name in kept]),
            step=block(4, _STEP.format(**fixed, rates="\n".join(lines)).split("\n")),
            attended_rates=block(4, lines),
            update=block(4, update),
            clear=block(3, clear),
            hand_in=block(4, hand_in + clear),
            blame=block(5, blame),
            living=" + ".join(map(self._place, counts)),
        )
        return source, len(self._rows)
