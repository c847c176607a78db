"""A derivation as proof trees, cut into named parts that each fit the page."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from textwrap import indent

from attrs import define

from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Formula, Instance, instantiate
from mdot.syntax.sorts import LOCATION, VARIABLE
from mdot.text.printer import show_binding, with_turnstile
from mdot.text.proofs import brief
from mdot_harness.export.latex.document import mathpar
from mdot_harness.export.latex.rules import name_in_file
from mdot_harness.export.latex.symbols import formula, lines_of, math

_WIDTH, _HEIGHT = 104, 7
"""Of one tree, in characters and in lines."""
_CLAIM = 84
_GAP = _NAMED = 4
"""Between premises; and the room that the name of a part takes."""


@define(eq=False)
class _Tree:
    name: str
    claim: str
    premises: list[_Tree]
    name_width: int
    claim_width: int
    claim_height: int
    is_cut: bool = False
    """Whether it is set apart, and only named where it is used."""

    @property
    def width(self) -> int:
        above = sum((_NAMED if p.is_cut else p.width) + _GAP for p in self.premises) - _GAP
        return max(above, self.claim_width) + self.name_width

    @property
    def height(self) -> int:
        above = [1 if premise.is_cut else premise.height for premise in self.premises]
        return self.claim_height + max(above, default=0)

    def cut_to_fit(self) -> None:
        while (self.width > _WIDTH or self.height > _HEIGHT) and (
            whole := [premise for premise in self.premises if not premise.is_cut]
        ):
            is_wide = self.width > _WIDTH
            max(
                whole, key=lambda premise: premise.width if is_wide else premise.height
            ).is_cut = True


class Typesetter:
    """For the derivations of one program or state. It numbers the contexts, and the parts."""

    def __init__(
        self, calculus: Calculus, changed: Container[str], culprit: Derivation | None
    ) -> None:
        self._calculus, self._changed, self._culprit = calculus, changed, culprit
        self._contexts: dict[str, str] = {}
        """The name for each, by its definition."""
        self._trees: dict[tuple[object, ...], _Tree] = {}
        """Equal ones are one, so that a part which is used twice is shown once."""

    def typeset(self, case: TypedState) -> str:
        context, roots = "", []
        for x, type_ in case.context.as_dict().items():
            if typing := case.values.find(x):
                roots.append(self._tree(typing, context))
            context = self._named(context, show_binding(x, type_, x.sort in (VARIABLE, LOCATION)))
        roots += [self._tree(d, context) for d in (*case.cells.values(), case.derivation)]
        return self._typeset(roots)

    def typeset_each(self, derivations: Iterable[tuple[Context, Derivation]]) -> str:
        """Each in a context of its own."""
        roots = []
        for bindings, derivation in derivations:
            context = ""
            for x, type_ in bindings.as_dict().items():
                context = self._named(
                    context, show_binding(x, type_, x.sort in (VARIABLE, LOCATION))
                )
            roots.append(self._tree(derivation, context))
        return self._typeset(roots)

    def _typeset(self, roots: list[_Tree]) -> str:
        parts = list(dict.fromkeys(part for root in roots for part in _parts(root)))
        names = {part: f"\\mathcal{{D}}_{{{at}}}" for at, part in enumerate(parts)}
        contexts = mathpar(f"{name} = {definition}" for definition, name in self._contexts.items())
        labelled = (f"{names[part]}\\colon\\ " * (len(parts) > 1) for part in parts)
        trees = mathpar(label + _latex(p, names) for label, p in zip(labelled, parts, strict=True))
        return f"{contexts}\n{{\\small\n{trees}}}"

    def _named(self, context: str, binding: str, joint: str = ", ") -> str:
        definition = (context and context + joint) + formula(binding, _CLAIM)
        return self._contexts.setdefault(definition, f"\\Gamma_{{{len(self._contexts) + 1}}}")

    def _context_for(self, premise: Formula, instance: Instance, context: str) -> str:
        if premise.prefix:
            context = self._named(context, f"upto {instance[premise.prefix]}", "\\ ")
        for x, type_ in premise.extension:
            binding = show_binding(instance[x], instantiate(type_, instance), x.sort is VARIABLE)
            context = self._named(context, binding)
        return context

    def _premises(self, part: Derivation, context: str) -> list[_Tree]:
        """By rules that the file has. A call is left out, and `for all` gives each of its cases."""
        trees = []
        for line, premise in zip(part.rule.judgments, part.premises, strict=True):
            inside = self._context_for(line, part.instance, context)
            origin = self._calculus.origin(premise.rule)
            if origin and origin.name == premise.rule.name:
                trees.append(self._tree(premise, inside))
            elif line.relation.has_context:
                trees += self._premises(premise, inside)
        return trees

    def _tree(self, part: Derivation, context: str) -> _Tree:
        rule, premises = part.rule, self._premises(part, context)
        text = rule.relation.spelling.format(*map(brief, part.operands))
        claim = formula(text, _CLAIM)
        if rule.relation.has_context:
            turnstile, _, text = with_turnstile(text).partition(" ")
            claim = f"{context} {math(turnstile)} {formula(text, _CLAIM)}"
        lines = lines_of(text, _CLAIM)
        tree = _Tree(
            name_in_file(self._calculus, rule.name, self._changed),
            f"\\culprit{{{claim}}}" if part is self._culprit else claim.strip(),
            premises,
            name_width=len(rule.name) * 5 // 4 + 1,
            claim_width=max(map(len, lines)) + 5 * rule.relation.has_context,
            claim_height=len(lines),
        )
        tree.cut_to_fit()
        return self._trees.setdefault((tree.name, tree.claim, *premises), tree)


def _parts(root: _Tree) -> Iterator[_Tree]:
    """The root, and each part after the one that names it."""
    pending = [root]
    while pending:
        tree = pending.pop()
        if tree is root or tree.is_cut:
            yield tree
        pending += reversed(tree.premises)


def _latex(tree: _Tree, names: dict[_Tree, str]) -> str:
    premises = [names[p] if p.is_cut else _latex(p, names) for p in tree.premises]
    above = "{" + (" \\\\\n".join(premises) or " ") + "}"
    return f"\\inferrule*[right={tree.name}]\n" + indent(f"{above}\n{{{tree.claim}}}", "  ")
