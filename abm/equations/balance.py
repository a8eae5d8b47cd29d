"""Adding up the flows into each compartment's rate of change, or its change over a year."""

from collections.abc import Iterator

from abm.channels.channel import CHANGES, OLD_AGE, Channel, Die, GiveBirth
from abm.channels.plan import caring_births, in_batches
from abm.channels.transitions import grown
from abm.demography.averaging import expm1_ratio
from abm.demography.fluxes import Flux, Fluxes
from abm.demography.growth import demography
from abm.equations.mothers import AverageMother
from abm.equations.variables import variable_fluxes
from abm.formulas.approximations import Approximation
from abm.formulas.expressions import ONE, ZERO, Count, Expr, Input, call, made_of, rewriter, total
from abm.scenario.scenario import Scenario

Changes = dict[int, Expr]
_AGEING = Channel("species", "ageing", (), ONE, ())
_BIRTHDAYS = Channel("species", "ageing", (), ONE, (), clock="yearly", ceiling=True)
"""Animals that are all born at the new year change stage as the year closes."""


class Balance:
    """`present` lists the compartments that animals can reach, and `unknowns` those and then the places of the
    variables that they depend on. `flow` holds the continuous rates of change of all these."""

    def __init__(self, scenario: Scenario) -> None:
        self._plan = plan = scenario.plan
        mother = AverageMother(scenario) if caring_births(plan) else None
        start = demography(scenario)
        self.fluxes = Fluxes(
            scenario, start.numbers, start.steady_ages, care=mother.care if mother else None, moving=True
        )
        _ = self.fluxes.events  # Their approximations come first.
        self.fluxes.neglected |= dict.fromkeys(mother.neglected if mother else ())
        if any(chance != ONE for chance in plan.crossings):
            self.fluxes.neglected[Approximation.BARRIERS_BETWEEN_ZONES] = None
        if any(life.lethal_equivalents not in (None, ZERO) for life in plan.lives.values()):
            self.fluxes.neglected[Approximation.NO_INBREEDING] = None
        if plan.yearly_limit is not None:
            self.fluxes.neglected[Approximation.NO_YEARLY_LIMIT] = None
        self.ageing = list(self._ageing())
        every = [*self.fluxes.fluxes, *self.ageing, *(mother.following(self.fluxes) if mother else ())]
        self._find_present(every)
        felt = [flux._replace(change=self.among_present(flux.change)) for flux in every] if plan.variables else []
        variables, changes = variable_fluxes(plan, self.fluxes, felt)
        self.unknowns, every = self.present + variables, every + changes
        self.flow = self._net([flux for flux in every if flux.channel.clock == "continuous"])
        birthdays = [_BIRTHDAYS] * any(flux.channel is _BIRTHDAYS for flux in self.ageing)
        self.batches = [
            (batch[0], self._net([flux for flux in every if any(flux.channel is channel for channel in batch)]))
            for batch in in_batches([*birthdays, *(one for one in plan.channels if not one.only_keeps_books)])
        ]

    def _ageing(self) -> Iterator[Flux]:
        for index, one in enumerate(self._plan.compartments):
            life = self._plan.lives[one.species]
            span, last = life.stages[one.stage], one.stage == list(life.stages)[-1]
            years = life.max_age - span.youngest if last and life.max_age is not None else span.duration
            if years is None:
                continue
            self.fluxes.neglected[Approximation.STEADY_AGEING] = None
            deaths = [
                self.fluxes.mean(channel.rate, index)
                for channel in self._plan.channels
                if channel.each
                and index in channel.who
                and not channel.schedule
                and isinstance(channel.effects[0], Die)
            ]
            hazard = total([hazard for hazard in deaths if made_of(hazard, Input)])
            # With a hazard m of death, the rate is m / (exp(m T) - 1), and the yearly share is (exp(m) - 1) times that
            # over m. Their series have no 0 / 0.
            channel, leaving = _AGEING, 1 / (years * expm1_ratio(hazard * years))
            if self._is_born_yearly(one.species):
                channel, leaving = _BIRTHDAYS, call("min", 1, leaving * expm1_ratio(hazard))
            yield Flux(channel, OLD_AGE if last else CHANGES, index, -1 * Count((index,)) * leaving)
            if not last:
                yield Flux(channel, CHANGES, grown(self._plan, index), Count((index,)) * leaving)

    def _is_born_yearly(self, species: str) -> bool:
        clocks = {
            channel.clock
            for channel in self._plan.channels
            if any(isinstance(effect, GiveBirth) for effect in channel.effects)
            and self._plan.compartments[channel.who[0]].species == species
        }
        return clocks == {"yearly"}

    def _find_present(self, fluxes: list[Flux]) -> None:
        starts = [start for life in self._plan.lives.values() for start in life.initial]
        stated = {
            index
            for start in starts
            for last in [self._stage(max(start.weights))]
            for index, weight in start.weights.items()
            if weight != ZERO and (not start.by_age or self._stage(index) == last)
        }
        self._present = stated | set(self.fluxes.numbers.nonzero()[0].tolist()) | set(self.fluxes.places.values())
        while True:
            self._trimmed = rewriter(self._without_absent)
            fluxes = [flux for flux in fluxes if flux.compartment not in self._present]
            if not (fed := {flux.compartment for flux in fluxes if self.among_present(flux.change) != ZERO}):
                self.present = sorted(self._present.difference(self.fluxes.places.values()))
                return
            self._present |= fed

    def _stage(self, index: int) -> str:
        return self._plan.compartments[index].stage

    def _without_absent(self, node: Expr) -> Expr | None:
        if not isinstance(node, Count):
            return None
        group = tuple(index for index in node.group if index in self._present)
        return node if group == node.group else Count(group) if group else ZERO

    def among_present(self, formula: Expr) -> Expr:
        return formula if len(self._present) == len(self.fluxes.numbers) else self._trimmed(formula)

    def _net(self, fluxes: list[Flux]) -> Changes:
        changes: dict[int, list[Expr]] = {index: [] for index in self.unknowns}
        for flux in (flux for flux in fluxes if flux.compartment in changes):
            changes[flux.compartment].append(self.among_present(flux.change))
        return {index: total(own) for index, own in changes.items()}
