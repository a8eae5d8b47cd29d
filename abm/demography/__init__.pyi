from .cohorts import Growth as Growth
from .growth import growth_at_start as growth_at_start
from .usual_states import states_assumed as states_assumed
