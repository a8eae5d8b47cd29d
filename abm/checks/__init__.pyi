from .all_checks import merged as merged
from .all_checks import warnings as warnings
from .all_checks import warnings_after as warnings_after
from .cost import starting_event_rate as starting_event_rate
from .description import data_notes as data_notes
from .description import describe as describe
from .trial_run import trial as trial
