"""Something at random for each metavariable that no premise decides."""

from __future__ import annotations

from collections.abc import Sequence

from generators.choices import some
from generators.programs.blocks import Block
from generators.programs.settings import Environment
from generators.types.scope import Scope
from generators.weights import Percent
from mdot.compiled.matching import keep_name
from mdot.syntax.rules import (
    Instance,
    instantiate,
    is_substitution,
    known_tree,
    metas_of,
    metavariables,
)
from mdot.syntax.sorts import DEFINITION, LOCATION, MEMBER, TERM, TYPE, VALUE, VARIABLE, Sort
from mdot.syntax.trees import SAMPLE_LABELS, Node, make, subtrees

_MAX_DEPTH = 3


class Filler:
    def __init__(self, env: Environment) -> None:
        self._env, self._choices, self._types = env, env.choices, env.types
        self._grammar, self._supply = env.calculus.grammar, env.search.supply

    def fill(self, block: Block, pattern: Node, known: Instance) -> Instance:
        """The instance, with something for each of the pattern's other metavariables."""
        if known.keys() >= metas_of(pattern):
            return known
        known = known.copy()
        self._fill(block, block.scope, pattern, known)
        return known

    def type(self, block: Block, is_parameter: bool = False) -> Node:
        template, heuristics = self._env.template, self._types.heuristics
        is_abstract = (
            template and template.is_polymorphic and is_parameter and heuristics.has_members
        )
        if (
            template
            and is_abstract
            and (
                not block.scope.selections or self._choices.chance(Percent.PARAMETER_WITH_A_MEMBER)
            )
        ):
            return make(self._env.dot.member, SAMPLE_LABELS[MEMBER][0], *template.bounds())
        if template and not self._choices.chance(
            Percent.PARAMETER_OFF_THE_TEMPLATE if is_parameter else 0
        ):
            return template.type(block.scope)
        return (heuristics.parameter if is_parameter else self._types.any)(block.scope)

    def owner(self, block: Block, x: Node, types: Sequence[Node]) -> Node | None:
        """A type for x with each member that these types select from it, if they select any."""
        parts = subtrees(*(type_ for type_ in types if x in type_.free))
        labels = [
            p.args[1] for p in parts if p.former is self._env.dot.selection and p.args[0] is x
        ]
        if not labels or not self._types.heuristics.has_members:
            return None
        type_ = (
            self._env.dot.top
            if self._choices.chance(Percent.MEMBER_THAT_IS_TOP)
            else self.type(block)
        )
        members = [make(self._env.dot.member, name, type_, type_) for name in dict.fromkeys(labels)]
        return self._env.dot.meet(
            members if self._env.calculus.has(self._env.dot.intersection) else members[:1]
        )

    def _fill(self, block: Block, scope: Scope, pattern: Node, known: Instance) -> None:
        former, args = pattern.former, pattern.args
        if former.meta:
            if pattern not in known:
                known[pattern] = self._any(block, scope, pattern.sort, known)
            return
        for at in (0,) if is_substitution(pattern) else former.binders:
            if args[at].former.meta and args[at] not in known:
                known[args[at]] = self._supply.fresh(args[at].sort)
        self._by_heuristics(block, scope, pattern, known)
        for at, arg in enumerate(args):
            trees = [known_tree(a, known) for a in args] if former.binders_over[at] else []
            if former is self._env.dot.recursive and arg.args and trees[0]:
                inside = scope.under(self._env.roles, trees[0], self._outline(arg, known))
            else:
                inside = self._types.inside(scope, former, trees, at)
            depends = len(inside.selections) > len(scope.selections) and not self._env.template
            if depends and arg.former is TYPE.meta and arg not in known:
                known[arg] = self._types.heuristics.result(scope, inside, 1)
            self._fill(block, inside, arg, known)

    def _outline(self, pattern: Node, known: Instance) -> Node:
        """The pattern with its labels chosen, which shows what members the type will have."""
        metas = metavariables([pattern])
        known |= {
            m: self._types.label(m.sort)
            for m in metas
            if m.sort in SAMPLE_LABELS and m not in known
        }
        return instantiate(pattern, {meta: meta for meta in metas} | known)

    def _by_heuristics(self, block: Block, scope: Scope, pattern: Node, known: Instance) -> None:
        """Where independent choices for the operands would seldom make sense together."""
        former, heuristics, choices = pattern.former, self._types.heuristics, self._choices
        unknown = [arg.former is TYPE.meta and arg not in known for arg in pattern.args]
        if former is self._env.dot.recursive and unknown[1]:
            known[pattern.args[1]] = heuristics.self_type(scope, known[pattern.args[0]])
        elif former is self._env.dot.function and unknown[1]:
            x, parameter, result = pattern.args
            if self._env.template and choices.chance(
                Percent.IDENTITY_AT_A_FORM if result.args else Percent.IDENTITY_AT_ANY_TYPE
            ):
                # So that the function can be the identity.
                self._fill(block, scope, result, known)
                if known.get(x) not in (type_ := instantiate(result, known)).free:
                    known.setdefault(parameter, type_)
            elif x.former.meta and self._env.template:
                known[parameter] = self.type(block, is_parameter=True)
            elif x.former.meta:
                known[parameter] = heuristics.parameter(scope)
        elif former is self._env.dot.member and all(unknown[1:]) and self._env.template:
            if choices.chance(Percent.BOUNDS_BY_TEMPLATE):
                known |= zip(pattern.args[1:], self._env.template.bounds(), strict=True)
        elif former is self._env.dot.selection and not choices.chance(
            Percent.SELECTION_OF_ANYTHING
        ):
            match = self._env.search.rule_index.matchers[pattern]
            options = [found for s in scope.selections if (found := match(s, known, keep_name))]
            known |= choices.recent(options) if options else {}

    def _any(self, block: Block, scope: Scope, sort: Sort, known: Instance) -> Node:
        choices = self._choices
        if sort is TYPE:
            if self._env.template:
                return self._env.template.type(scope)
            types = [t for t in known.values() if t.sort is sort]
            types = [t for t in types if all([name in block.context for name in t.free])]
            if types and choices.chance(Percent.TYPE_NEAR_ANOTHER):
                return self._types.near(scope, choices.pick(types))
            return self._types.any(scope, 1 + choices.chance(Percent.DEEPER_TYPE))
        if sort in self._grammar.paths:
            # Where a path goes into a type, one with a type member makes a difference.
            owners = [s.args[0] for s in scope.selections if s.former is self._env.dot.selection]
            owners = [p for p in owners if p not in known.values() and self._grammar.fits(p, sort)]
            if owners and choices.chance(Percent.PATH_WITH_A_MEMBER):
                return choices.recent(owners)
        if sort is LOCATION:
            return choices.recent(some(block.context.names(LOCATION)))
        if sort in (TERM, VALUE, DEFINITION):
            return self._code(scope, sort, 0)
        return self._types.operand(sort, scope, 1)

    def untyped(self, block: Block, sort: Sort) -> Node:
        """Code for a place that no premise looks at."""
        return self._code(block.scope, sort, 0)

    def _code(self, scope: Scope, sort: Sort, depth: int) -> Node:
        """Small, and likely to go wrong if it is run: mostly one use of a recent variable."""
        choices, grammar = self._choices, self._grammar
        if (
            sort is TERM
            and scope.variables
            and (depth > 1 or choices.chance(Percent.UNTYPED_VARIABLE))
        ):
            return choices.recent(scope.variables)
        needs_value = sort is TERM and (
            not scope.variables or choices.chance(Percent.UNTYPED_VALUE)
        )
        formers = grammar.formers_of(VALUE if needs_value else sort)
        if sort is TERM and not needs_value:
            formers = [f for f in formers if f.sort is not VALUE and not f.binders] or formers
        simple = [former for former in formers if not {DEFINITION, TERM} & set(former.kinds[:1])]
        former = choices.pick(some((simple or formers) if depth < _MAX_DEPTH else []))
        former = (
            self._env.dot.lambda_
            if former.sort is VALUE
            and self._env.dot.lambda_ in formers
            and choices.chance(Percent.UNTYPED_FUNCTION)
            else former
        )
        sorts = grammar.productions[former].sorts
        args: list[Node | None] = [
            self._supply.fresh(s) if at in former.binders else None for at, s in enumerate(sorts)
        ]
        for at, operand in enumerate(sorts):
            inside = self._types.inside(scope, former, args, at)
            if operand in (TERM, VALUE, DEFINITION):
                args[at] = self._code(inside, operand, depth + 1 + (former.sort is VALUE))
            elif at not in former.binders:
                args[at] = self._types.operand(
                    operand, inside, 1 if operand in SAMPLE_LABELS else depth == 0
                )
        term = make(former, *filter(None, args))
        if (
            sort is TERM
            and not scope.variables
            and grammar.let
            and choices.chance(Percent.UNTYPED_LET)
        ):
            x = self._supply.fresh(VARIABLE)
            return make(
                grammar.let, x, term, self._code(scope.under(self._env.roles, x, None), TERM, depth)
            )
        return term
