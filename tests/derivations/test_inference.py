"""Type inference by unification: what it types, and when it may say no."""

import pytest
from support import TESTS, program_at

from mdot import load_calculus, parse, parse_type
from mdot.proofs.prover import derive
from mdot.proofs.typed import Parts, names_in
from mdot.solving.inference import Question, Typing, infer
from mdot.solving.names import Supply
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context

WHOLE, VERDICTS = TESTS / "derivations" / "whole", TESTS / "faults" / "verdicts"
OWN, NOTATION = TESTS / "derivations" / "calculi", TESTS / "notation" / "calculi"
LET_POLY, PACKAGES = WHOLE / "let-poly" / "let-poly.rules", OWN / "packages.rules"
WITNESSES = [
    path
    for path in sorted([*WHOLE.rglob("*.mdot"), *NOTATION.glob("cc*.mdot")])
    if path.with_suffix(".rules").exists() and not path.stem.startswith("stlc")
]


def inferred(calculus, tree, type_=None, fuel=5_000):
    parts = Parts.of(tree)
    question = Question(Context.empty(), [Typing(parts.state.term, type_)], hints=parts.hints)
    found = infer(calculus.static, question, Supply(names_in(tree)), fuel)
    return found if isinstance(found, Miss) else found.derivations[0]


@pytest.mark.sweep
@pytest.mark.parametrize("path", WITNESSES, ids=lambda path: path.stem)
def test_it_types_the_witnesses_of_whole_calculi(path):
    calculus = load_calculus(path.with_suffix(".rules"))
    tree = program_at(path, calculus)
    assert inferred(calculus, tree).left is Parts.of(tree).state.term


@pytest.mark.parametrize(
    ("rules", "program", "type_"),
    [
        (LET_POLY, "let f = λx. x in f f zero", "int"),
        (LET_POLY, "λf. λx. f (f x)", "(Ref int → Ref int) → Ref int → Ref int"),
        (WHOLE / "let-poly" / "let-poly-hm.rules", "let f = λx. x in f f zero", "int"),
        (
            PACKAGES,
            "open pack Bool with ⟨true, λb. b⟩ as ∃X. X × (X → Bool) as Y, p in p.2 p.1",
            "Bool",
        ),
        (VERDICTS / "own-subsumption.rules", "λ(x: Unit) x", "Unit → Unit"),
        (VERDICTS / "false-preservation.rules", "(λx. x) empty", "Box int"),
        (VERDICTS / "wrong-no-derivation.rules", "λ(b: {} □ ({} ⊤)) {} ⟜ b", None),
    ],
)
def test_check_types_what_needs_a_type_that_is_not_written(rules, program, type_):
    calculus = load_calculus(rules)
    wanted = type_ and parse_type(type_, calculus)
    typed, _ = derive(calculus, parse(program, calculus), wanted)
    assert not isinstance(typed, Miss)
    assert typed.type is (wanted or typed.type)


@pytest.mark.parametrize(
    ("rules", "program", "miss"),
    [
        (LET_POLY, "λx. x x", Miss.EXHAUSTED),
        (LET_POLY, "(λf. f f) (λx. x)", Miss.EXHAUSTED),
        (
            LET_POLY,
            "let r = alloc nil in let u = set r (cons zero nil) in hd (get r) zero",
            Miss.EXHAUSTED,
        ),
        (PACKAGES, "open pack Bool with true as ∃X. X as Y, y in y", Miss.EXHAUSTED),
        (OWN / "subtyping.rules", "unit.1", Miss.DOUBTFUL),
    ],
)
def test_it_says_no_only_where_no_rule_could_apply_once_more(rules, program, miss):
    calculus = load_calculus(rules)
    assert inferred(calculus, parse(program, calculus)) is miss


def test_too_little_fuel_is_no_refusal():
    calculus = load_calculus(LET_POLY)
    assert inferred(calculus, parse("hd (cons zero nil)", calculus), fuel=3) is Miss.OUT_OF_FUEL


def test_a_rule_that_lets_a_name_escape_is_taken_at_its_word():
    calculus = load_calculus(OWN / "packages-name-escapes.rules")
    program = parse("open pack Bool with true as ∃X. X as Y, y in y", calculus)
    assert repr(inferred(calculus, program).right) == "Y"


PERMISSIONS = TESTS / "derivations" / "families" / "permissions" / "permissions.rules"


def test_a_function_is_applied_once_its_inputs_are_known_whatever_its_clauses_look_at(mdot, write):
    program = "proc (x: Unit) by {disk} needs {} . grant disk [demand disk [x]]"
    assert mdot("check", write("p.mdot", program), "--calculus", PERMISSIONS).status == 0


def test_the_inputs_of_a_typing_premise_are_computed_before_it_is_met(mdot, write):
    call = "(proc (x: Proc(Unit, {}, Unit)) by {disk} needs {} . x test disk [unit] else [unit])"
    program = f"{call} (proc (y: Unit) by {{}} needs {{}} . unit)"
    for scope in ("signed {}", "signed {disk}", "signed {}", "grant net", "signed {disk, net}"):
        program = f"{scope} [signed {{net}} [{program}]]"
    assert mdot("test", write("p.mdot", program), "--calculus", PERMISSIONS).status == 0


def test_the_advice_to_give_a_hint_is_in_the_words_of_the_calculus(mdot):
    folder = PERMISSIONS.parents[1] / "ownership"
    program = folder / "closure-owned-by-result.mdot"
    result = mdot("check", program, "--calculus", folder / "ownership.rules")
    assert "`own x: T = t in u`" in result.out
