"""The example programs that ship, and whether a changed calculus still types them."""

import re
from functools import cache
from pathlib import Path

from mdot.calculus import Calculus, mdot
from mdot.prover import derive
from mdot.search import Miss
from mdot.syntax import Node, Sort
from mdot.text.programs import read_program, read_tree
from mdot.text.source import Source


@cache
def examples() -> dict[str, tuple[Node, Node]]:
    """Each with the type that its header gives it."""
    found = {}
    for path in sorted((Path(__file__).parent / "examples").glob("*.mdot")):
        source = Source.read(path)
        header = re.findall(r"(?m)^# type:(.*)$", source.text)[0]
        type_ = read_tree(Source.of(header, source.name), Sort.TYPE, (), closed=True)
        found[path.stem] = read_program(source).tree, type_
    return found


def lost_examples(calculus: Calculus) -> list[str]:
    """Those that its parent types, and for which it has no derivation that the search can find."""
    parent = calculus.parent or mdot()
    if all(calculus.rules.get(name) is rule for name, rule in parent.rules.items()):
        return []
    return [
        name
        for name, example in examples().items()
        if derive(calculus, *example)[0] in (Miss.EXHAUSTED, Miss.DOUBTFUL)
        and not isinstance(derive(parent, *example)[0], Miss)
    ]
