"""How often the first rule that is blamed is the changed one.

    python -m benchmarks.blame [FOLDER ...]

It takes each shipped calculus, and each under the folders, that changes one rule and ends in a
stuck program. Each is tried as it is written, and as a flat file that extends nothing.
"""

import argparse
from collections import Counter
from pathlib import Path

from mdot import Calculus, InputError, load_calculus, parse
from mdot.calculi.judgments import BARE
from mdot.calculi.loading import read_calculus, shipped_calculi
from mdot_harness import fuzz
from mdot_harness.findings.blame import blame
from mdot_harness.findings.counterexample import confirm
from mdot_harness.findings.lineage import ancestors
from mdot_harness.garbage import rare_garbage_collection
from properties.catalog import select


def flat(calculus: Calculus) -> Calculus:
    heading = calculus.declarations_from(Calculus("", BARE, {}))
    heading += [f"skip {name}" for name in calculus.skipped]
    rules = [each.text for each in calculus.written.values()]
    return read_calculus("\n\n".join([*heading, *rules]), "flat")


def stuck_program(calculus: Calculus, path: Path, seed: int, programs: int) -> str | None:
    """The one that a short campaign finds, or else the witness beside the file."""
    campaign, witness = fuzz(calculus, seed=seed, programs=programs), path.with_suffix(".mdot")
    if campaign.verdict == "unsound":
        return campaign.findings[0].counterexample.program
    return witness.read_text("utf-8") if witness.exists() else None


def first_blamed(calculus: Calculus, program: str) -> str | None:
    """None if the program is not typed, or does not get stuck."""
    found = confirm(calculus, parse(program, calculus), select(None), "benchmark")
    if not (found and found.violation.gets_stuck):
        return None
    needed = blame(found).needed
    return needed[0].rule if needed else "no rule"


def one_rule_changes(paths: list[Path]) -> dict[Path, tuple[Calculus, str]]:
    found = {}
    for path in paths:
        try:
            calculus = load_calculus(path)
        except InputError:
            continue
        if calculus.parent and "Expect: no counterexample" not in path.read_text("utf-8"):
            changes = calculus.edits(calculus.parent)
            if len(names := changes.new + changes.removed) == 1:
                found.setdefault(calculus.text, (path, (calculus, names[0])))
    return dict(found.values())


@rare_garbage_collection()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--programs", type=int, default=16)
    options = parser.parse_args()
    given = (path for folder in options.folders for path in sorted(folder.rglob("*.rules")))
    shipped = {load_calculus(name).text for name in shipped_calculi()}
    stuck, right = Counter[str](), Counter[str]()
    for path, (calculus, rule) in one_rule_changes([*shipped_calculi().values(), *given]).items():
        ships = next(ancestors(calculus)).text in shipped
        forms = {
            "as written": calculus,
            f"flat, parent {'ships' if ships else 'unknown'}": flat(calculus),
        }
        row, program = [], stuck_program(calculus, path, options.seed, options.programs)
        for form, each in forms.items():
            if named := program and first_blamed(each, program):
                stuck[form] += 1
                right[form] += named == rule
            row.append(f"{named or '(not stuck)':24}")
        print(f"{path.stem:44} {rule:20}", *row, flush=True)
    for form, count in stuck.items():
        print(f"{form}: {right[form]} of {count} ({right[form] / count:.0%})")


if __name__ == "__main__":
    main()
