"""One rule as a constructor, with the freshness premises that its text leaves unsaid."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from mdot.syntax.grammar import (
    DEFINES,
    DISJOINT,
    DISTINCT,
    FRESH,
    LOOKUP,
    NOT_FREE,
    SIDE_CONDITIONS,
    STACK,
    STEPS,
    STORE,
    is_join,
)
from mdot.syntax.rules import Formula, Rule, is_substitution, metavariables
from mdot.syntax.sorts import Sort
from mdot.syntax.trees import Node
from mdot.text.printer import show_rule
from mdot_harness.export.coq.patterns import Patterns
from mdot_harness.export.coq.scopes import Scopes, inputs_of
from mdot_harness.export.coq.spelling import appended, bare, call, comment, unbroken, wrapped
from mdot_harness.export.coq.vocabulary import Vocabulary

_CONDITIONS = {LOOKUP: "in_context G", STACK: "on_stack stk", STORE: "in_store sto"}


class Judgment(NamedTuple):
    """An inductive relation."""

    name: str
    sorts: tuple[Sort, ...]
    has_context: bool
    has_state: bool
    is_run: bool
    """Whether the machine uses it."""
    declared: str
    computed: str | None = None
    """If it is no inductive, what stands for it, with `{0}` for the first operand."""


class Premise(NamedTuple):
    text: str
    line: Formula | None = None
    """The rule's own, if it is one. Any other holds by computation."""


def is_single(definition: Node) -> bool:
    former = definition.former
    return not (former.meta or is_substitution(definition) or is_join(former))


class Lines:
    """Writes the lines of one rule, or of one lemma, as propositions."""

    def __init__(
        self, scopes: Scopes, vocabulary: Vocabulary, judgment_of: Callable[[Formula], Judgment]
    ) -> None:
        self.scopes, self._words, self._judgment_of = scopes, vocabulary, judgment_of
        self._patterns = Patterns(scopes, vocabulary)

    def _binders(self, metas: Iterable[Node]) -> list[str]:
        groups = groupby(metas, self._type_of)
        binders = [f"({' '.join(map(self._name, group))} : {type_})" for type_, group in groups]
        return [unbroken(binder) for binder in binders]

    def is_name(self, meta: Node) -> bool:
        """Whether it is a free name, rather than a tree that may be an index."""
        return meta.sort.is_name and not self.scopes.indexed[meta]

    def _name(self, meta: Node) -> str:
        return self._words.metavariable(meta)

    def _type_of(self, meta: Node) -> str:
        words = self._words
        return words.named("{}_name", meta.sort) if self.is_name(meta) else words.sort(meta.sort)

    def _judged(self, line: Formula, context: str, after: list[str]) -> str:
        judgment, operands = self._judgment_of(line), self._patterns.operands(line)
        if judgment.computed:
            return judgment.computed.format(*operands)
        if line.relation is STEPS:
            operands[1:1] = after
        setting = [context] * judgment.has_context + ["stk", "sto"] * judgment.has_state
        return " ".join([judgment.name, *setting, *operands])

    def _premises(self, line: Formula) -> Iterator[Premise]:
        if line.relation in SIDE_CONDITIONS:
            yield Premise(self._condition(line), line)
            return
        term = self._patterns.term
        if line.prefix:
            parts = [*(type_ for _, type_ in line.extension), *line.operands]
            names = appended(n for p in parts for n in self._words.free_names(term(p), p.sort))
            yield Premise(f"can_cut G {term(line.prefix)} {names}")
        yield Premise(self._judged(line, self._context(line), ["stk'", "sto'"]), line)

    def _context(self, line: Formula) -> str:
        context = call("upto", self._patterns.term(line.prefix), "G") if line.prefix else "G"
        for x, type_ in line.extension:
            context = self._extended(context, x, type_)
        return context

    def _extended(self, context: str, x: Node, type_: Node) -> str:
        return call("extend", context, self._patterns.term(x), self._patterns.term(type_))

    def _condition(self, line: Formula) -> str:
        relation, words = line.relation, self._words
        left, *rest = operands = self._patterns.operands(line)
        if relation is FRESH:
            return f"fresh_for {left} (dom stk ++ dom sto)"
        if relation is NOT_FREE:
            return f"fresh_for {left} {appended(words.free_names(rest[0], line.right.sort))}"
        if relation is DISTINCT:
            common = self._common_sort(line.left.sort, line.right.sort)
            return f"({bare(left)} : {words.sort(common)}) <> {bare(rest[0])}"
        if relation is DEFINES:
            return " ".join(["member_of" if is_single(line.left) else "part_of", *operands])
        return " ".join(["disjoint" if relation is DISJOINT else _CONDITIONS[relation], *operands])

    def _equation(self, line: Formula) -> str:
        left, right = self._patterns.operands(line)
        sort = self._words.sort(self._common_sort(line.left.sort, line.right.sort))
        return f"({bare(left)} : {sort}) = {bare(right)}"

    def _common_sort(self, first: Sort, second: Sort) -> Sort:
        within = self._words.grammar.within
        above = [sort for sort in within if {first, second} <= within[sort]]
        return max(above, key=lambda sort: len(within[sort]), default=first)

    def _can_mention(self, meta: Node, x: Node) -> bool:
        return self._words.can_mention(meta.sort, x.sort)

    def _names(self, around: list[str], metas: list[Node]) -> str:
        free = [names for m in metas for names in self._words.free_names(self._name(m), m.sort)]
        return appended([*around, *free])


class Constructor(Lines):
    def __init__(
        self, rule: Rule, vocabulary: Vocabulary, judgment_of: Callable[[Formula], Judgment]
    ) -> None:
        super().__init__(scopes := Scopes(rule, vocabulary), vocabulary, judgment_of)
        self.rule, self.judgment = rule, judgment_of(rule.conclusion)
        self._together: list[set[Node]] = []
        """The metavariables in each line."""
        own = [premise for line in rule.premises for premise in self._noted(self._premises, line)]
        in_premises = set().union(*self._together)
        (self._conclusion,) = self._noted(self._conclude, rule.conclusion)

        mentioned = set().union(*self._together)
        concluded = metavariables(rule.conclusion.operands)
        concluded = tuple(meta for meta in concluded if meta in self._together[-1])
        self.variables = [*concluded, *sorted(mentioned - {*concluded}, key=repr)]
        """Its arguments: in an order on which the premises have no bearing."""
        self.new_names = [x for x in scopes.new if x in mentioned]
        self.determined = [
            x
            for x in self.new_names
            if self.judgment.is_run and (x in in_premises or rule.relation is not STEPS)
        ]
        """New names that are not any fresh one but the first, so that lookups can be computed."""
        added = [*self._sorted(), *self._closed(), *self._fresh(), *self._distinct()]
        self.premises = [*map(Premise, added), *own]
        self.rewritings = self._patterns.rewritings

    def _noted(self, write: Callable[[Formula], Iterable[Premise]], line: Formula) -> list[Premise]:
        self._patterns.mentioned = {}
        written = list(write(line))
        self._together.append(set(self._patterns.mentioned))
        return written

    def text(self, name: str) -> str:
        binders = self._binders(self.variables)
        if self.judgment.has_context:
            binders.insert(0, "(G : context)")
        if self.takes_a_step:
            binders.append("(stk' : stack) (sto' : store)")
        heading = " ".join(map(unbroken, binders)) + unbroken(" :")
        lines = [*(f"{premise.text} ->" for premise in self.premises), self._conclusion.text]
        return "\n".join(
            [
                comment(show_rule(self.rule), "  "),
                wrapped(f"| {name} {heading}", "  "),
                *(wrapped(line, " " * 6) for line in lines),
            ]
        )

    @property
    def takes_a_step(self) -> bool:
        return any(premise.relation is STEPS for premise in self.rule.premises)

    def _conclude(self, line: Formula) -> Iterator[Premise]:
        after = {STACK: "stk", STORE: "sto"}
        if self.takes_a_step:
            after = {STACK: "stk'", STORE: "sto'"}
        for effect in self.rule.effects:
            write = "set_stack" if effect.relation is STACK else "set_store"
            operands = self._patterns.operands(effect)
            after[effect.relation] = call(write, after[effect.relation], *operands)
        yield Premise(self._judged(line, "G", list(after.values())))

    def _sorted(self) -> Iterator[str]:
        for meta in self.variables:
            if self._words.is_restricted(meta.sort):
                yield f"{self._words.named('is_{}', meta.sort)} {self._name(meta)} = true"

    def _closed(self) -> Iterator[str]:
        """A loose index in U would be captured by the binders of T in `[X := U]T`."""
        for meta in filter(self._patterns.under_others.__contains__, self.variables):
            if self._words.can_be_ill_formed(meta.sort) and not self.is_name(meta):
                depth = len(self.scopes.indexed[meta])
                yield f"{self._words.function('lc', meta.sort)} {depth} {self._name(meta)} = true"

    def _fresh(self) -> Iterator[str]:
        scopes, judgment = self.scopes, self.judgment
        around = ["(fv_context G)"] * judgment.has_context
        around += ["(fv_state stk sto)"] * judgment.has_state
        trees = [meta for meta in self.variables if meta not in scopes.new]
        for at, x in enumerate(self.determined):
            given = [m for m in metavariables(inputs_of(self.rule.conclusion)) if m in trees]
            names = self._names(around, [*given, *self.determined[:at]])
            yield f"{self._name(x)} = {self._words.named('{}_no', x.sort)} (unused {names})"
        for at, x in enumerate(self.new_names):
            if x not in self.determined:
                others = [*self.determined, *self.new_names[:at]]
                beside = [y for y in others if any({x, y} <= line for line in self._together)]
                outside = [
                    m for m in trees if self._can_mention(m, x) and not scopes.may_name(m, x)
                ]
                yield f"fresh_for {self._name(x)} {self._names(around, [*outside, *beside])}"
        for x in self.new_names:
            if kept_out := [meta for meta in self.variables if x in scopes.kept_from.get(meta, ())]:
                yield f"fresh_for {self._name(x)} {self._names([], kept_out)}"
        for x in trees:
            # In `x : μ(x: T)`, the binder takes every x that T has.
            if bodies := [meta for meta in trees if x in scopes.indexed[meta]]:
                yield f"fresh_for {self._name(x)} {self._names([], bodies)}"

    def _distinct(self) -> Iterator[str]:
        """`fresh(l)` gives none of the other new names, of the rule or of a step inside it."""
        made = [*self.new_names]
        for x in self.scopes.made_fresh:
            if others := [y for y in made if y.sort is x.sort]:
                yield f"fresh_for {self._name(x)} {self._names([], others)}"
            made.append(x)
        for x in made if self.takes_a_step else ():
            yield f"fresh_for {self._name(x)} (dom stk' ++ dom sto')"
