"""What a proof of soundness starts from: induction schemes, and the statements to prove."""

from __future__ import annotations

from collections.abc import Iterator

from mdot.calculi.calculus import Calculus
from mdot.syntax.limits import deep
from mdot.syntax.sorts import LOCATION, TERM, VALUE, VARIABLE
from mdot_harness.export.coq.development import Development
from mdot_harness.export.coq.spelling import fixed_text, whole_file


@deep
def calculus_file(calculus: Calculus) -> str:
    """One file, which needs only Coq's standard library."""
    development = Development(calculus)
    sections = [*development.sections(), *_schemes(development), _statements(development)]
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
