"""The outline of a `.rules` file: its directives, and the lines of each rule."""

import re
from collections.abc import Iterable, Iterator

from attrs import define, field, frozen

from mdot.rules import Rule
from mdot.syntax import Former
from mdot.text.formulas import read_line
from mdot.text.lexer import plain
from mdot.text.source import UNDECODABLE, Source, suggestion

_DIRECTIVES = ("extends", "syntax", "rule", "remove")
_DASHES = re.compile(r"[-─━—–―‒‐_⎯]{3,}")


@frozen
class Line:
    """A line without its comment and the space around it."""

    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@define
class Directive:
    word: str
    argument: Line
    body: list[Line] = field(factory=list)

    @property
    def name(self) -> str:
        """The name of a rule, with the paper's `And₁-<:` read as `And1-<:`."""
        return " ".join(re.sub("[‐‑–]", "-", plain(self.argument.text)).split())


def _lines(source: Source) -> Iterator[Line]:
    for found in re.finditer(r"(?m)^[^#\n]+", source.text):
        spaced = plain(found[0])
        first, last = len(spaced) - len(spaced.lstrip()), len(spaced.rstrip())
        if first < last:
            yield Line(found[0][first:last], found.start() + first)


def read_outline(source: Source) -> list[Directive]:
    directives: list[Directive] = []
    for line in _lines(source):
        word, *rest = plain(line.text).split(maxsplit=1)
        if word in _DIRECTIVES:
            if not rest:
                raise source.error(line.end, f"something must follow `{word}`")
            argument = Line(line.text[-len(rest[0]) :], line.end - len(rest[0]))
            if UNDECODABLE in argument.text:
                message = "this is not UTF-8 or UTF-16; save the file as UTF-8"
                raise source.error(argument.start + argument.text.index(UNDECODABLE), message)
            directives.append(Directive(word, argument))
        elif directives and directives[-1].word == "rule" and not _is_complete(directives[-1]):
            directives[-1].body.append(line)
        else:
            advice = suggestion(word, _DIRECTIVES)
            if directives and directives[-1].word == "rule" and not advice:
                advice = f"; rule {directives[-1].name} has had its one line of conclusion"
            raise source.error(line.start, f"expected extends, syntax, rule or remove{advice}")
    return directives


def _is_dashes(line: Line) -> bool:
    return bool(_DASHES.fullmatch(plain(line.text)))


def _is_complete(rule: Directive) -> bool:
    return len(rule.body) > 1 and _is_dashes(rule.body[-2])


def read_rule(source: Source, directive: Directive, formers: Iterable[Former]) -> Rule:
    name, body = directive.name, directive.body
    if body and _is_dashes(body[-1]):
        raise source.error(body[-1].start, f"rule {name} has no conclusion under its dashes")
    if not _is_complete(directive):
        short = [line for line in body if _DASHES.fullmatch(plain(line.text) * 3)]
        where = (short or body or [directive.argument])[-1]
        message = f"rule {name} has no line of dashes; put three or more (---) above its conclusion"
        raise source.error(where.start, message)
    premises = []
    for line in body[:-2]:
        formulas, effects = read_line(source, formers, line.start, line.end)
        if effects:
            raise source.error(effects[0].offset, "only a conclusion can write `with`")
        premises += formulas
    formulas, effects = read_line(source, formers, body[-1].start, body[-1].end)
    return Rule(name, tuple(premises), formulas[0], tuple(effects))
