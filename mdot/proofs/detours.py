"""Shortening a derivation for a reader.

The search may derive `o : ⊤` from `o : x.A`, and that from `o : ⊤` again. Here each judgment gets
the shortest derivation that it has anywhere in the same context.
"""

from mdot.calculi.calculus import Calculus
from mdot.proofs.prover import Prover
from mdot.proofs.typed import TypedState
from mdot.syntax.derivation import Derivation
from mdot.syntax.limits import deep

_Sized = tuple[Derivation, int]
"""With its number of lines."""


@deep
def without_detours(calculus: Calculus, case: TypedState) -> TypedState:
    """The same program at the same type. A state is left as it is."""
    if not case.is_program:
        return case
    shorter = case.with_derivation(_Context().shortest(case.derivation)[0])
    if shorter.derivation is case.derivation:
        return case
    return shorter if Prover(calculus, shorter.names).is_well_typed(shorter) else case


class _Context:
    """The part of a derivation in which Γ stays the same."""

    def __init__(self) -> None:
        self._best: dict[tuple[object, ...], _Sized] = {}
        self._inner: dict[Derivation, _Sized] = {}
        """For the premises that have another Γ."""
        self._visited: set[Derivation] = set()

    def shortest(self, root: Derivation) -> _Sized:
        first, _ = self._visit(root)
        # A second pass lets an early premise use what a later one derived.
        self._visited.clear()
        return self._visit(first)

    def _visit(self, part: Derivation) -> _Sized:
        judgment = (part.rule.relation, *part.operands)
        if part not in self._visited:
            self._visited.add(part)
            premises = [
                self._apart(premise)
                if formula.extension or formula.prefix
                else self._visit(premise)
                for formula, premise in zip(part.rule.judgments, part.premises, strict=True)
            ]
            above, lines = tuple([p for p, _ in premises]), 1 + sum([n for _, n in premises])
            if judgment not in self._best or lines < self._best[judgment][1]:
                same = above == part.premises
                rebuilt = part if same else Derivation(part.rule, part.instance, above)
                self._best[judgment] = rebuilt, lines
        return self._best[judgment]

    def _apart(self, premise: Derivation) -> _Sized:
        if premise not in self._inner:
            found = _Context().shortest(premise)
            self._inner[premise] = self._inner[found[0]] = found
        return self._inner[premise]
