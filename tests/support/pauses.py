"""Work for a cluster's workers that is only a pause, so that no result depends on the machine's speed."""

import threading
import time

import numpy as np

from experiments.runner import Chunk

SILENCE_ENDS = threading.Event()
DONE_BY = []


def pause(job, part, seconds_left):
    """The worker whose name is the job's seed does not answer."""
    from distributed import get_worker

    name = get_worker().name
    SILENCE_ENDS.wait(200) if name == job.seed else time.sleep(0.05)
    DONE_BY.append(name)
    return Chunk(part.start, {"number": np.array(part)}, {"events": np.array(0)}, 0.0, 1.0)
