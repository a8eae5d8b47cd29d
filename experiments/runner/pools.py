"""Other processes on this machine, in which chunks run; and what any pool of workers offers."""

import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, NamedTuple

from abm.errors import ScenarioError
from experiments.runner.jobs import Chunk

if TYPE_CHECKING:
    from joblib.externals.loky import ProcessPoolExecutor

Work = Callable[[], Chunk]
_RESTARTS, _WATCH_SECONDS = 3, 2
_MOST_ON_WINDOWS = 60  # It cannot wait on more handles at once.
_resting: dict[int, "ProcessPoolExecutor"] = {}
"""The workers of the last run, by their number. They stay a while, for the next run to use."""


class Task(NamedTuple):
    """`result` waits for the chunk."""

    result: Work
    is_done: Callable[[], bool] = lambda: True


def cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    import signal

    def watch() -> None:
        if sys.platform == "win32":  # There an orphan keeps its parent's number.
            import ctypes

            kernel, synchronize, for_ever = ctypes.windll.kernel32, 0x100000, -1
            if kernel.WaitForSingleObject(kernel.OpenProcess(synchronize, False, parent), for_ever):
                return  # The wait failed. loky still ends a worker that has been idle for a minute.
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _end_if_a_worker_is_lost(executor: "ProcessPoolExecutor") -> None:
    """If one dies halfway through sending its answer, loky waits for the rest for ever. Once no process holds the
    pipe open, it sees the end, and reports the pool as broken."""
    workers, answers = list((executor._processes or {}).values()), executor._result_queue
    if answers and any(worker.exitcode for worker in workers):
        for worker in workers:
            worker.terminate()
        answers._writer.close()


class LocalPool:
    """Fresh processes, so it works under `spawn` and from a notebook. They are ours alone: joblib's own shared pool is
    left to the user."""

    def __init__(self, workers: int) -> None:
        self.size, self._restarts = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers, 0
        self._executor = _resting.pop(self.size, None) or self._start()
        self._latest: Future[Chunk] | None = None

    def _start(self) -> "ProcessPoolExecutor":
        from joblib.externals.loky import ProcessPoolExecutor

        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        return ProcessPoolExecutor(
            self.size, timeout=60, initializer=_follow_parent, initargs=(os.getpid(),), env=single
        )

    def submit(self, work: Work) -> Task:
        """The work is repeated if a worker is lost."""
        from joblib.externals.loky import BrokenProcessPool

        try:
            future = self._latest = (executor := self._executor).submit(work)
        except BrokenProcessPool:
            self._restart()
            return self.submit(work)

        looked = time.monotonic()

        def is_done() -> bool:
            nonlocal looked
            if not future.done() and time.monotonic() - looked >= _WATCH_SECONDS:
                looked = time.monotonic()
                _end_if_a_worker_is_lost(executor)
            return future.done()

        def result() -> Chunk:
            while not is_done():
                wait([future], _WATCH_SECONDS)
            try:
                return future.result()
            except BrokenProcessPool as error:
                if executor is self._executor:
                    self._restart(error)
                return self.submit(work).result()

        return Task(result, is_done)

    def _restart(self, error: Exception | None = None) -> None:
        self._restarts += 1
        if self._restarts > _RESTARTS:
            raise ScenarioError(
                "worker processes keep dying, perhaps for lack of memory. Try fewer --workers, or 1 to see the cause."
            ) from error
        self._executor = self._start()

    def close(self, abandon: bool) -> None:
        if not abandon:
            while _resting:
                _resting.popitem()[1].shutdown(wait=False)
            _resting[self.size] = self._executor
            return
        # loky prints a traceback if it is stopped while a call is still on its way into the workers' queue.
        deadline = time.monotonic() + 1
        while self._latest and not (self._latest.running() or self._latest.done()) and time.monotonic() < deadline:
            time.sleep(0.001)
        self._executor.shutdown(wait=True, kill_workers=True)
