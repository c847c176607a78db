"""Making something that has a given type."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from generators.choices import Unmet, needed, some, unless_unmet
from generators.programs.blocks import Block
from generators.programs.settings import Part
from generators.weights import Percent
from mdot.analysis.roles import Roles
from mdot.search import candidates
from mdot.search.avoidance import avoiding
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Rule, instantiate, is_substitution
from mdot.syntax.sorts import FIELD, VARIABLE, Former, Sort
from mdot.syntax.trees import SAMPLE_LABELS, Node, make, substitute

if TYPE_CHECKING:
    from generators.programs.generator import Generator

_MAX_NESTING = 5


class Inhabiter(Part):
    def __init__(self, generator: Generator) -> None:
        super().__init__(generator)
        env = generator.env
        self._roles, self._match = env.roles, env.search.rules.match
        self._records = (
            {*env.roles.objects.declarations, self._env.dot.recursive}
            if env.roles.objects.rules
            else set()
        )
        self._introduced = _introduced(env.roles)
        self._nesting = 0
        self._turns: dict[Node, int] = {}

    def path_of(self, block: Block, type_: Node, sort: Sort) -> Derivation:
        """p : type, for a path of this sort that is in scope or is bound for the purpose."""
        within, scope = self._env.calculus.grammar.within[sort], block.scope
        in_scope = (
            scope.variables if sort is VARIABLE else [p for p in scope.paths if p.sort in within]
        )
        paths = self._choices.rotated(in_scope)
        tried = 0 if self._choices.chance(self._env.style.builds_arguments) else 5
        if found := self._first_with(block, paths[:tried], type_):
            return found
        if block.abstracts and self._choices.chance(Percent.ASSUME_AN_OPERAND):
            return self._as_parameter(block, type_)
        if block.outer and (
            block.sealed
            or (self._env.template and self._choices.chance(Percent.OPERAND_FROM_OUTSIDE))
        ):
            with unless_unmet:
                return self._from_outside(block, block.outer, type_, sort)
        if not block.sealed:
            with unless_unmet:
                return self._bound_at(block, self.introduce(block, type_), type_)
        if found := self._first_with(block, paths[tried:16], type_):
            return found
        if block.abstracts:
            return self._as_parameter(block, type_)
        if block.sealed or self._nesting >= _MAX_NESTING:
            raise Unmet
        # Only in code that does not run may what an object promises never come.
        if block.dry_run and not any(
            arg.sort in self._search.rule_index.grammar.paths for arg in type_.args
        ):
            raise Unmet
        if not (
            self._env.template
            or block.dry_run
            or self._choices.chance(Percent.OPERAND_FROM_AN_OBJECT)
        ):
            raise Unmet
        return self._bound_at(block, self._from_an_object(block, type_), type_)

    def _as_parameter(self, block: Block, type_: Node) -> Derivation:
        x = self._generator.binding.assume(block, VARIABLE, type_)
        return needed(self._search.typing.has(block.context, x, type_))

    def _from_outside(self, block: Block, outer: Block, type_: Node, sort: Sort) -> Derivation:
        """Something that is bound before the block begins, and that all runs of it share."""
        lower, before = type_, outer.context
        for x in reversed(block.context.as_dict()) if type_.free else ():
            if x not in before:
                lower = needed(avoiding(self._search, block.context, lower, x, upward=False))
        try:
            path = self.path_of(outer, lower, sort).left
        finally:
            for x, declared in list(outer.context.as_dict().items())[before.depth :]:
                block.assume(self._search, x, needed(declared))
        return needed(self._search.typing.has(block.context, path, type_))

    def _bound_at(self, block: Block, typing: Derivation, type_: Node) -> Derivation:
        x = self._generator.binding.bind(block, typing)
        return needed(self._search.terms.check(block.context, x, type_))

    def _first_with(self, block: Block, paths: Sequence[Node], type_: Node) -> Derivation | None:
        return self._search.typing.first_with(block.context, paths, type_) if paths else None

    def _from_an_object(self, block: Block, type_: Node) -> Derivation:
        """A use of a member that promises the type. That serves for any type, if it may diverge."""
        options = [
            (use, result)
            for use in self._roles.eliminations
            if (result := _result_of(use.rule)) in use.premise.right.args
            if use.premise.right.former in self._records
            or (
                use.premise.right.former is self._env.dot.function
                and self._env.dot.field in self._records
            )
        ]
        # A field is the plainest, but where every path is a value it cannot diverge.
        use, result = (
            some(options)[-1]
            if self._choices.chance(Percent.PROMISE_BY_A_METHOD)
            else min(some(options), key=lambda option: len(option[0].premise.right.args))
        )
        rule_index, supply, pattern = (
            self._search.rule_index,
            self._search.supply,
            use.premise.right,
        )
        known = needed(candidates.extreme(rule_index, supply, pattern, {result: type_}, least=True))
        declaration = instantiate(pattern, known)
        if declaration.former not in self._records:
            declaration = make(self._env.dot.field, SAMPLE_LABELS[FIELD][0], declaration)
        self._nesting += 2
        try:
            holder = self._generator.binding.bind(
                block, self._generator.objects.object_with(block, supply.fresh(), [declaration])
            )
            if declaration.former is not pattern.former:
                content = self._use_for(block, [holder], instantiate(pattern, known))
                holder = self._generator.binding.bind(block, content)
            return self._use_for(block, [holder], type_)
        finally:
            self._nesting -= 2

    def _use_for(self, block: Block, variables: Sequence[Node], type_: Node) -> Derivation:
        """A call, selection or the like of one of these, whose result has the type."""
        search = self._search
        for path in [path for x in variables for path in block.paths_from(x)]:
            for rule, premise in self._generator.moves.uses_of(block, path):
                for fact in search.typing.precise_types(block.context, path).values():
                    known = self._match(rule, premise.right, fact.right, {premise.left: path})
                    result = known and known.get(_result_of(rule))
                    if known and result and result.former is type_.former:
                        with unless_unmet:
                            given = {rule.slot_of(premise): fact}
                            typing = self._generator.forward.instance_of(block, rule, known, given)
                            return needed(search.terms.coerce(block.context, typing, type_))
        raise Unmet

    def introduce(self, block: Block, type_: Node) -> Derivation:
        """A new term that should have the type once it is bound to a variable."""
        if self._nesting >= _MAX_NESTING or type_ is self._search.rule_index.bottom:
            raise Unmet
        self._nesting += 1
        try:
            is_shallow = self._nesting < 3 and block.depth < 2 and bool(type_.args)
            if (
                self._env.template
                and is_shallow
                and self._choices.chance(Percent.INHABIT_A_SUBTYPE)
            ):
                with unless_unmet:
                    return self._from_below(block, type_)
            for aim in self._aims(block, type_)[:3]:
                with unless_unmet:
                    return self._introduce_exactly(block, aim)
            if type_.former in self._introduced or self._nesting > 3:
                raise Unmet
            return self._from_below(block, type_)
        finally:
            self._nesting -= 1

    def _aims(self, block: Block, type_: Node) -> list[Node]:
        """The types at or below this one. A targeted program takes each in turn."""
        aims = list(self._search.subtyping.below(block.context, type_))
        if not self._env.template or len(aims) < 3:
            return self._choices.rotated(aims)
        turn = self._turns[type_] = self._turns.get(type_, self._choices.below(2)) + 1
        lowers, first = aims[1:], turn % (len(aims) - 1)
        return [*lowers[first:], *lowers[:first], type_]

    def _from_below(self, block: Block, type_: Node) -> Derivation:
        """Something that is more than the type shows, and stays in scope as what it is."""
        for _ in range(0 if block.sealed else 2):
            step = self._generator.widening.step(block, type_, upward=False)
            if step.left not in (type_, self._search.rule_index.bottom):
                typing = self._bound_at(block, self.introduce(block, step.left), step.left)
                return needed(self._search.typing.subsume(typing, step))
        raise Unmet

    def _introduce_exactly(self, block: Block, type_: Node) -> Derivation:
        if type_ is self._search.rule_index.top:
            return self._anything(block)
        starts = {
            rule: found
            for rule in self._roles.introducing(type_.former)
            if (found := self._match(rule, rule.conclusion.right, type_, {})) is not None
        }
        is_record = type_.former in self._records or type_.former is self._env.dot.intersection
        if starts and (not is_record or self._choices.chance(Percent.RECORD_BY_A_TERM_RULE)):
            rule = self._env.pick_rule(list(starts))
            return self._generator.forward.instance_of(block, rule, starts[rule])
        s = self._search.supply.fresh()
        leaves = self._unfolded(block, s, type_)
        if others := [leaf for leaf in leaves if leaf.former not in self._records]:
            other = self._choices.pick(others)
            if other is type_ or s in other.free:
                raise Unmet
            return self.introduce(block, other)
        return self._generator.objects.object_with(block, s, leaves)

    def _anything(self, block: Block) -> Derivation:
        """A small value. An object with nothing to use in it fits the fewest types."""
        roles, choices = self._roles, self._choices
        if roles.objects.rules and not choices.chance(
            Percent.NO_OBJECT_AT_TOP_IF_TARGETED if self._env.template else Percent.NO_OBJECT_AT_TOP
        ):
            return self._generator.objects.object_with(block, self._search.supply.fresh(), [])
        rules = [
            r
            for r in roles.introductions
            if r not in roles.objects.rules
            and r.conclusion.left.former in self._env.calculus.grammar.productions
        ]
        rule = (
            self._env.pick_rule(rules)
            if choices.chance(
                Percent.ANY_VALUE_AT_TOP_IF_TARGETED
                if self._env.template
                else Percent.ANY_VALUE_AT_TOP
            )
            else some(rules)[0]
        )
        corners = candidates.corners(
            self._search.rule_index, self._search.supply, rule.conclusion.right, {}
        )
        return self._generator.forward.instance_of(block, rule, next(filter(None, corners), {}))

    def _unfolded(self, block: Block, s: Node, type_: Node) -> list[Node]:
        """What an object s must be in order to have the type."""
        leaves, pending = [], self._env.dot.conjuncts(type_)
        for part in pending:
            self._search.table.spend()
            if part.former is self._env.dot.recursive:
                z, body = part.args
                pending += self._env.dot.conjuncts(substitute(body, z, s))
            elif part is not type_ and s not in part.free and self._is_only_a_bound(part):
                lowers = list(self._search.subtyping.below(block.context, part))[1:]
                lower = self._choices.pick(some([t for t in lowers if t.former is not part.former]))
                pending += [t for t in self._env.dot.conjuncts(lower) if t not in pending]
            elif part is not self._search.rule_index.top:
                leaves.append(part)
        return leaves

    def _is_only_a_bound(self, type_: Node) -> bool:
        """Whether its values are those of the types below it, as for `x.A` and `S ∨ T`."""
        is_made = type_.former in self._records | self._introduced
        return type_.former is self._env.dot.selection or (bool(type_.args) and not is_made)

    def term_of(self, block: Block, type_: Node) -> Derivation:
        """The last term of a block, at exactly this type."""
        if found := self._first_with(block, self._parameter_to_return(block, type_), type_):
            return found
        self._generator.moves.pad(block)
        coerce, context = self._search.terms.coerce, block.context
        is_compound = not self._roles.sequencing and self._roles.compound
        if is_compound and self._choices.chance(100 - Percent.FEWER_NESTED_TERMS * block.depth):
            with unless_unmet:
                rule = self._env.pick_rule(self._roles.compound)
                return self._generator.forward.instance_of(
                    block, rule, {rule.conclusion.right: type_}
                )
        nearest = (
            block.scope.variables[:-4:-1]
            if block.sealed and self._choices.chance(Percent.RETURN_A_RECENT_VARIABLE)
            else ()
        )
        if found := self._first_with(block, nearest, type_):
            return found
        if block.sealed or (
            type_.former not in self._records and self._choices.chance(Percent.RETURN_A_NEW_VALUE)
        ):
            with unless_unmet:
                typing = self.introduce(block, type_)
                return needed(coerce(block.context, typing, type_))
        if self._nesting >= 2 + bool(self._env.template) or self._choices.chance(
            Percent.RETURN_A_USE
        ):
            with unless_unmet:
                recent = [x for x in context.names(VARIABLE)[-2:] if x in block.scope.variables]
                return self._first_with(block, recent, type_) or self._use_for(block, recent, type_)
        try:
            return self.path_of(block, type_, VARIABLE)
        except Unmet:
            return self._use_for(block, block.scope.variables[-3:][::-1], type_)

    def _parameter_to_return(self, block: Block, type_: Node) -> Sequence[Node]:
        """A function that returns its argument lets its caller choose the result."""
        if not self._env.template:
            return ()
        # Code under bad bounds is seldom run, and every search in it is dear.
        is_absurd = self._search.bounds.bridges(block.context)
        return (
            block.touched[-1:]
            if is_absurd or (type_.args and self._choices.chance(Percent.RETURN_THE_PARAMETER))
            else ()
        )


@lru_cache(maxsize=32)
def _introduced(roles: Roles) -> set[Former]:
    """The forms of type that are had without a look at what lies below them."""
    made = [r.conclusion.right.former for r in roles.term_rules if r.conclusion.left.args]
    return {*made, *roles.objects.declarations, roles.dot.intersection, roles.dot.selection}


def _result_of(rule: Rule) -> Node:
    result = rule.conclusion.right
    return result.args[-1] if is_substitution(result) else result
