from .binding import Setup as Setup
from .founders import Founders as Founders
from .history import Snapshot as Snapshot
from .run_errors import UNITS_HINT as UNITS_HINT
