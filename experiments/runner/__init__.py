"""One runner for every experiment: replicates in chunks, in order, on any number of cores or machines."""

from experiments.runner.runner import Runner as Runner
from experiments.runner.work import Chunk as Chunk
from experiments.runner.work import Work as Work
