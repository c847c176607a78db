"""Blocks as the lines and rules of a file, in one style of semantics."""

import re
from collections.abc import Iterator

from attrs import frozen

from benchmarks.calculi.blocks import SUBTYPING, Block, Reduction, Rule

_OPERAND = re.compile(r"\be\d\b")


@frozen
class Style:
    on_stack: bool
    has_context: bool
    """Whether an evaluation context stands for the congruence rules. A stack has only one."""
    is_bnf: bool


def declarations(blocks: list[Block], style: Style) -> Iterator[str]:
    lines = ["syntax t ::= x", "syntax t ::= v"]
    for block in blocks:
        lines += [*block.declarations, *(f"syntax t ::= {o}" for o in block.operations)]
    if style.has_context and (frames := [frame.format("E") for frame in _frames(blocks)]):
        lines.append("\n  | ".join(["context E ::= []", *frames]))
    for line in lines:
        yield _in_style(line.removeprefix("syntax ") if style.is_bnf else line, style.on_stack)


def rules(blocks: list[Block], style: Style) -> Iterator[Rule]:
    found: list[Rule] = []
    for block in blocks:
        found += [*block.rules, *(_reduction(r, style.on_stack) for r in block.reductions)]
        found += block.subtyping if SUBTYPING in blocks else ()
    frames = [] if style.on_stack else [*_frames(blocks)]
    for number, frame in enumerate(["E[{}]"] if style.has_context and frames else frames, 1):
        before, after = frame.format("s"), frame.format("s'")
        found.append(Rule(f"Inside-{number}", ("s ⟶ s'",), f"{before} ⟶ {after}"))
    for rule in found:
        premises = tuple(_in_style(premise, style.on_stack) for premise in rule.premises)
        yield Rule(rule.name, premises, _in_style(rule.conclusion, style.on_stack))


def in_paper_letters(text: str) -> str:
    """With e for a term, and τ, σ and ρ for types."""
    letters = {"t": "e", "T": "τ", "S": "σ", "U": "ρ"}
    text = re.sub(r"\b[tTSU](?=\d|\b(?!-))", lambda letter: letters[letter[0]], text)
    return f"sort term e\nsort type τ σ ρ\n{text}"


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


def _frames(blocks: list[Block]) -> Iterator[str]:
    """Each operation with `{}` for each operand in turn, and values to the left of that."""
    for former in (o.partition("  binding")[0] for block in blocks for o in block.operations):
        for operand in _OPERAND.finditer(former):
            before = _OPERAND.sub(lambda other: f"w{other[0][1]}", former[: operand.start()])
            yield f"{before}{{}}{former[operand.end() :]}"
