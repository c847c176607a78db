"""An instance of a lemma whose premises are proved, and how it reads."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import frozen

from mdot.kernel import checker, patterns, states
from mdot.kernel.checker import demand
from mdot.kernel.trees import Tree
from mdot.lemmas.deciding import context_of, state_of
from mdot.lemmas.judging import Proof, converts
from mdot.lemmas.lowering import SAME
from mdot.lemmas.statements import Bindings, Line, Statement
from mdot.machine.states import Step
from mdot.machine.stepping import machine_of
from mdot.proofs.certifying import derivation_of
from mdot.syntax import plain
from mdot.syntax.derivation import Derivation, all_parts
from mdot.syntax.grammar import ANSWER, LOOKUP
from mdot.syntax.limits import deep
from mdot.syntax.rules import Instance, known_tree
from mdot.syntax.sorts import LOCATION, VARIABLE
from mdot.syntax.trees import Node, make
from mdot.text.names import size
from mdot.text.printer import show_binding, with_turnstile


@frozen(eq=False)
class Case:
    statement: Statement
    trees: Instance
    proofs: list[Proof]
    """One for each premise."""

    @property
    def blanks(self) -> Instance:
        """The tree of each universal metavariable, and of each binding and entry."""
        return {meta: self.trees[meta] for meta in self.statement.scopes}

    @property
    def size(self) -> int:
        """The type of a variable on the stack follows from its value, and does not count."""
        implied = [line.operands[1] for line in self.statement.premises if line.is_precise]
        return sum(size(tree) for meta, tree in self.blanks.items() if meta not in implied)

    @property
    def rules(self) -> set[str]:
        """Those by which its premises hold."""
        steps = [link for p in self.proofs if isinstance(p, Step) for link in p.chain()]
        derivations = [proof for proof in self.proofs if isinstance(proof, Derivation)]
        derivations += [premise for step in steps for premise in step.premises]
        return {step.rule.name for step in steps} | {d.rule.name for d in all_parts(*derivations)}


@deep
def certify(case: Case, but_last: bool = False) -> None:
    """Raises `Rejected` unless the kernel accepts every premise."""
    statement, speller = case.statement, plain.Speller()
    machine = machine_of(statement.subject.calculus)
    demand(statement.is_well_formed(case.trees), "the instance is not well scoped")
    instance, state = speller.instance(case.trees), state_of(statement, case.trees)
    stack, store = speller.table(state.stack), speller.table(state.store)
    for line, proof in [*zip(statement.premises, case.proofs, strict=True)][
        : -1 if but_last else None
    ]:
        relation = plain.relation(line.relation)
        operands = tuple([patterns.instantiate(plain.pattern(p), instance) for p in line.operands])
        context: dict[Tree, Tree | None] = {}
        if not line.relation.has_context:
            context |= dict.fromkeys(name for tree in operands for name in tree.free)
        context |= speller.table(context_of(line, case.trees).as_dict())
        before = states.State(stack, store, operands[0])
        if isinstance(proof, Step):
            after = states.take_step(machine.plain, before, derivation_of(proof, speller))
            demand(after.term == operands[1], "the step is to another term")
        elif proof:
            derivation = speller.derivation(proof)
            claim = derivation.rule.conclusion.relation, derivation.conclusion
            demand(claim == (relation, operands), "the derivation is of another judgment")
            demand(not (line.is_precise and converts(proof.rule)), "a type is not precise")
            checker.check(machine.plain, context, derivation, before.tables)
        elif line.relation is SAME:
            demand(operands[0] == operands[1], "the two sides differ")
        elif line.relation is ANSWER:
            demand(operands[0].sort in {s.name for s in machine.plain_answers}, "it is no answer")
        elif relation in patterns.SYNTACTIC:
            demand(patterns.SYNTACTIC[relation](*operands), "a side condition is false")
        else:
            table = {patterns.LOOKUP: context, **before.tables}.get(relation, {})
            demand(table.get(operands[0]) == operands[1], "there is no such entry")


def filled(pattern: Node, trees: Instance) -> Node:
    """As far as there are trees for its metavariables."""
    if tree := known_tree(pattern, trees):
        return tree
    if not pattern.args:
        return pattern
    return make(pattern.former, *[filled(arg, trees) for arg in pattern.args])


def show_bindings(bindings: Bindings, trees: Instance) -> Iterator[str]:
    for x, type_ in bindings:
        yield show_binding(trees[x], filled(type_, trees), x.sort in (VARIABLE, LOCATION))


def show_line(statement: Statement, line: Line, trees: Instance) -> str:
    """With `Γ` for the bindings of Γ, if there are any."""
    text = line.relation.spelling.format(*[filled(operand, trees) for operand in line.operands])
    if line.relation is LOOKUP and line.operands[0].sort is LOCATION:
        return text.replace("Γ", "Σ", 1)
    if not line.relation.has_context:
        return text
    shared = len(statement.context) if len(line.context) >= len(statement.context) else 0
    context = ["Γ"] * bool(shared) + [*show_bindings(line.context[shared:], trees)]
    prefix = f" upto {filled(line.prefix, trees)}" if line.prefix else ""
    return f"{', '.join(context)}{prefix} {with_turnstile(text)}".lstrip()
