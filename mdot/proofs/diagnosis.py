"""Why a program has no derivation: the subterm, the premise, and the types needed and found."""

from collections.abc import Iterable

from attrs import frozen

from mdot.analysis.modes import Move
from mdot.proofs.prover import Prover
from mdot.proofs.typed import Parts
from mdot.search.engine import Search
from mdot.search.strategy import SearchSolver
from mdot.search.terms import Refusal, TermSearch
from mdot.solving.tabling import Miss
from mdot.syntax.grammar import HAS_TYPE, Grammar
from mdot.syntax.rules import Formula, Instance, Rule, instantiate
from mdot.syntax.trees import Node
from mdot.text.printer import show_as_written, show_formula, spell
from mdot.text.programs import Program
from mdot.text.proofs import brief

_MOST_TYPES = 6


@frozen
class Diagnosis:
    offset: int
    subterm: str
    rule: str | None = None
    premise: str | None = None
    about: str | None = None
    """The term to which the premise could not give a type."""
    needed: str | None = None
    found: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [f"no derivation for {self.subterm}"]
        if self.rule:
            lines.append(f"  rule {self.rule} needs its premise  {self.premise}")
        if self.needed:
            lines.append(f"  needed: {self.about} : {self.needed}")
            lines += [f"  found:  {self.about} : {type_}" for type_ in self.found]
        elif not self.rule:
            lines.append("  no typing rule applies to it")
        return "\n".join(lines)


@frozen
class _Unwritable(Diagnosis):
    def __str__(self) -> str:
        reason = f"no reduction rule puts a term of this form in the {self.about}"
        return f"no derivation for a state that holds {self.subterm}\n  {reason}"


def diagnose(prover: Prover, program: Program) -> Diagnosis:
    """After `prover.derive` has failed on the program."""
    refusal = prover.last_search.refusal
    if refusal is None and (unwritable := prover.unwritable(Parts.of(program.tree).state)):
        place, tree = unwritable
        shown = show_as_written(brief(tree), program.spellings)
        return _Unwritable(program.place(tree, None), shown, about=place)
    if refusal is None:
        return Diagnosis(program.place(program.tree, None), "the program")
    explainer = _Explainer(prover, program, refusal)
    found = prover.search.attempt(explainer.explain, prover.fuel)
    return explainer.plain() if isinstance(found, Miss) else found


def hint_advice(grammar: Grammar) -> str:
    """The end of a sentence about a miss, in the calculus's own spelling of `let`."""
    if not grammar.let:
        return ""
    return f"; a hint, `{spell(grammar.let.notation, ['x: T', 't', 'u'])}`, may help"


class _FirstRefusal(SearchSolver):
    """The search's strategy, which notes the first premise of one rule that cannot be met."""

    def __init__(self, search: Search, terms: TermSearch, rule: Rule) -> None:
        super().__init__(search, terms)
        self._rule = rule
        self.refused: tuple[Formula, Instance] | None = None

    def refuse(self, rule: Rule, move: Move, known: Instance) -> None:
        if rule is self._rule and not move.is_guess:
            self.refused = self.refused or (move.formula, known)


class _Explainer:
    def __init__(self, prover: Prover, program: Program, refusal: Refusal) -> None:
        self._search, self._terms, self._program = prover.search, prover.last_search, program
        self._context, self._term, self._expected = refusal
        self._offset = program.place(self._term, self._context.name)

    def _show(self, tree: Node) -> str:
        return show_as_written(brief(tree), self._program.spellings)

    def plain(self) -> Diagnosis:
        return Diagnosis(self._offset, self._show(self._term))

    def explain(self) -> Diagnosis:
        term, subterm = self._term, self._show(self._term)
        if self._expected and (types := self._types_of(term)):
            return Diagnosis(
                self._offset, subterm, None, None, subterm, self._show(self._expected), types
            )
        for rule in self._search.rule_index.typing[HAS_TYPE].direct[term.former]:
            instance = self._terms.start(rule, term)
            if instance is not None and (failing := self._failing_premise(rule, instance)):
                return self._about_premise(rule, *failing)
        return self.plain()

    def _types_of(self, term: Node) -> tuple[str, ...]:
        types: Iterable[Node]
        if term.sort in self._search.rule_index.grammar.paths:
            types = self._search.typing.precise_types(self._context, term)
        else:
            types = [typing.right for typing in self._terms.infer(self._context, term)]
        return tuple(map(self._show, list(types)[:_MOST_TYPES]))

    def _failing_premise(self, rule: Rule, instance: Instance) -> tuple[Formula, Instance] | None:
        solver = _FirstRefusal(self._search, self._terms, rule)
        solver.solve(self._context, rule, instance, first=True)
        return solver.refused

    def _about_premise(self, rule: Rule, premise: Formula, known: Instance) -> Diagnosis:
        subterm, text = self._show(self._term), show_formula(premise)
        if premise.relation is not HAS_TYPE or premise.extension:
            return Diagnosis(self._offset, subterm, rule.name, text)
        # What is still unknown shows as the rule's own metavariable.
        partial = {meta: meta for meta in rule.metas} | known
        about, needed = instantiate(premise.left, partial), instantiate(premise.right, partial)
        found = self._types_of(about)
        return Diagnosis(
            self._offset, subterm, rule.name, text, self._show(about), self._show(needed), found
        )
