"""Derivations as text: in full, to be read back, and in brief, to be read."""

from collections.abc import Iterator

from mdot.calculus import Calculus
from mdot.derivation import Derivation, conclude
from mdot.limits import deep
from mdot.rules import instantiate
from mdot.syntax import FIELD, LET, Node, Sort, atom, make
from mdot.text.programs import read_tree
from mdot.text.source import InputError, Source

_MAX_INDENT = 40
_ELLIPSIS = atom(FIELD, "…")


def brief(tree: Node, depth: int = 3) -> Node:
    """For showing only: the tree with code that lies deeper than this left out."""
    if not tree.bound and tree.former.sort is not Sort.DEFINITION:
        return tree
    if depth == 0:
        return _ELLIPSIS
    depths = [depth - 1] * len(tree.args)
    if tree.former is LET:
        depths[2] = 0
    return make(tree.former, *map(brief, tree.args, depths))


def judgment(derivation: Derivation, under: str = "") -> str:
    return f"{under}⊢ {brief(derivation.left)} {derivation.rule.conclusion.kind} {derivation.right}"


def labelled_premises(derivation: Derivation) -> list[tuple[str, Derivation]]:
    """Each with what it adds to the context."""
    instance = derivation.instance
    return [
        ("".join(f"{instance[x]}: {instantiate(t, instance)} " for x, t in formula.under), premise)
        for formula, premise in zip(derivation.rule.judgments, derivation.premises, strict=True)
    ]


def _outline(root: Derivation, flat_lets: bool) -> Iterator[tuple[str, str, Derivation]]:
    pending = [(0, "", root)]
    while pending:
        depth, under, derivation = pending.pop()
        yield "  " * min(depth, _MAX_INDENT), under, derivation
        for added, premise in reversed(labelled_premises(derivation)):
            follows_on = flat_lets and added and derivation.left.former is LET
            pending.append((depth + (not follows_on), added, premise))


def show_derivation(root: Derivation) -> str:
    """Premises are indented under their conclusion, but for the body of a let."""
    lines = (
        f"{indent}[{d.rule.name}] {judgment(d, under)}" for indent, under, d in _outline(root, True)
    )
    return "\n".join(lines)


def write_derivation(root: Derivation) -> str:
    """A line for each rule, before its premises: the name, two spaces, and the instance."""
    lines = []
    for indent, _, part in _outline(root, False):
        instance = ", ".join(f"{meta} = {part.instance[meta]}" for meta in part.rule.metas)
        lines.append(f"{indent}{part.rule.name}  {instance}".rstrip() + "\n")
    return "".join(lines)


@deep
def read_derivations(text: str, calculus: Calculus) -> list[Derivation]:
    """Reads any number that `write_derivation` wrote. The kernel has yet to check them."""
    pending = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()][
        ::-1
    ]

    def read() -> Derivation:
        if not pending:
            raise InputError("the derivation ends too soon")
        number, line = pending.pop()
        name, _, assignments = line.partition("  ")
        rule = calculus.rules.get(name)
        written = dict(part.partition(" = ")[::2] for part in assignments.split(", ") if part)
        if rule is None or set(written) != {meta.text for meta in rule.metas}:
            raise InputError(f"line {number} of the derivation is not an instance of a rule {name}")
        instance = {
            meta: read_tree(
                Source.of(written[meta.text], f"line {number} of the derivation"),
                meta.former.sort,
                calculus.formers,
                closed=False,
            )
            for meta in rule.metas
        }
        return conclude(rule, instance, tuple([read() for _ in rule.judgments]))

    derivations = []
    while pending:
        derivations.append(read())
    return derivations
