"""`mdot export` of a program, and into a file."""

import pytest
from coq_support import needs_coq
from support import WITNESSES

from mdot_harness.export.coq.checking import objection_to

IDENTITY = "let f = λ(x: ⊤) x in f f"


@pytest.mark.parametrize(("name", "flag"), [("It.v", "--coq"), ("new/it.tex", "--latex")])
def test_the_file_has_what_is_printed_and_is_made_again_after_a_mend(mdot, tmp_path, name, flag):
    for calculus in ("ref-covariant", "mdot"):
        result = mdot("export", calculus, "-o", name)
        assert (result.status, result.out) == (0, "")
        assert (tmp_path / name).read_text("utf-8") == mdot("export", flag, calculus).out


def test_only_an_untouched_export_is_overwritten(mdot, write, tmp_path):
    proof = write("Mine.v", mdot("export", "--coq").out + "Lemma mine : progress.\n")
    rules = write("mine.rules", "extends mdot\n")
    for path, words in ((proof, "has been edited"), (rules, "is not an export")):
        before = path.read_bytes()
        result = mdot("export", "--coq", rules, "-o", path)
        assert (result.status, path.read_bytes()) == (2, before)
        assert words in result.err
    assert "it is a folder" in mdot("export", "--coq", "-o", tmp_path).err
    assert "cannot write the export" in mdot("export", "--coq", "-o", rules / "Mine.v").err


def test_a_failed_export_leaves_the_last_one(mdot, write, tmp_path):
    mdot("export", "-o", "it.tex")
    before = (tmp_path / "it.tex").read_bytes()
    assert mdot("export", write("bad.rules", "rule"), "-o", "it.tex").status == 2
    assert (tmp_path / "it.tex").read_bytes() == before


@needs_coq
def test_coq_accepts_a_program_of_ones_own(mdot, write):
    stuck = mdot("export", "--coq", WITNESSES["ref-covariant"], "--calculus", "ref-covariant").out
    fine = mdot("export", "--coq", write("id.mdot", IDENTITY)).out
    assert ("Theorem counterexample" in stuck, "Theorem counterexample" in fine) == (True, False)
    assert (objection_to(stuck), objection_to(fine)) == (None, None)


def test_a_program_with_no_derivation_has_its_run_in_latex_and_nothing_in_coq(mdot, write):
    path = write("bad.mdot", "let f = λ(x: ⊤) x in !f")
    result = mdot("export", "--latex", path)
    assert (result.status, "no derivation was found" in result.err) == (0, True)
    assert "\\alarm{stuck" in result.out
    assert "\\mdotdefine{derivation}" not in result.out
    result = mdot("export", "--coq", path)
    assert (result.status, result.out) == (2, "")
    assert "bad.mdot: error: cannot be exported: no derivation" in result.err


def test_a_run_that_is_cut_short_says_so(mdot, write):
    result = mdot("export", "--latex", write("id.mdot", IDENTITY), "--steps", 1)
    assert "\\alarm{no answer after 1 step}" in result.out
