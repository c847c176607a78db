"""Writing a derivation's harder steps into its term, so that the search can find them again."""

from mdot.analysis.roles import roles_of
from mdot.analysis.shapes import is_transitive
from mdot.calculi.calculus import Calculus
from mdot.proofs.preservation import peel
from mdot.search.rule_index import rule_index_of
from mdot.solving.names import Supply
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE
from mdot.syntax.rules import instantiate
from mdot.syntax.sorts import TERM, Former
from mdot.syntax.trees import Node, make


class Hinter:
    """Adds a hinted let for each type that a term passes through on its way by a changed rule."""

    def __init__(
        self, calculus: Calculus, let: Former, supply: Supply, hints: dict[Node, Node]
    ) -> None:
        self._calculus, self._grammar = calculus, calculus.grammar
        self._let, self._dot = let, roles_of(calculus).dot
        self._changed = {*roles_of(calculus).irregular, *calculus.suspects}
        self._supply, self._hints = supply, hints

    def term(self, typing: Derivation) -> Node:
        path: list[tuple[Derivation, int]] = []
        core = peel(typing, path)
        term = self._from_parts(core)
        steps = [step for step, _ in reversed(path)]
        if self._grammar.fits(term, TERM) and self._is_hard(typing, core):
            types = [core.right, *(type_ for step in steps for type_ in _passes_through(step))]
            for type_ in types:
                x = self._supply.fresh()
                self._hints[x], term = type_, make(self._let, x, term, x)
            for type_ in self._unseen(typing):
                x, y = self._supply.fresh(), self._supply.fresh()
                term = make(self._let, x, make(self._dot.lambda_, y, type_, y), term)
        return term

    def _unseen(self, typing: Derivation) -> list[Node]:
        """The types that a rule takes apart on the way. The search tries those that are written."""
        inverting = rule_index_of(self._calculus).subtyping.inverting
        steps = [part for part in subderivations(typing) if part.rule in inverting]
        types = [step.premises[inverting[step.rule]].left for step in steps]
        return list(dict.fromkeys(types)) if self._calculus.has(self._dot.lambda_) else []

    def _is_hard(self, typing: Derivation, core: Derivation) -> bool:
        inside = set() if core.left.sort in self._grammar.paths else set(subderivations(core))
        return any(p.rule in self._changed for p in subderivations(typing) if p not in inside)

    def _from_parts(self, core: Derivation) -> Node:
        instance, operands = core.instance.copy(), []
        for formula, premise in zip(core.rule.judgments, core.premises, strict=True):
            meta = formula.left
            if formula.relation is not HAS_TYPE or meta not in core.rule.conclusion.left.args:
                continue
            spelled = self.term(premise)
            if self._grammar.fits(spelled, meta.sort):
                instance[meta] = spelled
            elif meta.sort in self._grammar.paths and not formula.extension:
                instance[meta] = self._supply.fresh()
                operands.append((instance[meta], spelled))
        term = instantiate(core.rule.conclusion.left, instance)
        for x, operand in operands:
            term = make(self._let, x, operand, term)
        return term


def _passes_through(step: Derivation) -> list[Node]:
    """Each type that a use of Sub or Trans arrives at, in order."""
    if not is_transitive(step.rule):
        return [step.right]
    first, second = step.premises
    earlier = _passes_through(first) if step.rule.relation is SUBTYPE else []
    return earlier + _passes_through(second)
