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
from mdot.kernel.trees import (
    INSERT,
    Name,
    Node,
    Rejected,
    Tree,
    definitions,
    is_join,
    node,
    opened,
    set_members,
)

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
                    for names in _namings(rule, self.names_for(rule, question)):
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


def _namings(rule: Rule, distinct: dict[Meta, Name]) -> list[dict[Meta, Name]]:
    """Binders side by side, as y and z in `λ(y: S) t alike λ(z: U) t`, may have the same name."""
    namings: list[dict[Meta, Name]] = [{}]
    for at, x in enumerate(rule.new_names):
        alike = [y.meta for y in rule.new_names[:at] if x.may_be(y)]
        namings = [
            {**names, x.meta: name}
            for names in namings
            for name in {distinct[x.meta], *map(names.__getitem__, alike)}
        ]
    return namings


@frozen
class _Attempt:
    """All the ways in which one rule may answer one question."""

    stepper: Stepper
    rule: Rule
    names: dict[Meta, Name]
    """With these it goes under the binders that are new."""

    def conclusions(self, operands: Operands) -> list[Operands]:
        found, patterns = [], self.rule.conclusion.operands
        premises = [*self.rule.conditions, *self.rule.judgments]
        for instance in self._meet(patterns, operands, premises, {}):
            # Outside this attempt its own names mean nothing, so a tree with one is unknown there.
            trees, made = [_known(pattern, instance) for pattern in patterns], self.names.values()
            found.append(tuple(t if t and t.free.isdisjoint(made) else None for t in trees))
        return found

    def _meet(
        self, patterns: Sequence[Pattern], trees: Operands, premises: list[Line], instance: Instance
    ) -> Iterator[Instance]:
        """Each way to match these patterns, and then to meet the premises."""
        self.stepper.spend()
        for matched in self._match_all(patterns, trees, instance):
            for complete in self._meet_next(premises, matched) if premises else [matched]:
                # A substitution can be compared only now that the premises have given its parts.
                yield from self._match_all(patterns, trees, complete)

    def _meet_next(self, premises: list[Line], instance: Instance) -> Iterator[Instance]:
        line = min(premises, key=lambda premise: _difficulty(premise, instance))
        others = [premise for premise in premises if premise is not line]
        for operands in self._cases(line, tuple(_known(p, instance) for p in line.operands)):
            yield from self._meet(line.operands, operands, others, instance)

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
    ) -> list[Instance]:
        found = [instance]
        for pattern, tree in zip(patterns, trees, strict=True):
            if pattern and tree:
                found = [more for each in found for more in self._match(pattern, tree, each)]
        return found

    def _match(self, pattern: Pattern, tree: Tree, instance: Instance) -> list[Instance]:
        """What must be so if the pattern is to be the tree: one of these, or it cannot be."""
        if known := _known(pattern, instance):
            return [instance] if known == tree else []
        if isinstance(pattern, Meta):
            fits = tree.sort in self.stepper.calculus.grammar.within[pattern.sort]
            return [{**instance, pattern: tree}] if fits else []
        if not isinstance(pattern, Form):
            return [instance]  # A substitution cannot be undone, so it may be anything.
        if not isinstance(tree, Node) or tree.former != pattern.former:
            return []
        if tree.former.notation == INSERT:
            ways = [self._match_all(pattern.operands, way, instance) for way in _insertions(tree)]
            return [found for way in ways for found in way]
        names: dict[int, Tree] = {}
        for at in tree.former.binders:
            x = pattern.operands[at]
            if not isinstance(x, Meta):
                names[at] = _NO_NAME
            elif name := instance.get(x) or self.names.get(x):
                names[at], instance = name, {**instance, x: name}
            else:
                return [instance]  # The binder is a name that exists, and is not known yet.
        parts = tuple(
            opened(part, names) if part and tree.former.binders_over(at) else part
            for at, part in enumerate(tree.operands)
        )
        if any(part and _NO_NAME in part.free for part in parts):
            return []
        return self._match_all(pattern.operands, parts, instance)


_NO_NAME = Name("variable", "#")
"""For the binder of `S → T`, which T must not use."""


def _insertions(whole: Node) -> Iterator[Operands]:
    """Each member and set from which insertion gives this set. The set may have the member."""
    members, empty = set_members(whole)
    for member in members:
        rest = empty
        for other in (other for other in members if other != member):
            rest = node(whole.former, [other, rest])
        yield from [(member, rest), (member, whole)]


def _known(pattern: Pattern, instance: Instance) -> Tree | None:
    is_known = all(meta in instance for meta in metavariables(pattern))
    return instantiate(pattern, instance) if is_known else None


def _difficulty(premise: Line, instance: Instance) -> tuple[bool, int]:
    """A test of something unknown comes last, since it can tell nothing until that is known."""
    outputs = premise.relation.outputs
    inputs = [pattern for at, pattern in enumerate(premise.operands) if at not in outputs]
    unknown = sum(meta not in instance for meta in metavariables(*inputs))
    return bool(unknown) and premise.relation in SYNTACTIC, unknown
