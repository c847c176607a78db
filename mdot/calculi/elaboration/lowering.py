"""Taking calls, contexts and special cases out of a rule's patterns, and into premises.

    Γ, x: U ⊢ t : T                          Γ, x: U ⊢ t : T    cv(t) = C    C \\ x = C1
---------------------------------    to      ------------------------------------------
Γ ⊢ λ(x: U) t : (cv(t) \\ x) ∀(x: U) T               Γ ⊢ λ(x: U) t : C1 ∀(x: U) T
"""

from __future__ import annotations

from collections.abc import Iterable

from attrs import evolve

from mdot.calculi.elaboration import conditions
from mdot.calculi.elaboration.contexts import frames
from mdot.calculi.elaboration.core import Core, claim
from mdot.calculi.written import Written
from mdot.syntax.grammar import DEFINES, FRESH, LOOKUP, STEPS, STORE, Relation, relation
from mdot.syntax.rules import Formula, Rule, metavariables
from mdot.syntax.sorts import TERM, TYPE, Former, Sort
from mdot.syntax.trees import Node, atom, make, subtrees
from mdot.text import language as surface
from mdot.text.language import EQUAL, NO_TYPE, PLUG, quantified


def lowered(core: Core, rule: Rule, written: Written | None, cut: Sort | None = None) -> Rule:
    """The core rule. It is the same object if there was nothing to do."""
    lowering, conclusion = Lowering(core, rule, written, cut), rule.conclusion
    operands, outputs = [*conclusion.operands], conclusion.relation.outputs
    # What the rule is about comes first, since a context is matched where it first occurs.
    for at in range(len(operands)):
        if at not in outputs:
            operands[at] = lowering.pattern(operands[at], conclusion)
    for premise in rule.premises:
        lowering.premise(premise)
    lowering.is_building = True
    for at in outputs:
        operands[at] = lowering.pattern(operands[at], conclusion)
    effects = tuple(map(lowering.formula, rule.effects))
    if not lowering.changed:
        return rule
    conclusion = evolve(conclusion, operands=tuple(operands))
    return Rule(rule.name, tuple(lowering.premises), conclusion, effects)


class Lowering:
    def __init__(
        self, core: Core, rule: Rule, written: Written | None, cut: Sort | None = None
    ) -> None:
        """Inside the rule's contexts, the context `cut` counts as a hole."""
        self._core, self._language, self._rule = core, core.language, rule
        self._written, self._cut = written, cut
        self.fresh = core.fresh(rule)
        self.premises: list[Formula] = []
        self.changed = self.is_building = False
        self._results: dict[Node, Node] = {}
        self._fillings: dict[Node, list[Node]] = {}
        """For each context: the tree that it matched and its content, and each pair built since."""

    def _require(self, premise: Formula, line: Formula) -> None:
        self.changed = True
        if premise not in self.premises:
            self.premises.append(evolve(premise, offset=line.offset))

    def _error(self, line: Formula, message: str) -> Exception:
        assert self._written, "only what a file wrote can be wrong"
        return self._written.source.error(line.offset, f"{self._written.name}: {message}")

    def formula(self, line: Formula) -> Formula:
        extension = tuple((x, self.pattern(type_, line)) for x, type_ in line.extension)
        operands = tuple(self.pattern(operand, line) for operand in line.operands)
        is_same = (extension, operands) == (line.extension, line.operands)
        return line if is_same else evolve(line, operands=operands, extension=extension)

    def pattern(self, pattern: Node, line: Formula, bound: tuple[Node, ...] = ()) -> Node:
        """`bound` are the binders that it stands under."""
        language, former = self._language, pattern.former
        if former.meta and (wider := language.widened.get(pattern.sort)):
            wide = atom(wider.meta, pattern.text)
            self._require(membership(self._core, wide, pattern.sort), line)
            return wide
        if not pattern.args:
            return pattern
        args = []
        for at, over in enumerate(former.binders_over):
            inside = (*bound, *(pattern.args[binder] for binder in over))
            args.append(self.pattern(pattern.args[at], line, inside))
        if language.widened and former in language.declared:
            # The core lets any term stand in `box v`, so what the grammar said becomes a premise.
            for at, sort in enumerate(language.declared[former].sorts):
                if sort in language.widened and not language.fits(pattern.args[at], sort):
                    self._require(membership(self._core, args[at], sort), line)
        is_long_set = former.is_set and pattern.args[1].former.is_set
        if not (former.notation == PLUG or former in language.calls or is_long_set):
            return pattern if tuple(args) == pattern.args else make(former, *args)
        if pattern not in self._results:
            self._name_binders(bound, args, line)
            result = self.fresh(language.widened.get(former.sort, former.sort))
            self._require(self._computing(former, args, result, line), line)
            self._results[pattern] = result
        return self._results[pattern]

    def _name_binders(self, bound: tuple[Node, ...], args: list[Node], line: Formula) -> None:
        """The x of `λx. E[x]` or `λx. f(x)` in a result is new, and a premise now needs it."""
        rule = self._rule
        known = {
            *metavariables([rule.conclusion.left]),
            *(m for p in rule.premises for m in p.metas),
        }
        for x in bound if rule.relation in (STEPS, EQUAL) else ():
            if x not in known and x in metavariables(args):
                self._require(claim(FRESH, x), line)

    def _computing(self, former: Former, args: list[Node], result: Node, line: Formula) -> Formula:
        """The premise that gives the result of a call, a context or a set of several members."""
        core = self._core
        if former.is_set:
            kind, (member, rest) = self._language.sets[former.sort], args
            single = make(former, member, kind.empty)
            return claim(conditions.result_of(core, kind.union), single, rest, result)
        if function := self._language.calls.get(former):
            return claim(conditions.result_of(core, function), *args, result)
        context, content = args
        if context in self._fillings:
            self._fillings[context] += [content, result]
        elif self.is_building:
            raise self._error(line, f"{context} comes from nowhere: match it before you fill it")
        else:
            self._fillings[context] = [result, content]
        trees = self._fillings[context]
        return claim(filling(core, context.sort, len(trees) // 2 - 1, self._cut), *trees)

    def premise(self, line: Formula) -> None:
        is_declared = any(each.relation is line.relation for each in self._language.signatures)
        if inner := quantified(line.relation):
            self._require(self._for_all(line, inner), line)
        elif line.relation is EQUAL and not is_declared:
            self._equation(line)
        elif condition := self._condition(new := self.formula(line), is_declared):
            self._require(condition, line)
        else:
            self.premises.append(new)

    def _condition(self, line: Formula, is_declared: bool) -> Formula | None:
        """What stands for a side condition that the core lacks."""
        core, of, left, right = self._core, line.relation, line.left, line.right
        if right.sort in self._language.sets:
            if of is DEFINES:
                return conditions.contains(core, right, left)
            if of is surface.NOT_IN:
                return conditions.lacks(core, right, left)
            if of is surface.SUBSET:
                return conditions.subset(core, left, right)
        if is_declared:
            return None
        if of is surface.FREE:
            return conditions.occurs(core, left, right)
        if of is surface.IN_STORE:
            return claim(STORE, left, self.fresh(TERM))
        if of is surface.IN_CONTEXT:
            is_untyped = left.sort in untyped_names(core.written.values())
            return claim(LOOKUP, left, NO_TYPE if is_untyped else self.fresh(TYPE))
        return None

    def _equation(self, line: Formula) -> None:
        calls, (left, right) = self._language.calls, line.operands
        left, right = (right, left) if right.former in calls else (left, right)
        if function := calls.get(left.former):
            operands = [self.pattern(operand, line) for operand in (*left.args, right)]
            self._require(claim(conditions.result_of(self._core, function), *operands), line)
        else:
            self._require(conditions.equal(self._core, *self.formula(line).operands), line)

    def _for_all(self, line: Formula, inner: Relation) -> Formula:
        """A judgment of its own, which goes through the members and holds of `{}`."""
        core, rule = self._core, self._rule
        member, set_, *operands = line.operands
        kind = self._language.sets[set_.sort]
        if member.former is not kind.member.meta:
            advice = f"write {self._language.letter(kind.member)} for {member}"
            raise self._error(line, f"`for all` takes each {kind.member}: {advice}")
        each = evolve(line, relation=inner, operands=tuple(operands))
        elsewhere = {meta for other in rule.formulas if other is not line for meta in other.metas}
        shared = [meta for meta in each.metas if meta in elsewhere and meta is not member]
        title = core.title_for(rule, line).replace("{", "{{").replace("}", "}}")
        spelling = " with ".join([f"{title} holds of each of {{}}", *["{}"] * len(shared)])
        holds = relation(spelling, (), inner.has_context or inner is LOOKUP)
        wide = [self.pattern(meta, line) for meta in shared]
        if core.declare(holds, [kind.sort, *(meta.sort for meta in wide)]):
            rest = self.fresh(kind.sort)
            whole = claim(holds, make(kind.insert, member, rest), *shared, offset=line.offset)
            step = Rule(f"{rule.name}/each", (each, claim(holds, rest, *shared)), whole)
            core.add(Rule(f"{rule.name}/none", (), claim(holds, kind.empty, *wide)))
            core.add(lowered(core, step, self._written))
        return claim(holds, self.pattern(set_, line), *wide)


def untyped_names(written: Iterable[Written]) -> set[Sort]:
    """The kinds of name that some premise enters as `Γ, X ⊢ …` does."""
    premises = (premise for each in written for part in each.parts for premise in part.premises)
    return {x.sort for premise in premises for x, type_ in premise.extension if type_ is NO_TYPE}


def membership(core: Core, tree: Node, sort: Sort) -> Formula:
    """`t is of sort value`, where some values are special cases of other formers."""
    fits, is_new = core.judgment(f"{{}} is of sort {sort}", [core.language.widened[sort]])
    if is_new:
        for rule in members(core, fits, sort):
            core.add(rule)
    return claim(fits, tree)


def members(core: Core, fits: Relation, sort: Sort) -> list[Rule]:
    """The rules of that judgment."""
    language = core.language
    cases = [case.pattern for case in language.special_cases if case.sort in language.within[sort]]
    rules = [Rule(f"{sort}/{pattern}", (), claim(fits, pattern)) for pattern in cases]
    native = Rule(f"{sort}/{language.letter(sort)}", (), claim(fits, core.fresh()(sort)))
    return [native, *(lowered(core, rule, None) for rule in rules)]


def filling(core: Core, context: Sort, built: int, cut: Sort | None) -> Relation:
    """The judgment `t = E[u]`, which gives each u; or `t = E[u], E[u1] = t1, …`, which gives t1.

    Each filling repeats the earlier ones, and so is at the same place in t.
    """
    language, name = core.language, context.letters + (f"°{cut.letters}" if cut else "")
    whole, hole = (plug := language.contexts[context]).sort, plug.kinds[1]
    spelling = f"{{}} = {name}[{{}}]" + f", {name}[{{}}] = {{}}" * built
    sorts = [whole, hole, *[hole, whole] * built]
    fills, is_new = core.judgment(spelling, sorts, (len(sorts) - 1,))
    for frame in frames(context, language, core.written) if is_new else ():
        fresh, offset = core.fresh(), frame.span.start
        around = frame.apart(fresh).around
        inside = contents = [fresh(hole) for _ in range(built + 1)]
        premises = []
        if frame.inner and frame.inner is not cut:
            inside = [fresh(language.contexts[frame.inner].sort) for _ in contents]
            inner = filling(core, frame.inner, built, cut)
            premises.append(claim(inner, *_in_turns(inside, contents), offset=offset))
        conclusion = claim(fills, *_in_turns([*map(around, inside)], contents), offset=offset)
        rule = Rule(f"{name}{'+' * built}/{frame.pattern}", tuple(premises), conclusion)
        core.add(lowered(core, rule, frame.written), frame.written)
    return fills


def _in_turns(wholes: list[Node], contents: list[Node]) -> list[Node]:
    built = [tree for pair in zip(contents[1:], wholes[1:], strict=True) for tree in pair]
    return [wholes[0], contents[0], *built]


def plugged(rule: Rule) -> list[Node]:
    """Each `E[…]` on the left of its conclusion, from the outside in."""
    return [part for part in subtrees(rule.conclusion.left) if part.former.notation == PLUG]
