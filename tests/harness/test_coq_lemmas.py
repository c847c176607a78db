"""A refuted lemma in Coq: the premises, the countermodel, and `--certify`."""

import re

import pytest
from coq_support import needs_coq
from support import TESTS

from mdot import load_calculus
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.export.coq import checking
from mdot_harness.export.coq.lemmas.refutation import LemmaCertificate
from mdot_harness.findings.certification import Certification, Result

FALSE = TESTS / "lemmas" / "false"
FUZZ = ("fuzz", FALSE / "strengthening.rules", "--property", "Strengthening", "--seed", 1)


def refutation(name, context, **instance):
    calculus = load_calculus(FALSE / f"{name}.rules")
    (lemma,) = calculus.lemmas
    names = dict.fromkeys(context, "variable")
    instance |= {f"Γ({x})": type_ for x, type_ in context.items()}
    entry = LemmaEntry(name, lemma, "", "", "", "", names, {}, instance)
    return entry.judged(calculus, entry.case(calculus))


@needs_coq
def test_coq_accepts_a_countermodel_and_refuses_one_in_which_a_rule_fails():
    text = LemmaCertificate(refutation("strengthening", {}, S="⊥", T="⊤", U="⊥").failure).text
    assert "Lemma failure_4 : ~ subtyping [] type_top type_bot." in text
    assert checking.objection_to(text) is None
    # With no subtyping at all the conclusion is still false, but so is Refl.
    forged = re.sub(r"(Definition subtyping_table : Model.table :=)[^.]*", r"\1 []", text)
    assert checking.objection_to(forged).result == "refused"


@needs_coq
@pytest.mark.slow
def test_coq_accepts_a_countermodel_with_stages_and_with_functions_of_names():
    context = {"x1": "⊤", "x2": "{A: ⊤..{B: ⊥..⊥}}"}
    result = refutation("oopsla16-substitution", context, S="{B: ⊥..⊥}", T="x.B", U="⊥", y="x1")
    assert checking.certify_refutation(result) == Certification(Result.REFUTED)


def test_what_coq_is_not_asked_is_named():
    value, type_ = "ν(x: {a: x.a.type}) {a = x.a}", "μ(x: {a: x.a.type})"
    state = {"stack(x1)": value}
    result = refutation("pdot-paths-reach-values", {"x1": type_}, p="x1.a", T="⊤", **state)
    certificate = LemmaCertificate(result.failure)
    assert certificate.unproved == ["that x1.a reaches v is false"]
    assert "Theorem premises" in certificate.text


@pytest.mark.parametrize(
    ("objection", "result", "statuses"),
    [(None, "refuted", (1, 1, 0)), (Certification(Result.REFUSED, "no"), "refused", (3, 3, 3))],
)
def test_fuzz_replay_and_export_certify(mdot, monkeypatch, tmp_path, objection, result, statuses):
    asked = []
    monkeypatch.setattr(checking.shutil, "which", lambda _: "coqc")
    monkeypatch.setattr(checking, "objection_to", lambda text: asked.append(text) or objection)
    fuzzed = mdot(*FUZZ, "--programs", 2, "--certify", "--json")
    (entry,) = (tmp_path / "counterexamples").iterdir()
    replayed = mdot("replay", "--calculus", FUZZ[1], "--certify", "--json")
    exported = mdot("export", "--coq", entry, "--certify")
    assert (fuzzed.status, replayed.status, exported.status) == statuses
    assert fuzzed.json["counterexamples"][0]["certificate"]["result"] == result
    assert fuzzed.json["verdict"] == (None if objection else "lemma")
    assert replayed.json["entries"][0]["tested_certificate"]["result"] == result
    assert exported.out == asked[-1]
