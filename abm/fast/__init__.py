"""The compiled engine: Numba over flat arrays."""

from abm.fast.engine import FastEngine as FastEngine
from abm.fast.lanes.source import lane_code as lane_code
from abm.fast.run_sets import bytes_a_run as bytes_a_run
