"""Writing a derivation's harder steps into its term, so that the search can find them again."""

from mdot.calculus import Calculus
from mdot.carrying import peel
from mdot.derivation import Derivation, subderivations
from mdot.names import Supply
from mdot.rules import Kind, instantiate
from mdot.search.strategy import is_chaining, strategy_of
from mdot.syntax import LET, VARIABLE, Node, Sort, make


class Speller:
    """Adds a hinted let for each type that a term passes through on its way by a changed rule."""

    def __init__(self, calculus: Calculus, supply: Supply, hints: dict[Node, Node]) -> None:
        self._changed = strategy_of(calculus).changed
        self._supply, self._hints = supply, hints

    def term(self, typing: Derivation) -> Node:
        path: list[tuple[Derivation, int]] = []
        core = peel(typing, path)
        term = self._from_parts(core)
        steps = [step for step, _ in reversed(path)]
        if Sort.TERM in term.former.fits and self._is_hard(typing, core):
            types = [core.right, *(type_ for step in steps for type_ in _passes_through(step))]
            for type_ in types:
                x = self._supply.fresh()
                self._hints[x], term = type_, make(LET, x, term, x)
        return term

    def _is_hard(self, typing: Derivation, core: Derivation) -> bool:
        inside = set() if core.left.former is VARIABLE else set(subderivations(core))
        return any(p.rule in self._changed for p in subderivations(typing) if p not in inside)

    def _from_parts(self, core: Derivation) -> Node:
        instance, operands = core.instance.copy(), []
        for formula, premise in zip(core.rule.judgments, core.premises, strict=True):
            meta = formula.left
            if formula.kind is not Kind.HAS_TYPE or meta not in core.rule.conclusion.left.args:
                continue
            spelled = self.term(premise)
            if meta.former.sort in spelled.former.fits:
                instance[meta] = spelled
            elif meta.former.sort is Sort.VARIABLE and not formula.under:
                instance[meta] = self._supply.fresh()
                operands.append((instance[meta], spelled))
        term = instantiate(core.rule.conclusion.left, instance)
        for x, operand in operands:
            term = make(LET, x, operand, term)
        return term


def _passes_through(step: Derivation) -> list[Node]:
    """Each type that a use of Sub or Trans arrives at, in order."""
    if not is_chaining(step.rule):
        return [step.right]
    first, second = step.premises
    earlier = _passes_through(first) if step.rule.conclusion.kind is Kind.SUBTYPE else []
    return earlier + _passes_through(second)
