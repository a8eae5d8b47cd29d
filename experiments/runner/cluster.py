"""A Dask cluster as a pool of workers. It may grow, shrink, or have a machine that is slow or silent."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from abm.errors import ScenarioError
from experiments.runner.identity import code_identity
from experiments.runner.jobs import Chunk
from experiments.runner.pools import Task, Work

if TYPE_CHECKING:
    from distributed import Future

PATIENCE_SECONDS = 60
_LOOK_SECONDS = 0.5
_LATE_SECONDS = 4
_RESTED_SECONDS = 60


def _checking_code() -> Callable[[str, bytes], Chunk | str]:
    """What a worker is sent. As an inner function it travels whole, so it runs even where rhinosim is another."""

    def run(wanted: str, work: bytes) -> Chunk | str:
        """The chunk; or else, if the worker's code is not the one wanted, which it has."""
        try:
            from experiments.runner.identity import code_identity
        except ImportError:
            return "no rhinosim, or an earlier one"
        return pickle.loads(work)() if code_identity() == wanted else f"rhinosim {code_identity()}"

    return run


class ClusterPool:
    """Dask itself repeats the chunks of a lost worker. A chunk that is late is also given to another worker, if one is
    idle, and the first copy to end counts. A machine that was overtaken gets no work for a while."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ScenarioError("--scheduler needs Dask: pip install 'rhinosim[cluster]'") from None
        self._address, self._run = address, _checking_code()
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ScenarioError(
                f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
            ) from None
        self._threads: dict[str, int] = {}
        self._overtaken: dict[str, float] = {}
        self._looked, self._staffed = -_LOOK_SECONDS, time.monotonic()
        # Dask logs a traceback when it loses the scheduler, and we say that ourselves.
        self._log = logging.getLogger("distributed.client")
        self._log.addFilter(self._is_worth_logging)

    def _is_worth_logging(self, record: logging.LogRecord) -> bool:
        return self._client.status == "running"

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except ScenarioError:
            raise
        except Exception as error:  # A client that has lost its scheduler raises errors of many kinds.
            from distributed import KilledWorker

            if isinstance(error, OSError) or self._client.status != "running":
                raise ScenarioError(
                    f"the Dask scheduler at {self._address} is gone. Repeat the command to go on."
                ) from None
            if isinstance(error, KilledWorker | CancelledError):
                raise ScenarioError(
                    f"the cluster lost a chunk for good ({error}). Repeat the command to go on."
                ) from None
            raise

    def _workers(self) -> dict[str, int]:
        """The threads of each worker that is to be given work."""
        if (now := time.monotonic()) - self._looked >= _LOOK_SECONDS:
            with self._talking():
                self._threads, self._looked = dict(self._client.nthreads()), now
            self._staffed = now if self._threads else self._staffed
        if now - self._staffed > PATIENCE_SECONDS:
            raise ScenarioError(
                f"the Dask scheduler at {self._address} has had no worker for {PATIENCE_SECONDS} s. "
                f"Start one with `dask worker {self._address}`."
            )
        resting = {name for name, when in self._overtaken.items() if now - when < _RESTED_SECONDS}
        return {name: threads for name, threads in self._threads.items() if name not in resting} or self._threads

    @property
    def size(self) -> int:
        return max(sum(self._workers().values()), 1)

    def _send(self, work: bytes, workers: list[str] | None) -> "Future":
        with self._talking():
            return self._client.submit(self._run, code_identity(), work, pure=False, workers=workers)

    def submit(self, work: Work) -> Task:
        from cloudpickle import dumps

        packed, wanted = dumps(work), self._workers()
        first = self._send(packed, list(wanted) if len(wanted) < len(self._threads) else None)
        return Task(lambda: self._result(first, packed), first.done)

    def _result(self, first: "Future", work: bytes) -> Chunk:
        copies, late, due = [first], list[str](), time.monotonic() + _LATE_SECONDS
        while (found := self._first_of(copies)) is None:
            workers = self._workers()
            if time.monotonic() > due:
                with self._talking():
                    busy = self._client.processing()
                if idle := [name for name, threads in workers.items() if len(busy.get(name, ())) < threads]:
                    late += [name for name, keys in busy.items() if copies[-1].key in keys]
                    copies.append(self._send(work, [name for name in idle if name not in late] or None))
                    due = time.monotonic() + _LATE_SECONDS * 4 ** (len(copies) - 1)
        self._overtaken |= dict.fromkeys(() if first.done() else late, time.monotonic())
        if isinstance(found, str):
            raise ScenarioError(
                f"a worker has {found}, and this is rhinosim {code_identity()}. Install the same on all."
            )
        return found

    def _first_of(self, copies: list["Future"]) -> Chunk | str | None:
        """None if none has ended after a short wait."""
        with self._talking():
            for future in sorted(copies, key=lambda future: not future.done()):
                with suppress(TimeoutError):
                    return future.result(timeout=_LATE_SECONDS if future.done() else 0.1)
        return None

    def close(self, abandon: bool) -> None:
        with suppress(OSError):
            self._client.close(timeout=5)
        self._log.removeFilter(self._is_worth_logging)
