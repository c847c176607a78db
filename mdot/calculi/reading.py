"""Reading the body of a rule, a context, a function or an example, once the grammar is known."""

import re
from collections.abc import Iterator
from contextlib import suppress

from attrs import evolve

from mdot.calculi.letters import context_letter
from mdot.calculi.written import Example, Expectation, Span, Written
from mdot.syntax.rules import Formula, Rule, metavariables
from mdot.syntax.sorts import TERM, TYPE
from mdot.syntax.trees import Node, make, subtrees
from mdot.text.declarations import numbered
from mdot.text.forms import tokens_of
from mdot.text.formulas import read_clause, read_line, read_pattern
from mdot.text.language import ALTERNATIVE, HOLE, NOT_IN_CONTEXT, Function, Language, metavariable
from mdot.text.lexer import Token, plain
from mdot.text.programs import read_program, read_tree
from mdot.text.rule_words import tokens_in
from mdot.text.rulefile import EXPECTATION, Directive, Line, is_bar, is_short_bar, name_at_bar
from mdot.text.source import InputError, Source, suggestion

_WIDE_GAP = re.compile(r"(?<=\S)(?: {3,}| *\t[ \t]*)(?=[^\s#])")
_SIGNS_OF_A_PREMISE = re.compile(
    r"\S*\s*(⊢|\|-|\\vdash)\s|\(?(\w+\s*(∉|\\?notin)\s*\w+|stack|store|fresh|disjoint|Γ|Σ)\(\w"
)


def can_be_read(source: Source, language: Language, line: Line) -> bool:
    """As premises, as a conclusion or as a clause."""
    with suppress(InputError):
        return bool(_side_by_side(Span.of(source, line), language))
    for function in language.functions:
        with suppress(InputError):
            return bool(read_clause(source, language, function, line.start, line.end))
    return False


def _side_by_side(line: Span, language: Language) -> list[tuple[Span, Formula]]:
    """The premises of a line. Wide gaps part them only if it cannot be read as one."""
    try:
        formulas, effects = read_line(line.source, language, line.start, line.end)
    except InputError as error:
        for gap in _WIDE_GAP.finditer(plain(line.text)):
            first = evolve(line, end=line.start + gap.start())
            try:
                formulas, _ = read_line(line.source, language, first.start, first.end)
            except InputError:
                continue
            rest = _side_by_side(evolve(line, start=line.start + gap.end()), language)
            return _side_by_side(first, language) + rest
        raise error from None
    if effects:
        raise line.source.error(effects[0].offset, "only a conclusion can write `with`")
    return [(line, formula) for formula in formulas]


def _premises(line: Span, language: Language) -> list[tuple[Span, Formula]]:
    try:
        return _side_by_side(line, language)
    except InputError:
        # If a line is whole by itself, the one that seemed to continue it has the mistake.
        if wrap := re.search(r"\n\s*", line.text):
            head = Line(line.text[: wrap.start()], line.start)
            if can_be_read(line.source, language, head):
                _side_by_side(evolve(line, start=line.start + wrap.end()), language)
        raise


def read_rule(source: Source, directive: Directive, language: Language, name: str) -> Written:
    body = directive.body
    if body and is_bar(body[-1]):
        raise source.error(body[-1].start, f"rule {name} has no conclusion under its dashes")
    if len(body) < 2 or not is_bar(body[-2]):
        where = ([*filter(is_short_bar, body)] or body or [directive.argument])[-1]
        message = f"rule {name} has no line of dashes; put three or more (---) above its conclusion"
        raise source.error(where.start, message)
    if (other := name_at_bar(body[-2])) and Directive("rule", other).name != directive.name:
        raise source.error(other.start, f"this rule is already named {directive.name}")
    premises = [pair for line in body[:-2] for pair in _premises(Span.of(source, line), language)]
    (conclusion, *_), effects = read_line(source, language, body[-1].start, body[-1].end)
    spans = {formula.offset: span for span, formula in premises}
    spans |= {formula.offset: Span.of(source, body[-1]) for formula in (conclusion, *effects)}
    rule = Rule(name, tuple(formula for _, formula in premises), conclusion, tuple(effects))
    return Written(name, "rule", (_without_conventions(source, rule),), source, directive, spans)


def _without_conventions(source: Source, rule: Rule) -> Rule:
    """`x ∉ dom(Γ)` says what holds anyway of a name that a premise adds to Γ."""
    said = [premise for premise in rule.premises if premise.relation is NOT_IN_CONTEXT]
    for premise in said:
        if (x := premise.left) not in rule.assumed:
            message = f"only a name that a premise adds, as `Γ, {x}: T ⊢` would, can be new to Γ"
            raise source.error(premise.offset, message)
    return evolve(rule, premises=tuple(p for p in rule.premises if p not in said)) if said else rule


def premise_in_name(source: Source, directive: Directive, language: Language) -> int | None:
    """Where a premise begins, if one stands on the line of the rule's name."""
    line = directive.argument
    for gap in re.finditer(r"^|[\s:]\s*(?=\S)", plain(line.text)):
        start = line.start + gap.end()
        try:
            read_line(source, language, start, line.end)
        except InputError:
            if not _SIGNS_OF_A_PREMISE.match(source.text[start : line.end]):
                continue
        return start
    return None


def read_function(
    source: Source, directive: Directive, language: Language, function: Function
) -> Written:
    if not directive.body:
        message = f"function {function.name} has no clauses; they follow it, one a line"
        raise source.error(directive.argument.start, message)
    parts, spans = [], dict[int, Span]()
    for line in directive.body:
        head, conditions = read_clause(source, language, function, line.start, line.end)
        given = metavariables([head.left, *(p for each in conditions for p in each.patterns)])
        bound = [part.args[at] for part in subtrees(head.right) for at in part.former.binders]
        for meta in metavariables([head.right]):
            if meta not in (*given, *bound):
                message = f"{meta} comes from nowhere, so this clause would have many results"
                raise source.error(line.start, message)
        parts.append(Rule(function.name, tuple(conditions), head))
        spans |= {formula.offset: Span.of(source, line) for formula in (head, *conditions)}
    return Written(function.name, "function", tuple(parts), source, directive, spans, function)


def read_context(source: Source, directive: Directive, language: Language) -> Written:
    letter, start = context_letter(source, directive)
    parts, spans = [], {}
    for tokens in _alternatives(source, language, start, directive.lines[-1].end):
        span = Span(source, tokens[0].offset, tokens[-1].offset)
        pattern = _apart(
            read_pattern(source, language, _with_hole(tokens, language), TERM), language
        )
        _refuse_misplaced_hole(pattern, language, span)
        parts.append(Rule(letter.text, (), Formula(ALTERNATIVE, (pattern,), offset=span.start)))
        spans[span.start] = evolve(span, end=span.start + len(span.text.split("\n")[0].rstrip()))
    if not parts:
        raise source.error(start, f"context {letter.text} has no alternatives")
    return Written(letter.text, "context", tuple(parts), source, directive, spans)


def _alternatives(
    source: Source, language: Language, start: int, end: int
) -> Iterator[list[Token]]:
    """The tokens of each, with an empty one at the end."""
    pending, current = tokens_in(source, language, start, end)[::-1], list[Token]()
    while pending:
        token = pending.pop()
        if token.text == "'" and [t.text for t in pending[-2:]] == ["'", "|"]:
            current.append(pending.pop())
            pending.pop()
        elif token.text not in ("|", ""):
            current.append(token)
        elif current:
            # The former knows what it binds, so a `binding` that was copied from it says nothing.
            ends = [at for at, each in enumerate(current) if at and each.text == "binding"]
            last = current[ends[0]] if ends and "binding" not in tokens_of(language) else token
            yield [*(t for t in current if t.offset < last.offset), Token("", last.offset)]
            current = []


def _with_hole(tokens: list[Token], language: Language) -> list[Token]:
    """`[]` as one token. Beside a context it is left to the grammar, as an empty list may be."""
    metas = [metavariable(token.raw, language.letters) for token in tokens]
    texts = [token.text for token in tokens]
    if texts in (["□", ""], ["∙", ""], ["·", ""]):
        return [Token(HOLE, tokens[0].offset, HOLE), tokens[1]]
    for at in (
        () if any(meta and language.context_of(meta) for meta in metas) else range(len(texts))
    ):
        for hole in (["[", "]"], ["[", "·", "]"], ["[", "∙", "]"]):
            if texts[at : at + len(hole)] == hole:
                return [
                    *tokens[:at],
                    Token(HOLE, tokens[at].offset, HOLE),
                    *tokens[at + len(hole) :],
                ]
    return tokens


def holes(pattern: Node, language: Language) -> list[Node]:
    """The `[]` or the context that an alternative has in it."""
    return [part for part in subtrees(pattern) if part.text == HOLE or language.context_of(part)]


def _apart(pattern: Node, language: Language) -> Node:
    """As in a grammar, the two e of `if E then e else e` are two terms."""
    slots = holes(pattern, language)
    names = iter(numbered([p for p in subtrees(pattern) if p.former.meta and p not in slots]))

    def renamed(part: Node) -> Node:
        if part.former.meta and part not in slots:
            return next(names)
        return make(part.former, *map(renamed, part.args)) if part.args else part

    return renamed(pattern)


def _refuse_misplaced_hole(pattern: Node, language: Language, span: Span) -> None:
    found = holes(pattern, language)
    if len(found) != 1:
        count = f"{len(found)} holes" if found else "no hole"
        message = f"this alternative has {count}; it needs `[]` or a context, exactly once"
        raise span.source.error(span.start, message)
    for part in subtrees(pattern):
        for at, over in enumerate(part.former.binders_over):
            if (over or at in part.former.binders) and holes(part.args[at], language):
                binder = part.args[over[0] if over else at]
                message = f"a hole is never under a binder, and this one is under {binder}"
                raise span.source.error(span.start, message)


def read_example(source: Source, directive: Directive, language: Language) -> Example:
    name, body = directive.name, directive.body
    bar = next((at for at, line in enumerate(body) if is_bar(line)), 0)
    if not 0 < bar < len(body) - 1:
        message = (
            f"example {name} needs a program, a line of dashes (---), and then `typed`, "
            "`typed at T`, `not typed` or `answer`"
        )
        raise source.error(directive.argument.start, message)
    program = read_program(source.part(body[0].start, body[bar - 1].end), language)
    expectations = tuple(_expectation(source, line, language) for line in body[bar + 1 :])
    return Example(name, program, expectations, Span.of(source, *directive.lines), directive)


def _expectation(source: Source, line: Line, language: Language) -> Expectation:
    found, span = EXPECTATION.fullmatch(plain(line.text)), Span.of(source, line)
    if not found:
        advice = suggestion(line.text, ["typed", "not typed", "answer"])
        raise source.error(line.start, f"expected typed, typed at T, not typed or answer{advice}")
    if found[2]:
        written = source.part(line.start + found.start(2), line.end)
        return Expectation("typed", read_tree(written, TYPE, language, closed=True), span)
    if found[1] == "answer":
        return Expectation("answer", None, span)
    return Expectation("typed" if found[1] == "typed" else "not typed", None, span)
