"""Whether no rule can apply to a state.

It tries every rule in every way. Where it cannot list the ways, as for a metavariable that nothing
constrains, it leaves that tree unknown and takes every test of it to succeed. So it may find a step
that does not exist, but it cannot miss one that does: if it finds none, the state is stuck.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from attrs import frozen

from mdot.kernel.patterns import (
    ANSWER,
    DEFINES,
    FRESH,
    STEPS,
    SYNTACTIC,
    Form,
    Instance,
    Line,
    Meta,
    Pattern,
    Relation,
    instantiate,
    metavariables,
)
from mdot.kernel.rules import Calculus, Rule
from mdot.kernel.states import State
from mdot.kernel.trees import Name, Node, Rejected, Tree, definitions, is_join, opened

Operands = tuple[Tree | None, ...]
"""Those of a judgment, with None for each that is unknown."""

Question = tuple[Relation, Operands]

_MOST_WORK = 20_000


def may_go_on(calculus: Calculus, state: State) -> bool:
    """False only if the term is no answer, and no rule applies to it."""
    stepper = Stepper(calculus, state)
    return bool(stepper.answers((ANSWER, (state.term,))) or stepper.results())


class Stepper:
    """Answers questions about one stack and store. Raises `Rejected` if that does not end."""

    def __init__(self, calculus: Calculus, state: State) -> None:
        self.calculus, self.state = calculus, state
        self.found: dict[Question, set[Operands]] = {}
        self._asked: set[Question] = set()
        self._work = 0

    def results(self) -> set[Tree | None]:
        """Each t' that the term may step to."""
        return {after for _, after in self.answers((STEPS, (self.state.term, None)))}

    def answers(self, question: Question) -> set[Operands]:
        """Every derivable judgment that fits the question also fits one of these.

        A question that comes up again while it is being answered gets the answers so far. All is
        then asked again, until a whole round brings nothing new.
        """
        while True:
            self._asked, before = set(), sum(map(len, self.found.values()))
            found = self.ask(question)
            if sum(map(len, self.found.values())) == before:
                return found

    def ask(self, question: Question) -> set[Operands]:
        found, (relation, operands) = self.found.setdefault(question, set()), question
        if question not in self._asked:
            self._asked.add(question)
            for rule in self.calculus.rules:
                if rule.conclusion.relation == relation:
                    names = self.names_for(rule, question)
                    found.update(_Attempt(self, rule, names).conclusions(operands))
        return set(found)

    def names_for(self, rule: Rule, question: Question) -> dict[Meta, Name]:
        """For the rule's binders. No file can spell them, and no other question has them."""
        number = list(self.found).index(question)
        return {x.meta: Name(x.meta.sort, f"#{number} {x.meta.text}") for x in rule.new_names}

    def spend(self) -> None:
        self._work += 1
        if self._work > _MOST_WORK:
            raise Rejected("a judgment about the last state has too many cases to try")


@frozen
class _Attempt:
    """All the ways in which one rule may answer one question."""

    stepper: Stepper
    rule: Rule
    names: dict[Meta, Name]
    """With these it goes under the binders that are new."""

    def conclusions(self, operands: Operands) -> list[Operands]:
        found, patterns = [], self.rule.conclusion.operands
        start = self._match_all(patterns, operands, {})
        premises = [*self.rule.conditions, *self.rule.judgments]
        for instance in () if start is None else self._meet(premises, start):
            # A substitution can be compared only now that the premises have given its parts.
            if self._match_all(patterns, operands, instance) is not None:
                trees = [_known(pattern, instance) for pattern in patterns]
                made = self.names.values()
                found.append(tuple(t if t and t.free.isdisjoint(made) else None for t in trees))
        return found

    def _meet(self, premises: list[Line], instance: Instance) -> Iterator[Instance]:
        """Each way to meet them all. The premise with the fewest unknown inputs comes first."""
        self.stepper.spend()
        if not premises:
            yield instance
            return
        line = min(premises, key=lambda premise: _difficulty(premise, instance))
        others = [premise for premise in premises if premise is not line]
        for operands in self._cases(line, tuple(_known(p, instance) for p in line.operands)):
            extended = self._match_all(line.operands, operands, instance)
            for complete in () if extended is None else self._meet(others, extended):
                if self._match_all(line.operands, operands, complete) is not None:
                    yield complete

    def _cases(self, line: Line, operands: Operands) -> Sequence[Operands]:
        """The operands for which a premise may hold."""
        relation, state, first = line.relation, self.stepper.state, line.operands[0]
        if relation in state.tables:
            return list(state.tables[relation].items())
        if relation == FRESH:
            return [] if operands[0] in state.stack or operands[0] in state.store else [operands]
        if relation not in SYNTACTIC:
            return list(self.stepper.ask((relation, operands)))
        left, right = operands
        if left and right:
            return [operands] if SYNTACTIC[relation](left, right) else []
        if right and relation == DEFINES and isinstance(first, Form) and not is_join(first.former):
            return [(definition, right) for definition in definitions(right)]
        return [operands]

    def _match_all(
        self, patterns: Sequence[Pattern | None], trees: Operands, instance: Instance
    ) -> Instance | None:
        found: Instance | None = instance
        for pattern, tree in zip(patterns, trees, strict=True):
            if pattern and tree and found is not None:
                found = self._match(pattern, tree, found)
        return found

    def _match(self, pattern: Pattern, tree: Tree, instance: Instance) -> Instance | None:
        """What must be so if the pattern is to be the tree. None if it cannot be."""
        if known := _known(pattern, instance):
            return instance if known == tree else None
        if isinstance(pattern, Meta):
            fits = tree.sort in self.stepper.calculus.grammar.within[pattern.sort]
            return {**instance, pattern: tree} if fits else None
        if not isinstance(pattern, Form):
            return instance
        if not isinstance(tree, Node) or tree.former != pattern.former:
            return None
        names: dict[int, Tree] = {}
        for at in tree.former.binders:
            x = pattern.operands[at]
            if not isinstance(x, Meta):
                names[at] = _NO_NAME
            elif name := instance.get(x) or self.names.get(x):
                names[at], instance = name, {**instance, x: name}
            else:
                return instance  # The binder is a name that exists, and is not known yet.
        parts = tuple(
            opened(part, names) if part and tree.former.binders_over(at) else part
            for at, part in enumerate(tree.operands)
        )
        if any(part and _NO_NAME in part.free for part in parts):
            return None
        return self._match_all(pattern.operands, parts, instance)


_NO_NAME = Name("variable", "#")
"""For the binder of `S → T`, which T must not use."""


def _known(pattern: Pattern, instance: Instance) -> Tree | None:
    is_known = all(meta in instance for meta in metavariables(pattern))
    return instantiate(pattern, instance) if is_known else None


def _difficulty(premise: Line, instance: Instance) -> tuple[bool, int]:
    """A test of something unknown comes last, since it can tell nothing until that is known."""
    outputs = premise.relation.outputs
    inputs = [pattern for at, pattern in enumerate(premise.operands) if at not in outputs]
    unknown = sum(meta not in instance for meta in metavariables(*inputs))
    return bool(unknown) and premise.relation in SYNTACTIC, unknown
