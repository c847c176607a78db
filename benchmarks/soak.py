"""A long campaign, with the memory of its workers. The arguments are those of `mdot fuzz`.

Ctrl-C ends it early, with the figures so far.
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from benchmarks.common import describe_machine
from benchmarks.sound import HEADING, row, troubles

_SAMPLE_SECONDS = 1


def main(arguments: list[str]) -> int:
    describe_machine()
    command = [sys.executable, "-m", "mdot_harness", "fuzz", *arguments, "--json"]
    started, peaks = time.monotonic(), dict[int, int]()
    with tempfile.TemporaryFile() as output, subprocess.Popen(command, stdout=output) as process:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                coordinator = psutil.Process(process.pid)
                largest = max(p.memory_info().rss for p in (coordinator, *coordinator.children()))
                minute = int(time.monotonic() - started) // 60
                peaks[minute] = max(peaks.get(minute, 0), largest >> 20)
            time.sleep(_SAMPLE_SECONDS)
        output.seek(0)
        if printed := output.read():
            report = json.loads(printed)
            print(HEADING, row(report), *troubles(report), sep="\n")
            print("MB of the largest process, by minute:", *peaks.values())
    return process.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
