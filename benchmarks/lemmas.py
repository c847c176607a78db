"""The time to refute each false lemma in tests/lemmas, and what becomes of each true one.

    python -m benchmarks.lemmas [--seeds 10] [--seconds 30] [--true-seconds 10] [NAME ...]

Each run is a new process, as `mdot fuzz FILE --property LEMMA`. `given` is the size of the
instance in the file's header, and `found` that of the largest one shown.
"""

import argparse
import json
import re
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.common import HERE, describe_machine
from mdot import Calculus, InputError, load_calculus
from mdot.syntax.sorts import DEFINITION, TERM, TYPE
from mdot.text.names import size
from mdot.text.programs import read_tree
from mdot.text.source import Source

LEMMAS = HERE.parent / "tests" / "lemmas"


def run(path: Path, lemma: str, seed: int, seconds: float) -> tuple[int, dict[str, Any]]:
    command = [sys.executable, "-m", "mdot_harness", "fuzz", str(path), "--property", lemma]
    command += ["--seed", str(seed), "--seconds", str(seconds), "--json"]
    with TemporaryDirectory() as folder:
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    return done.returncode, json.loads(done.stdout)


def given_size(path: Path, calculus: Calculus) -> int:
    """Of the trees in a line such as `# Witness: Γ = x: ⊤, y: ⊥; T = x.A`."""
    (line,) = re.findall(r"(?m)^# Witness: (.*)$", path.read_text("utf-8"))
    total = 0
    for assignment in line.split("; "):
        name, _, value = assignment.partition(" = ")
        for text in re.split(r"(?:^|, )[@\w]+: ", value)[1:] if name in "ΓΔ" else [value]:
            for sort in (TYPE, TERM, DEFINITION):
                with suppress(InputError):
                    total += size(read_tree(Source.of(text, name), sort, calculus.grammar, False))
                    break
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--true-seconds", type=float, default=10)
    options = parser.parse_args()
    describe_machine()
    for path in sorted(LEMMAS.glob("*/*.rules")):
        if options.names and path.stem not in options.names:
            continue
        (lemma,) = (calculus := load_calculus(path)).lemmas
        if path.parent.name == "true":
            status, data = run(path, lemma, 1, options.true_seconds)
            (result,) = data["lemmas"]
            counts = f"{result['instances']:,} instances, {result['unknown']:,} unknown"
            print(f"true   {path.stem:40} exit {status}, {result['result']}: {counts}", flush=True)
            continue
        runs = [run(path, lemma, seed, options.seconds)[1] for seed in range(options.seeds)]
        results = Counter(data["lemmas"][0]["result"] for data in runs)
        line = ", ".join(f"{result} {count}/{options.seeds}" for result, count in results.items())
        if found := [each for data in runs for each in data["counterexamples"]]:
            times = [each["seconds_to_find"] for each in found]
            line += f"; median {median(times):.1f} s, worst {max(times):.1f} s"
            line += f"; given {given_size(path, calculus)}, found {max(f['nodes'] for f in found)}"
        print(f"false  {path.stem:40} {line}", flush=True)


if __name__ == "__main__":
    main()
