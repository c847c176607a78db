"""The time to refute each false lemma in a folder, and what becomes of each true one.

    python -m benchmarks.lemmas [--folder tests/lemmas] [--seeds 10] [NAME ...]

Each run is a new process, which makes the attempts of `mdot fuzz FILE --property LEMMA --seed K`.
Times are its CPU seconds, start-up included. `given` is the size of the instance in the file's
header, and `found` that of the largest one shown. A true lemma is reported after each of
`--true-seconds`, in one run.
"""

import argparse
import re
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.common import HERE, describe_machine
from mdot import Calculus, InputError, load_calculus
from mdot.syntax.sorts import TERM, TYPE
from mdot.text.names import size
from mdot.text.programs import read_tree
from mdot.text.source import Source
from mdot_harness.garbage import rare_garbage_collection
from properties.lemmas.testing import LemmaTester
from properties.lemmas.verdicts import Standing


class Report(NamedTuple):
    standing: Standing
    instances: int
    seconds_to_refute: float | None
    nodes: int | None


@rare_garbage_collection()
def run(path: Path, seed: int, limits: list[float]) -> list[Report]:
    (lemma,) = (calculus := load_calculus(path)).lemmas.values()
    tester, refuted_at, reports = LemmaTester(calculus, lemma, seed), None, []
    result = tester.result
    for limit in limits:
        while time.process_time() < limit and not tester.is_done:
            tester.attempt()
            if refuted_at is None and result.standing is Standing.REFUTED:
                refuted_at = time.process_time()
        nodes = result.failure and result.failure.case.size
        reports.append(Report(result.standing, result.met, refuted_at, nodes))
    return reports


def given_size(path: Path, calculus: Calculus) -> int:
    """Of the trees in a line such as `# Witness: Γ = x: ⊤, y: ⊥; T = x.A`."""
    (line,) = re.findall(r"(?m)^# Witness: (.*)$", path.read_text("utf-8"))
    total = 0
    for assignment in line.split("; "):
        name, _, value = assignment.partition(" = ")
        for text in re.split(r"(?:^|, )[@\w]+: ", value)[1:] if name in "ΓΔ" else [value]:
            for sort in (TYPE, TERM, *calculus.grammar.sorts):
                with suppress(InputError):
                    total += size(read_tree(Source.of(text, name), sort, calculus.grammar, False))
                    break
    return total


def describe_false(reports: list[Report], limit: float, given: int) -> str:
    found = [each for each in reports if (each.seconds_to_refute or limit + 1) <= limit]
    others = Counter(each.standing for each in reports if each not in found)
    line = f"in time {len(found)}/{len(reports)}"
    line += "".join(f", else {standing} {count}" for standing, count in others.items())
    if times := [each.seconds_to_refute or 0 for each in found]:
        sizes = [each.nodes or 0 for each in found]
        line += f"; median {median(times):.1f} s, worst {max(times):.1f} s; given {given}, "
        line += f"found {max(sizes)}, small enough {sum(nodes <= 1.5 * given for nodes in sizes)}"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--folder", type=Path, default=HERE.parent / "tests" / "lemmas")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--true-seconds", type=float, nargs="+", default=[10, 30])
    options = parser.parse_args()
    describe_machine()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for path in sorted(options.folder.glob("*/*.rules")):
            if options.names and path.stem not in options.names:
                continue
            if path.parent.name == "true":
                reports = pool.submit(run, path, 1, options.true_seconds).result()
                line = "; ".join(
                    f"{each.standing}, {each.instances:,} instances" for each in reports
                )
            else:
                runs = (pool.submit(run, path, k, [options.seconds]) for k in range(options.seeds))
                reports = [each.result()[0] for each in runs]
                line = describe_false(
                    reports, options.seconds, given_size(path, load_calculus(path))
                )
            print(f"{path.parent.name:6} {path.stem:40} {line}", flush=True)


if __name__ == "__main__":
    main()
