"""Counterexamples from programs that are known to fail, with no fuzzing."""

from support import WITNESSES

import mdot
from mdot.calculi.loading import read_calculus
from mdot.machine.stepping import machine_of
from mdot.proofs.prover import derive
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding
from properties.catalog import PROPERTIES, select
from properties.checking.examination import examine
from properties.checking.tally import Tally

COVARIANT_CELLS = "rule Ref-Sub\n Γ ⊢ T <: U\n ---\n Γ ⊢ Ref T <: Ref U\n"
OVERWRITING = """
let f = λ(x: ⊤) x in let r = ref f (⊤ → ⊤) in let w: Ref ⊤ = r in
let u = w := r in let g: ⊤ → ⊤ = !r in g g
"""


def witnessed(rules, program, name="mine"):
    calculus = read_calculus(rules, name) if isinstance(rules, str) else rules
    tree = mdot.parse(program, calculus)
    case, _ = derive(calculus, tree)
    violation = examine(calculus, case, select(None)).violation
    assert violation
    return Counterexample(calculus, tree, case, violation, "witness")


def shipped(name):
    return witnessed(mdot.load_calculus(name), WITNESSES[name].read_text("utf-8"))


def broken_lemma():
    """No program gets stuck, but only a variable can have its recursive type unfolded."""
    return witnessed(
        "extends mdot\nrule Let-Tail\n ---\n let x = t in x ⟶ t",
        "let f: ⊤ → {a: ⊤} = λ(x: ⊤) let o = ν(s: {a: ⊤}) {a = s} in o in f f",
    )


def in_a_published_calculus():
    return witnessed(
        "extends sums\nrule Commute\n ---\n Γ ⊢ S + T <: T + S",
        "let id = λ(x: ⊤) x in let e: ⊤ + {a: ⊤} = inl id in let w: {a: ⊤} + ⊤ = e in "
        "case w of inl y ⇒ y.a | inr z ⇒ z",
    )


def for_want_of_a_rule(published):
    """Its own example, without the reduction rule that that uses last. Gives the rule too."""
    program = published.with_suffix(".mdot").read_text("utf-8")
    calculus = mdot.load_calculus(published)
    case, _ = derive(calculus, mdot.parse(program, calculus))
    machine, state = machine_of(calculus), case.state
    while not machine.is_answer(state):
        step = machine.successors(state)[0]
        state, rule = step.after, step.chain()[-1].rule.name
    return witnessed(f"extends {published.stem}\nremove {rule}", program), rule


def campaign_with(*found, programs=1):
    findings = [Finding(each, 0.0) for each in found]
    tally = Tally(programs=programs, steps=1)
    return Campaign(found[0].calculus, 1, tuple(PROPERTIES), tally, findings=findings)
