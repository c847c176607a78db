"""The example programs that ship, and whether a changed calculus still types them."""

import re
from pathlib import Path

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import SHIPPED
from mdot.kernel.sorts import TYPE
from mdot.machine.tabling import Miss
from mdot.proofs.prover import derive
from mdot.proofs.typed import TypedState
from mdot.text.programs import read_program, read_tree
from mdot.text.source import InputError, Source


def _typed(calculus: Calculus, path: Path) -> TypedState | Miss | None:
    """At the type that its header gives it. None if it is not in the calculus's syntax."""
    source, grammar = Source.read(path), calculus.grammar
    header = re.findall(r"(?m)^# type:(.*)$", source.text)[0]
    try:
        type_ = read_tree(Source.of(header, source.name), TYPE, grammar, closed=True)
        return derive(calculus, read_program(source, grammar).tree, type_)[0]
    except InputError:
        return None


def lost_examples(calculus: Calculus) -> list[str]:
    """Those that its parent types, and for which it has no derivation that the search can find."""
    parent = calculus.parent or calculus.original
    if all(calculus.rules.get(name) is rule for name, rule in parent.rules.items()):
        return []
    return [
        path.stem
        for path in sorted(SHIPPED.rglob("*.mdot"), key=lambda path: path.stem)
        if _typed(calculus, path) in (Miss.EXHAUSTED, Miss.DOUBTFUL)
        and isinstance(_typed(parent, path), TypedState)
    ]
