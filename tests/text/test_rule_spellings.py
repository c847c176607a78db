"""Rules as people type them: after a paper, after Ott, or after their LaTeX."""

import pytest
from support import changed, declarations

from mdot import InputError, load_calculus, parse, show

PREMISE, CONCLUSION = "Γ ⊢ T <: U", "Γ ⊢ Ref T <: Ref U"
COVARIANT = f"rule Ref-Sub\n{PREMISE}\n---\n{CONCLUSION}\n"
WRONG_APPLY = "\nstack(x) = λ(z: T) t\n---\nx y ⟶ [z := x]t"
UNCHANGED = "extends mdot\n"


def assert_covariant(calculus):
    assert (calculus.text, calculus.warnings) == (load_calculus("ref-covariant").text, ())


@pytest.mark.parametrize(
    "bar",
    [
        "--- Ref-Sub",
        "---Ref-Sub",
        "--------- (Ref-Sub)",
        "---(Ref-Sub)",
        "--- ( Ref-Sub )",
        "--- [Ref-Sub]",
        "--- :: Ref-Sub",
        "---::Ref-Sub",
        "─────\t(Ref–Sub)",
        "_____ Ref-Sub",
        r"--- (\textsc{Ref-Sub})",
        "--- Ref-Sub  # covariant",
        "--- (Ref-Sub) // covariant",
        "--- :: Ref-Sub % covariant",
        "--- Ref-Sub -- covariant",
    ],
)
@pytest.mark.parametrize("heading", ["", "rule Ref-Sub\n"])
def test_a_name_may_stand_to_the_right_of_the_bar(heading, bar):
    assert_covariant(changed(f"{heading}{PREMISE}\n{bar}\n{CONCLUSION}"))


@pytest.mark.parametrize("gap", ["\n", "\n\n", "\n% the next\n"])
def test_rules_with_names_at_their_bars_follow_one_another_and_other_lines(gap):
    parts = [
        "remove Bot",
        "--- (Empty)\nΓ ⊢ {a: ⊥} <: ⊥",
        f"{PREMISE}\n--- (Ref-Sub)\n{CONCLUSION}",
        "syntax v ::= null",
        "Γ ⊢ S <: T\nΓ ⊢ T <: S\n--- <:-Both\nΓ ⊢ {a: S} <: {b: T}",
    ]
    calculus = changed(gap.join(parts))
    premises = {name: len(calculus.rules[name].premises) for name in calculus.changes.new}
    assert premises == {"Empty": 0, "Ref-Sub": 1, "<:-Both": 2}


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        (f"{PREMISE}\n---\n{CONCLUSION}", "2:1", "a rule needs a name"),
        (f"rule A\n{PREMISE}\n--- (B)\n{CONCLUSION}", "4:6", "already named A"),
        (f"{PREMISE}\n--- (A)", "3:1", "no conclusion"),
        (f"--- Cells ---\n{PREMISE}\n--- (A)\n{CONCLUSION}", "2:1", "no judgment"),
        (
            f"--- (A)\nΓ ⊢ ⊥ <: ⊤\n{PREMISE}\n\n--- (B)\n{CONCLUSION}",
            "4:1",
            "one line of conclusion",
        ),
        (f"{PREMISE}\n--- x ∉ fv(T)\n{CONCLUSION}", "3:5", "a line of its own"),
        (f"{PREMISE}\n--- (A) x ∉ fv(T)\n{CONCLUSION}", "3:9", "a line of its own"),
        (f"rule A: {PREMISE}\n---\n{CONCLUSION}", "2:9", "a line of its own"),
        (f"rule A:Γ⊢T<:U\n---\n{CONCLUSION}", "2:8", "a line of its own"),
        (f"rule A G |- T <: U\n---\n{CONCLUSION}", "2:8", "a line of its own"),
        (f"rule A Γ ⊢ T <: W\n---\n{CONCLUSION}", "2:8", "a line of its own"),
        (f"rule {PREMISE}\n---\n{CONCLUSION}", "2:6", "a line of its own"),
        (f"rule A (x ∉ fv(T))\n---\n{CONCLUSION}", "2:8", "a line of its own"),
        ("rule A stack(x) = w\n---\n!x ⟶ x", "2:8", "a line of its own"),
        ("rule A t ⟶ t'\n---\nlet x = t in u ⟶ t'", "2:8", "a line of its own"),
        ("rule fresh(l)\n---\n!x ⟶ l", "2:6", "a line of its own"),
        ("rule R\nΓ ⊢ x : μ(z: T)\n---\nΓ ⊢ x : T[x/z]", "5:10", "goes in front"),
    ],
)
def test_no_premise_is_lost_in_a_name_or_given_to_another_rule(text, place, words):
    with pytest.raises(InputError, match=f"^changed:{place}: error: .*{words}"):
        changed(text)


@pytest.mark.parametrize("mark", ["#", "//", "%", "--", "%%", "///"])
def test_a_comment_may_follow_or_come_between_any_lines(mark, write):
    lines = ["extends mdot", "remove Bot", "syntax T ::= Source T", *COVARIANT.splitlines()]
    noted = [f"{mark} Γ ⊢ a note → 100%\n{line}  {mark} maps S → T, 50% so" for line in lines]
    noted.insert(1, mark)
    calculus = load_calculus(write("noted.rules", "\n".join([mark, *noted])))
    assert calculus.text == load_calculus(write("bare.rules", "\n".join(lines))).text
    assert calculus.warnings == ()
    assert parse(f"{mark} a note\nλ(x: ⊤) {mark} more\n x") is parse("λ(x: ⊤) x")


@pytest.mark.parametrize(
    "note", [" // wrong", " //wrong", "// wrong", "% wrong", " -- wrong", "#so"]
)
def test_a_comment_is_no_part_of_a_name(note):
    changes = changed(f"rule Apply{note}{WRONG_APPLY}").changes
    assert (changes.replaced, changes.added) == (("Apply",), ())


@pytest.mark.parametrize(
    "name", ["Apply (* wrong *)", "Apply /* wrong */", "Apply//wrong", "Apply:", "(Apply)", "APPLY"]
)
def test_a_name_that_only_looks_like_an_old_one_gets_a_warning(name):
    (warning,) = changed(f"rule {name}{WRONG_APPLY}").warnings
    assert "is added beside Apply" in warning


@pytest.mark.parametrize(
    ("form", "redex"),
    [
        ("x % y", "x % y"),
        ("x // y", "x // y"),
        ("x -- y", "x -- y"),
        ("x % y  // the remainder", "x % y"),
        ("x%y", "x % y"),
        ("x +% y", "x +% y"),
        ("% x y", "% x y"),
        ("both x y %", "both x y %"),
        ("do x // y end", "do x // y end"),
    ],
)
def test_a_mark_that_a_syntax_line_declares_is_no_comment(form, redex, write):
    write("base.rules", f"extends mdot\nsyntax t ::= {form}\nrule First\n---\n{redex} ⟶ x")
    calculus = load_calculus(write("mine.rules", f"extends base\nrule Second\n---\n{redex} ⟶ y"))
    assert [str(calculus.rules[n].conclusion.left) for n in ("First", "Second")] == [redex] * 2
    program = f"λ(x: ⊤) λ(y: ⊤) {redex}"
    assert show(parse(program, calculus)) == program


@pytest.mark.parametrize(
    "premise",
    ["x: T ∈ Γ", "x : T ∈ Γ", "(x: T) ∈ Γ", "x:T in G", r"x : T \in \Gamma", "Γ (x)=T", "𝑥∶ 𝑇 ∈ Γ"],
)
def test_a_lookup_may_be_written_as_membership(premise):
    assert changed(f"{premise}\n--- (Var)\nΓ ⊢ x : T").text == UNCHANGED


@pytest.mark.parametrize(
    "result", ["[y/z]T", "[y / z] T", "[z:=y]T", "[z ↦ y]T", r"[z \mapsto y]T", "([y/z](T))"]
)
def test_a_substitution_may_be_written_either_way_round(result):
    rule = f"rule All-E\nΓ ⊢ x : ∀(z: S) T\nΓ ⊢ y : S\n---\nΓ ⊢ x y : {result}"
    assert changed(rule).text == UNCHANGED
    assert changed(rule.replace(result, "[z/y]T")).changes.replaced == ("All-E",)


@pytest.mark.parametrize(
    "rule",
    [
        r"--- Top | \Gamma \vdash T <: \top",
        r"--- Bot | \Gamma,\Sigma\vdash\bot<:T",
        r"--- And1-<: | \Gamma \vdash T \wedge U <: T",
        r"--- And2-<: | \Gamma \vdash T \land U <: U",
        r"--- And2-<: | Γ ⊢ T ⊓ U <: U",
        r"--- And2-<: | Γ ⊢ T \sqcap U <: U",
        r"--- And2-<: | Γ ⊢ T /\ U <: U",
        r"\Sigma(l) = T | --- Loc | \Gamma \vdash l : Ref T",
        r"Γ, x: T ⊢ t : U | x \notin fv(T) | --- All-I | Γ ⊢ \lambda(x: T). t : \forall(x: T) U",
        r"Γ, x: T ⊢ d : T | --- \{\}-I | Γ ⊢ \nu(x: T) d : \mu(x: T)",
        r"--- Typ-I | Γ ⊢ \{A = T\} : \{A: T \ldots T\}",
        r"Γ ⊢ T_1 <: T_2 | --- Fld-<:-Fld | Γ ⊢ \{a: T_1\} <: \{a: T_2\}",
        r"t \longrightarrow t' | --- Ctx | let x = t in u \to let x = t' in u",
        r"\sigma(l) = y | stack(x) = l | --- Deref | !x \mapsto y",
    ],
)
def test_latex_names_are_the_symbols(rule):
    assert changed(rule.replace(" | ", "\n")).text == UNCHANGED


def test_latex_names_are_the_symbols_in_declarations_too():
    spelled = changed(r"syntax T ::= S \vee T" "\n" r"syntax v ::= \langle x, y \rangle")
    assert declarations(spelled) == declarations(changed("syntax T ::= S ∨ T\nsyntax v ::= ⟨x, y⟩"))


def test_a_declared_meet_is_not_the_intersection():
    calculus = changed("syntax T ::= S ⊓ T\nrule Meet\n---\nΓ ⊢ S ⊓ T <: S ∧ T")
    assert list(map(str, calculus.rules["Meet"].conclusion.operands)) == ["S ⊓ T", "S ∧ T"]


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("∀-E", "All-E"),
        ("∀-<:-∀", "All-<:-All"),
        (r"\forall-I", "All-I"),
        (r"$\forall$-I", "All-I"),
        ("μ-E", "Rec-E"),
        ("∧-I", "&-I"),
        ("<:-∧", "<:-And"),
        ("∧₁-<:", "And1-<:"),
        ("⊤", "Top"),
        ("⊥", "Bot"),
    ],
)
def test_the_papers_symbols_name_its_rules(written, name):
    assert changed(f"remove {written}").changes.removed == (name,)
    kind = "Γ ⊢ !x : ⊥" if name[-2:] in ("-E", "-I") else "Γ ⊢ ⊤ <: ⊥"
    changes = changed(f"rule {written}\n---\n{kind}").changes
    assert (changes.replaced, changes.added) == ((name,), ())


def test_a_name_in_plain_words_names_only_itself():
    calculus = changed("rule And-I\n---\nΓ ⊢ !x : ⊥")
    assert (calculus.changes.replaced, calculus.changes.added) == ((), ("And-I",))
    assert "is added beside &-I" in calculus.warnings[0]


@pytest.mark.parametrize("line", ["syntax T ::= T#A", "rule R\n---\nΓ ⊢ ⊥ <: T#A"])
def test_a_type_projection_is_said_to_be_cut_short(line):
    try:
        said = changed(line).warnings[0]
    except InputError as error:
        said = str(error)
    assert "`#` starts a comment, so the rest of this line is not read" in said
