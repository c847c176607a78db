"""The example programs that ship, and whether a changed calculus still types them."""

import re
from pathlib import Path

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import SHIPPED
from mdot.calculi.renaming import generalises
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import TypedState, names_in
from mdot.solving.tabling import Miss
from mdot.syntax.grammar import STEPS
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import TYPE
from mdot.text.programs import read_program, read_tree
from mdot.text.source import InputError, Source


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


def lost_examples(calculus: Calculus) -> list[str]:
    """Those that its parent types, and for which it has no derivation that the search can find."""
    parent = calculus.parent or calculus.original
    typing = (rule for rule in parent.rules.values() if rule.relation is not STEPS)
    if all(_is_kept(rule, calculus) for rule in typing):
        return []
    return [
        path.stem
        for path in sorted(SHIPPED.rglob("*.mdot"), key=lambda path: path.stem)
        if _typed(calculus, path) in (Miss.EXHAUSTED, Miss.SUSPECTED, Miss.DOUBTFUL)
        and isinstance(_typed(parent, path), TypedState)
    ]
