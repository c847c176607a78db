"""How often the first rule that is blamed is the changed one.

    python -m benchmarks.blame [FOLDER ...]

It takes each shipped calculus, and each under the folders, that changes one rule and ends in a
stuck program. Each is tried as it is written, and as a flat file that extends nothing.
"""

import argparse
from collections import Counter
from pathlib import Path

from mdot import Calculus, InputError, load_calculus
from mdot.calculi.judgments import BARE
from mdot.calculi.loading import read_calculus, shipped_calculi
from mdot_harness import fuzz
from mdot_harness.findings.lineage import ancestors, is_published


def flat(calculus: Calculus) -> Calculus:
    heading = calculus.declarations_from(Calculus("", BARE, {}))
    heading += [f"skip {name}" for name in calculus.skipped]
    rules = [each.text for each in calculus.written.values()]
    return read_calculus("\n\n".join([*heading, *rules]), "flat")


def first_blamed(calculus: Calculus, seed: int, programs: int) -> str | None:
    """None if no program got stuck."""
    campaign = fuzz(calculus, seed=seed, programs=programs)
    if campaign.verdict != "unsound":
        return None
    needed = campaign.findings[0].blame.needed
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--programs", type=int, default=50)
    options = parser.parse_args()
    given = (path for folder in options.folders for path in sorted(folder.rglob("*.rules")))
    stuck, right = Counter[str](), Counter[str]()
    for path, (calculus, rule) in one_rule_changes([*shipped_calculi().values(), *given]).items():
        parent = next(ancestors(calculus))
        ships = not parent.mdot or is_published(parent) or parent.name in shipped_calculi()
        forms = {
            "as written": calculus,
            f"flat, parent {'ships' if ships else 'unknown'}": flat(calculus),
        }
        row = []
        for form, each in forms.items():
            if named := first_blamed(each, options.seed, options.programs):
                stuck[form] += 1
                right[form] += named == rule
            row.append(f"{named or '(not stuck)':24}")
        print(f"{path.stem:44} {rule:20}", *row, flush=True)
    for form, count in stuck.items():
        print(f"{form}: {right[form]} of {count} ({right[form] / count:.0%})")


if __name__ == "__main__":
    main()
