"""Whether a calculus is still good for something: its own examples, and the programs that ship."""

import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import indent

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import SHIPPED, is_published
from mdot.calculi.renaming import generalises
from mdot.calculi.written import Example, Expectation
from mdot.machine.running import DEFAULT_STEPS, Ending, evaluate
from mdot.machine.semantics import stack_of
from mdot.proofs.diagnosis import diagnose, hint_advice
from mdot.proofs.prover import FUEL, Prover, derive
from mdot.proofs.typed import Parts, TypedState, names_in
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import subderivations
from mdot.syntax.grammar import STEPS
from mdot.syntax.limits import deep
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import TYPE
from mdot.text.printer import counted
from mdot.text.programs import read_program, read_tree
from mdot.text.proofs import brief, show_derivation
from mdot.text.source import InputError, Source


@frozen
class Checked:
    """What became of one example."""

    name: str
    problem: str | None
    """Why it fails, with its file and line, ready to show. None if it holds."""
    rules: frozenset[str]
    """Those that its derivation and its run use."""


@deep
def check_example(calculus: Calculus, example: Example) -> Checked:
    problems, rules = [], set[str]()
    for expected in example.expectations:
        check = _run if expected.kind == "answer" else _type
        if why := check(calculus, example, expected, rules):
            headline = f"example {example.name} fails: {why[0]}"
            problems += [expected.span.source.remark(expected.span.start, "error", headline)]
            problems += why[1:]
    return Checked(example.name, "\n".join(problems) or None, frozenset(rules))


def _type(calculus: Calculus, example: Example, expected: Expectation, used: set[str]) -> list[str]:
    """What is wrong, and then the details. `not typed` fails only if a derivation is found."""
    program = example.program
    state = Parts.of(program.tree).state
    rules = calculus if state.stack or state.store else calculus.static
    found, prover = derive(rules, program.tree, expected.type)
    if not isinstance(found, Miss):
        used.update(part.rule.name for part in subderivations(*found.derivations))
        if expected.kind == "typed":
            return []
        return [f"it has the type {found.type}", indent(show_derivation(found.derivation), "  ")]
    if expected.kind == "not typed":
        return []
    at = f" at {expected.type}" if expected.type else ""
    if found is Miss.EXHAUSTED:
        why = f"it has no derivation{at}, and a hint would not help"
    else:
        why = f"no derivation{at} was found: {found.value}{hint_advice(calculus.grammar)}"
    diagnosis = diagnose(prover, program)
    return [why, program.source.remark(diagnosis.offset, "note", str(diagnosis))]


def _run(calculus: Calculus, example: Example, _: Expectation, used: set[str]) -> list[str]:
    state = Parts.of(example.program.tree).state

    run = evaluate(stack_of(calculus), state, DEFAULT_STEPS, trace=True)
    used.update(rule.name for rule, _ in run.trace if rule)
    if run.ending is Ending.STUCK:
        return [f"it gets stuck at step {run.steps:,}, in {brief(run.state.term)}"]
    if run.ending is Ending.ANSWER:
        return []
    return [f"it has no answer after {counted(run.steps, 'step')}"]


def _typed(calculus: Calculus, path: Path) -> TypedState | Miss | None:
    """At the type that its header gives it. None if it is not in the calculus's syntax."""
    source, grammar = Source.read(path), calculus.grammar
    header = re.findall(r"(?m)^# type:(.*)$", source.text)[0]
    try:
        type_ = read_tree(Source.of(header, source.name), TYPE, grammar, closed=True)
        tree = read_program(source, grammar).tree
    except InputError:
        return None
    # μDOT types each with a fraction of this fuel, and one that runs out is not called lost.
    return Prover(calculus, names_in(tree), FUEL).derive(tree, type_)


def _is_kept(rule: Rule, calculus: Calculus) -> bool:
    now = calculus.rules.get(rule.name)
    return now is not None and (now is rule or generalises(now, rule))


def extended(calculus: Calculus) -> Iterator[Calculus]:
    """Nearest first, up to μDOT or a published calculus, whose departures are meant."""
    while calculus.mdot:
        yield (calculus := calculus.parent or calculus.mdot)
        if is_published(calculus):
            return


def _is_kept_whole(earlier: Calculus, calculus: Calculus) -> bool:
    return all(_is_kept(r, calculus) for r in earlier.rules.values() if r.relation is not STEPS)


def lost_examples(calculus: Calculus) -> list[str]:
    """The shipped programs that a calculus which it extends types, and it no longer does."""
    stronger = [earlier for earlier in extended(calculus) if not _is_kept_whole(earlier, calculus)]
    return [
        path.stem
        for path in sorted(SHIPPED.rglob("*.mdot") if stronger else (), key=lambda path: path.stem)
        if _typed(calculus, path) in (Miss.EXHAUSTED, Miss.SUSPECTED, Miss.DOUBTFUL)
        and any(isinstance(_typed(earlier, path), TypedState) for earlier in stronger)
    ]
