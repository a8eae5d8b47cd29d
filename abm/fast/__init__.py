"""The compiled engine: Numba over flat arrays."""

from abm.fast.engine import FastEngine as FastEngine
from abm.fast.run_sets import bytes_a_run as bytes_a_run
from abm.fast.run_state import RunState as RunState
