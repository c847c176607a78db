import pytest


def test_lemma(mdot_harness, mdot_lemma):
    if mdot_lemma not in mdot_harness.calculus.lemmas:
        pytest.skip(f"{mdot_harness.calculus.name} does not state it")
    mdot_harness.check(mdot_lemma)
