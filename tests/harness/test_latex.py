"""The LaTeX export, through pdflatex where that is installed."""

import os
import re
import shutil
import subprocess

import pytest
from attrs import evolve
from support import PUBLISHED, TESTS, WITNESSES, changed, stem
from witnessing import (
    OVERWRITING,
    broken_lemma,
    for_want_of_a_rule,
    in_a_published_calculus,
    shipped,
    witnessed,
)

from mdot import InputError, load_calculus
from mdot.calculi.loading import read_calculus
from mdot.syntax.derivation import subderivations
from mdot_harness import fuzz
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.export.latex import (
    calculus_document,
    entry_document,
    lemma_document,
    program_document,
)
from mdot_harness.export.latex.document import document as framed
from mdot_harness.export.latex.symbols import formula, math, prose, sentence
from mdot_harness.export.programs import Example

SPECIALS = r"\end{document} $&^_~%}{ ],= `!` -- <b>|\"é ж 規則 🙂 ﬁ ²"
ODD_RULES = f"""extends mdot
syntax T ::= S ⨝ T
syntax T ::= ⟦T⟧
syntax T ::= Größe T
syntax t ::= x $^~ y
syntax v ::= 🙂
judgment x ≼ T
rule {SPECIALS}
  ---
  Γ ⊢ 🙂 : ⟦S⟧ ⨝ (Größe T)
rule [{"Very-Long-" * 400}
  ---
  Γ ⊢ ⟦S⟧ ⨝ T <: {" → ".join(["⟦S⟧"] * 40)} ∧ T
rule ]*
  Γ ⊢ T <: ⟦⊤⟧ ⨝ (Größe ⊤)
  ---
  Γ ⊢ T <: {{a: ⊤}}
skip substitution  # {SPECIALS}
"""


@pytest.fixture
def pdflatex(tmp_path):
    """Gives the number of pages, if all is within the margins and no glyph is missing."""
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("MDOT_NEEDS_LATEX") else pytest.skip)("needs pdflatex")

    def compile_(*documents, paper=None):
        """Several share one run, since starting takes most of the time."""
        for at, document in enumerate(documents):
            (tmp_path / f"part{at}.tex").write_text(document, "ascii")
        others = "".join(f"\\clearpage\\input{{part{at}}}" for at in range(1, len(documents)))
        whole = documents[0].replace("\\end{document}", f"{{{others}}}\\end{{document}}")
        (tmp_path / "it.tex").write_text(paper or whole, "ascii")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "it.tex"]
        status = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode
        log = (tmp_path / "it.log").read_text("latin-1")
        assert status == 0, log[-2000:]
        assert re.findall("Overfull.*|Missing character.*", log) == []
        return int(re.search(r"\((\d+) pages?", log)[1])

    return compile_


def body(document):
    return document.partition("\\makeatother")[2]


def marks(document):
    return re.findall(r"\\changed(?:name)?\{.*", body(document))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("Γ, x: S2 ⊢ T1 <: T'", r"\Gamma, x: S_{2} \vdash T_{1} <: T'"),
        ("ref x {A: ⊥..⊤}", r"\mathsf{ref}\ x\ \{A: \bot{.}{.}\top\}"),
        ("x :! T", r"x \mathrel{{:}{!}} T"),
        ("λx ⨝ @0", r"\lambda x\ \codepoint{2A1D}\ \ell_{0}"),
    ],
)
def test_a_formula_is_written_as_a_person_would_write_it(text, latex):
    assert math(text) == latex


def test_every_rule_is_there_and_only_the_changes_are_marked():
    assert marks(calculus_document(load_calculus())) == []
    document = calculus_document(
        changed(
            "remove Bot\nsyntax T ::= Box U1\nrule Asgn\n"
            " Γ ⊢ x : Ref T\n Γ ⊢ y : ⊤\n ---\n Γ ⊢ x := y : T"
        )
    )
    assert document.count("\\inferrule") == len(load_calculus().rules) + 1
    assert [mark.rstrip("}]\\ $") for mark in marks(document)] == [
        r"\changed{\mathsf{Box}\ U_{1",
        r"\changedname{Asgn",
        r"\changed{\Gamma \vdash y : \top",
        r"\changed{\mbox{marked}}.",
        r"\changedname{Asgn",
        r"\changed{\Gamma \vdash y : T",
        r"\changedname{Bot",
    ]


def test_a_change_to_a_published_calculus_is_marked_against_that():
    found = in_a_published_calculus()
    for document in (calculus_document(found.calculus), entry_document(Entry.of(found))):
        assert set(re.findall(r"\\changedname\{(\w+)", body(document))) == {"Commute"}


def test_an_entry_is_its_verdict_program_blame_run_and_whole_derivation():
    found = shipped("ref-covariant")
    document = body(entry_document(Entry.of(found)))
    parts = ["\\codeline", "is needed", "\\runline{7}", "\\inferrule*", "Unsound"]
    assert sorted(parts, key=document.index) == parts
    derivation = document.partition("mdotdefine{derivation}")[2]
    (culprit,) = re.findall(r"\\culprit.*", derivation)
    assert math("Ref (⊤ → ⊤) <: Ref ⊤") in culprit
    for part in subderivations(found.case.derivation):
        assert f"name{{{prose(part.rule.name)}}}" in derivation
    mentions = re.findall(r"\\mathcal\{D\}_\{(\d+)\}(\\colon)?", derivation)
    defined = [number for number, colon in mentions if colon]
    assert {number for number, colon in mentions if not colon} == set(defined[1:]) != set()


def test_an_entry_that_does_not_show_what_it_says_is_refused():
    entry = Entry.of(shipped("ref-covariant"))
    with pytest.raises(InputError, match="damaged"):
        entry_document(evolve(entry, type="⊥"))
    with pytest.raises(InputError, match="no longer fails"):
        entry_document(evolve(Entry.of(shipped("no-let-var")), rules="extends mdot"))


def test_the_published_calculi_compile(pdflatex):
    assert pdflatex(*(calculus_document(load_calculus(p)) for p in PUBLISHED)) > len(PUBLISHED)


def test_entries_of_every_kind_compile(pdflatex):
    state = "stack f = λ(x: ⊤) x in stack r = @0 in store @0: ⊤ → ⊤ = f in let w: Ref ⊤ = r in w"
    found = [
        shipped("union-of-cells"),
        broken_lemma(),
        in_a_published_calculus(),
        witnessed(load_calculus("ref-covariant"), state),
        *(for_want_of_a_rule(path)[0] for path in PUBLISHED if stem(path) in ("cdot", "fsub")),
    ]
    assert pdflatex(*(entry_document(Entry.of(each)) for each in found)) >= len(found)


def test_a_long_program_with_wide_types_is_cut_to_fit(pdflatex):
    wide = " → ".join(["{a: ⊤}"] * 30)
    lets = "".join(f"let h{n} = λ(y{n}: {wide if n < 2 else '⊤'}) y{n} in " for n in range(20))
    found = witnessed(load_calculus("ref-covariant"), lets + OVERWRITING)
    assert pdflatex(entry_document(Entry.of(found))) > 3


def test_any_names_and_symbols_compile(pdflatex):
    calculus = read_calculus(ODD_RULES, SPECIALS)
    found = witnessed(calculus, "let é: ⟦⊤⟧ ⨝ (Größe ⊤) = 🙂 in let ж_1: {a: ⊤} = é in ж_1.a")
    assert pdflatex(calculus_document(calculus), entry_document(Entry.of(found))) > 2


def test_every_character_compiles_in_a_formula_and_in_prose(pdflatex):
    codes = [*range(0x400), *range(0x2000, 0x2300), *range(0x27C0, 0x2800), 0xD800, 0x1D400]
    rows = ["".join(map(chr, codes[at : at + 8])) for at in range(0, len(codes), 8)]
    lines = [f"\\fit{{${formula(row)}$ {prose(row)} {sentence(' '.join(row))}}}" for row in rows]
    assert pdflatex(framed("Characters", [], lines)) > 1


def test_a_paper_takes_rules_labels_a_figure_and_a_derivation_from_exports(pdflatex, tmp_path):
    mine = load_calculus("ref-covariant")
    documents = [
        calculus_document(load_calculus("unions")),
        calculus_document(mine),
        program_document(Example.read(WITNESSES["ref-covariant"], mine, 100)),
    ]
    paper = r"""\documentclass{article}\usepackage{hyperref}
        \input{part0}\input{part1}\input{part2}
        \begin{document}
        \begin{figure}\mdotchanges\end{figure}
        \begin{align}\mdotrule[unions]{Fld-sub-Fld}\end{align}
        \mdotrule{Ref-Sub} is \mdotref{Ref-Sub}. \mdotprogram \mdotrun \mdotderivation
        \end{document}"""
    assert pdflatex(*documents, paper=paper) < 5
    labels = re.findall(r"\\newlabel\{(.*?)\}", (tmp_path / "it.aux").read_text("ascii"))
    assert sorted(labels) == ["rule:ref-covariant:Ref-Sub", "rule:unions:Fld-sub-Fld"]


def test_the_figure_of_the_changes_has_those_alone():
    text = "remove Bot\nsyntax T ::= Box T\nrule Box-<:\n---\nΓ ⊢ Box T <: T"
    figure = (
        calculus_document(changed(text)).partition("mdotdefine{changes}")[2].partition("\n\n")[0]
    )
    assert re.findall(r"\\fit\{\$(.*)\$\}", figure) == [
        r"T ::= \ldots \mid \mathsf{Box}\ T",
        r"\mdotrule[changed]{Box-sub}",
        r"\mbox{without \rulename{Bot}}",
    ]


def test_a_refuted_lemma_compiles(pdflatex):
    calculus = load_calculus(TESTS / "lemmas/false/strengthening.rules")
    (result,) = fuzz(calculus, properties="Strengthening", programs=15, seed=1).lemmas
    text = lemma_document(LemmaEntry.of(calculus, result.failure))
    assert "false in a model of the rules" in text
    assert pdflatex(text) == 1
