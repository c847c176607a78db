"""Workers on a Dask cluster. A task carries its rules as text, so they need no files."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from mdot.text.source import InputError
from mdot_harness.campaign.workers import Lost, Task
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.version import __version__, code_digest

_CONNECT_SECONDS, _WORKER_SECONDS, _RECOUNT_SECONDS = 10, 60, 2
_one_at_a_time = threading.Lock()


def _code() -> str:
    return f"{__version__} with the code {code_digest()}"


def _run(task: Task, code: str) -> Any:
    if code != _code():
        return Lost(f"a worker has mdot-harness {_code()}, not {code}", worth_retrying=False)
    # Hash-consing is not thread safe, and threads would gain nothing here.
    with _one_at_a_time, rare_garbage_collection():
        return task()


class Cluster:
    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        try:
            import distributed  # noqa: PLC0415 - it is optional, and slow to import
        except ImportError:
            raise InputError(
                "error: --scheduler needs Dask; install the package's `dask` extra"
            ) from None
        self._dask: Any = distributed
        try:
            self._client = self._dask.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"error: cannot reach a Dask scheduler at {address}: {error}"
            ) from None
        self._notify = notify
        try:
            if not self._client.nthreads():
                self._say_it_waits()
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            self._client.close()
            raise InputError(f"error: the scheduler at {address} has no workers") from None
        self._keys: dict[Any, int] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._workers, self._counted = 1, 0.0
        self._deserted_since: float | None = None

    def capacity(self) -> int:
        """Two for each worker, so that it has the next batch at hand. Workers may come and go."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._check_connection()
            with suppress(OSError):
                self._workers = len(self._client.nthreads())
            self._counted = time.monotonic()
            self._check_for_workers()
        return 2 * max(1, self._workers)

    def _check_for_workers(self) -> None:
        if self._workers:
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = self._counted
            self._say_it_waits()
        elif self._counted - self._deserted_since > _WORKER_SECONDS:
            raise ConnectionError("the cluster's last worker was lost, and no other came")

    def _say_it_waits(self) -> None:
        self._notify(f"The cluster has no workers. Waiting up to {_WORKER_SECONDS} s for one.")

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")

    def submit(self, key: int, task: Task) -> None:
        self._check_connection()
        future = self._client.submit(_run, task, _code(), pure=False, priority=-key)
        self._keys[future] = key
        future.add_done_callback(self._done.put)

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        self._check_connection()
        try:
            future = self._done.get(timeout=timeout)
        except Empty:
            return []
        return [(self._keys.pop(future), self._result(future))]

    def _result(self, future: Any) -> Any:
        try:
            return future.result(timeout=_CONNECT_SECONDS)
        except (self._dask.KilledWorker, self._dask.CancelledError, OSError):
            return Lost("its worker was killed", worth_retrying=True)
        except Exception as error:
            return Lost(f"a worker raised {error!r}", worth_retrying=False)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=2)
