from .cohorts import Growth as Growth
from .growth import table_at_start as table_at_start
from .usual_states import states_assumed as states_assumed
