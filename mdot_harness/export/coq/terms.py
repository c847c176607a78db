"""The trees of a counterexample, as locally nameless terms."""

from __future__ import annotations

from collections.abc import Iterable

from mdot.syntax.sorts import LABELS, Sort
from mdot.syntax.trees import Node, atom
from mdot_harness.export.coq.spelling import bare, call, wrapped
from mdot_harness.export.coq.vocabulary import Vocabulary
from mdot_harness.export.naming import words

_LONG = 80


class Numbering:
    """A number for each free name."""

    def __init__(self, numbers: dict[Node, int] | None = None) -> None:
        self._numbers = dict(numbers or {})

    def copy(self) -> Numbering:
        return Numbering(self._numbers)

    def of(self, name: Node) -> int:
        if name not in self._numbers:
            self.renew(name)
        return self._numbers[name]

    def renew(self, name: Node, number: int | None = None) -> None:
        """From now on it has this number, or else one that no other name has."""
        self._numbers[name] = number or 1 + max(self._numbers.values(), default=0)

    def unused(self, names: Iterable[Node]) -> int:
        """As Coq's `unused` works it out."""
        return 1 + max(map(self.of, sorted(names, key=repr)), default=0)

    def name_with(self, sort: Sort, number: int) -> Node:
        self.renew(name := atom(sort.atom, f"#{number}"), number)
        return name


class Terms:
    """What it defines on the way goes to `sentences`."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._words = vocabulary
        self.sentences: list[str] = []
        self._labels: dict[Node, str] = {}
        self._defined: dict[tuple[str, str], str] = {}

    def define(self, stem: str, type_: str, body: str) -> str:
        """A name for the body: the same one each time."""
        if (type_, body) not in self._defined:
            name = self._words.identifiers.of((type_, body), f"{stem}_{len(self._defined) + 1}")
            self._defined[type_, body] = name
            heading = f"Definition {name} : {type_} :="
            line = f"{heading} {bare(body)}."
            if "\n" in wrapped(line):
                line = f"{wrapped(heading)}\n{wrapped(f'{bare(body)}.', '  ')}"
            self.sentences.append(line)
        return self._defined[type_, body]

    def defined(self) -> list[str]:
        """A section with what it has defined since it was last asked, if there is anything."""
        sentences, self.sentences = self.sentences, []
        return ["\n".join(sentences)] if sentences else []

    def name(self, name: Node, numbering: Numbering) -> str:
        return call(self._words.named("{}_no", name.sort), str(numbering.of(name)))

    def term(
        self, tree: Node, numbering: Numbering, bound: tuple[Node, ...] = (), whole: bool = False
    ) -> str:
        """`bound` is outermost first. Long parts get definitions, unless it is wanted `whole`."""
        vocabulary, former = self._words, tree.former
        if tree.sort in LABELS:
            return self._label(tree)
        if tree in bound and tree.text:
            return call(vocabulary.named("bound_{}", tree.sort), str(bound[::-1].index(tree)))
        if tree.text:
            return self.name(tree, numbering)
        operands = []
        for at, _ in vocabulary.operands(former):
            binders = tuple(tree.args[binder] for binder in former.binders_over[at])
            operands.append(self.term(tree.args[at], numbering, bound + binders, whole))
        text, sort = call(vocabulary.builder(former), *operands), vocabulary.sort(tree.sort)
        return text if whole or len(text) <= _LONG else self.define(sort, sort, text)

    def _label(self, label: Node) -> str:
        if label not in self._labels:
            name = self._words.identifiers.of(label, f"label_{words(label.text)}")
            numbered = call(self._words.named("{}_no", label.sort), str(len(self._labels)))
            self._labels[label] = name
            self.sentences.append(f"Notation {name} := {numbered}.")
        return self._labels[label]
