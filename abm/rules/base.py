"""The keys and behaviour that kinds of rule share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from abm.channels.channel import Channel, Clock, Effect, Schedule
from abm.channels.plan import Domain
from abm.formulas.expressions import ONE, YEAR, ZERO, Age, Expr, Group, Input, Number, call, rewrite
from abm.inputs.spec import Spec
from abm.inputs.value_types import Formula, Formulas, Names
from abm.rules.context import Context, Scope

_MANY_LITTERS = 10


class Rule(Spec):
    """Keys of every rule."""

    kind: str
    name: str | None = None
    """The rule's name in reports, where it is the cause of any deaths. Default: its kind."""
    from_year: Formula | None = None
    """The first calendar year in which it applies."""
    until_year: Formula | None = None
    """The last calendar year in which it applies."""
    set: dict[str, Formula] = {}
    """Variables and their new values, such as `{ taken = "taken + 1" }`. They are assigned for each animal that the
    rule acts on or, if it acts on none, each time that it acts. All are worked out from the state just before."""
    cost: Formula | None = None
    """The sum paid for each animal that the rule acts on, whether or not it lives. Young that go with their mother are
    free. A rule that acts on no animal pays each time that it acts."""

    @property
    def label(self) -> str:
        return self.name or self.kind

    @property
    def needs_genes(self) -> bool:
        """Whether it turns on its species' genetics."""
        return False

    def enter(self, context: Context) -> Context:
        """The context in which this rule's formulas are read."""
        active: Expr = ONE
        for key in ("from_year", "until_year"):
            if (value := getattr(self, key)) is not None:
                year = context.formula(key, value, Scope.FIXED, "finite")
                active *= call("at_most", *((year, YEAR) if key == "from_year" else (YEAR, year)))
                context.warn(
                    key,
                    "is not a whole year, but rules start and end only at the new year. For a date, use `at`.",
                    year - call("floor", year),
                )
        return replace(context, active=active)

    def statuses(self, context: Context) -> list[tuple[Group, tuple[str, ...]]]:
        """Groups that this rule divides by status, and the statuses that it adds."""
        return []

    def capacity_factors(self, context: Context) -> list[tuple[Group, Expr]]:
        """Groups whose carrying capacity this rule multiplies, and by what."""
        return []

    def breeding_factors(self, context: Context) -> list[tuple[Group, Expr]]:
        """Groups whose breeding this rule multiplies, and by what."""
        return []

    def open_ground(self, context: Context) -> list[tuple[Group, Expr]]:
        """Groups whose ground this rule can take away, each with a formula that is 0 where it does and 1 elsewhere."""
        return []

    def breeding_ages(self, context: Context) -> list[tuple[Group, Expr]]:
        """Groups that this rule lets breed, and from what age."""
        return []

    def channels(self, context: Context) -> list[Channel]:
        return []

    def is_act(self, channel: Channel) -> bool:
        """Whether one of its channels is what the rule does, and so assigns its `set` and pays its `cost`."""
        return True

    def channel(self, context: Context, who: Group, rate: Expr, *effects: Effect, **options: Any) -> Channel:
        return Channel(context.path, self.label, who, call("gate", context.active, rate), effects, **options)


class TimedRule(Rule):
    """Keys of the rules that can run on any of the three clocks."""

    clock: Clock | None = None
    """With "continuous" (the default), `rate` is a hazard a year. With "yearly" it is a chance, applied at the
    opening of each year. With "dated", which `at` implies, it is a chance applied on the dates given. On these two
    clocks a rate of births is a mean number of litters, and may be above 1."""
    at: Formulas | None = None
    """A date, or a list of dates, in calendar years: 2030.5 is the middle of 2030."""
    every_years: Formula | None = None
    """Repeat each date at this interval."""
    together: bool | None = None
    """Rules that have `together = true` and the same dates choose their animals at once, before any of them acts. No
    animal is chosen twice, so two sites can swap animals. Otherwise dated rules apply in turn, in the order of the
    file; write `together = false` to say that this is meant."""

    @property
    def is_continuous(self) -> bool:
        return self.at is None and self.clock in (None, "continuous")

    def enter(self, context: Context) -> Context:
        context = super().enter(context)
        if self.together is not None and self.is_continuous:
            raise context.error("together", 'this is for rules that have dates in `at`, or clock = "yearly".')
        if self.at is None:
            if self.clock == "dated" or self.every_years is not None:
                raise context.error("at", "a dated rule needs its dates, such as at = [2030, 2035].")
            return context if self.is_continuous else context.on_dates((ZERO,))
        if self.clock not in (None, "dated"):
            raise context.error("clock", f"a rule with dates in `at` cannot be {self.clock}. Remove one of the two.")
        if not (isinstance(self.every_years, float) and self.every_years % 1):
            context = context.on_dates(tuple(context.formula("at", date, Scope.FIXED, "finite") for date in self.at))
        return replace(context, active=context.active * call("below", 0, Input(_tally(context))))

    @property
    def rate_domain(self) -> Domain:
        return "non-negative" if self.is_continuous else "chance"

    def read_rate(self, context: Context, rate: float | str) -> Expr:
        """A hazard or, off the continuous clock, a chance."""
        return context.formula("rate", rate, Scope.ANIMAL, self.rate_domain)

    def read_litters(self, context: Context, rate: float | str) -> Expr:
        """A hazard or, off the continuous clock, a mean number of litters, which may be above 1."""
        litters = context.formula("rate", rate, Scope.ANIMAL)
        if not self.is_continuous:
            context.warn(
                "rate",
                f"is over {_MANY_LITTERS} litters at a time for each animal. If it is a percentage, write 30% as 0.3; "
                "if it is a number of young, give it as `litter`.",
                rewrite(litters, lambda x: Number(max(x.table)) if isinstance(x, Age) and x.table else None)
                - _MANY_LITTERS,
            )
        return litters

    def channel(self, context: Context, who: Group, rate: Expr, *effects: Effect, **options: Any) -> Channel:
        timing: dict[str, object] = {"clock": self.clock or "continuous"}
        if self.at is not None:
            dates = tuple(context.formula("at", date, Scope.FIXED, "finite") for date in self.at)
            every = context.formula("every_years", self.every_years or 0.0, Scope.FIXED)
            timing = {"clock": "dated", "schedule": Schedule(dates, every, _tally(context))}
        return super().channel(context, who, rate, *effects, together=self.together, **(timing | options))


def _tally(context: Context) -> str:
    return f"dates of {context.path}"


class AnimalRule(Rule):
    """Keys of the rules that apply to some of a species' animals."""

    species: str
    """The species."""
    stage: Names | None = None
    """Only this stage, or these stages."""
    sex: Names | None = None
    """Only "female", or only "male"."""
    zone: Names | None = None
    """Only in this zone, or these zones."""
    status: Names | None = None
    """Only "holder" or "floater", given a `home_range` rule; or "newcomer" or "resident", given a `settling` rule."""
    state: Names | None = None
    """Only animals in this state. Two values of one axis mean either, and values of two axes mean both."""
    from_age: Formula | None = None
    """Only animals of at least this age, in years."""
    below_age: Formula | None = None
    """Only animals younger than this."""
    radius_km: Formula = 0.0
    """How far an animal's neighbours reach, between cell centres. With 0, its whole zone interacts."""

    def enter(self, context: Context) -> Context:
        context = super().enter(context)
        life = context.plan.lives.get(self.species)
        radius = context.formula("radius_km", self.radius_km, Scope.FIXED)
        zones = self.zone and tuple(context.choice("zone", zone, "zone") for zone in self.zone)
        return replace(context, radius=radius, max_age=life.max_age if life else None, zones=zones or None)

    def who(self, context: Context, **defaults: str | Sequence[str] | None) -> Group:
        """The compartments that the rule names. `defaults` stand in for the traits that it leaves out."""
        species = context.choice("species", self.species, "species")
        traits = dict(defaults)
        for trait in ("stage", "sex", "zone", "status"):
            if (words := getattr(self, trait)) is not None:
                traits[trait] = [context.choice(trait, word, trait, species) for word in words]
        for axis, values in self.chosen_states(context).items():
            traits[axis] = values
        if not (group := context.plan.compartments.where(None, species=species, **traits)):
            raise context.error("", "no animal can have this stage, sex, zone and status together.")
        return group

    def chosen_states(self, context: Context) -> dict[str, list[str]]:
        """The values in `state`, by axis."""
        chosen: dict[str, list[str]] = {}
        for value in self.state or ():
            chosen.setdefault(context.axis_of("state", value, self.species), []).append(value)
        return chosen

    def of_age(self, context: Context) -> Expr:
        """1 for an animal within the rule's ages."""
        result: Expr = ONE
        if self.from_age is not None:
            result *= call("at_most", context.formula("from_age", self.from_age, Scope.FIXED), Age())
        if self.below_age is not None:
            result *= call("below", Age(), context.formula("below_age", self.below_age, Scope.FIXED))
        return result

    def channel(self, context: Context, who: Group, rate: Expr, *effects: Effect, **options: Any) -> Channel:
        if options.get("each", True):
            rate = self.of_age(context) * rate
        else:
            options["weight"] = self.of_age(context) * options.get("weight", ONE)
        return super().channel(context, who, rate, *effects, **options)

    def warn_if_young_breed(self, context: Context) -> None:
        if len(context.plan.lives[self.species].stages) > 1 and self.stage is None and self.from_age is None:
            context.warn(
                "", "lets animals of every stage breed, the youngest too. List the breeding stages in `stage`."
            )

    def while_active(self, context: Context, factor: Expr) -> Expr:
        """A factor that is 1 outside the rule's years and ages."""
        applies = context.active * self.of_age(context)
        return call("gate", applies, factor) + (1 - applies)
