"""A scenario after lowering: structure and formulas, with no parameter's value in it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from abm.channels import FIXED_ENTRIES, Channel, Effect, Entry, formulas
from abm.compartments import Compartments
from abm.expressions import Expr, Group, Near, leaves

Domain = Literal["finite", "non-negative", "positive", "chance", "correlation", "number", "recorded"]


class Check(NamedTuple):
    """A formula that must lie in a domain in every year, and the key to blame if it does not."""

    key: str
    value: Expr
    domain: Domain


class Span(NamedTuple):
    """The ages that a stage covers (on average, if it is left at a rate), and its fixed duration if it has one."""

    youngest: Expr
    oldest: Expr
    duration: Expr | None


@dataclass(frozen=True)
class Life:
    """What a species' animals carry with them. `initial` pairs a number with each compartment's share of it."""

    stages: dict[str, Span]
    female_share: Expr
    max_age: Expr | None
    initial: tuple[tuple[Expr, dict[int, Expr]], ...]
    initial_ages: tuple[Expr, Expr] | None
    age_decline: Expr
    quasi_extinction: Expr | None
    lethal_equivalents: Expr | None
    """None when the species has no genetics."""
    lethal_share: Expr

    @property
    def is_timed(self) -> bool:
        """Whether anything happens at a fixed age."""
        return self.max_age is not None or any(span.duration is not None for span in self.stages.values())

    def next_stage(self, stage: str) -> str:
        names = list(self.stages)
        return names[names.index(stage) + 1]


class Ranges(NamedTuple):
    """Home ranges that exclude one another: who holds them, their area, and how far a floater steps in search."""

    group: Group
    area_km2: Expr
    search_km: Expr


class Varying(NamedTuple):
    """A value drawn each year."""

    name: str
    distribution: str
    mean: Expr
    sd: Expr
    follows: str | None
    correlation: Expr
    autocorrelation: Expr


class Strike(NamedTuple):
    """A catastrophe: input NAME is 1 in the years it strikes, and "NAME x" and "NAME y" say where."""

    name: str
    frequency: Expr
    located: bool


@dataclass(eq=False)
class Plan:
    compartments: Compartments
    zone_km2: dict[str, float]
    lives: dict[str, Life] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)
    ranges: list[Ranges] = field(default_factory=list)
    variations: list[Varying] = field(default_factory=list)
    strikes: list[Strike] = field(default_factory=list)
    fills: dict[str, Expr] = field(default_factory=dict)
    """The value of each series in the years that it lacks."""
    checks: list[Check] = field(default_factory=list)
    opening_checks: list[Check] = field(default_factory=list)
    """Formulas of the counts, which must not be negative at the start."""


def in_batches(channels: list[Channel]) -> list[list[Channel]]:
    """The scheduled channels in their order at one instant: the yearly ones together, then each of the others."""
    scheduled = [channel for channel in channels if channel.clock != "continuous"]
    yearly = [channel for channel in scheduled if channel.clock == "yearly" and not channel.last]
    others = [[one] for one in sorted(scheduled, key=lambda one: one.last) if one.clock != "yearly" or one.last]
    return [yearly, *others] if yearly else others


def entries(plan: Plan) -> list[Entry]:
    """The lines of the ledger."""
    named = (getattr(effect, "entry", None) for channel in plan.channels for effect in channel.effects)
    return list(dict.fromkeys([*FIXED_ENTRIES, *filter(None, named)]))


def radii(plan: Plan) -> list[Expr]:
    """The distances within which animals count or choose their neighbours."""
    parts: list[Channel | Effect] = [*plan.channels, *(effect for one in plan.channels for effect in one.effects)]
    used = (leaf for part in parts for formula in formulas(part).values() for leaf in leaves(formula))
    return list(dict.fromkeys(leaf.radius for leaf in used if isinstance(leaf, Near)))
