"""A reduction rule, or a rule of a judgment that one uses, compiled into a function.

It meets the premises in the planned order. One that can be met in several ways opens a loop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Set
from functools import lru_cache
from typing import Any

from mdot.analysis.modes import Move, plan
from mdot.compiled.matching import RuleCode
from mdot.machine.states import State, Step
from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.derivation import concluded
from mdot.syntax.grammar import DEFINES, FRESH, STACK, STEPS, STORE, Grammar
from mdot.syntax.rules import Formula, Instance, Rule, holding, is_open, metas_of
from mdot.syntax.scoping import scoping
from mdot.syntax.sorts import TERM, Former
from mdot.syntax.trees import Node

Stepper = Callable[[Any, State], list[Step]]
"""With a solver's help, each step that some rules take from the state."""
Completer = Callable[[Any, State, Instance, list[Any]], None]
"""Adds each step, or else each derivation, that ends in one rule and extends the instance."""

_TABLES = {STACK: "stack", STORE: "store"}


def stepper(grammar: Grammar, rules: Iterable[Rule], reducible: Set[Former]) -> Stepper:
    """For a term whose former fits these rules. `reducible` has those to which any rule applies."""
    code = Code()
    code.add("found, args, opened = [], state.term.args, solver.opened")
    for rule in rules:
        code.enter(f"if {' and '.join(_at_a_glance(grammar, rule, reducible, code)) or True}")
        code.add(f"{code.name(_from_redex(grammar, rule))}(solver, state, found)")
        # A rival rule may take the same names, or runs that meet again would not be equal.
        code.add("solver.opened = opened")
        code.depth -= 1
    compiled: Stepper = code.function("solver, state", "found")
    return compiled


def _at_a_glance(grammar: Grammar, rule: Rule, reducible: Set[Former], code: Code) -> Iterator[str]:
    """Most of the rules for a let are not for its operands, as their formers show."""
    redex, stepping = rule.conclusion.left, [p.left for p in rule.judgments if p.relation is STEPS]
    for at, _ in redex.former.subjects if redex.former.binders else ():
        if (part := redex.args[at]) in stepping:
            yield f"args[{at}].former in {code.name(reducible)}"
        elif not is_open(part):
            yield f"args[{at}].former is {code.name(part.former)}"
        elif part.sort is not TERM and redex.former.kinds[at] is TERM:
            yield f"args[{at}].sort in {code.name(grammar.within[part.sort])}"


@lru_cache(maxsize=1 << 10)
def _from_redex(grammar: Grammar, rule: Rule) -> object:
    code, redex = _Application(grammar, rule), rule.conclusion.left
    code.match(redex, code.let("state.term"))
    code.conclude(plan(rule, metas_of(redex)))
    return code.function("solver, state, found", "None")


def completer(
    grammar: Grammar, rule: Rule, known: Iterable[Node], moves: Iterable[Move]
) -> Completer:
    code = _Application(grammar, rule)
    code.learn("start", known)
    code.conclude(moves)
    compiled: Completer = code.function("solver, state, start, found", "None")
    return compiled


class _Application(RuleCode):
    def __init__(self, grammar: Grammar, rule: Rule) -> None:
        super().__init__(grammar, "solver.opener")
        self._rule = rule
        self._proofs: dict[int, str] = {}
        """Of the declared judgments, by their place among the premises."""
        self._inner: str | None = None
        self.add("stack, store = state.stack, state.store")

    def opened(self, meta: Node, binder: str) -> str:
        return f"solver.open({binder}, {tuple_of(self.trees.values())})"

    def conclude(self, moves: Iterable[Move]) -> None:
        for move in moves:
            relation = move.formula.relation
            if move.is_step:
                self._take_inner_step(move.formula)
            elif move.is_guess or move.slot >= 0 or (relation is DEFINES and not move.given[0]):
                self._take_each_option(move)
            else:
                self._meet_condition(move.formula)
        self.add(f"found.append({self._step() if self._rule.relation is STEPS else self._proof()})")

    def _meet_condition(self, condition: Formula) -> None:
        relation, left = condition.relation, condition.left
        if relation is STACK or relation is STORE:
            entry = self.let(f"{_TABLES[relation]}.find({self.build(left)})")
            self.fail_if(f"{entry} is None")
            self.match(condition.right, entry)
        elif relation is not FRESH:
            self.fail_if(f"not ({holding(condition, self, self.trees)})")
        elif name := self.trees.get(left):
            self.fail_if(f"{name} in stack or {name} in store")
        else:
            known = tuple_of(self.trees.values())
            self.trees[left] = self.let(f"solver.new_name({self.name(left)}, {known})")

    def _flatten(self) -> None:
        """Ends the loops so far, for one over the ways that they found. Few loops may nest."""
        if self.depth:
            self.lines.insert(0, "ways = []")
            way = tuple_of(
                filter(None, [*self.trees.values(), *self._proofs.values(), self._inner])
            )
            self.add(f"ways.append({way})")
            self.depth = 0
            self.add("earlier, ways = ways, []")
            self.enter(f"for {way} in earlier")

    def _take_inner_step(self, premise: Formula) -> None:
        self._flatten()
        closed = {binder.meta for binder in scoping(self._rule).binders if not binder.is_opened}
        names = [x for meta, x in self.trees.items() if meta.sort.is_name and meta not in closed]
        state = self.record(State, stack="stack", store="store", term=self.build(premise.left))
        self._inner = f"inner{len(self.lines)}"
        self.enter(f"for {self._inner} in solver.inner_steps({state}, {tuple_of(names)})")
        self.match(premise.right, self.let(f"{self._inner}.after.term"))

    def _take_each_option(self, move: Move) -> None:
        self._flatten()
        options = f"solver.options({self.name(self._rule)}, {self.name(move)}, {self.instance()})"
        proof = f"proof{len(self.lines)}"
        self.enter(f"for option, {proof} in {options}{'[:1]' if move.once else ''}")
        self.learn("option", move.unknown if move.is_guess else move.formula.metas)
        if move.slot >= 0:
            self._proofs[move.slot] = proof

    def _proof(self) -> str:
        premises = _those_that_exist([self._proofs[slot] for slot in sorted(self._proofs)])
        return concluded(self._rule, self, self.trees, premises)

    def _step(self) -> str:
        rule, inner = self._rule, self._inner
        tables = {place: f"{inner}.after.{t}" if inner else t for place, t in _TABLES.items()}
        changed = {STACK: [f"{inner}.pushed"], STORE: [f"{inner}.written"]} if inner else {}
        for effect in rule.effects:
            name, content = map(self.build, effect.operands)
            tables[effect.relation] += f".set({name}, {content})"
            changed.setdefault(effect.relation, []).append(tuple_of([name]))
        term = self.build(rule.conclusion.right)
        return self.record(
            Step,
            rule=self.name(rule),
            instance=self.instance(),
            inner=inner or "None",
            premises=_those_that_exist([*self._proofs.values()]),
            before="state",
            after=self.record(State, stack=tables[STACK], store=tables[STORE], term=term),
            pushed=" + ".join(changed.get(STACK, ["()"])),
            written=" + ".join(changed.get(STORE, ["()"])),
            depth=f"{inner}.depth + 1" if inner else "1",
        )


def _those_that_exist(proofs: list[str]) -> str:
    """A variable or a value is an answer with no derivation."""
    return f"tuple(filter(None, {tuple_of(proofs)}))" if proofs else "()"
