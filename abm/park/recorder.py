"""Writing down what happens in a park, as the records of `abm.replicate.records`."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from abm.channels.channel import CARRIED, OWN_CODE, LedgerEntry, is_move
from abm.replicate.process import Process, Term
from abm.replicate.records import LARGE_RECORDS, Recording, Records, RecordType


class Recorder:
    def __init__(self, process: Process, types: Mapping[str, RecordType], recording: Recording) -> None:
        wanted = (name for name in types if name in recording or name not in LARGE_RECORDS)
        self.records: Records = {name: np.zeros(*types[name]) for name in wanted}
        self._kept = {name for name, values in self.records.items() if values.size}
        self._lines = {entry: line for line, entry in enumerate(process.entries)}
        self._rules = {key: place for place, key in enumerate(process.keys)}
        self._species = list(process.plan.lives)
        self._process, self._places = process, process.compartments.places
        self._year = 0
        self._present = [0] * (self._places[-1] + 1)

    def keeps(self, name: str) -> bool:
        return name in self._kept

    def open_year(self, year: int, counts: Sequence[int]) -> None:
        self._year = year
        if len(self.records["yearly"]):
            self.records["yearly"][year] = counts
        if self.keeps("move_factor"):
            self.records["move_factor"][year] = 1
            self._present = np.bincount(self._places, counts).tolist()

    def count_change(self, entry: LedgerEntry, compartment: int, change: int) -> None:
        line, place = self._lines.get(entry, self._lines[OWN_CODE]), self._places[compartment]
        self.records["ledger"][line, compartment] += change
        if self.keeps("tallies"):
            self.records["tallies"][self._year, line, place] += change
        if entry in CARRIED and self.keeps("carried"):
            self.records["carried"][self._year, CARRIED.index(entry), place] += abs(change)
        if self.keeps("move_factor"):
            before, factors = self._present[place], self.records["move_factor"][self._year]
            if is_move(entry):
                factors[place] *= (before + change) / before if before else math.nan
            self._present[place] += change

    def count_firing(self, term: Term) -> None:
        rule = self._rules[term.channel.key]
        self.records["fired"][rule] += 1
        if self.keeps("firings"):
            self.records["firings"][self._year, rule, self._process.zone_of(term)] += 1

    def count_cost(self, term: Term, price: float, discounted: float) -> None:
        source = self._process.cost_sources.index(term.channel.name)
        self.records["costs"][source] += discounted
        if self.keeps("spending"):
            self.records["spending"][self._year, source, self._process.zone_of(term)] += price

    def count_parents(self, species: str, mean_age: float) -> None:
        self.records["parents"][self._species.index(species)] += mean_age, 1
