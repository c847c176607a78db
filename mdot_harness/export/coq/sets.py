"""Sets, as lists that are sorted and have no repeats. So equal sets are equal terms.

The core defines `∈`, `∪` and the like by rules that follow one order of the members. Coq's order
is another, since it sorts by numbers and indices, so there they are functions.
"""

from __future__ import annotations

from mdot.calculi.elaboration.conditions import CONTAINS
from mdot.syntax.grammar import Signature
from mdot.text.language import NOT_IN, SUBSET, SetSort
from mdot_harness.export.coq.spelling import fixed_text
from mdot_harness.export.coq.vocabulary import Vocabulary

_FUNCTIONS = ("add", "elements", "precedes", "has", "subset", "union", "remove")


def _names(kind: SetSort, vocabulary: Vocabulary) -> dict[str, str]:
    return {
        **{verb: vocabulary.named(f"{{}}_{verb}", kind.sort) for verb in _FUNCTIONS},
        "set": vocabulary.sort(kind.sort),
        "member": vocabulary.sort(kind.member),
        "empty": vocabulary.former(kind.empty.former),
        "cons": vocabulary.former(kind.insert),
    }


def set_functions(kind: SetSort, vocabulary: Vocabulary) -> str:
    code = vocabulary.function("code", kind.member)
    return fixed_text("set.v", code=code, **_names(kind, vocabulary))


def computed(signature: Signature, vocabulary: Vocabulary) -> str | None:
    """What Coq says in place of a judgment about sets, with `{0}` for the first operand."""
    for kind in vocabulary.sets.values():
        whole, member = kind.sort, kind.member
        meanings = {
            (CONTAINS, whole, member): "In ({{1}} : {member}) ({elements} {{0}})",
            (NOT_IN, member, whole): "{has} {{1}} {{0}} = false",
            (SUBSET, whole, whole): "{subset} {{0}} {{1}} = true",
            (kind.union.relation, whole, whole, whole): "{{2}} = {union} {{0}} {{1}}",
            (kind.removal.relation, whole, member, whole): "{{2}} = {remove} {{0}} {{1}}",
        }
        if meaning := meanings.get((signature.relation, *(o.sort for o in signature.operands))):
            return meaning.format(**_names(kind, vocabulary))
    return None
