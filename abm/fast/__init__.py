"""The compiled engine: Numba over flat arrays."""

from abm.fast.engine import FastEngine as FastEngine
from abm.fast.lane_source import lane_code as lane_code
from abm.fast.swarms import bytes_a_run as bytes_a_run
