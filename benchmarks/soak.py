"""A long campaign, with the memory of its workers. The arguments are those of `mdot fuzz`."""

import json
import subprocess
import sys
import time
from contextlib import suppress

import psutil

_SAMPLE_SECONDS = 5


def main(arguments: list[str]) -> None:
    command = [sys.executable, "-m", "mdot_harness", "fuzz", *arguments, "--json"]
    started, peaks = time.monotonic(), dict[int, int]()
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                largest = max(p.memory_info().rss for p in (process, *process.children()))
                minute = int(time.monotonic() - started) // 60
                peaks[minute] = max(peaks.get(minute, 0), largest >> 20)
            time.sleep(_SAMPLE_SECONDS)
        report = json.load(process.stdout)
    for key in (
        "programs",
        "steps",
        "checks",
        "unknown",
        "discarded",
        "seconds",
        "counterexamples",
        "concerns",
    ):
        print(f"{key}: {report[key]}")
    print("MB of the largest process, by minute:", *peaks.values())


if __name__ == "__main__":
    main(sys.argv[1:])
