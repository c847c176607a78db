"""The outline of a `.rules` file: its directives, and the lines of each rule."""

import re
from collections.abc import Iterator
from itertools import pairwise

from attrs import define, field, frozen

from mdot.syntax.grammar import Grammar
from mdot.syntax.rules import Rule
from mdot.text.formulas import read_line
from mdot.text.lexer import COMMENT_MARKS, WORD, plain
from mdot.text.source import NOT_UNICODE, UNDECODABLE, InputError, Source, suggestion

_ANYWHERE = ("extends", "syntax", "rule", "remove")
_BETWEEN_RULES = ("sort", "judgment", "skip")
"""A line of a rule may begin with one of these, if a `syntax` line has made it a keyword."""
_DECLARING = ("syntax", "judgment")
_NO_FORMULA = ("#", *COMMENT_MARKS, *_DECLARING, "remove")
_DASH = "[-─━—–―‒‐_⎯]"
_BAR = re.compile(rf"{_DASH}{{3,}}(?!{_DASH}|>)\s*(?:::)?\s*(.*)")
_COMMENT = re.compile(r"(?<!\S)(?://+|%+|--(?=\s))|(?://+|%+)(?=\s+\S)")
_EMPTY_COMMENT = "--"
"""Inside a rule it is likelier to be a bar that is too short."""
_WRAPPED_NAME = re.compile(r"(?:[(\[$]|\\(?:text|math)\w*\{)(.+)[)\]$}]")
_SIGNS_OF_A_PREMISE = re.compile(
    r"\S*\s*(⊢|\|-|\\vdash)\s|\(?(\w+\s*(∉|\\?notin)\s*\w+|stack|store|fresh|disjoint|Γ|Σ)\(\w"
)


@frozen
class Line:
    """A line without its comment and the space around it."""

    text: str
    start: int
    comment: str = ""
    """What follows it on its line; or else, what the lines of comment above it say."""

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    def after(self, length: int) -> "Line":
        rest = self.text[length:]
        skipped = length + len(plain(rest)) - len(plain(rest).lstrip())
        return Line(self.text[skipped:], self.start + skipped, self.comment)


@define
class Directive:
    word: str
    argument: Line
    body: list[Line] = field(factory=list)

    @property
    def name(self) -> str:
        """The name of a rule, with the paper's `And₁-<:` read as `And1-<:`."""
        return " ".join(re.sub("[‐‑–]", "-", plain(self.argument.text)).split())


def _keywords(text: str) -> set[str]:
    words = {word for word in WORD.findall(text) if len(word.rstrip("0123456789'")) > 1}
    return words - {"remove", "syntax", "judgment", "binding", "in", "giving"}


def _is_symbol(before: str, mark: str, after: str, file: str) -> bool:
    """Whether a mark in a declaration has only operands after it, or is used so by some rule."""
    left, right = _keywords(before), _keywords(_COMMENT.split(after)[0])
    lines = [line.strip() for line in file.splitlines() if re.search("⊢|\\|-|⟶|-->|→", line)]
    uses = [line.partition(mark) for line in lines if not line.startswith(_NO_FORMULA)]
    return not right or any(left <= _keywords(a) and right <= _keywords(b) for a, _, b in uses)


def _is_within(symbols: frozenset[str], text: str, at: int) -> bool:
    places = (found for symbol in symbols for found in re.finditer(re.escape(symbol), text))
    return any(found.start() <= at < found.end() for found in places)


def _lines(source: Source, symbols: frozenset[str], verbatim: bool) -> Iterator[Line]:
    above: list[str] = []
    for found in re.finditer(r"(?m)^([^#\n]*)#*(.*)$", source.text):
        text, comment = plain(found[1]), found[2]
        word = "".join(text.split()[:1])
        for mark in () if verbatim else _COMMENT.finditer(text):
            rest = text[mark.end() :]
            if word in _DECLARING or text.split()[:2] == ["remove", "syntax"]:
                is_symbol = _is_symbol(text[: mark.start()], mark[0], rest, source.text)
            else:
                is_symbol = word not in _ANYWHERE and _is_within(symbols, text, mark.start())
            if not is_symbol:
                text, comment = text[: mark.start()], rest
                break
        first, last = len(text) - len(text.lstrip()), len(text.rstrip())
        if first < last:
            said = comment.strip() or " ".join(above)
            yield Line(found[1][first:last], found.start() + first, said)
        if first < last and word != "skip":
            above = []
        elif first >= last:
            above = [*above, comment.strip()] if comment else []


def read_extends(source: Source, verbatim: bool) -> Line | None:
    """What the file extends. That says which symbols it inherits, and so how to read the rest."""
    lines = _lines(source, frozenset(), verbatim)
    line = next((line for line in lines if line.text != _EMPTY_COMMENT), None)
    if line is None:
        message = "the file has no rules; a changed calculus starts with `extends mdot`"
        raise source.error(0, message)
    is_extends = plain(line.text).split()[0] == "extends"
    return _directive(source, "extends", line).argument if is_extends else None


def _directive(source: Source, word: str, line: Line) -> Directive:
    argument = line.after(len(word))
    if not argument.text:
        raise source.error(line.end, f"something must follow `{word}`")
    if UNDECODABLE in argument.text:
        raise source.error(argument.start + argument.text.index(UNDECODABLE), NOT_UNICODE)
    return Directive(word, argument)


def read_outline(source: Source, inherited: frozenset[str], verbatim: bool) -> list[Directive]:
    """With `verbatim`, as for a text that the harness wrote, only `#` starts a comment."""
    declared = [
        piece
        for line in _lines(source, frozenset(), verbatim)
        if line.text.startswith(_DECLARING)
        for piece in re.findall(r"[^\s\w(){}\[\],:;]+", line.text)
    ]
    symbols = frozenset(
        s for s in (*inherited, *declared) if any(mark in s for mark in COMMENT_MARKS)
    )
    directives: list[Directive] = []
    unnamed: list[Line] = []
    for line in _lines(source, symbols, verbatim):
        word, last = plain(line.text).split()[0], directives[-1] if directives else None
        in_rule = last is not None and last.word == "rule" and not _is_complete(last)
        if word in _ANYWHERE or (word in _BETWEEN_RULES and not in_rule):
            _refuse_strays(source, unnamed, last)
            directives.append(_directive(source, word, line))
        elif last and in_rule:
            last.body.append(line)
        elif line.text == _EMPTY_COMMENT and not unnamed:
            continue
        elif name := _name_at_bar(line):
            _refuse_strays(source, _trailing(source, last, [*unnamed, line]), last)
            directives.append(Directive("rule", name, [*unnamed, line]))
            unnamed = []
        else:
            unnamed.append(line)
    _refuse_strays(source, unnamed, directives[-1] if directives else None)
    return directives


def _trailing(source: Source, last: Directive | None, lines: list[Line]) -> list[Line]:
    """Those that touch the last rule and are set off from the next, so are no premises of that."""
    if last is None or not last.body:
        return []
    between = (source.text[a.end : b.start] for a, b in pairwise([last.body[-1], *lines]))
    return lines[: next((at for at, gap in enumerate(between) if re.search(r"\n\s*\n", gap)), 0)]


def _refuse_strays(source: Source, lines: list[Line], last: Directive | None) -> None:
    if lines:
        advice = suggestion(plain(lines[0].text).split()[0], (*_ANYWHERE, *_BETWEEN_RULES))
        if not advice and any(map(_is_bar, lines)):
            advice = "; a rule needs a name, on a `rule` line or to the right of its bar"
        elif not advice and last and last.word == "rule":
            advice = f"; rule {last.name} has had its one line of conclusion"
        expected = "extends, sort, syntax, judgment, rule, remove or skip"
        raise source.error(lines[0].start, f"expected {expected}{advice}")


def _is_bar(line: Line) -> bool:
    return bool(_BAR.fullmatch(plain(line.text)))


def _name_at_bar(line: Line) -> Line | None:
    found = _BAR.fullmatch(plain(line.text))
    # `--- Subtyping ---` is a heading.
    if not found or not found[1] or re.search(f"{_DASH}{{2}}$", found[1]):
        return None
    name = line.after(found.start(1))
    while (wrapped := _WRAPPED_NAME.fullmatch(name.text)) and wrapped[1].strip():
        name = Line(name.text[: wrapped.end(1)].rstrip(), name.start).after(wrapped.start(1))
    return name


def _is_complete(rule: Directive) -> bool:
    return len(rule.body) > 1 and _is_bar(rule.body[-2])


def read_rule(source: Source, directive: Directive, grammar: Grammar) -> Rule:
    name, body = directive.name, directive.body
    if body and _is_bar(body[-1]):
        raise source.error(body[-1].start, f"rule {name} has no conclusion under its dashes")
    if not _is_complete(directive):
        short = [line for line in body if re.fullmatch(f"{_DASH}+", plain(line.text))]
        where = (short or body or [directive.argument])[-1]
        message = f"rule {name} has no line of dashes; put three or more (---) above its conclusion"
        raise source.error(where.start, message)
    if (other := _name_at_bar(body[-2])) and Directive("rule", other).name != name:
        raise source.error(other.start, f"this rule is already named {name}")
    premises = []
    for line in body[:-2]:
        formulas, effects = read_line(source, grammar, line.start, line.end)
        if effects:
            raise source.error(effects[0].offset, "only a conclusion can write `with`")
        premises += formulas
    formulas, effects = read_line(source, grammar, body[-1].start, body[-1].end)
    return Rule(name, tuple(premises), formulas[0], tuple(effects))


def premise_in_name(source: Source, directive: Directive, grammar: Grammar) -> int | None:
    """Where a premise begins, if one stands on the line of the rule's name."""
    line = directive.argument
    for gap in re.finditer(r"^|[\s:]\s*(?=\S)", plain(line.text)):
        start = line.start + gap.end()
        try:
            read_line(source, grammar, start, line.end)
        except InputError:
            if not _SIGNS_OF_A_PREMISE.match(source.text[start : line.end]):
                continue
        return start
    return None


def glued_comments(source: Source) -> Iterator[int]:
    """Each `#` that starts a comment though it looks like a symbol, as in `T#A`."""
    for found in re.finditer(r"(?m)^[^#\n]*[^#\s](?=#[A-Za-z][0-9']*(?![A-Za-z]))", source.text):
        if not _COMMENT.search(found[0]):
            yield found.end()
