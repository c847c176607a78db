"""What could be read in another way than it was meant is read rightly, or the user is told."""

import unicodedata
from pathlib import Path

import pytest
from support import changed

from mdot import InputError, check, load_calculus, parse, parse_type, show
from mdot.calculi.loading import read_calculus
from mdot.syntax.limits import MAX_RULE_TOKENS
from mdot.text import parser

MISREAD = Path(__file__).parent / "misread"


@pytest.mark.parametrize(
    ("name", "place", "words"),
    [
        ("method-label-m", "3:15", "as in `sort field label m`"),
        ("type-tau", "3:18", "as in `sort type τ`"),
        ("alternatives", "3:14", "read as one former"),
        ("percent-in-former", "3:16", "`%` starts a comment here"),
    ],
)
def test_a_doubtful_line_gets_a_warning(name, place, words):
    first = load_calculus(MISREAD / f"{name}.rules").warnings[0].splitlines()[0]
    assert f"{name}.rules:{place}: warning: " in first
    assert words in first


@pytest.mark.parametrize(
    ("name", "line"), [("method-label-m", "sort field label m"), ("type-tau", "sort type τ")]
)
def test_the_line_that_a_warning_gives_mends_the_file(name, line):
    text = (MISREAD / f"{name}.rules").read_text("utf-8")
    assert read_calculus(f"{text}\n{line}", name).warnings == ()


def test_greek_letters_that_papers_use_as_symbols_get_no_warning():
    assert changed("syntax T ::= ε\nsyntax t ::= ς(x) t  binding x in t").warnings == ()


def test_a_comment_that_is_taken_for_operands_gets_a_warning():
    (warning,) = changed("syntax T ::= Box T  // A").warnings
    assert "`//` is read as a symbol of this form" in warning


@pytest.mark.parametrize(
    ("name", "place", "words"),
    [
        ("value-overlaps-application.rules", "8:14", "`pair v` also reads as `t u`"),
        ("no-reduction-rule.rules", "3:8", "it has no reduction rule, which concludes"),
        ("small.ott", "1:1", "this is an Ott file"),
        ("no-giving.rules", "23:3", "nothing gives t in `field a of [z := x]d is t`"),
        ("wrapped-definition.rules", "5:14", "would not see the one inside"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(name, place, words):
    with pytest.raises(InputError) as raised:
        load_calculus(MISREAD / name)
    assert f"{name}:{place}: error: " in str(raised.value)
    assert words in str(raised.value)


@pytest.mark.parametrize("name", ["value-overlaps-application", "no-giving", "wrapped-definition"])
def test_an_entry_that_an_earlier_release_stored_for_such_a_file_still_opens(name):
    text = (MISREAD / f"{name}.rules").read_text("utf-8")
    assert read_calculus(text, name, verbatim=True).changes.added


@pytest.mark.parametrize(
    ("name", "program"),
    [
        ("former-starts-with-label", "λ(x: Throws(a + b + pure)) x"),
        ("label-as-sort", "λ(a: ⊤) blame a"),
        ("printed-type-does-not-read-back", "λ(x: ({} ∪ {}) Unit) x"),
    ],
)
def test_what_is_printed_reads_back(name, program):
    assert show(parse(program, load_calculus(MISREAD / f"{name}.rules"))) == program


@pytest.mark.parametrize("token", ["∅", "σ", "Σ", "…", "→∗", "⊤⊤", "Größe", "Λ"])
def test_a_token_that_ascii_lacks_reads_back_from_ascii(token):
    calculus = changed(f"syntax T ::= {token} T")
    type_ = parse_type(f"{token} ⊤", calculus)
    assert parse_type(show(type_, ascii_only=True), calculus) is type_


@pytest.mark.parametrize("program", ["Λα. λnaïve: α → α. naïve", "Λβ1. λx: (∀α. α → β1). x β1"])
def test_binders_print_as_papers_have_them_and_names_read_back_from_ascii(program):
    calculus = changed(
        "sort tyvar β α names\nremove All-I\nremove All-E\nremove All-<:-All\n"
        "remove syntax T ::= ∀(x: S) T\nT ::= α | T → T | ∀α. T  binding α in T\n"
        "v ::= Λα. t  binding α in t | λx: T. t  binding x in t\nt ::= t T"
    )
    tree = parse(program, calculus)
    assert show(tree) == program
    assert parse(show(tree, ascii_only=True), calculus) is tree


def test_a_file_may_extend_the_calculus_that_ships_under_its_own_name():
    assert load_calculus(MISREAD / "own-name" / "pdot.rules").text == load_calculus("pdot").text


def test_decomposed_characters_read_as_composed():
    assert load_calculus(MISREAD / "decomposed.rules").text == load_calculus("ref-covariant").text
    program = "let café = λ(x: ⊤) x in café"
    assert parse(unicodedata.normalize("NFD", program)) is parse(program)


def test_a_character_that_cannot_be_seen_is_ignored_or_named():
    assert parse("λ(x: ⊤\ufe0f)\u200e x\u202c") is parse("λ(x: ⊤) x")
    with pytest.raises(InputError, match=r"found U\+0007"):
        parse("λ(x: ⊤) \a")


def test_a_line_may_have_as_many_tokens_as_the_limit_says():
    def rule(tokens):
        return f"rule R\n---\nΓ ⊢ ⊥ <: {'Ref ' * (tokens - 5)}T"

    assert changed(rule(MAX_RULE_TOKENS)).changes.added == ("R",)
    with pytest.raises(InputError, match="over the limit of 200 tokens"):
        changed(rule(MAX_RULE_TOKENS + 1))


def test_a_program_may_have_as_many_lets_as_the_limit_says(monkeypatch):
    def lets(count):
        return "let x = λ(y: ⊤) y in " + "let x = x in " * (count - 1) + "x"

    monkeypatch.setattr(parser, "MAX_NESTING", 50)
    assert show(parse(lets(50))).count("let") == 50
    with pytest.raises(InputError, match="nested beyond the limit"):
        parse(lets(51))


def test_a_long_comment_is_read_and_is_the_reason_for_a_skip():
    calculus = changed("# why\n" * 80_000 + "skip substitution")
    assert calculus.skipped["substitution"].count("why") == 80_000


def test_an_equation_is_a_premise_in_a_calculus_without_functions():
    calculus = changed("rule Deref-I\nΓ ⊢ x : U\nU = Ref T\n---\nΓ ⊢ !x : T\nremove Ref-E")
    program = parse("λ(r: Ref ⊥) !r", calculus)
    assert show(check(program, calculus).type) == "Ref ⊥ → ⊥"


def test_an_infix_token_that_ends_an_operand_early_gets_advice():
    with pytest.raises(InputError, match="if `∧` joins two operands, put parentheses"):
        changed("syntax t ::= up x to T\nrule Up\n---\nΓ ⊢ up x to S ∧ T : S")
