"""The lines that declare one grammar on top of another."""

from itertools import pairwise

from mdot.syntax import sorts
from mdot.syntax.grammar import HAS_TYPE, Production, Signature
from mdot.syntax.sorts import EMPTY, INSERT, TERM, TYPE, VALUE, VARIABLE, Former, Sort
from mdot.text.declarations import show_former, show_signature
from mdot.text.forms import with_shorthand
from mdot.text.language import Language


def has_own_terms(language: Language) -> bool:
    """Whether its lines, in a file that extends nothing, would declare a grammar of their own."""
    return bool({(VARIABLE, TERM), (VALUE, TERM)} & {*language.inclusions})


def declarations(ours: Language, theirs: Language) -> list[str]:
    def line(sort: Sort, alternative: str, former: Former) -> str:
        start = "syntax " if ours.is_plain else "runtime " * (former in ours.runtime)
        return f"{start}{ours.letter(sort)} ::= {alternative}"

    def removal(sort: Sort, alternative: str) -> str:
        return f"remove syntax {theirs.letter(sort)} ::= {alternative.partition('  ')[0]}"

    added = [
        production
        for former, production in _in_order(ours).items()
        if former.notation not in (EMPTY, INSERT)
        and (former not in theirs.declared or production.sorts != theirs.declared[former].sorts)
    ]
    show = show_former if ours.is_plain else _alternative
    old, new = _inclusions(theirs), _inclusions(ours)
    signatures = [signature for signature in ours.signatures if signature not in theirs.signatures]
    dropped = [p for p in _in_order(theirs).values() if not _widens(ours, p)]
    return [
        *filter(None, (_sort_line(sort, ours, theirs) for sort in ours.sorts)),
        *(removal(outer, theirs.letter(sort)) for sort, outer in old if (sort, outer) not in new),
        *(line(outer, ours.letter(s), s.atom) for s, outer in new if (s, outer) not in old),
        *(removal(p.former.sort, show_former(p)) for p in dropped),
        *(line(p.former.sort, show(p), p.former) for p in added),
        *(show_signature(s) for s in signatures if ours.is_plain or not _is_implied(s)),
    ]


def _is_implied(signature: Signature) -> bool:
    """A member of any declared sort may be typed."""
    subject, *rest = (operand.sort for operand in signature.operands)
    return signature.relation is HAS_TYPE and subject not in sorts.BUILT_IN and rest == [TYPE]


def _inclusions(language: Language) -> tuple[tuple[Sort, Sort], ...]:
    return with_shorthand(language).inclusions


def _in_order(language: Language) -> dict[Former, Production]:
    """What it declares, in the order of its productions."""
    formers = dict.fromkeys([*language.productions, *language.declared])
    return {former: language.declared[former] for former in formers}


def _sort_line(sort: Sort, ours: Language, theirs: Language) -> str | None:
    added = ours.added_letters.items()
    letters = [k for k, owner in added if owner is sort and theirs.letters.get(k) is not sort]
    kind = " names" * (sort.is_name and sort not in sorts.BUILT_IN)
    if sort in ours.sets:
        kind = f" set of {ours.letter(ours.sets[sort].member)}"
    return f"sort {sort} {' '.join(letters)}{kind}" if letters else None


def _alternative(production: Production) -> str:
    """With a bar quoted, and with two symbols in a row kept apart."""
    text = show_former(production)
    for first, second in pairwise(production.former.notation):
        if first and second and not (second.isalnum() or {first, second} & {*"(){}[],:;"}):
            text = text.replace(first + second, f"{first} {second}")
    return " ".join("'|'" if word == "|" else word for word in text.split(" "))


def _widens(ours: Language, production: Production) -> bool:
    """Whether our grammar has the former, for at least these operands."""
    if production.former not in ours.declared:
        return False
    pairs = zip(ours.declared[production.former].sorts, production.sorts, strict=True)
    return all(narrow in ours.within[wide] for wide, narrow in pairs)
