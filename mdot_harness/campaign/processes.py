"""Workers that are processes on this machine."""

from __future__ import annotations

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from mdot import InputError
from mdot_harness.campaign.workers import Lost, Task, attempted, pickled
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.signals import STOP_SIGNALS, ignore_stop_signals

_EXIT_SECONDS = 10
_MOST_ON_WINDOWS = 61
"""It cannot wait for more pipes than this at once."""
_NAME = "mdot-worker"
_CANNOT_START = (
    "error: a worker process could not start. Each one imports your script, so with more than "
    'one job the script must call fuzz under `if __name__ == "__main__":`'
)


def _serve(connection: Connection) -> None:
    # Ctrl-C and a hangup reach the whole process group; the coordinator decides what follows.
    ignore_stop_signals()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _block_signals(False)
    gc.freeze()  # To collect what it inherited would copy all of that memory.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with rare_garbage_collection(), suppress(EOFError, OSError):
        connection.send(None)  # It has started.
        while True:
            connection.send(attempted(partial(_run, connection.recv_bytes())))


def _run(message: bytes) -> Any:
    return pickle.loads(message)()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _block_signals(blocked: bool) -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, STOP_SIGNALS)


def _new_process(connection: Connection) -> BaseProcess:
    # A fork server imports the script too, and how it died could not be told from here.
    is_served = multiprocessing.get_start_method() == "forkserver"
    kind = multiprocessing.get_context("spawn").Process if is_served else multiprocessing.Process
    return kind(target=_serve, args=(connection,), name=_NAME, daemon=True)


class Processes:
    """Each process has one task at a time, so a worker that is killed loses only that task.

    (`concurrent.futures` gives up its whole pool then, and cannot stop a task that is running.)
    """

    def __init__(self, jobs: int) -> None:
        self._jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
        self._processes: dict[Connection, BaseProcess] = {}
        self._busy: dict[Connection, int] = {}
        self._starting: set[Connection] = set()

    def capacity(self) -> int:
        return self._jobs

    def submit(self, key: int, task: Task) -> None:
        message = pickled(task)
        connection = (
            next((c for c in self._processes if c not in self._busy), None) or self._start()
        )
        self._busy[connection] = key
        with suppress(OSError):  # A worker that died while idle shows up in `collect`.
            connection.send_bytes(message)

    def _start(self) -> Connection:
        ours, theirs = multiprocessing.Pipe()
        process = _new_process(theirs)
        # No signal may fall between starting the process and noting it down.
        _block_signals(True)
        try:
            process.start()
            self._processes[ours] = process
            self._starting.add(ours)
        except RuntimeError:
            # This is itself a worker, which is still importing the script. Its parent will explain.
            if multiprocessing.current_process().name == _NAME:
                os._exit(1)
            raise
        finally:
            _block_signals(False)
        theirs.close()
        return ours

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        ready, results = wait(list(self._busy), timeout), []
        for connection in [c for c in self._busy if c in ready]:
            try:
                result = connection.recv()
                if connection in self._starting:
                    self._starting.remove(connection)
                    continue
            except (EOFError, OSError):
                if connection in self._starting and self._has_exited_by_itself(connection):
                    raise InputError(_CANNOT_START) from None
                result = Lost("its worker was killed", worth_retrying=True)
                self._stop(connection)
            results.append((self._busy.pop(connection), result))
        return results

    def _has_exited_by_itself(self, connection: Connection) -> bool:
        process = self._processes[connection]
        process.join(_EXIT_SECONDS)
        # For a process that was killed, POSIX gives a negative code, and Windows a huge one.
        return process.exitcode in range(256)

    def _stop(self, connection: Connection) -> None:
        process = self._processes[connection]
        process.kill()
        process.join()
        connection.close()
        del self._processes[connection]
        self._starting.discard(connection)

    def close(self) -> None:
        for connection in list(self._processes):
            self._stop(connection)
