"""Whether some lines of a lemma hold together, for some trees in place of their blanks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from mdot.lemmas.judging import Answers, Effort, Ground, Judge, Proof, converts
from mdot.lemmas.lowering import SAME
from mdot.lemmas.statements import Line, Statement
from mdot.machine.states import State
from mdot.models.finding import Countermodel, Modeller
from mdot.proofs.prover import Prover
from mdot.solving.enumeration import enumeration_of
from mdot.solving.inference import Judgment
from mdot.solving.unification import Compound, Delayed, Term, Unifier, Unknown
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import DEFINES, LOOKUP, STACK, STORE, members
from mdot.syntax.rules import SYNTACTIC, UNSPOKEN, Instance, instantiate, known_tree, metas_of
from mdot.syntax.sorts import LOCATION
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, equivalent, subtrees

_MOST_GUESSES = 12
_MOST_QUESTIONS = 60


class Solution(NamedTuple):
    trees: Instance
    proofs: dict[Line, Proof]


class Reason(NamedTuple):
    """A line that fails, for the trees that were known by then."""

    line: Line
    trees: Instance
    ground: Ground | None
    """None if it only was not derived."""
    model: Countermodel | None = None


Reasons = list[Reason]
"""One for each way in which the lines might have held."""


def is_proof(reasons: Reasons) -> bool:
    return all(reason.ground for reason in reasons)


def context_of(line: Line, trees: Instance) -> Context:
    context = Context.empty()
    for x, type_ in line.context:
        context = context.extend(trees[x], instantiate(type_, trees))
    return (line.prefix and context.up_to(trees[line.prefix])) or context


def judgment_of(line: Line, trees: Instance) -> Judgment:
    operands = tuple(known_tree(pattern, trees) for pattern in line.operands)
    return Judgment(line.relation, operands, tuple(pattern.sort for pattern in line.operands))


def state_of(statement: Statement, trees: Instance) -> State:
    stack, store = Table[Node](), Table[Node]()
    for x, content in statement.contents.items():
        if x.sort is LOCATION:
            store = store.set(x, trees[content])
        else:
            stack = stack.set(x, trees[content])
    return State(stack, store, UNSPOKEN)


def term_of(pattern: Node, terms: dict[Node, Term]) -> Term:
    """The pattern, with these terms for its metavariables."""
    if pattern.former.meta or not metas_of(pattern):
        return terms.get(pattern, pattern)
    args = [term_of(arg, terms) for arg in pattern.args]
    if pattern.former.is_substitution:
        return Delayed(args[0], args[1], args[2])
    return Compound(pattern.former, tuple(args))


class Decider:
    """For one instance, whose state must be known. Its other trees may be yet to find."""

    def __init__(
        self,
        statement: Statement,
        trees: Instance,
        modeller: Modeller,
        effort: Effort,
        hints: Sequence[Proof] = (),
    ) -> None:
        self._statement, self._trees, self._calculus = statement, trees, statement.subject.calculus
        derivations = [hint for hint in hints if isinstance(hint, Derivation)]
        taken = {part for part in subtrees(*trees.values()) if part.text}
        self._prover = Prover(self._calculus, taken, effort.fuel)
        self._state = state_of(statement, trees)
        replaced = {
            trees[x]: tree
            for x, new in statement.subject.substitutions
            if x in trees and (tree := known_tree(new, trees))
        }
        self._judge = Judge(self._prover, self._state, modeller, effort, derivations, replaced)
        self._questions = 0
        self._is_exact = True
        """Whether matching has found every way in which the last answers fit."""

    def conclusion(self) -> Solution | Reasons:
        reasons = Reasons()
        for lines in self._statement.alternatives:
            if isinstance(found := self.solve(lines), Solution):
                return found
            reasons += found
        return reasons

    def solve(self, lines: Sequence[Line]) -> Solution | Reasons:
        self._questions = -len(lines)
        return self._solve(lines, Solution(self._trees, {}))

    def solutions(self, line: Line) -> list[Solution]:
        return [
            *self._extensions(line, self._answers(line, self._trees), Solution(self._trees, {}))
        ]

    def _solve(self, lines: Sequence[Line], so_far: Solution) -> Solution | Reasons:
        if not lines:
            return so_far
        trees = so_far.trees
        line = min(lines, key=lambda line: _difficulty(line, trees))
        others, answers = [each for each in lines if each is not line], self._answers(line, trees)
        self._is_exact = True
        extensions = [*self._extensions(line, answers, so_far)]
        ground = answers.ground if self._is_exact else None
        is_closed = trees.keys() >= {*line.metas}
        if is_closed and extensions:
            return self._solve(others, extensions[0])
        own = Reason(line, trees, ground, answers.model)
        if ground and not extensions:
            return [own]
        if is_closed:
            # One of the other lines may fail for certain.
            rest = self._solve(others, so_far)
            return rest if isinstance(rest, list) and is_proof(rest) else [own]
        reasons = [] if ground else [own]
        for extension in extensions:
            if isinstance(found := self._solve(others, extension), Solution):
                return found
            reasons += found
        for guess in () if ground else self._guesses(line, trees):
            if isinstance(found := self._solve(lines, so_far._replace(trees=guess)), Solution):
                return found
        return reasons

    def _answers(self, line: Line, trees: Instance) -> Answers:
        relation, operands, _ = judgment = judgment_of(line, trees)
        known, self._questions = [*filter(None, operands)], self._questions + 1
        if self._questions > _MOST_QUESTIONS or not _has_context(line, trees):
            return Answers([])
        if relation is SAME:
            found = [((tree, tree), None) for tree in known[:1]]
            return Answers(found, Ground.COMPARISON if known else None)
        if relation in SYNTACTIC:
            if len(known) == len(operands):
                holds = SYNTACTIC[relation](*known)
                return Answers([(tuple(known), None)] * holds, Ground.COMPARISON)
            if relation is DEFINES and (whole := operands[1]):
                return Answers([((d, whole), None) for d in members(whole)], Ground.COMPARISON)
            return Answers([])
        context = context_of(line, trees)
        tables = {LOOKUP: context.types, STACK: self._state.stack, STORE: self._state.store}
        if relation in tables:
            return Answers([(pair, None) for pair in tables[relation].items()], Ground.COMPARISON)
        return self._judge.answers(context, judgment)

    def _extensions(self, line: Line, answers: Answers, so_far: Solution) -> Iterator[Solution]:
        for operands, proof in answers.found:
            if line.is_precise and proof and converts(proof.rule):
                continue
            if (trees := self._matched(line.operands, operands, so_far.trees)) is not None:
                yield Solution(trees, so_far.proofs | {line: proof})

    def _matched(
        self, patterns: Sequence[Node], operands: Sequence[Node], trees: Instance
    ) -> Instance | None:
        pairs = [*zip(patterns, operands, strict=True)]
        blanks = [meta for pattern in patterns for meta in metas_of(pattern) if meta not in trees]
        if not blanks:
            fits = all(equivalent(instantiate(pattern, trees), tree) for pattern, tree in pairs)
            return trees if fits else None
        unifier, within = Unifier(self._prover.supply), self._calculus.grammar.within
        scope = frozenset(self._statement.names.values()).union(*[tree.free for tree in operands])
        terms: dict[Node, Term] = {meta: Unknown(within[meta.sort], scope) for meta in blanks}
        terms |= trees
        fits = all(unifier.unify(term_of(p, terms), tree) for p, tree in pairs) and unifier.wake()
        found = {meta: tree for meta in blanks if fits and (tree := unifier.tree(terms[meta]))}
        is_whole = found.keys() == {*blanks} and not unifier.postponed
        self._is_exact = self._is_exact and unifier.is_exact and (is_whole or not fits)
        return trees | found if is_whole else None

    def _guesses(self, line: Line, trees: Instance) -> Iterator[Instance]:
        """For its first blank: the parts of the instance, and the smallest trees."""
        meta, grammar = next(m for m in line.metas if m not in trees), self._calculus.grammar
        fitting = [tree for tree in self._parts if grammar.fits(tree, meta.sort)]
        enumeration, sorts = enumeration_of(grammar), grammar.within[meta.sort]
        for size in enumeration.sizes(sorts, (), 1):
            numbers = range(enumeration.count(sorts, size))
            fitting += [
                enumeration.tree(sorts, size, n, self._prover.supply.fresh) for n in numbers
            ]
        for tree in [*dict.fromkeys(fitting)][:_MOST_GUESSES]:
            yield trees | {meta: tree}

    @cached_property
    def _parts(self) -> list[Node]:
        names = {*self._statement.names.values()}
        return [part for part in subtrees(*self._trees.values()) if part.free <= names]


def _has_context(line: Line, trees: Instance) -> bool:
    patterns = [*(type_ for _, type_ in line.context), *filter(None, [line.prefix])]
    return all(trees.keys() >= metas_of(pattern) for pattern in patterns)


def _difficulty(line: Line, trees: Instance) -> tuple[bool, ...]:
    """What can be looked up comes first, then what is known in full, and guesses last."""
    relation = line.relation
    blank = [at for at, p in enumerate(line.operands) if not trees.keys() >= metas_of(p)]
    lacks_input = not {*blank} <= {*relation.outputs} or len(blank) == len(line.operands)
    if relation in (LOOKUP, STACK, STORE):
        return not _has_context(line, trees), False, False, len(blank) > 1
    return not _has_context(line, trees), lacks_input, relation.has_context, bool(blank)
