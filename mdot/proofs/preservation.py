"""Taking a state's derivations across a step, as the proof of preservation does."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, product

from attrs import define, evolve

from mdot.analysis.shapes import is_precise, looked_up, retyped
from mdot.machine.states import State, Step
from mdot.proofs.inferred import after_step
from mdot.proofs.prover import Found, Prover
from mdot.proofs.retyping import judged, retype, search_again
from mdot.proofs.typed import TypedState
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import STACK, STORE
from mdot.syntax.rules import Instance, Rule, instantiate, is_substitution, known_tree
from mdot.syntax.sorts import LOCATION, TYPE
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, equivalent, subtrees

_Path = list[tuple[Derivation, int]]
"""From a root up to a part of it: each derivation on the way, and the premise that was followed."""
Site = tuple[_Path, Derivation, Step]
"""The way to the typing of the term that a step contracts, that typing, and the contraction."""

_MAX_STORE_TYPINGS = 8


@define
class Preserved:
    """What could be derived of the state after a step."""

    context: Context
    typing: Found
    values: dict[Node, Found]
    """For each variable that the step wrote to the stack."""
    cells: dict[Node, Found]
    """For each cell that it wrote."""

    @property
    def is_complete(self) -> bool:
        return Miss not in map(type, (self.typing, *self.values.values(), *self.cells.values()))

    @property
    def is_refuted(self) -> bool:
        return Miss.EXHAUSTED in (self.typing, *self.values.values(), *self.cells.values())

    def typed_state(self, before: TypedState, step: Step) -> TypedState | None:
        if not isinstance(self.typing, Derivation):
            return None
        allocations = before.allocations
        for cell in step.written:
            if cell not in before.state.store:
                allocations = allocations.set(cell, step.contraction.before.term)
        state, term = step.after, self.typing.left
        stack = _as_typed(state.stack, self.values) if self.values else state.stack
        store = _as_typed(state.store, self.cells) if self.cells else state.store
        is_same = term is state.term and stack is state.stack and store is state.store
        return TypedState(
            state if is_same else State(stack, store, term),
            self.context,
            self.typing,
            _updated(before.values, self.values) if self.values else before.values,
            _updated(before.cells, self.cells) if self.cells else before.cells,
            allocations,
        )


def _as_typed(table: Table[Node], entries: dict[Node, Found]) -> Table[Node]:
    """A search may have renamed binders. Only under the same names can its work be used again."""
    for name, found in entries.items():
        if isinstance(found, Derivation) and found.left is not table[name]:
            table = table.set(name, found.left)
    return table


def _updated(table: Table[Derivation], entries: dict[Node, Found]) -> Table[Derivation]:
    for name, found in entries.items():
        if isinstance(found, Derivation):
            table = table.set(name, found)
    return table


def peel(derivation: Derivation, path: _Path) -> Derivation:
    """Goes up through rules such as Sub, which only change the type."""
    while derivation.premises and len(slots := retyped(derivation.rule)) == 1:
        path.append((derivation, slots[0]))
        derivation = derivation.premises[slots[0]]
    return derivation


def _rebuild(prover: Prover, path: _Path, part: Derivation) -> Derivation | None:
    rebuilt: Derivation | None = part
    for derivation, slot in path[::-1]:
        rebuilt = rebuilt and prover.search.rewriter.with_premise(derivation, slot, rebuilt)
    return rebuilt


def find_redex(derivation: Derivation, step: Step) -> Site:
    path: _Path = []
    while True:
        derivation, inner = peel(derivation, path), step.inner
        if inner is None or not _is_congruence(step, inner):
            return path, derivation, step
        for slot, premise in enumerate(derivation.premises):
            if premise.left is inner.before.term and not derivation.rule.judgments[slot].extension:
                break
        else:
            return path, derivation, step
        path.append((derivation, slot))
        derivation, step = premise, inner


def _is_congruence(step: Step, inner: Step) -> bool:
    """Whether the step did nothing to the term but put the inner step's result in place."""
    old, new = step.before.term, step.after.term
    if old.former is not new.former:
        return False
    awaited: Node | None = inner.before.term
    for at, arg in enumerate(old.args):
        if arg is not new.args[at]:
            if arg is not awaited or new.args[at] is not inner.after.term:
                return False
            awaited = None
    return True


def preserve(prover: Prover, before: TypedState, step: Step, site: Site | None = None) -> Preserved:
    """`site` is what `find_redex` gives, if that is at hand."""
    inferred = _by_inference(prover, before, step) if prover.infers_first else None
    if inferred and (inferred.is_complete or inferred.is_refuted):
        return inferred
    moved = _by_substitution(prover, before, step, site)
    if moved.is_complete:
        return moved
    inferred = inferred or _by_inference(prover, before, step)
    if inferred.is_complete or inferred.is_refuted:
        return inferred
    if prover.calculus.up_to_subtyping and isinstance(moved.typing, Miss):
        return evolve(moved, typing=_at_a_subtype(prover, moved.context, step.after.term, before))
    return moved


def _at_a_subtype(prover: Prover, context: Context, term: Node, before: TypedState) -> Found:
    """Only the first type that the term is found to have is tried, so a miss is no proof."""
    found = prover.check(context, term, None)
    below = found if isinstance(found, Miss) else prover.subtype(context, found.right, before.type)
    if isinstance(below, Miss):
        return Miss.SUSPECTED if below.is_evidence else below
    return found


def _by_inference(prover: Prover, before: TypedState, step: Step) -> Preserved:
    question = after_step(prover.calculus, before, step)
    found = prover.infer(question)
    # A variable goes on the stack at the precise type of its value.
    pushed = (
        () if isinstance(found, Miss) else zip(step.pushed, found.derivations[1:], strict=False)
    )
    if any(x in question.new_names and retyped(value.rule) for x, value in pushed):
        return Preserved(before.context, Miss.DOUBTFUL, {}, {})
    if isinstance(found, Miss):
        # The term alone may have a typing, which leaves the fault with what the step wrote.
        is_alone = len(question.typings) == 1
        alone = found if is_alone else prover.infer(evolve(question, typings=question.typings[:1]))
        if isinstance(alone, Miss):
            return Preserved(before.context, alone, {}, {})
        on_stack, in_store = dict.fromkeys(step.pushed, found), dict.fromkeys(step.written, found)
        return Preserved(alone.context, alone.derivations[0], {**on_stack}, {**in_store})
    typing, *entries = found.derivations
    values: dict[Node, Found] = dict(zip(step.pushed, entries, strict=False))
    cells: dict[Node, Found] = dict(zip(step.written, entries[len(step.pushed) :], strict=True))
    return Preserved(found.context, typing, values, cells)


def _by_substitution(
    prover: Prover, before: TypedState, step: Step, site: Site | None
) -> Preserved:
    path, redex, contraction = site or find_redex(before.derivation, step)
    contracting = _Contraction(prover, before, step, redex, contraction)
    if given := contracting.store_typing():
        preserved = contracting.contract(given)
    else:
        guesses = map(contracting.contract, contracting.guessed_store_typings())
        if not (complete := next((guess for guess in guesses if guess.is_complete), None)):
            # The run must not go on under a Σ that may be wrong.
            return Preserved(before.context, Miss.DOUBTFUL, {}, {})
        preserved = complete

    local, context, term = preserved.typing, preserved.context, step.after.term
    if isinstance(local, Derivation):
        if not path and contraction is step:
            return preserved
        whole = _rebuild(prover, path, local)
        if (
            whole
            and whole.right is before.derivation.right
            and _is_with(whole.left, term, local.left, contraction.after.term)
            and prover.accepts(context, whole)
        ):
            preserved.typing = whole
            return preserved
    # The redex has lost its type, but the term around it may not need that type.
    sources = [before.derivation, *contracting.consulted]
    reusable = [local, *sources] if isinstance(local, Derivation) else sources
    found = search_again(prover, context, term, before.type, reusable)
    found = judged(prover, found, before.context, sources)
    if isinstance(found, Miss) and isinstance(local, Miss):
        found = max(found, local, key=list(Miss).index)
    return evolve(preserved, typing=found)


def _is_with(tree: Node, term: Node, part: Node, like: Node) -> bool:
    """Whether two terms are equivalent, given that `part` of one and `like` of the other are."""
    if tree is term or (tree is part and term is like):
        return True
    if tree.former is term.former and tree.former.is_let and tree.args[::2] == term.args[::2]:
        return _is_with(tree.args[1], term.args[1], part, like)
    return equivalent(tree, term)


@lru_cache(maxsize=1024)
def _substitutions(rule: Rule) -> list[tuple[Node, ...]]:
    """Each name that the rule replaces in what it yields, with its replacement; innermost first."""
    parts = subtrees(*(operand for f in (rule.conclusion, *rule.effects) for operand in f.operands))
    return [part.args[:2] for part in parts if is_substitution(part)][::-1]


class _Contraction:
    """Types what one contraction made."""

    def __init__(
        self, prover: Prover, before: TypedState, step: Step, redex: Derivation, contraction: Step
    ) -> None:
        self._prover, self._before, self._step = prover, before, step
        self._redex, self._contraction = redex, contraction
        self.consulted: list[Derivation] = []
        """The typings of the stack entries and cells that the rule looked at."""
        self._mapping: dict[Node, Node] = {}
        for link in contraction.chain() if contraction.inner else (contraction,):
            for part in subderivations(*link.premises) if link.premises else ():
                self._read(part.rule, part.instance)
            self._read(link.rule, link.instance)

    def _read(self, rule: Rule, instance: Instance) -> None:
        for premise in rule.conditions:
            if premise.relation is STACK or premise.relation is STORE:
                table = self._before.values if premise.relation is STACK else self._before.cells
                typing = table.find(instance[premise.left])
                if typing and typing not in self.consulted:
                    self.consulted.append(typing)
                # The rule may have opened a binder of the value under another name.
                is_opened = typing and premise.right.former is typing.left.former
                for at in premise.right.former.binders if is_opened else ():
                    name = instance.get(premise.right.args[at])
                    if typing and name and name is not typing.left.args[at]:
                        self._mapping[typing.left.args[at]] = name
        for name, replacement in _substitutions(rule):
            old, new = instance[name], instantiate(replacement, instance)
            for x, tree in self._mapping.items():
                self._mapping[x] = new if tree is old else tree
            self._mapping.setdefault(old, new)

    def store_typing(self) -> Context | None:
        """Σ', if it takes no guess. A cell made by a term of type Ref T holds a T."""
        context, type_ = self._before.context, self._redex.right
        if not self._step.written or not (new := self._new_cells()):
            return context
        for rule in self._prover.roles.term_rules if new == [self._contraction.after.term] else ():
            for lookup in looked_up(rule) if rule.conclusion.left.sort is LOCATION else ():
                known = self._prover.search.rules.match(rule, rule.conclusion.right, type_, {})
                if known and (content := known_tree(lookup.right, known)):
                    return context.extend(new[0], content)
        return None

    def _new_cells(self) -> list[Node]:
        cells = dict.fromkeys(self._step.written)
        return [cell for cell in cells if self._before.context.lookup(cell) is None]

    def guessed_store_typings(self) -> Iterator[Context]:
        """For each new cell, first the types that the redex's derivation gives its content."""
        context, redex, new = self._before.context, self._redex, self._new_cells()
        options = []
        for content in map(self._step.after.store.__getitem__, new):
            trees = [premise.right for premise in redex.premises if premise.left is content]
            trees += [*redex.right.args, *redex.trees, *self._contraction.instance.values()]
            trees += filter(None, [context.lookup(content)])
            types = [t for t in trees if t.sort is TYPE and all(x in context for x in t.free)]
            options.append(dict.fromkeys(types))
        for types in map(list, islice(product(*options), _MAX_STORE_TYPINGS)):
            guess = context
            for cell, content_type in zip(new, types, strict=True):
                guess = guess.extend(cell, content_type)
            yield guess

    def contract(self, context: Context) -> Preserved:
        prover, after = self._prover, self._step.after
        sources, mapping = [self._redex, *self.consulted], self._mapping.copy()
        values: dict[Node, Found] = {}
        for x in self._step.pushed:
            if declared := context.lookup(x):
                values[x] = retype(prover, context, after.stack[x], declared, sources, {})
                continue
            given = self._given(after.stack[x])
            if given and is_precise(given.rule):
                context, values[x] = context.extend(x, given.right), given
                continue
            context, values[x], lemma = self._push(context, x, after.stack[x], given)
            if lemma is None or lemma.premises:
                mapping.setdefault(x, x)
                sources += [lemma] if lemma else []
        cells: dict[Node, Found] = {}
        for cell in self._step.written:
            if content_type := context.lookup(cell):
                cells[cell] = retype(prover, context, after.store[cell], content_type, sources, {})
        term, copied = self._contraction.after.term, bool(self.consulted)
        typing = retype(prover, context, term, self._redex.right, sources, mapping, copied=copied)
        return Preserved(context, typing, values, cells)

    def _given(self, value: Node) -> Derivation | None:
        """What the redex's derivation says of a value."""
        for premise in self._redex.premises:
            if premise.left is value:
                return premise
        return None

    def _push(
        self, context: Context, x: Node, value: Node, given: Derivation | None
    ) -> tuple[Context, Found, Derivation | None]:
        """Γ with x at the precise type of its value, that typing, and x at the type that it had."""
        prover, search = self._prover, self._prover.search
        path: _Path = []
        precise: Found | None = given and peel(given, path)
        if not isinstance(precise, Derivation) or not is_precise(precise.rule):
            path, precise = [], prover.check(context, value, None)
        if isinstance(precise, Derivation):
            extended, type_ = context.extend(x, precise.right), precise.right

            def as_given() -> Derivation | None:
                lookup = search.typing.has(extended, x, type_)
                replayed = lookup and _rebuild(prover, path, lookup)
                if given is None or (replayed and replayed.right is given.right):
                    return replayed
                return search.typing.has(extended, x, given.right)

            lemma = prover.prove(extended, as_given)
            if given is None or isinstance(lemma, Derivation):
                return extended, precise, lemma if given and isinstance(lemma, Derivation) else None
        if given is None:
            return context.extend(x, prover.roles.dot.top), precise, None
        # Some rule types values in a way that it does not type variables.
        return context.extend(x, given.right), given, None
