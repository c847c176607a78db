"""A Dask scheduler and its workers, each a process of its own on loopback."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psutil
from distributed import Client

from benchmarks.commands import ROOT

_SECONDS_TO_START = 120
_OPTIONS = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def local_cluster(workers: int) -> Iterator[tuple[str, psutil.Process]]:
    """The scheduler's address and process."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        where = os.path.join(folder, "scheduler.json")

        def start(*arguments: str) -> psutil.Process:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *_OPTIONS, "--scheduler-file", where],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        scheduler = start("scheduler", "--port", "0")
        for _ in range(workers):
            start("worker", "--no-nanny", "--nthreads", "1")
        with Client(
            scheduler_file=where, timeout=_SECONDS_TO_START, set_as_default=False
        ) as client:
            client.wait_for_workers(workers, timeout=_SECONDS_TO_START)
            address = client.scheduler.address
        yield address, scheduler
