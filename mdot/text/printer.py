"""Trees and rules as text that reads back."""

from collections.abc import Mapping
from enum import IntEnum
from itertools import count

from mdot import syntax
from mdot.limits import deep
from mdot.rules import Formula, Kind, Rule
from mdot.syntax import Former, Node, Sort
from mdot.text.lexer import to_ascii

_MAX_INDENT = 20


class _Level(IntEnum):
    """How tightly a form holds together."""

    OPEN = 0
    INFIX = 1
    AND = 2
    PREFIX = 3
    ATOM = 4


_Layout = tuple[_Level, tuple[str | tuple[int, _Level], ...]]
_OPEN, _INFIX, _AND, _PREFIX, _ATOM = _Level

# Each form's level, then its text, with (operand, the level that it needs) for the holes.
_LAYOUTS: dict[Former, _Layout] = {
    syntax.TOP: (_ATOM, ("⊤",)),
    syntax.BOTTOM: (_ATOM, ("⊥",)),
    syntax.FIELD_DECL: (_ATOM, ("{", (0, _OPEN), ": ", (1, _OPEN), "}")),
    syntax.TYPE_DECL: (_ATOM, ("{", (0, _OPEN), ": ", (1, _AND), "..", (2, _AND), "}")),
    syntax.SELECTION: (_ATOM, ((0, _ATOM), ".", (1, _OPEN))),
    syntax.AND: (_AND, ((0, _AND), " ∧ ", (1, _PREFIX))),
    syntax.MU: (_ATOM, ("μ(", (0, _OPEN), ": ", (1, _OPEN), ")")),
    syntax.ALL: (_OPEN, ("∀(", (0, _OPEN), ": ", (1, _OPEN), ") ", (2, _OPEN))),
    syntax.REF_TYPE: (_PREFIX, ("Ref ", (0, _ATOM))),
    syntax.LAMBDA: (_OPEN, ("λ(", (0, _OPEN), ": ", (1, _OPEN), ") ", (2, _OPEN))),
    syntax.NEW: (_OPEN, ("ν(", (0, _OPEN), ": ", (1, _OPEN), ") ", (2, _OPEN))),
    syntax.GET: (_ATOM, ((0, _ATOM), ".", (1, _OPEN))),
    syntax.APPLY: (_PREFIX, ((0, _ATOM), " ", (1, _ATOM))),
    syntax.REF: (_OPEN, ("ref ", (0, _ATOM), " ", (1, _ATOM))),
    syntax.DEREF: (_PREFIX, ("!", (0, _ATOM))),
    syntax.ASSIGN: (_OPEN, ((0, _ATOM), " := ", (1, _ATOM))),
    syntax.FIELD_DEF: (_ATOM, ("{", (0, _OPEN), " = ", (1, _OPEN), "}")),
    syntax.TYPE_DEF: (_ATOM, ("{", (0, _OPEN), " = ", (1, _OPEN), "}")),
    syntax.AND_DEF: (_AND, ((0, _AND), " ∧ ", (1, _PREFIX))),
    syntax.SUBSTITUTION: (_PREFIX, ("[", (0, _OPEN), " := ", (1, _OPEN), "]", (2, _ATOM))),
}
_ARROW: _Layout = (_OPEN, ((1, _INFIX), " → ", (2, _OPEN)))
_LINES = {syntax.LET: "let", syntax.ON_STACK: "stack", syntax.IN_STORE: "store"}


def _layout(node: Node) -> _Layout:
    former = node.former
    if former is syntax.ALL and not (
        node.args[0].former.meta or node.args[0].free & node.args[2].free
    ):
        return _ARROW
    if not former.notation:
        return _LAYOUTS[former]
    if former.notation[0] is None:
        return _INFIX, ((0, _AND), f" {former.notation[1]} ", (1, _AND))
    operands = count()
    spaced = [part for word in former.notation for part in (word or (next(operands), _ATOM), " ")]
    return (_PREFIX if node.args else _ATOM), tuple(spaced[:-1])


class _Printer:
    def __init__(self, inline: bool, spellings: Mapping[Node, str]) -> None:
        self.out: list[str] = []
        self._inline = inline
        self._spellings = dict(spellings)
        self._in_use = set(spellings.values())
        self._type_binders = 0

    def write(self, node: Node, needed: _Level, indent: int) -> None:
        if node.text:
            self.out.append(self._spellings.get(node, node.text))
            return
        level, parts = (_OPEN, ()) if node.former in _LINES else _layout(node)
        self.out.append("(" * (level < needed))
        if node.former in _LINES:
            self._lines(node, indent)
        elif node.former.scope and node.former.sort is Sort.TYPE and parts is not _ARROW[1]:
            self._binding_type(node, parts, indent)
        else:
            self._parts(node, parts, indent)
        self.out.append(")" * (level < needed))

    def _parts(self, node: Node, parts: tuple[str | tuple[int, _Level], ...], indent: int) -> None:
        for part in parts:
            if isinstance(part, str):
                self.out.append(part)
            else:
                self._nested(node.args[part[0]], part[1], indent)

    def _nested(self, node: Node, needed: _Level, indent: int) -> None:
        if node.former is syntax.LET and not self._inline:
            indent += 1
            self.out[-1] = self.out[-1].rstrip()
            self._break(indent)
        self.write(node, needed, indent)

    def _binding_type(
        self, node: Node, parts: tuple[str | tuple[int, _Level], ...], indent: int
    ) -> None:
        x = node.args[0]
        if x.former.meta:
            self._parts(node, parts, indent)
            return
        spellings = (f"z{n or ''}" for n in count(self._type_binders))
        spelling = next(
            s
            for s in spellings
            if s not in self._in_use and not syntax.variable(s).free & node.free
        )
        outer, self._spellings[x] = self._spellings.get(x, x.text), spelling
        self._in_use.add(spelling)
        self._type_binders += 1
        self._parts(node, parts, indent)
        self._type_binders -= 1
        self._in_use.remove(spelling)
        self._spellings[x] = outer

    def _lines(self, node: Node, indent: int) -> None:
        while node.former in _LINES:
            name, *_, bound, body = node.args
            type_ = node.args[1] if node.former is syntax.IN_STORE else None
            if bound.former is syntax.HINT:
                bound, type_ = bound.args
            self.out.append(f"{_LINES[node.former]} {self._spellings.get(name, name.text)}")
            if type_:
                self.out.append(": ")
                self.write(type_, _OPEN, indent)
            self.out.append(" = ")
            self._nested(bound, _OPEN, indent)
            self.out.append(" in")
            self._break(indent)
            node = body
        self.write(node, _OPEN, indent)

    def _break(self, indent: int) -> None:
        self.out.append(" " if self._inline else "\n" + "  " * min(indent, _MAX_INDENT))


@deep
def show(tree: Node, *, inline: bool = False, ascii_only: bool = False) -> str:
    """The tree in the paper's symbols, with one `let` a line."""
    printer = _Printer(inline, {})
    printer.write(tree, _OPEN, 0)
    text = "".join(printer.out)
    return to_ascii(text) if ascii_only else text


@deep
def show_as_written(tree: Node, spellings: Mapping[Node, str]) -> str:
    """On one line, with the source's own names, even if one hides another. For messages."""
    printer = _Printer(True, spellings)
    printer.write(tree, _OPEN, 0)
    return "".join(printer.out)


def show_formula(formula: Formula) -> str:
    left, right = formula.left, formula.right
    context = "".join(f", {x}: {type_}" for x, type_ in formula.under)
    return {
        Kind.HAS_TYPE: f"Γ{context} ⊢ {left} : {right}",
        Kind.SUBTYPE: f"Γ{context} ⊢ {left} <: {right}",
        Kind.STEPS: f"{left} ⟶ {right}",
        Kind.LOOKUP: f"{'Σ' if left.former.sort is Sort.LOCATION else 'Γ'}({left}) = {right}",
        Kind.STACK: f"stack({left}) = {right}",
        Kind.STORE: f"store({left}) = {right}",
        Kind.NOT_FREE: f"{left} ∉ fv({right})",
        Kind.DEFINES: f"{left} ∈ {right}",
        Kind.DISJOINT: f"disjoint({left}, {right})",
        Kind.FRESH: f"fresh({left})",
    }[formula.kind]


def show_conclusion(rule: Rule) -> str:
    effects = ", ".join(show_formula(effect).replace(" = ", " := ", 1) for effect in rule.effects)
    return show_formula(rule.conclusion) + (f" with {effects}" if effects else "")


def show_rule(rule: Rule) -> str:
    lines = [*map(show_formula, rule.premises), "---", show_conclusion(rule)]
    return "\n  ".join([f"rule {rule.name}", *lines])
