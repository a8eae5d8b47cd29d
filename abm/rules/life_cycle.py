"""The rules for births (with the calving interval), natural deaths and maturation."""

from typing import Annotated, Literal

from pydantic import Field

from abm.channels.channel import Become, Channel, Die, LedgerEntry, idle_years
from abm.channels.compartments import FEMALE
from abm.formulas.expressions import ONE, ZERO, Age, Expr, Group, call, reads
from abm.formulas.seasons import over_year
from abm.inputs.value_types import Formula, Names
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope
from abm.rules.litters import BreedingRule, warn_if_in_months


class Birth(BreedingRule, TimedRule):
    """Litters. In a species with sexes only females give birth; with stages, the last stage does by default."""

    kind: Literal["birth"]
    interval_years: Formula | None = None
    """The mean time between a female's litters. Once she has rested, or has reached breeding age, she waits an
    exponential time whose mean is this less `min_interval_years`."""
    rate: Formula | None = None
    """In place of `interval_years`: litters a year for each breeder, which is one over the mean interval. If it
    changes with the season, that holds for its mean over the year, and only roughly if mothers rest."""
    repeated: bool = False
    """With `vortex = true`: this is a further Breed step, which Vortex leaves out of its det-r and starting ages."""

    def breeders(self, context: Context) -> Group:
        context.choice("species", self.species, "species")
        return self.who(context, stage=list(context.plan.lives[self.species].stages)[-1])

    def channels(self, context: Context) -> list[Channel]:
        parents, stages = self.breeders(context), list(context.plan.lives[self.species].stages)
        if not context.plan.compartments.where(parents, sex=(FEMALE, "")):
            raise context.error("sex", "only females give birth.")
        birth = self.give_birth(context, parents)
        rate = self._rate_when_rested(context, birth.rest_years)
        if birth.mates and len(stages) == 1 and reads(rate, Age) and self.from_age is self.mate_from_age is None:
            context.warn("rate", "limits the ages of mothers only, so a mate may be of any age. Set mate_from_age.")
        if self.stage is None and self.from_age is not None and len(stages) > 1:
            context.warn(
                "from_age",
                f"is below the age at which animals become '{stages[-1]}', and by default only that stage breeds. "
                "List the breeding stages in `stage`.",
                context.plan.lives[self.species].stages[stages[-1]].youngest
                - context.formula("from_age", self.from_age, Scope.FIXED),
            )
        return [self.channel(context, parents, rate, birth)]

    def _turn_years(self, context: Context) -> Expr | None:
        if self.at is None:
            return None if self.is_continuous else ONE
        if len(self.at) > 1 or self.every_years is None:
            raise context.error(
                "at",
                "an interval between litters needs one date and `every_years`, as in at = 2030.5, every_years = 1.",
            )
        return context.formula("every_years", self.every_years, Scope.FIXED, "positive")

    def _rate_when_rested(self, context: Context, rest: Expr) -> Expr:
        """The hazard, or the chance at each turn, that gives the stated mean interval."""
        if self.rate is not None and self.interval_years is None:
            key, rate = "rate", self.read_litters(context, self.rate)
            if rest == ZERO:
                return rate
            turn = self._turn_years(context)
            top, left = rate, 1 - over_year(rate) * (idle_years(rest, turn) / (turn or ONE))
        elif self.interval_years is not None and self.rate is None:
            key, turn = "interval_years", self._turn_years(context)
            interval = context.formula(key, self.interval_years, Scope.ANIMAL, "positive")
            warn_if_in_months(context, key, interval)
            top, left = turn or ONE, interval - idle_years(rest, turn)
        else:
            raise context.error("", "give either `interval_years` or `rate` (litters a year), and not both.")
        mean = "the mean interval" + ", which is one over this," * (key == "rate")
        if turn is None:
            context.refuse(key, f"{mean} must be longer than min_interval_years.", call("at_most", left, 0))
        elif rest != ZERO:
            least = "min_interval_years, once that is rounded up to the next date of births"
            context.refuse(key, f"{mean} cannot be shorter than {least}.", call("below", left, top - 1e-9))
        return top / left


class Death(AnimalRule, TimedRule):
    """Natural deaths."""

    kind: Literal["death"]
    rate: Formula
    """Each animal's hazard a year. A yearly mortality m is the hazard `-log(1 - m)`."""

    def channels(self, context: Context) -> list[Channel]:
        cause = LedgerEntry("death", self.name or "natural causes")
        return [self.channel(context, self.who(context), self.read_rate(context, self.rate), Die(cause))]


class Maturation(AnimalRule, TimedRule):
    """A change of stage, for when a stage's own `years` or `rate` cannot say it."""

    kind: Literal["maturation"]
    stage: Annotated[Names, Field(min_length=1, max_length=1)]
    """The stage that animals leave."""
    to: str | None = None
    """The stage that they enter. Default: the next."""
    rate: Formula
    """Each animal's hazard a year."""

    def channels(self, context: Context) -> list[Channel]:
        who, life = self.who(context), context.plan.lives[self.species]
        if self.to is None and self.stage[0] == list(life.stages)[-1]:
            raise context.error("to", f"'{self.stage[0]}' is the last stage, so say which stage animals enter.")
        stage = context.choice("to", self.to or life.next_stage(self.stage[0]), "stage", self.species)
        return [self.channel(context, who, self.read_rate(context, self.rate), Become(stage=stage))]
