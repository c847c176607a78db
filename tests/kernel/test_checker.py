"""What is no derivation is rejected, with the rule and the premise at fault."""

from contextlib import nullcontext

import formers
import pytest
from damage import replaced
from formers import TOP
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import WITNESSES, changed, generated, program_at

from mdot import check, load_calculus, parse, parse_type
from mdot.compiled.checker import Checker, rule_set_of
from mdot.kernel.trees import Rejected
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import first_label, members
from mdot.syntax.rules import UNSPOKEN, instantiate
from mdot.syntax.sorts import DEFINITION, TERM, TYPE
from mdot.syntax.trees import atom, label, make, variable

MDOT = load_calculus()
CASES = generated(30)
STRANGER = parse_type("{stranger: ⊤}")


def kernel_check(context, derivation, calculus=MDOT):
    Checker(rule_set_of(calculus)).check(context, derivation)


def with_meta(part, meta, tree):
    return Derivation(part.rule, {**part.instance, meta: tree}, part.premises)


def any_of(sort):
    others = {
        TYPE: STRANGER,
        TERM: variable("stranger"),
        DEFINITION: parse("ν(s: ⊤) {A = ⊤}").args[2],
    }
    return others.get(sort) or atom(sort.atom, "stranger")


def wrong_rule(part, draw):
    rule = draw(st.sampled_from([rule for rule in MDOT.rules.values() if rule is not part.rule]))
    instance = {meta: part.instance.get(meta) or any_of(meta.sort) for meta in rule.metas}
    other = Derivation(rule, instance, part.premises)
    # Two axioms may prove one claim, as Top and Refl do ⊤ <: ⊤.
    assume(part.premises or other.operands != part.operands)
    return other


def wrong_type(part, draw):
    """A true judgment about the same term or type, but not the one that was wanted."""
    assume(part.right is not TOP and (part.left.sort is TYPE or MDOT.grammar.fits(part.left, TERM)))
    top, sub = MDOT.rules["Top"], MDOT.rules["Sub"]
    if part.left.sort is TYPE:
        return Derivation(top, {top.metas[0]: part.left}, ())
    instance = dict(zip(sub.metas, (part.left, part.right, TOP), strict=True))
    return Derivation(sub, instance, (part, Derivation(top, {top.metas[0]: part.right}, ())))


def wrong_instance(part, draw):
    types = [meta for meta in part.rule.metas if meta.sort is TYPE]
    return with_meta(part, draw(st.sampled_from(types)), STRANGER)


def wrong_binder(part, draw):
    assume(part.rule.assumed)
    x = part.rule.assumed[0]
    assume(any(part.instance[x] in premise.left.free for premise in part.premises))
    return with_meta(part, x, variable("stranger"))


def missing_premise(part, draw):
    assume(part.premises)
    return Derivation(part.rule, part.instance, part.premises[1:])


@pytest.mark.parametrize(
    "corrupt", [wrong_rule, wrong_type, wrong_instance, wrong_binder, missing_premise]
)
@settings(max_examples=60)
@given(st.data())
def test_a_corrupted_derivation_is_rejected(corrupt, data):
    case = data.draw(st.sampled_from([case for case in CASES if case.derivation.premises]))
    kernel_check(case.context, case.derivation)
    # The root may conclude what it likes.
    part = data.draw(st.sampled_from(list(subderivations(*case.derivation.premises))))
    corrupted = replaced(case.derivation, part, corrupt(part, data.draw))
    with pytest.raises(Rejected):
        kernel_check(case.context, corrupted)


@settings(max_examples=60)
@given(st.sampled_from([case for case in CASES if case.derivation.rule.name == "Let"]), st.data())
def test_a_wrong_context_is_rejected(case, data):
    let = case.derivation
    x, type_, body = let.left.args[0], let.premises[0].right, let.premises[1]
    assume(any(part.rule.name == "Var" and part.left is x for part in subderivations(body)))
    kernel_check(case.context.extend(x, type_), body)
    wrong = data.draw(st.sampled_from([case.context, case.context.extend(x, STRANGER)]))
    with pytest.raises(Rejected, match="rule Var, premise 1"):
        kernel_check(wrong, body)


@settings(max_examples=40)
@given(st.sampled_from(CASES), st.data())
def test_a_binder_that_is_not_fresh_is_rejected(case, data):
    assumed = [
        part.instance[x] for part in subderivations(case.derivation) for x in part.rule.assumed
    ]
    assume(assumed)
    with pytest.raises(Rejected, match="not fresh"):
        kernel_check(case.context.extend(data.draw(st.sampled_from(assumed)), TOP), case.derivation)


@pytest.mark.parametrize(
    ("name", "lenient"), [("Let", "let-escapes"), ("AndDef-I", "overlapping-definitions")]
)
def test_a_false_side_condition_is_rejected(name, lenient):
    """Derivations are made without the condition, and relabelled with the rule that has it."""
    calculus, strict = load_calculus(lenient), MDOT.rules[name]

    def relabelled(part):
        rule = strict if part.rule.name == name else part.rule
        return Derivation(rule, part.instance, tuple(map(relabelled, part.premises)))

    def violates(part):
        if part.rule.name != name:
            return False
        if name == "Let":
            return part.left.args[0].free & part.right.free
        labels = [first_label(definition) for definition in members(part.left)]
        return len(set(labels)) < len(labels)

    cases = [check(program_at(WITNESSES[lenient], calculus), calculus)]
    cases += [case for case in generated(20, calculus) if case.is_program]
    bad = [case for case in cases if any(map(violates, subderivations(case.derivation)))]
    assert bad
    for case in bad:
        with pytest.raises(Rejected, match=f"rule {name}, premise 3: the side condition is false"):
            kernel_check(case.context, relabelled(case.derivation))


def test_a_rule_of_another_calculus_is_rejected():
    covariant = load_calculus("ref-covariant")
    typed = check(parse("λ(r: Ref ⊥) r"), covariant, at=parse_type("Ref ⊥ → Ref ⊤"))
    with pytest.raises(Rejected, match="rule Ref-Sub: this calculus has no such"):
        kernel_check(Context.empty(), typed.derivation)


def test_a_rejection_names_the_rule_and_the_premise():
    call = check(parse("let f = λ(x: ⊤) x in f f")).derivation.premises[1]
    swapped = Derivation(call.rule, call.instance, (call.premises[0], call.premises[0]))
    with pytest.raises(Rejected, match=r"rule All-E, premise 2: it is f : ⊤, not f : ⊤ → ⊤"):
        kernel_check(Context.empty().extend(variable("f"), parse_type("⊤ → ⊤")), swapped)


def test_a_metavariable_takes_only_its_own_sort():
    rule, value = MDOT.rules["Var"], parse("λ(x: ⊤) x")
    with pytest.raises(Rejected, match="x must be a variable"):
        kernel_check(
            Context.empty(),
            Derivation(rule, dict(zip(rule.metas, (value, TOP), strict=True)), ()),
        )


def test_a_variable_that_nothing_constrains_must_be_in_scope():
    calculus = changed("rule Any\n---\nΓ ⊢ x : ⊤")
    rule, x = calculus.rules["Any"], variable("x")
    derivation = Derivation(rule, {rule.metas[0]: x}, ())
    kernel_check(Context.empty().extend(x, TOP), derivation, calculus)
    with pytest.raises(Rejected, match="x is not in scope"):
        kernel_check(Context.empty(), derivation, calculus)


@pytest.mark.parametrize("x", [variable("_1"), UNSPOKEN])
def test_an_arrow_in_a_rule_captures_nothing(x):
    rule = changed("rule Const\nΓ ⊢ t : T\n---\nΓ ⊢ λ(x: S) t : S → T").rules["Const"]
    arrow, selection = rule.conclusion.right, make(formers.SELECTION, x, label("A"))
    _, parameter, result = arrow.args
    assert instantiate(arrow, {parameter: selection, result: selection}).args[2].free == {x}
    assert instantiate(arrow, {parameter: TOP, result: selection}).free == {x}


def test_an_instance_is_in_the_grammar_all_the_way_down():
    fsub, pdot = load_calculus("fsub"), load_calculus("pdot")
    top = MDOT.rules["Top"]
    with_path = parse_type("∀(x: ⊤) x.a.A", pdot)
    with_value = make(formers.REF_TYPE, make(formers.SELECTION, parse("λ(x: ⊤) x"), label("A")))
    with_metavariable = make(formers.REF_TYPE, top.metas[0])
    kernel_check(
        Context.empty(), Derivation(pdot.rules["Top"], {top.metas[0]: with_path}, ()), pdot
    )
    for calculus, type_ in [
        (MDOT, with_path),
        (MDOT, with_value),
        (MDOT, with_metavariable),
        (fsub, parse_type("Ref ⊥")),
    ]:
        derivation = Derivation(calculus.rules["Top"], {top.metas[0]: type_}, ())
        with pytest.raises(Rejected, match="T must be a type of this calculus"):
            kernel_check(Context.empty(), derivation, calculus)


def test_a_derivation_keeps_the_instance_that_its_conclusion_was_made_from():
    var, x = MDOT.rules["Var"], variable("x")
    instance = dict(zip(var.metas, (x, formers.BOTTOM), strict=True))
    derivation = Derivation(var, instance, ())
    instance[var.metas[1]] = TOP
    with pytest.raises(Rejected, match="does not give x the type ⊥"):
        kernel_check(Context.empty().extend(x, TOP), derivation)


def test_what_one_calculus_accepted_does_not_pass_in_another():
    derivation = Derivation(MDOT.rules["Top"], {MDOT.rules["Top"].metas[0]: TOP}, ())
    chain = Derivation(
        MDOT.rules["Trans"], dict.fromkeys(MDOT.rules["Trans"].metas, TOP), (derivation,) * 2
    )
    kernel_check(Context.empty(), chain)
    with pytest.raises(Rejected, match="rule Top: this calculus has no such"):
        kernel_check(Context.empty(), chain, changed("remove Top"))


def test_a_name_must_have_a_spelling():
    rule = MDOT.rules["Var"]
    for made in (lambda: variable("x"), lambda: make(variable("x").former)):
        x = made()
        derivation = Derivation(rule, dict(zip(rule.metas, (x, TOP), strict=True)), ())
        with nullcontext() if x.text else pytest.raises(Rejected, match="x must be a variable"):
            kernel_check(Context.empty().extend(x, TOP), derivation)
