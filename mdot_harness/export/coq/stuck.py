"""The proof that a state is no answer and cannot step.

The kernel lists every question that it asks of the state, with all of its answers. Coq proves by
induction on derivations that there are no others. A loop needs nothing more: its questions have no
answers because each rule for one of them leads to another.
"""

from __future__ import annotations

from collections.abc import Iterator

from mdot.machine.states import State
from mdot.syntax.sorts import Sort
from mdot.syntax.trees import Node
from mdot_harness.export.coq.constructors import Judgment
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.questions import Trees, questions_about
from mdot_harness.export.coq.spelling import bare, fixed_text, reachable, wrapped
from mdot_harness.export.coq.terms import Numbering, Terms


class Refutation:
    """About `last_stack`, `last_store` and `last_term`."""

    def __init__(
        self, development: Development, terms: Terms, state: State, numbering: Numbering
    ) -> None:
        self._development, self._terms, self._numbering = development, terms, numbering
        self._rows: dict[Judgment, list[str]] = {}
        for relation, question, answers in questions_about(development, state, numbering):
            for judgment in development.judgments_for(relation, _sorts(question)):
                own = [
                    a for a in answers if judgment in development.judgments_for(relation, _sorts(a))
                ]
                results = [self._equations(answer, but=question) for answer in own]
                if all(results):  # Otherwise some answer says nothing.
                    self._rows.setdefault(judgment, []).append(self._row(question, results))

    def _row(self, question: Trees, results: list[list[str]]) -> str:
        """`o1 = t -> o2 = u \\/ False` says that u is the only answer for t."""
        cases = dict.fromkeys(" /\\ ".join(result) for result in results)
        return " -> ".join([*self._equations(question), " \\/ ".join([*cases, "False"])])

    def _equations(self, operands: Trees, but: Trees = ()) -> list[str]:
        known = [(at, tree) for at, tree in enumerate(operands) if tree and not (but and but[at])]
        return [f"o{at + 1} = {self._term(tree)}" for at, tree in known]

    def _term(self, tree: Node) -> str:
        return bare(self._terms.term(tree, self._numbering, whole=True))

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


def _sorts(operands: Trees) -> list[Sort | None]:
    return [tree.sort if tree else None for tree in operands]
