"""The stochastic process written out as arrays of records, which the compiled code reads."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.channels.channel import (
    Arrive,
    Become,
    Claim,
    Destinations,
    Die,
    Effect,
    GiveBirth,
    Kill,
    LoseYoung,
    Move,
    Observe,
    OnlySet,
    Relocate,
    Remove,
    is_move,
    orphaned_by,
)
from abm.channels.compartments import FEMALE, HOLDER, MALE
from abm.channels.plan import RUNNING_COSTS, Plan, caring_births, shares_out_at_random
from abm.channels.transitions import destination, grown, newborn, once_claimed, range_of, released, walked
from abm.fast.tables import layout
from abm.fast.tables.bulk import acts_in_bulk
from abm.fast.tables.layout import Row, table
from abm.fast.tables.variable_tables import VariableTables
from abm.formulas.expressions import (
    ONE,
    ZERO,
    Age,
    Call,
    Dependent,
    Draw,
    Expr,
    Group,
    Inbreeding,
    Layer,
    Named,
    Number,
    Rested,
    Trait,
    leaves,
)
from abm.formulas.intervals import CODES
from abm.landscape import Landscape
from abm.landscape.subcells import layer_by_cell, layer_range, splits
from abm.replicate.process import (
    Candidates,
    Local,
    Process,
    Stored,
    Term,
    Total,
    YearlyMap,
    YearlyValue,
    reads,
    young_effects,
)
from abm.scenario.starting_values import Stretch

_KINDS = (Die, Become, GiveBirth, Kill, Remove, Arrive, Move, Relocate, Claim, LoseYoung, OnlySet, Observe)
_TRAITS = {Age: layout.AGE, Inbreeding: layout.INBREEDING, Rested: layout.RESTED, Dependent: layout.DEPENDENT}
_WHOSE = {"": layout.TRAIT, "dam": layout.DAMS_TRAIT, "sire": layout.SIRES_TRAIT}


def _by_compartment(groups: Iterable[tuple[Group, int]]) -> dict[int, list[int]]:
    """The numbers of the groups that each compartment is in."""
    found: dict[int, list[int]] = {}
    for group, number in groups:
        for index in group:
            found.setdefault(index, []).append(number)
    return found


def _turn_of(term: Term) -> int:
    """Deaths come before moves, so that animals which arrive in a zone do not dilute its own growth."""
    if term.compartment < 0:
        return layout.SET if term.effects == (OnlySet(),) else layout.REPEAT
    if not term.channel.is_fate:
        return layout.CHANGE_STATE if term.channel.is_transition else layout.WALK
    return layout.DIE_IN_BATCH if isinstance(term.effects[-1], Die) else layout.MEET_FATE


class ProcessTables:
    """`tracked` names the species that have individual animals. With `all_sires`, every litter that has mates to
    choose from is given a sire. `arrays`, `fields` and `variables` hold the result."""

    def __init__(self, process: Process, landscape: Landscape, tracked: frozenset[str], all_sires: bool) -> None:
        self._process, self._landscape, self._tracked, self._all_sires = process, landscape, tracked, all_sires
        self._lists: list[int] = []
        self._known_lists: dict[tuple[int, ...], int] = {}
        self._numbers: list[float] = []
        self._steps: list[Row] = []
        self._formulas: dict[Expr, tuple[int, Row]] = {}
        self._effects: list[Row] = []
        self._constants: dict[float, int] = {}
        self._layers: dict[str, Any] = {}
        self.variables = VariableTables(process, self._formula)
        self.ranges = [(0.0, 0.0)] * (self.variables.first + len(process.variable_names))
        self._rivalries = {"": 0}
        self._listed: set[int] = set()
        self.terms = list(process.terms())
        self._read_by: dict[Expr, list[int]] = {}
        heads = len(process.continuous) + sum(map(len, process.batches))
        for place, term in enumerate(self.terms):
            for leaf in reads(term) if place < len(process.continuous) or place >= heads else ():
                self._read_by.setdefault(leaf, []).append(place)
        self._totals_of = _by_compartment(process.totals.items())
        self._fields_of = _by_compartment((field.group, number) for field, number in process.fields.items())
        self._shared: dict[Hashable, int] = {}
        self._zones = {zone: number for number, zone in enumerate(landscape.zones)}
        self._routes: dict[Destinations, Row] = {}
        self._local: dict[Destinations, bool] = {}
        self._relocates = any(isinstance(x, Relocate) for one in process.plan.channels for x in one.effects)
        self._caring, self._births = caring_births(process.plan), dict[int, int]()
        places = {entry: place for place, entry in enumerate(process.entries)}
        self.orphaned = self._list(places.get(orphaned_by(entry), -1) for entry in process.entries)
        """The list, by a mother's entry in the ledger, of her dependent young's."""
        self.fields = [
            {
                "weighted": field.exposure != ONE,
                "whole": field.radius is None,
                **dict.fromkeys(
                    ("may_be_summed", "chosen_from"), field.radius is not None and index not in process.peaked
                ),
                **self._stretch("readers", self._readers(Local(index))),
            }
            for field, index in process.fields.items()
        ]
        limit = process.yearly_limit
        self.money: Row = {"cost_sources": len(process.cost_sources), "discount": self._formula(process.discount)}
        self.money["yearly_limit"] = -1 if limit is None else self._formula(limit)
        self.arrays = self._write()

    def _write(self) -> dict[str, NDArray[Any]]:
        process = self._process
        terms = [self._term(term, place) for place, term in enumerate(self.terms)]
        trees = self._trees(terms)
        ends = np.cumsum([len(process.continuous), *map(len, process.batches)])
        for first, batch in zip(ends, process.batches, strict=False):
            terms[first]["together"] = any(term.channel.chooses_first for term in batch)
            terms[first]["shuffles"] = any(shares_out_at_random(process.plan, term.channel) for term in batch)
        readers = [self._stretch("", self._readers(leaf)) for leaf in self.variables.watched]
        kinds = [self._kind(index) | self.variables.kind(index) for index in range(len(process.compartments))]
        return self.variables.arrays(self._read_by) | {
            "kinds": table("kinds", kinds),
            "terms": table("terms", terms),
            "trees": table("trees", trees),
            "effects": table("effects", self._effects),
            "formulas": table("formulas", [row for _, row in self._formulas.values()]),
            "steps": table("steps", self._steps),
            "batches": np.array(list(zip(ends, ends[1:], strict=False)), dtype=Stretch.dtype),
            "readers": np.array([tuple(row.values()) for row in readers], dtype=Stretch.dtype),
            "is_move": np.array(list(map(is_move, process.entries)), dtype=np.int32),
            "is_known_move": np.array([one in process.known_moves for one in process.entries], dtype=np.int32),
            "lists": np.array(self._lists, dtype=np.int32),
            "numbers": np.array(self._numbers, dtype=float),
            "layers": np.concatenate([np.zeros(0), *self._layers.values()]),
            "first_ranges": np.array(self.ranges, dtype=float).ravel(),
        }

    def _trees(self, terms: list[Row]) -> list[Row]:
        """The sum trees: of the continuous terms, and then of each park-wide term's subjects. Each term's row is told
        of its own."""
        stretches = [range(len(self._process.continuous))]
        first = len(terms) - sum(len(term.subjects) for term in self.terms)
        for row, term in zip(terms, self.terms, strict=True):
            if term.subjects:
                stretches.append(own := range(first, first + len(term.subjects)))
                row |= {"subjects_from": own.start, "subjects_to": own.stop, "subject_tree": len(stretches) - 1}
                first = own.stop
        trees: list[Row] = []
        start = 0
        for own in stretches:
            for place in own:
                terms[place]["tree"] = len(trees)
            levels = next(levels for levels in count(1) if layout.LANES**levels >= len(own))
            first_leaf = sum(layout.LANES**level for level in range(levels))
            nodes = (first_leaf + max(len(own), 1) - 2) // layout.LANES + 1
            shape = {"start": start, "nodes": nodes, "first_leaf": first_leaf, "levels": levels}
            trees.append({"terms_from": own.start, "terms_to": own.stop} | shape)
            start += 2 * layout.LANES * nodes
        return trees

    def _readers(self, leaf: Expr) -> list[int]:
        return self._read_by.get(leaf, [])

    def _list(self, items: Iterable[int]) -> int:
        """Where a list starts. Equal lists are stored once, and the empty one starts at -1."""
        if (key := tuple(items)) not in self._known_lists:
            self._known_lists[key] = len(self._lists) if key else -1
            self._lists += key
        return self._known_lists[key]

    def _stored_numbers(self, numbers: tuple[float, ...]) -> int:
        """Where they start."""
        if numbers not in self._shared:
            self._shared[numbers] = len(self._numbers)
            self._numbers += numbers
        return self._shared[numbers]

    def _stretch(self, name: str, items: Iterable[int]) -> Row:
        start = self._list(items := tuple(items))
        return {f"{name}_from": start, f"{name}_to": start + len(items)}

    def _register(self, low: float, high: float) -> int:
        self.ranges.append((low, high))
        return len(self.ranges) - 1

    def _formula(self, expression: Expr) -> int:
        if expression not in self._formulas:
            start, result = len(self._steps), self._emit(expression, {})
            row = {"steps_from": start, "steps_to": len(self._steps), "result": result}
            self._formulas[expression] = len(self._formulas), row
        return self._formulas[expression][0]

    def _emit(self, node: Expr, done: dict[Expr, int]) -> int:
        """The place in `values` that holds a node once the steps so far have run."""
        if isinstance(node, Total):
            return node.index
        if isinstance(node, YearlyValue):
            return len(self._process.totals) + node.index
        if isinstance(node, Stored):
            return self.variables.first + node.index
        if isinstance(node, Number):
            if node.value not in self._constants:
                self._constants[node.value] = self._register(node.value, node.value)
            return self._constants[node.value]
        if node not in done:
            code, first, second, low, high = self._operation(node, done)
            done[node] = self._register(low, high)
            self._steps.append({"code": code, "target": done[node], "first": first, "second": second})
        return done[node]

    def _operation(self, node: Expr, done: dict[Expr, int]) -> tuple[int, int, int, float, float]:
        match node:
            case Call():
                operands = [self._emit(argument, done) for argument in node.arguments]
                return CODES[node.operation], operands[0], operands[-1], 0, 0
            case Local():
                return layout.LOCAL, node.index, node.among, 0, 0
            case Layer(name):
                self._layers.setdefault(name, layer_by_cell(self._landscape, name).ravel())
                start = sum(map(len, list(self._layers.values())[: list(self._layers).index(name)]))
                return layout.LAYER, start, splits(self._landscape, [name]), *layer_range(self._landscape, name)
            case YearlyMap():
                return layout.YEARLY_MAP, len(self._process.totals) + node.column, 0, 0, 0
            case Age(entries, starts) if entries:
                return (
                    layout.AGE_TABLE,
                    self._stored_numbers(starts + entries),
                    len(entries),
                    min(entries),
                    max(entries),
                )
            case Trait(name, whose):
                return _WHOSE[whose], self._process.columns[name], 0, 0, 0
            case Draw(distribution):
                return layout.NORMAL if distribution == "normal" else layout.UNIFORM, 0, 0, 0, 0
            case Named(places):
                return layout.IS_NAMED, self._list(places), len(places), 0, 1
        return _TRAITS[type(node)], 0, 0, 0, 1

    def _cheap_bound(self, rate: Expr) -> Expr:
        """A rate without its factors of 0 or 1 that must sum a disc, such as whether there is a mate within reach."""
        match rate:
            case Call("multiply", (first, second)):
                return self._cheap_bound(first) * self._cheap_bound(second)
            case Call("below", (_, Local(field))) if self.fields[field]["may_be_summed"]:
                return ONE
        return rate

    def _term(self, term: Term, place: int) -> Row:
        rows = [self._effect(effect, term.compartment) for effect in term.effects]
        # The terms of one channel often have the same effects. `term` serves only to blame that channel.
        start = self._shared.setdefault((id(term.channel), *(tuple(row.items()) for row in rows)), len(self._effects))
        if start == len(self._effects):
            self._effects += [row | {"term": place} for row in rows]
        for number, effect in enumerate(term.effects, start):
            if isinstance(effect, GiveBirth) and self._caring.get(term.compartment) is term.channel:
                self._births[term.compartment] = number
        totals = {leaf.index for leaf in leaves(term.rate) if isinstance(leaf, Total)} | {term.compartment}
        return {
            "compartment": term.compartment,
            "rate": self._formula(term.rate),
            "cheap_bound": -1 if (bound := self._cheap_bound(term.rate)) == term.rate else self._formula(bound),
            "possible": self._formula(term.possible),
            "rivalry": self._rivalries.setdefault(term.channel.rivalry, len(self._rivalries)),
            "turn": _turn_of(term),
            **self.variables.sets(term),
            "key": self._process.keys.index(term.channel.key),
            "zone": self._process.zone_of(term),
            **self._cost(term),
            "at_random": shares_out_at_random(self._process.plan, term.channel),
            "seeks_best_zone": term.channel.seeks_best_zone,
            "keeps_scores": term.channel.clock != "continuous" and not term.sets and self._is_local(term.destinations),
            "notes_arrivals": term.channel.by_kinship
            and term.channel.moves_each_once
            and term.channel.clock != "continuous",
            "litters": term.channel.counts_litters,
            "poisson": term.channel.poisson,
            "by_kinship": term.channel.by_kinship,
            "young": young_effects(term),
            "in_bulk": acts_in_bulk(self._process, term, self._tracked),
            "effects_from": start,
            "effects_to": start + len(rows),
            **self._stretch("inputs", sorted(totals - {-1})),
        }

    def _cost(self, term: Term) -> Row:
        if term.cost == ZERO:
            return {"cost": -1}
        row: Row = {
            "cost": self._formula(term.cost),
            "cost_source": self._process.cost_sources.index(term.channel.name),
        }
        return row | {"pays_for_attempts": term.channel.management, "must_be_paid": term.channel.key == RUNNING_COSTS}

    def _is_local(self, among: Destinations | None) -> bool:
        """Whether these are the best zones, and no zone's value reads another's animals or variables."""
        if among and among not in self._local:
            process, groups, variables = (
                self._process,
                list(self._process.totals),
                [None, *self._process.plan.variables],
            )

            def zones_read(leaf: Expr) -> set[str | None]:
                if isinstance(leaf, Stored) and (variable := variables[leaf.index]) and variable.zone:
                    return {variable.zone}
                return {process.compartments[i].zone for i in groups[leaf.index]} if isinstance(leaf, Total) else set()

            pairs = zip(among.zones, among.values, strict=True)
            self._local[among] = among.best and all(zones_read(x) <= {zone} for zone, own in pairs for x in leaves(own))
        return among is not None and self._local[among]

    def _route(self, among: Destinations) -> Row:
        """The zones, with their formulas or with the running sum of their chances."""
        if among not in self._routes:
            row = self._stretch("pool", map(self._zones.__getitem__, among.zones)) | {"zone": -1}
            if among.best:
                row["shares_from"] = self._list([self._formula(score) for score in among.values])
            else:
                chances = [chance.value for chance in among.values if isinstance(chance, Number)]
                row["sizes_from"] = self._stored_numbers(tuple(np.cumsum(chances).tolist()))
            self._routes[among] = row
        return self._routes[among]

    def _targets(self, subject: int, target: Callable[..., int], *arguments: object) -> int:
        """A list by compartment, for the subject's species, placed so that a compartment's index can be added."""
        plan, species = self._process.plan, self._process.compartments[subject].species
        if (key := (species, target, arguments)) not in self._shared:
            group = plan.compartments.where(species=species)
            self._shared[key] = self._list(target(plan, index, *arguments) for index in group) - group[0]
        return self._shared[key]

    def _by_zone(self, index: int, target: Callable[[Plan, int, str], int]) -> int:
        """A list by zone, of the compartment that a way of going there leads to."""
        if (key := (self._process.compartments[index]._replace(zone=""), target)) not in self._shared:
            self._shared[key] = self._list(target(self._process.plan, index, zone) for zone in self._landscape.zones)
        return self._shared[key]

    def _candidates(self, pool: Any) -> Row:
        if not isinstance(pool, Candidates):
            return {"field": -1}
        if pool.field >= 0 and not self.fields[pool.field]["whole"]:
            self._listed |= set(pool.group)
            self.fields[pool.field]["chosen_from"] = True
        return {"field": pool.field, **self._stretch("pool", pool.group)}

    def _effect(self, effect: Effect, subject: int) -> Row:
        row: Row = {"kind": _KINDS.index(type(effect)), "number": getattr(effect, "number", 1)}
        row["chance"] = -1 if effect.chance == ONE else self._formula(effect.chance)
        if isinstance(effect, Die | Kill | Remove | Arrive | LoseYoung):
            row["entry"] = self._process.entries.index(effect.entry)
        row["timer"] = self.variables.timer_of(effect, subject)
        match effect:
            case Become():
                row["targets"] = self._targets(subject, destination, replace(effect, chance=ONE))
            case Relocate():
                row |= self._route(effect.among) if effect.among else {"zone": self._zones[effect.zone]}
                row["entry"] = self._process.entries.index(effect.entries[0])
            case Observe(Stored(variable), animals, detection, factor):
                row |= {"variable": variable, "litter": self._formula(animals), "share": self._formula(detection)}
                row["factor"] = self._formula(factor)
            case Kill():
                row |= self._candidates(effect.victims)
            case Remove():
                row |= self._candidates(Candidates(effect.group, -1))
            case Move():
                row |= {"distance": self._formula(effect.distance_km), "crosses": effect.cross_zones}
            case Arrive():
                row |= self._stretch("pool", effect.options)
                row["shares_from"] = self._list([self._formula(share) for share in effect.shares])
                row |= {"distance": self._formula(effect.scatter_km), "age": self._formula(effect.age)}
            case LoseYoung():
                row["risk"] = self._formula(effect.risk)
            case GiveBirth():
                is_sired = self._all_sires and effect.mates is not None
                row |= self._family(effect, is_sired or self._process.seeks_mate(effect, subject))
                row |= {"needs_mate": effect.needs_mate, "anywhere": effect.anywhere}
                row["targets"] = self._targets(subject, newborn, effect.stage, FEMALE, effect.states)
                row["males"] = self._targets(subject, newborn, effect.stage, MALE, effect.states)
                passed = (
                    (self._formula(one.chance), self._targets(subject, destination, replace(one, chance=ONE)))
                    for one in effect.inherited
                )
                row |= self._stretch("inherited", (item for pair in passed for item in pair))
                row |= {name: self._formula(getattr(effect, name)) for name in ("female_share", "litter", "survival")}
                start = self._stored_numbers(tuple(np.cumsum(effect.sizes).tolist()))
                row |= {"sizes_from": start, "sizes_to": start + len(effect.sizes)}
                row["distance"] = self._formula(effect.scatter_km)
        return row

    def _family(self, birth: GiveBirth, seeks_mate: bool) -> Row:
        """A formula that a birth does not have is -1."""
        given = {"age": birth.mate_age, "share": birth.breeding_males, "risk": birth.orphan_mortality}
        optional = {"after_loss": birth.rest_after_loss_years, "share_years": birth.breeding_males_years}
        optional |= {"max_mates": birth.max_mates, "pairs_end_at": birth.pairs_end_at}
        for name, years in (("rest", birth.rest_years), ("dependent", birth.dependent_years)):
            optional[name] = None if years == ZERO else years
        row: Row = {name: -1 if value is None else self._formula(value) for name, value in (given | optional).items()}
        return (
            row
            | {"seeks_mate": seeks_mate, "pairs": birth.pairs}
            | self._candidates(birth.mates if seeks_mate else None)
        )

    def _kind(self, index: int) -> Row:
        process, plan, one = self._process, self._process.plan, self._process.compartments[index]
        life, tracked = plan.lives[one.species], one.species in self._tracked
        return {
            "species": list(plan.lives).index(one.species),
            "zone": self._zones[one.zone],
            "stage": list(life.stages).index(one.stage),
            "tracked": tracked,
            "listed": index in self._listed,
            "genetic": life.lethal_equivalents is not None,
            "timed": life.is_timed,
            "family": one.species in process.families,
            "yearly_mates": one.species in process.yearly_mates,
            "birth": self._births.get(once_claimed(plan, index), 0),
            "ranges": range_of(plan, index),
            "holds": range_of(plan, index) if one.status == HOLDER else -1,
            "grown": grown(plan, index),
            "claimed": once_claimed(plan, index),
            "walks": self._by_zone(index, walked),
            "releases": self._by_zone(index, released) if self._relocates else -1,
            **self._stretch("estimates", (stored.index for stored in process.estimates.get(index, ()))),
            "place": process.compartments.places[index],
            "ground": self._formula(process.open_ground[index]) if index in process.open_ground and tracked else -1,
            **self._stretch("totals", self._totals_of[index]),
            **self._stretch("fields", self._fields_of.get(index, ())),
        }
