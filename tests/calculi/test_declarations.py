"""What each construct of a `.rules` file means."""

import formers
import pytest
from any_trees import any_programs
from support import TESTS, changed, declarations

from mdot import InputError, check, load_calculus, parse, parse_type, run, show
from mdot.calculi.calculus import PROPERTY_NAMES
from mdot.calculi.loading import SHIPPED, read_calculus
from mdot.syntax.trees import equivalent
from mdot.text import paper
from mdot_harness import fuzz
from properties.catalog import PROPERTIES

F = "let f = λ(x: ⊤) x in "


def calculus_of(lines):
    return changed(lines.replace(" / ", "\n"))


def unusual(name):
    return load_calculus(TESTS / "calculi" / "unusual" / f"{name}.rules")


def outcome(text, calculus):
    result = run(parse(text, calculus), calculus, steps=50)
    return result.ending, show(result.state.term, inline=True)


def is_typed(text, calculus):
    return check(parse(text, calculus), calculus) is not None


# Syntax and binders


def test_the_code_that_is_special_to_mdot_knows_its_formers_and_properties():
    assert set(load_calculus().grammar.productions) > paper.FORMERS
    assert set(PROPERTY_NAMES) == set(PROPERTIES)


def test_a_file_with_neither_a_parent_nor_a_grammar_has_that_of_mdot():
    text = (SHIPPED / "mdot.rules").read_text("utf-8")
    assert read_calculus(text[text.index("rule Var") :], "rules only").text == "extends mdot\n"
    assert read_calculus(text, "a copy").text == "extends mdot\n"


def test_a_grammar_of_its_own_has_only_what_it_declares():
    with pytest.raises(InputError, match="expected a type"):
        parse("fn x: ⊤ ⇒ x", unusual("simple"))


def test_a_rule_may_come_before_the_declarations_that_it_needs():
    rule = "rule Num / small n / --- / Γ ⊢ num n : ⊤"
    lines = "judgment small n / syntax v ::= num n / syntax n ::= zero / sort numeral n"
    assert calculus_of(f"{rule} / {lines}").changes.added == ("Num",)


def test_each_binder_has_just_its_own_operands_for_scope():
    sums = load_calculus("sums")
    first = parse(f"{F}case f of inl y ⇒ y | inr z ⇒ z", sums)
    assert equivalent(first, parse(f"{F}case f of inl z ⇒ z | inr z ⇒ z", sums))
    assert not equivalent(first, parse(f"{F}case f of inl y ⇒ f | inr z ⇒ z", sums))
    with pytest.raises(InputError, match="1:52: error: unbound variable y"):
        parse(f"{F}case f of inl y ⇒ y | inr z ⇒ y", sums)


def test_types_that_differ_only_in_bound_names_are_one_tree():
    calculus = calculus_of("syntax T ::= ∃(x, y) S T  binding x in S, T  binding y in T")
    first, renamed, swapped = (
        parse_type(text, calculus)
        for text in ("∃(x, y) x.A y.A", "∃(y, z) y.A z.A", "∃(x, y) x.A x.A")
    )
    assert first is renamed is not swapped


def test_a_substitution_does_not_capture_under_an_added_binder():
    text = f"{F}let g = λ(x: ⊤) x in let p = ⟨f, g⟩ in split p as (g, f) in g"
    assert outcome(text, unusual("split")) == ("answer", "f")


def test_membership_and_disjointness_know_a_definition_by_its_first_label():
    methods = load_calculus("methods")
    template = "ν(s: {{a: ⊤}} ∧ {{{0}(x: ⊤): ⊤}}) {{a = s}} ∧ {{{0}(x: ⊤) = x}}"
    assert is_typed(template.format("b"), methods)
    assert not is_typed(template.format("a"), methods)


def test_a_removed_former_takes_its_abbreviations_with_it():
    calculus = calculus_of("remove Bot / remove syntax T ::= ⊥")
    assert parse_type("{A: ⊤}", calculus) is parse_type("{A: ⊤..⊤}")
    for text in ("⊥", "{A}", "{A <: ⊤}"):
        with pytest.raises(InputError):
            parse_type(text, calculus)


def test_a_former_is_removed_however_its_metavariables_are_named():
    calculus = calculus_of("remove Ref-E / remove Deref / remove syntax t ::= ! z2")
    assert not calculus.has(formers.DEREF)


def test_a_former_may_be_declared_again_with_no_effect():
    assert calculus_of("syntax T ::= T1 ∧ T2 / syntax t ::= ref y S").text == "extends mdot\n"


def test_a_repeated_metavariable_that_always_loaded_is_only_a_warning():
    calculus = calculus_of("syntax T ::= T ∨ T")
    assert declarations(calculus) == declarations(calculus_of("syntax T ::= S ∨ T"))
    assert calculus.warnings[0].startswith("changed:2:18: warning: T stands twice")
    assert read_calculus(calculus.text, "again").text == calculus.text


def test_a_skipped_property_is_not_applicable_here_and_in_files_that_extend_this(write):
    write("base.rules", "extends mdot\n# too slow\nskip substitution\nskip store-typing  # no use")
    calculus = load_calculus(write("mine.rules", "extends base.rules"))
    assert calculus.skipped == {"substitution": "too slow", "store-typing": "no use"}
    tally = fuzz(calculus, programs=2, seed=1, size=2).tally
    assert tally.count("not applicable", "substitution") > 0 == tally.count("holds", "substitution")


# Judgments


def test_a_judgment_without_a_context_or_a_state_serves_typing_and_reduction():
    calculus = calculus_of(
        "syntax t ::= open x T / judgment inside T is U giving U / "
        "rule Inside / --- / inside Ref T is T / "
        "rule Open / inside T is U / Γ ⊢ x : U / --- / Γ ⊢ open x T : U / "
        "rule Opened / inside T is U / --- / open x T ⟶ ref x U"
    )
    assert show(check(parse(f"{F}open f (Ref (⊥ → ⊤))", calculus), calculus).type) == "⊥ → ⊤"
    assert outcome(f"{F}open f (Ref ⊤)", calculus) == ("answer", "@0")
    assert not is_typed(f"{F}open f ⊤", calculus)
    assert outcome(f"{F}open f ⊤", calculus)[0] == "stuck"


def test_a_rule_of_a_judgment_may_go_under_a_binder():
    calculus = calculus_of(
        "syntax t ::= mirror t / judgment t flips u giving u / "
        "rule Call / --- / x y flips y x / "
        "rule Under / t flips u / --- / λ(x: T) t flips λ(x: T) u / "
        "rule Mirror / t flips u / --- / mirror t ⟶ u"
    )
    result = run(parse("mirror (λ(x: ⊤) λ(y: ⊤) x y)", calculus), calculus)
    assert equivalent(result.state.term, parse("λ(x: ⊤) λ(y: ⊤) y x"))


@pytest.mark.parametrize(
    ("rules", "ending"),
    [
        ("rule Loop / fine T / --- / fine T", "stuck"),
        ("rule Loop / fine T / --- / fine T / rule Base / --- / fine ⊤", "answer"),
        ("rule Grow / fine Ref T / --- / fine T", "out of steps"),
    ],
)
def test_a_loop_does_not_hold_and_an_endless_search_is_never_stuck(rules, ending):
    calculus = calculus_of(
        f"syntax t ::= test x T / judgment fine T / {rules} / "
        "rule Test / fine T / --- / test x T ⟶ x"
    )
    assert outcome(f"{F}test f ⊤", calculus)[0] == ending


@pytest.mark.parametrize("sign", ["≠", "!=", r"\neq"])
def test_two_things_of_one_sort_can_be_told_apart(sign):
    calculus = calculus_of(
        f"syntax t ::= apart S T x / rule Apart / S {sign} T / --- / apart S T x ⟶ x"
    )
    assert outcome(f"{F}apart ⊤ ⊥ f", calculus) == ("answer", "f")
    assert outcome(f"{F}apart μ(x: x.A) μ(y: y.A) f", calculus)[0] == "stuck"


def test_a_write_to_the_stack_replaces_what_is_there():
    calculus = calculus_of(
        "syntax t ::= x becomes y / rule Become / stack(y) = v / --- / "
        "x becomes y ⟶ x with stack(x) := v"
    )
    result = run(parse(f"{F}let g = λ(y: ⊥) y in f becomes g", calculus), calculus)
    assert [show(value) for value in result.state.stack.values()] == ["λ(y: ⊥) y"] * 2


def test_a_declared_answer_discards_the_default():
    assert outcome(f"{F}f", calculus_of("judgment answer t"))[0] == "stuck"
    only_values = calculus_of("judgment answer t / rule Done / --- / answer v")
    assert outcome("λ(x: ⊤) x", only_values)[0] == "answer"
    assert outcome(f"{F}f", only_values)[0] == "stuck"


def test_a_rule_alone_adds_to_the_default_answers():
    calculus = calculus_of("syntax t ::= halt / rule Halt / --- / answer halt")
    assert [outcome(text, calculus)[0] for text in ("halt", f"{F}f")] == ["answer"] * 2


# Sorts and names


def test_a_widened_former_takes_paths_and_an_old_rule_still_takes_variables():
    calculus = calculus_of(
        "remove {}-E / remove syntax t ::= x.a / sort path p / syntax p ::= x / syntax p ::= p.a / "
        "syntax t ::= p / syntax T ::= p.A / rule Path / Γ ⊢ p : {a: T} / --- / Γ ⊢ p.a : T"
    )
    assert is_typed("λ(x: {A: ⊥..{b: ⊤}}) λ(y: x.A) y.b", calculus)
    deep = "λ(x: {a: {A: ⊥..{b: ⊤}}}) λ(y: x.a.A) y.b"
    assert show(parse(deep, calculus)) == deep
    assert not is_typed(deep, calculus)
    assert is_typed(deep, load_calculus("pdot"))


def test_a_name_of_a_declared_kind_starts_in_the_case_of_its_letters():
    fsub = load_calculus("fsub")
    text = "let id = Λ[Elem <: ⊤] λ(x: Elem) x in id[⊤]"
    assert show(check(parse(text, fsub), fsub).type) == "⊤ → ⊤"
    with pytest.raises(
        InputError, match="expected a tyvar, but found `elem`; a tyvar starts in upper"
    ):
        parse("Λ[elem <: ⊤] λ(x: ⊤) x", fsub)
    with pytest.raises(InputError, match="unbound tyvar Elem"):
        parse("λ(x: Elem) x", fsub)


def test_a_name_of_one_kind_does_not_stand_for_one_of_another():
    with pytest.raises(InputError, match="expected a region, but found a variable"):
        parse("λ(x: ⊤) tag x x", unusual("regions"))


def test_a_bound_name_does_not_escape_where_a_rule_forbids_it():
    packages, start = unusual("packages"), "λ(p: ∃X. Ref X) unpack p as [X, r] in "
    assert check(parse(f"{start}r", packages), packages, at=parse_type("(∃X. Ref X) → ⊤", packages))
    leaks = parse_type("(∃X. Ref X) → Ref ⊤", packages)
    assert not check(parse(f"{start}r", packages), packages, at=leaks)


def test_a_prefix_of_the_context_has_its_variable_and_nothing_later():
    prefix, evidence = unusual("prefix"), "λ(e: {A: ⊤..⊥}) "
    assert is_typed(f"{evidence}λ(x: ⊤) early x e.A", prefix)
    assert is_typed(f"{evidence}early e e.A", prefix)
    assert not is_typed(f"λ(x: ⊤) {evidence}early x e.A", prefix)


# Programs


def test_the_words_of_formers_are_reserved_and_those_of_judgments_are_not():
    numerals = unusual("numerals")
    assert outcome("let plus = num zero in plus", numerals) == ("answer", "plus")
    with pytest.raises(InputError, match="expected a variable, but found `least`"):
        parse("let least = num zero in least", numerals)


def test_a_text_that_is_both_a_former_and_an_abbreviation_is_the_former():
    text = "λ(x: ⊤) x.a(x)"
    assert show(parse(text), inline=True) == "λ(x: ⊤) let u = x.a in u x"
    assert show(parse(text, load_calculus("methods"))) == text
    assert show(parse("λ(x: ⊤) x.a x", load_calculus("pdot"))) == "λ(x: ⊤) x.a x"


SHAPES = (
    "syntax T ::= ⟨S, T⟩ / syntax T ::= Box T / syntax T ::= ∃x. T  binding x in T / "
    "syntax T ::= T[S] / syntax T ::= S T / syntax T ::= S ∨ T / syntax T ::= T ? / "
    "syntax T ::= if S then T else U / syntax t ::= t T / syntax t ::= t as T"
)


@pytest.mark.parametrize(
    ("bare", "grouped"),
    [
        ("Ref ⟨⊤ → ⊤, ⊥⟩ ∧ ⊤", "(Ref (⟨(⊤ → ⊤), ⊥⟩)) ∧ ⊤"),
        ("Box ⊤ ∧ ⊥", "(Box ⊤) ∧ ⊥"),
        ("∃x. x.A ∧ ⊥ → ⊤", "∃x. ((x.A ∧ ⊥) → ⊤)"),
        ("Box ⊤[⊥][⊤]", "Box ((⊤[⊥])[⊤])"),
        ("⊤ ⊥ ⊤ ∨ ⊥", "((⊤ ⊥) ⊤) ∨ ⊥"),
        ("⊤ ∧ ⊥ ? ∨ ⊥", "((⊤ ∧ ⊥) ?) ∨ ⊥"),
        ("if ⊤ → ⊥ then ⊤ ∨ ⊥ else ⊥ ∧ ⊤", "(if (⊤ → ⊥) then (⊤ ∨ ⊥) else ⊥) ∧ ⊤"),
    ],
)
def test_a_former_groups_by_its_shape(bare, grouped):
    calculus = calculus_of(SHAPES)
    assert parse_type(bare, calculus) is parse_type(grouped, calculus)


@pytest.mark.parametrize("lines", [SHAPES, "syntax t ::= t T"])
def test_formers_of_every_shape_print_so_as_to_read_back(lines):
    calculus = calculus_of(lines)
    for program in any_programs(calculus, 200):
        assert equivalent(parse(show(program), calculus), program), show(program)
