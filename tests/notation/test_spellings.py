"""A calculus as a paper writes it: letters, grammars, layout, examples, and mistakes in them."""

from pathlib import Path

import pytest
from support import changed, declarations, header, stem

from mdot import InputError, check, load_calculus, parse, parse_type, run, show
from mdot.calculi.loading import read_calculus

CALCULI = Path(__file__).parent / "calculi"
FILES = sorted(CALCULI.rglob("*.rules"))
BASE = (CALCULI / "spellings" / "base.rules").read_text("utf-8")


def named(name):
    return load_calculus(next(path for path in FILES if path.stem == name))


@pytest.mark.parametrize("path", FILES, ids=stem)
def test_a_file_loads_and_its_own_text_is_the_same_calculus(path):
    calculus = load_calculus(path)
    again = read_calculus(calculus.text, "again", verbatim=True)
    assert not calculus.warnings
    assert (declarations(again), again.text) == (declarations(calculus), calculus.text)
    assert [(n, r.formulas) for n, r in again.rules.items()] == [
        (n, r.formulas) for n, r in calculus.rules.items()
    ]
    assert (again.up_to_subtyping, again.grammar.runtime, [*again.static.rules]) == (
        calculus.up_to_subtyping,
        calculus.grammar.runtime,
        [*calculus.static.rules],
    )


@pytest.mark.parametrize("path", sorted(CALCULI.glob("*.mdot")), ids=stem)
def test_a_program_is_typed_and_runs_as_its_header_says(path):
    calculus = load_calculus(path.with_suffix(".rules"))
    program = parse(path.read_text("utf-8"), calculus)
    assert parse(show(program, ascii_only=True), calculus) is program
    assert check(program, calculus, at=parse_type(header(path, "type"), calculus))
    ended, last = run(program, calculus), header(path, "stuck at") or header(path, "result")
    assert ended.ending == ("stuck" if header(path, "stuck at") else "answer")
    assert (last or "") in show(ended.state.term, inline=True)


@pytest.mark.parametrize("name", ["paper-conditions", "wrapped-line"])
def test_a_papers_spelling_of_a_rule_is_that_rule(name):
    assert named(name).text == "extends mdot\n"


def test_lines_that_only_look_like_the_added_notation_keep_their_meaning():
    changes = named("kept-meaning").changes
    assert (changes.replaced, changes.added) == (("All-I",), ("Is-Function",))


def test_a_deeper_line_that_can_be_read_is_a_premise_of_its_own():
    rules = changed(
        "Γ ⊢ S <: T\n  Γ ⊢ T <: S\n--- A\nΓ ⊢ {a: S} <: {b: T}\n  Γ ⊢ S <: T\n--- B\nΓ ⊢ Ref S <: T"
    ).rules
    assert (len(rules["A"].premises), len(rules["B"].premises)) == (2, 1)


def test_a_premise_that_starts_with_a_bar_is_no_alternative():
    size = "function |T| giving U\n  |T| = Unit\n\nT ::= Box T\n"
    calculus = read_calculus(f"{BASE}\n{size}\n|T| = Unit\n--- R\nΓ ⊢ unit : Box T", "bars")
    assert len(calculus.written["R"].parts[0].premises) == 1


def test_a_context_may_repeat_what_its_former_binds():
    plain = "context E ::= [] | let x = E in t"
    assert changed(f"{plain}  binding x in t | E").text == changed(f"{plain} | E").text


def test_values_may_repeat_the_formers_of_terms():
    calculus = read_calculus(
        """
        T ::= Bool | Nat
        sort numeral n
        t ::= true | 0 | succ t | iszero t
        v ::= true | n
        n ::= 0 | succ n
        --- Zero
        Γ ⊢ 0 : Nat
        --- Is-Zero
        iszero 0 ⟶ true
        """,
        "arithmetic",
    )
    programs = ["true", "succ (succ 0)", "succ true", "succ (iszero 0)"]
    endings = [run(parse(program, calculus), calculus).ending for program in programs]
    assert endings == ["answer", "answer", "stuck", "stuck"]


def test_a_value_may_be_an_application():
    calculus = read_calculus(f"{BASE}\nv ::= cons | cons v | cons v v", "lists")
    programs = ["cons ((λ(x: Unit) x) unit) unit", "cons unit unit unit"]
    ends = [run(parse(program, calculus), calculus) for program in programs]
    assert [(end.ending, show(end.state.term)) for end in ends] == [
        ("answer", "(cons unit) unit"),
        ("stuck", "((cons unit) unit) unit"),
    ]


def test_a_former_that_takes_only_values_is_typed_only_with_them():
    more = "t ::= ⟨t, t⟩\nv ::= ⟨v, v⟩ | box v\n--- Box\nΓ ⊢ box v : Unit"
    calculus = read_calculus(f"{BASE}\n{more}", "boxes")
    assert check(parse("box ⟨unit, unit⟩", calculus), calculus)
    assert not check(parse("box ⟨unit, unit unit⟩", calculus), calculus)


@pytest.mark.parametrize("start", ["syntax ", ""])
def test_a_word_prints_as_it_was_declared(start):
    calculus = read_calculus(f"{BASE}\n{start}T ::= Top\n{start}t ::= new T", "words")
    assert show(parse("new Top", calculus)) == show(parse("ν ⊤", calculus)) == "new Top"


def test_a_program_has_no_runtime_former_and_uses_no_runtime_rule():
    with pytest.raises(InputError, match=r"1:6: error: this form arises only at run time"):
        parse("test call unit", named("runtime-former"))
    calculus = named("runtime-rule")
    assert check(parse("check (λ(x: Unit) x)", calculus), calculus)
    assert not check(parse("check unit", calculus), calculus)


def test_a_core_rule_knows_the_lines_that_it_comes_from():
    calculus = named("ccbox")
    origin = calculus.origin(calculus.rules["Abs"])
    assert (Path(origin.span.file).name, origin.span.last - origin.span.first) == ("ccbox.rules", 2)
    conclusion = r"Γ ⊢ λ(x: U) t : (cv(t) \ x) ∀(x: U) T"
    assert [span.text for span in origin.premises] == ["Γ, x: U ⊢ t : T", conclusion, conclusion]
    let = calculus.origin(calculus.rules["Let"])
    assert [span.text for span in let.premises] == ["Γ ⊢ s : T", "Γ, x: T ⊢ t : U", "x ∉ fv(U)"]
    clause = calculus.origin(calculus.rules["cv/4"])
    assert (clause.name, clause.span.text) == ("cv", "cv(□ x) = {}")
    assert calculus.origin(calculus.rules["union/1"]) is None


@pytest.mark.parametrize(
    ("name", "edited"), [("ml-throw-stops-at-pair", "F"), ("ccbox-box-captures", "cv")]
)
def test_a_context_or_a_function_is_changed_and_taken_back_as_a_rule_is(name, edited):
    calculus = named(name)
    edits = calculus.edits(calculus.parent)
    assert (edits.replaced, edits.added, edits.removed) == ((edited,), (), ())
    restored = calculus.taking_back(calculus.parent, [edited])
    assert (restored.rules, restored.text) == (calculus.parent.rules, calculus.parent.text)


def test_examples_are_read_inherited_and_removed(write):
    write(
        "base.rules",
        "extends mdot\n\nexample Id\n  let f = λ(x: ⊤) x in  # a comment\n\n  f\n  ---\n"
        "  typed at ⊤ → ⊤\n  answer\n\nexample Other\n  λ(x: ⊤) !x\n  ---\n  not typed\n",
    )
    calculus = load_calculus(write("mine.rules", "extends base\nremove Other"))
    (example,) = calculus.examples.values()
    assert (example.name, example.span.first, example.span.last) == ("Id", 3, 9)
    assert example.program.tree is parse("let f = λ(x: ⊤) x in f")
    said = [(each.kind, each.type, each.span.first) for each in example.expectations]
    assert said == [("typed", parse_type("⊤ → ⊤"), 8), ("answer", None, 9)]
    removal = "extends base\nremove Ref-E\nremove Deref\nremove syntax t ::= !x"
    with pytest.raises(InputError, match=r"base.rules:12:11: error: "):
        load_calculus(write("mine.rules", removal))


STEP = "t ⟶ t' ; --- Step ; E[t] ⟶ E[t']"
SIZE = "function twice(T) giving U ; twice(T) = T → T"
SETS = "sort captures K set of x"
# `^` marks the place. The lines follow those of the simply typed λ-calculus.
MISTAKES = [
    ("^e ::= x | e e", "as `sort term e` or"),
    ("^E ::= [] | E t", "declared as `context E ::= [] | …`"),
    ("^Γ ::= ∅ | Γ, x: T", "Γ is built in"),
    ("sort kind ^S", "already taken, by type"),
    ("sort term e ; sort type ^e", "already taken, by term"),
    ("t ::= both x ^x t  binding x in t", "x stands twice in this form, and `binding` names it"),
    ("syntax T ::= Box T ; ^| Bag T", "drop the word `syntax`"),
    ("runtime ^judgment big T", "goes before a former or a rule"),
    ("preservation ^up to subtyping", "reads `preservation up to <:`"),
    ("context ^E = [] | E t", "a context looks like"),
    ("context E ::= [] | ^t u", "has no hole"),
    ("context E ::= [] | ^E E", "has 2 holes"),
    ("context E ::= [] | ^λ(x: T) E", "under x"),
    ("context ^E ::= E t", "never ends in a hole"),
    ("t ::= !x ; context E ::= [] | ^!E", "only a variable can stand where E does"),
    ("context E ::= [] | E t ; --- R ; ^unit unit ⟶ E[unit]", "E comes from nowhere"),
    ("context E ::= [] | E t ; --- R ; E ^⟶ unit", "a context is filled, as in E[t]"),
    ("context E ::= [] ; context ^E ::= [] | E t", "context E is defined twice"),
    ("function ^twice(T) gives U", "as `function cv(t) giving C` does"),
    ("function ^twice(T) giving U", "has no clauses"),
    ("function twice(T) giving U ; twice(T) = ^t", "t is a term, but a type"),
    ("function twice(T) giving U ; twice(T) = T ^when T ≠ Unit", "expected `if`"),
    ("function twice(T) giving U ; ^twice(T) = S", "S comes from nowhere"),
    (f"{SIZE} if ^Γ ⊢ T <: T", "has no Γ"),
    (f"judgment big T ; {SIZE.replace('; ', '; ^')} if big T ; twice(T) = T", "`big T` fails"),
    (f"{SIZE} ;  ; --- R ; ^twice(T) = T", "not a side condition"),
    (f"{SETS} ; K ::= ^all", "has no formers"),
    ("sort captures K set of ^q", "no sort with the letter q"),
    ("^for all x ∈ K, Γ ⊢ x : T ; --- R ; Γ ⊢ unit : T", "`for all` needs a set"),
    ("^x ∉ dom(Γ) ; --- R ; Γ ⊢ x : T", "only a name that a premise adds"),
    ("Γ ⊢ t : T    Γ ⊢ u : ^W ; --- R ; Γ ⊢ t u : T", "unknown metavariable W"),
    ("Γ ⊢ t : T ;   Γ ⊢ u : ^W ; --- R ; Γ ⊢ t u : T", "unknown metavariable W"),
    ("example ^One ; unit", "needs a program, a line of dashes"),
    ("example One ; unit ^y ; --- ; typed", "unbound variable y"),
    ("example One ; unit ; --- ; ^typd", "did you mean typed?"),
]


@pytest.mark.parametrize(("lines", "words"), MISTAKES, ids=[lines[-40:] for lines, _ in MISTAKES])
def test_a_mistake_is_refused_with_its_line_and_column(lines, words):
    before, _, after = f"{BASE}\n{lines}".replace(" ; ", "\n").partition("^")
    line, column = before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1
    with pytest.raises(InputError) as raised:
        read_calculus(before + after, "bad")
    assert str(raised.value).startswith(f"bad:{line}:{column}: error: ")
    assert words in str(raised.value).splitlines()[0]
