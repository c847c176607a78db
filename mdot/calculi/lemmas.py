"""Lemmas as a file states them. A lemma is a claim about the rules, and adds nothing to them."""

from __future__ import annotations

import re
from collections.abc import Iterator

from attrs import field, frozen

from mdot.calculi.written import Span
from mdot.syntax.grammar import FRESH
from mdot.syntax.rules import Formula, metavariables
from mdot.syntax.trees import Node
from mdot.text.formulas import FURTHER, read_claim
from mdot.text.language import Language, metavariable
from mdot.text.lexer import plain
from mdot.text.rulefile import Directive, Line, is_bar
from mdot.text.source import InputError, Source

_STATE = re.compile(r"(Γ|G)\s*(,\s*(Σ|Sigma)\s*)?[~∼]\s*stack")
_EXISTS = re.compile(r"exists\s|∃(?=[\w',\s]+$)")
_WIDE_GAP = re.compile(r" {3,}|\t+")


@frozen
class Claim:
    """One line."""

    formulas: tuple[Formula, ...]
    each: Formula | None = None
    """For `for all z: U ∈ Γ, Δ`, the lookup `Γ, Δ ⊢ Γ(z) = U`."""

    @property
    def metas(self) -> tuple[Node, ...]:
        """Without those that are local to it."""
        each, local = self.each, (FURTHER, *(self.each.operands if self.each else ()))
        patterns = (
            p for formula in (*self.formulas, *filter(None, [each])) for p in formula.patterns
        )
        return tuple(meta for meta in metavariables(patterns) if meta not in local)


@frozen
class Alternative:
    """What stands below the bar, up to an `or`."""

    exists: tuple[Node, ...]
    claims: tuple[Claim, ...]


@frozen(eq=False)
class Lemma:
    name: str
    premises: tuple[Claim, ...]
    alternatives: tuple[Alternative, ...]
    """There are none for `false`."""
    has_state: bool
    """Whether it says `Γ ~ stack`."""
    span: Span
    directive: Directive = field(repr=False)

    @property
    def text(self) -> str:
        return "\n  ".join([f"lemma {self.name}", *(line.text for line in self.directive.body)])


def read_lemma(source: Source, directive: Directive, language: Language) -> Lemma:
    name, body = directive.name, directive.body
    bars = [at for at, line in enumerate(body) if is_bar(line)]
    if len(bars) != 1 or bars[0] == len(body) - 1:
        where = body[bars[-1]] if bars else directive.argument
        message = (
            f"lemma {name} needs its premises, one line of dashes (---) and a conclusion, "
            "with no blank line between them"
        )
        raise source.error(where.start, message)
    reader, above, below = _Reader(source, language), body[: bars[0]], body[bars[0] + 1 :]
    stated = [line for line in above if not _STATE.fullmatch(plain(line.text))]
    premises = tuple(claim for line in stated for claim in reader.claims(line))
    is_false = [line.text for line in below] == ["false"]
    alternatives = () if is_false else tuple(reader.alternatives(below, premises))
    named = {meta for each in alternatives for meta in each.exists}
    for each in alternatives:
        for claim in each.claims:
            for meta in (m for m in claim.metas if m in named and m not in each.exists):
                message = f"another alternative has `exists {meta}`; say so here, or rename it"
                raise source.error(claim.formulas[0].offset, message)
    span = Span.of(source, *directive.lines)
    return Lemma(name, premises, alternatives, stated != above, span, directive)


@frozen
class _Reader:
    source: Source
    language: Language

    def claims(self, line: Line) -> list[Claim]:
        """Wide gaps part a line only if it cannot be read as one."""
        self._refuse_misplaced(line)
        try:
            each, formulas = read_claim(self.source, self.language, line.start, line.end)
        except InputError:
            if not (gap := _WIDE_GAP.search(line.text)):
                raise
            first = Line(line.text[: gap.start()], line.start)
            return self.claims(first) + self.claims(line.after(gap.end()))
        if any(formula.relation is FRESH for formula in formulas):
            message = "only a step makes a name; one that a lemma binds is new already"
            raise self.source.error(line.start, message)
        return [Claim(tuple(formulas), each)]

    def _refuse_misplaced(self, line: Line) -> None:
        text = plain(line.text)
        for is_misplaced, message in (
            (_STATE.fullmatch(text), "`Γ ~ stack` stands above the bar, on a line of its own"),
            (_EXISTS.match(text), "`exists` comes right after the bar, or after an `or`"),
            (text == "or", "`or` stands below the bar"),
            (text == "false", "`false` stands alone below the bar"),
        ):
            if is_misplaced:
                raise self.source.error(line.start, message)

    def alternatives(self, lines: list[Line], premises: tuple[Claim, ...]) -> Iterator[Alternative]:
        ors = [at for at, line in enumerate(lines) if line.text == "or"]
        for before, end in zip([-1, *ors], [*ors, len(lines)], strict=True):
            group = lines[before + 1 : end]
            heading = group.pop(0) if group and _EXISTS.match(plain(group[0].text)) else None
            if not group:
                where = heading or lines[max(before, 0)]
                raise self.source.error(where.start, "a conclusion is missing beside this line")
            claims = tuple(claim for line in group for claim in self.claims(line))
            exists = tuple(self._witnesses(heading, premises, claims)) if heading else ()
            yield Alternative(exists, claims)

    def _witnesses(
        self, line: Line, premises: tuple[Claim, ...], claims: tuple[Claim, ...]
    ) -> Iterator[Node]:
        text = plain(line.text).removesuffix(".")
        for word in re.finditer(r"(?!exists\b)(?<!\w)[^\s,∃]+", text):
            meta, at = metavariable(word[0], self.language.letters), line.start + word.start()
            if meta is None:
                raise self.source.error(at, f"unknown metavariable {word[0]}")
            if any(meta in claim.metas for claim in premises):
                raise self.source.error(at, f"a premise has {meta}, so `exists` cannot name it")
            if not any(meta in claim.metas for claim in claims):
                raise self.source.error(at, f"{meta} does not occur in the lines that follow")
            yield meta
