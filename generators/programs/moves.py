"""Moves: the ways to make the next term of a block. A move may first bind what it needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from generators.choices import Unmet, needed, odds_of, some, unless_unmet
from generators.programs.blocks import Block, forms_of
from generators.programs.settings import Part
from generators.weights import Percent, Weight
from mdot.analysis.roles import Use
from mdot.syntax.derivation import Derivation
from mdot.syntax.sorts import DEFINITION, LOCATION, TERM, VALUE, VARIABLE, Sort
from mdot.syntax.trees import Node

if TYPE_CHECKING:
    from generators.programs.generator import Generator

MAX_DEPTH = 5

Move = Callable[[Block], Derivation]


class Mover(Part):
    def __init__(self, generator: Generator, feature: Move) -> None:
        env = generator.env
        super().__init__(generator)
        self._roles = env.roles
        changed = len(env.calculus.changed)
        moves: list[tuple[int, Move]] = [
            (Weight.CONSTRUCT, self.construct),
            (Weight.USE, self.use),
            (Weight.RECAST, self.recast),
            (Weight.INHABIT_A_MEMBER, self.inhabit_member),
            (Weight.CHANGED_RULE + changed // 3 if changed else 1, feature),
            (Weight.NEST, self.nest),
        ]
        self.all = odds_of([(weight * (1 + env.choices.below(3)), move) for weight, move in moves])

    def construct(self, block: Block) -> Derivation:
        """By any rule for a term, but mostly by one that makes something new."""
        weights = self._env.weights
        options = [
            (
                weights[rule] * (Weight.INTRODUCTION if rule in self._roles.introductions else 1),
                rule,
            )
            for rule in self._roles.term_rules
            if rule.conclusion.left.sort is not LOCATION or block.context.names(LOCATION)
        ]
        typing = self._generator.forward.instance_of(
            block, self._choices.weighted(some(options)), {}
        )
        return (
            self._generator.widening.maybe_widen(block, typing)
            if self._choices.chance(Percent.WIDEN_A_NEW_TERM)
            else typing
        )

    def use(self, block: Block) -> Derivation:
        """Calls, selects from, reads or writes something that was lately bound or used."""
        for x in self._choices.rotated(block.touched)[:4]:
            path = self._choices.pick(some(block.paths_from(x)))
            if uses := self.uses_of(block, path):
                return self.use_one_way(block, path, uses)
        return self.construct(block)

    def use_newest(self, block: Block) -> Derivation:
        path = self._choices.pick(some(block.paths_from(some(block.touched)[-1])))
        return self.use_one_way(block, path, self.uses_of(block, path))

    def use_one_way(self, block: Block, path: Node, uses: Sequence[Use]) -> Derivation:
        weights = self._env.weights
        rule, premise = self._choices.weighted([(weights[use.rule], use) for use in some(uses)])
        return self._generator.forward.instance_of(block, rule, {premise.left: path})

    def uses_of(self, block: Block, path: Node) -> Sequence[Use]:
        forms = forms_of(self._search.typing.precise_types(block.context, path))
        branches = bool(self._roles.branchings) and self._choices.chance(Percent.USE_BY_CASES)
        return self._roles.uses_for(path.sort, forms, branches)

    def any_fact(self, block: Block, path: Node) -> Derivation:
        """One of the types that the declared type of the path unfolds to."""
        return self._choices.pick(
            some([*self._search.typing.precise_types(block.context, path).values()])
        )

    def recast(self, block: Block, x: Node | None = None) -> Derivation:
        """A variable at another of its types."""
        x = x or self._choices.pick(
            some(block.paths_from(self._choices.recent(some(block.touched))))
        )
        typing = self.any_fact(block, x)
        if self._choices.chance(Percent.RECAST_AT_A_NEAR_TYPE):
            # The search may find what no walk would, such as bounds that justify themselves.
            guess = self._env.types.near(block.scope, typing.right)
            typing = self._search.typing.has(block.context, x, guess) or typing
        for _ in range(1 + self._choices.below(3)):
            wider = self._generator.widening.maybe_widen(block, typing)
            says_nothing = wider.right is self._search.rule_index.top
            typing = (
                typing
                if says_nothing and self._choices.chance(Percent.AVOID_RECASTING_AT_TOP)
                else wider
            )
        return typing

    def inhabit_member(self, block: Block) -> Derivation:
        """A variable of type x.A."""
        selection = self._choices.recent(some(block.scope.selections))
        return self._generator.inhabiting.path_of(block, selection, VARIABLE)

    def nest(self, block: Block) -> Derivation:
        return self.subterm(block.inner(), TERM, None)

    # Subterms

    def any_term(self, block: Block) -> Derivation:
        goes_deeper = (
            Percent.MORE_THAN_A_VARIABLE_BY_DEPTH[block.depth] if block.depth < MAX_DEPTH else 0
        )
        if self._env.template:
            goes_deeper //= 1 + max(1, block.depth)
        if self._choices.chance(goes_deeper) or (
            not block.scope.variables and block.depth < MAX_DEPTH
        ):
            for _ in range(2):
                with unless_unmet:
                    return self._choices.among(self.all)(block)
        x = self._choices.recent(some(block.scope.variables))
        return needed(
            next(iter(self._search.typing.precise_types(block.context, x).values()), None)
        )

    def pad(self, block: Block) -> None:
        """Adds a few lets, or none."""
        if self._env.template:
            self._disturb(block)
            self._lean_on_sibling(block)
            self._lean_on_parameter(block)
            return
        for _ in range(
            self._choices.below(3)
            if block.depth == 1
            else self._choices.chance(Percent.LET_DEEP_INSIDE)
        ):
            with unless_unmet:
                self._generator.binding.bind(block, self.any_term(block))

    def _disturb(self, block: Block) -> None:
        """Writes to an operand of the rule around this block, which may have read it already."""
        if block.depth == 1 and not block.lets and self._choices.chance(Percent.WRITE_IN_A_PREMISE):
            for x in block.touched[::-1]:
                uses, writers = self.uses_of(block, x), self._roles.writers
                if writes := [use for use in uses if use.rule.conclusion.left.former in writers]:
                    with unless_unmet:
                        self._generator.binding.bind(block, self.use_one_way(block, x, writes))
                    return

    def _lean_on_sibling(self, block: Block) -> None:
        """Uses another member through self, which relies on the type that it was declared with."""
        declared = block.self_ and block.context.lookup(block.self_)
        members = (
            self._env.dot.conjuncts(declared)
            if declared and not block.lets and block.depth < 3
            else []
        )
        usable = self._roles.usable
        first = next((t for t in members if t.former in usable and t.args), None)
        is_useful = first and first is not block.defining and first.args[-1].former in usable
        if block.self_ and first and is_useful and self._choices.chance(Percent.USE_A_SIBLING):
            with unless_unmet:
                uses = self._roles.eliminations
                rule, premise = some([u for u in uses if u.premise.right.former is first.former])[0]
                known = self._search.rules.match(rule, premise.right, first, {})
                known = {**needed(known), premise.left: block.self_}
                self._generator.binding.bind(
                    block, self._generator.forward.instance_of(block, rule, known)
                )
                self._generator.binding.bind(block, self.use_newest(block))

    def _lean_on_parameter(self, block: Block) -> None:
        """Uses what was assumed last, and then the result, so that a wrong argument shows."""
        context = block.context
        if block.lets or block.depth > 2 or block.touched[-1:] != (context.name,):
            return
        # To use self is mostly to loop, and one use of what has every type says all.
        is_self = context.name is block.self_
        for _ in range(
            0
            if is_self or self._choices.chance(Percent.LEAVE_A_PARAMETER_UNUSED)
            else 4 - max(1, block.depth)
        ):
            try:
                self._generator.binding.bind(block, self.use_newest(block))
            except Unmet:
                return
            if block.context.type is self._search.rule_index.bottom:
                return

    def subterm(self, block: Block, sort: Sort, type_: Node | None) -> Derivation:
        """A term, value or definition with its own lets, at the given type if there is one."""
        inhabiting, terms = self._generator.inhabiting, self._search.terms
        block.sealed = sort is not TERM or not self._roles.sequencing
        if sort is DEFINITION:
            definitions = self._generator.objects.definitions(block, type_)
            last = self._choices.pick(some(terms.infer(block.context, definitions)))
        elif sort is VALUE:
            last = inhabiting.introduce(block, type_ or self._generator.filling.type(block))
        elif type_:
            last = inhabiting.term_of(block, type_)
        elif self._env.template and self._search.bounds.bridges(block.context):
            use = self._choices.pick(some(self._roles.eliminations))
            last = self._generator.forward.instance_of(block, use.rule, {})
        elif block.has_abstract_parameter() and self._choices.chance(Percent.DEPENDENT_BODY):
            dependent = self._env.types.heuristics.dependent(
                block.scope, block.scope.selections[-1]
            )
            if (template := self._env.template) and self._choices.chance(
                Percent.DEPENDENT_BODY_BY_TEMPLATE
            ):
                dependent = template.around(template.around(block.scope.selections[-1]))
            last = inhabiting.term_of(block, dependent)
        else:
            self.pad(block)
            uses_parameter = (
                block.touched and not block.lets and self._choices.chance(Percent.USE_THE_PARAMETER)
            )
            uses = self.uses_of(block, block.touched[-1]) if uses_parameter else []
            if uses and block.depth < MAX_DEPTH:
                last = self.use_one_way(block, block.touched[-1], uses)
            else:
                last = self.any_term(block)
        whole = needed(block.close(self._search, last))
        return needed(terms.coerce(block.context, whole, type_)) if type_ else whole
