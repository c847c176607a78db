"""Trees and rules as text that reads back."""

import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import count

from attrs import evolve

from mdot.syntax.annotations import HINT, IN_STORE, ON_STACK
from mdot.syntax.grammar import LOOKUP
from mdot.syntax.limits import deep
from mdot.syntax.rules import Formula, Rule, substitution
from mdot.syntax.sorts import EMPTY, LOCATION, VARIABLE, Former, Notation
from mdot.syntax.trees import Node, atom, elements
from mdot.text import paper
from mdot.text.grouping import Level, is_list, level_of, operand_level, printed_level
from mdot.text.language import NO_TYPE, PLUG, has_shorthand, quantified
from mdot.text.lexer import to_ascii

_MAX_INDENT = 20

_Layout = tuple[Level, tuple[str | tuple[int, Level], ...]]
"""A form's own level; then its text, with (operand, the level that it needs) for the holes."""

_ARROW: _Layout = Level.OPEN, ((1, Level.INFIX), " → ", (2, Level.OPEN))
_HINT: _Layout = Level.OPEN, ((0, Level.ATOM), " : ", (1, Level.OPEN))


def _is_bracket(token: str | None, category: str) -> bool:
    return token is not None and len(token) == 1 and unicodedata.category(token) == category


def _is_abstraction(notation: Notation) -> bool:
    """Whether it is like `λx: T. t` or `∀X. T`. Released programs fix the spacing of `∃ X.T`."""
    names_next = notation[1:3] in ((None, ":"), (None, "."), (None, "<:"))
    return notation[0] in ("λ", "Λ", "∀", "μ") and names_next and notation[-2:] == (".", None)


def _gap(notation: Notation, at: int) -> str:
    """What is printed before this item of a notation."""
    if at == 0:
        return ""
    before, item = notation[at - 1], notation[at]
    if _is_abstraction(notation) and at in (1, len(notation) - 1):
        return " " * (at > 1)
    if before and item and not any(_is_bracket(t, c) for t in (before, item) for c in ("Ps", "Pe")):
        return "" if before == "." and item.isalnum() else " "
    hugs_next = _is_bracket(before, "Ps") or before in (".", "..") or (before == "!" and at == 1)
    hugs_last = _is_bracket(item, "Pe") or item in (",", ":", ";", ".", "..")
    applies = item in ("(", "[") and (before is None or at == 1 or _is_bracket(before, "Pe"))
    return "" if hugs_next or hugs_last or applies else " "


def spell(notation: Notation, operands: Sequence[str]) -> str:
    remaining = iter(operands)
    return "".join(_gap(notation, at) + (t or next(remaining)) for at, t in enumerate(notation))


def _needed_level(former: Former, item: int) -> Level:
    """Often tighter than the parser needs, where parentheses help the eye."""
    notation = former.notation
    before, after = notation[item - 1] if item else None, (*notation, None)[item + 1]
    if ".." in (before, after):
        return Level.APPLICATION
    if item + 1 == len(notation) and is_list(former):
        return level_of(former)
    if notation[0] is None and len(notation) == 3 and notation[1] and item != 1:
        level = level_of(former)
        if level is Level.APPLICATION:
            return Level.PREFIX if item else level
        if level is not Level.ATOM and notation[1] != ":=":
            return Level.OPEN if item and level is Level.ARROW else Level.APPLICATION
    if after == "." and _is_abstraction(notation):
        return Level.ARROW
    if item == 0 or after == "." or operand_level(former, item) is not Level.OPEN:
        return Level.ATOM
    if after in (None, ",") or _is_bracket(after, "Pe"):
        return Level.OPEN
    return Level.APPLICATION if former.binders else Level.ATOM


@cache
def _layout(former: Former) -> _Layout:
    if former is HINT:
        return _HINT
    if former is substitution(former.sort):
        return Level.PREFIX, ("[", (0, Level.ATOM), " := ", (1, Level.OPEN), "]", (2, Level.ATOM))
    if former.notation == PLUG:
        return Level.ATOM, ((0, Level.ATOM), "[", (1, Level.OPEN), "]")
    parts: list[str | tuple[int, Level]] = []
    positions = count()
    for item, token in enumerate(former.notation):
        parts += filter(None, [_gap(former.notation, item)])
        parts.append(token or (next(positions), _needed_level(former, item)))
    # In a program, the type of `ref x T` runs as far to the right as it can.
    return Level.OPEN if former is paper.REF else printed_level(former), tuple(parts)


@cache
def _line(former: Former) -> list[str]:
    """For a form that takes a line: its text before x, before t, before u, and after u."""
    if former is ON_STACK or former is IN_STORE:
        return ["stack " if former is ON_STACK else "store ", " = ", " in ", ""]
    return spell(former.notation, "\0\0\0").split("\0")


def _takes_a_line(node: Node) -> bool:
    return node.former.is_let or node.former is IN_STORE


def _is_arrow(node: Node) -> bool:
    if node.former is not paper.ALL:
        return False
    x, _, result = node.args
    return not x.former.meta and x not in result.free


def _short_for(node: Node) -> Node | None:
    """R, for `{} R`."""
    for at in (0, 1) if node.former.notation == (None, None) else ():
        if node.args[at].former.notation == EMPTY and has_shorthand(node.former, at):
            return node.args[1 - at]
    return None


def _follows_a_set(node: Node) -> bool:
    """Whether it is like `{y} ∀(x: S) T`, which needs no parentheses at the end of a phrase."""
    if node.former.notation != (None, None):
        return False
    first, second = (arg.former for arg in node.args)
    return first.is_set and bool(second.binders and second.notation[0])


class _Printer:
    def __init__(self, inline: bool, spellings: Mapping[Node, str]) -> None:
        self.out: list[str] = []
        self._inline = inline
        self._spellings = dict(spellings)
        self._in_use = set(spellings.values())
        self._standard_names = 0

    def write(self, node: Node, needed: Level, indent: int) -> None:
        if node.text:
            self.out.append(self._spellings.get(node, node.text))
            return
        if _takes_a_line(node):
            self.out.append("(" * (needed > Level.OPEN))
            self._lines(node, indent)
            self.out.append(")" * (needed > Level.OPEN))
            return
        if node.former.is_set or node.former.notation == EMPTY:
            self._set(node, indent)
            return
        if short := _short_for(node):
            self.write(short, needed, indent)
            return
        is_arrow = _is_arrow(node)
        level, parts = _ARROW if is_arrow else _layout(node.former)
        if (needed is Level.OPEN or level < needed) and _follows_a_set(node):
            parts = (*parts[:-1], (1, Level.OPEN))
        binders = [] if is_arrow else [node.args[at] for at in node.former.binders]
        renamed = {x: self._spell_apart(x, node) for x in binders if x.text[0] == "_"}
        self.out.append("(" * (level < needed))
        for part in parts:
            if isinstance(part, str):
                self.out.append(part)
            else:
                # A call with `*` would take C stack at every level of the tree.
                at, level_there = part
                self._operand(node, at, level_there, indent, renamed)
        self.out.append(")" * (level < needed))
        self._standard_names -= len(renamed)
        self._in_use.difference_update(renamed.values())

    def _set(self, node: Node, indent: int) -> None:
        self.out.append("{")
        for at, member in enumerate(elements(node)):
            self.out.append(", " * bool(at))
            self.write(member, Level.OPEN, indent)
        while node.former.is_set:
            node = node.args[1]
        # Only a core rule leaves the rest of a set open.
        self.out.append("}" if node.former.notation == EMPTY else f", …{node}}}")

    def _operand(
        self, node: Node, at: int, needed: Level, indent: int, renamed: dict[Node, str]
    ) -> None:
        over = (at,) if at in node.former.binders else node.former.binders_over[at]
        names = [node.args[binder] for binder in over if node.args[binder] in renamed]
        outer = {x: self._spellings.get(x, x.text) for x in names}
        self._spellings |= {x: renamed[x] for x in names}
        self._nested(node.args[at], needed, indent)
        self._spellings |= outer

    def _nested(self, node: Node, needed: Level, indent: int) -> None:
        if node.former.is_let and not self._inline:
            indent += 1
            self.out[-1] = self.out[-1].rstrip()
            self._break(indent)
        self.write(node, needed, indent)

    def _spell_apart(self, x: Node, node: Node) -> str:
        """A name to show for a binder that has a standard one."""
        letter = "z" if x.sort is VARIABLE else x.sort.letters[-1]
        spellings = (f"{letter}{n or ''}" for n in count(self._standard_names))
        spelling = next(
            s for s in spellings if s not in self._in_use and atom(x.former, s) not in node.free
        )
        self._in_use.add(spelling)
        self._standard_names += 1
        return spelling

    def _lines(self, node: Node, indent: int) -> None:
        outer = self._spellings.copy() if node.args[0].text[:1] == "_" else None
        closing = []
        while _takes_a_line(node):
            before_name, before_bound, before_body, after_body = _line(node.former)
            name, *types, bound, body = node.args
            if bound.former is HINT:
                bound, *types = bound.args
            spelling = self._spell_apart(name, node) if name.text[0] == "_" else None
            shown = spelling or self._spellings.get(name, name.text)
            self.out.append(before_name + shown)
            for type_ in types:
                self.out.append(": ")
                self.write(type_, Level.OPEN, indent)
            self.out.append(before_bound)
            # A symbol such as `;` could be read as a part of the term before it.
            is_word = before_body.strip().isalpha()
            self._nested(bound, Level.OPEN if is_word else Level.APPLICATION, indent)
            self.out.append(before_body.rstrip())
            closing.append(after_body)
            self._break(indent)
            node, self._spellings[name] = body, shown
        self.write(node, Level.OPEN, indent)
        self.out += closing[::-1]
        self._spellings = self._spellings if outer is None else outer

    def _break(self, indent: int) -> None:
        self.out.append(" " if self._inline else "\n" + "  " * min(indent, _MAX_INDENT))


@deep
def show(tree: Node, *, inline: bool = False, ascii_only: bool = False) -> str:
    """The tree in the paper's symbols, with one `let` a line."""
    printer = _Printer(inline, {})
    printer.write(tree, Level.OPEN, 0)
    text = "".join(printer.out)
    return to_ascii(text) if ascii_only else text


@deep
def show_as_written(tree: Node, spellings: Mapping[Node, str]) -> str:
    """On one line, with the source's own names, even if one hides another. For messages."""
    printer = _Printer(True, spellings)
    printer.write(tree, Level.OPEN, 0)
    return "".join(printer.out)


Node.spell = lambda tree: show(tree, inline=True)


def show_binding(name: object, type_: object, is_variable: bool) -> str:
    return f"{name}" if type_ is NO_TYPE else f"{name}{':' if is_variable else ' <:'} {type_}"


def with_turnstile(claim: str) -> str:
    """A judgment such as `Γ ⊢! x : T` has its own turnstile as its first token."""
    return claim if claim.startswith("⊢") else f"⊢ {claim}"


def show_formula(formula: Formula) -> str:
    if inner := quantified(formula.relation):
        member, set_, *operands = formula.operands
        line = show_formula(evolve(formula, relation=inner, operands=tuple(operands)))
        return f"for all {member} ∈ {set_}, {line}"
    text = formula.relation.spelling.format(*formula.operands)
    if formula.relation is LOOKUP and formula.left.sort is LOCATION:
        return text.replace("Γ", "Σ", 1)
    if not formula.relation.has_context:
        return text
    context = [f"Γ upto {formula.prefix}" if formula.prefix else "Γ"]
    context += [show_binding(x, type_, x.sort is VARIABLE) for x, type_ in formula.extension]
    return f"{', '.join(context)} {with_turnstile(text)}"


def show_conclusion(rule: Rule) -> str:
    effects = ", ".join(show_formula(effect).replace(" = ", " := ", 1) for effect in rule.effects)
    return show_formula(rule.conclusion) + (f" with {effects}" if effects else "")


def show_rule(rule: Rule) -> str:
    lines = [*map(show_formula, rule.premises), "---", show_conclusion(rule)]
    return "\n  ".join([f"rule {rule.name}", *lines])


def counted(number: int, noun: str) -> str:
    """`1 step`, `2,000 steps`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
