"""The keys that every rule which brings young has: litters, mates, and a mother's care."""

import math
from typing import Annotated, Any

from pydantic import PlainValidator, TypeAdapter

from abm.channels.channel import GiveBirth
from abm.channels.compartments import HOLDER, MALE, RESIDENT
from abm.channels.plan import Domain, needs_sires
from abm.formulas.expressions import ONE, ZERO, Expr, Group, Near, Number, call
from abm.inputs.value_types import Formula
from abm.rules.base import AnimalRule
from abm.rules.context import Context, Scope

MAX_LITTER = 1000
_LONG_YEARS = 12
_SIRE_KEYS = ("breeding_males", "breeding_males_years", "pairs", "pairs_end_at", "max_mates")


def _litter(value: object) -> float | str | list[float]:
    if not isinstance(value, list):
        return TypeAdapter(Formula).validate_python(value)
    numbers = all(type(chance) in (int, float) and 0 <= chance <= 1 for chance in value)
    if not (numbers and len(value) <= MAX_LITTER and math.isclose(sum(value), 1, abs_tol=1e-6)):
        raise ValueError("a list gives the chances of a litter of 1, 2, 3 and so on, and they must add up to 1")
    return [chance / sum(value) for chance in value]


def warn_if_in_months(context: Context, key: str, years: Expr) -> None:
    context.warn(key, f'is over {_LONG_YEARS} years. If it is in months, write 16 as "16 / 12".', years - _LONG_YEARS)


class BreedingRule(AnimalRule):
    """Keys of the rules that bring young. Floaters, newcomers and dependent young never breed."""

    litter: Annotated[float | str | list[float], PlainValidator(_litter)] = 1.0
    """The mean litter size, rounded up or down at random; or a list of the chances of 1, 2, 3... young."""
    survival: Formula = 1.0
    """The chance that a newborn lives to be counted. If a yearly or dated rule gives it, it stands for the whole
    first year, and newborns skip the yearly rules of their day of birth."""
    offspring_stage: str | None = None
    """The newborns' stage. Default: the first."""
    dispersal_km: Formula = 0.0
    """The mean distance from the mother at which her young settle: at birth, or when they become independent."""
    min_interval_years: Formula = 0.0
    """A female rests this long after a litter, so no two of her litters are closer."""
    dependent_years: Formula = 0.0
    """Until this age, young stay with their mother, move with her, and are orphaned if she dies."""
    orphan_mortality: Formula = 1.0
    """The chance that a dependent young dies with its mother. It may depend on the young's `age`."""
    rest_after_loss_years: Formula | None = None
    """If a whole litter dies while dependent, the mother's rest ends this long afterwards, if that is sooner. The
    length of gestation is the natural value. Default: she rests as long as ever."""
    needs_mate: bool | None = None
    """Whether a mate must be within reach. Default: true for a species with sexes."""
    mates: str | None = None
    """The group that mates come from. Default: the males of the breeding stages. Where males have a `home_range`
    rule, only its holders are mates."""
    mate_from_age: Formula | None = None
    """The least age of a mate. Default: `from_age`, or the lowest of them if several rules let these animals breed."""
    mate_radius_km: Formula | None = None
    """How far a mate may be. Default: `radius_km`."""
    breeding_males: Formula = 1.0
    """The share of those mates that sire young. If none of that share is within a female's reach, the male that came
    nearest to being one of them sires her litter."""
    breeding_males_years: Formula | None = None
    """The breeding males are drawn afresh at this interval; Vortex uses 1. Default: a male keeps his rank for life."""
    pairs: bool = False
    """Whether a female keeps her mate for as long as he lives and is within reach."""
    pairs_end_at: Formula | None = None
    """With `pairs`: the age from which a female no longer keeps her mate from others. Default: she does for life."""
    max_mates: Formula | None = None
    """The most females that a male breeds with: in one calendar year or, with `pairs`, at one time. Default: no limit
    or, with `pairs`, 1."""

    @property
    def needs_genes(self) -> bool:
        return not self.model_fields_set.isdisjoint(_SIRE_KEYS)

    def breeders(self, context: Context) -> Group:
        return self.who(context)

    def breeding_ages(self, context: Context) -> list[tuple[Group, Expr]]:
        return [(self.breeders(context), context.formula("from_age", self.from_age or 0.0, Scope.FIXED))]

    def give_birth(self, context: Context, parents: Group, chance: Expr = ONE) -> GiveBirth:
        life = context.plan.lives[self.species]
        sizes: tuple[float, ...] = ()
        if isinstance(self.litter, list):
            sizes = tuple(self.litter)
            litter: Expr = Number(sum(size * share for size, share in enumerate(sizes, 1)))
        else:
            litter = context.formula(
                "litter", self.litter, Scope.TIME | Scope.CHANGING | Scope.ZONE | Scope.TRAITS, "number"
            )
        stage = next(iter(life.stages))
        if self.offspring_stage:
            stage = context.choice("offspring_stage", self.offspring_stage, "stage", self.species)
        return GiveBirth(
            stage,
            life.female_share,
            litter,
            sizes,
            context.formula("survival", self.survival, Scope.ANIMAL, "chance"),
            context.formula("dispersal_km", self.dispersal_km, Scope.TIME),
            covers_first_year="survival" in self.model_fields_set,
            chance=chance,
            **self._mates(context, parents),
            **self._sires(context),
            **self._care(context),
        )

    def _fixed(self, context: Context, key: str, domain: Domain = "non-negative") -> Any:
        value = getattr(self, key)
        return None if value is None else context.formula(key, value, Scope.FIXED, domain)

    def _mates(self, context: Context, parents: Group) -> dict[str, Any]:
        compartments = context.plan.compartments
        sexes = bool(compartments.values("sex", self.species))
        if self.mates:
            mates = context.group("mates", self.mates)
            if compartments[mates[0]].species != self.species:
                raise context.error("mates", f"mates must be of the species '{self.species}'.")
        else:
            mates = compartments.where(species=self.species, stage=[compartments[i].stage for i in parents])
        mates = compartments.where(mates, sex=MALE if sexes else None, status=(RESIDENT, HOLDER))
        radius = self._fixed(context, "mate_radius_km") or context.radius
        needs_mate = sexes if self.needs_mate is None else self.needs_mate
        if needs_mate or needs_sires(context.plan, self.species):
            age = self._fixed(context, "mate_from_age") or context.youngest_breeders(parents)
            return {"mates": Near(mates, radius), "needs_mate": needs_mate, "mate_age": age}
        for key in ("mates", "mate_radius_km", "mate_from_age"):
            if getattr(self, key) is not None:
                context.warn(key, "has no effect, since these births need no mate. Set needs_mate = true.")
        return {}

    def _sires(self, context: Context) -> dict[str, Any]:
        if not (given := [key for key in _SIRE_KEYS if key in self.model_fields_set]):
            return {}
        if not context.plan.compartments.values("sex", self.species):
            raise context.error(given[0], f"'{self.species}' has no males. Give the species sexes = true.")
        if self.needs_mate is False:
            raise context.error(given[0], "these births need no mate. Remove this key, or needs_mate = false.")
        share, most = self._fixed(context, "breeding_males", "chance"), self._fixed(context, "max_mates", "number")
        context.require(f"{context.path}.breeding_males", share, "positive")
        if self.breeding_males_years is not None and share == ONE:
            context.warn("breeding_males_years", "has no effect while every male breeds. Set breeding_males.")
        if self.pairs_end_at is not None and not self.pairs:
            raise context.error("pairs_end_at", "there are no lasting pairs to end. Set pairs = true.")
        if most is not None:
            whole = call("at_most", 1, most) * call("at_most", most, call("floor", most))
            context.refuse("max_mates", "this must be a whole number, 1 or more.", 1 - whole)
        return {
            "breeding_males": share,
            "breeding_males_years": self._fixed(context, "breeding_males_years", "positive"),
            "max_mates": most or (ONE if self.pairs else None),
            "pairs": self.pairs,
            "pairs_end_at": self._fixed(context, "pairs_end_at"),
        }

    def _care(self, context: Context) -> dict[str, Any]:
        rest, dependent = self._fixed(context, "min_interval_years"), self._fixed(context, "dependent_years")
        warn_if_in_months(context, "min_interval_years", rest)
        warn_if_in_months(context, "dependent_years", dependent)
        if (after_loss := self._fixed(context, "rest_after_loss_years")) is not None:
            if ZERO in (rest, dependent):
                raise context.error("rest_after_loss_years", "this needs min_interval_years and dependent_years.")
            context.warn(
                "rest_after_loss_years",
                "has no effect, since it is no shorter than min_interval_years.",
                call("at_most", rest, after_loss),
            )
        if dependent == ZERO and "orphan_mortality" in self.model_fields_set:
            context.warn("orphan_mortality", "has no effect, since the young are never dependent. Set dependent_years.")
        return {
            "rest_years": rest,
            "rest_after_loss_years": after_loss,
            "dependent_years": dependent,
            "orphan_mortality": context.formula("orphan_mortality", self.orphan_mortality, Scope.SUBJECT, "chance"),
        }
