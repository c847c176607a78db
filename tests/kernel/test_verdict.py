"""What the kernel says of whole findings: the typing, each step, and that no rule applies."""

import pytest
from attrs import evolve
from support import ROOT, TESTS, changed

from mdot import check, load_calculus, parse, parse_type, run
from mdot.kernel import states, stepper, trees
from mdot.kernel.trees import Rejected
from mdot.machine.states import State
from mdot.machine.stepping import machine_of
from mdot.proofs.certifying import certify_run, certify_stuck
from mdot.syntax.derivation import Derivation
from mdot.syntax.plain import Speller
from mdot.syntax.trees import location, make, variable
from mdot_harness import fuzz
from mdot_harness.archive.entry import Entry
from mdot_harness.status import Status

MDOT, COVARIANT = load_calculus(), load_calculus("ref-covariant")
WITNESS = (TESTS / "witnesses" / "ref-covariant.mdot").read_text("utf-8")
F = "let f = λ(x: ⊤) x in "


def typed(text, calculus=MDOT):
    return check(parse(text, calculus), calculus)


def steps_of(case, calculus=MDOT):
    steps, state = [], case.state
    while successors := machine_of(calculus).successors(state):
        steps.append(successors[0])
        state = successors[0].after
    return steps


@pytest.mark.parametrize("path", sorted(ROOT.glob("counterexamples/*.toml")), ids=lambda p: p.stem)
def test_it_accepts_every_archived_counterexample(path):
    entry = Entry.read(path)
    found = entry.counterexample(entry.own_calculus())
    assert found.kernel_checked is found


def test_it_refuses_the_forged_entry():
    with pytest.raises(Rejected, match="mentions"):
        certify_run(MDOT, Entry.read(TESTS / "faults" / "captured-variable.toml").case(MDOT))


@pytest.mark.parametrize("fields", [["right"], ["operands"], ["right", "operands"]])
def test_it_refuses_a_conclusion_that_is_not_the_rules(fields):
    case = typed("λ(x: ⊤) x")
    forged = {"right": parse_type("⊥"), "operands": (case.term, parse_type("⊥"))}
    for field in fields:
        setattr(case.derivation, field, forged[field])
    with pytest.raises(Rejected, match="conclusion"):
        certify_run(MDOT, case)


def test_a_stuck_program_needs_its_own_rules_and_its_whole_run():
    case = typed(WITNESS, COVARIANT)
    steps = steps_of(case, COVARIANT)
    certify_stuck(COVARIANT, case, steps)
    with pytest.raises(Rejected, match="no such rule"):
        certify_stuck(MDOT, case, steps)
    with pytest.raises(Rejected, match="take a step"):
        certify_stuck(COVARIANT, case, steps[:-1])
    with pytest.raises(Rejected):
        certify_stuck(COVARIANT, case, steps[1:])


def test_an_answer_is_not_stuck():
    case = typed(F + "f f")
    with pytest.raises(Rejected, match="may be an answer"):
        certify_stuck(MDOT, case, steps_of(case))


def forged(step, **trees_by_letter):
    instance = {meta: trees_by_letter.get(meta.text, tree) for meta, tree in step.instance.items()}
    _, after = Derivation(step.rule, instance, ()).operands
    return evolve(step, instance=instance, after=step.after.with_term(after))


def test_a_step_cannot_overwrite_the_stack_by_its_choice_of_a_bound_name():
    case = typed(F + "let g = λ(y: ⊥) y in λ(z: ⊤) z")
    first, second = steps_of(case)
    certify_run(MDOT, case, [first, forged(second, x=variable("h"))])
    with pytest.raises(Rejected, match="x is not fresh"):
        certify_run(MDOT, case, [first, forged(second, x=variable("f"))])


def test_the_fresh_locations_of_a_step_are_new_and_distinct():
    calculus = changed(
        "rule Ref\nfresh(l)\nfresh(l2)\n---\nref x T ⟶ l with store(l) := x, store(l2) := x"
    )
    case = typed(F + "ref f ⊤", calculus)
    first, second = steps_of(case, calculus)
    certify_run(calculus, case, [first, second])
    with pytest.raises(Rejected, match="side condition"):
        certify_run(calculus, case, [first, forged(second, l2=location(0))])


def test_a_step_is_no_typing_and_typing_cannot_see_the_stack():
    case, speller = typed(F + "f f"), Speller()
    _, call = steps_of(case)
    derivation = Derivation(call.rule, call.instance, ())
    with pytest.raises(Rejected, match="no typing"):
        certify_run(MDOT, evolve(case, derivation=derivation))
    with pytest.raises(Rejected, match="cannot look at the stack"):
        states.check(machine_of(MDOT).plain, {}, speller.derivation(derivation))


STATE = "stack f = λ(x: ⊤) x in stack r = @0 in store @0: ⊤ = f in !r"


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda case: {"context": case.context.parent}, "another state"),
        (lambda case: {"cells": {}}, "no typing"),
        (lambda case: {"cells": dict.fromkeys(case.cells, case.derivation)}, "another term"),
        (lambda case: {"state": case.state.with_term(variable("f"))}, "another term"),
        (
            lambda case: {
                "state": evolve(case.state, stack=dict([*case.state.stack.items()][::-1]))
            },
            "order of the stack",
        ),
    ],
)
def test_it_checks_the_typing_of_a_whole_state(damage, reason):
    case = typed(STATE)
    certify_run(MDOT, case, steps_of(case))
    with pytest.raises(Rejected, match=reason):
        certify_run(MDOT, evolve(case, **damage(case)))


def test_a_tree_must_be_of_the_grammar():
    speller, grammar = Speller(), machine_of(MDOT).plain.grammar
    function = parse("λ(x: ⊤) x")
    assert grammar.has(speller.tree(function), "term")
    assert not grammar.has(speller.tree(parse_type("⊤ ∨ ⊤", load_calculus("unions"))), "type")
    assert not grammar.has(trees.Name("type", "T"), "type")
    assert not grammar.has(trees.Bound("variable", 0, 0), "term")
    plain = speller.tree(function)
    assert not grammar.has(evolve(plain, operands=(None, None, plain.operands[2])), "term")
    with pytest.raises(Rejected, match="only a variable"):
        speller.tree(make(function.former, location(0), *function.args[1:]))


def may_go_on(text, lines):
    calculus, speller = changed(f"syntax t ::= try x\n{lines}"), Speller()
    machine, state = machine_of(calculus), State.initial(parse(F + text, calculus))
    (step,) = machine.successors(state)
    plain = states.State(speller.table(step.after.stack), {}, speller.tree(step.after.term))
    return stepper.may_go_on(machine.plain, plain)


ALIKE = "judgment v1 alike v2\nrule Alike\n---\nλ(y: S) t alike λ(z: U) t\n"
LOOPS = "judgment x loops\nrule Loops\nx loops\n---\nx loops\n"
BIG = "judgment big T\nrule Big\nbig Ref T\n---\nbig T\n"
RETURNS = "judgment v returns T\nrule Returns\n---\nλ(x: S) t returns S → S\n"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("", False),
        ("rule Try\nT ≠ ⊤\nT ≠ ⊥\n---\ntry x ⟶ λ(y: T) y", True),
        ("rule Try\nstack(y) = l\n---\ntry x ⟶ y", False),
        ("rule Try\nfresh(x)\n---\ntry x ⟶ x", False),
        ("rule Try\nstack(x) = λ(z: T) t\nz ∉ fv(t)\n---\ntry x ⟶ x", False),
        ("rule Try\nstack(x) = λ(z: T) z\n---\ntry x ⟶ x", True),
        ("rule Try\nstack(y) = λ(y: T) t\n---\ntry x ⟶ x", True),
        ("rule Try\nstack(x) = λ(z: T) [y := z]t\n---\ntry x ⟶ x", True),
        (ALIKE + "rule Try\nstack(x) = v\nv alike v\n---\ntry x ⟶ x", True),
        (LOOPS + "rule Try\nx loops\n---\ntry x ⟶ x", False),
        (RETURNS + "rule Try\nstack(x) = v\nv returns S → ⊥\n---\ntry x ⟶ x", False),
    ],
)
def test_the_stepper_calls_a_state_stuck_only_if_no_tree_at_all_lets_a_rule_apply(lines, expected):
    assert may_go_on("try f", lines) is expected


@pytest.mark.parametrize(("parameter", "expected"), [("⊤ → ⊤", True), ("∀(y: ⊤) y.A", False)])
def test_an_arrow_fits_no_dependent_type(parameter, expected):
    calculus, speller = changed("rule Peel\n---\nλ(x: S → T) t ⟶ λ(x: S) t"), Speller()
    state = states.State({}, {}, speller.tree(parse(f"λ(x: {parameter}) x")))
    assert bool(stepper.Stepper(machine_of(calculus).plain, state).results()) is expected


@pytest.mark.parametrize(
    ("sets", "is_stuck"), [("{p, q} {p}", False), ("{p, q} {q}", False), ("{p} {q}", True)]
)
def test_a_set_matches_in_any_order(sets, is_stuck):
    lines = "sort flags K L set of a\nsyntax t ::= both K L\n"
    calculus = changed(lines + "rule Both\n---\nboth {a, b} {a} ⟶ λ(x: ⊤) x")
    assert (run(parse(f"both {sets}", calculus), calculus).ending == "stuck") is is_stuck


def test_the_machine_leaves_it_to_the_kernel_whether_two_binders_can_be_one():
    calculus = changed(
        f"syntax t ::= try x\n{ALIKE}rule Try\nstack(x) = v\nv alike v\n---\ntry x ⟶ x"
    )
    assert run(parse(F + "try f", calculus), calculus).ending != "stuck"


def test_the_stepper_gives_up_on_a_judgment_that_grows_for_ever(monkeypatch):
    monkeypatch.setattr(stepper, "_MOST_WORK", 50)
    with pytest.raises(Rejected, match="too many cases"):
        may_go_on("try f", BIG + "rule Try\nbig ⊤\n---\ntry x ⟶ x")


def test_a_finding_that_the_kernel_refuses_is_neither_shown_nor_archived(monkeypatch, tmp_path):
    monkeypatch.setattr(stepper.Stepper, "answers", lambda *_: {(None,)})
    campaign = fuzz(load_calculus("no-let-var"), programs=4, seed=1, archive=tmp_path)
    assert (campaign.findings, campaign.status) == ([], Status.CRASHED)
    assert list(tmp_path.iterdir()) == []
