"""The keys of a species in a scenario file."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from abm.inputs.spec import Spec
from abm.inputs.tables import CensusSpec, StudbookSpec
from abm.inputs.value_types import Formula, Name, Names, shorthand_for


class Stage(Spec):
    """A life stage. With neither `years` nor `rate`, animals stay in it until a `maturation` rule moves them."""

    name: Name
    """The stage's name."""
    years: Formula | None = None
    """Animals move to the next stage after exactly this long."""
    rate: Formula | None = None
    """Animals move to the next stage at this hazard a year."""
    share: Formula | None = None
    """This stage's share of the starting animals. If no stage has one, their stages follow from their ages."""


class State(Spec):
    """One value of a state. A bare name stands for one that lasts until a rule changes it."""

    name: Name
    """The value's name, such as "ill". It names a group, as in `rhino.ill`."""
    years: Formula | None = None
    """It ends after exactly this long. A founder that starts in it has the whole time still to run."""
    then: str | None = None
    """The value that an animal takes after those years. Default: the first."""
    from_mother: Formula = 0.0
    """The chance that the young of a mother in this state are born in it."""


class Genetics(Spec):
    """Founder alleles are dropped through the pedigree. A species with no genetics runs faster."""

    lethal_equivalents: Formula = 0.0
    """Lethal equivalents in a diploid animal, as in Vortex, whose usual value is 6.29. With B as half of this, a
    newborn of inbreeding coefficient F survives with chance exp(-B F)."""
    lethal_share: Formula = 0.0
    """The share that is due to recessive lethal alleles, which selection can purge. Vortex's usual share is 0.5."""
    founder_kinship: Formula = 0.0
    """The starting founders' inbreeding, and their kinship to each other. It may read a column of the sites, and two
    zones' founders then have the lesser of their values. It adds to F, but not to the chance of two copies of a lethal
    allele, and gene diversity is still that of founders with distinct alleles. Animals brought in are unrelated."""


def _by_group(value: object) -> dict[str, object]:
    return value if isinstance(value, dict) else {"": value}


class Species(Spec):
    """A species. Its name stands for its count in formulas."""

    common_name: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    """What reports call one such animal, such as "Javan rhino". Default: the species' name."""
    initial: Annotated[dict[str, Formula], BeforeValidator(_by_group)] = {}
    """The starting number, or a table of numbers by group, such as `{ calf = 4, "adult.female" = 9 }`."""
    studbook: Annotated[StudbookSpec, shorthand_for("file")] | None = None
    """In place of `initial`: a list of known animals, with their sex, birth, parents, death and zone."""
    stages: Annotated[list[Annotated[Stage, shorthand_for("name")]], Field(max_length=100)] = []
    """Life stages, youngest first."""
    states: dict[Name, Annotated[list[Annotated[State, shorthand_for("name")]], Field(min_length=2)]] = {}
    """Further ways to class its animals, each with its values, such as `health = ["well", "ill", "immune"]`. Founders,
    newborns and released animals take the first value, unless their group names another."""
    sexes: bool = False
    """Whether there are females and males. If so, the species is extinct once either sex is gone."""
    female_share: Formula = 0.5
    """The share of females among newborns and starting animals."""
    max_age: Formula | None = None
    """Animals die on reaching this age, in years."""
    initial_ages: Annotated[list[Formula], Field(min_length=2, max_length=2)] | None = None
    """The youngest and oldest starting age. With neither this nor `age_decline`, starting animals come from the
    stable age distribution."""
    age_decline: Formula | None = None
    """Starting ages thin out as exp(-age_decline * age); 0 spreads them evenly. With no `initial_ages` and no
    stage's `share`, all start in the last stage."""
    quasi_extinction: Formula | None = None
    """Also report the chance of ever counting fewer animals than this."""
    census: Annotated[CensusSpec, shorthand_for("file")] | None = None
    """Real counts, to draw on the report and to fit to: a file name, or a table that also names its columns."""
    not_in_total: Names = []
    """Zones, such as a captive herd, that results leave out of the species' numbers, risks and gene diversity. Each is
    still reported as a zone. Formulas, and the tallies of births and deaths, take in all zones."""
    census_zone: str | None = None
    """The zone that the census counted, if not the whole park."""
    genetics: Genetics | None = None
    """Turns on gene diversity and inbreeding. A studbook, a mating system or a choice by kinship turns them on too,
    with no inbreeding depression."""
