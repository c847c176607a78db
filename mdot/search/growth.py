"""Keeping a walk over types finite, though rules may build ever larger ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from mdot.search import candidates
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import instantiate
from mdot.syntax.trees import Node

if TYPE_CHECKING:
    from mdot.search.engine import Search

MAX_GROWTH = 2
"""How many steps in a row may build a type that was not there to begin with."""
_CROWDED = 60


class DepthBound:
    def __init__(self, search: Search) -> None:
        self._search, self._table = search, search.table
        self._steps: dict[Derivation | None, int] = {}

    def record(
        self,
        found: dict[Node, Any],
        type_: Node,
        proof: Derivation,
        origin: Derivation | None,
        grew: bool,
    ) -> bool:
        """Adds a type that a step led to, unless such steps might go on for ever."""
        self._table.spend()
        growth = self._steps.get(origin, 0) + grew
        if growth > MAX_GROWTH or (growth and len(found) > _CROWDED):
            self._table.doubt()
            return False
        if growth:
            self._steps[proof] = growth
        found[type_] = proof
        return True

    def merge(
        self, found: dict[Node, Any], prove: Callable[[Node], Derivation | None]
    ) -> list[Node]:
        """Adds the intersections of known types that some rule could step up from."""
        merged = []
        for rule in self._search.rule_index.subtyping.merging:
            plain = [type_ for type_, proof in found.items() if proof not in self._steps]
            pattern, match = rule.conclusion.left, partial(self._search.rules.match, rule)
            for instance in list(candidates.assembled(match, pattern, plain, {})):
                both = instantiate(pattern, instance)
                if both not in found and (proof := prove(both)):
                    self.record(found, both, proof, None, grew=True)
                    merged.append(both)
        return merged
