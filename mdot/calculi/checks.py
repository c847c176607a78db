"""What a file is refused for, and warned of, once all of it has been read and elaborated."""

import re
from collections.abc import Container, Iterator

from mdot.calculi.calculus import Calculus
from mdot.calculi.lints import looks_like_alternatives, slips
from mdot.calculi.validation import (
    Objection,
    hides_labels,
    lacks_giving,
    objection,
    reduction_relations,
)
from mdot.calculi.written import Written
from mdot.syntax.grammar import DISJOINT, HAS_TYPE, STEPS, SUBTYPE
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import Former
from mdot.text.declarations import SyntaxLine
from mdot.text.lexer import standard
from mdot.text.source import nearest

Remark = tuple[int, str]
"""An offset in the file, and what to say of it."""

_KINDS = {HAS_TYPE: "typing", SUBTYPE: "subtyping", STEPS: "reduction"}
_IN_WORDS = {"∀": "All", "μ": "Rec", "∧": "And", "&": "And", "⊤": "Top", "⊥": "Bot", "∨": "Or"}


def in_words(name: str) -> str:
    """`∀-E` and `\\forall-E` as `All-E`."""
    symbols = re.sub(r"\\(?:[A-Za-z]+|[{}&])|⊓", lambda found: standard(found[0]), name)
    return "".join(_IN_WORDS.get(character, character) for character in symbols.replace("$", ""))


def what_is_missing(calculus: Calculus, has_own_grammar: bool) -> str | None:
    """Why a file that extends nothing is no whole calculus."""
    concluded = {part.relation for each in calculus.written.values() for part in each.parts}
    missing = [relation for relation in (HAS_TYPE, STEPS) if relation not in concluded]
    if not missing:
        return None
    kinds = " and no ".join(_KINDS[relation] for relation in missing)
    lack = f"this is not a whole calculus: it has no {kinds} rule"
    if has_own_grammar:
        return f"{lack}, which concludes `{'Γ ⊢ t : T' if missing[0] is HAS_TYPE else 't ⟶ u'}`"
    return f"{lack}; is `extends mdot` missing from the top?"


def refuse_unusable(calculus: Calculus, verbatim: bool) -> None:
    """Inherited rules too, since a file can change what they mean. With `verbatim`, a text that an
    earlier release stored is not refused for what that release let pass."""
    of_reduction, language = reduction_relations(calculus.rules.values()), calculus.language

    def refuse(written: Written, problem: Objection | None) -> None:
        if problem:
            message = f"{written.kind} {written.name} cannot be used: {problem[1]}"
            raise written.source.error(problem[0].offset, message)

    removed = [function for function in language.functions if function.name not in calculus.written]
    for written in calculus.written.values():
        first = written.parts[0]
        for function in removed:
            if function.call.former in written.formers:
                refuse(written, (first.conclusion, f"function {function.name} has been removed"))
        if written.kind == "rule":
            refuse(written, objection(first, language, of_reduction))
            refuse(written, None if verbatim else lacks_giving(first))
    for rule in calculus.rules.values():
        if (origin := calculus.origin(rule)) and origin.is_elaborated:
            refuse(
                origin.written, objection(rule, calculus.grammar, of_reduction, as_written=False)
            )


def unusable_formers(calculus: Calculus, added: dict[Former, SyntaxLine]) -> Iterator[Remark]:
    conditions = (premise for rule in calculus.rules.values() for premise in rule.conditions)
    if any(condition.relation is DISJOINT for condition in conditions):
        why = (
            "`disjoint` knows a definition by its label, and would not see the one inside this "
            "former; give the former a label, as `final {A = T}` has"
        )
        yield from ((line.offset, why) for former, line in added.items() if hides_labels(former))


def doubtful_formers(calculus: Calculus, added: dict[Former, SyntaxLine]) -> Iterator[Remark]:
    for former, line in added.items():
        uses = (former in written.formers for written in calculus.written.values())
        if looks_like_alternatives(line) and not any(uses):
            why = "this is read as one former; to list alternatives, drop the word `syntax`"
            yield line.offset, why


def change_of_kind(rule: Rule, old: Rule) -> str | None:
    """Why it cannot replace the rule of its name: that is more likely a clash of names."""
    was, now = (_KINDS.get(each.relation, f"`{each.relation}`") for each in (old, rule))
    is_own_typing = rule.relation.has_context and rule.relation not in _KINDS
    if old.relation is rule.relation or (old.relation is HAS_TYPE and is_own_typing):
        return None
    return (
        f"{rule.name} is a {was} rule, and this is a {now} rule; give it another name, "
        f"or write `remove {rule.name}` first"
    )


def doubtful_rule(written: Written, parent: Calculus, kept: Container[str]) -> Iterator[Remark]:
    """`kept` has the names of what the file inherits and leaves alone."""
    (rule,), old = written.parts, parent.written.get(written.name)
    others = [each.parts[0] for name, each in parent.written.items() if name in kept]
    if not old and (close := _near_miss(rule, others)):
        why = f"rule {rule.name} is added beside {close}; to replace that, spell it {close}"
        yield written.directive.argument.start, why
    if not (old and written.says_the_same(old)):
        yield from ((formula.offset, why) for formula, why in slips(rule))


def _near_miss(added: Rule, existing: list[Rule]) -> str | None:
    def letters(name: str) -> str:
        return "".join(filter(str.isalnum, in_words(name))).casefold()

    alike = [rule.name for rule in existing if rule.relation is added.relation]
    # As in `rule Apply (fixed)`, `rule Apply: wrong` and `rule Apply//wrong`.
    starts = [added.name[: end.start()] for end in re.finditer(r"[\s:,;(/%]|--", added.name)]
    same = (name for name in alike if name in starts or letters(name) == letters(added.name))
    return next(same, None) or nearest(added.name, alike, cutoff=0.85)
