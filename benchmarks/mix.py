"""What the generated programs are like."""

from collections import Counter
from hashlib import sha256
from statistics import median

import typer
from attrs import evolve

from generators.choices import Choices
from generators.states import generate_case
from mdot import Calculus, TypedState, load_calculus, syntax
from mdot.kernel.derivation import subderivations
from mdot.machine.tabling import Miss
from mdot.proofs.prover import Prover
from mdot.text.names import tidy
from properties import Moment, Outcome, Property
from properties.examination import examine
from properties.tally import Tally

_SELECTION_RULES = ("<:-Sel", "Sel-<:")


def _features(
    calculus: Calculus, without_selection: Calculus, case: TypedState, tally: Tally
) -> set[str]:
    found, written = set(), set()

    def watch(moment: Moment) -> list[Outcome]:
        for redex in moment.redexes:
            term = redex.left
            operands = [
                p
                for p in redex.premises
                if p.left.former is syntax.VARIABLE and p.left in term.args[:2]
            ]
            if any(part.rule.name in _SELECTION_RULES for part in subderivations(*operands)):
                found.add("selection")
            if term.former is syntax.ASSIGN:
                written.add(moment.state.stack[term.args[0]])
            if term.former is syntax.DEREF and moment.state.stack[term.args[0]] in written:
                found.add("write a cell and then read it")
            if term.former is syntax.APPLY and _is_dependent(redex.premises[0].right):
                found.add("call a dependent function")
        return []

    tally.add(examine(calculus, case, [Property("watch", watch)]).tally)
    if "selection" in found:
        found.remove("selection")
        if isinstance(Prover(without_selection, case.names).derive(case.tree()), Miss):
            found.add("run code whose typing needs <:-Sel or Sel-<:")
    if _has_bad_bounds(calculus, case):
        found.add("have bad bounds under a lambda")
    return found


def _is_dependent(function_type: syntax.Node) -> bool:
    return bool(function_type.args[0].free & function_type.args[2].free)


def _has_bad_bounds(calculus: Calculus, case: TypedState) -> bool:
    """Counts only parameters with closed types, which can be judged without their context."""
    search = Prover(calculus, case.names).search
    parameters = [
        part.args[:2] for part in syntax.subtrees(case.term) if part.former is syntax.LAMBDA
    ]
    contexts = [case.context.extend(x, type_) for x, type_ in parameters if not type_.free]
    return search.attempt(lambda: any(map(search.has_bad_bounds, contexts)), 10_000) is True


def measure(calculus: Calculus, programs: int, seed: int) -> dict[str, float]:
    """Of the same programs as `mdot fuzz` with this seed."""
    rules = {name: rule for name, rule in calculus.rules.items() if name not in _SELECTION_RULES}
    without_selection = evolve(calculus, rules=rules)
    tally, features, seen = Tally(), Counter[str](), set()
    for number in range(programs):
        if case := generate_case(calculus, Choices.seeded(f"{seed}/{number}")):
            seen.add(sha256(str(tidy(case.tree())).encode()).digest())
            features.update(_features(calculus, without_selection, case, tally))
    return {
        "distinct": len(seen) / tally.programs,
        "median steps of a run that ends": median(map(int, tally.run_lengths.elements())),
        "median nodes": median(map(int, tally.sizes.elements())),
        **{name: count / tally.programs for name, count in sorted(features.items())},
        "begin in a state": tally.states / tally.programs,
        "share of the least used rule": min(tally.rule_uses[name] for name in calculus.rules)
        / tally.programs,
    }


def main(programs: int = 100_000, seed: int = 1) -> None:
    for name, value in measure(load_calculus(), programs, seed).items():
        print(f"{name}: {value:.4g}")


if __name__ == "__main__":
    typer.run(main)
