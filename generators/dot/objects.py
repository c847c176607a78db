"""Objects, whose definitions are typed under the very type that they add up to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from attrs import evolve

from generators.choices import Unmet, needed, some, unless_unmet
from generators.weights import Percent
from mdot.analysis.dot.objects import ObjectRule
from mdot.analysis.roles import Roles
from mdot.analysis.shapes import is_code
from mdot.proofs.retyping import guide_from
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import first_label, is_join
from mdot.syntax.rules import Instance, Rule, instantiate, known_tree, metas_of
from mdot.syntax.sorts import FIELD, MEMBER, TERM, TYPE
from mdot.syntax.trees import SAMPLE_LABELS, Node, label, make

if TYPE_CHECKING:
    from generators.programs.blocks import Block
    from generators.programs.generator import Generator

_TAG = label("C")


class Member(NamedTuple):
    definition: Node
    declaration: Node
    evidence: tuple[Derivation, ...] = ()
    """Typings of its code, made while the type of self was not yet complete."""


class ObjectBuilder:
    def __init__(self, generator: Generator) -> None:
        env = generator.env
        self._generator, self._env = generator, env
        self._choices, self._search = env.choices, env.search
        self._roles, self._match = env.roles, env.search.rules.match

    @property
    def _are_suspect(self) -> bool:
        return any(map(self._roles.objects.has_to_do_with, self._env.suspects))

    def _joined(self, trees: Sequence[Node], are_types: bool) -> Node:
        if len(trees) < 2:
            return trees[0] if trees else needed(self._search.rule_index.top)
        former = needed(self._roles.objects.joins)[are_types]
        return reduce(lambda left, right: make(former, left, right), trees)

    def _inside(self, block: Block, s: Node, declarations: Sequence[Node]) -> Block:
        inside = block.inner(sealed=True)
        inside.assume(self._search, s, self._joined(declarations, are_types=True))
        inside.depth, inside.self_, inside.defining = block.depth, s, None
        return inside

    # Single members

    def _start(self, rule: Rule, s: Node) -> Instance:
        """What the object's own rule says of a member's judgment, such as whose member it is."""
        known: Instance = {}
        for pattern, given, self_ in _about_self(self._roles, rule):
            known = self._env.match(rule, pattern, instantiate(given, {self_: s}), known)
        return known

    def _member(
        self, inside: Block, rule: Rule, known: Instance, via: Sequence[Rule] = ()
    ) -> Member:
        typing = self._generator.forward.instance_of(inside, rule, known, via=via)
        if not self._env.template and self._choices.chance(Percent.WIDEN_A_MEMBER):
            typing = self._generator.widening.maybe_widen(inside, typing)
        return Member(typing.left, typing.right, (typing,))

    def _holding(self, inside: Block, s: Node, name: Node, content: Derivation) -> Member:
        """A member with this label and this value or path, by whichever rule takes that."""
        for rule in self._roles.objects.member_rules:
            subject = rule.conclusion.left
            if len(subject.args) == 2 and subject.args[0].sort is name.sort:
                start = {**self._start(rule, s), subject.args[0]: name}
                if known := self._match(rule, subject.args[1], content.left, start):
                    for premise in rule.judgments:
                        if premise.left is subject.args[1]:
                            known = self._match(rule, premise.right, content.right, known) or known
                    if declaration := known_tree(rule.conclusion.right, known):
                        return Member(instantiate(subject, known), declaration, (content,))
        raise Unmet

    def _declared(
        self, block: Block, s: Node, declarations: Sequence[Node], wanted: Node
    ) -> Member:
        """A member of this type, or of a smaller one."""
        inside = self._inside(block, s, declarations)
        inside.defining = wanted
        starts = {
            rule: known
            for rule in self._roles.objects.member_rules
            if not _holds_one_form(rule)
            if (known := self._match(rule, rule.conclusion.right, wanted, self._start(rule, s)))
        }
        if starts:
            with unless_unmet:
                rule = self._env.pick_rule(list(starts))
                return self._member(inside, rule, starts[rule])
        if len(wanted.args) != 2:
            raise Unmet
        name, type_ = wanted.args
        with unless_unmet:
            if s in type_.free or self._choices.chance(Percent.NEW_VALUE_IN_A_FIELD):
                return self._holding(
                    inside, s, name, self._generator.inhabiting.introduce(inside, type_)
                )
        where = inside if s in type_.free else block
        return self._holding(
            inside, s, name, self._generator.inhabiting.path_of(where, type_, TERM)
        )

    # An object of a given type

    def object_with(self, block: Block, s: Node, declarations: list[Node]) -> Derivation:
        if not self._roles.objects.rules:
            raise Unmet
        by_label: dict[Node | None, list[Node]] = {}
        for declaration in declarations:
            by_label.setdefault(first_label(declaration), []).append(declaration)
        wanted = [self._one_for(block, demands) for demands in by_label.values()]
        if not wanted or (
            self._env.template
            and self._roles.objects.joins
            and self._choices.chance(Percent.HIDDEN_MEMBER)
        ):
            wanted += self._unasked(block, set(by_label), is_idle=not wanted)
        wanted.sort(key=lambda declaration: needed(first_label(declaration)).sort is FIELD)
        if self._env.template and len(wanted) > 1 and self._choices.chance(Percent.NARROWER_MEMBER):
            wanted[0] = self._narrowed(wanted[0], self._env.template.specific)
        members = [self._declared(block, s, wanted, declaration) for declaration in some(wanted)]
        rule = self._env.pick_rule(list(self._roles.objects.rules))
        return self._assembled(block, self._roles.objects.rules[rule], s, members)

    def _narrowed(self, declaration: Node, type_: Node) -> Node:
        """A member that is more than the wanted type shows, which its siblings may rely on."""
        *given, last = declaration.args
        signs = self._search.rule_index.subtyping.variances.get(declaration.former, ())
        is_hidden = last is self._search.rule_index.top and signs[-1:] == (1,) and last not in given
        return make(declaration.former, *given, type_) if is_hidden else declaration

    def _unasked(self, block: Block, taken: set[Node | None], is_idle: bool) -> list[Node]:
        """A member that the wanted type hides. An idle one is of no use to anyone."""
        rules = self._roles.objects.member_rules
        types = [rule for rule in rules if not any(map(is_code, rule.conclusion.left.args))]
        pattern = self._choices.pick(some((is_idle and types[:1]) or rules)).conclusion.right
        name = needed(first_label(pattern))
        known = {
            name: self._choices.pick(
                some([a for a in SAMPLE_LABELS[name.sort] if a not in taken] or [_TAG])
            )
        }
        top = self._search.rule_index.top
        if top and (is_idle or self._choices.chance(Percent.HIDDEN_MEMBER_AT_TOP)):
            known |= {arg: top for arg in pattern.args if arg.former is TYPE.meta}
        if known[name].sort is not name.sort:
            return []
        return [instantiate(pattern, self._generator.filling.fill(block, pattern, known))]

    def _one_for(self, block: Block, demands: list[Node]) -> Node:
        """A declaration that some definition can have, and that meets all of these."""
        first = demands[0]
        alike = [demand.args for demand in demands if demand.former is first.former]
        if first.former is self._env.dot.field and self._env.calculus.has(
            self._env.dot.intersection
        ):
            return make(first.former, first.args[0], self._env.dot.meet([t for _, t in alike]))
        signs = self._search.rule_index.subtyping.variances.get(first.former)
        if first.former is not self._env.dot.member and (
            signs != (0, -1, 1) or first.former.binders
        ):
            return first
        exact = self._between_bounds(block, [(lower, upper) for _, lower, upper in alike])
        return make(first.former, first.args[0], exact, exact)

    def _between_bounds(self, block: Block, bounds: list[tuple[Node, Node]]) -> Node:
        top, bottom = self._search.rule_index.top, self._search.rule_index.bottom
        lowers = [lower for lower, _ in bounds if lower is not bottom]
        uppers = [upper for _, upper in bounds if upper is not top]
        template = self._env.template
        if not uppers and not lowers and template:
            return (
                template.filling()
                if self._choices.chance(Percent.FILLING_FOR_A_MEMBER)
                else template.type(block.scope)
            )
        if not uppers and not lowers:
            return self._env.types.any(block.scope, 1)
        upper = self._env.dot.meet(
            uppers if self._env.calculus.has(self._env.dot.intersection) else uppers[:1]
        )
        options = [upper, upper, *(lowers or [bounds[0][0]])]
        return (
            options[-(template.filling() is not top)] if template else self._choices.pick(options)
        )

    # Any object

    def any_object(
        self, block: Block, rule: Rule | None = None, via: Sequence[Rule] = ()
    ) -> Derivation:
        """Each member may use those before it; one that is declared first may use itself."""
        how = self._roles.objects.rules[
            rule or self._env.pick_rule(list(self._roles.objects.rules))
        ]
        s = self._search.supply.fresh()
        members = self._any_members(block, s, via)
        if self._choices.chance(Percent.TAMPER_IF_SUSPECT if self._are_suspect else Percent.TAMPER):
            with unless_unmet:
                return self._assembled(block, how, s, self._tampered(block, s, members))
        return self._assembled(block, how, s, members)

    def definitions(self, block: Block, type_: Node | None) -> Node:
        """For a form that has no self."""
        s, wanted = self._search.supply.fresh(), self._env.dot.conjuncts(type_) if type_ else []
        members = [self._declared(block, s, [], d) for d in wanted] or self._any_members(
            block, s, ()
        )
        found = self._joined([member.definition for member in members], are_types=False)
        if s in found.free:
            raise Unmet
        return found

    def _any_members(self, block: Block, s: Node, via: Sequence[Rule]) -> list[Member]:
        members: list[Member] = []
        most = 3 if block.depth < 2 and self._roles.objects.joins else 1
        for left in range(self._choices.below(most), -1, -1):
            with unless_unmet:
                members.append(self._any_member(block, s, members, () if left else via))
        return list(some(members))

    def _any_member(
        self, block: Block, s: Node, members: list[Member], via: Sequence[Rule]
    ) -> Member:
        choices, rules = self._choices, self._roles.objects.member_rules
        declared = [member.declaration for member in members]
        is_given = via and (via[0] in rules or self._is_changed_join(via[0]))
        rule = via[0] if is_given else self._env.pick_rule(rules)
        subject, known = rule.conclusion.left, self._start(rule, s)
        if meta := first_label(subject):
            taken = [first_label(member.definition) for member in members]
            labels = some([name for name in SAMPLE_LABELS[meta.sort] if name not in taken])
            known[meta] = labels[choices.chance(Percent.SECOND_LABEL) % len(labels)]
        inside = self._inside(block, s, declared)
        # Only the rule itself makes content that a change to it lets through.
        is_suspect = rule in self._env.suspects and choices.chance(Percent.CONTENT_BY_THE_SUSPECT)
        if meta and _holds_one_form(rule) and not is_suspect:
            inside.depth += 1
            alike = [
                r
                for r in self._roles.term_rules
                if r.conclusion.left.former is subject.args[1].former
            ]
            content = self._generator.forward.instance_of(inside, self._env.pick_rule(alike), {})
            return self._holding(inside, s, known[meta], content)
        if (
            meta
            and meta.sort is FIELD
            and not _holds_one_form(rule)
            and choices.chance(
                Percent.FIELD_TYPE_FIRST_IF_TARGETED
                if self._env.template
                else Percent.FIELD_TYPE_FIRST
            )
        ):
            pattern = rule.conclusion.right
            wanted = instantiate(pattern, self._generator.filling.fill(inside, pattern, known))
            return self._declared(block, s, [*declared, wanted], wanted)
        if (
            meta
            and meta.sort is MEMBER
            and self._env.calculus.has(self._env.dot.selection)
            and choices.chance(Percent.CYCLIC_MEMBER)
        ):
            itself = make(self._env.dot.selection, s, known[meta])
            inside.scope = evolve(inside.scope, selections=(*inside.scope.selections, itself))
        return self._member(inside, rule, known, via[1:])

    def _is_changed_join(self, rule: Rule) -> bool:
        return rule in self._env.suspects and is_join(rule.conclusion.left.former)

    def _tampered(self, block: Block, s: Node, members: list[Member]) -> list[Member]:
        """Members that the parent would most likely refuse. The rules get the last word."""
        at = self._choices.below(len(members))
        member, near = members[at], self._env.types.near
        declaration = near(block.scope, member.declaration)
        if self._choices.chance(Percent.TAMPER_TWICE):
            declaration = near(block.scope, declaration)
        *given, last = member.declaration.args or [member.declaration]
        if (
            self._env.template
            and given
            and last.sort is TYPE
            and self._choices.chance(Percent.EMPTY_DECLARATION)
        ):
            declaration = make(member.declaration.former, *given, self._env.template.absurd())
        if self._choices.chance(Percent.TAMPER_WITHOUT_A_TWIN):
            return [*members[:at], member._replace(declaration=declaration), *members[at + 1 :]]
        if declaration.former is not member.declaration.former:
            raise Unmet
        twin = self._declared(block, s, [], self._one_for(block, [declaration]))
        return (
            [*members, twin] if self._choices.chance(Percent.TWIN_COMES_LAST) else [twin, *members]
        )

    def _assembled(
        self, block: Block, how: ObjectRule, s: Node, members: list[Member]
    ) -> Derivation:
        definitions = self._joined([member.definition for member in members], are_types=False)
        self_type = self._joined([member.declaration for member in members], are_types=True)
        if any(
            [
                x is not s and not block.context.mentions(x)
                for x in definitions.free | self_type.free
            ]
        ):
            raise Unmet
        evidence = [typing for member in members for typing in member.evidence]
        known = {how.self_: s, how.self_type: self_type, how.definitions: definitions}
        if len(how.rule.conclusion.left.args) == len(known) and not self._are_suspect:
            whole = self._as_they_are(block.context.extend(s, self_type), s, members)
            given = {how.rule.slot_of(how.premise): whole} if whole else None
            if given and (
                found := self._search.rules.solve(block.context, how.rule, known, True, given)
            ):
                return found[0]
        terms = self._search.guided(guide_from(evidence, thorough=False))
        for instance in islice(self._with_other_operands(block, how, known), 3):
            if found := terms.infer(block.context, instantiate(how.rule.conclusion.left, instance)):
                return self._choices.pick(found)
        if (
            len(how.rule.conclusion.left.args) > len(known)
            and first_label(members[0].declaration) is not _TAG
        ):
            # Every object has the type that a member of its own makes ⊤.
            tag = make(self._env.dot.member, _TAG, self._env.dot.top, self._env.dot.top)
            return self._assembled(block, how, s, [self._declared(block, s, [], tag), *members])
        raise Unmet

    def _as_they_are(self, inside: Context, s: Node, members: list[Member]) -> Derivation | None:
        """The members' own typings side by side, now that self has its whole type."""
        whole, join = None, self._roles.objects.join
        for definition, declaration, evidence in members:
            if not evidence or evidence[0].operands != (definition, declaration):
                return None
            if not (typing := self._search.terms.adapted(inside, evidence[0], s.free)):
                return None
            if whole and join:
                both = self._search.rules.solve(inside, join, {}, True, {0: whole, 1: typing})
                if not both:
                    return None
                typing = both[0]
            whole = typing
        return whole

    def _with_other_operands(
        self, block: Block, how: ObjectRule, known: Instance
    ) -> Iterator[Instance]:
        """Where the form has more than self, its type and its definitions: a tag, say."""
        others = [arg for arg in how.rule.conclusion.left.args if arg not in known]
        if not others:
            yield known
            return
        s, inside = known[how.self_], block.inner(sealed=True)
        inside.assume(self._search, s, known[how.self_type])
        is_hopeful = self._choices.chance(
            Percent.UNCHECKED_TAG_IF_SUSPECT if self._are_suspect else Percent.UNCHECKED_TAG
        )
        for selection in self._choices.rotated(inside.scope.selections)[:6]:
            pairs = list(zip(others, selection.args, strict=False))
            fits = len(pairs) == len(others) and all(
                self._env.calculus.grammar.fits(t, m.sort) for m, t in pairs
            )
            if fits and (is_hopeful or self._search.typing.has(inside.context, s, selection)):
                yield known | dict(pairs)
        if all(arg.sort is not MEMBER for arg in others):
            yield self._generator.filling.fill(inside, how.rule.conclusion.left, known)


@lru_cache(maxsize=1024)
def _about_self(roles: Roles, rule: Rule) -> list[tuple[Node, Node, Node]]:
    """Each operand of a member's rule that self alone decides, how it does, and self."""
    return [
        (pattern, given, outer.self_)
        for outer in list(roles.objects.rules.values())[:1]
        for pattern, given in zip(rule.conclusion.operands, outer.premise.operands, strict=True)
        if metas_of(given) <= {outer.self_}
    ]


def _holds_one_form(rule: Rule) -> bool:
    """Whether the rule is for a member whose content has some one form, as `{a = λ(x: S) t}` is."""
    args = rule.conclusion.left.args
    return len(args) == 2 and bool(args[1].args) and is_code(args[1])
