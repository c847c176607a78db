"""The core calculus, while it is being made."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import count

from attrs import evolve

from mdot.calculi.written import Origin, Span, Written
from mdot.syntax.grammar import Relation, Signature, relation
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.sorts import Sort
from mdot.syntax.trees import Node, atom
from mdot.text.language import Language


class Fresh:
    """Gives metavariables that a rule does not have yet."""

    def __init__(self, language: Language, taken: Iterable[Node] = ()) -> None:
        self._language, self._taken = language, {meta.text for meta in taken}

    def __call__(self, sort: Sort) -> Node:
        texts = (f"{self._language.letter(sort)}{number or ''}" for number in count())
        text = next(text for text in texts if text not in self._taken)
        self._taken.add(text)
        return atom(sort.meta, text)

    def apart(self, metas: Iterable[Node]) -> dict[Node, Node]:
        return {meta: self(meta.sort) for meta in metas}


def claim(of: Relation, *operands: Node, offset: int = 0) -> Formula:
    return Formula(of, operands, offset=offset)


class Core:
    def __init__(self, language: Language, written: dict[str, Written]) -> None:
        self.language, self.written = language, written
        self.rules: dict[str, Rule] = {}
        self.origins: dict[str, Origin | None] = {}
        self.signatures: dict[tuple[Relation, tuple[Sort, ...]], Signature] = {}
        """Of the judgments that elaboration adds."""
        self.failures: set[Relation] = set()
        """The judgments that say where a function has no result."""
        self._loops: dict[str, list[tuple[Formula, int]]] = {}

    def title_for(self, rule: Rule, loop: Formula) -> str:
        """For a `for all` premise: its rule's name, with a prime for each earlier one of those."""
        loops, key = self._loops.setdefault(rule.name, []), (loop, loop.offset)
        loops += [key] * (key not in loops)
        return rule.name + "'" * loops.index(key)

    def fresh(self, *rules: Rule) -> Fresh:
        return Fresh(self.language, (meta for rule in rules for meta in rule.metas))

    def declare(self, made: Relation, sorts: Sequence[Sort]) -> bool:
        """Whether the judgment is new at these sorts, so that its rules are yet to be added."""
        if (made, tuple(sorts)) in self.signatures:
            return False
        pieces = re.findall(r"\{\}|\w+|\S", made.spelling)
        notation = tuple(None if piece == "{}" else piece for piece in pieces)
        operands = tuple(map(self.fresh(), sorts))
        self.signatures[made, tuple(sorts)] = Signature(made, notation, operands)
        return True

    def judgment(
        self, spelling: str, sorts: Sequence[Sort], outputs: tuple[int, ...] = ()
    ) -> tuple[Relation, bool]:
        """One without Γ, and whether it is new."""
        made = relation(spelling, outputs, False)
        return made, self.declare(made, sorts)

    def add(self, rule: Rule, written: Written | None = None, frame: Span | None = None) -> None:
        """The offsets of its formulas are those of the lines that it comes from."""
        name = rule.name
        while name in self.rules or (name in self.written and self.written[name] is not written):
            name += "'"
        self.rules[name] = rule if name == rule.name else evolve(rule, name=name)
        self.origins[name] = None
        if written:
            conclusion = written.spans[rule.conclusion.offset]
            premises = tuple(written.spans.get(p.offset, conclusion) for p in rule.premises)
            self.origins[name] = Origin(
                written, premises, conclusion, rule not in written.parts, frame
            )

    def define(self, name: str, *rules: Sequence[Formula]) -> None:
        """Adds rules that no file wrote. Each is its premises, and then its conclusion."""
        for number, (*premises, conclusion) in enumerate(rules, 1):
            self.add(Rule(f"{name}/{number}", tuple(premises), conclusion))
