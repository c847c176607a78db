"""Which of a calculus's formers are DOT's, however they are spelled."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from mdot.analysis import shapes
from mdot.calculi.calculus import Calculus
from mdot.syntax import sorts
from mdot.syntax.grammar import HAS_TYPE, STEPS, STORE, SUBTYPE, is_join
from mdot.syntax.rules import UNSPOKEN, Rule
from mdot.syntax.sorts import DEFINITION, LOCATION, TERM, TYPE, VALUE, Former, Sort
from mdot.syntax.trees import Node, make

_SORTS = {sort.letters[0]: sort for sort in sorts.BUILT_IN}


class DotFormers:
    """A former has a role if its operands are of the right sorts, and some rule treats it so.

    One such rule is enough, so a former keeps its role when another rule about it is changed.
    For a role that no former has there is a stand-in, which is in no grammar and no program.
    """

    def __init__(self, calculus: Calculus) -> None:
        self._calculus, find = calculus, self._find
        self._typing = [r for r in calculus.rules.values() if shapes.gives_a_type(r)]
        self._subtyping = calculus.concluding(SUBTYPE)

        self.lambda_ = find(VALUE, "xTt", scope=(2,), that=self._has_a_dependent_type)
        """λ(x: T) t"""
        self.function = find(TYPE, "xTT", scope=(2,), that=self._types_of(self.lambda_))
        """∀(x: S) T"""
        self.apply = find(TERM, "xx", that=self._eliminating(self.function))
        """x y"""

        self.new = find(VALUE, "xTd", scope=(1, 2))
        """ν(x: T) d"""
        self.recursive = find(TYPE, "xT", scope=(1,), that=self._is_a_self_type)
        """μ(x: T)"""
        self.intersection = find(TYPE, "TT", that=self._is_an_intersection)
        """S ∧ T"""
        self.field = find(TYPE, "aT", that=self._declares_a_field)
        """{a: T}"""
        self.field_definition = find(DEFINITION, "at")
        """{a = t}"""
        self.get = find(TERM, "xa", that=self._eliminating(self.field))
        """x.a"""
        self.selection = find(TYPE, "xA")
        """x.A"""
        self.member = find(TYPE, "ATT", that=self._has_its_lower_bound_first)
        """{A: S..T}"""
        self.member_definition = find(DEFINITION, "AT")
        """{A = T}"""

        self.reference = find(TYPE, "T", that=self._types_of(LOCATION.meta))
        """Ref T"""
        self.ref = find(TERM, "xT", that=self._allocates)
        """ref x T"""
        self.deref = find(TERM, "x", that=self._reads)
        """!x"""
        self.assign = find(TERM, "xx", that=self._writes)
        """x := y"""

        self.top = self._bound(shapes.extreme_type(self._subtyping, upper=True), ())
        self.bottom = self._bound(shapes.extreme_type(self._subtyping, upper=False), [self.top])

    def arrow(self, parameter: Node, result: Node) -> Node:
        """S → T."""
        return make(self.function, UNSPOKEN, parameter, result)

    def conjuncts(self, type_: Node) -> list[Node]:
        """The leaves of an intersection, from left to right."""
        leaves, pending = [], [type_]
        while pending:
            part = pending.pop()
            if part.former is self.intersection:
                pending += reversed(part.args)
            else:
                leaves.append(part)
        return leaves

    def meet(self, types: Sequence[Node]) -> Node:
        """The intersection of them all, which for none is ⊤."""
        return reduce(lambda s, t: make(self.intersection, s, t), types) if types else self.top

    def _find(
        self,
        sort: Sort,
        letters: str,
        scope: tuple[int, ...] = (),
        that: Callable[[Former], bool] = bool,
    ) -> Former:
        """`letters` has the sort of each operand, and `scope` those in which the first is bound."""
        kinds, bindings = tuple(map(_SORTS.__getitem__, letters)), ((0, scope),) if scope else ()
        for former in self._calculus.grammar.productions:
            fits = (former.sort, former.kinds, former.bindings) == (sort, kinds, bindings)
            if fits and that(former):
                return former
        return sorts.former(sort, ("no such", *[None] * len(kinds)), kinds, bindings, sort is TYPE)

    def _bound(self, by_an_axiom: Node | None, taken: Sequence[Node]) -> Node:
        """⊤ or ⊥. Once its axiom is gone, it is the constant that no rule gives to any term."""
        given = {rule.conclusion.right.former for rule in self._typing}
        given |= {other.former for other in taken}
        if self._calculus.has(self.member):
            return by_an_axiom or make(self._find(TYPE, "", that=lambda f: f not in given))
        return by_an_axiom or make(sorts.former(TYPE, (f"no such {len(taken)}",), (), (), True))

    def _about(self, subject: Former, rules: Iterable[Rule] | None = None) -> list[Rule]:
        rules = self._typing if rules is None else rules
        return [rule for rule in rules if rule.conclusion.left.former is subject]

    def _types_of(self, subject: Former) -> Callable[[Former], bool]:
        return {rule.conclusion.right.former for rule in self._about(subject)}.__contains__

    def _eliminating(self, type_: Former) -> Callable[[Former], bool]:
        """Whether a rule for that term asks a type of this form of its first operand."""
        return lambda term: any(
            premise.left is rule.conclusion.left.args[0] and premise.right.former is type_
            for rule in self._about(term)
            for premise in rule.judgments
        )

    def _has_a_dependent_type(self, value: Former) -> bool:
        return any(rule.conclusion.right.former.binders for rule in self._about(value))

    def _is_a_self_type(self, type_: Former) -> bool:
        unfolded = (rule.judgments[at] for rule in self._typing for at in shapes.retyped(rule))
        return self._types_of(self.new)(type_) or any(p.right.former is type_ for p in unfolded)

    def _is_an_intersection(self, type_: Former) -> bool:
        joined = (r for r in self._typing if is_join(r.conclusion.left.former))
        projections = self._about(type_, filter(shapes.is_projection, self._subtyping))
        return bool(projections) or any(rule.conclusion.right.former is type_ for rule in joined)

    def _declares_a_field(self, type_: Former) -> bool:
        definitions = (rule for rule in self._typing if rule.conclusion.left.sort is DEFINITION)
        return any(rule.conclusion.right.former is type_ for rule in definitions)

    def _has_its_lower_bound_first(self, member: Former) -> bool:
        """As `x : {A: S..T}` giving `S <: x.A` or `x.A <: T` shows, or else its variance."""
        return (0, -1, 1) in map(shapes.variances, self._about(member, self._subtyping)) or any(
            premise.right.args[1] is rule.conclusion.left
            or premise.right.args[2] is rule.conclusion.right
            for rule in self._subtyping
            for premise in rule.judgments
            if premise.right.former is member and premise.relation is not SUBTYPE
        )

    def _steps(self, term: Former) -> list[Rule]:
        return self._about(term, self._calculus.concluding(STEPS))

    def _allocates(self, term: Former) -> bool:
        is_typed_so = self._types_of(term)(self.reference)
        return is_typed_so or any(map(shapes.allocates, self._steps(term)))

    def _reads(self, term: Former) -> bool:
        """Whether it is typed as `x : Ref T` giving `!x : T`, or steps to what a cell holds."""
        contents = [
            (rule.conclusion.right,) == premise.right.args
            for rule in self._about(term)
            for premise in rule.judgments
            if premise.relation is HAS_TYPE and premise.right.former is self.reference
        ]
        contents += [
            premise.right is rule.conclusion.right
            for rule in self._steps(term)
            for premise in rule.conditions
            if premise.relation is STORE
        ]
        return any(contents) and not any(rule.effects for rule in self._steps(term))

    def _writes(self, term: Former) -> bool:
        """Whether it is typed as `x := y` is, or puts its second operand in a cell that exists."""
        for rule in self._about(term):
            asked = {premise.left: premise.right for premise in rule.judgments}
            cell, content = map(asked.get, rule.conclusion.left.args)
            if cell and cell.former is self.reference and cell.args == (content,):
                return rule.conclusion.right is content
        return any(
            [(e.relation, e.right) for e in rule.effects] == [(STORE, rule.conclusion.left.args[1])]
            for rule in self._steps(term)
            if not shapes.allocates(rule)
        )
