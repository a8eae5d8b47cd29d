from .all_checks import merged as merged
from .all_checks import warnings as warnings
from .all_checks import warnings_after as warnings_after
from .cost import opening_events as opening_events
from .description import describe as describe
from .trial_run import trial as trial
