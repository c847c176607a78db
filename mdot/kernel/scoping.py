"""Which names a rule takes to be new, and which of its metavariables may mention each.

Papers leave this unsaid, so it is read off the rule's own text. Compare:

    Γ, x: T ⊢ d : T                      Γ ⊢ t : T    Γ, x: T ⊢ u : U
    -----------------------              ----------------------------
    Γ ⊢ ν(x: T) d : μ(x: T)              Γ ⊢ let x = t in u : U

In both, x is new. On the left T stands under a binder for x, so it may mention x. On the right only
u and U are in the scope of x, so t and T may not. U also stands in the conclusion, outside that
scope. The rule is taken at its word: unless a premise says `x ∉ fv(U)`, x can escape through U.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from attrs import evolve, frozen

from mdot.kernel.patterns import (
    DISTINCT,
    FRESH,
    LOOKUP,
    NOT_FREE,
    STACK,
    STORE,
    Form,
    Line,
    Meta,
    Pattern,
    metavariables,
)

if TYPE_CHECKING:
    from mdot.kernel.rules import Rule

_TABLES = (LOOKUP, STACK, STORE)


@frozen
class NewName:
    meta: Meta
    outside: tuple[Meta, ...]
    """The metavariables that must not mention it."""
    exposed: tuple[Meta, ...]
    """Those through which it can escape into the conclusion."""
    is_opened: bool
    """Whether some line takes its binder off. It must then be new to the context as well."""

    def may_be(self, other: NewName) -> bool:
        """Whether the two can be one name, as they can if neither is bound inside the other."""
        are_apart = other.meta not in self.outside and self.meta not in other.outside
        return are_apart and self.meta.sort == other.meta.sort


@frozen
class _Occurrence:
    meta: Meta
    bound: frozenset[Meta] = frozenset()
    """The binders of the formers and substitutions that it stands under."""
    assumed: frozenset[Meta] = frozenset()
    """The names that its line has added to Γ by there."""
    is_binder: bool = False
    is_replacement: bool = False
    """Whether it is what a substitution puts in, which no further substitution rewrites."""


def _in_pattern(pattern: Pattern | None, bound: frozenset[Meta]) -> Iterator[_Occurrence]:
    if isinstance(pattern, Meta):
        yield _Occurrence(pattern, bound)
    elif isinstance(pattern, Form):
        yield from _in_form(pattern, bound)
    elif pattern:
        for found in _in_pattern(pattern.new, bound):
            yield evolve(found, is_replacement=True)
        replaced = {found.meta for found in _in_pattern(pattern.name, bound)}
        for found in _in_pattern(pattern.body, bound):
            yield found if found.is_replacement else evolve(found, bound=found.bound | replaced)


def _in_form(form: Form, bound: frozenset[Meta]) -> Iterator[_Occurrence]:
    former = form.former
    binders = {at: x for at in former.binders if isinstance(x := form.operands[at], Meta)}
    for at, operand in enumerate(form.operands):
        if at not in former.binders:
            around = [binders[binder] for binder in former.binders_over(at) if binder in binders]
            for count, x in enumerate(around):
                yield _Occurrence(x, bound.union(around[:count]), is_binder=True)
            yield from _in_pattern(operand, bound.union(around))


def _in_line(line: Line) -> list[_Occurrence]:
    found, assumed = [*_in_pattern(line.prefix, frozenset())], frozenset[Meta]()
    for x, type_ in line.extension:
        found += [evolve(each, assumed=assumed) for each in _in_pattern(type_, frozenset())]
        found.append(_Occurrence(x, assumed, assumed, is_binder=True))
        assumed |= {x}
    for operand in line.operands:
        found += [evolve(each, assumed=assumed) for each in _in_pattern(operand, frozenset())]
    return found


def assumed_names(rule: Rule) -> set[Meta]:
    """Those that its premises add to Γ."""
    return {x for line in rule.judgments for x, _ in line.extension}


def new_names(rule: Rule) -> tuple[NewName, ...]:
    lines = [line for line in rule.lines if line.relation not in (NOT_FREE, FRESH)]
    everywhere = [found for line in lines for found in _in_line(line)]
    existing = _existing(rule, lines)
    binders = {found.meta for found in everywhere if found.is_binder}
    new = (binders - existing) | assumed_names(rule)
    # The z of `[z := p]T <: [z := q]T` is bound too, if T stands nowhere without it.
    replaced = {x for found in everywhere for x in found.bound} - existing
    new |= {x for x in replaced if not _is_opened(x, everywhere)}
    return tuple(_new_name(rule, x, new, lines) for x in rule.metas if x in new)


def _existing(rule: Rule, lines: list[Line]) -> set[Meta]:
    """The names that are there before the rule is used, as x is in `Γ ⊢ x : μ(x: T)`.

    A name that the rule's own subject binds is not made to exist by a result or an effect, as in
    `let x = v in t ⟶ t with stack(x) := v`, nor by a premise that speaks of syntax alone.
    """
    conclusion = rule.conclusion
    inputs = [
        p for at, p in enumerate(conclusion.operands) if at not in conclusion.relation.outputs
    ]
    subject = evolve(conclusion, operands=tuple(inputs))
    own = {found.meta for found in _in_line(subject) if found.is_binder}
    about_the_scope = [subject, *(line for line in lines if line.relation.has_context)]
    about_the_scope += [line for line in rule.conditions if line.relation in _TABLES]
    return _loose(about_the_scope) | (_loose(lines) - own)


def _loose(lines: list[Line]) -> set[Meta]:
    """What stands outside any binder for itself. `x ≠ y` says nothing of where x is bound."""
    occurrences = [found for line in lines if line.relation != DISTINCT for found in _in_line(line)]
    return {f.meta for f in occurrences if not f.is_binder and f.meta not in f.bound | f.assumed}


def _is_opened(x: Meta, everywhere: list[_Occurrence]) -> bool:
    """Whether something stands under x in one place, and not under it in another."""
    uses = [found for found in everywhere if not found.is_binder]
    under = {found.meta for found in uses if x in found.bound}
    return any(found.meta in under and x not in found.bound for found in uses)


def _may_mention(rule: Rule, x: Meta, uses: list[_Occurrence], concluded: set[Meta]) -> set[Meta]:
    """The metavariables whose trees may have x in them."""
    # t, in `λ(x: T) t` or in `[x := y]t`.
    under_binder = {found.meta for found in uses if x in found.bound}
    # u and U, in `Γ, x: T ⊢ u : U`.
    under_context = {found.meta for found in uses if x in found.assumed}
    # But not T, even if the line is `Γ, x: T ⊢ t : T`.
    adding = [line for line in rule.judgments if x in dict(line.extension)]
    declared = {found.meta for line in adding for found in _in_line(line) if x not in found.assumed}
    inside = under_binder | (under_context - declared)
    if not under_binder and x not in rule.conclusion.metas:
        # In `Γ, x: S ⊢ T <: U` above `Γ ⊢ T <: U`, x is any name, and T and U know nothing of it.
        inside -= concluded
    # C, in `cv(t) = C`, unless the conclusion has C outside the scope of x.
    return inside | (_worked_out_from(inside | {x}, rule) - concluded - declared)


def _new_name(rule: Rule, x: Meta, new: set[Meta], lines: list[Line]) -> NewName:
    everywhere = [found for line in lines for found in _in_line(line)]
    uses = [found for found in everywhere if not found.is_binder]
    concluded = [f.meta for f in _in_line(rule.conclusion) if not (f.is_binder or x in f.bound)]
    inside = _may_mention(rule, x, uses, {*concluded})
    # Another new name may be the same one, unless it is bound inside the scope of this one.
    nested = {found.meta for found in everywhere if found.is_binder and x in found.bound}
    visible = (inside - new) | (new - nested) | {x}
    return NewName(
        x,
        tuple(meta for meta in rule.metas if meta not in visible),
        tuple(dict.fromkeys(meta for meta in concluded if meta in inside or meta == x)),
        x in assumed_names(rule) | _loose(lines) or _is_opened(x, everywhere),
    )


def _worked_out_from(given: set[Meta], rule: Rule) -> set[Meta]:
    """The outputs of premises without Γ that take one of these, as `cv(t) = C` gives C from t."""
    premises = [p for p in (*rule.judgments, *rule.conditions) if not p.relation.has_context]
    found: set[Meta] = set()
    for line in premises * len(premises):
        outputs = metavariables(*[line.operands[at] for at in line.relation.outputs])
        if line.relation not in _TABLES and (given | found) & ({*line.metas} - {*outputs}):
            found.update(outputs)
    return found
