"""The parts of the search, put together for one program."""

from __future__ import annotations

from mdot.calculi.calculus import Calculus
from mdot.search.completeness import needing_invention
from mdot.search.dot.bounds import BoundsSearch
from mdot.search.memory import Memory
from mdot.search.paths import PathSearch
from mdot.search.rule_index import rule_index_of
from mdot.search.substitution import Rewriter
from mdot.search.subtyping import SubtypingSearch
from mdot.search.terms import Guide, TermSearch
from mdot.solving.names import Supply
from mdot.solving.tabling import Tabling
from mdot.syntax.grammar import HAS_TYPE


class Search:
    """Ask its parts inside `attempt`. They remember their answers, so use one for each program."""

    def __init__(self, calculus: Calculus, supply: Supply, memory: Memory | None = None) -> None:
        self.memory = memory
        self.rule_index, self.supply = rule_index_of(calculus), supply
        self.table = Tabling(is_exhaustive=not needing_invention(calculus))
        self.attempt = self.table.attempt
        self.rewriter = Rewriter(self.rule_index, supply)
        self.bounds = BoundsSearch(self)
        self.subtyping = SubtypingSearch(self)
        self.paths = {relation: PathSearch(self, relation) for relation in self.rule_index.typing}
        self.typing = self.paths[HAS_TYPE]
        self._guided: list[TermSearch] = []
        self.terms = self.guided(Guide())
        self.rules = self.terms.rules

    def guided(self, guide: Guide) -> TermSearch:
        self._guided.append(terms := TermSearch(self, self.rewriter, guide))
        return terms

    def close(self) -> None:
        """Frees it now, and for good."""
        self.table.forget()
        dismantle(*self._guided, self)

    def lighten(self) -> None:
        """Drops the answers that are cheap to find again, if no question is open."""
        if self.table.is_at_rest:
            self.table.forget()
            self.subtyping.forget()
            for paths in self.paths.values():
                paths.forget()


def dismantle(*parts: object) -> None:
    """Parts that know each other form cycles, and the collector is far slower than a count."""
    for part in parts:
        vars(part).clear()
