"""A grammar in the letters of its file, with what its base lacks marked."""

from collections.abc import Iterator

from mdot.syntax.sorts import Sort
from mdot.text.forms import with_shorthand
from mdot.text.language import NO_TYPE, Language
from mdot.text.printer import spell
from mdot_harness.export.latex.document import marked
from mdot_harness.export.latex.symbols import formula, math, prose


def syntax(language: Language, base: Language) -> str:
    return "\n\n".join(filter(None, (_sort(sort, language, base) for sort in language.sorts)))


def additions(language: Language, base: Language) -> Iterator[str]:
    """`T ::= … | Box T`, for each sort that has gained something."""
    for sort in language.sorts:
        if new := [shown for shown, is_new in _alternatives(sort, language, base) if is_new]:
            old = ["\\ldots"] * (sort in base.sorts)
            yield f"{math(language.letter(sort))} ::= " + " \\mid ".join([*old, *new])


def _alternatives(sort: Sort, language: Language, base: Language) -> Iterator[tuple[str, bool]]:
    """Each with whether the base lacks it."""
    if sort in language.sets:
        member = language.letter(language.sets[sort].member)
        yield math(f"{{{member}1, …, {member}}}").replace("\\}", "_{n}\\}"), sort not in base.sets
        return
    for inner, outer in with_shorthand(language).inclusions:
        if outer is sort:
            is_new = (inner, outer) not in with_shorthand(base).inclusions
            yield math(language.letter(inner)), is_new
    for former, production in language.declared.items():
        if former.sort is sort and former is not NO_TYPE.former:
            old, names = base.declared.get(former), [meta.text for meta in production.operands]
            remarks = [
                f"binds ${math(names[x])}$ in ${', '.join(math(names[at]) for at in scope)}$"
                for x, scope in former.bindings
            ] + ["run time"] * (former in language.runtime)
            remark = f"\\ \\mbox{{\\footnotesize({'; '.join(remarks)})}}" * bool(remarks)
            is_new = not old or old.sorts != production.sorts
            yield formula(spell(former.notation, names)) + remark, is_new


def _sort(sort: Sort, language: Language, base: Language) -> str:
    added = [letter for letter, owner in language.added_letters.items() if owner is sort]
    own = added or [letter for letter, owner in language.letters.items() if owner is sort]
    letters = marked(math(", ".join(own)), sort not in base.sorts)
    shown = [marked(*alternative) for alternative in _alternatives(sort, language, base)]
    is_used = any(sort in production.sorts for production in language.declared.values())
    if not (shown or is_used or sort in dict(language.inclusions)):
        return ""
    alternatives = [f"\\fit[0.6\\linewidth]{{${alternative}$}}" for alternative in shown]
    rest = "\\makebox[2.5em]{$::=$}" + "\n  \\ $\\mid$ \\ ".join(alternatives)
    return (
        f"\\hangindent=\\dimexpr0.25\\linewidth+2.5em\\relax\n"
        f"\\makebox[0.25\\linewidth]{{\\fit[0.25\\linewidth]{{{prose(sort.name)}}}\\hfill${letters}$}}"
        f"{rest * bool(alternatives)}"
    )
