"""The kinds of rule that a scenario can use. Each is one class that translates its keys into channels."""

from typing import Annotated

from pydantic import Field

from abm.rules.base import AnimalRule as AnimalRule
from abm.rules.base import Rule as Rule
from abm.rules.base import TimedRule as TimedRule
from abm.rules.catastrophe import Catastrophe
from abm.rules.costs import CostsSpec as CostsSpec
from abm.rules.crowding import Crowding as Crowding
from abm.rules.crowding import HabitatChange, Territory
from abm.rules.event import Event
from abm.rules.life_cycle import Birth, Death, Maturation
from abm.rules.litters import BreedingRule as BreedingRule
from abm.rules.management import Poaching, Settling, Supplementation, Translocation
from abm.rules.management import TakingRule as TakingRule
from abm.rules.migration import Migration as Migration
from abm.rules.movement import Dispersal, HomeRange
from abm.rules.predation import Predation
from abm.rules.survey import Survey as Survey
from abm.rules.transition import Transition
from abm.rules.variables import VariableSpec as VariableSpec

AnyRule = Annotated[
    Birth
    | Death
    | Maturation
    | Transition
    | Crowding
    | Territory
    | HabitatChange
    | Dispersal
    | Migration
    | HomeRange
    | Predation
    | Poaching
    | Translocation
    | Supplementation
    | Settling
    | Survey
    | Catastrophe
    | Event,
    Field(discriminator="kind"),
]
