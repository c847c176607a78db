"""The proof that a state is no answer and cannot step.

The machine lists every question that it asks of the state, with all of its answers. Coq proves by
induction on derivations that there are no others. A loop needs nothing more: its questions have no
answers because each rule for one of them leads to another.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from mdot.analysis.modes import Mode, Move, as_agenda, plan
from mdot.machine.states import State, Step
from mdot.machine.stepping import DEFAULT_ANSWERS, StepSolver, machine_of
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import ANSWER, STEPS, Relation
from mdot.syntax.rules import Formula, Instance, Rule, metavariables
from mdot.syntax.trees import Node, free_in, substitute, subtrees
from mdot.text.source import InputError
from mdot_harness.export.coq.constructors import Judgment
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.proofs import names_around
from mdot_harness.export.coq.scopes import inputs_of
from mdot_harness.export.coq.spelling import bare, fixed_text, reachable, wrapped
from mdot_harness.export.coq.terms import Numbering, Terms

_FUEL = 100_000
_Operands = tuple[Node | None, ...]
"""With None for each that is asked for."""
_Table = dict[tuple[Relation, _Operands], list[tuple[Node, ...]]]


class _Recorder(StepSolver):
    """Notes its questions, and goes under a binder with the name that Coq's rule has for it."""

    def __init__(self, development: Development, state: State, numbering: Numbering) -> None:
        super().__init__(machine_of(development.calculus), state)
        self._development, self._numbering = development, numbering
        self._asked: _Table = {}

    def questions(self) -> _Table:
        def ask() -> _Table:
            self.steps(self._state)
            self.derive(self._state, ANSWER, (self._state.term,))
            # While a loop was open, its answers may have been only some of them.
            for relation, operands in list(self._asked):
                if relation is not STEPS:
                    self.derive(self._state, relation, operands)
            return self._asked

        found = self.table.attempt(ask, _FUEL)
        if isinstance(found, Miss):
            raise InputError("it is unknown whether its last state can step")
        return found

    def steps(self, state: State) -> list[Step]:
        found: list[Step] = []
        opened = self.opened
        # Coq also asks why an operand cannot step, so no rule is passed over for that.
        for rule in self._machine.rules:
            start = self._machine.matchers[rule.conclusion.left](state.term, {}, self.open)
            found += [] if start is None else self._complete(rule, state, start)
            self.opened = opened
        self._asked[STEPS, (state.term, None)] = [(state.term, s.after.term) for s in found]
        return found

    def derive(self, place: State, relation: Relation, operands: _Operands) -> list[Derivation]:
        found = super().derive(place, relation, operands)
        if not (found and found[0].rule in DEFAULT_ANSWERS.values()):
            self._asked[relation, operands] = [derivation.operands for derivation in found]
        return found

    def apply(self, place: State, rule: Rule, operands: _Operands) -> list[Derivation]:
        start: Instance | None = {}
        for pattern, tree in zip(rule.conclusion.operands, operands, strict=True):
            if tree and start is not None:
                start = self.match(rule, pattern, tree, start)
        return [] if start is None else self._complete(rule, place, start)

    def _complete(self, rule: Rule, state: State, start: Instance) -> list[Any]:
        made = self._development.constructors[rule]
        if made.determined and start.keys() >= {*metavariables(inputs_of(rule.conclusion))}:
            first = self._numbering.unused(names_around(made, start, self._state))
            for number, x in enumerate(made.determined, first):
                name = self._numbering.name_with(x.sort, number)
                bodies = [meta for meta in start if x in made.scopes.indexed[meta]]
                start = (
                    start | {m: substitute(start[m], start[x], name) for m in bodies} | {x: name}
                )
        moves = _without_guesses(rule, plan(rule, frozenset(start)), {*start})
        proofs = [None] * len(rule.judgments)
        return self.advance(state, rule, as_agenda([*moves]), start, proofs, first=False)


def _without_guesses(rule: Rule, moves: tuple[Move, ...], known: set[Node]) -> Iterator[Move]:
    """The machine would try some trees for an unknown input. A proof must ask about all of them."""
    asked: list[Formula] = []
    for move in moves:
        line, mode, slot = move.formula, move.mode, rule.slot_of(move.formula)
        if line in asked or (mode is Mode.GUESS and move.unknown[0] in known):
            continue
        if mode is Mode.GUESS and (slot < 0 or line.relation is STEPS):
            known.update(move.unknown)
            yield move
            continue
        given = tuple(known.issuperset(metavariables([operand])) for operand in line.operands)
        yield Move(Mode.FORWARD if mode is Mode.GUESS else mode, line, slot, given=given)
        known.update(line.metas)
        asked.append(line)


class Refutation:
    """About `last_stack`, `last_store` and `last_term`."""

    def __init__(
        self, development: Development, terms: Terms, state: State, numbering: Numbering
    ) -> None:
        self._development, self._terms, self._numbering = development, terms, numbering
        self._names = {*state.stack, *state.store}
        self._names |= free_in([*state.stack.values(), *state.store.values()])
        self._rows: dict[Judgment, list[str]] = {}
        questions = _Recorder(development, state, numbering).questions()
        for (relation, operands), answers in questions.items():
            if None in operands or not answers:
                sorts = [operand.sort if operand else None for operand in operands]
                judgment = development.judgment_for(relation, sorts)
                self._rows.setdefault(judgment, []).append(self._row(operands, answers))

    def _row(self, operands: _Operands, answers: list[tuple[Node, ...]]) -> str:
        """`o1 = t -> o2 = u \\/ False` says that u is the only answer for t."""
        given = [
            self._equation(at, tree, self._numbering) for at, tree in enumerate(operands) if tree
        ]
        results = dict.fromkeys(self._result(operands, answer) for answer in answers)
        return " -> ".join([*given, " \\/ ".join([*results, "False"])])

    def _result(self, operands: _Operands, answer: tuple[Node, ...]) -> str:
        """Where the machine has chosen a fresh name, as `ref v ⟶ l` does, Coq may choose any."""
        old = self._names.union(free_in([*filter(None, operands)]))
        made = [x for x in dict.fromkeys(subtrees(*answer)) if x in free_in(answer) - old]
        numbering = self._numbering.with_variables(made)
        asked = [(at, tree) for at, tree in enumerate(answer) if not operands[at]]
        result = " /\\ ".join(self._equation(at, tree, numbering) for at, tree in asked)
        named = self._development.vocabulary.named
        names = " ".join(f"({numbering.variables[x]} : {named('{}_name', x.sort)})" for x in made)
        return f"(exists {names}, {result})" if made else result

    def _equation(self, at: int, tree: Node, numbering: Numbering) -> str:
        return f"o{at + 1} = {bare(self._terms.term(tree, numbering, whole=True))}"

    def sections(self) -> Iterator[str]:
        yield fixed_text("refuting.v")
        proved: list[Judgment] = []
        for group in self._development.groups:
            if any(judgment in self._rows for judgment in group):
                yield from map(self._claim, group)
                yield from self._lemmas(group, proved)
                proved += group
        step, answer = (next(j for j in proved if j.name == name) for name in ("step", "answer"))
        yield fixed_text(
            "stuck.v",
            answer_lemma=self._named("{}_only", answer),
            answer_claim=self._named("all_that_{}_gives", answer),
            step_lemma=self._named("{}_only", step),
            step_claim=self._named("all_that_{}_gives", step),
        )

    def _named(self, template: str, judgment: Judgment) -> str:
        identifiers = self._development.vocabulary.identifiers
        return identifiers.of((template, judgment), template.format(judgment.name))

    def _operands(self, judgment: Judgment) -> list[tuple[str, str]]:
        sort = self._development.vocabulary.sort
        operands = [(f"o{at}", sort(of)) for at, of in enumerate(judgment.sorts, 1)]
        if judgment.name == "step":
            operands[1:1] = [("stk", "stack"), ("sto", "store")]
        return operands

    def _claim(self, judgment: Judgment) -> str:
        binders = " ".join(f"({name} : {sort})" for name, sort in self._operands(judgment))
        rows = [wrapped(f"({row}) /\\", "  ") for row in self._rows.get(judgment, [])]
        heading = f"Definition {self._named('all_that_{}_gives', judgment)} {binders} : Prop :="
        return "\n".join([heading, *rows, "  True."])

    def _statement(self, judgment: Judgment) -> str:
        operands = " ".join(name for name, _ in self._operands(judgment))
        state = " last_stack last_store" * judgment.has_state
        claim = self._named("all_that_{}_gives", judgment)
        return f"forall {operands}, {judgment.name}{state} {operands} -> {claim} {operands}"

    def _lemmas(self, group: list[Judgment], proved: list[Judgment]) -> Iterator[str]:
        schemes = [self._named("{}_rules", judgment) for judgment in group]
        minimal = [
            f"{s} := Minimality for {j.name} Sort Prop" for s, j in zip(schemes, group, strict=True)
        ]
        principle, lemma = schemes[0], self._named("{}_only", group[0])
        yield "Scheme " + "\n  with ".join(minimal) + "."
        if len(group) > 1:
            principle, lemma = (self._named(t, group[0]) for t in ("{}_mutual", "{}_together"))
            yield f"Combined Scheme {principle} from {', '.join(schemes)}."
        used = [j for j in proved if j in reachable(group, self._development.used_by)]
        claims = [self._named("all_that_{}_gives", judgment) for judgment in group]
        state = ["last_stack", "last_store"] * group[0].has_state
        recalls = [
            f"    repeat match goal with H : {' '.join([j.name, *['_'] * self._arity(j)])} |- _ => "
            f"apply {self._named('{}_only', j)} in H end;"
            for j in used
        ]
        unfolded = ", ".join([*claims, *(self._named("all_that_{}_gives", j) for j in used)])
        yield "\n".join(
            [
                f"Lemma {lemma} :",
                " /\\\n".join(wrapped(f"({self._statement(j)})", "  ") for j in group) + ".",
                "Proof.",
                wrapped(f"apply ({' '.join([principle, *state, *claims])}); intros;", "  "),
                "    one_question;",
                *recalls,
                wrapped(f"unfold {unfolded} in *; by_the_premises.", "    "),
                "Qed.",
            ]
        )
        for at, judgment in enumerate(group if len(group) > 1 else []):
            proof = "(proj2 " * at + lemma + ")" * at
            proof = f"proj1 {proof}" if at + 1 < len(group) else bare(proof)
            yield f"Definition {self._named('{}_only', judgment)} := {proof}."

    def _arity(self, judgment: Judgment) -> int:
        return len(self._operands(judgment)) + 2 * judgment.has_state
