"""What the shape of one rule says about it, whatever the calculus."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from mdot.analysis.modes import Mode, Move, plan
from mdot.syntax.grammar import FRESH, HAS_TYPE, LOOKUP, NOT_FREE, STEPS, STORE, SUBTYPE
from mdot.syntax.rules import Formula, Rule, is_open, is_substitution, metavariables
from mdot.syntax.scoping import binders_of
from mdot.syntax.sorts import DEFINITION, LABELS, LOCATION, TERM, TYPE, VALUE, Sort
from mdot.syntax.trees import Node, subtrees

_cached = lru_cache(maxsize=1 << 12)
CODE = frozenset({TERM, VALUE, DEFINITION})


@_cached
def is_any_type(pattern: Node) -> bool:
    """Whether it can stand for a type of any form."""
    return is_open(pattern) and pattern.sort is TYPE


def is_code(pattern: Node) -> bool:
    return pattern.sort in CODE


@_cached
def retyped(rule: Rule) -> list[int]:
    """The premises that give the conclusion's own subject some other type, as in Sub or Rec-E."""
    return [
        slot
        for slot, premise in enumerate(rule.judgments)
        if premise.relation is rule.relation is not SUBTYPE
        and rule.relation.has_context
        and premise.left is rule.conclusion.left
        and not premise.extension
    ]


@_cached
def is_transitive(rule: Rule) -> bool:
    """Whether it is subsumption or transitivity: X ⋄ T and T <: U give X ⋄ U."""
    if len(rule.judgments) != 2 or rule.conditions or rule.assumed or len(rule.metas) != 3:
        return False
    (first, second), conclusion = rule.judgments, rule.conclusion
    parts = first.left, first.right, second.right
    return (
        (first.relation, second.relation) == (rule.relation, SUBTYPE)
        and set(parts) == set(rule.metas)
        and parts == (conclusion.left, second.left, conclusion.right)
    )


@_cached
def is_precise(rule: Rule) -> bool:
    """Whether the rule types one form of term, as {}-I, All-I and Loc do, rather than any."""
    subject = rule.conclusion.left
    return not retyped(rule) and (not subject.former.meta or subject.sort is LOCATION)


@_cached
def looked_up(rule: Rule) -> tuple[Formula, ...]:
    return tuple(condition for condition in rule.conditions if condition.relation is LOOKUP)


def only_looks_up(rule: Rule) -> bool:
    """Whether it is Var: a name has just the type that Γ gives it."""
    operands = rule.conclusion.operands
    lookups = [(premise.relation, premise.operands) for premise in rule.premises]
    return lookups == [(LOOKUP, operands)] and rule.metas == operands and is_any_type(operands[1])


@_cached
def new_names(rule: Rule) -> frozenset[Node]:
    """The metavariables that stand for bound names."""
    return frozenset(binder.meta for binder in binders_of(rule))


@_cached
def sealed_binders(rule: Rule) -> frozenset[Node]:
    """Those that need no real name, as the rule only ever substitutes for them."""
    parts = list(subtrees(*(pattern for f in rule.formulas for pattern in f.patterns)))
    binding = [part.args[at] for part in parts for at in part.former.binders]
    tested = {condition.left for condition in rule.conditions if condition.relation is NOT_FREE}
    closed = (binder.meta for binder in binders_of(rule) if not binder.is_opened)
    return frozenset(x for x in closed if binding.count(x) == 1 and x not in tested)


@_cached
def leaky_binders(rule: Rule) -> tuple[Node, ...]:
    """Those that no premise adds to Γ, and that an instance could leave free in the conclusion."""
    return tuple(b.meta for b in binders_of(rule) if b.exposed and b.meta not in rule.assumed)


@_cached
def absent_from(rule: Rule, pattern: Node) -> list[Node]:
    """The names that the rule forbids this part of it to mention."""
    return [c.left for c in rule.conditions if c.relation is NOT_FREE and c.right is pattern]


@_cached
def shares_its_type(rule: Rule, slot: int) -> bool:
    """Whether another premise must have the same type as this one, as the branches of a case do."""
    return sum(premise.right is rule.judgments[slot].right for premise in rule.judgments) > 1


@_cached
def avoided(rule: Rule, slot: int) -> list[Node]:
    """The names that the type in this premise must not mention."""
    return absent_from(rule, rule.judgments[slot].right)


@_cached
def is_at_hand(rule: Rule, meta: Node) -> bool:
    """Whether a judgment about syntax alone ties the metavariable to the rule's other trees."""
    return any(meta in p.metas for p in rule.judgments if not p.relation.has_context)


def moves_from(rule: Rule, *sides: Node) -> tuple[Move, ...]:
    return plan(rule, frozenset(metavariables(sides)))


def is_determined(rule: Rule, *sides: Node) -> bool:
    """Whether these parts of the conclusion are enough: no type to guess or to search for."""
    return not any(
        (move.mode is Mode.GUESS and move.unknown[0].sort is TYPE)
        or (move.mode in (Mode.FORWARD, Mode.BACKWARD) and move.formula.relation is SUBTYPE)
        for move in moves_from(rule, *sides)
    )


def guessed_names(rule: Rule, *sides: Node) -> list[Node]:
    """The names and paths that it takes a guess to get from these parts of the conclusion."""
    guessed = [move.unknown[0] for move in moves_from(rule, *sides) if move.mode is Mode.GUESS]
    return [m for m in guessed if m.sort not in (TYPE, *LABELS) and m not in new_names(rule)]


def looks_around(rule: Rule, *sides: Node) -> bool:
    """Whether the rule can use names of Γ that these parts of its conclusion do not mention."""
    return any(not is_at_hand(rule, meta) for meta in guessed_names(rule, *sides))


def relates_any_types(rule: Rule) -> bool:
    return all(map(is_any_type, rule.conclusion.operands))


def is_rewriting(rule: Rule) -> bool:
    """Whether it replaces a path that either side has by another, as for singleton types."""
    return relates_any_types(rule) and all(
        guessed_names(rule, side) and not looks_around(rule, side) and is_determined(rule, side)
        for side in rule.conclusion.operands
    )


def regresses(rule: Rule) -> bool:
    """Whether a premise wraps a whole side of the goal in more, so that goals may grow for ever."""
    sides = {side.args[-1] if is_substitution(side) else side for side in rule.conclusion.operands}
    wrappers = [p for premise in rule.judgments for p in premise.operands if not is_open(p)]
    return relates_any_types(rule) and not sides.isdisjoint(metavariables(wrappers))


def goes_by_cases(rule: Rule) -> bool:
    """Whether it puts a type below whatever its operands are below, as for a union."""
    lower, upper = rule.conclusion.operands
    return (
        upper.former.meta
        and bool(rule.premises)
        and all(p.left in lower.args and p.right is upper for p in rule.premises)
    )


def variances(rule: Rule) -> tuple[int, ...] | None:
    """For a rule that compares two types of one form by their operands: 1, -1, or 0 for both."""
    lower, upper = rule.conclusion.operands
    if lower.former is not upper.former or not all(a.former.meta for a in lower.args + upper.args):
        return None
    compared = {premise.operands for premise in rule.judgments if premise.relation is SUBTYPE}
    pairs = zip(lower.args, upper.args, strict=True)
    return (
        tuple(((s, t) in compared) - ((t, s) in compared) for s, t in pairs) if compared else None
    )


@_cached
def builds(pattern: Node) -> bool:
    """Whether a step to this pattern makes a new type, rather than taking one out."""
    return bool(pattern.args) and not is_open(pattern)


@_cached
def passes_type_on(rule: Rule) -> bool:
    """Whether the rule's type is just that of a subterm, so that Sub after it could go before."""
    type_ = rule.conclusion.right
    mentions = [premise for premise in rule.judgments if type_ in premise.metas]
    return bool(mentions) and all(
        p.relation is rule.relation
        and p.right is type_
        and all(t is not type_ for _, t in p.extension)
        for p in mentions
    )


def gives_a_type(rule: Rule) -> bool:
    """Whether it concludes `Γ ⊢ t : T`, or a declared judgment of that shape."""
    relation = rule.relation
    return relation.has_context and relation is not SUBTYPE and rule.conclusion.right.sort is TYPE


def is_sequencing(rule: Rule) -> bool:
    """Whether the rule types `let x = t in u` and ends by typing u, once, under x."""
    subject = rule.conclusion.left
    if not subject.former.is_let or not rule.judgments or rule.relation is not HAS_TYPE:
        return False
    (x, _, body), (*earlier, last) = subject.args, rule.judgments
    return (
        last.relation is HAS_TYPE
        and last.left is body
        and body.former.meta
        and last.right.former.meta
        and [name for name, _ in last.extension] == [x]
        and not any(body in premise.metas for premise in earlier)
        and not any(premise.extension for premise in earlier)
    )


def body_slots(rule: Rule) -> list[int]:
    """The premises such as `Γ, x: S ⊢ u : U`, for a branch or body u whose type the whole has."""
    subject, type_ = rule.conclusion.operands
    declared = [pattern for premise in rule.judgments for _, pattern in premise.extension]
    if type_ in metavariables([subject, *declared]):
        return []
    return [
        slot
        for slot, premise in enumerate(rule.judgments)
        if premise.extension and premise.relation is HAS_TYPE and not premise.prefix
        if premise.left.former is TERM.meta and premise.left in subject.args
        if premise.right is type_ and type_.former.meta
    ]


def abstracted_sort(rule: Rule) -> Sort | None:
    """The sort of x, if the rule types any term under any `x: T`, as All-I does."""
    if len(rule.judgments) != 1 or len((premise := rule.judgments[0]).extension) != 1:
        return None
    (x, declared), (body, type_) = premise.extension[0], premise.operands[:2]
    is_general = (declared.former, body.former, type_.former) == (TYPE.meta, TERM.meta, TYPE.meta)
    return x.sort if is_general and rule.conclusion.left.sort is VALUE else None


def is_projection(rule: Rule) -> bool:
    """Whether it is an axiom such as `S ∧ T <: S`."""
    lower, upper = rule.conclusion.operands
    return not rule.premises and upper in lower.args and all(a.former.meta for a in lower.args)


def is_meet(rule: Rule) -> bool:
    """Whether it puts a type below `T ∧ U` if it is below T and below U."""
    lower, upper = rule.conclusion.operands
    compared = [premise.operands for premise in rule.premises if premise.relation is SUBTYPE]
    is_general = all(part.former.meta for part in (lower, *upper.args))
    return is_general and len(compared) > 1 and {*compared} == {(lower, t) for t in upper.args}


def selects(pattern: Node) -> bool:
    """Whether it is a type that only a name stands for, as `x.A` is."""
    return bool(pattern.args) and all(operand.sort is not TYPE for operand in pattern.args)


def extreme_type(subtyping: Iterable[Rule], upper: bool) -> Node | None:
    """The constant that an axiom puts above every type, or below."""
    for rule in subtyping:
        constant, other = rule.conclusion.operands[upper], rule.conclusion.operands[not upper]
        if not (rule.premises or constant.args or constant.text) and other.former is TYPE.meta:
            return constant
    return None


def allocates(rule: Rule) -> bool:
    """Whether it fills a new cell."""
    new = {premise.left for premise in rule.conditions if premise.relation is FRESH}
    return any(effect.relation is STORE and effect.left in new for effect in rule.effects)


def mutates(rule: Rule) -> bool:
    """Whether it writes to the store, or to the stack other than for a name that its term binds."""
    redex = rule.conclusion.left
    binders = [redex.args[at] for at in redex.former.binders]
    return any(effect.relation is STORE or effect.left not in binders for effect in rule.effects)


def evaluates_bound_term(rule: Rule) -> bool:
    """Whether it says only that `let x = t in u` steps as t does."""
    before, after = rule.conclusion.left, rule.conclusion.right
    if rule.effects or not before.former.is_let or after.former is not before.former:
        return False
    (x, term, body), steps = before.args, [(p.relation, *p.operands) for p in rule.premises]
    is_general = term.former is body.former is TERM.meta and len(rule.metas) == 4
    return is_general and after.args[::2] == (x, body) and steps == [(STEPS, term, after.args[1])]


def has_substitution(pattern: Node) -> bool:
    return any(map(is_substitution, subtrees(pattern)))


@_cached
def open_names(rule: Rule) -> list[Node]:
    """Its metavariables for names, but for binders that it leaves in place."""
    closed = {binder.meta for binder in binders_of(rule) if not binder.is_opened}
    return [meta for meta in rule.metas if meta.sort.is_name and meta not in closed]


def is_congruence(rule: Rule) -> bool:
    """Whether it has `variances`, and under a binder assumes only what the larger type says."""
    assumed = [type_ for premise in rule.judgments for _, type_ in premise.extension]
    return bool(variances(rule)) and {*assumed} <= {*rule.conclusion.right.args}


def lets_a_name_escape(rule: Rule) -> bool:
    """Whether it may take a name out of its scope, itself or by a step under that binder."""
    written = {effect.left for effect in rule.effects}
    absent = {(p.left, p.right) for p in rule.conditions if p.relation is NOT_FREE}
    stepping = {premise.left for premise in rule.judgments if premise.relation is STEPS}
    for x in (x for x in binders_of(rule) if x.meta not in written):
        moved_out = {*x.exposed} - _outside(rule.conclusion.left, x.meta)
        if any((x.meta, meta) not in absent for meta in moved_out) or stepping - {*x.outside}:
            return True
    return False


def _outside(pattern: Node, x: Node) -> set[Node]:
    """The parts of the pattern that are not in the scope of x."""
    parts = [pattern]
    for part in parts:
        for at, binders in part.former.subjects:
            parts += [] if x in [part.args[binder] for binder in binders] else [part.args[at]]
    return {*parts}
