"""Lemmas that a file states: the false ones are refuted with proof, and the true ones never."""

import sys
import tomllib

import pytest
from attrs import evolve
from support import TESTS, changed, execute

from generators.choices import Choices, Unmet
from generators.derivations.deriving import Deriver
from generators.derivations.frames import frames_of
from generators.instances import generate_instance
from mdot import InputError, load_calculus, parse
from mdot.calculi.loading import read_calculus
from mdot.kernel.trees import Rejected
from mdot.lemmas.deciding import context_of
from mdot.lemmas.instances import certify
from mdot.lemmas.statements import subject_of
from mdot.models.algebras import Model, Query
from mdot.models.finding import Modeller, is_valid
from mdot.proofs.prover import Prover
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.syntax.context import Context
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE
from mdot.syntax.sorts import TERM, TYPE
from mdot.syntax.trees import variable
from mdot.text.programs import read_tree
from mdot.text.source import Source
from mdot_harness import fuzz, replay
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.findings import blame
from mdot_harness.findings.counterexample import confirm
from mdot_harness.output import data, report, text
from properties.catalog import select
from properties.lemmas import testing
from properties.lemmas.testing import LemmaTester

HERE = TESTS / "lemmas"
STRENGTHENING = "lemma Claim\n  Γ, x: S ⊢ T <: U\n  x ∉ fv(T, U)\n{}  ---\n  Γ ⊢ T <: U\n"


def result_of(calculus, attempts, name=None):
    tester = LemmaTester(calculus, calculus.lemmas[name or [*calculus.lemmas][-1]], 1)
    while tester.result.attempts < attempts and not tester.is_done:
        tester.attempt()
    return tester.result


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "evidence", "most_nodes"),
    [
        ("cells-are-invariant", "comparison", 6),
        ("dsub-kernel-is-transitive", "exhaustive search", 9),
        ("fsub-kernel-is-complete", "exhaustive search", 12),
        ("general-to-tight-in-any-context", "countermodel", 7),
        ("pdot-singletons-are-reflexive", "countermodel", 4),
        ("precise-narrowing", "exhaustive search", 6),
        ("substitution-leaves-the-store-typing", "countermodel", 9),
        ("top-is-not-below-bottom", "premises", 4),
        ("widening", "countermodel", 9),
    ],
)
def test_a_false_lemma_is_refuted_by_a_small_instance(name, evidence, most_nodes):
    failure = result_of(load_calculus(HERE / f"false/{name}.rules"), 1_000).failure
    assert failure.evidence == evidence
    assert failure.case.size <= most_nodes


@pytest.mark.sweep
@pytest.mark.parametrize("path", sorted(HERE.glob("true/*.rules")), ids=lambda path: path.stem)
def test_a_true_lemma_is_met_and_does_not_fail(path):
    result = result_of(load_calculus(path), 60)
    assert result.met
    assert not result.failure


@pytest.mark.parametrize("name", load_calculus("mdot-paper").lemmas)
def test_the_lemmas_of_the_paper_hold(name):
    result = result_of(load_calculus("mdot-paper"), 60, name)
    assert result.met
    assert not result.failure


def test_a_changed_rule_costs_a_lemma_of_the_paper():
    rule = "rule Ref-Sub\n  Γ ⊢ U <: T\n  ---\n  Γ ⊢ Ref T <: Ref U\n"
    calculus = read_calculus(f"extends mdot-paper\n{rule}", "contravariant")
    assert result_of(calculus, 3_000, "Canonical-Cells").standing == "refuted"


def test_premises_that_are_never_met_give_no_verdict():
    calculus = changed("lemma Idle\n  ⊤ = ⊥\n  ---\n  Γ ⊢ S <: T")
    campaign = fuzz(calculus, properties="Idle", programs=2, seed=1)
    assert campaign.status == 3
    assert "the premises of lemma Idle were never met" in campaign.concerns[0]


def test_a_pass_names_the_rules_that_no_premise_used():
    calculus = changed("lemma Least\n  Γ ⊢ ⊥ <: T\n  ---\n  T = T")
    words = text.describe_campaign(fuzz(calculus, properties="Least", programs=1, seed=1))
    used, unused = words.split("Never used:")
    assert "Bot" in used
    assert "Asgn" in unused


def test_the_generator_gives_up_on_a_name_that_stands_for_itself():
    deriver = Deriver(frames_of(load_calculus()), Choices.seeded(1), Supply())
    x = variable("x")
    scope = Scope.of(Context.empty()).with_alias(x, x)
    with pytest.raises(Unmet):
        deriver.settle([Goal(HAS_TYPE, (x, deriver.resolver.unknown(TYPE, scope)), scope)])


def test_a_declared_subtyping_is_chained_through_a_type_that_a_premise_uses():
    calculus = load_calculus(HERE / "true/general-to-tight.rules")
    trees = {"Γ(x1)": "μ(z: {A: (⊥ → ⊥)..(⊥ → ⊥)})", "S": "⊤ → ⊥", "T": "x1.A"}
    entry = LemmaEntry("", "General-To-Tight", "", "", "", "", {"x1": "variable"}, {}, trees)
    tester = LemmaTester(calculus, calculus.lemmas[entry.property], 0)
    assert tester.judged(entry.case(calculus), testing.SEARCHING) is None


def test_the_kernel_refuses_an_instance_with_the_proofs_of_another():
    calculus = changed("lemma Claim\n  Γ ⊢ S <: T\n  ---\n  false")
    subject = subject_of(calculus, calculus.lemmas["Claim"])
    cases = filter(None, (generate_instance(subject, Choices.seeded(n)) for n in range(20)))
    one, *others = cases
    certify(one)
    with pytest.raises(Rejected, match="another judgment"):
        certify(evolve(one, proofs=others[-1].proofs))


def subtyping(calculus, lower, upper, **context):
    def read(written):
        return read_tree(Source.of(written, "a type"), TYPE, calculus.grammar, closed=False)

    bindings = {variable(x): read(type_) for x, type_ in context.items()}
    return Query(bindings, SUBTYPE, (read(lower), read(upper)), (TYPE, TYPE))


def test_a_model_refutes_only_what_the_rules_at_hand_do_not_give():
    mdot, covariant = load_calculus(), load_calculus("ref-covariant")
    assert Modeller(mdot).refute(subtyping(mdot, "Ref ⊥", "Ref ⊤"), 2)
    assert not Modeller(covariant).refute(subtyping(covariant, "Ref ⊥", "Ref ⊤"), 2)
    assert Modeller(mdot).refute(subtyping(mdot, "⊤", "⊥", x="{A: {a: ⊤}..{a: ⊥}}"), 2)
    assert not Modeller(mdot).refute(subtyping(mdot, "⊤", "⊥", x="μ(z: {A: ⊤..⊥})"), 2)


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["mdot", "fsub", "pdot"])
def test_no_model_refutes_a_judgment_that_has_a_derivation(name):
    calculus = read_calculus(f"extends {name}\nlemma Any\n  Γ ⊢ t : T\n  ---\n  false", name)
    subject, modeller = subject_of(calculus, calculus.lemmas["Any"]), Modeller(calculus)
    cases = [*filter(None, (generate_instance(subject, Choices.seeded(n)) for n in range(25)))]
    assert len(cases) > 10
    for case in cases:
        context = context_of(case.statement.premises[0], case.trees).as_dict()
        assert not modeller.refute(
            Query(context, HAS_TYPE, case.proofs[0].operands, (TERM, TYPE)), 2
        )


def test_a_model_lets_check_say_no_under_bad_bounds(mdot, tmp_path):
    (path := tmp_path / "it.mdot").write_text("λ(y: {A: {a: ⊤}..{a: ⊥}}) λ(x: ⊤) x x", "utf-8")
    assert mdot("check", path).status == 1


def test_a_model_in_which_a_rule_fails_counts_for_nothing():
    found = Modeller(load_calculus()).refute(subtyping(load_calculus(), "Ref ⊥", "Ref ⊤"))
    model = found.model
    covariant = Model(load_calculus("ref-covariant"), model.scale, model.sizes, model.tables)
    assert is_valid(found)
    assert not is_valid(found._replace(model=covariant))


def test_a_refutation_is_shown_archived_and_replayed(tmp_path):
    calculus = changed(STRENGTHENING.format(""))
    campaign = fuzz(calculus, properties="Claim", programs=15, seed=1, archive=tmp_path)
    assert (campaign.status, campaign.verdict) == (1, "lemma")
    assert "x: ⊥ ⊢ ⊤ <: ⊥" in text.describe_campaign(campaign)
    assert "x: ⊥ ⊢ ⊤ &lt;: ⊥" in report.render(campaign)
    (found,) = data.campaign_data(campaign)["counterexamples"]
    assert found["instance"] == {"S": "⊥", "T": "⊤", "U": "⊥"}

    (path,) = tmp_path.iterdir()
    assert tomllib.loads(path.read_text("utf-8"))["format"] == 2
    with pytest.raises(InputError, match="upgrade"):
        Entry.read(path)
    mended = changed(STRENGTHENING.format("  S ≠ ⊥\n"))
    outcomes = [replay(tmp_path, each)[0] for each in (calculus, mended, load_calculus())]
    assert [(each.own, each.tested, each.status) for each in outcomes] == [
        ("still fails", "fails", 1),
        ("still fails", "its premises are not derived", 0),
        ("still fails", "skipped", 0),
    ]

    path.write_text(path.read_text("utf-8").replace('S = "⊥"', 'S = "⊤"'), "utf-8")
    assert replay(tmp_path, calculus)[0].own == "no longer fails"


def test_pytest_has_a_test_for_each_lemma(tmp_path):
    weakening = "lemma Weaken\n  Γ ⊢ S <: T\n  ---\n  Γ, x: U ⊢ S <: T\n"
    rules = f"extends mdot\n{STRENGTHENING.format('')}\n{weakening}"
    (tmp_path / "mine.rules").write_text(rules, "utf-8")
    command = [sys.executable, "-m", "pytest", "mine.rules", "--hypothesis-seed=1"]
    result = execute([*command, "-k", "(Claim or Weaken) and shard0"], tmp_path)
    assert "1 failed, 1 passed" in result.stdout
    assert "A lemma is refuted: Claim." in result.stdout
    assert len([*(tmp_path / "counterexamples").iterdir()]) == 1


def test_a_lemma_may_speak_of_values_in_a_calculus_of_its_own():
    ml = load_calculus(TESTS / "notation/calculi/ml.rules").text
    ml += "\nlemma Values\n  ---\n  answer v\n"
    ml += "\nlemma Terms\n  Γ ~ stack\n  Γ ⊢ e : τ\n  ---\n  answer e\n"
    calculus = read_calculus(ml, "ml")
    values = result_of(calculus, 60, "Values")
    assert (values.standing, values.unknown) == ("holds", 0)
    assert result_of(calculus, 200, "Terms").failure.evidence == "run"


@pytest.mark.parametrize(
    ("lemma", "message"),
    [
        ("Γ ⊢ S <: T", ":2:7: error: lemma Bad needs its premises, one line of dashes"),
        ("Γ ⊢ S <: T\n  ---\n  exists S\n  S = T", ":5:10: error: a premise has S"),
        ("---\n  exists U\n  S = T", ":4:10: error: U does not occur"),
        ("---\n  Γ ~ stack", ":4:3: error: `Γ ~ stack` stands above the bar"),
        ("---\n  S = T\n  or", ":5:3: error: a conclusion is missing"),
        ("---\n  exists U\n  S = U\n  or\n  T = U", ":7:3: error: another alternative has"),
        ("---\n  Γ ⊢ S <: Q", ":4:12: error: unknown metavariable Q"),
    ],
)
def test_a_mistake_in_a_lemma_is_pointed_at(lemma, message):
    with pytest.raises(InputError) as error:
        changed(f"lemma Bad\n  {lemma}")
    assert message in str(error.value)


@pytest.mark.parametrize("name", ["pdot-replacement-reverses", "precise-to-general"])
def test_programs_need_not_exercise_the_rules_that_a_lemma_is_about(name):
    campaign = fuzz(load_calculus(HERE / f"true/{name}.rules"), programs=3, seed=1)
    assert [concern for concern in campaign.concerns if "exercised" in concern] == []


def test_a_model_with_stages_tells_an_earlier_binding_from_a_later_one():
    calculus, bounds = load_calculus("oopsla16"), "{A: ⊤..{B: ⊥..⊥}}"
    found = Modeller(calculus).refute(subtyping(calculus, "y.B", "⊥", y="⊤", z=bounds), 5)
    assert found.model.scale.stages == 2
    derivable = subtyping(calculus, "y.B", "⊥", z=bounds, y="⊤")
    names = found.model.assignments(derivable.atoms)
    assert not any(found.model.falsifies(derivable, each) for each in names)


def test_a_model_whose_types_ignore_names_tells_two_aliases_apart():
    calculus = load_calculus("pdot")
    context, _, (singleton, _), _ = subtyping(calculus, "x.type", "⊤", y="⊤", x="y.type")
    query = Query(context, HAS_TYPE, (variable("y"), singleton), (TERM, TYPE))
    assert not Modeller(calculus).refute(query, 4).model.scale.is_dependent


def test_one_undecided_instance_denies_a_lemma_its_pass(monkeypatch):
    monkeypatch.setattr(Modeller, "refute", lambda *_: None)
    for effort in ("SEARCHING", "THOROUGH"):
        monkeypatch.setattr(testing, effort, testing.QUICK)
    tester = LemmaTester(calculus := changed(STRENGTHENING.format("")), calculus.lemmas["Claim"], 1)
    while not tester.result.unknown:
        tester.attempt()
    tester.result.met += 1_000
    assert tester.result.standing == "suspected"


def test_the_search_goes_through_a_member_that_only_bad_bounds_give():
    calculus = load_calculus()
    query = subtyping(calculus, "⊤", "⊥", y="{A: (⊤ → ⊤)..{B: ⊤..⊥}}", x="⊤ → ⊤")
    context = Context.empty()
    for binding in query.context.items():
        context = context.extend(*binding)
    found = Prover(calculus, {*query.context}).subtype(context, *query.operands)
    assert found.operands == query.operands


def test_a_conclusion_is_derived_by_mending_the_derivation_of_a_premise():
    result = result_of(load_calculus(HERE / "true/oopsla16-narrowing.rules"), 200)
    assert (result.standing, result.unknown) == ("holds", 0)


def test_a_calculus_whose_rules_never_extend_the_context_has_lemmas():
    rules = load_calculus(TESTS / "derivations/calculi/subtyping.rules").text
    rules += "\njudgment Γ ⊢ T twice\nrule Once\n  ---\n  Γ ⊢ Unit twice\n"
    rules += "\nrule Twice\n  Γ ⊢ T twice\n  ---\n  Γ ⊢ T × T twice\n"
    rules += "\nlemma Halves\n  Γ ⊢ S × T twice\n  ---\n  Γ ⊢ T × S twice\n  Γ ⊢ S <: T\n"
    result = result_of(read_calculus(rules, "pairs"), 20)
    assert result.met
    assert not result.failure


def test_a_model_makes_a_change_needed_where_the_search_is_unsure(monkeypatch):
    path = TESTS / "changes/published-unsound/oopsla16-member-with-bounds.rules"
    calculus = load_calculus(path)
    program = parse(path.with_suffix(".mdot").read_text("utf-8"), calculus)
    found = confirm(calculus, program, select("progress"), "0/0")
    assert [(need.rule, need.doubt) for need in blame.blame(found).needed] == [("Typ-I", None)]
    monkeypatch.setattr(blame, "has_countermodel", lambda *_, **__: False)
    assert blame.blame(found).needed[0].doubt
