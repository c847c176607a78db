"""Derivations as text: in full, to be read back, and in brief, to be read."""

import re
from collections.abc import Iterator, Mapping

from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import Grammar
from mdot.syntax.limits import deep
from mdot.syntax.rules import Instance, Rule, instantiate
from mdot.syntax.sorts import DEFINITION, FIELD, VARIABLE, Sort
from mdot.syntax.trees import Node, atom, make
from mdot.text.printer import show_binding, with_turnstile
from mdot.text.programs import read_tree
from mdot.text.source import InputError, Source

_MAX_INDENT = 40
_ELLIPSIS = atom(FIELD.atom, "…")


def brief(tree: Node, depth: int = 3) -> Node:
    """For showing only: the tree with code that lies deeper than this left out."""
    if not tree.binds and tree.sort is not DEFINITION:
        return tree
    if depth == 0:
        return _ELLIPSIS
    depths = [depth - 1] * len(tree.args)
    if tree.former.is_let:
        depths[-1] = 0
    return make(tree.former, *map(brief, tree.args, depths))


def judgment(derivation: Derivation, under: str = "") -> str:
    relation = derivation.rule.relation
    claim = relation.spelling.format(*map(brief, derivation.operands))
    return under + with_turnstile(claim) if relation.has_context else claim


def labelled_premises(derivation: Derivation) -> list[tuple[str, Derivation]]:
    """Each with what it does to the context."""
    instance, found = derivation.instance, []
    for formula, premise in zip(derivation.rule.judgments, derivation.premises, strict=True):
        changes = [f"upto {instance[formula.prefix]}"] if formula.prefix else []
        for x, type_ in formula.extension:
            changes += [show_binding(instance[x], instantiate(type_, instance), x.sort is VARIABLE)]
        found.append((f"{', '.join(changes)} " if changes else "", premise))
    return found


def _outline(root: Derivation, flat_lets: bool) -> Iterator[tuple[str, str, Derivation]]:
    pending = [(0, "", root)]
    while pending:
        depth, under, derivation = pending.pop()
        yield "  " * min(depth, _MAX_INDENT), under, derivation
        for added, premise in reversed(labelled_premises(derivation)):
            follows_on = flat_lets and added and derivation.left.former.is_let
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


def _has_commas(grammar: Grammar) -> bool:
    return any("," in former.notation or former.is_set for former in grammar.productions)


def _assigns_all(rule: Rule, text: str, grammar: Grammar) -> bool:
    written, metas = set(re.findall(r"(?:^|, )(\S+) = ", text)), {m.text for m in rule.metas}
    return written >= metas if _has_commas(grammar) else written == metas


def _instance(
    rule: Rule, text: str, grammar: Grammar, where: str, known: dict[tuple[str, Sort], Node]
) -> Instance | None:
    """A former may have `, x = ` in its own notation, so pieces are joined until they read."""
    metas = {meta.text: meta for meta in rule.metas}
    names = "|".join(map(re.escape, metas))
    pieces = re.split(rf", (?=(?:{names}) = )", text)[::-1] if text else []
    instance: Instance = {}
    while pieces:
        name, _, written = pieces.pop().partition(" = ")
        if name not in metas or metas[name] in instance:
            return None
        while metas[name] not in instance:
            try:
                if (written, sort := metas[name].sort) not in known:
                    source = Source.of(written, where)
                    known[written, sort] = read_tree(source, sort, grammar, closed=False)
                instance[metas[name]] = known[written, sort]
            except InputError:
                if not pieces or not _has_commas(grammar):
                    raise
                written += f", {pieces.pop()}"
    return instance if len(instance) == len(metas) else None


@deep
def read_derivations(text: str, grammar: Grammar, rules: Mapping[str, Rule]) -> list[Derivation]:
    """Reads any number that `write_derivation` wrote. The kernel has yet to check them."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    pending = lines[::-1]
    known: dict[tuple[str, Sort], Node] = {}  # One large tree may stand in many lines.

    def read() -> Derivation:
        if not pending:
            raise InputError("the derivation ends too soon")
        number, line = pending.pop()
        name, _, assignments = line.partition("  ")
        rule, where = rules.get(name), f"line {number} of the derivation"
        if (
            not rule
            or not _assigns_all(rule, assignments, grammar)
            or (found := _instance(rule, assignments, grammar, where, known)) is None
        ):
            raise InputError(f"{where} is not an instance of a rule {name}")
        return Derivation(rule, found, tuple([read() for _ in rule.judgments]))

    derivations = []
    while pending:
        derivations.append(read())
    return derivations
