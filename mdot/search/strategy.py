"""What the shape of each rule says about how to use it. Worked out once for a calculus."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from mdot import syntax
from mdot.calculus import Calculus
from mdot.derivation import Derivation
from mdot.matching import may_match
from mdot.planning import Mode, plan
from mdot.rules import Kind, Rule, metavariables
from mdot.syntax import SUBSTITUTION, Former, Node, Sort, subtrees


def is_open(pattern: Node) -> bool:
    """Whether the pattern leaves the outermost form of a tree open."""
    return pattern.former.meta or pattern.former is SUBSTITUTION


@lru_cache(maxsize=4096)
def same_subject_slots(rule: Rule) -> list[int]:
    """The premises that give the conclusion's own term some other type."""
    subject = rule.conclusion.left
    return [
        slot
        for slot, premise in enumerate(rule.judgments)
        if premise.kind is Kind.HAS_TYPE and premise.left is subject and not premise.under
    ]


def is_chaining(rule: Rule) -> bool:
    """Whether the rule has the shape of Sub or Trans: X ⋄ T and T <: U give X ⋄ U."""
    if len(rule.judgments) != 2 or rule.conditions or rule.assumed or len(rule.metas) != 3:
        return False
    (first, second), conclusion = rule.judgments, rule.conclusion
    parts = first.left, first.right, second.right
    return (
        (first.kind, second.kind) == (conclusion.kind, Kind.SUBTYPE)
        and set(parts) == set(rule.metas)
        and parts == (conclusion.left, second.left, conclusion.right)
    )


def chain(rule: Rule, first: Derivation, second: Derivation) -> Derivation:
    """Applies a chaining rule."""
    start, step = rule.judgments
    instance = {start.left: first.left, start.right: first.right, step.right: second.right}
    return Derivation(rule, instance, (first, second), first.left, second.right)


def is_precise(rule: Rule) -> bool:
    """Whether the rule types one form of term, as {}-I, All-I and Loc do, rather than any."""
    subject = rule.conclusion.left.former
    return not same_subject_slots(rule) and (not subject.meta or subject.sort is Sort.LOCATION)


def _follows_from(rule: Rule, side: Node) -> bool:
    """Whether one side of a subtyping rule gives the other."""
    return not is_open(side) and _is_determined(rule, frozenset(metavariables([side])))


def _moves_bounds(rule: Rule) -> bool:
    """Bounds feed back into subtyping, so two uses of such a rule may do what no one use does."""
    return all(side.former is syntax.TYPE_DECL for side in rule.conclusion.patterns)


def _goes_by_cases(rule: Rule) -> bool:
    """Whether it puts a type below whatever its operands are below, as for a union."""
    lower, upper = rule.conclusion.patterns
    return (
        upper.former.meta
        and bool(rule.premises)
        and all(p.left in lower.args and p.right is upper for p in rule.premises)
    )


def _needs_no_side(rule: Rule) -> bool:
    return all(map(is_open, rule.conclusion.patterns)) and _is_determined(rule, frozenset())


def _is_determined(rule: Rule, known: frozenset[Node]) -> bool:
    """Whether it takes no more to apply the rule: no type to guess or to search for."""
    return not any(
        (move.mode is Mode.GUESS and move.unknown[0].former.sort is Sort.TYPE)
        or (move.mode in (Mode.FORWARD, Mode.BACKWARD) and move.formula.kind is Kind.SUBTYPE)
        for move in plan(rule, known)
    )


def _regresses(rule: Rule) -> bool:
    """Whether a premise wraps a whole side of the goal in more, so that goals may grow for ever."""
    sides = [s.args[2] if s.former is SUBSTITUTION else s for s in rule.conclusion.patterns]
    whole = {side for side in sides if side.former is syntax.METAVARIABLE[Sort.TYPE]}
    wrappers = [p for premise in rule.judgments for p in premise.patterns[-2:] if not is_open(p)]
    return all(map(is_open, rule.conclusion.patterns)) and not whole.isdisjoint(
        metavariables(wrappers)
    )


def _looks_around(rule: Rule, side: Node) -> bool:
    """Whether the rule can use variables of Γ that this side of its conclusion does not mention."""
    return any(
        move.mode is Mode.GUESS
        and move.unknown[0].former.sort in (Sort.VARIABLE, Sort.LOCATION)
        and move.unknown[0] not in rule.binders
        for move in plan(rule, frozenset(metavariables([side])))
    )


def _sealed_binders(rule: Rule) -> frozenset[Node]:
    """The binders of types that need no real name, as the rule only ever substitutes for them."""
    parts = [part for f in rule.formulas for pattern in f.patterns for part in subtrees(pattern)]
    sealed = set()
    for form in rule.binding_forms:
        z, body = form.args[0], form.args[-1]
        uses = sum(p.former is SUBSTITUTION and p.args[::2] == (z, body) for p in parts)
        if body.former.meta and parts.count(z) == parts.count(body) == uses + 1:
            sealed.add(z)
    return frozenset(sealed)


class _ByFormer(dict[Former, list[Rule]]):
    """The rules for which one side of the conclusion may match a form."""

    def __init__(self, rules: Iterable[Rule], side: int) -> None:
        self.rules, self._side = list(rules), side

    def __missing__(self, former: Former) -> list[Rule]:
        found = [r for r in self.rules if may_match(r.conclusion.patterns[self._side], former)]
        self[former] = found
        return found


class Strategy:
    """Sub and Trans are never tried blindly: steps up and down from known types replace them."""

    def __init__(self, calculus: Calculus) -> None:
        self.changed = frozenset(calculus.rules[name] for name in calculus.changes.new)
        self.regressing = frozenset(filter(_regresses, self.changed))
        self.sealed = {rule: _sealed_binders(rule) for rule in calculus.rules.values()}
        self.looks_around = False
        """Whether some rule can use variables that its conclusion does not mention."""
        self._classify_subtyping(calculus.concluding(Kind.SUBTYPE))
        self._classify_typing(calculus.concluding(Kind.HAS_TYPE))

    def _classify_subtyping(self, rules: list[Rule]) -> None:
        self.trans = next(filter(is_chaining, rules), None)
        rules = [rule for rule in rules if not is_chaining(rule)]
        up = [rule for rule in rules if _follows_from(rule, rule.conclusion.left)]
        down = [rule for rule in rules if _follows_from(rule, rule.conclusion.right)]
        moving = filter(_moves_bounds, self.changed)
        self.speculative = frozenset((*filter(_goes_by_cases, rules), *moving)).difference(up)
        """Rules that give a step up only with a guess, where the type above may matter later."""
        self.steps_up = _ByFormer((r for r in rules if r in up or r in self.speculative), 0)
        self.steps_down = _ByFormer(down, 1)
        self.merging = [r for r in up if _takes_conjuncts_apart(r.conclusion.left)]
        """Steps up from an intersection that may have to be put together first."""
        self.from_context = [r for r in rules if _needs_no_side(r) and r in self.regressing]
        """Rules that relate any two types on the strength of what Γ holds. They act as bridges."""
        direct = [r for r in rules if r in self.changed or not self.trans or r not in up + down]
        self.direct = _ByFormer((rule for rule in direct if rule not in self.from_context), 1)
        self.bounds_are_declared = self.changed.isdisjoint(up + down)
        """Whether x.A lies only between the bounds in the types of x, as in μDOT."""
        self.looks_around |= any(_looks_around(r, r.conclusion.left) for r in up)
        self.looks_around |= any(_looks_around(r, r.conclusion.right) for r in down)
        for rule in direct:
            both = syntax.make(syntax.AND, rule.conclusion.left, rule.conclusion.right)
            self.looks_around |= _looks_around(rule, both)

    def _classify_typing(self, rules: list[Rule]) -> None:
        self.subsumption = _ByFormer(filter(is_chaining, rules), 0)
        rules = [rule for rule in rules if not is_chaining(rule)]
        self.direct_typing = _ByFormer((r for r in rules if not same_subject_slots(r)), 0)
        self.retyping = _ByFormer((r for r in rules if same_subject_slots(r)), 0)
        """Rules that take one type of a term to another."""
        self.eliminating = {
            rule: slot
            for rule in self.retyping.rules
            if not _gathers(rule)
            for slot in reversed(same_subject_slots(rule))
            if not is_open(rule.judgments[slot].right)
        }
        """Those that take a type apart, each with the premise that does so."""
        of_variables = [r for r in rules if may_match(r.conclusion.left, syntax.VARIABLE)]
        introducing = (
            r for r in of_variables if r in self.changed or not is_open(r.conclusion.right)
        )
        self.introducing = _ByFormer(introducing, 1)
        self.looks_around |= any(_looks_around(r, r.conclusion.left) for r in of_variables)


def _gathers(rule: Rule) -> bool:
    """Whether it builds a type from those of other variables, of which there would be too many."""
    return not is_open(rule.conclusion.right) and _looks_around(rule, rule.conclusion.left)


def _takes_conjuncts_apart(pattern: Node) -> bool:
    return pattern.former is syntax.AND and not any(map(is_open, pattern.args))


@lru_cache(maxsize=32)
def strategy_of(calculus: Calculus) -> Strategy:
    return Strategy(calculus)
