"""The `event` rule: any change of numbers, at any rate."""

from functools import partial, reduce
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from abm.channels.channel import (
    BIRTHS,
    Become,
    Channel,
    Die,
    Effect,
    GiveBirth,
    Kill,
    LedgerEntry,
    OnlySet,
    Relocate,
    Remove,
)
from abm.channels.compartments import FEMALE, HOLDER, MALE, RESIDENT, Compartments
from abm.channels.plan import needs_sires
from abm.formulas.expressions import (
    ONE,
    ZERO,
    Averaged,
    Call,
    Count,
    Expr,
    Group,
    Near,
    Number,
    call,
    factors,
    leaves,
    product,
    rewrite,
)
from abm.inputs.value_types import Formula
from abm.rules.arrivals import arrival
from abm.rules.base import AnimalRule, TimedRule
from abm.rules.context import Context, Scope

MAX_CHANGE = 1_000_000


class Change(NamedTuple):
    """A number of animals of one species that a group gains, or loses. `name` is the group as it was written."""

    name: str
    species: str
    group: Group
    number: int


class Transfer(NamedTuple):
    """A loss and a gain that are one animal, changing its stage, state or zone."""

    loss: Change
    gain: Change
    effects: list[Effect]


class Event(AnimalRule, TimedRule):
    """Any change of numbers. An event that would take more animals than there are does not happen."""

    kind: Literal["event"]
    species: str = ""
    """Without it, the event belongs to the whole park. With it, each of these animals has the event: a loss from its
    own group is the animal itself, any other loss is a neighbour, and gains appear beside it."""
    rate: Formula
    """Events a year in the whole park or, with `species`, for each animal."""
    change: Annotated[dict[str, Annotated[int, Field(ge=-MAX_CHANGE, le=MAX_CHANGE)]], Field(min_length=1)]
    """The change in each group, such as `{ hare = -1, lynx = 1 }`. Gains are of the group's first stage. They are
    births, with parents, if they are of the rule's `species` or if the park's rate is 0 without their species.
    A species' loss of one and gain of one in another zone or state, or in a stage other than the first, are the same
    animal."""
    dispersal_km: Formula = 0.0
    """With `species`: the mean distance from the animal at which gains appear."""
    poisson: bool = False
    """With a yearly or dated clock and no `species`: `rate` is the mean of a Poisson number of events, and their gains
    have no parents. Otherwise it is an exact number."""

    def channels(self, context: Context) -> list[Channel]:
        if self.poisson and (self.species or self.is_continuous):
            raise context.error("poisson", "this is for yearly or dated events of the whole park, with no `species`.")
        gains, losses = list[Change](), list[Change]()
        for name, number in self.change.items():
            group = context.group(f"change.{name}", name)
            species = context.plan.compartments[group[0]].species
            if number:
                (gains if number > 0 else losses).append(Change(name, species, group, abs(number)))
        if len({index for loss in losses for index in loss.group}) < sum(len(loss.group) for loss in losses):
            raise context.error("change", "the groups that lose animals must not overlap.")
        if not _transfer(context.plan.compartments, losses, gains):
            for loss in (
                loss for loss in losses for gain in gains if (loss.species, loss.number) == (gain.species, gain.number)
            ):
                context.warn(
                    "change",
                    f"kills animals of {loss.name} and adds as many newborns, so ages and genes are lost. To move the "
                    "same animals, use a translocation or maturation rule.",
                )
        return self._of_animal(context, losses, gains) if self.species else self._of_park(context, losses, gains)

    def _cause(self, context: Context) -> LedgerEntry:
        return LedgerEntry("death", self.name or f"event ({context.path})")

    def _of_animal(self, context: Context, losses: list[Change], gains: list[Change]) -> list[Channel]:
        who, compartments, cause = self.who(context), context.plan.compartments, self._cause(context)
        rate = self.read_rate(context, self.rate) if losses else self.read_litters(context, self.rate)
        own: list[Effect] = []
        if (transfer := _transfer(compartments, losses, gains)) and set(who) <= set(transfer.loss.group):
            losses, gains, own = _without(losses, transfer.loss), _without(gains, transfer.gain), transfer.effects
        if any(not compartments.where(gain.group, zone=compartments[i].zone) for gain in gains for i in who):
            raise context.error("change", "gains appear beside the animal, so they cannot be in another zone.")
        kills: list[Effect] = []
        for _, _, group, number in losses:
            if set(who) <= set(group):
                own, number = [Die(cause)], number - 1
            if number > 1 or (number and not self.is_continuous):
                raise context.error(
                    "change", "an animal's event can take one neighbour from a group, in continuous time."
                )
            if number:
                kills.append(Kill(context.near(group), cause))
                rate = call("gate", Averaged(call("below", 0, context.near(group)), ONE), rate)
        return self._with_parents(context, who, rate, kills, gains, own)

    def _of_park(self, context: Context, losses: list[Change], gains: list[Change]) -> list[Channel]:
        if misplaced := self.model_fields_set & (AnimalRule.model_fields.keys() - TimedRule.model_fields.keys()):
            raise context.error(min(misplaced), "this key needs `species`, to say whose event it is.")
        context.warn(
            "dispersal_km",
            "has no effect: the gains of an event of the whole park appear anywhere. Give the rule a `species`.",
            context.formula("dispersal_km", self.dispersal_km, Scope.TIME),
        )
        rate = context.formula("rate", self.rate, Scope.PARK, "non-negative" if self.is_continuous else "number")
        enough = [Count(group) if n == 1 else call("at_most", n, Count(group)) for _, _, group, n in losses]
        possible = Averaged(reduce(partial(call, "gate"), enough), ONE) if losses else ONE
        cause, who, own = self._cause(context), Group(), list[Effect]()
        if len(gains) == 1 and (transfer := _transfer(context.plan.compartments, losses, gains)):
            who, own = transfer.loss.group, transfer.effects
            losses, gains = _without(losses, transfer.loss), _without(gains, transfer.gain)
        elif (self.is_continuous or not (losses or self.poisson)) and (parents := self._parents(context, rate, gains)):
            # It is the same process as an event of each parent, at an equal share of the rate.
            for place, loss in enumerate(losses):
                if set(parents) <= set(loss.group):
                    losses[place], own = loss._replace(number=loss.number - 1), [Die(cause)]
            removals: list[Effect] = [Remove(loss.group, loss.number, cause) for loss in losses if loss.number]
            each = call("gate", possible, _for_each(rate, Count(parents)))
            return self._with_parents(context, parents, each, removals, gains, own)
        removed = [Remove(loss.group, loss.number, cause) for loss in losses]
        effects = [*removed, *(self._unrelated(context, gain, rate) for gain in gains), *own] or [OnlySet()]
        return [self.channel(context, who, rate, *effects, each=False, weight=possible, poisson=self.poisson)]

    def _parents(self, context: Context, rate: Expr, gains: list[Change]) -> Group:
        """The animals without which the park has no such event, if anything turns on which of them is the parent."""
        compartments = context.plan.compartments
        for gain in gains:
            whole = compartments.where(species=gain.species)
            divided = len({(compartments[i].sex, compartments[i].zone) for i in whole}) > 1 and self.is_continuous
            divided |= bool(context.plan.crossings)
            counted = [leaf.group for leaf in leaves(rate) if isinstance(leaf, Count) and leaf.group[0] in whole]
            if not counted or not (divided or _breeding_is_modified(context, gain.species)):
                continue
            # Mothers come before fathers, and a narrow group before a wide one.
            counted.sort(key=lambda group: (not compartments.where(group, sex=(FEMALE, "")), len(group)))
            for group in (*counted, tuple(sorted(set().union(*counted)))):
                beside = all(compartments.where(one.group, zone=compartments[i].zone) for one in gains for i in group)
                if beside and _is_zero_without(rate, group):
                    return group
        return ()

    def _with_parents(
        self, context: Context, who: Group, rate: Expr, before: list[Effect], gains: list[Change], after: list[Effect]
    ) -> list[Channel]:
        """Channels in which gains of the subject's own species are its young, by a mate of the other sex."""
        compartments, channels = context.plan.compartments, []
        species = compartments[who[0]].species
        arrivals = [self._unrelated(context, gain, rate) for gain in gains if gain.species != species]
        young = [gain for gain in gains if gain.species == species]
        sexes = list(dict.fromkeys(compartments[index].sex for index in who))
        for sex in sexes if young else [None]:
            parents = compartments.where(who, sex=sex)
            births = [self._birth(context, parents, gain) for gain in young]
            effects = [*before, *births, *arrivals, *after] or [OnlySet()]
            channels.append(self.channel(context, parents, rate, *effects))
        if young and self.species:
            self.warn_if_young_breed(context)
        if young and self.species and MALE in sexes and self.sex is None:
            context.warn(
                "",
                'gives young to males as well as to females. For births by females alone, set sex = "female". If it '
                'is meant, set sex = ["female", "male"].',
            )
        return channels

    def _birth(self, context: Context, parents: Group, gain: Change) -> GiveBirth:
        compartments, life = context.plan.compartments, context.plan.lives[gain.species]
        sex, sexes = compartments[parents[0]].sex, {compartments[index].sex for index in gain.group}
        mates = compartments.where(
            species=gain.species,
            stage=[compartments[index].stage for index in parents],
            sex={FEMALE: MALE, MALE: FEMALE}.get(sex),
            status=(RESIDENT, HOLDER),
        )
        has_mates = bool(sex) or needs_sires(context.plan, gain.species)
        return GiveBirth(
            compartments[gain.group[0]].stage,
            life.female_share if len(sexes) > 1 else Number(float(MALE not in sexes)),
            Number(float(gain.number)),
            scatter_km=self._scatter(context),
            mates=Near(mates) if has_mates else None,
            needs_mate=bool(sex),
            mate_age=context.youngest_breeders(parents) if has_mates and self.species else ZERO,
            anywhere=not self.species,
            by_males=True,
            states=context.states_in(f"change.{gain.name}", gain.group),
        )

    def breeding_ages(self, context: Context) -> list[tuple[Group, Expr]]:
        gained = (context.group(f"change.{name}", name) for name, number in self.change.items() if number > 0)
        if not any(context.plan.compartments[group[0]].species == self.species for group in gained):
            return []
        return [(self.who(context), context.formula("from_age", self.from_age or 0.0, Scope.FIXED))]

    def _scatter(self, context: Context) -> Expr:
        return context.formula("dispersal_km", self.dispersal_km, Scope.TIME) if self.species else ZERO

    def _unrelated(self, context: Context, gain: Change, rate: Expr) -> Effect:
        compartments = context.plan.compartments
        counted = {compartments[leaf.group[0]].species for leaf in leaves(rate) if isinstance(leaf, Count | Near)}
        if gain.species in counted and _breeding_is_modified(context, gain.species):
            context.warn(
                f"change.{gain.name}",
                f"adds animals that have no parents, so they inherit nothing and escape all that limits the "
                f'breeding of {gain.species}. If they are births, give the rule species = "{gain.species}" and a '
                "rate for each animal. If they are immigrants, use a supplementation rule.",
            )
        return arrival(context, gain.group, gain.number, BIRTHS, scatter_km=self._scatter(context))


def _without(changes: list[Change], one: Change) -> list[Change]:
    return [change for change in changes if change is not one]


def _transfer(compartments: Compartments, losses: list[Change], gains: list[Change]) -> Transfer | None:
    def values(change: Change, trait: str) -> list[str]:
        return list(dict.fromkeys(compartments[index].traits[trait] for index in change.group))

    for loss in losses:
        own = [change for change in (*losses, *gains) if change.species == loss.species]
        if [change.number for change in own] != [1, 1] or (gain := own[1]) not in gains:
            continue
        stage, zone, effects = values(gain, "stage")[0], values(gain, "zone"), list[Effect]()
        if not set(values(loss, "stage")) <= set(values(gain, "stage")):
            if stage == compartments.values("stage", loss.species)[0]:
                continue  # A parent dies in giving birth.
            effects.append(Become(stage))
        for axis, _ in compartments.first_states(loss.species):
            if len(state := values(gain, axis)) == 1 and state[0] not in values(loss, axis):
                effects.append(Become(states=((axis, state[0]),)))
        if len(zone) == 1 and zone[0] not in values(loss, "zone"):
            effects.append(Relocate(zone[0]))
        if effects and set(values(loss, "sex")) <= set(values(gain, "sex")):
            return Transfer(loss, gain, effects)
    return None


def _breeding_is_modified(context: Context, species: str) -> bool:
    group = context.plan.compartments.where(species=species)
    limited = any(not set(factor.who).isdisjoint(group) for factor in context.breeding_factors)
    life = context.plan.lives[species]
    inherits = any(value.from_mother != ZERO for values in life.states.values() for value in values.values())
    inherits |= any(one.species == species and one.at_birth != one.initial for one in context.plan.traits.values())
    return limited or inherits or life.lethal_equivalents is not None


def _is_zero_without(rate: Expr, group: Group) -> bool:
    def emptied(node: Expr) -> Expr | None:
        if isinstance(node, Count):
            return ZERO if set(node.group) <= set(group) else None
        if isinstance(node, Call) and node.operation in ("power", "min"):  # No factor of a rate is negative.
            first, last = (rewrite(argument, emptied) for argument in node.arguments)
            return ZERO if first == ZERO or (last == ZERO and node.operation == "min") else None
        return None

    return rewrite(rate, emptied) == ZERO


def _for_each(rate: Expr, parents: Count) -> Expr:
    """A rate divided by the number of parents, which is cancelled if it is one of the rate's factors."""
    parts = factors(rate)
    if parents not in parts:
        return rate / parents
    parts.remove(parents)
    return product(parts)
