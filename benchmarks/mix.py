"""What the generated programs are like."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from statistics import median
from typing import Annotated

import typer

from generators.cases import generate_case
from generators.choices import Choices
from mdot import Calculus, TypedState, load_calculus
from mdot.proofs.prover import Prover
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.limits import deep
from mdot.syntax.rules import instantiate
from mdot.syntax.sorts import TERM, VALUE
from mdot.syntax.trees import subtrees
from mdot.text.names import tidy
from properties import Moment, Outcome, Property
from properties.checking.examination import examine
from properties.checking.tally import Tally

SELECTION = "run code whose typing needs <:-Sel or Sel-<:"
LONG_PATH = "run code that selects a type on a path of two or more fields"
REPLACEMENT = "run code whose typing needs a singleton's replacement"
REFINEMENT = "take a match's first branch, whose typing needs the refinement"
OTHER_BRANCH = "take a match's other branch"
INSTANTIATION = "instantiate at a type other than the bound"

_SELECTING = ("<:-Sel", "Sel-<:")
_NEEDS = {SELECTION: _SELECTING, REPLACEMENT: ("Sngl-pq-<:", "Sngl-qp-<:")}
"""These count only if the search cannot type the program without those rules."""


def _about_operands(redex: Derivation) -> list[Derivation]:
    """What the typing of a redex rests on, apart from code that has yet to run."""
    is_bound = redex.left.former.is_let
    operands = [p for p in redex.premises[: 1 if is_bound else None] if p.left.sort is not TERM]
    return list(subderivations(*(p for p in operands if p.left.sort is not VALUE)))


def _needs_refinement(moment: Moment, match: Derivation) -> bool:
    """Whether the branch has no type once its variable is no more than the scrutinee."""
    assert moment.typed
    dot = moment.prover.roles.dot
    pairs = zip(match.rule.judgments, match.premises, strict=True)
    premise, branch = next(pair for pair in pairs if pair[0].extension)
    ((x, refined),) = premise.extension
    alias = dot.conjuncts(instantiate(refined, match.instance))[0]
    inside = moment.typed.context.extend(match.instance[x], alias)
    return isinstance(moment.prover.check(inside, branch.left, branch.right), Miss)


def _at_redexes(moment: Moment, written: set[object]) -> Iterator[str]:
    stack, dot = moment.state.stack, moment.prover.roles.dot
    for redex, step in zip(moment.redexes, moment.successors, strict=False):
        term, rule, used = redex.left, step.chain()[-1].rule.name, _about_operands(redex)
        for feature, names in _NEEDS.items():
            yield from [feature] * any(part.rule.name in names for part in used)
        paths = (part.premises[0].left for part in used if part.rule.name in _SELECTING)
        yield from [LONG_PATH] * any(path.args and path.args[0].args for path in paths)
        if term.former is dot.assign:
            written.add(stack[term.args[0]])
        elif term.former is dot.deref and stack[term.args[0]] in written:
            yield "write a cell and then read it"
        elif (
            term.former is dot.apply
            and (function := redex.premises[0].right).former is dot.function
        ):
            x, _, result = function.args
            yield from ["call a dependent function"] * (x in result.free)
        elif rule == "Instantiate":
            function, argument = term.args
            yield from [INSTANTIATION] * (stack[function].args[1] is not argument)
        elif rule == "Case-Then" and _needs_refinement(moment, redex):
            yield REFINEMENT
        elif rule.startswith(("Case-Other", "Case-Function")):
            yield OTHER_BRANCH


@cache
def _without(calculus: Calculus, names: tuple[str, ...]) -> Calculus:
    return calculus.with_rules({n: rule for n, rule in calculus.rules.items() if n not in names})


def _features(calculus: Calculus, case: TypedState, tally: Tally) -> set[str]:
    found, written = set[str](), set[object]()

    def watch(moment: Moment) -> list[Outcome]:
        found.update(_at_redexes(moment, written))
        return []

    tally.add(examine(calculus, case, [Property("watch", watch)]).tally)
    for feature in found & _NEEDS.keys():
        prover = Prover(_without(calculus, _NEEDS[feature]), case.names)
        if not isinstance(prover.derive(case.tree()), Miss):
            found.remove(feature)
    if _has_bad_bounds(calculus, case):
        found.add("have bad bounds under a lambda")
    return found


def _has_bad_bounds(calculus: Calculus, case: TypedState) -> bool:
    """Counts only parameters with closed types, which can be judged without their context."""
    search = Prover(calculus, case.names).search
    dot = search.rule_index.dot
    parameters = [part.args[:2] for part in subtrees(case.term) if part.former is dot.lambda_]
    contexts = [case.context.extend(x, type_) for x, type_ in parameters if not type_.free]
    return search.attempt(lambda: any(map(search.bounds.bridges, contexts)), 10_000) is True


@deep
def measure(calculus: Calculus, programs: int, seed: int) -> dict[str, float]:
    """Of programs as `mdot fuzz` makes them."""
    tally, features, seen = Tally(), Counter[str](), set()
    for number in range(programs):
        if case := generate_case(calculus, Choices.seeded(f"{seed}/{number}")):
            seen.add(sha256(str(tidy(case.tree())).encode()).digest())
            features.update(_features(calculus, case, tally))
    return {
        "distinct": len(seen) / tally.programs,
        "median steps of a run that ends": median(map(int, tally.run_lengths.elements())),
        "median nodes": median(map(int, tally.sizes.elements())),
        **{name: count / tally.programs for name, count in sorted(features.items())},
        "begin in a state": tally.states / tally.programs,
        "share of the least used rule": min(tally.rule_uses[name] for name in calculus.rules)
        / tally.programs,
    }


def main(
    calculi: Annotated[list[str] | None, typer.Argument()] = None,
    programs: int = 1_000,
    seed: int = 1,
) -> None:
    for name in calculi or ["mdot", "pdot", "cdot", "fsub"]:
        print(name)
        for feature, value in measure(load_calculus(name), programs, seed).items():
            print(f"  {feature}: {value:.4g}", flush=True)


if __name__ == "__main__":
    typer.run(main)
