"""The outline of a `.rules` file: its directives, and the lines that belong to each."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise

from attrs import define, evolve, field, frozen

from mdot.text.lexer import COMMENT_MARKS, WORD, plain
from mdot.text.source import NOT_UNICODE, UNDECODABLE, Source, suggestion

_ANYWHERE = ("extends", "syntax", "rule", "remove")
_BETWEEN_RULES = ("sort", "judgment", "skip")
"""A line of a rule may begin with one of these, if a `syntax` line has made it a keyword."""
_UNMISTAKABLE = {
    "context": re.compile(r"context\s.*(::=|⩴)"),
    "function": re.compile(r"function\s.*\sgiving\s"),
    "runtime": re.compile(r"runtime\s+(rule\s|.*(::=|⩴))"),
    "preservation": re.compile(r"preservation\s+up\s+to\s*<:$"),
    "example": re.compile(r"example\s+\w+(-\w+)+$"),
    "lemma": re.compile(r"lemma\s+\w+(-\w+)+$"),
}
"""A file may use these words in its own forms. Then only a line of this shape is a directive."""
_WORDS = (*_ANYWHERE, *_BETWEEN_RULES, *_UNMISTAKABLE)
GRAMMAR = "::="
"""The word of a directive that lists alternatives."""
_GRAMMAR = re.compile(r"[^\W\d][\w', ]*(::=|⩴)")
_GOES_ON = re.compile(r"\|(?!-)|binding\s")
_DECLARING = re.compile(
    rf"\s*((remove\s+)?syntax\s|judgment\s|{_GRAMMAR.pattern}|\|(?!-)|function\s.*\sgiving\s)"
)
EXPECTATION = re.compile(r"(typed|not\s+typed|answer)|typed\s+at\s+(.+)")
_DASH = "[-─━—–―‒‐_⎯]"
_BAR = re.compile(rf"{_DASH}{{3,}}(?!{_DASH}|>)\s*(?:::)?\s*(.*)")
_COMMENT = re.compile(r"(?<!\S)(?://+|%+|--(?=\s))|(?://+|%+)(?=\s+\S)")
_EMPTY_COMMENT = "--"
"""Inside a rule it is likelier to be a bar that is too short."""
_WRAPPED_NAME = re.compile(r"(?:[(\[$]|\\(?:text|math)\w*\{)(.+)[)\]$}]")
_HASHED_TURNSTILE = re.compile(r"(?m)^[ \t]*judgment\s+(Γ|G)\s*(⊢|\|-)#")
_OTT = re.compile(r"(?m)^\s*((metavar|indexvar)\s.*::=|(defns|grammar)\s*$)")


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
    is_runtime: bool = False

    @property
    def name(self) -> str:
        """The name of a rule, with the paper's `And₁-<:` read as `And1-<:`."""
        return " ".join(re.sub("[‐‑–]", "-", plain(self.argument.text)).split())

    @property
    def lines(self) -> list[Line]:
        return [self.argument, *self.body]


def _keywords(text: str) -> set[str]:
    words = {word for word in WORD.findall(text) if len(word.rstrip("0123456789'")) > 1}
    return words - {"remove", "syntax", "judgment", "binding", "in", "giving"}


@lru_cache(maxsize=4)
def _uses(file: str, mark: str) -> list[tuple[set[str], set[str]]]:
    """The keywords before and after the mark, in each line of a rule that has it."""
    lines = (line.strip() for line in file.splitlines() if mark in line)
    uses = (
        line.partition(mark)
        for line in lines
        if re.search("⊢|\\|-|⟶|-->|→", line)
        and not (line.startswith(("#", *COMMENT_MARKS, "remove")) or _DECLARING.match(line))
    )
    return [(_keywords(before), _keywords(after)) for before, _, after in uses]


def _is_used(mark: re.Match[str], file: str) -> bool:
    """Whether some rule uses a mark as the declaration that has it would."""
    left, right = _keywords(mark.string[: mark.start()]), _keywords(_after(mark))
    return any(left <= before and right <= after for before, after in _uses(file, mark[0]))


def _after(mark: re.Match[str]) -> str:
    return _COMMENT.split(mark.string[mark.end() :], maxsplit=1)[0]


def _is_symbol(mark: re.Match[str], file: str) -> bool:
    """Whether a mark in a declaration has only operands after it, or is used so by some rule."""
    return not _keywords(_after(mark)) or _is_used(mark, file)


def _is_within(symbols: frozenset[str], text: str, at: int) -> bool:
    places = (found for symbol in symbols for found in re.finditer(re.escape(symbol), text))
    return any(found.start() <= at < found.end() for found in places)


def _uncommented(source: Source, symbols: frozenset[str]) -> Iterator[re.Match[str]]:
    """Each line: what stands before its `#`, and what after."""
    is_marked = "⊢#" in symbols or _HASHED_TURNSTILE.search(source.text)
    text = r"(?:[^#\n]|(?<=⊢)#|(?<=\|-)#)*" if is_marked else r"[^#\n]*"
    return re.finditer(rf"(?m)^({text})#*(.*)$", source.text)


def _lines(source: Source, symbols: frozenset[str], verbatim: bool) -> Iterator[Line]:
    above: list[str] = []
    for found in _uncommented(source, symbols):
        text, comment = plain(found[1]), found[2]
        word = "".join(text.split()[:1])
        for mark in () if verbatim else _COMMENT.finditer(text):
            if _DECLARING.match(text):
                is_symbol = _is_symbol(mark, source.text)
            else:
                is_symbol = word not in _ANYWHERE and _is_within(symbols, text, mark.start())
            if not is_symbol:
                text, comment = text[: mark.start()], text[mark.end() :]
                break
        first, last = len(text) - len(text.lstrip()), len(text.rstrip())
        if first < last:
            said = comment.strip() or " ".join(above)
            yield Line(found[1][first:last], found.start() + first, said)
        if first >= last and comment:
            above.append(comment.strip())
        elif first >= last or word != "skip":
            above = []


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


def read_outline(
    source: Source,
    inherited: frozenset[str],
    verbatim: bool,
    can_be_read: Callable[[Line], bool] = lambda _: False,
) -> list[Directive]:
    """With `verbatim`, as for a text that the harness wrote, only `#` starts a comment.

    A line that is indented more deeply than the one before, and cannot be read by itself, is joined
    to that. To tell takes the grammar, which a first reading without `can_be_read` gives.
    """
    declared = [
        plain(line.text).partition(" ")[2]
        for line in _lines(source, frozenset(), verbatim)
        if _DECLARING.match(plain(line.text))
    ]
    tokens = {*inherited, *re.findall(r"[^\s\w(){}\[\],:;]+|\w+", " ".join(declared))}
    symbols = frozenset(s for s in tokens if any(mark in s for mark in (*COMMENT_MARKS, "#")))
    return _Outline(source, tokens, can_be_read).read([*_lines(source, symbols, verbatim)])


class _Outline:
    def __init__(
        self, source: Source, tokens: set[str], can_be_read: Callable[[Line], bool]
    ) -> None:
        self._source, self._tokens, self._can_be_read = source, tokens, can_be_read
        self._directives: list[Directive] = []
        self._unnamed: list[Line] = []
        """Lines that belong to no directive so far: the premises of a rule, if a bar follows."""

    def read(self, lines: list[Line]) -> list[Directive]:
        in_rules = self._above_bars(lines)
        for line in lines:
            last = self._directives[-1] if self._directives else None
            if word := self._word(line, last):
                self._refuse_strays(self._unnamed)
                self._directives.append(self._open(word, line))
            elif self._continues(line, last):
                continue
            elif last and not self._unnamed and self._belongs(line, last, line.start in in_rules):
                last.body.append(line)
            elif name := name_at_bar(line):
                self._refuse_strays(self._trailing(last, [*self._unnamed, line]))
                self._directives.append(Directive("rule", name, [*self._unnamed, line]))
                self._unnamed = []
            elif line.text != _EMPTY_COMMENT or self._unnamed:
                self._unnamed.append(line)
        self._refuse_strays(self._unnamed)
        return self._directives

    def _word(self, line: Line, last: Directive | None) -> str | None:
        """That of the directive which the line opens."""
        text = plain(line.text)
        word = text.split()[0]
        if word in _ANYWHERE:
            return word
        if last and last.word in ("rule", "example") and not _is_past_bar(last):
            return None
        if word in _UNMISTAKABLE:
            is_directive = word not in self._tokens or _UNMISTAKABLE[word].match(text)
            return word if is_directive else None
        return word if word in _BETWEEN_RULES else GRAMMAR if _GRAMMAR.match(text) else None

    def _open(self, word: str, line: Line) -> Directive:
        if word == GRAMMAR:
            return Directive(word, line)
        directive = _directive(self._source, word, line)
        if word != "runtime":
            return directive
        inner = self._word(directive.argument, None)
        if inner not in ("rule", "syntax", GRAMMAR):
            message = (
                "`runtime` goes before a former or a rule: `runtime v ::= l`, `runtime rule R`"
            )
            raise self._source.error(directive.argument.start, message)
        return evolve(self._open(inner, directive.argument), is_runtime=True)

    def _belongs(self, line: Line, last: Directive, is_above_bar: bool) -> bool:
        text, touches = plain(line.text), self._touch(last.lines[-1], line)
        if last.word in (GRAMMAR, "context"):
            return bool(_GOES_ON.match(text)) and (touches or not is_above_bar)
        if last.word == "function":
            is_indented = touches and self._indent(line) > self._indent(last.argument)
            return not is_bar(line) and (is_indented or not is_above_bar)
        if last.word == "example" and _is_past_bar(last):
            return bool(EXPECTATION.fullmatch(text)) or (touches and not is_above_bar)
        if last.word == "lemma":
            return touches
        return last.word in ("rule", "example") and not _is_past_bar(last)

    def _continues(self, line: Line, last: Directive | None) -> bool:
        """Joins it to the premise, conclusion or clause before it, if it goes on from that."""
        lines = self._unnamed or (last.body if last and last.word in ("rule", "function") else [])
        if not lines or is_bar(line) or is_bar(before := lines[-1]) or line.text == _EMPTY_COMMENT:
            return False
        is_deeper = self._touch(before, line) and self._indent(line) > self._indent(before)
        if not is_deeper or self._can_be_read(line):
            return False
        lines[-1] = evolve(before, text=self._source.text[before.start : line.end])
        return True

    def _indent(self, line: Line) -> int:
        text = self._source.text
        before = plain(text[text.rfind("\n", 0, line.start) + 1 : line.start]).expandtabs()
        return len(before) - len(before.lstrip())

    def _touch(self, first: Line, second: Line) -> bool:
        """Whether no blank line is between them."""
        return not re.search(r"\n[^\S\n]*\n", self._source.text[first.end : second.start])

    def _above_bars(self, lines: list[Line]) -> set[int]:
        """The starts of the lines that lead down to a named bar, as premises do."""
        found = {line.start for line in lines if name_at_bar(line)}
        for line, below in reversed([*pairwise(lines)]):
            is_plain = below.start in found and not self._word(line, None)
            if is_plain and self._touch(line, below):
                found.add(line.start)
        return found

    def _trailing(self, last: Directive | None, lines: list[Line]) -> list[Line]:
        """Those that touch the last rule and are set off from the next, so are not its premises."""
        if last is None or not last.body:
            return []
        pairs = enumerate(pairwise([last.body[-1], *lines]))
        return lines[: next((at for at, pair in pairs if not self._touch(*pair)), 0)]

    def _refuse_strays(self, lines: list[Line]) -> None:
        if not lines:
            return
        text, last = plain(lines[0].text), self._directives[-1] if self._directives else None
        advice = suggestion(text.split()[0], _WORDS)
        if text[0] == "|" and last and last.word == "syntax":
            advice = "; a `syntax` line is one former: to list alternatives, drop the word `syntax`"
        elif not advice and any(map(is_bar, lines)):
            advice = "; a rule needs a name, on a `rule` line or to the right of its bar"
        elif not advice and last and last.word == "rule":
            advice = f"; rule {last.name} has had its one line of conclusion"
        expected = "a rule, a grammar line, or a directive such as `sort`"
        raise self._source.error(lines[0].start, f"expected {expected}{advice}")


def is_bar(line: Line) -> bool:
    return bool(_BAR.fullmatch(plain(line.text)))


def is_short_bar(line: Line) -> bool:
    return bool(re.fullmatch(f"{_DASH}+", plain(line.text)))


def name_at_bar(line: Line) -> Line | None:
    found = _BAR.fullmatch(plain(line.text))
    # `--- Subtyping ---` is a heading.
    if not found or not found[1] or re.search(f"{_DASH}{{2}}$", found[1]):
        return None
    name = line.after(found.start(1))
    while (wrapped := _WRAPPED_NAME.fullmatch(name.text)) and wrapped[1].strip():
        name = Line(name.text[: wrapped.end(1)].rstrip(), name.start).after(wrapped.start(1))
    return name


def _is_past_bar(directive: Directive) -> bool:
    """Whether a rule has had its conclusion, or an example its bar."""
    if directive.word == "example":
        return any(map(is_bar, directive.body))
    return len(directive.body) > 1 and is_bar(directive.body[-2])


def is_ott(source: Source) -> int | None:
    """Where it shows that the file is written for Ott, if it is."""
    found = _OTT.search(source.text)
    return found.start(1) if found else None


def doubtful_marks(
    source: Source, inherited: frozenset[str], verbatim: bool
) -> Iterator[tuple[int, str]]:
    """Each mark that may be a symbol or start a comment, with how it was read."""
    for found in _uncommented(source, inherited):
        text, start = plain(found[1]), found.start()
        is_glued = text[-1:].strip() and re.match(r"[A-Za-z][0-9']*(?![A-Za-z])", found[2])
        if is_glued and not _COMMENT.search(text):
            yield found.end(1), "`#` starts a comment, so the rest of this line is not read"
        if verbatim or not _DECLARING.match(text) or text.split()[0] == "remove":
            continue
        for mark in _COMMENT.finditer(text):
            before, words = text[: mark.start()], WORD.findall(_after(mark))
            is_set_off = before.endswith(("  ", "\t"))
            if not _is_symbol(mark, source.text):
                if not is_set_off and not _keywords(words[0]) and words[0] not in ("a", "A"):
                    why = "starts a comment here; it is a symbol only if some rule uses it so"
                    yield start + mark.start(), f"`{mark[0]}` {why}"
                break
            if is_set_off and not _is_used(mark, source.text):
                why = "is read as a symbol of this form; for a comment, write `#`"
                yield start + mark.start(), f"`{mark[0]}` {why}"
