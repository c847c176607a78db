"""How far the reduction rules of a calculus can see along a chain of lets."""

from collections.abc import Iterator

from mdot.analysis.modes import Mode, plan
from mdot.machine.stepping import Machine
from mdot.syntax.grammar import ANSWER, NOT_FREE, STEPS
from mdot.syntax.rules import Rule, is_substitution, metavariables
from mdot.syntax.sorts import BUILT_IN, LABELS, TERM
from mdot.syntax.trees import Node, subtrees


def window_of(machine: Machine) -> int | None:
    """How many lets in a row decide a step. None if some rule could depend on all of them."""
    may_match = machine.matchers.may_match
    lets = [former for former in machine.calculus.grammar.productions if former.is_let]
    if len(lets) != 1:
        return None
    (let,) = lets
    if any(may_match(rule.conclusion.left, let) for rule in machine.roles.rules_for(ANSWER)):
        return None
    on_lets = [rule for rule in machine.rules if may_match(rule.conclusion.left, let)]
    if not all(map(_only_moves_terms, on_lets)):
        return None
    return max([1, *(_depth(rule.conclusion.left) for rule in on_lets)])


def _depth(pattern: Node) -> int:
    if not pattern.former.is_let:
        return int(pattern.former is not TERM.meta)
    _, bound, body = pattern.args
    return max(_depth(bound), 1 + _depth(body))


def _leaves(pattern: Node, scope: tuple[Node, ...] = ()) -> Iterator[tuple[Node, tuple[Node, ...]]]:
    """What its outer lets are made of, each with the binders that it is under."""
    if pattern.former.is_let:
        x, bound, body = pattern.args
        yield from _leaves(bound, scope)
        yield from _leaves(body, (*scope, x))
    else:
        yield pattern, scope


def _only_moves_terms(rule: Rule) -> bool:
    """Whether the rule treats the terms that its pattern leaves open as wholes.

    It may move them among lets, evaluate one that is under no binder, and substitute for the
    variables of its lets or ask whether those are used.
    """
    redex, result = rule.conclusion.operands
    leaves = list(_leaves(redex))
    binders = {x for _, scope in leaves for x in scope}
    wholes = {leaf for leaf, _ in leaves if leaf.former is TERM.meta}
    parts = list(subtrees(redex))
    if (
        any(map(is_substitution, parts))
        or any(parts.count(whole) > 1 for whole in wholes)
        or sum(part.former.is_let and part.args[0] in binders for part in parts) > len(binders)
        or any(binders.intersection(subtrees(leaf)) - set(scope) for leaf, scope in leaves)
    ):
        return False
    evaluated = {leaf for leaf, scope in leaves if not scope}
    for move in plan(rule, frozenset(metavariables([redex]))):
        premise = move.formula
        if move.mode is Mode.GUESS:
            # These range over what the whole term has in it.
            if any(meta.sort in LABELS or meta.sort not in BUILT_IN for meta in move.unknown):
                return False
        elif wholes.isdisjoint(premise.metas):
            continue
        elif premise.relation is STEPS and premise.left in evaluated:
            if premise.right.former is not TERM.meta or premise.right not in move.unknown:
                return False
            wholes.add(premise.right)
        elif premise.relation is not NOT_FREE or premise.left not in binders:
            return False

    def keeps_whole(pattern: Node) -> bool:
        if pattern in wholes or wholes.isdisjoint(subtrees(pattern)):
            return True
        if is_substitution(pattern):
            x, new, body = pattern.args
            return x in binders and wholes.isdisjoint(subtrees(new)) and keeps_whole(body)
        return pattern.former.is_let and all(map(keeps_whole, pattern.args))

    return keeps_whole(result) and all(wholes.isdisjoint(effect.metas) for effect in rule.effects)
