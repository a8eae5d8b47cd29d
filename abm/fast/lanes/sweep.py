"""Gillespie's direct method for many replicates at once, as machine code for one list of reactions.

Each replicate has a *lane*: a column of one array, whose rows hold its generator, its clock and its counts. A *sweep*
gives every lane one event, a vector of lanes at a time. Sweeps go on until some lane's next event would come after its
next stop, or one of its rates is bad, in which case its time becomes NaN. `abm.fast.kernels.lane_loop` then attends to
it. No lane reads another, so the numbers are the same for any number of lanes.

The code is written straight for LLVM, which compiles it in a small part of a second. It is made from the checked
formulas, and holds none of a user's text and no parameter's value.
"""

import math
from functools import lru_cache, reduce
from itertools import accumulate

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from abm.channels.channel import is_move
from abm.channels.plan import has_moves
from abm.fast.compiler.cache import stored
from abm.fast.compiler.object_code import LoadedCode, code_path, object_code
from abm.fast.lanes.reactions import Reactions
from abm.fast.lanes.vector_code import NUMBERS, WORD, WORDS, Vector, VectorBuilder, numbers
from abm.fast.tables.layout import COUNTS, GENERATOR, LANES, NEXT_STOP_TIME, TIME, WIDTH
from abm.formulas.expressions import Call, Expr, Number, reads
from abm.formulas.intervals import ROUNDING
from abm.replicate.process import Process, Total

_MOST_SWEEPS = 1024


class Sweep:
    """The code, and what the lanes' further rows hold.

    From row `counters` on, row j counts the events of reaction j and of all later ones. From row `factors` on, each of
    the `moving` places has its `move_factor`. From row `values` on come the `steady` formulas, which read no count.
    """

    def __init__(self, process: Process, reactions: Reactions) -> None:
        self._reactions, self._groups = reactions, list(process.totals)
        self._places = np.array(process.compartments.places)
        moves = reactions.ledgers[:, list(map(is_move, process.entries))].sum(axis=1)
        by_place = {place: moves[:, self._places == place].sum(axis=1) for place in np.unique(self._places).tolist()}
        self.moving = {place: own for place, own in by_place.items() if own.any() and has_moves(process.plan)}
        self.counters = COUNTS + len(process.compartments)
        self.factors = self.counters + len(reactions.rates)
        self.values = self.factors + len(self.moving)
        self.steady: list[Expr] = []
        text = self._write()
        self.code = LoadedCode(stored(code_path(text), lambda: object_code(llvm.parse_assembly(text))))

    @property
    def rows(self) -> int:
        return self.values + len(self.steady)

    def _write(self) -> str:
        """`entry(lanes, active)` sweeps the active lanes, and returns a bit for each that needs attention."""
        function = ir.Function(ir.Module(), ir.FunctionType(WORD, [WORD, WORD]), "entry")
        start, sweep, vector, swept, end = (function.append_basic_block() for _ in range(5))
        self._builder = build = VectorBuilder(start)
        lanes, active = build.inttoptr(function.args[0], ir.DoubleType().as_pointer()), function.args[1]
        in_use = build.lshr(WORD(-1), build.sub(WORD(WIDTH), active))
        build.branch(sweep)

        build.position_at_end(sweep)
        sweeps = build.phi(WORD)
        build.branch(vector)

        build.position_at_end(vector)
        lane, waiting = build.phi(WORD), build.phi(WORD)
        self._first = build.gep(lanes, [lane])
        now_waiting = build.or_(waiting, build.shl(build.as_bits(build.not_(self._event())), lane))
        next_lane = build.add(lane, WORD(LANES))
        for phi, following in ((lane, next_lane), (waiting, now_waiting)):
            phi.add_incoming(WORD(0), sweep)
            phi.add_incoming(following, build.block)
        build.cbranch(build.icmp_signed("<", next_lane, active), vector, swept)

        build.position_at_end(swept)
        result, done = build.and_(now_waiting, in_use), build.add(sweeps, WORD(1))
        sweeps.add_incoming(WORD(0), start)
        sweeps.add_incoming(done, swept)
        is_over = build.or_(
            build.icmp_unsigned("!=", result, WORD(0)), build.icmp_signed("==", done, WORD(_MOST_SWEEPS))
        )
        build.cbranch(is_over, end, sweep)

        build.position_at_end(end)
        tally = build.gep(lanes, [WORD(self.rows * WIDTH)])
        build.store(build.fadd(build.load(tally), build.sitofp(done, ir.DoubleType())), tally)
        build.ret(result)
        return str(function.module)

    def _row(self, row: int, kind: ir.Type = NUMBERS) -> ir.Value:
        return self._builder.bitcast(self._builder.gep(self._first, [WORD(row * WIDTH)]), kind.as_pointer())

    def _load(self, row: int) -> Vector:
        return self._builder.load(self._row(row))

    def _event(self) -> Vector:
        """One event in each lane of a vector. Returns which lanes had one."""
        build = self._builder
        self._counts = [self._load(row) for row in range(COUNTS, self.counters)]
        self._known: dict[Expr, Vector] = {}
        rates = [self._value(rate) for rate in self._reactions.rates]
        running = list(accumulate(rates, build.fadd))
        lowest = reduce(lambda least, rate: build.select(build.fcmp_ordered("<", rate, least), rate, least), rates)
        is_sound = build.and_(
            build.fcmp_ordered(">", lowest, numbers(-ROUNDING)), build.fcmp_ordered("<", running[-1], numbers(math.inf))
        )
        for_wait, for_choice = self._uniforms()
        wait = build.fdiv(build.minus_log(for_wait), running[-1])
        time = build.select(is_sound, build.fadd(self._load(TIME), wait), numbers(math.nan))
        build.store(time, self._row(TIME))
        happens = build.and_(
            build.fcmp_ordered("<", time, self._load(NEXT_STOP_TIME)), build.fcmp_ordered(">", wait, numbers(0))
        )
        level = build.select(happens, build.fmul(for_choice, running[-1]), numbers(-1))
        self._update([happens, *(build.fcmp_ordered(">=", level, before) for before in running[:-1])])
        return happens

    def _uniforms(self) -> tuple[Vector, Vector]:
        build, rows = self._builder, [self._row(GENERATOR + word, WORDS) for word in range(4)]
        first, *state = build.next_state(*map(build.load, rows))
        second, *state = build.next_state(*state)
        for word, row in zip(state, rows, strict=True):
            build.store(word, row)
        return build.open_uniform(first), build.open_uniform(second)

    def _update(self, reached: list[Vector]) -> None:
        """`reached[j]` says where the event is of reaction j or of a later one."""
        build = self._builder

        def plus_change(value: Vector, by_reaction: NDArray[np.int64]) -> Vector:
            for where, step in zip(reached, np.diff(by_reaction, prepend=0).tolist(), strict=True):
                value = build.select(where, build.fadd(value, numbers(step)), value) if step else value
            return value

        for row, where in enumerate(reached, self.counters):
            build.store(build.fadd(self._load(row), build.select(where, numbers(1), numbers(0))), self._row(row))
        for row, changes in enumerate(self._reactions.ledgers.sum(axis=1).T, COUNTS):
            if changes.any():
                build.store(plus_change(self._counts[row - COUNTS], changes), self._row(row))
        for row, (place, changes) in enumerate(self.moving.items(), self.factors):
            present = reduce(build.fadd, (self._counts[index] for index in np.flatnonzero(self._places == place)))
            factor = build.fadd(numbers(1), build.operation("divide", plus_change(numbers(0), changes), present))
            build.store(build.fmul(self._load(row), factor), self._row(row))

    def _value(self, node: Expr) -> Vector:
        if node not in self._known:
            self._known[node] = self._computed(node)
        return self._known[node]

    def _computed(self, node: Expr) -> Vector:
        build = self._builder
        if isinstance(node, Number):
            return numbers(node.value)
        if isinstance(node, Total):
            return reduce(build.fadd, (self._counts[index] for index in self._groups[node.index]))
        if not reads(node, Total):
            self.steady.append(node)
            return self._load(self.rows - 1)
        assert isinstance(node, Call)
        first, last = self._value(node.arguments[0]), node.arguments[-1]
        if node.operation == "divide" and not reads(last, Total):  # A product is much quicker than a quotient.
            return build.unless_zero(first, build.fmul(first, self._value(1 / last)))
        return build.operation(node.operation, first, self._value(last))


sweep_of = lru_cache(maxsize=32)(Sweep)
