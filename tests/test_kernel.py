import pytest
from attrs import evolve
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mdot.context import Context
from mdot.derivation import Derivation, conclude, subderivations
from mdot.prover import Prover
from mdot.rules import instantiate
from mdot.syntax import TOP_TYPE, Sort, make, variable
from mdot.typed import Parts
from support import changed, generated

from mdot import check, load_calculus, parse, parse_type, syntax
from mdot.kernel import Kernel, Rejected

MDOT = load_calculus()
CASES = generated(30)
STRANGER = make(syntax.FIELD_DECL, syntax.label("stranger"), TOP_TYPE)


def kernel_check(context, derivation, calculus=MDOT):
    return Kernel(calculus.rules.values()).check(context, derivation)


def replaced(root, old, new):
    if root is old:
        return new
    premises = tuple(replaced(premise, old, new) for premise in root.premises)
    return (
        root
        if premises == root.premises
        else Derivation(root.rule, root.instance, premises, root.left, root.right)
    )


def with_meta(part, meta, tree):
    return Derivation(
        part.rule, {**part.instance, meta: tree}, part.premises, part.left, part.right
    )


def wrong_rule(part, draw):
    rule = draw(st.sampled_from([rule for rule in MDOT.rules.values() if rule is not part.rule]))
    # Two axioms may prove one claim from one instance, as Top and Refl do ⊤ <: ⊤.
    assume(not {rule.name, part.rule.name} <= {"Top", "Bot", "Refl", "And1-<:", "And2-<:"})
    return Derivation(rule, part.instance, part.premises, part.left, part.right)


def wrong_type(part, draw):
    return Derivation(part.rule, part.instance, part.premises, part.left, STRANGER)


def wrong_instance(part, draw):
    types = [meta for meta in part.rule.metas if meta.former.sort is Sort.TYPE]
    return with_meta(part, draw(st.sampled_from(types)), STRANGER)


def wrong_binder(part, draw):
    assume(part.rule.assumed and part.left.bound)
    return with_meta(part, part.rule.assumed[0], variable("stranger"))


def missing_premise(part, draw):
    assume(part.premises)
    return Derivation(part.rule, part.instance, part.premises[1:], part.left, part.right)


@pytest.mark.parametrize(
    "corrupt", [wrong_rule, wrong_type, wrong_instance, wrong_binder, missing_premise]
)
@settings(max_examples=60)
@given(st.data())
def test_a_corrupted_derivation_is_rejected(corrupt, data):
    case = data.draw(st.sampled_from(CASES))
    assert kernel_check(case.context, case.derivation).derivation is case.derivation
    part = data.draw(st.sampled_from(list(subderivations(case.derivation))))
    with pytest.raises(Rejected):
        kernel_check(case.context, replaced(case.derivation, part, corrupt(part, data.draw)))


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
        kernel_check(
            case.context.extend(data.draw(st.sampled_from(assumed)), TOP_TYPE), case.derivation
        )


@pytest.mark.parametrize(
    ("name", "lenient"), [("Let", "let-escapes"), ("AndDef-I", "overlapping-definitions")]
)
def test_a_false_side_condition_is_rejected(name, lenient):
    """Derivations are made without the condition, and relabelled with the rule that has it."""
    calculus, strict = load_calculus(lenient), MDOT.rules[name]

    def relabelled(part):
        rule = strict if part.rule.name == name else part.rule
        return conclude(rule, part.instance, tuple(map(relabelled, part.premises)))

    def violates(part):
        if part.rule.name != name:
            return False
        if name == "Let":
            return part.left.args[0].free & part.right.free
        labels = [definition.args[0] for definition in syntax.conjuncts(part.left)]
        return len(set(labels)) < len(labels)

    cases = [case for case in generated(60, calculus) if case.is_program]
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
    swapped = evolve(call, premises=(call.premises[0], call.premises[0]))
    with pytest.raises(Rejected, match=r"rule All-E, premise 2: it is f : ⊤, not f : ⊤ → ⊤"):
        kernel_check(Context.empty(), swapped)


def test_a_metavariable_takes_only_its_own_sort():
    rule, value = MDOT.rules["Var"], parse("λ(x: ⊤) x")
    with pytest.raises(Rejected, match="x must be a variable"):
        kernel_check(
            Context.empty(),
            conclude(rule, dict(zip(rule.metas, (value, TOP_TYPE), strict=True)), ()),
        )


def test_a_variable_that_nothing_constrains_must_be_in_scope():
    calculus = changed("rule Any\n---\nΓ ⊢ x : ⊤")
    rule, x = calculus.rules["Any"], variable("x")
    derivation = conclude(rule, {rule.metas[0]: x}, ())
    kernel_check(Context.empty().extend(x, TOP_TYPE), derivation, calculus)
    with pytest.raises(Rejected, match="x is not in scope"):
        kernel_check(Context.empty(), derivation, calculus)


def test_an_arrow_in_a_rule_captures_nothing():
    arrow = (
        changed("rule Const\nΓ ⊢ t : T\n---\nΓ ⊢ λ(x: S) t : S → T").rules["Const"].conclusion.right
    )
    selection = make(syntax.SELECTION, variable("_1"), syntax.label("A"))
    assert (
        instantiate(arrow, dict.fromkeys(arrow.args[1:], selection)).args[2].free == selection.free
    )
    assert (
        instantiate(arrow, {arrow.args[1]: TOP_TYPE, arrow.args[2]: selection}).free
        == selection.free
    )


def test_a_stack_value_cannot_lean_on_the_bounds_of_its_own_variable():
    tree = parse("stack x: {A: ⊤..⊥} = λ(y: ⊤) y in x.a")
    prover, parts = Prover(MDOT, tree.bound), Parts.of(tree)
    ((x, value),) = parts.state.stack.items()
    context = Context.empty().extend(x, parts.hints[x])
    derivations = [
        prover.check(context, value, parts.hints[x]),
        prover.check(context, parts.state.term, None),
    ]
    assert all(prover.accepts(context, derivation) for derivation in derivations)
    assert not prover.is_well_typed(parts.typed_by(derivations))
