"""What a proof of soundness starts from: induction schemes, and the statements to prove."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from mdot.calculi.calculus import Calculus
from mdot.calculi.lemmas import Alternative, Claim
from mdot.lemmas.lowering import SAME
from mdot.lemmas.statements import Subject, subject_of
from mdot.syntax.grammar import STEPS
from mdot.syntax.limits import deep
from mdot.syntax.rules import Formula, is_substitution, metavariables
from mdot.syntax.sorts import LOCATION, TERM, TYPE, VALUE, VARIABLE
from mdot.syntax.trees import Node, subtrees
from mdot.text.formulas import FURTHER
from mdot_harness.export.coq.constructors import Lines
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.scopes import NamedScopes
from mdot_harness.export.coq.spelling import (
    appended,
    bare,
    call,
    comment,
    fixed_text,
    whole_file,
    wrapped,
)
from mdot_harness.export.naming import words


@deep
def calculus_file(calculus: Calculus) -> str:
    """One file, which needs only Coq's standard library."""
    development = Development(calculus)
    sections = [
        *development.sections(),
        *_schemes(development),
        _statements(development),
        *_lemmas(development),
    ]
    return whole_file(sections)


def _schemes(development: Development) -> Iterator[str]:
    """Coq's own scheme for an inductive has no hypothesis for the others of its group."""
    vocabulary = development.vocabulary
    groups = [("Induction", [*map(vocabulary.sort, group)]) for group in vocabulary.groups]
    groups += [("Minimality", [j.name for j in group]) for group in development.groups]
    if mutual := [(kind, names) for kind, names in groups if len(names) > 1]:
        yield "(** * Mutual induction *)"
    for kind, names in mutual:
        schemes = [vocabulary.identifiers.of(("scheme", n), f"{n}_mut") for n in names]
        combined = vocabulary.identifiers.of(("schemes", *names), f"{names[0]}_mutind")
        parts = [f"{s} := {kind} for {n} Sort Prop" for s, n in zip(schemes, names, strict=True)]
        yield (
            "Scheme " + "\n  with ".join(parts) + ".\n"
            f"Combined Scheme {combined} from {', '.join(schemes)}."
        )


def _statements(development: Development) -> str:
    """The typing of a state has a case for the stack, or the store, only if some rule writes it."""
    calculus, vocabulary = development.calculus, development.vocabulary
    variable, location = (vocabulary.named("{}_name", sort) for sort in (VARIABLE, LOCATION))
    has_stack = calculus.writes_stack and VALUE in calculus.grammar.within[TERM]
    parts = {"location": location, "has_type": "typing", "typed": "Ty'", "up_to": ""}
    if calculus.up_to_subtyping:
        parts |= {"has_type": "typing_up_to", "typed": "? & Ty' & _"}
        parts["up_to"] = fixed_text("up_to.v") + "\n\n"
    cases = [fixed_text("typed_stack.v", variable=variable, **parts)] * has_stack
    cases += [fixed_text("typed_store.v", **parts)] * calculus.writes_store
    return fixed_text("metatheory.v", cases="".join(f"\n  {case}" for case in cases), **parts)


def _lemmas(development: Development) -> Iterator[str]:
    calculus, vocabulary = development.calculus, development.vocabulary
    subjects = {lemma: subject_of(calculus, lemma) for lemma in calculus.lemmas.values()}
    if subjects:
        is_recursive = any(subject.recursive for subject in subjects.values())
        functions = {verb: vocabulary.function(verb, TYPE) for verb in ("lc", "fv")}
        yield fixed_text("lemmas.v", visible="G" if is_recursive else "rest", **functions)
    for lemma, subject in subjects.items():
        if _can_be_stated(subject, development):
            yield f"{comment(lemma.text)}\n{_Statement(subject, development).text()}"
        else:
            yield comment(f"{lemma.text}\n\nNot stated: it uses an operation that no rule does.")


def _can_be_stated(subject: Subject, development: Development) -> bool:
    vocabulary = development.vocabulary
    parts = subtrees(*(pattern for line in subject.formulas for pattern in line.patterns))
    return subject.calculus is development.calculus and all(
        x.sort in vocabulary.bindable
        and new.sort in vocabulary.grammar.within[vocabulary.replacement(x.sort)]
        for x, new, _ in (part.args for part in parts if is_substitution(part))
    )


class _Statement(Lines):
    """A lemma as a proposition. It keeps its names: `[x := y]T` is `subst_type x y T`."""

    def __init__(self, subject: Subject, development: Development) -> None:
        vocabulary = development.vocabulary
        super().__init__(NamedScopes(vocabulary), vocabulary, development.judgment_of)
        self._subject, self._lemma = subject, subject.lemma
        exists = {meta for each in self._lemma.alternatives for meta in each.exists}
        self._universal = [m for m in subject.metas if m not in exists and not self._is_local(m)]

    def text(self) -> str:
        lemma, further = self._lemma, self._subject.has_further
        name = self._words.identifiers.of(lemma, f"lemma_{words(lemma.name)}")
        binders = [f"(G{' Delta' * further} : context)", "(stk : stack) (sto : store)"]
        hypotheses = [
            "J G stk sto" if lemma.has_state else "stk = [] -> sto = []",
            *dict.fromkeys([*self._well_formed(), *self._in_scope()]),
            *map(self._claim, lemma.premises),
        ]
        conclusion = " \\/ ".join(map(self._alternative, lemma.alternatives)) or "False"
        if not any("stk" in text for text in (*hypotheses[1:], conclusion)) and not lemma.has_state:
            del binders[1], hypotheses[0]
        return "\n".join(
            [
                f"Definition {name}{' (J : invariant)' * lemma.has_state} : Prop :=",
                wrapped(f"forall {' '.join([*binders, *self._binders(self._universal)])},", "  "),
                *(wrapped(f"{hypothesis} ->", "    ") for hypothesis in hypotheses),
                wrapped(f"{conclusion}.", "    "),
            ]
        )

    def _is_local(self, meta: Node) -> bool:
        """Whether only one `for all` line has it, for each of whose cases it may differ."""
        first, *others = [claim for claim in self._subject.claims if meta in claim.metas]
        return bool(first.each) and not others and meta not in self._subject.bound

    def _well_formed(self) -> Iterator[str]:
        yield "well_scoped G"
        for meta in self._universal:
            if self._words.is_restricted(meta.sort):
                yield f"{self._words.named('is_{}', meta.sort)} {self._name(meta)} = true"
            if self._words.can_be_ill_formed(meta.sort) and not meta.sort.is_name:
                yield f"{self._words.function('lc', meta.sort)} 0 {self._name(meta)} = true"

    def _in_scope(self) -> Iterator[str]:
        """Premises are well scoped. What no typing premise has may mention any name in sight."""
        bound = [x for x in self._universal if x in self._subject.bound]
        domains = ["(dom G)", *["(dom Delta)"] * self._subject.has_further]
        for at, x in enumerate(bound):
            yield f"fresh_for {self._name(x)} {self._names(domains, bound[:at])}"
        placed = {*bound}
        for line in _typings(self._lemma.premises):
            placed.update(line.metas)
            free = (self._words.free_names(self._patterns.term(o), o.sort) for o in line.operands)
            yield f"well_scoped {self._context(line)}"
            yield f"incl {appended(n for names in free for n in names)} (dom {self._context(line)})"
        for line in _typings(claim for each in self._lemma.alternatives for claim in each.claims):
            declared = {*metavariables(type_ for _, type_ in line.extension)}
            if declared - placed and declared <= {*self._universal, FURTHER}:
                yield f"well_scoped {self._context(line)}"
        if others := [meta for meta in self._universal if meta not in placed]:
            yield f"incl {self._names([], others)} {self._names(domains, bound)}"

    def _alternative(self, alternative: Alternative) -> str:
        exists = [meta for meta in alternative.exists if not self._is_local(meta)]
        return self._for_some(exists, map(self._claim, alternative.claims))

    def _for_some(self, metas: list[Node], claims: Iterable[str]) -> str:
        together = " /\\ ".join(claims)
        return f"(exists {' '.join(self._binders(metas))}, {together})" if metas else together

    def _claim(self, claim: Claim) -> str:
        lines = [self._line(line) for line in claim.formulas]
        if not claim.each:
            return " /\\ ".join(lines)
        entry = " ".join(
            ["in_context", self._context(claim.each), *map(self._name, claim.each.operands)]
        )
        holds = self._for_some(list(filter(self._is_local, claim.metas)), lines)
        return f"(forall {' '.join(self._binders(claim.each.operands))}, {entry} -> {holds})"

    def _line(self, line: Formula) -> str:
        if line.relation is SAME:
            return self._equation(line)
        text = " /\\ ".join(premise.text for premise in self._premises(line))
        return f"(exists stk' sto', {text})" if line.relation is STEPS else text

    def _extended(self, context: str, x: Node, type_: Node) -> str:
        """Δ, or `[x := y]Δ`, is newer than the rest, and so stands before it."""
        if x is not FURTHER:
            return super()._extended(context, x, type_)
        change = f"(fun {self._name(FURTHER)} => {bare(self._patterns.term(type_))})"
        further = "Delta" if type_ is FURTHER else call("on_types", change, "Delta")
        return appended([further, context])


def _typings(claims: Iterable[Claim]) -> Iterator[Formula]:
    lines = (line for claim in claims if not claim.each for line in claim.formulas)
    return (line for line in lines if line.relation.has_context)
