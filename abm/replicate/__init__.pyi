from .binding import BoundScenario as BoundScenario
from .founders import Founders as Founders
from .history import Snapshot as Snapshot
from .history import diversity_zones as diversity_zones
from .run_errors import UNITS_HINT as UNITS_HINT
