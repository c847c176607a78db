"""Derivations and steps as proof terms. Every instance is given, so Coq has only to compute."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from mdot.calculi.elaboration.conditions import CONTAINS
from mdot.machine.states import State, Step
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import DEFINES, DISTINCT, SIDE_CONDITIONS, STEPS, members
from mdot.syntax.rules import Formula, Instance, instantiate
from mdot.syntax.trees import Node, equivalent, free_in
from mdot_harness.export.coq.constructors import Constructor, is_single
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.scopes import inputs_of
from mdot_harness.export.coq.spelling import call
from mdot_harness.export.coq.terms import Numbering, Terms

AMONG_THE_ELEMENTS = "ltac:(vm_compute; repeat first [left; reflexivity | right])"


class Setting(NamedTuple):
    """What a judgment holds in."""

    numbering: Numbering
    context: str = "[]"
    state: State | None = None


def names_around(made: Constructor, instance: Instance, state: State | None) -> set[Node]:
    """Those that a determined name comes after."""
    trees = [instantiate(pattern, instance) for pattern in inputs_of(made.rule.conclusion)]
    if state and made.judgment.has_state:
        trees += [*state.stack, *state.stack.values(), *state.store, *state.store.values()]
    return free_in(trees)


class Proofs:
    def __init__(self, development: Development, terms: Terms) -> None:
        self._development, self._terms = development, terms
        self._typings: dict[tuple[Derivation, str], str] = {}

    def tables(self, state: State, numbering: Numbering, whole: bool = False) -> list[str]:
        """The stack and the store."""
        terms, found = self._terms, []
        for kind, table in (("stack", state.stack), ("store", state.store)):
            text = "[]"
            for name, content in table.items():
                entry = terms.name(name, numbering), terms.term(content, numbering, whole=whole)
                text = call(f"set_{kind}", text, *entry)
                text = text if whole else terms.define(kind, kind, text)
            found.append(text)
        return found

    def extended(self, context: str, x: Node, type_: Node, numbering: Numbering) -> str:
        binding = self._terms.name(x, numbering), self._terms.term(type_, numbering)
        return self._terms.define("context", "context", call("extend", context, *binding))

    def derivation(self, derivation: Derivation, setting: Setting) -> str:
        """The name of its proof."""
        made, key = self._development.constructors[derivation.rule], (derivation, setting.context)
        if key in self._typings:
            return self._typings[key]
        around = self._around(made, setting)
        operands = [self._terms.term(tree, setting.numbering) for tree in derivation.operands]
        if made.determined:
            setting = setting._replace(numbering=setting.numbering.copy())
            self._determine(made, derivation.instance, setting)
        premises = dict(zip(map(id, made.rule.judgments), derivation.premises, strict=True))
        proof = self._applied(made, derivation.instance, setting, premises, [])
        statement = " ".join([made.judgment.name, *around, *operands])
        name = self._terms.define("proof", statement, proof)
        if made.judgment.has_context:
            self._typings[key] = name
        return name

    def step(self, step: Step, numbering: Numbering) -> str:
        """The name of its proof. The names that it adds to the state stay in the numbering."""
        made, setting = (
            self._development.constructors[step.rule],
            Setting(numbering, "", step.before),
        )
        before = self.state(step.before, numbering)
        self._determine(made, step.instance, setting)
        for x in made.new_names:
            if x not in made.determined:
                numbering.renew(step.instance[x])
        declared = [line for line in step.rule.judgments if line.relation is not STEPS]
        premises: dict[int, Derivation | str] = dict(
            zip(map(id, declared), step.premises, strict=True)
        )
        after_inner = []
        if step.inner:
            line = next(line for line in step.rule.premises if line.relation is STEPS)
            premises[id(line)] = self.step(step.inner, numbering)
            after_inner = self.tables(step.inner.after, numbering)
        proof = self._applied(made, step.instance, setting, premises, after_inner)
        statement = " ".join(["step", *before, *self.state(step.after, numbering)])
        return self._terms.define("proof", statement, proof)

    def state(self, state: State, numbering: Numbering) -> list[str]:
        return [*self.tables(state, numbering), self._terms.term(state.term, numbering)]

    def _around(self, made: Constructor, setting: Setting) -> list[str]:
        if made.judgment.has_state and setting.state:
            return self.tables(setting.state, setting.numbering)
        return [setting.context] * made.judgment.has_context

    def _determine(self, made: Constructor, instance: Instance, setting: Setting) -> None:
        if made.determined:
            first = setting.numbering.unused(names_around(made, instance, setting.state))
            for number, x in enumerate(made.determined, first):
                setting.numbering.renew(instance[x], number)

    def _applied(
        self,
        made: Constructor,
        instance: Instance,
        setting: Setting,
        premises: Mapping[int, Derivation | str],
        after_inner: list[str],
    ) -> str:
        arguments = self._around(made, setting)
        for meta in made.variables:
            bound = tuple(instance[x] for x in made.scopes.indexed[meta])
            arguments.append(self._terms.term(instance[meta], setting.numbering, bound))
        arguments += after_inner
        for _, line in made.premises:
            if line is None or line.relation in SIDE_CONDITIONS:
                arguments.append(evidence(line, instance))
            elif self._development.judgment_of(line).computed:
                arguments.append(AMONG_THE_ELEMENTS if line.relation is CONTAINS else "eq_refl")
            elif isinstance(proof := premises[id(line)], str):
                arguments.append(proof)
            else:
                arguments.append(self.derivation(proof, self._inside(line, instance, setting)))
        return call(self._development.name_of(made.rule), *arguments)

    def _inside(self, line: Formula, instance: Instance, setting: Setting) -> Setting:
        context, numbering = setting.context, setting.numbering
        if line.prefix:
            context = call("upto", self._terms.name(instance[line.prefix], numbering), context)
        for x, type_ in line.extension:
            context = self.extended(context, instance[x], instantiate(type_, instance), numbering)
        return setting._replace(context=context)


def evidence(condition: Formula | None, instance: Instance) -> str:
    if condition and condition.relation is DISTINCT:
        return "ltac:(vm_compute; discriminate)"
    if not condition or condition.relation is not DEFINES:
        return "eq_refl"
    part, whole = map(members, condition.build(instance))
    places = [next((at for at, e in enumerate(whole) if equivalent(d, e)), 0) for d in part]
    proofs = [f"apply (member_at {place}); reflexivity" for place in places]
    if is_single(condition.left):
        return f"ltac:({proofs[0]})"
    return f"ltac:(repeat apply Forall_cons; [{' | '.join(proofs)} | apply Forall_nil])"
