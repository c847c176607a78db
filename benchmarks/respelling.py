"""μDOT and its changes with other tokens and rule names. Nothing but the spelling differs."""

from functools import cache
from pathlib import Path

from attrs import evolve

from mdot import Calculus, load_calculus
from mdot.syntax.grammar import Production
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.sorts import Former, former
from mdot.syntax.trees import Node, make
from mdot.text.declarations import show_inclusion, show_production
from mdot.text.printer import show_rule

TOKENS = {
    **{"⊤": "Any", "⊥": "Nothing", "∧": "⊗", "μ": "rec", "∀": "Pi", "Ref": "Cell", "..": "to"},
    **{"λ": "fn", "ν": "obj", "let": "val", "in": "then", "ref": "alloc", "!": "get", ":=": "←"},
    **{"{": "⟨", "}": "⟩"},
}


@cache
def respelled_former(old: Former) -> Former:
    if old.is_substitution:
        return old
    notation = tuple(TOKENS.get(token or "", token) for token in old.notation)
    return former(old.sort, notation, old.kinds, old.bindings, old.nameless)


def respelled(tree: Node) -> Node:
    return tree if tree.text else make(respelled_former(tree.former), *map(respelled, tree.args))


def _formula(line: Formula) -> Formula:
    extension = tuple((x, respelled(type_)) for x, type_ in line.extension)
    return evolve(line, operands=tuple(map(respelled, line.operands)), extension=extension)


def _name(name: str) -> str:
    return "R" + name.encode().hex()


def _rule(rule: Rule) -> str:
    premises, effects = tuple(map(_formula, rule.premises)), tuple(map(_formula, rule.effects))
    return show_rule(Rule(_name(rule.name), premises, _formula(rule.conclusion), effects))


def _syntax(calculus: Calculus, beyond: Calculus | None = None) -> list[str]:
    return [
        show_production(Production(respelled_former(old), production.operands))
        for old, production in calculus.grammar.productions.items()
        if not (beyond and beyond.has(old))
    ]


def _write(path: Path, parts: list[str]) -> Path:
    path.write_text("\n\n".join(parts) + "\n", "utf-8")
    return path


def as_a_whole(name: str, folder: Path) -> Path:
    """The calculus as one file that extends nothing."""
    calculus = load_calculus(name)
    inclusions = [show_inclusion(*pair) for pair in calculus.grammar.inclusions]
    rules = [_rule(rule) for rule in calculus.rules.values()]
    return _write(folder / f"whole-{calculus.name}.rules", inclusions + _syntax(calculus) + rules)


def as_a_change(name: str, folder: Path) -> Path:
    """The calculus as a file that extends its parent, which is respelled as a whole."""
    calculus = load_calculus(name)
    assert calculus.parent
    changes = calculus.changes_from(calculus.parent)
    parts = [f"extends {as_a_whole(calculus.parent.name, folder).name}"]
    parts += [*_syntax(calculus, calculus.parent), *(f"remove {_name(n)}" for n in changes.removed)]
    parts += [_rule(calculus.rules[name]) for name in changes.new]
    return _write(folder / f"respelled-{calculus.name}.rules", parts)
