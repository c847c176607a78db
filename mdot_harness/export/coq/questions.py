"""What the kernel's stepper asks of a state on its way to "stuck", with all of the answers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from mdot.kernel import patterns, rules, states, trees
from mdot.kernel.stepper import Operands, Question, Stepper
from mdot.machine.states import State
from mdot.machine.stepping import machine_of
from mdot.syntax import plain
from mdot.syntax.grammar import Relation
from mdot.syntax.trees import Node, atom, make
from mdot.text.source import InputError
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.terms import Numbering

Trees = tuple[Node | None, ...]
"""The operands of a judgment. None is asked for in a question, and may be anything in an answer."""


def questions_about(
    development: Development, state: State, numbering: Numbering
) -> Iterator[tuple[Relation, Trees, list[Trees]]]:
    """Each question with its answers, in an order that the state alone fixes."""
    for asks_for_outputs in (True, False):
        recorder = _Recorder(development, state, numbering, asks_for_outputs)
        with suppress(trees.Rejected):
            if not (
                recorder.answers((patterns.ANSWER, (recorder.state.term,))) or recorder.results()
            ):
                return recorder.questions()
    raise InputError("it is unknown whether its last state can step")


class _Recorder(Stepper):
    """It goes under a binder with the name that Coq's rule has for that."""

    def __init__(
        self, development: Development, state: State, numbering: Numbering, asks_for_outputs: bool
    ) -> None:
        speller, grammar = plain.Speller(), development.calculus.grammar
        tables = speller.table(state.stack), speller.table(state.store)
        spelled = states.State(*tables, speller.tree(state.term))
        super().__init__(machine_of(development.calculus).plain, spelled)
        self._numbering, self._asks_for_outputs = numbering, asks_for_outputs
        self._in_tables = states.State(*tables, trees.Bound("", 0, 0)).names
        self._constructors = {plain.rule(r): made for r, made in development.constructors.items()}
        self._sorts = {sort.name: sort for sort in grammar.sorts}
        self._formers = {plain.former(former): former for former in grammar.productions}
        self._relations = {plain.relation(s.relation): s.relation for s in grammar.signatures}

    def ask(self, question: Question) -> set[Operands]:
        """Coq cannot take apart an output that is under a binder, so it asks for it and compares.

        That is not done if it loses too much, as for an output that nothing determines.
        """
        relation, operands = question
        inputs = [None if at in relation.outputs else tree for at, tree in enumerate(operands)]
        if self._asks_for_outputs and inputs.count(None) == len(relation.outputs):
            operands = tuple(inputs)
        return super().ask((relation, operands))

    def names_for(self, rule: rules.Rule, question: Question) -> dict[patterns.Meta, trees.Name]:
        names, made = super().names_for(rule, question), self._constructors.get(rule)
        if made and made.determined:
            relation, operands = question
            inputs = [t for at, t in enumerate(operands) if t and at not in relation.outputs]
            around = [name for tree in inputs for name in tree.free]
            in_tables = self._in_tables if made.judgment.has_state else ()
            first = self._numbering.unused(map(self._node, [*around, *in_tables]))
            for number, x in zip(count(first), made.determined):
                name = self._numbering.name_with(x.sort, number)
                names[plain.meta(x)] = trees.Name(x.sort.name, name.text)
        return names

    def questions(self) -> Iterator[tuple[Relation, Trees, list[Trees]]]:
        for (relation, operands), answers in self.found.items():
            yield (
                self._relations[relation],
                self._nodes(operands),
                [self._nodes(answer) for answer in sorted(answers, key=repr)],
            )

    def _nodes(self, operands: Operands) -> Trees:
        return tuple(self._node(tree) if tree else None for tree in operands)

    def _node(self, tree: trees.Tree, depth: int = 0) -> Node:
        """The engine's tree for one of the kernel's."""
        if not isinstance(tree, trees.Node):
            assert isinstance(tree, trees.Name), "its binder has been opened"
            return atom(self._sorts[tree.sort].atom, tree.text)
        former = tree.former
        names = {at: trees.Name(former.kinds[at], f"%{depth}.{at}") for at in former.binders}
        parts = [
            names[at]
            if part is None
            else trees.opened(part, names)
            if former.binders_over(at)
            else part
            for at, part in enumerate(tree.operands)
        ]
        return make(self._formers[former], *[self._node(part, depth + 1) for part in parts])
