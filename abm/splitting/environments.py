"""The environment of runs that are copied midway. Each year is drawn when it opens, so copies share only their past."""

import numpy as np
from numpy.typing import NDArray

from abm.replicate.binding import BoundScenario
from abm.replicate.block import Block
from abm.replicate.environment import environment_from, redraw_year
from abm.scenario.yearly_inputs import Inputs


class Environments:
    def __init__(self, bound: BoundScenario, block: Block) -> None:
        self._bound, self._inputs = bound, block.inputs
        self._noise = block.noise
        # Each run's first ancestor, whose parameters it has; and its ancestor when the year opened.
        self._origins = self._rows = np.arange(len(block))

    def copy(self, sources: NDArray[np.intp]) -> None:
        self._origins, self._rows = self._origins[sources], self._rows[sources]

    def draw_year(self, year: int, rng: np.random.Generator | None) -> Inputs:
        """Every input of that one year, for each run. With no `rng`, it is the year that the block already has."""
        inputs = {}
        for name, values in self._inputs.items():
            if np.ndim(values):
                values = values[..., year : year + 1] if values.shape[-1] > 1 else values
                values = values[self._origins] if values.ndim == 2 and len(values) > 1 else values
            inputs[name] = values
        self._noise = {name: values[self._rows] for name, values in self._noise.items()}
        self._rows = np.arange(len(self._rows))
        if rng is None:
            return inputs
        redraw_year(self._bound.scenario, self._noise, year, rng)
        drawn = environment_from(self._bound.scenario, self._noise, inputs, range(year, year + 1))
        self._bound.check_environment(inputs | drawn, drawn)
        return inputs | drawn
