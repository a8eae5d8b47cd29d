"""What every rule is translated into, and all that the engines and equations read: compartments, rates and effects."""

from abm.channels.channel import CANDIDATE_FIELDS as CANDIDATE_FIELDS
from abm.channels.channel import with_formulas as with_formulas
from abm.channels.compartments import FEMALE as FEMALE
from abm.channels.compartments import MALE as MALE
from abm.channels.plan import Plan as Plan
from abm.channels.plan import StartingGroup as StartingGroup
from abm.channels.plan import entries as entries
from abm.channels.plan import radii as radii
