"""An entry or a program as a theorem: its typing, its run and, if it is so, that it is stuck."""

from __future__ import annotations

import textwrap
from collections.abc import Generator, Iterator

from mdot.calculi.calculus import Calculus
from mdot.machine.states import State, Step
from mdot.machine.stepping import Machine, Undecided, machine_of
from mdot.proofs.typed import TypedState
from mdot.syntax.limits import deep
from mdot.syntax.trees import equivalent
from mdot.text.printer import show
from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.proofs import Proofs, Setting
from mdot_harness.export.coq.spelling import bare, call, comment, fixed_text, whole_file, wrapped
from mdot_harness.export.coq.stuck import Refutation
from mdot_harness.export.coq.terms import Numbering, Terms
from mdot_harness.export.programs import Example

Route = list[tuple[str, State]]
"""Each state after the first, with the name of the rule that contracted the redex."""


def entry_file(entry: Entry) -> str:
    """Its calculus, and then the counterexample. Raises `InputError` if the entry is damaged."""
    return certificate_of(entry).text


@deep
def certificate_of(entry: Entry) -> Certificate:
    found = entry.counterexample(entry.own_calculus())
    route = [(frame.rules[-1], frame.state) for frame in found.story()[1:]]
    unproved = (
        f"that the property {entry.property} fails at the end of this run "
        f"({entry.evidence}: {entry.message})"
    )
    certificate = Certificate(found.calculus, found.case, route, entry.program, unproved)
    if found.violation.gets_stuck and not certificate.is_stuck:
        raise InputError("it is damaged: its program does not get stuck")
    return certificate


@deep
def program_file(example: Example) -> str:
    """Its calculus, and then its typing and its run. Raises `InputError` if it has no typing."""
    if not example.case:
        raise InputError("no derivation was found for it; `mdot check` says where")
    route = [(rule.name, state) for rule, state in example.run.trace if rule]
    return Certificate(example.calculus, example.case, route, show(example.tree)).text


class Certificate:
    def __init__(
        self, calculus: Calculus, case: TypedState, route: Route, program: str, claim: str = ""
    ) -> None:
        """`claim` is what else the run is meant to show, which Coq is not asked."""
        self._case, self._program, self._claim = case, program, claim
        self._steps = _follow(machine_of(calculus), case.state, route)
        self._last = self._steps[-1].after if self._steps else case.state
        self.is_stuck = is_stuck(machine_of(calculus), self._last)
        self.proves_unsoundness = self.is_stuck and case.is_program
        self._development = development = Development(calculus)
        self._terms = Terms(development.vocabulary)
        self._proofs = Proofs(development, self._terms)
        self.text = whole_file([*development.sections(), *self._sections()])

    def _sections(self) -> Iterator[str]:
        case, numbering = self._case, Numbering()
        yield f"(** * The {'counterexample' if self._claim or self.is_stuck else 'program'} *)"
        yield comment(f"{self._program.strip()}\n\nIts type is {case.type}.")
        if case.is_program and self._development.runtime_rules:
            yield "Import Programs."
        yield fixed_text("evidence.v")
        first = self._proofs.tables(case.state, numbering)
        program, type_ = (
            self._terms.term(t, numbering, whole=True) for t in (case.term, case.type)
        )
        yield from self._terms.defined()
        yield wrapped(f"Definition program : term := {bare(program)}.")
        yield wrapped(f"Definition program_type : type := {bare(type_)}.")
        yield "(** ** Its typing *)"
        # Apart from the run, in which a number must be new to the state and to nothing else.
        facts = yield from self._typing(numbering.copy())
        yield "(** ** Its run *)"
        facts["program_runs"] = f"steps {' '.join(first)} program last_stack last_store last_term"
        yield from self._run(facts["program_runs"], numbering)
        if self.is_stuck:
            yield "(** ** Its last state is stuck *)"
            refutation = Refutation(self._development, self._terms, self._last, numbering)
            yield from self._terms.defined()
            yield from refutation.sections()
            facts["run_is_stuck"] = "stuck last_stack last_store last_term"
        yield "(** ** The theorem *)"
        if self.proves_unsoundness:
            yield fixed_text("unsound.v")
            return
        yield comment(textwrap.fill(self._unproved(), 94))
        yield theorem("typed_and_run", facts)

    def _typing(self, numbering: Numbering) -> Generator[str, None, dict[str, str]]:
        """Gives the statement of each lemma, by its name."""
        case, facts = self._case, {}
        contexts = {0: "[]"}
        for depth, (x, type_) in enumerate(case.context.as_dict().items()):
            contexts[depth + 1] = self._proofs.extended(contexts[depth], x, type_ or x, numbering)
        whole = contexts[len(contexts) - 1]
        depths = {x: depth for depth, x in enumerate(case.context.as_dict())}
        # A value is typed before its own variable exists.
        entries = [(x, d, contexts[depths[x]]) for x, d in case.values.items()]
        entries += [(cell, d, whole) for cell, d in case.cells.items()]
        for x, derivation, context in entries:
            content = case.state.stack.find(x) or case.state.store[x]
            judged = [
                self._terms.term(t, numbering) for t in (content, case.context.lookup(x) or x)
            ]
            proof = self._proofs.derivation(derivation, Setting(numbering, context))
            facts[proof] = " ".join(["typing", context, *judged])
        proof = self._proofs.derivation(case.derivation, Setting(numbering, whole))
        yield from self._terms.defined()
        if case.is_program:
            facts["program_is_closed"] = "closed program"
            yield _lemma("program_is_closed", "closed program", "(conj eq_refl eq_refl)")
        facts["program_is_typed"] = f"typing {whole} program program_type"
        yield _lemma("program_is_typed", facts["program_is_typed"], proof)
        return facts

    def _run(self, statement: str, numbering: Numbering) -> Iterator[str]:
        proofs = [self._proofs.step(step, numbering) for step in self._steps]
        remark = f"After {len(proofs)} steps: {self._last.term}"
        yield from last_state(self._proofs, self._terms, self._last, numbering, remark)
        lines = [
            f"Lemma program_runs : {statement}.",
            "Proof.",
            *(
                f"  apply (steps_more {'_ ' * 9}{proof}). {comment(step.chain()[-1].rule.name)}"
                for proof, step in zip(proofs, self._steps, strict=True)
            ),
            "  exact (steps_done last_stack last_store last_term).",
            "Qed.",
        ]
        yield "\n".join(lines)

    def _unproved(self) -> str:
        so = "so this does not show that the calculus is unsound."
        if self.is_stuck:
            return (
                "Left unproved: that a closed program reaches the first state. The entry starts "
                f"from a stack and a store, {so}"
            )
        return (
            f"Left unproved: {self._claim}. " * bool(self._claim)
            + f"The last state is not stuck, {so}"
        )


def last_state(
    proofs: Proofs, terms: Terms, state: State, numbering: Numbering, remark: str
) -> Iterator[str]:
    stack, store = proofs.tables(state, numbering, whole=True)
    term = terms.term(state.term, numbering, whole=True)
    yield from terms.defined()
    yield comment(remark)
    yield wrapped(f"Definition last_stack : stack := Eval vm_compute in {bare(stack)}.")
    yield wrapped(f"Definition last_store : store := Eval vm_compute in {bare(store)}.")
    yield wrapped(f"Definition last_term : term := {bare(term)}.")


def theorem(name: str, facts: dict[str, str]) -> str:
    """All of these lemmas together. `facts` has the statement of each, by its name."""
    statement = " /\\\n".join(wrapped(fact, "  ") for fact in facts.values()) or "  True"
    *earlier, proof = facts or ["I"]
    for fact in reversed(earlier):
        proof = call("conj", fact, proof)
    proof = wrapped(f"Proof. exact {proof}. Qed.")
    return f"Theorem {name} :\n{statement}.\n{proof}\n\nPrint Assumptions {name}."


def _lemma(name: str, statement: str, proof: str) -> str:
    return f"Lemma {name} : {statement}.\nProof. exact {proof}. Qed."


def is_stuck(machine: Machine, state: State) -> bool:
    try:
        machine.require_stuck(state)
    except Undecided:
        return False
    return True


def _follow(machine: Machine, state: State, route: Route) -> list[Step]:
    """The machine's steps through the states of the route, whose names may be other ones."""
    steps: list[Step] = []
    for rule, reached in route:
        options = [s for s in machine.successors(state) if s.chain()[-1].rule.name == rule]
        alike = [s for s in options if equivalent(s.after.closed(), reached.closed())]
        if not options:
            raise InputError(f"its run cannot be followed past step {len(steps)}")
        steps.append((alike or options)[0])
        state = steps[-1].after
    return steps
