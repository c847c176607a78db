"""Contexts, functions and sets mean what they are defined to mean, by the core rules alone."""

from itertools import product
from pathlib import Path

import pytest

from mdot import check, load_calculus, parse, parse_type, run, show
from mdot.calculi.loading import read_calculus
from mdot.machine.stepping import machine_of
from mdot.proofs.typed import Parts
from mdot.syntax.plain import Speller
from mdot.syntax.trees import equivalent
from mdot_harness.campaign.mutants import mutants

CALCULI = Path(__file__).parent / "calculi"
BASE = (CALCULI / "spellings" / "base.rules").read_text("utf-8")


def extended(text):
    lines = "\n".join(line.removeprefix("        ") for line in text.splitlines())
    return read_calculus(f"{BASE}\n{lines}", "extended")


def successors(calculus, program):
    state = Parts.of(parse(program, calculus)).state
    return [step.after.term for step in machine_of(calculus).successors(state)]


def steps_to(calculus, program, *results):
    found, wanted = successors(calculus, program), [parse(text, calculus) for text in results]
    return len(found) == len(wanted) and all(any(equivalent(t, u) for t in found) for u in wanted)


def function(text, call="f(t)"):
    """A calculus in which `go t` steps to what the function gives."""
    return extended(
        f"t ::= go t | ⟨t, t⟩\nv ::= yes | no | ⟨v, v⟩\n{text}\n\n--- Go\ngo t ⟶ {call}"
    )


@pytest.mark.parametrize(
    ("clauses", "results"),
    [
        (
            ["f(unit) = yes", "f(t) = no"],
            {"unit": "yes", "no": "no", "unit unit": "no", "λ(x: Unit) x": "no"},
        ),
        (
            ["f(⟨t, t⟩) = yes", "f(⟨unit, t⟩) = t", "f(t) = no"],
            {
                "⟨unit, unit⟩": "yes",
                "⟨λ(x: Unit) x, λ(y: Unit) y⟩": "yes",
                "⟨unit, go no⟩": "go no",
                "⟨yes, no⟩": "no",
            },
        ),
        (
            ["f(v) = yes", "f(t) = no"],
            {"⟨unit, ⟨yes, no⟩⟩": "yes", "⟨unit, ⟨yes, go no⟩⟩": "no", "go no": "no"},
        ),
        (
            ["f(λ(x: T) t) = t   if x ∉ fv(t)", "f(t) = no"],
            {"λ(x: Unit) yes": "yes", "λ(x: Unit) λ(y: Unit) ⟨y, x⟩": "no"},
        ),
        (["f(λ(x: T) t) = t", "f(t) = no"], {"λ(x: Unit) yes": "yes", "λ(x: Unit) x": None}),
        (
            ["f(⟨t, u⟩) = yes   if t ≠ u and t ≠ unit", "f(t) = no"],
            {"⟨yes, no⟩": "yes", "⟨no, no⟩": "no", "⟨unit, no⟩": "no"},
        ),
        (
            ["f(⟨t, u⟩) = s   if f(t) = ⟨s, s'⟩", "f(⟨t, u⟩) = u", "f(go t) = t"],
            {"⟨go ⟨yes, no⟩, unit⟩": "yes", "⟨go no, unit⟩": "unit", "⟨no, unit⟩": "unit"},
        ),
        (
            ["f(λ(x: T) t) = λ(x: Unit) f(t)", "f(t u) = f(u) f(t)", "f(t) = t"],
            {"λ(x: Unit → Unit) λ(y: Unit) x y": "λ(x: Unit) λ(y: Unit) y x"},
        ),
        (
            ["f(go t) = λ(x: Unit) f(⟨x, t⟩)", "f(⟨t, u⟩) = t u"],
            {"go yes": "λ(x: Unit) x yes"},
        ),
    ],
    ids=["other", "twice", "value", "free", "escape", "and", "partial", "binder", "new"],
)
def test_the_first_clause_that_applies_gives_the_result(clauses, results):
    calculus = function("\n  ".join(["function f(t) giving u", *clauses]))
    for operand, result in results.items():
        assert steps_to(calculus, f"go ({operand})", *filter(None, [result])), operand


def test_functions_may_share_a_name_and_have_any_head():
    calculus = function(
        "function f(T) giving U\n  f(T) = T → T\n"
        "function f(t) giving u\n  f(λ(x: T) t) = λ(x: f(T) ⊔ T) t\n"
        "function S ⊔ T giving U\n  T ⊔ T = Unit\n  S ⊔ T = S"
    )
    assert steps_to(calculus, "go (λ(x: Unit) x)", "λ(x: Unit → Unit) x")


SETS = "sort flags K L set of a\nt ::= mark K | both K L\nv ::= yes | no\n"
SUBSETS = [set(), {"a"}, {"b"}, {"a", "b"}, {"b", "c", "a"}]


def spelled(members):
    return f"{{{', '.join(sorted(members, reverse=True))}}}"


@pytest.mark.parametrize(
    ("clauses", "meaning"),
    [
        ("f(K, L) = mark (K ∪ L)", lambda k, m: f"mark {spelled(k | m)}"),
        (
            "f(K, {a}) = mark (K \\ a)\n f(K, L) = no",
            lambda k, m: f"mark {spelled(k - m)}" if len(m) == 1 else "no",
        ),
        ("f(K, L) = yes  if K ⊆ L\n f(K, L) = no", lambda k, m: "yes" if k <= m else "no"),
        (
            "f({a}, L) = yes  if a ∈ L\n f({}, L) = unit\n f(K, L) = no",
            lambda k, m: "unit" if not k else "yes" if len(k) == 1 and k <= m else "no",
        ),
    ],
    ids=["union", "minus", "subset", "member"],
)
def test_operations_on_sets_are_those_of_python(clauses, meaning):
    calculus = extended(f"{SETS}function f(K, L) giving t\n {clauses}\n\n--- R\nboth K L ⟶ f(K, L)")
    for first, second in product(SUBSETS, repeat=2):
        assert steps_to(
            calculus, f"both {spelled(first)} {spelled(second)}", meaning(first, second)
        )


def test_for_all_asks_of_each_member():
    calculus = extended(f"{SETS}for all a ∈ K, a ∉ L\n--- R\nboth K L ⟶ yes")
    for first, second in product(SUBSETS, repeat=2):
        found = successors(calculus, f"both {spelled(first)} {spelled(second)}")
        assert bool(found) == first.isdisjoint(second)


def test_each_for_all_is_its_own():
    calculus = extended(
        f"{SETS}function f(K, L, t) giving u\n"
        " f(K, L, yes) = yes  if for all a ∈ K, a ∈ L\n"
        " f(K, L, no) = no  if for all a ∈ K, a ∉ L\n\n"
        "--- In\nboth K L ⟶ f(K, L, yes)\n\n--- Out\nboth K L ⟶ f(K, L, no)"
    )
    assert steps_to(calculus, "both {a} {a, b}", "yes")
    assert steps_to(calculus, "both {c} {a, b}", "no")


def test_sets_are_equal_up_to_order_repetition_and_bound_names():
    calculus = load_calculus(CALCULI / "ccbox.rules")
    first, second = (
        f"∀({x}: ⊤) ∀({y}: ⊤) {{{y}, cap, {x}, {y}}} {{{x}}} ⊤" for x, y in ("ab", "ba")
    )
    first, second = (text.replace("} {", "} ∀(z: ⊤) {") for text in (first, second))
    assert parse_type(first, calculus) is parse_type(second, calculus)
    assert parse_type("{} ⊤", calculus) is parse_type("⊤", calculus)
    one, same, other = (
        parse(f"λ({x}: ⊤) λ({y}: ⊤) {{{members}}} ⟜ {x}", calculus)
        for x, y, members in (("a", "b", "a, b"), ("b", "a", "a, b"), ("b", "a", "a"))
    )
    assert (equivalent(one, same), equivalent(one, other)) == (True, False)


def test_substitution_merges_the_members_of_a_set():
    calculus = load_calculus(CALCULI / "ccbox.rules")
    program = parse("let f = λ(z: ⊤) z in let g = f in {f, g} ⟜ f", calculus)
    assert show(run(program, calculus).state.term) == "{f} ⟜ f"


def test_a_context_matches_in_every_way_and_equal_successors_count_once():
    calculus = extended(
        """
        t ::= ⟨t, t⟩ | throw t
        context E ::= [] | ⟨E, t⟩ | ⟨t, E⟩
        --- Throw
        E[throw v] ⟶ v
        """
    )
    assert steps_to(calculus, "throw unit", "unit")
    program = "⟨throw unit, ⟨throw unit, throw (λ(x: Unit) x)⟩⟩"
    assert steps_to(calculus, program, "unit", "λ(x: Unit) x")


def test_a_context_may_be_built_again_under_a_new_binder():
    calculus = extended(
        """
        t ::= callcc t | abort t | ⟨t, t⟩
        context E ::= [] | ⟨E, t⟩ | ⟨t, E⟩
        --- Capture
        E[callcc v] ⟶ E[v (λ(x: Unit) abort E[x])]
        """
    )
    assert steps_to(
        calculus,
        "⟨callcc unit, callcc unit⟩",
        "⟨unit (λ(x: Unit) abort ⟨x, callcc unit⟩), callcc unit⟩",
        "⟨callcc unit, unit (λ(x: Unit) abort ⟨callcc unit, x⟩)⟩",
    )


@pytest.mark.parametrize(
    "contexts",
    [
        "context E ::= [] | pack(L)\ncontext L ::= E :: p | v :: L",
        "context E ::= pack([] :: p) | pack(v :: [] :: p)",
        "context E ::= F\ncontext F ::= [] | pack(F :: p) | pack(v :: F :: p)",
    ],
    ids=["lists", "frames", "another"],
)
def test_a_step_goes_inside_contexts_of_any_make(contexts):
    step = "t ⟶ t'\n--- Step\nE[t] ⟶ E[t']"
    calculus = extended(f"sort list p\np ::= nil | t :: p\nt ::= pack(p)\n{contexts}\n{step}")
    program = "pack(unit :: pack({} :: nil) :: (λ(x: Unit) x) unit :: nil)"
    assert steps_to(calculus, program.format("(λ(x: Unit) x) unit"), program.format("unit"))


def test_a_name_may_enter_the_context_without_a_type():
    calculus = load_calculus(CALCULI / "spellings" / "name-without-type.rules")
    assert show(check(parse("(ΛX. λ(x: X) x)[Unit]", calculus), calculus).type) == "Unit → Unit"


def test_contexts_and_functions_are_mutated_as_they_are_written():
    calculus = load_calculus(CALCULI / "ccbox.rules")
    found = {(mutant.rule, mutant.change): mutant.rules for mutant in mutants(calculus)}
    assert {name for name, _ in found} <= calculus.written.keys()
    for name, change in [
        ("E", "drop let x = E in t"),
        ("cv", "drop cv(□ x) = {}"),
        ("cv", "in cv(C ⟜ x) = C ∪ {x}, write C for C ∪ {x}"),
        ("Sc-Set", "drop for all c ∈ C, Γ ⊢ {c} <: D"),
    ]:
        mutant = read_calculus(found[name, change], "mutant", verbatim=True)
        assert mutant.edits(calculus).new == (name,)


def test_the_kernel_takes_sets_as_the_engine_does():
    calculus = load_calculus(CALCULI / "ccbox.rules")
    texts = ["λ(a: ⊤) λ(b: ⊤) {a, b, cap} ⟜ a", "λ(b: ⊤) λ(a: ⊤) {cap, a, b} ⟜ b"]
    texts.append("λ(a: ⊤) λ(b: ⊤) {a, cap} ⟜ a")
    one, same, other = (Speller().tree(parse(text, calculus)) for text in texts)
    assert (one == same, one == other) == (True, False)
