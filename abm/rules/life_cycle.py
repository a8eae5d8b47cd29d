"""The rules for births (with the calving interval), natural deaths and maturation."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, TypeAdapter

from abm.channels.channel import Become, Channel, Die, GiveBirth, LedgerEntry
from abm.channels.compartments import FEMALE, HOLDER, MALE, RESIDENT
from abm.formulas.expressions import ONE, ZERO, Age, Expr, Group, Near, Number, reads
from abm.inputs.value_types import Formula, Names
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope

MAX_LITTER = 1000


def _litter(value: Any) -> Any:
    if not isinstance(value, list):
        return TypeAdapter(Formula).validate_python(value)
    numbers = all(type(chance) in (int, float) and 0 <= chance <= 1 for chance in value)
    if not (numbers and len(value) <= MAX_LITTER and math.isclose(sum(value), 1, abs_tol=1e-6)):
        raise ValueError("a list gives the chances of a litter of 1, 2, 3 and so on, and they must add up to 1")
    return [chance / sum(value) for chance in value]


class BreedingRule(AnimalRule):
    """Keys of the rules that bring young. Floaters and newcomers never breed."""

    litter: Annotated[float | str | list[float], PlainValidator(_litter)] = 1.0
    """The mean litter size, rounded up or down at random; or a list of the chances of 1, 2, 3... young."""
    survival: Formula = 1.0
    """The chance that a newborn lives to be counted. If a yearly or dated rule gives it, it stands for the whole
    first year, and newborns skip the yearly rules of their day of birth."""
    needs_mate: bool | None = None
    """Whether a mate must be within reach. Default: true for a species with sexes."""
    mates: str | None = None
    """The group that mates come from. Default: the males of the breeding stages."""
    mate_from_age: Formula | None = None
    """The least age of a mate. Default: `from_age`, or the lowest of them if several rules let these animals breed."""
    mate_radius_km: Formula | None = None
    """How far a mate may be. Default: `radius_km`."""
    offspring_stage: str | None = None
    """The newborns' stage. Default: the first."""
    dispersal_km: Formula = 0.0
    """The mean distance from the mother at which a newborn settles."""

    def breeders(self, context: Context) -> Group:
        return self.who(context)

    def breeding_ages(self, context: Context) -> list[tuple[Group, Expr]]:
        return [(self.breeders(context), context.formula("from_age", self.from_age or 0.0, Scope.FIXED))]

    def _mate_age(self, context: Context, parents: Group) -> Expr:
        if self.mate_from_age is not None:
            return context.formula("mate_from_age", self.mate_from_age, Scope.FIXED)
        return context.youngest_breeders(parents)

    def give_birth(self, context: Context, parents: Group, chance: Expr = ONE) -> GiveBirth:
        compartments, life = context.plan.compartments, context.plan.lives[self.species]
        sexes = bool(compartments.values("sex", self.species))
        if self.mates:
            mates = context.group("mates", self.mates)
            if compartments[mates[0]].species != self.species:
                raise context.error("mates", f"mates must be of the species '{self.species}'.")
        else:
            mates = compartments.where(species=self.species, stage=[compartments[i].stage for i in parents])
        mates = compartments.where(mates, sex=MALE if sexes else None, status=(RESIDENT, HOLDER))
        radius = context.radius
        if self.mate_radius_km is not None:
            radius = context.formula("mate_radius_km", self.mate_radius_km, Scope.FIXED)
        sizes: tuple[float, ...] = ()
        if isinstance(self.litter, list):
            sizes = tuple(self.litter)
            litter: Expr = Number(sum(size * share for size, share in enumerate(sizes, 1)))
        else:
            litter = context.formula("litter", self.litter, Scope.TIME, "number")
        stage = next(iter(life.stages))
        if self.offspring_stage:
            stage = context.choice("offspring_stage", self.offspring_stage, "stage", self.species)
        needs_mate = sexes if self.needs_mate is None else self.needs_mate
        has_mates = needs_mate or life.lethal_equivalents is not None
        for key in ("mates", "mate_radius_km", "mate_from_age"):
            if not has_mates and getattr(self, key) is not None:
                context.warn(key, "has no effect, since these births need no mate. Set needs_mate = true.")
        return GiveBirth(
            stage,
            life.female_share,
            litter,
            sizes,
            context.formula("survival", self.survival, Scope.ANIMAL, "chance"),
            context.formula("dispersal_km", self.dispersal_km, Scope.TIME),
            Near(mates, radius) if has_mates else None,
            needs_mate,
            self._mate_age(context, parents) if has_mates else ZERO,
            covers_first_year="survival" in self.model_fields_set,
            chance=chance,
        )


class Birth(BreedingRule, TimedRule):
    """Litters. In a species with sexes only females give birth; with stages, the last stage does by default."""

    kind: Literal["birth"]
    rate: Formula
    """Litters a year for each breeder: one over the calving interval."""

    def breeders(self, context: Context) -> Group:
        context.choice("species", self.species, "species")
        return self.who(context, stage=list(context.plan.lives[self.species].stages)[-1])

    def channels(self, context: Context) -> list[Channel]:
        parents, stages = self.breeders(context), list(context.plan.lives[self.species].stages)
        if not context.plan.compartments.where(parents, sex=(FEMALE, "")):
            raise context.error("sex", "only females give birth.")
        rate, birth = self.read_litters(context, self.rate), self.give_birth(context, parents)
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
