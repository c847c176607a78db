"""Blocks as the lines and rules of a file, in one style of semantics."""

import re
from collections.abc import Iterable, Iterator

from benchmarks.calculi.blocks import SUBTYPING, Block, Reduction, Rule

_OPERAND = re.compile(r"\be\d\b")


def declarations(blocks: Iterable[Block], on_stack: bool) -> Iterator[str]:
    yield from ("syntax t ::= x", "syntax t ::= v")
    for block in blocks:
        for line in (*block.declarations, *(f"syntax t ::= {o}" for o in block.operations)):
            yield _in_style(line, on_stack)


def rules(blocks: list[Block], on_stack: bool) -> Iterator[Rule]:
    found: list[Rule] = []
    for block in blocks:
        found += [*block.rules, *(_reduction(r, on_stack) for r in block.reductions)]
        found += block.subtyping if SUBTYPING in blocks else ()
    if not on_stack:
        frames = [frame for block in blocks for o in block.operations for frame in _frames(o)]
        for number, frame in enumerate(frames, 1):
            conclusion = f"{frame.format('s')} ⟶ {frame.format(_STEPPED)}"
            found.append(Rule(f"Inside-{number}", (f"s ⟶ {_STEPPED}",), conclusion))
    for rule in found:
        premises = tuple(_in_style(premise, on_stack) for premise in rule.premises)
        yield Rule(rule.name, premises, _in_style(rule.conclusion, on_stack))


_STEPPED = "s'"


def _in_style(line: str, on_stack: bool) -> str:
    letters = {"e": "x", "w": "y"} if on_stack else {"e": "u", "w": "v"}
    return re.sub(r"\b[ew](?=\d)", lambda letter: letters[letter[0]], line)


def _reduction(reduction: Reduction, on_stack: bool) -> Rule:
    """On a stack, what an operand has given is looked up. Otherwise it stands in the redex."""
    given = reduction.given

    def evaluated(operand: re.Match[str]) -> str:
        if operand[0] not in given:
            return f"w{operand[0][1]}"
        return operand[0] if on_stack else f"({given[operand[0]]})"

    lookups = [f"stack({operand}) = {value}" for operand, value in given.items() if on_stack]
    conclusion = _OPERAND.sub(evaluated, reduction.conclusion)
    return Rule(reduction.name, (*lookups, *reduction.premises), conclusion)


def _frames(operation: str) -> Iterator[str]:
    """The operation with `{}` for each operand in turn, and values to the left of that."""
    former = operation.partition("  binding")[0]
    for operand in _OPERAND.finditer(former):
        before = _OPERAND.sub(lambda other: f"w{other[0][1]}", former[: operand.start()])
        yield f"{before}{{}}{former[operand.end() :]}"
