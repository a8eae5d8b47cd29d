from .binding import BoundScenario as BoundScenario
from .founders import Founders as Founders
from .history import Histories as Histories
from .history import Snapshot as Snapshot
from .history import diversity_zones as diversity_zones
from .history import joined as joined
from .run_errors import UNITS_HINT as UNITS_HINT
