"""The file for a refuted lemma: the calculus, the instance, its premises, and what fails."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from mdot.calculi.elaboration.conditions import CONTAINS
from mdot.lemmas.deciding import Reason, context_of, judgment_of, state_of
from mdot.lemmas.instances import show_line
from mdot.lemmas.judging import Ground, Proof, reads_state
from mdot.lemmas.lowering import SAME
from mdot.lemmas.statements import Line
from mdot.machine.states import State, Step
from mdot.machine.stepping import machine_of
from mdot.models.algebras import Query
from mdot.models.finding import Modeller
from mdot.syntax.grammar import DEFINES, LOOKUP, SIDE_CONDITIONS, STEPS
from mdot.syntax.limits import deep
from mdot.syntax.rules import Formula, Instance, instantiate
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import Node, atom
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.export.coq.certificate import is_stuck, last_state, theorem
from mdot_harness.export.coq.constructors import Lines, is_single
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.lemmas.validity import Validity
from mdot_harness.export.coq.patterns import Patterns
from mdot_harness.export.coq.proofs import AMONG_THE_ELEMENTS, Proofs, Setting, evidence
from mdot_harness.export.coq.scopes import NamedScopes
from mdot_harness.export.coq.spelling import bare, comment, fixed_text, whole_file, wrapped
from mdot_harness.export.coq.stuck import Refutation
from mdot_harness.export.coq.terms import Numbering, Terms
from mdot_harness.output.lemmas import instance_text
from properties.lemmas.verdicts import Failure


def refutation_file(entry: LemmaEntry) -> str:
    """Raises `InputError` unless the entry still refutes its lemma."""
    failure = entry.refutation().failure
    assert failure
    return LemmaCertificate(failure).text


class _Trees(Patterns):
    """Those of an instance in place of a rule's patterns. A metavariable is any tree."""

    def __init__(self, development: Development, terms: Terms, numbering: Numbering) -> None:
        super().__init__(NamedScopes(development.vocabulary), development.vocabulary)
        self._terms, self._numbering = terms, numbering

    def term(self, pattern: Node) -> str:
        if pattern.former.meta:
            return self._name(pattern)
        return self._terms.term(pattern, self._numbering, whole=True)

    def operands(self, line: Formula) -> list[str]:
        return [*map(self.term, line.operands)]


class LemmaCertificate(Lines):
    @deep
    def __init__(self, failure: Failure) -> None:
        self._failure, self._case = failure, failure.case
        self._calculus = failure.case.statement.subject.calculus
        self._development = development = Development(self._calculus)
        words = development.vocabulary
        super().__init__(NamedScopes(words), words, development.judgment_of)
        self._terms, self._numbering = Terms(words), Numbering()
        self._patterns = _Trees(development, self._terms, self._numbering)
        self._proofs = Proofs(development, self._terms)
        self._state = state_of(self._case.statement, self._case.trees)
        self._facts: dict[str, str] = {}
        """The statement of each lemma, by its name."""
        self._has_library = False
        self._stuck_state: State | None = None
        self.unproved: list[str] = []
        """What the harness found of the conclusion, and Coq is not asked."""
        self.text = whole_file([*development.sections(), *self._sections()])

    def _sections(self) -> Iterator[str]:
        case = self._case
        yield "(** * The instance *)"
        yield comment(instance_text(self._failure))
        yield fixed_text("evidence.v")
        for tree in case.trees.values():
            self._patterns.term(tree)  # Its names and labels come first.
        stack, store = self._proofs.tables(self._state, self._numbering, whole=True)
        yield from self._terms.defined()
        yield wrapped(f"Definition stk : stack := {bare(stack)}.")
        yield wrapped(f"Definition sto : store := {bare(store)}.")
        yield "(** * Its premises hold *)"
        for line, proof in zip(case.statement.premises, case.proofs, strict=True):
            statement, term = self._proposition(line, case.trees), self._proof(line, proof)
            yield from self._lemma("premise", line, case.trees, statement, f"exact {term}.")
        yield "(** * Its conclusion fails *)"
        for reason in self._failure.reasons:
            yield from self._refuted(reason)
        yield "(** * The theorem *)"
        if self.unproved:
            yield comment(textwrap.fill(f"Left unproved: {'; '.join(self.unproved)}.", 94))
        name = "premises" if self.unproved else "refutation"
        yield theorem(self._words.identifiers.of(self, name), self._facts)

    def _lemma(
        self, stem: str, line: Line, trees: Instance, statement: str, proof: str
    ) -> Iterator[str]:
        yield from self._terms.defined()
        name = self._words.identifiers.of(
            (stem, len(self._facts)), f"{stem}_{len(self._facts) + 1}"
        )
        self._facts[name] = f"({statement})"
        said = comment(show_line(self._case.statement, line, trees))
        yield "\n".join(
            [said, wrapped(f"Lemma {name} : {statement}."), wrapped(f"Proof. {proof} Qed.")]
        )

    def _formula(self, line: Line, trees: Instance) -> Formula:
        """An operand that is not known in full is a metavariable of its own."""
        pairs = enumerate(zip(*judgment_of(line, trees)[1:], strict=True), 1)
        operands = [tree or atom(sort.meta, f"o{at}") for at, (tree, sort) in pairs]
        return Formula(line.relation, tuple(operands))

    def _context_of(self, line: Line, trees: Instance) -> str:
        context = "[]"
        for x, type_ in context_of(line, trees).types.items():
            context = self._proofs.extended(context, x, type_, self._numbering)
        return context

    def _proposition(self, line: Line, trees: Instance) -> str:
        formula = self._formula(line, trees)
        if line.relation is SAME:
            return self._equation(formula)
        if line.relation is LOOKUP:
            operands = self._patterns.operands(formula)
            return " ".join(["in_context", self._context_of(line, trees), *operands])
        if line.relation in SIDE_CONDITIONS:
            return self._condition(formula)
        context = self._context_of(line, trees) if line.relation.has_context else ""
        judged = self._judged(formula, context, ["stk'", "sto'"])
        return f"exists stk' sto', {judged}" if line.relation is STEPS else judged

    def _proof(self, line: Line, proof: Proof) -> str:
        trees = self._case.trees
        formula = self._formula(line, trees)
        if isinstance(proof, Step):
            step = self._proofs.step(proof, self._numbering.copy())
            return f"ltac:(do 2 eexists; exact {step})"
        if line.relation is SAME or line.relation in SIDE_CONDITIONS:
            return evidence(formula, {})
        if self._judgment_of(formula).computed:
            return AMONG_THE_ELEMENTS if line.relation is CONTAINS else "eq_refl"
        if proof is None:  # A variable or a value is an answer, unless the calculus says otherwise.
            return "ltac:(now constructor)"
        setting = Setting(self._numbering, self._context_of(line, trees), self._state)
        return self._proofs.derivation(proof, setting)

    def _refuted(self, reason: Reason) -> Iterator[str]:
        line, trees, before = reason.line, reason.trees, len(self._facts)
        shown = show_line(self._case.statement, line, trees)
        if trees.keys() - self._case.trees.keys():
            self._leave("that no other trees would do for its `exists`")
        if reason.ground is Ground.RUN:
            if is_stuck(machine_of(self._calculus), self._state_at(reason)):
                yield from self._stuck(reason)
                return
        elif reason.ground is Ground.COMPARISON:
            yield from self._by_comparison(line, trees)
        elif not reads_state(self._calculus, line.relation):
            yield from self._by_a_model(reason)
        if len(self._facts) == before:
            self._leave(f"that {shown} is false")

    def _leave(self, claim: str) -> None:
        if claim not in self.unproved:
            self.unproved.append(claim)

    def _state_at(self, reason: Reason) -> State:
        return self._state.with_term(instantiate(reason.line.operands[0], reason.trees))

    def _stuck(self, reason: Reason) -> Iterator[str]:
        """One proof serves both `answer t` and `t ⟶ t'`."""
        state = self._state_at(reason)
        if self._stuck_state is None:
            self._stuck_state = state
            refutation = Refutation(self._development, self._terms, state, self._numbering.copy())
            yield from last_state(
                self._proofs, self._terms, state, self._numbering, str(state.term)
            )
            yield from refutation.sections()
            self._facts["run_is_stuck"] = "stuck last_stack last_store last_term"
        elif self._stuck_state.term is not state.term:
            self._leave(f"that {state.term} is stuck")

    def _by_comparison(self, line: Line, trees: Instance) -> Iterator[str]:
        is_known = trees.keys() >= {*line.metas}
        if is_known and (
            line.relation is not DEFINES or is_single(self._formula(line, trees).left)
        ):
            statement = f"~ ({self._proposition(line, trees)})"
            proof = "vm_compute. intuition (discriminate || congruence)."
            yield from self._lemma("failure", line, trees, statement, proof)

    def _by_a_model(self, reason: Reason) -> Iterator[str]:
        """What an exhaustive search has shown, Coq learns from a model too, if there is one."""
        line, trees, formula = reason.line, reason.trees, self._formula(reason.line, reason.trees)
        query = Query(context_of(line, trees).as_dict(), *judgment_of(line, trees))
        if not (found := reason.model or Modeller(self._calculus).refute(query)):
            return
        validity = Validity(found, self._judgment_of(formula), self._development, self._terms)
        if obstacle := validity.obstacle():
            yield comment(f"A countermodel is left out: {obstacle}.")
            return
        if not self._has_library:
            self._has_library = True
            yield fixed_text("models/library.v", fv_type=self._words.function("fv", TYPE))
        blanks = " ".join(self._binders(formula.metas))
        statement = f"forall {blanks}, " * bool(blanks) + f"~ {self._proposition(line, trees)}"
        sections = [*validity.sections()]
        proof = f"intros; intro H. {validity.refutation(self._numbering)}"
        *defined, lemma = self._lemma("failure", line, trees, statement, proof)
        name = [*self._facts][-1]
        yield from [*defined, f"Module Model_of_{name}.", *sections, lemma, f"End Model_of_{name}."]
        yield f"Definition {name} := Model_of_{name}.{name}."
