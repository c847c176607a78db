"""Taking a state's derivations across a step, as the proof of preservation does."""

from __future__ import annotations

from itertools import islice, product

from attrs import define, evolve

from mdot import syntax
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.machine import Step
from mdot.names import equivalent
from mdot.prover import Found, Prover
from mdot.rules import Kind
from mdot.search import Miss
from mdot.search.strategy import is_precise, same_subject_slots
from mdot.syntax import TOP_TYPE, Node, Sort, subtrees
from mdot.table import Table
from mdot.transport import with_premise
from mdot.typed import TypedState

_Path = list[tuple[Derivation, int]]
"""From a root up to a part of it: each derivation on the way, and the premise that was followed."""

_MAX_STORE_TYPINGS = 8


@define
class Carried:
    """What could be derived of the state after a step."""

    context: Context
    typing: Found
    values: dict[Node, Found]
    """For each variable that the step wrote to the stack."""
    cells: dict[Node, Found]
    """For each cell that it wrote."""

    @property
    def is_complete(self) -> bool:
        findings = (self.typing, *self.values.values(), *self.cells.values())
        return not any(isinstance(found, Miss) for found in findings)

    def typed_state(self, before: TypedState, step: Step) -> TypedState | None:
        if isinstance(self.typing, Miss):
            return None
        allocations = before.allocations
        for cell in step.written:
            if cell not in before.state.store:
                allocations = allocations.set(cell, step.chain()[-1].before.term)
        return TypedState(
            step.after.with_term(self.typing.left),
            self.context,
            self.typing,
            _updated(before.values, self.values),
            _updated(before.cells, self.cells),
            allocations,
        )


def _updated(table: Table[Derivation], entries: dict[Node, Found]) -> Table[Derivation]:
    for name, found in entries.items():
        if isinstance(found, Derivation):
            table = table.set(name, found)
    return table


def peel(derivation: Derivation, path: _Path) -> Derivation:
    """Goes up through rules such as Sub, which only change the type."""
    while len(slots := same_subject_slots(derivation.rule)) == 1:
        path.append((derivation, slots[0]))
        derivation = derivation.premises[slots[0]]
    return derivation


def _rebuild(path: _Path, part: Derivation) -> Derivation | None:
    rebuilt: Derivation | None = part
    for derivation, slot in reversed(path):
        rebuilt = rebuilt and with_premise(derivation, slot, rebuilt)
    return rebuilt


def find_redex(derivation: Derivation, step: Step) -> tuple[_Path, Derivation, Step]:
    """The typing of the term that a step contracts, the way to it, and the contraction."""
    path: _Path = []
    while True:
        derivation = peel(derivation, path)
        slots = [
            slot
            for slot, premise in enumerate(derivation.premises)
            if step.inner
            and premise.left is step.inner.before.term
            and not derivation.rule.judgments[slot].under
        ]
        if step.inner is None or not slots or not _is_congruence(step):
            return path, derivation, step
        path.append((derivation, slots[0]))
        derivation, step = derivation.premises[slots[0]], step.inner


def _is_congruence(step: Step) -> bool:
    """Whether the step did nothing to the term but put the inner step's result in place."""
    assert step.inner
    old, new = step.before.term, step.after.term
    if old.former is not new.former:
        return False
    changes = [(s, t) for s, t in zip(old.args, new.args, strict=True) if s is not t]
    return changes in ([], [(step.inner.before.term, step.inner.after.term)])


def carry(prover: Prover, before: TypedState, step: Step) -> Carried:
    path, redex, contraction = find_redex(before.derivation, step)
    carrier = _Carrier(prover, before, step, redex, contraction)
    contexts = carrier.store_typings()
    carried = carrier.contract(contexts[0])
    if not carried.is_complete and len(contexts) > 1:
        others = (carrier.contract(context) for context in contexts[1:])
        carried = next((other for other in others if other.is_complete), None) or _in_doubt(carried)

    local, context, term = carried.typing, carried.context, step.after.term
    whole = _rebuild(path, local) if isinstance(local, Derivation) else None
    as_wanted = whole and whole.right is before.type and equivalent(whole.left, term)
    if whole and as_wanted and prover.accepts(context, whole):
        return Carried(context, whole, carried.values, carried.cells)
    # The redex has lost its type, but the term around it may not need that type.
    sources = [before.derivation, *carrier.consulted]
    reusable = [local, *sources] if isinstance(local, Derivation) else sources
    found = prover.search_again(context, term, before.type, reusable)
    found = prover.judged(found, before.context, sources)
    if found is Miss.EXHAUSTED and isinstance(local, Miss):
        found = local
    return evolve(carried, typing=found)


def _in_doubt(carried: Carried) -> Carried:
    """Nothing said which type a new cell should have, so a failure may be a wrong guess."""

    def doubted(found: Found) -> Found:
        return Miss.DOUBTFUL if found is Miss.EXHAUSTED else found

    cells = {cell: doubted(found) for cell, found in carried.cells.items()}
    return evolve(carried, typing=doubted(carried.typing), cells=cells)


class _Carrier:
    """Types what one contraction made."""

    def __init__(
        self, prover: Prover, before: TypedState, step: Step, redex: Derivation, contraction: Step
    ) -> None:
        self._prover, self._before, self._step = prover, before, step
        self._redex, self._contraction = redex, contraction
        self.consulted: list[Derivation] = []
        """The typings of the stack entries and cells that the rule looked at."""
        self._mapping: dict[Node, Node] = {}
        for link in contraction.chain():
            self._read_rule(link)

    def _read_rule(self, step: Step) -> None:
        rule, instance = step.rule, step.instance
        for premise in rule.premises:
            if premise.kind is Kind.STACK or premise.kind is Kind.STORE:
                table = self._before.values if premise.kind is Kind.STACK else self._before.cells
                if typing := table.find(instance[premise.left]):
                    self.consulted.append(typing)
                    if premise.right.former.scope:
                        self._mapping[typing.left.args[0]] = instance[premise.right.args[0]]
        for part in subtrees(rule.conclusion.right):
            if part.former is syntax.SUBSTITUTION:
                self._mapping[instance[part.args[0]]] = instance[part.args[1]]

    def store_typings(self) -> list[Context]:
        """Each Σ' to try. A cell made by a term of type Ref T has only one: it holds a T."""
        context, after, type_ = self._before.context, self._step.after, self._redex.right
        new = [cell for cell in dict.fromkeys(self._step.written) if context.lookup(cell) is None]
        if not new:
            return [context]
        if new == [self._contraction.after.term] and type_.former is syntax.REF_TYPE:
            return [context.extend(new[0], type_.args[0])]
        trees = [*type_.args, *self._redex.instance.values(), *self._contraction.instance.values()]
        trees += [context.lookup(after.store[cell]) or TOP_TYPE for cell in new]
        types = [t for t in trees if t.former.sort is Sort.TYPE and not t.free & ~context.domain]
        contexts = []
        for choice in islice(product(dict.fromkeys(types), repeat=len(new)), _MAX_STORE_TYPINGS):
            contexts.append(context)
            for cell, content_type in zip(new, choice, strict=True):
                contexts[-1] = contexts[-1].extend(cell, content_type)
        return contexts

    def contract(self, context: Context) -> Carried:
        prover, after = self._prover, self._step.after
        sources, mapping = [self._redex, *self.consulted], self._mapping.copy()
        values: dict[Node, Found] = {}
        for x in self._step.pushed:
            if declared := context.lookup(x):
                values[x] = prover.retype(context, after.stack[x], declared, sources, {})
                continue
            context, values[x], lemma = self._push(context, x, after.stack[x])
            if lemma is None or lemma.premises:
                mapping.setdefault(x, x)
                sources += [lemma] if lemma else []
        cells = {
            cell: prover.retype(context, after.store[cell], content_type, sources, {})
            for cell in self._step.written
            if (content_type := context.lookup(cell))
        }
        term, copied = self._contraction.after.term, bool(self.consulted)
        typing = prover.retype(context, term, self._redex.right, sources, mapping, copied=copied)
        return Carried(context, typing, values, cells)

    def _push(
        self, context: Context, x: Node, value: Node
    ) -> tuple[Context, Found, Derivation | None]:
        """Γ with x at the precise type of its value, that typing, and x at the type that it had."""
        prover, search = self._prover, self._prover.search
        given = next((d for d in self._redex.premises if d.left is value), None)
        path: _Path = []
        precise: Found | None = given and peel(given, path)
        if not isinstance(precise, Derivation) or not is_precise(precise.rule):
            path, precise = [], prover.check(context, value, None)
        if isinstance(precise, Derivation):
            extended, type_ = context.extend(x, precise.right), precise.right

            def as_given() -> Derivation | None:
                lookup = search.has(extended, x, type_)
                replayed = lookup and _rebuild(path, lookup)
                if given is None or (replayed and replayed.right is given.right):
                    return replayed
                return search.has(extended, x, given.right)

            lemma = prover.prove(extended, as_given)
            if given is None or isinstance(lemma, Derivation):
                return extended, precise, lemma if given and isinstance(lemma, Derivation) else None
        if given is None:
            return context.extend(x, TOP_TYPE), precise, None
        # Some rule types values in a way that it does not type variables.
        return context.extend(x, given.right), given, None
