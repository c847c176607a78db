"""The reduction rules for one former, compiled into a function that gives their steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Set
from functools import lru_cache
from typing import Any

from mdot.compiled.rules import Application, Applier
from mdot.machine.states import State, Step
from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.grammar import STACK, STEPS, STORE, Grammar
from mdot.syntax.rules import Instance, Rule, is_open
from mdot.syntax.sorts import TERM, Former

Stepper = Callable[[Any, State], list[Step]]
"""With a solver's help, each step that some rules take from the state."""

_TABLES = {STACK: "stack", STORE: "store"}


def stepper(grammar: Grammar, rules: Iterable[Rule], reducible: Set[Former]) -> Stepper:
    """For a term whose former fits these rules. `reducible` has those to which any rule applies."""
    code = Code()
    code.add("found, args, opened = [], state.term.args, solver.opened")
    for rule in rules:
        code.enter(f"if {' and '.join(_at_a_glance(grammar, rule, reducible, code)) or True}")
        code.add(f"found += {code.name(_from_redex(grammar, rule))}(solver, state, state.term)")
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
def _from_redex(grammar: Grammar, rule: Rule) -> Applier:
    code = _Reduction(grammar, rule)
    code.match(rule.conclusion.left, "term")
    return code.solving("term", first="False")


@lru_cache(maxsize=1 << 10)
def step_maker(grammar: Grammar, rule: Rule) -> Callable[[State, Instance, list[Any]], list[Step]]:
    """From the state, a whole instance, and what met each judgment among the premises."""
    code = _Reduction(grammar, rule)
    code.learn("known", rule.metas)
    code.proofs = {slot: code.let(f"proofs[{slot}]") for slot in range(len(rule.judgments))}
    compiled: Callable[[State, Instance, list[Any]], list[Step]] = code.function(
        "place, known, proofs", code.step("known")
    )
    return compiled


class _Reduction(Application):
    def result(self, proofs: str) -> str:
        return self.step(self.instance())

    def step(self, instance: str) -> str:
        rule, proofs = self.rule, dict(self.proofs)
        slots = [slot for slot, premise in enumerate(rule.judgments) if premise.relation is STEPS]
        inner = proofs.pop(slots[0]) if slots else None
        start = f"{inner}.after" if inner else "place"
        tables = {relation: f"{start}.{table}" for relation, table in _TABLES.items()}
        changed = {STACK: [f"{inner}.pushed"], STORE: [f"{inner}.written"]} if inner else {}
        for effect in rule.effects:
            name, content = map(self.build, effect.operands)
            tables[effect.relation] += f".set({name}, {content})"
            changed.setdefault(effect.relation, []).append(tuple_of([name]))
        term = self.build(rule.conclusion.right)
        step = self.record(
            Step,
            rule=self.name(rule),
            instance=instance,
            inner=inner or "None",
            premises=tuple_of(proofs[slot] for slot in sorted(proofs)),
            before="place",
            after=self.record(State, stack=tables[STACK], store=tables[STORE], term=term),
            pushed=" + ".join(changed.get(STACK, ["()"])),
            written=" + ".join(changed.get(STORE, ["()"])),
            depth=f"{inner}.depth + 1" if inner else "1",
        )
        return f"[{step}]"
