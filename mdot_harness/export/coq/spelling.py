"""Coq's text: identifiers, comments and applications, whatever the user's own symbols are."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from importlib.resources import files
from itertools import chain, count
from string import Template
from typing import TypeVar

from mdot_harness.export.naming import words
from mdot_harness.export.saving import stamped

_T = TypeVar("_T")
_WIDTH = 100
_KEYWORDS = """as at by cofix else end exists exists2 fix for forall fun if in is let match mod of
    return then using where with IF Prop SProp Set Type Axiom CoFixpoint Definition Fixpoint
    Hypothesis Parameter Theorem Variable"""
_IN_GENERATED_TEXT = """stk sto app andb eq_refl False True not conj ex_intro nil index other
    variable location field_label type_label type term value definition typing subtyping step
    answer tree depth old new typed_and_run ltac Combined Eval Minimality Notation Scheme Sort
    Delta"""
_LOCAL = re.compile(r"[A-Za-z][0-9']*")
_ELIMINATORS = ("", "_ind", "_rec", "_rect", "_sind")
"""For the inductive `type`, Coq itself defines `type_rec` and the others."""


def whole_file(sections: Iterable[str]) -> str:
    return stamped("\n\n".join(sections) + "\n", "(* {} *)")


def fixed_text(name: str, **parts: str) -> str:
    """One of the files beside this one, with its `$parts` filled in."""
    return Template(_read(name)).substitute(parts).strip()


@cache
def _read(name: str) -> str:
    return (files(__package__) / "text" / name).read_text("utf-8")


@cache
def _reserved() -> frozenset[str]:
    """The text about models is in a module of its own, and so takes no names away."""
    texts = [_read(file.name) for file in (files(__package__) / "text").iterdir() if file.is_file()]
    code = re.sub(r"(?s)\(\*.*?\*\)|\$\w+", " ", " ".join(texts))
    return frozenset(re.findall(r"[\w']+", f"{code} {_KEYWORDS} {_IN_GENERATED_TEXT}"))


class Identifiers:
    """Gives each thing a name of its own, which hides nothing that the file uses."""

    def __init__(self) -> None:
        self._given: dict[Hashable, str] = {}
        self._taken = {name + end for name in _reserved() for end in _ELIMINATORS}

    def fix(self, thing: Hashable, name: str) -> None:
        """For what the fixed text speaks of by name."""
        self._given[thing] = name
        self._taken |= {name + end for end in _ELIMINATORS}

    def local(self, thing: Hashable, text: str) -> str:
        """For a metavariable: `T1'` stays as it is, and `τ1'` is `tau1'`."""
        if _LOCAL.fullmatch(text):
            return text
        stem = text.rstrip("'")
        return self.of(thing, words(stem).replace("_", "") + text[len(stem) :])

    def of(self, thing: Hashable, wanted: str) -> str:
        if thing not in self._given:
            stem = wanted if wanted[:1].isalpha() else f"the_{wanted}"
            spellings = chain([stem], (f"{stem}_{n}" for n in count(2)))
            self.fix(thing, next(filter(self._is_free, spellings)))
        return self._given[thing]

    def _is_free(self, name: str) -> bool:
        is_taken = any(name + end in self._taken for end in _ELIMINATORS)
        return not is_taken and not _LOCAL.fullmatch(name)


def comment(text: str, indent: str = "") -> str:
    """Coq's comments nest, and read strings, so neither may start or end in one."""
    text = re.sub(r"(?<=\()(?=\*)|(?<=\*)(?=\))", " ", text.strip()).replace('"', "''")
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    lines = f"{indent}(* " + text.replace("\n", f"\n{indent}   ") + " *)"
    return re.sub(r"(?m) +$", "", lines)


def call(function: str, *arguments: str) -> str:
    return f"({' '.join([function, *arguments])})" if arguments else function


def bare(expression: str) -> str:
    """Without the parentheses that `call` put around it."""
    return expression[1:-1] if expression.startswith("(") else expression


def appended(lists: Iterable[str]) -> str:
    parts = list(dict.fromkeys(lists))
    return f"({' ++ '.join(map(bare, parts))})" if len(parts) > 1 else [*parts, "[]"][0]


def wrapped(line: str, indent: str = "") -> str:
    return textwrap.fill(
        line,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=f"{indent}    ",
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\xa0", " ")


def unbroken(text: str) -> str:
    """`wrapped` keeps it on one line."""
    return text.replace(" ", "\xa0")


def reachable(starts: Iterable[_T], uses: Callable[[_T], Iterable[_T]]) -> list[_T]:
    found = list(dict.fromkeys(starts))
    for item in found:
        found += [used for used in dict.fromkeys(uses(item)) if used not in found]
    return found


def mutual_groups(items: list[_T], uses: Callable[[_T], Iterable[_T]]) -> list[list[_T]]:
    """Those that must be defined together. Each group comes after the groups that it uses."""
    reach = {item: reachable([item], uses) for item in items}
    groups: list[list[_T]] = []
    for item in sorted(items, key=lambda item: len(reach[item])):
        group = [other for other in items if other in reach[item] and item in reach[other]]
        groups += [] if group in groups else [group]
    return groups


def pattern_variables(names: Iterable[str]) -> list[str]:
    """Distinct ones, as `T ∨ T` needs. In a pattern, `S` would be the successor of a number."""
    found: list[str] = []
    for name in names:
        stem = f"{name}_" if name in ("S", "O", "I", "N0", "Z0") else name
        found.append(next(new for n in count() if (new := stem + "'" * n) not in found))
    return found
