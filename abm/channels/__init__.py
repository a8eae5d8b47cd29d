"""What every rule is translated into, and all that the engines and equations read: compartments, rates and effects."""

from abm.channels.channel import CANDIDATE_FIELDS as CANDIDATE_FIELDS
from abm.channels.channel import CARRIED as CARRIED
from abm.channels.channel import TRANSPORT as TRANSPORT
from abm.channels.channel import Arrive as Arrive
from abm.channels.channel import Assignment as Assignment
from abm.channels.channel import Become as Become
from abm.channels.channel import Channel as Channel
from abm.channels.channel import LedgerEntry as LedgerEntry
from abm.channels.channel import OnlySet as OnlySet
from abm.channels.channel import is_move as is_move
from abm.channels.channel import orphaned_by as orphaned_by
from abm.channels.channel import with_formulas as with_formulas
from abm.channels.compartments import FEMALE as FEMALE
from abm.channels.compartments import MALE as MALE
from abm.channels.plan import Plan as Plan
from abm.channels.plan import StartingGroup as StartingGroup
from abm.channels.plan import channel_keys as channel_keys
from abm.channels.plan import cost_sources as cost_sources
from abm.channels.plan import entries as entries
from abm.channels.plan import radii as radii
from abm.channels.plan import reads_time as reads_time
from abm.channels.plan import repeated_moves as repeated_moves
from abm.channels.plan import variable_columns as variable_columns
