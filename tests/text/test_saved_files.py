"""Files as people save them, symbols as a PDF gives them, and programs of great size."""

import pytest
from support import MDOT, WITNESSES, execute

from mdot import InputError, check, load_calculus, parse, run, show
from mdot.calculi.loading import shipped_calculi
from mdot.syntax import limits

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "code page in a comment": lambda text: "# Lhoták …\n".encode("cp1252") + text.encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_how_a_file_was_saved_makes_no_difference(saving, write, mdot):
    rules, program = shipped_calculi()["sink-covariant"], WITNESSES["sink-covariant"]
    for path in (rules, rules.with_stem("source-and-sink"), program):
        write(f"my files/{path.name}", SAVINGS[saving](path.read_text("utf-8")))
    assert load_calculus(f"my files/{rules.name}").text == load_calculus(rules).text
    result = mdot(
        "check", f"my files/{program.name}", "--calculus", f"my files/{rules.name}", "--derivation"
    )
    assert result.status == 0
    assert result.out == mdot("check", program, "--calculus", rules, "--derivation").out


def test_a_program_pasted_from_a_pdf_reads_as_meant():
    pasted = "let 𝑓′ = 𝜆(𝑥₁: µ(𝑧: ⊤ ⋀ ⊥)) 𝑥₁ in let 𝑜 = 𝜈(𝑠: {𝑎: ⊤}) {𝑎 = 𝑠} in 𝑜 ≔ 𝑓′"
    assert parse(pasted) is parse(
        "let f' = λ(x1: μ(z: ⊤ ∧ ⊥)) x1 in let o = ν(s: {a: ⊤}) {a = s} in o := f'"
    )


def test_rules_pasted_from_a_pdf_or_typed_in_ascii_are_the_same_rules(write):
    text = """extends mdot
    rule All-<:-All
      Γ,Σ ⊢ S₂ <: S₁
      Γ, x: S₂, Σ ⊢ T₁ <: T₂
      ──────────
      Γ,Σ ⊢ ∀(x: S₁) T₁ <: ∀(x: S₂) T₂
    rule Ctx
      t → t′
      ───
      let x = t in u → let x = t′ in u
    rule And₁-<:
      ---
      G, Sigma |- T & U <: T
    rule Ref
      fresh(l)
      ---
      ref x T → l with store(l) ≔ x
    rule Project
      stack(x) = new(z: T) d
      {a = t} in d
      ---
      x.a --> [z := x]t
    rule All-I
      G, x: T |- t : U
      x notin fv(T)
      ---
      G |- fun(x: T) t : all(x: T) U
    """
    assert load_calculus(write("pasted.rules", text)).text == "extends mdot\n"


def test_a_terminal_without_unicode_gets_ascii_that_reads_back():
    command = [*MDOT, "sample", "unions", "-n", 1, "--seed", 4]
    plain, unions = execute(command, PYTHONIOENCODING="ascii").stdout, load_calculus("unions")
    assert plain.isascii()
    assert parse(plain, unions) is parse(execute(command).stdout, unions)


def test_the_caret_stays_in_place_in_ascii(write):
    said = execute([*MDOT, "run", write("p.mdot", "λ(x: ⊤) y")], PYTHONIOENCODING="ascii").stderr
    assert said.endswith("  fun(x: Top) y\n              ^\n")


def test_a_long_line_is_cropped_visibly(mdot, write):
    program = write("p.mdot", "λ(x: ⊤) " * 20 + "let z = y in " + "λ(x: ⊤) " * 20 + "x")
    excerpt, caret = mdot("run", program).err.splitlines()[-2:]
    assert excerpt.startswith("  ...")
    assert excerpt.endswith("...")
    assert excerpt[caret.index("^")] == "y"


def test_control_characters_from_a_file_do_not_reach_the_terminal(mdot, write):
    result = mdot(
        "sample", write("c.rules", "extends mdot\nrule \x1b[31m[bold]R\n---\nΓ ⊢ ⊥ <: ⊤"), "-n", 1
    )
    assert "added \\x1b[31m[bold]R" in result.err
    assert "\x1b" not in result.err


N = 5000
LONG = {
    "a chain": "".join(f"let x{n + 1} = x0 x{n} in\n" for n in range(N)) + f"x{N}",
    "far uses": "".join(f"let x{n + 1} = x0 x{max(0, n - N // 2)} in\n" for n in range(N)) + "x0",
    "nested to the left": "let x = " * N + "x0" + " in x" * N,
}


@pytest.mark.parametrize("shape", LONG)
def test_a_program_of_five_thousand_lets_parses_checks_runs_and_prints(shape):
    program = parse(f"let x0 = λ(x: ⊤) x in\n{LONG[shape]}")
    assert check(program).term is program
    assert show(run(program).state.term) == "x0"
    assert parse(show(program)) is program


@pytest.mark.parametrize(
    ("opening", "text"),
    [
        ("(", "("),
        ("λ(x: ", "Ref "),
        ("λ(x: ⊤", " ∧ ⊤"),
        ("λ(x: ⊤) x", " x"),
        ("λ(x: ⊤) ", "let x = x in "),
    ],
)
def test_nesting_beyond_the_limit_is_refused(opening, text):
    with pytest.raises(InputError, match="nested beyond the limit of 25,000"):
        parse(opening + text * (limits.MAX_NESTING + 1))


def test_a_file_beyond_the_limit_is_refused(mdot, write):
    result = mdot("check", write("big.mdot", b" " * (limits.MAX_BYTES + 1)))
    assert result.status == 2
    assert "over the limit of 8,000,000 bytes" in result.err
