"""Random steps up and down the subtyping order, and other types for a term that has one."""

from __future__ import annotations

from contextlib import suppress

from generators.blocks import Block
from generators.choices import Unmet, needed, some
from generators.parts import Parts
from mdot.kernel.derivation import Derivation
from mdot.kernel.rules import Rule, is_substitution
from mdot.kernel.trees import Node
from mdot.search.shapes import is_any_type, same_subject_slots

_MAX_DEPTH = 2


class Widener:
    def __init__(self, parts: Parts) -> None:
        kit = parts.kit
        self._parts, self._kit, self._choices, self._search = parts, kit, kit.choices, kit.search
        self._may_match = kit.search.tactics.matchers.may_match
        self._depth = 0

    def widen(self, block: Block, typing: Derivation, by: Rule | None = None) -> Derivation:
        tactics = self._search.tactics.typing.get(typing.rule.relation)
        former, options = typing.left.former, []
        for rule in (*tactics.subsumption[former], *tactics.retyping[former]) if tactics else ():
            slot = same_subject_slots(rule)[0]
            if by in (None, rule) and self._may_match(
                rule.judgments[slot].right, typing.right.former
            ):
                bias = 8 if rule in needed(tactics).subsumption[former] else 1
                bias = 6 if rule in needed(tactics).eliminating else bias
                options.append((bias * self._kit.weight(rule), (rule, slot)))
        rule, slot = self._choices.weighted(some(options))
        match, pattern = self._search.rules.match, rule.judgments[slot].right
        known = needed(match(rule, rule.conclusion.left, typing.left, {}))
        if is_substitution(pattern) and (replacement := pattern.args[1]) not in known:
            mentioned = [y for y in block.scope.variables if y in typing.right.free]
            known = needed(
                match(rule, replacement, self._choices.pick(mentioned or [typing.left]), known)
            )
        known = needed(match(rule, pattern, typing.right, known))
        return self._parts.forward.derive(block, rule, known, {slot: typing})

    def maybe_widen(self, block: Block, typing: Derivation) -> Derivation:
        try:
            return self.widen(block, typing) if self._depth < _MAX_DEPTH else typing
        except Unmet:
            return typing

    def step(self, block: Block, type_: Node, upward: bool) -> Derivation:
        search, context = self._search, block.context
        if search.bounds.bridges(context) and self._choices.chance(40):
            other = self._kit.types.near(block.scope, type_)
            if found := search.subtyping.subtype(
                context, *((type_, other) if upward else (other, type_))
            ):
                return found
        options = []
        for rule in self._kit.repertoire.subtyping:
            pattern = rule.conclusion.operands[not upward]
            has_room = self._depth < _MAX_DEPTH or not rule.premises
            if has_room and self._may_match(pattern, type_.former):
                bias = 1 if is_any_type(pattern) else 6
                options.append((bias * self._kit.weight(rule), (rule, pattern)))
        self._depth += 1
        try:
            for _ in range(3 if options else 0):
                rule, pattern = self._choices.weighted(options)
                with suppress(Unmet):
                    known = needed(search.rules.match(rule, pattern, type_, {}))
                    return self._parts.forward.derive(block, rule, known)
        finally:
            self._depth -= 1
        return needed(search.subtyping.subtype(context, type_, type_))
