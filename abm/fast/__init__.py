"""The compiled engine: Numba over flat arrays."""

from abm.fast.engine import FastEngine as FastEngine
