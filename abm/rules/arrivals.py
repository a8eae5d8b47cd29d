"""New animals that have no parent in the park: where they go, and their stage, sex and age."""

from abm.channels.channel import Arrive, LedgerEntry
from abm.channels.compartments import FEMALE, NEWCOMER, RESIDENT
from abm.channels.plan import LifeHistory
from abm.formulas.expressions import ONE, ZERO, Expr, Group, Number, call
from abm.rules.context import Context


def arrival(
    context: Context,
    group: Group,
    number: int,
    entry: LedgerEntry,
    *,
    released: bool = False,
    age: Expr | None = None,
    chance: Expr = ONE,
    scatter_km: Expr = ZERO,
) -> Arrive:
    """New animals of a group, of the stage of their `age`. With no age they are the youngest of the group's first
    stage or, if `released` by people, of its last. Released animals are newcomers."""
    plan, group = context.plan, context.starting_in("who" if released else "change", group)
    one = plan.compartments[group[-1 if released else 0]]
    life, status = plan.lives[one.species], NEWCOMER if released else RESIDENT
    stages: dict[str, Expr]
    if age is None:
        stages, age = {one.stage: ONE}, life.stages[one.stage].youngest
    else:
        stages = _stages_at(context, life, list(dict.fromkeys(plan.compartments[i].stage for i in group)), age)
    candidates = plan.compartments.where(group, stage=[stage for stage, share in stages.items() if share != ZERO])
    options = tuple(dict.fromkeys(plan.compartments.changed(index, status=status) for index in candidates))
    both_sexes = len({plan.compartments[index].sex for index in options}) > 1
    zones = {plan.compartments[index].zone for index in options}
    shares = []
    for option in (plan.compartments[index] for index in options):
        sex = ONE if not both_sexes else life.female_share if option.sex == FEMALE else 1 - life.female_share
        zone = Number(plan.zone_km2[option.zone] / sum(plan.zone_km2[zone] for zone in sorted(zones)))
        shares.append(stages[option.stage] * sex * zone)
    return Arrive(options, tuple(shares), number, age, entry, scatter_km, chance=chance)


def _stages_at(context: Context, life: LifeHistory, named: list[str], age: Expr) -> dict[str, Expr]:
    """1 for the one of the `named` stages that an animal of this age is in, and 0 for the others."""
    if life.max_age is not None:
        context.refuse(
            "age", "no animal can be this old. Lower it, or raise max_age.", call("at_most", life.max_age, age)
        )
    stages, earlier_fixed = {}, True
    for name, span in life.stages.items():
        if name in named:
            begun = call("at_most", span.youngest, age)
            following = named[named.index(name) + 1 :]
            ended = call("at_most", life.stages[following[0]].youngest, age) if following else ZERO
            stages[name] = (ONE if name == named[0] else begun) - ended
            if earlier_fixed:  # Otherwise a stage has only mean ages, and may hold an animal of any age.
                too_old = ZERO if span.duration is None else call("at_most", span.oldest, age)
                context.refuse(
                    "age",
                    f"an animal of this age is not in the stage '{name}'. Leave the stage out of `who`, and it will "
                    "follow from the age.",
                    stages[name] * (1 - begun + too_old),
                )
        earlier_fixed &= span.duration is not None
    return stages
