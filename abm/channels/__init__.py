"""What every rule is translated into, and all that the engines and equations read: compartments, rates and effects."""

from abm.channels.channel import POOLS as POOLS
from abm.channels.channel import with_formulas as with_formulas
from abm.channels.compartments import FEMALE as FEMALE
from abm.channels.compartments import MALE as MALE
from abm.channels.plan import Plan as Plan
from abm.channels.plan import Start as Start
from abm.channels.plan import entries as entries
from abm.channels.plan import radii as radii
