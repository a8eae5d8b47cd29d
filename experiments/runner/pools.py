"""Where chunks run: other processes on this machine, or a Dask cluster."""

import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from abm.errors import ScenarioError

_Result = TypeVar("_Result")
PATIENCE_SECONDS = 60
_RESTARTS = 3
_MOST_ON_WINDOWS = 60  # It cannot wait on more handles at once.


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


class LocalPool:
    """Fresh processes, so it works under `spawn` and from a notebook. They stay a while, for the next run to use."""

    def __init__(self, workers: int) -> None:
        self.size, self._restarts = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers, 0
        self._executor = self._start()
        self._latest: Future[object] | None = None

    def _start(self) -> Any:
        from joblib.externals.loky import get_reusable_executor

        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        return get_reusable_executor(
            self.size, timeout=60, initializer=_follow_parent, initargs=(os.getpid(),), env=single
        )

    def submit(self, call: Callable[..., _Result], *arguments: object) -> Callable[[], _Result]:
        """Start a call. The function returned waits for its result, and repeats it if a worker is lost."""
        from joblib.externals.loky import BrokenProcessPool

        def send() -> tuple[object, Future[Any]]:
            try:
                self._latest = self._executor.submit(call, *arguments)
                return self._executor, self._latest
            except BrokenProcessPool:
                self._restart()
                return send()

        def result(sent: tuple[object, Future[Any]] = send()) -> _Result:  # noqa: B008
            try:
                return sent[1].result()
            except BrokenProcessPool as error:
                if sent[0] is self._executor:
                    self._restart(error)
                return result(send())

        return result

    def _restart(self, error: Exception | None = None) -> None:
        self._restarts += 1
        if self._restarts > _RESTARTS:
            raise ScenarioError(
                "worker processes keep dying, perhaps for lack of memory. Try fewer --workers, or 1 to see the cause."
            ) from error
        self._executor = self._start()

    def close(self, abandon: bool) -> None:
        if abandon:
            # loky prints a traceback if it is stopped while a call is still on its way into the workers' queue.
            deadline = time.monotonic() + 1
            while self._latest and not (self._latest.running() or self._latest.done()) and time.monotonic() < deadline:
                time.sleep(0.001)
            self._executor.shutdown(wait=True, kill_workers=True)


class ClusterPool:
    """Dask itself repeats the chunks of a lost worker."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ScenarioError("--scheduler needs Dask: pip install 'rhinosim[cluster]'") from None
        self._address = address
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ScenarioError(
                f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
            ) from None
        self.size = max(self._threads(), 2)

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, AttributeError):
            raise ScenarioError(
                f"the Dask scheduler at {self._address} is gone. Repeat the command to go on."
            ) from None

    def submit(self, call: Callable[..., _Result], *arguments: object) -> Callable[[], _Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        future = self._client.submit(call, *arguments, pure=False)

        def result() -> _Result:
            seen = time.monotonic()
            while True:
                try:
                    return future.result(timeout=2)
                except TimeoutError:
                    if threads := self._threads():
                        seen, self.size = time.monotonic(), threads
                    elif time.monotonic() - seen > PATIENCE_SECONDS:
                        raise ScenarioError(
                            f"the Dask scheduler at {self._address} has had no worker for {PATIENCE_SECONDS} s. "
                            f"Start one with `dask worker {self._address}`."
                        ) from None
                except (KilledWorker, CancelledError) as error:
                    raise ScenarioError(
                        f"the cluster lost a chunk for good ({error}). Repeat the command to go on."
                    ) from None

        return result

    def close(self, abandon: bool) -> None:
        self._client.close(timeout=5)
