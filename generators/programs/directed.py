"""A term that puts one given rule to work, whatever judgment the rule is of."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from attrs import evolve

from generators.choices import Unmet, needed, some, unless_unmet
from generators.programs.blocks import Block
from generators.programs.redexes import redex
from generators.programs.settings import Part
from generators.weights import Percent
from mdot.analysis.roles import Roles
from mdot.analysis.shapes import body_slots, is_code, new_names, retyped
from mdot.calculi.calculus import Calculus
from mdot.search.candidates import paths_in
from mdot.search.engine import Search
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import ANSWER, HAS_TYPE, STEPS, SUBTYPE
from mdot.syntax.rules import Instance, Rule
from mdot.syntax.sorts import DEFINITION, VARIABLE
from mdot.syntax.trees import Node

if TYPE_CHECKING:
    from generators.programs.generator import Generator

_LONGEST_ROUTE, _TRIES_FOR_A_REDEX, _TRIES_AMONG_PATHS = 5, 4, 12


def idle_branches(roles: Roles, rule: Rule, x: Node) -> Instance:
    """With x at ⊤ for each branch, if the rule has one that a block could go on in."""
    result = rule.conclusion.right
    if not roles.top or not body_slots(rule):
        return {}
    branches = [p.left for p in rule.judgments if p.right is result and p.left.former.meta]
    return dict.fromkeys(branches, x) | {result: roles.top}


@lru_cache(maxsize=64)
def _without(calculus: Calculus, rule: Rule) -> Calculus:
    rules = {name: other for name, other in calculus.rules.items() if other is not rule}
    return evolve(calculus, rules=rules, focus=())


class DirectedGenerator(Part):
    def __init__(self, generator: Generator) -> None:
        super().__init__(generator)
        env = generator.env
        self._roles = env.roles

    def any_rule(self, block: Block) -> Derivation:
        """A changed rule, if there is any."""
        rules = self._env.calculus.changed
        if not rules or (not self._env.suspects and self._choices.chance(Percent.UNCHANGED_RULE)):
            rules = tuple(self._env.calculus.rules.values())
        return self.somehow(block, self._choices.pick(rules))

    def somehow(self, block: Block, rule: Rule) -> Derivation:
        kinds = [m.sort for m in rule.metas if m.sort.is_name and m not in new_names(rule)]
        lacks_names = any(
            kind is not VARIABLE and not block.context.names(kind)
            for kind in kinds
            if kind in self._roles.abstractions
        )
        is_abstracted = lacks_names or (
            self._env.template and self._choices.chance(Percent.RULE_UNDER_A_FUNCTION)
        )
        if is_abstracted and rule.relation.has_context and not block.sealed:
            return self.abstracted(block, rule)
        return self.term(block, rule)

    def term(self, block: Block, rule: Rule) -> Derivation:
        root, *via = self._route(rule)
        if root.relation is SUBTYPE:
            return self._subtyping(block, root, via)
        if root.relation in (STEPS, ANSWER):
            return self._reduction(block, root, via)
        if root.conclusion.left.sort is DEFINITION:
            return self._generator.objects.any_object(block, None, [root, *via])
        if retyped(root) and not via and not self._env.template:
            if is_code(root.conclusion.left):
                typing = self._generator.moves.subterm(
                    block.inner(), root.conclusion.left.sort, None
                )
                return self._generator.widening.widen(block, typing, root)
            if block.scope.paths and self._choices.chance(Percent.RETYPE_A_PATH_IN_SCOPE):
                facts = self._search.typing.precise_types(
                    block.context, self._choices.recent(block.scope.paths)
                )
                return self._generator.widening.widen(
                    block, self._choices.pick(some([*facts.values()])), root
                )
        known = {}
        if (
            self._env.template
            and not root.conclusion.right.former.meta
            and self._choices.chance(Percent.RESULT_TYPE_FIRST)
        ):
            known = self._generator.filling.fill(block, root.conclusion.right, {})
        elif (
            self._env.template
            and block.dry_run
            and block.scope.variables
            and self._choices.chance(Percent.IDLE_BRANCHES)
        ):
            known = idle_branches(self._roles, root, block.scope.variables[-1])
        return self._generator.forward.instance_of(block, root, known, via=via)

    def _route(self, rule: Rule) -> list[Rule]:
        """From a typing, subtyping or reduction rule, by way of its premises, to this one."""
        route = [rule]
        while route[0].relation not in (HAS_TYPE, SUBTYPE, STEPS, ANSWER):
            clients = self._roles.clients(route[0].relation)
            if len(route) > _LONGEST_ROUTE:
                raise Unmet
            # What is harmless by itself may not be so inside more, as in a parameter's type.
            stays = (
                bool(self._env.template)
                and len(route) == 1
                and self._choices.chance(Percent.RULE_INSIDE_ITS_OWN_JUDGMENT)
            )
            options = [r for r in clients if (r.relation is route[0].relation) == stays]
            route.insert(0, self._choices.pick(some(options or clients)))
        return route

    def _subtyping(self, block: Block, rule: Rule, via: Sequence[Rule]) -> Derivation:
        search, choices, forward = self._search, self._choices, self._generator.forward
        starts_in_scope = not via and choices.chance(
            Percent.SUBTYPING_FROM_SCOPE_IF_TARGETED
            if self._env.template
            else Percent.SUBTYPING_FROM_SCOPE
        )
        for x in choices.rotated(block.scope.variables)[:4] if starts_in_scope else ():
            for type_, fact in search.typing.precise_types(block.context, x).items():
                if (known := search.rules.match(rule, rule.conclusion.left, type_, {})) is not None:
                    return needed(
                        search.typing.subsume(fact, forward.instance_of(block, rule, known))
                    )
        if self._env.template:
            step = self._new_step(block, rule, via)
        else:
            step = forward.instance_of(block, rule, {}, via=via)
        try:
            typing = self._generator.inhabiting.path_of(block, step.left, VARIABLE)
        except Unmet:
            return self._under_parameter(block, step)
        retyped = needed(search.typing.subsume(typing, step))
        if (
            self._env.template
            and self._env.confuses_paths
            and choices.chance(Percent.KEEP_THE_OLD_TYPE_TOO)
        ):
            return self._with_its_own_type(block, retyped)
        return retyped

    def _with_its_own_type(self, block: Block, typing: Derivation) -> Derivation:
        """Two types of one member clash only where they are types of the same path."""
        own = some([*self._search.typing.precise_types(block.context, typing.left).values()])[0]
        for rule in self._search.rule_index.typing[HAS_TYPE].retyping[typing.left.former]:
            if len(slots := retyped(rule)) == 2:
                given = dict(zip(slots, (own, typing), strict=True))
                known: Instance | None = {rule.conclusion.left: typing.left}
                for slot, premise in given.items():
                    pattern = rule.judgments[slot].right
                    known = known and self._search.rules.match(rule, pattern, premise.right, known)
                return self._generator.forward.instance_of(block, rule, needed(known), given)
        return typing

    def _new_step(self, block: Block, rule: Rule, via: Sequence[Rule]) -> Derivation:
        has_aliases = self._env.confuses_paths and self._search.bounds.aliases(block.context)
        search = Search(_without(self._env.calculus, [rule, *via][-1]), self._search.supply)
        for _ in range(_TRIES_AMONG_PATHS if has_aliases else 1):
            with unless_unmet:
                step = self._generator.forward.instance_of(block, rule, {}, via=via)
                is_idle = has_aliases and not all(self._is_defined(block, t) for t in step.operands)
                if not is_idle and self._is_new(block, step, search):
                    return step
        raise Unmet

    def _is_new(self, block: Block, step: Derivation, search: Search) -> bool:
        """Only what cannot be derived without the rule can be its fault. `search` lacks it."""
        query = partial(search.subtyping.subtype, block.context, *step.operands)
        return not isinstance(search.attempt(query, 3 * self._env.style.fuel // 5), Derivation)

    def _is_defined(self, block: Block, type_: Node) -> bool:
        """Whether its paths have types. Nothing has a type that is selected from any other."""
        paths = paths_in(self._search.rule_index, [type_])
        return all(self._search.typing.precise_types(block.context, p) for p in paths if p.args)

    def _under_parameter(self, block: Block, step: Derivation) -> Derivation:
        """A function from the one side to the other, as nothing in scope has the first."""
        inner = block.inner()
        x = self._generator.binding.assume(inner, VARIABLE, step.left)
        typing = needed(self._search.typing.has(inner.context, x, step.left))
        return needed(inner.close(self._search, self._search.typing.subsume(typing, step)))

    def abstracted(self, block: Block, rule: Rule) -> Derivation:
        """A function that uses the rule on its parameters, and on abstract types of its own."""
        inner, binding, filling = block.inner(), self._generator.binding, self._generator.filling
        sorts = [sort for sort in self._roles.abstractions if sort is not VARIABLE]
        top = self._search.rule_index.top
        for sort in sorts:
            is_plain = top and self._choices.chance(Percent.UNBOUNDED_TYPE_PARAMETER)
            binding.assume(inner, sort, top if top and is_plain else filling.type(inner))
        if not sorts:
            binding.assume(inner, VARIABLE, filling.type(inner, is_parameter=True))
        inner.abstracts = True
        return needed(inner.close(self._search, self.term(inner, rule)))

    def _reduction(self, block: Block, root: Rule, via: Sequence[Rule]) -> Derivation:
        """Of a few redexes, one whose run uses the rule, if any does."""
        typing, wanted = None, [root, *via][-1]
        for _ in range(_TRIES_FOR_A_REDEX if block.dry_run else 1):
            with unless_unmet:
                typing = redex(self._generator, block, root, via)
                run = block.dry_run and block.dry_run.bind(self._search.supply.fresh(), typing.left)
                is_chain = root.conclusion.left.former.is_let
                runs = [run, block.dry_run if is_chain else None]
                if any(each and wanted in each.rules_used() for each in runs):
                    return typing
        if self._env.template and block.dry_run:
            raise Unmet
        return needed(typing)
