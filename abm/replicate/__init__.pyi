from .binding import BoundScenario as BoundScenario
from .founders import Founders as Founders
from .history import Snapshot as Snapshot
from .run_errors import UNITS_HINT as UNITS_HINT
