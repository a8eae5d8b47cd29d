"""One runner for every experiment: replicates in chunks, in order, on any number of cores or machines."""

from experiments.runner.checkpoints import Checkpoints as Checkpoints
from experiments.runner.jobs import Chunk as Chunk
from experiments.runner.jobs import Job as Job
from experiments.runner.runner import Runner as Runner
