"""Formers that are special cases of others, as `v ::= ⟨v1, v2⟩` is of `t ::= ⟨t1, t2⟩`.

One text is one tree. So the core has only the wider former, and a tree is a value if it fits.
"""

from contextlib import suppress

from attrs import evolve

from mdot.syntax.grammar import Grammar, Production
from mdot.syntax.sorts import Former
from mdot.syntax.trees import Node, atom, make
from mdot.text.declarations import numbered, show_former
from mdot.text.formulas import read_pattern
from mdot.text.language import Language, SpecialCase
from mdot.text.printer import spell
from mdot.text.rule_words import tokens_in
from mdot.text.source import InputError, Source


def is_special_case(grammar: Grammar, narrow: Production, wide: Production) -> bool:
    """Whether it is the same form, of a narrower sort, with operands that are no wider."""
    ours, theirs, within = narrow.former, wide.former, grammar.within
    return (
        (ours.notation, ours.bindings) == (theirs.notation, theirs.bindings)
        and ours.sort in within[theirs.sort] - {theirs.sort}
        and all(n in within[w] for n, w in zip(narrow.sorts, wide.sorts, strict=True))
    )


def with_special_cases(
    language: Language,
    source: Source,
    places: dict[Former, int],
    verbatim: bool,
    warnings: list[str],
) -> Language:
    """From one whose productions are as declared. `places` has the formers that the file added."""
    productions, cases, within = dict(language.declared), [], language.within
    order = sorted(
        productions.values(), key=lambda p: (len(p.former.notation), -len(within[p.former.sort]))
    )
    for production in order:
        former = production.former
        others = {f: p for f, p in productions.items() if f is not former}
        wide = next((p for p in others.values() if is_special_case(language, production, p)), None)
        if wide and wide.sorts == production.sorts:
            del productions[wide.former]
            continue
        pattern = make(wide.former, *numbered(production.operands)) if wide else None
        if former in language.listed or (former in places and not verbatim):
            pattern = pattern or _other_reading(language, others, production)
        if pattern is None:
            continue
        is_narrower = former.sort in within[pattern.sort] - {pattern.sort}
        if is_narrower and (wide or former in language.listed):
            cases.append(SpecialCase(production, pattern))
            del productions[former]
        elif former in places:
            message = (
                f"`{show_former(production)}` also reads as `{show_former(others[pattern.former])}`"
                ", so one text would be two trees; respell it"
            )
            if is_narrower:
                advice = ", or drop the word `syntax` to make it a special case of that"
                raise source.error(places[former], message + advice)
            warnings.append(source.remark(places[former], "warning", message))
    return _widened(evolve(language, productions=productions, special_cases=tuple(cases)))


def _other_reading(
    language: Language, others: dict[Former, Production], production: Production
) -> Node | None:
    """The pattern of other formers that prints as this one does: an application, for `pair v`."""
    former, operands = production.former, numbered(production.operands)
    tokens = {token for other in others.values() for token in other.former.notation}
    if not tokens.issuperset(former.notation) or former.bindings or not operands:
        return None
    without = evolve(language, productions=others)
    source = Source("", spell(former.notation, [operand.text for operand in operands]))
    with suppress(InputError):
        row = tokens_in(source, without, 0, len(source.text))
        pattern = read_pattern(source, without, row, former.sort)
        meet = any({former.sort, pattern.sort} <= inner for inner in language.within.values())
        is_case = former in language.listed and former.sort is not pattern.sort
        if meet and pattern.former in others and (is_case or str(pattern) == source.text):
            return pattern
    return None


def _widened(language: Language) -> Language:
    """Where a value is wanted there may now be a term. Core rules ask whether that is a value."""
    if not language.widened:
        return language

    def wide(meta: Node) -> Node:
        return atom(language.widened.get(meta.sort, meta.sort).meta, meta.text)

    def widened(production: Production) -> Production:
        return evolve(production, operands=tuple(map(wide, production.operands)))

    return evolve(
        language,
        productions={former: widened(p) for former, p in language.productions.items()},
        signatures=tuple(
            evolve(s, operands=(*map(wide, s.operands),)) for s in language.signatures
        ),
        functions=tuple(
            evolve(f, call=widened(f.call), result=wide(f.result)) for f in language.functions
        ),
    )
