"""Which option is best.

One option beats another on a measure if the 95% interval of its lead is clear of 0, and the lead is large enough to
matter. The options are taken through a list of measures, and each measure drops those that its leader beats. The best
is the one that is left. Nothing here reads an option's name or place, except to order those that are exactly level.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from scipy.special import ndtri

from experiments.ensembles import PooledRuns
from experiments.measures import (
    CHANCE,
    COST,
    EVER_EXTINCT,
    EXTINCTION,
    FINAL_NUMBER,
    QUASI_EXTINCTION,
    YEARS_EXTANT,
    Estimate,
    Measure,
    Viability,
    difference,
)

_POWER = 0.8
_DOOMED = 0.9
RISKIER = 0.05
"""An option whose risk seems this much above another's is not called best, even if the runs are too few to be sure."""
_LIKELY_RISKIER = 0.02
"""Nor is one whose risk seems this much above, if chance alone would give such a gap less than one time in ten."""
_ROUGH = 0.1
"""Options are not called alike while the margin of their difference is this much of a chance, or of their values."""


class Criterion(NamedTuple):
    """A measure of one species, in a zone or in the whole park."""

    measure: Measure
    species: str
    zone: str | None = None

    @property
    def key(self) -> str:
        return self.measure.key + f".{self.zone}" * (self.zone is not None)


class Options:
    """Each option's runs, by name, and how any two compare."""

    def __init__(self, runs: Mapping[str, PooledRuns]) -> None:
        self.runs, self.first = dict(runs), next(iter(runs.values()))
        self._leads: dict[tuple[Criterion, str, str], Estimate] = {}

    def population(self, criterion: Criterion, name: str | None = None) -> Viability:
        return (self.first if name is None else self.runs[name]).populations[criterion.species, criterion.zone]

    def all_have(self, criterion: Criterion) -> bool:
        """Separate scenarios may differ in their species, zones and measures."""
        found = (runs.populations.get((criterion.species, criterion.zone)) for runs in self.runs.values())
        return all(one and criterion.measure.key in [measure.key for measure in one.measures] for one in found)

    def noun(self, criterion: Criterion) -> str:
        return criterion.measure.noun(self.population(criterion))

    def level(self, criterion: Criterion, name: str) -> Estimate:
        return self.population(criterion, name).estimate(criterion.measure)

    def lead(self, criterion: Criterion, name: str, other: str) -> Estimate:
        """One option's value less another's."""
        if (key := (criterion, name, other)) not in self._leads:
            self._leads[key] = difference(
                criterion.measure, *(self.population(criterion, one) for one in (name, other))
            )
        return self._leads[key]

    def merit(self, criterion: Criterion, name: str) -> float:
        """Greater where it is better. An option that has no value, since none of its runs survives, is the worst."""
        value = criterion.measure.sign * self.level(criterion, name).value
        return -math.inf if math.isnan(value) else value

    def ordered(self, criterion: Criterion, names: list[str]) -> list[str]:
        return sorted(names, key=lambda name: -self.merit(criterion, name))

    def matters(self, criterion: Criterion, name: str, other: str, to_mention: bool = False) -> bool:
        """Whether the first seems better by enough to win on, or else `to_mention`. Less is needed on a measure that
        the user asked about, by an objective or by splitting: a risk then matters also if it is halved."""
        own, theirs = self.merit(criterion, name), self.merit(criterion, other)
        if not own > theirs or theirs == -math.inf:
            return own > theirs
        measure, objective = criterion.measure, self.first.objective
        is_asked = measure is EXTINCTION and self.first.by_splitting
        is_asked |= objective is not None and (objective.measure.key, objective.zone) == (measure.key, criterion.zone)
        if is_asked and measure.unit is CHANCE and min(abs(own), abs(theirs)) <= max(abs(own), abs(theirs)) / 2:
            return True
        return own - theirs >= measure.unit.lead_needed(own, theirs, is_asked or to_mention)

    def beats(self, criterion: Criterion, name: str, other: str, to_mention: bool = False) -> bool:
        if not self.matters(criterion, name, other, to_mention):
            return False
        lead, sign = self.lead(criterion, name, other), criterion.measure.sign
        return self.merit(criterion, other) == -math.inf or (sign * lead.low > 0 and sign * lead.high > 0)

    def is_rough(self, criterion: Criterion, name: str, other: str) -> bool:
        """Whether the runs are too few to say that two options are alike."""
        values = [abs(self.level(criterion, one).value) for one in (name, other)]
        scale = 1 if criterion.measure.unit is CHANCE else max(*values, 10 * criterion.measure.unit.least_lead)
        return not math.isnan(sum(values)) and not self.lead(criterion, name, other).margin <= _ROUGH * scale


class Step(NamedTuple):
    """The options that one measure had to tell apart, and those that it left. Both have the best first."""

    criterion: Criterion
    among: list[str]
    left: list[str]


class Ranking(NamedTuple):
    """`criterion` decided between the `leader` and its nearest `rival`, or failed to. The `tied` are those that the
    leader does not beat. With any such, the first two are either `alike`, or there were too few runs."""

    steps: list[Step]
    criterion: Criterion
    leader: str
    rival: str
    tied: list[str]
    alike: bool = False
    runs_needed: int | None = None
    """To show a lead of this size four times in five."""

    @property
    def best(self) -> str | None:
        return None if self.tied else self.leader

    @property
    def among(self) -> list[str]:
        return next(step.among for step in self.steps if step.criterion == self.criterion)


def _criteria(options: Options) -> list[Criterion]:
    species, objective = options.first.focus, options.first.objective
    if objective:
        return [Criterion(objective.measure, species, objective.zone)]
    measures = [EVER_EXTINCT, *[EXTINCTION] * options.first.by_splitting, QUASI_EXTINCTION, FINAL_NUMBER]
    if all(options.level(Criterion(EVER_EXTINCT, species), name).value >= _DOOMED for name in options.runs):
        measures = [EVER_EXTINCT, YEARS_EXTANT]  # A final number would reward a release just before the end.
    return [criterion for one in measures if options.all_have(criterion := Criterion(one, species))]


def rank(options: Options) -> Ranking:
    steps, left = list[Step](), list(options.runs)
    for criterion in _criteria(options):
        if len(left) == 1:
            break
        among = options.ordered(criterion, left)
        leaders = [name for name in among if options.merit(criterion, name) == options.merit(criterion, among[0])]
        left = [name for name in among if not any(options.beats(criterion, leader, name) for leader in leaders)]
        steps.append(Step(criterion, among, left))
    if len(left) > 1:
        unsettled = _unsettled(options, steps, left)
        return _cheapest(options, steps, left) or unsettled if unsettled.alike else unsettled
    last = steps[-1]
    for step in (step for step in steps[:-1] if step.criterion.measure.unit is CHANCE):
        safest = step.left[0]
        if _seems_riskier(options.lead(step.criterion, left[0], safest)):
            return _too_few_runs(
                options, steps, step.criterion, [safest, left[0], *(x for x in step.left if x not in (safest, *left))]
            )
    return Ranking(steps, last.criterion, left[0], next(name for name in last.among if name != left[0]), [])


def _cheapest(options: Options, steps: list[Step], alike: list[str]) -> Ranking | None:
    """Among options that do as well as each other, one that clearly costs the least is best."""
    if not options.all_have(cost := Criterion(COST, options.first.focus)):
        return None
    leader, *others = among = options.ordered(cost, alike)
    if not all(options.beats(cost, leader, other) for other in others):
        return None
    return Ranking([*steps, Step(cost, among, [leader])], cost, leader, others[0], [])


def _seems_riskier(gap: Estimate) -> bool:
    error = gap.margin / ndtri(0.975)
    return gap.value >= RISKIER - 1e-9 or gap.value >= max(_LIKELY_RISKIER - 1e-9, ndtri(0.9) * error)


def _unsettled(options: Options, steps: list[Step], left: list[str]) -> Ranking:
    for step in steps:
        order = options.ordered(step.criterion, left)
        if options.matters(step.criterion, order[0], order[1]):
            return _too_few_runs(options, steps, step.criterion, order)
    leader, rival, *rest = left
    if rough := [step.criterion for step in steps if options.is_rough(step.criterion, leader, rival)]:
        leader, rival, *rest = options.ordered(rough[0], left)
        return Ranking(steps, rough[0], leader, rival, [rival, *rest])
    return Ranking(steps, steps[-1].criterion, leader, rival, [rival, *rest], alike=True)


def _too_few_runs(options: Options, steps: list[Step], criterion: Criterion, order: list[str]) -> Ranking:
    lead, runs, needed = options.lead(criterion, *order[:2]), options.first.replicates, None
    if lead.margin > 0:
        size = max(runs * (lead.margin / lead.value * (1 + ndtri(_POWER) / ndtri(0.975))) ** 2, 2 * runs, 10)
        unit = 10 ** (int(math.log10(size)) - 1)
        needed = unit * math.ceil(size / unit)
    return Ranking(steps, criterion, order[0], order[1], order[1:], runs_needed=needed)
