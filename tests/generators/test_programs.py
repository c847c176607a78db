from functools import partial

import formers
import pytest
from hypothesis import given, settings
from support import TESTS, changed, generated, stem

from benchmarks import mix
from generators import strategies
from generators.choices import Choices, Unmet
from generators.programs.closed import generate_program, play_out
from generators.programs.generator import Generator
from generators.programs.settings import Style
from generators.programs.states import generate_state
from generators.targeted.experiments import experiment
from mdot import check, load_calculus, parse, parse_type, run
from mdot.proofs.prover import Prover
from mdot.syntax.context import Context
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import label, make, subtrees, variable
from mdot.text.names import size
from mdot.text.programs import read_tree
from mdot.text.source import Source

MDOT = load_calculus()
# The strategies leave an ill-typed program out with a warning.
pytestmark = pytest.mark.filterwarnings("error::generators.strategies.IllTypedWarning")


def test_the_programs_do_something():
    shares = mix.measure(MDOT, 200, seed=0)
    assert shares["distinct"] >= 0.95
    assert shares["median steps of a run that ends"] >= 10
    assert shares["write a cell and then read it"] >= 0.3
    assert shares[mix.SELECTION] >= 0.2
    assert shares["call a dependent function"] >= 0.05
    assert shares["have bad bounds under a lambda"] >= 0.02
    assert shares["share of the least used rule"] >= 0.01


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "programs", "features"),
    [
        ("pdot", 50, [mix.LONG_PATH, mix.REPLACEMENT]),
        ("cdot", 80, [mix.REFINEMENT, mix.OTHER_BRANCH]),
        ("fsub", 10, [mix.INSTANTIATION]),
    ],
    ids=["pdot", "cdot", "fsub"],
)
def test_the_programs_use_what_a_published_calculus_adds(name, programs, features):
    assert set(features) <= set(mix.measure(load_calculus(name), programs, seed=1))


def test_a_calculus_without_let_gets_programs_that_take_steps():
    calculus = load_calculus(TESTS / "calculi" / "unusual" / "direct.rules")
    shares = mix.measure(calculus, 40, seed=1)
    assert shares["median steps of a run that ends"] >= 3
    assert shares["share of the least used rule"] >= 0.3


def is_cyclic(state):
    def cells_in(node):
        for name in node.free:
            yield from [name] if name in state.store else cells_in(state.stack[name])

    return any(cell in cells_in(content) for cell, content in state.store.items())


@pytest.mark.parametrize(
    "feature",
    [
        lambda case: any(name in case.state.store for name in case.term.free),
        lambda case: any(
            list(case.state.stack.values()).count(cell) > 1 for cell in case.state.store
        ),
        lambda case: is_cyclic(case.state),
        lambda case: any(
            case.context.lookup(cell).former is formers.SELECTION for cell in case.state.store
        ),
    ],
    ids=["location values", "aliased cells", "cyclic stores", "path-dependent cells"],
)
def test_states_have(feature, states):
    assert sum(bool(feature(case)) for case in states) >= len(states) // 10


@pytest.fixture(scope="module")
def states():
    return generated(50, generate=generate_state)


@settings(max_examples=25)
@given(strategies.states())
def test_a_drawn_state_comes_with_derivations_for_all_of_it(case):
    assert case.state.stack
    assert set(case.values) == set(case.state.stack)
    assert set(case.cells) == set(case.state.store)


@pytest.mark.parametrize("generate", [generate_program, generate_state])
@pytest.mark.parametrize("name", ["mdot", "unions", "ref-covariant", "let-escapes"])
def test_the_kernel_accepts_all_that_the_generator_makes(name, generate):
    calculus = load_calculus(name)
    cases = generated(30, calculus, generate)
    assert len(cases) >= 25
    assert [case for case in cases if not Prover(calculus, case.names).is_well_typed(case)] == []


@settings(max_examples=25)
@given(strategies.programs())
def test_a_drawn_program_is_closed_and_does_not_get_stuck(case):
    assert not case.term.free
    assert run(case, steps=200).ending != "stuck"


def test_drawing_zeros_gives_a_small_program():
    assert size(generate_program(MDOT, Choices(lambda _: 0)).term) <= 12


@pytest.mark.parametrize("name", ["mdot", "unions", "ref-unannotated"])
def test_sampled_programs_check_at_their_printed_types(name, mdot):
    calculus, samples = (
        load_calculus(name),
        mdot("sample", name, "-n", 25, "--seed", 1, "--json").json,
    )
    assert len(samples) == 25
    for sample in samples:
        assert check(
            parse(sample["program"], calculus), calculus, at=parse_type(sample["type"], calculus)
        )


def test_a_form_that_spells_out_the_type_of_its_body_can_be_experimented_on():
    calculus = changed(
        "syntax t ::= using x = y at T in t  binding x in t\n"
        "rule Using\nΓ ⊢ y : S\nΓ, x: S ⊢ t : T\nx ∉ fv(T)\n---\nΓ ⊢ using x = y at T in t : T\n"
        "rule Use\n---\nusing x = y at T in t ⟶ [x := y]t"
    )
    cases = [case for n in range(6) if (case := experiment(calculus, Choices.seeded(n), 3))]
    assert any("using" in repr(case) for case in cases)
    assert all(Prover(calculus, case.names).is_well_typed(case) for case in cases)


@pytest.mark.parametrize("name", ["dsub", "fsub", "oopsla16"])
def test_no_type_is_tried_that_the_grammar_lacks(name, monkeypatch):
    calculus, formers, extend = load_calculus(name), set(), Context.extend

    def watched(context, x, type_):
        formers.update(part.former for part in subtrees(type_) if not part.text)
        return extend(context, x, type_)

    monkeypatch.setattr(Context, "extend", watched)
    generated(25, calculus)
    assert formers
    assert formers <= set(calculus.grammar.productions)


def test_a_path_is_only_ever_made_to_order_for_a_type(monkeypatch):
    """`replace p by q in T is U` has the form of a typing of p, but q is no type."""
    pdot, wanted = load_calculus("pdot"), []
    for seed in range(40):
        generator = Generator(pdot, Choices.seeded(seed), style=Style(is_targeted=True))
        block = generator.top_block()
        generator.play(block, generator.objects.any_object)

        def path_of(_block, type_, _sort):
            wanted.append(type_)
            raise Unmet

        monkeypatch.setattr(generator.inhabiting, "path_of", path_of)
        generator.attempt(
            partial(generator.forward.instance_of, block, pdot.rules["Sngl-pq-<:"], {})
        )
    assert wanted
    assert all(pdot.grammar.admits(type_, pdot.grammar.marks[type_.sort]) for type_ in wanted)


def test_a_block_whose_every_variable_has_led_to_a_loop_can_go_on():
    for seed in range(30):
        generator = Generator(MDOT, Choices.seeded(seed))
        block = generator.top_block()
        for name, text in {"f": "λ(x: ⊤) x", "r": "ref f ⊤", "u": "r := f"}.items():
            term = read_tree(Source.of(text), TERM, MDOT.grammar, closed=False)
            infer = partial(generator.env.search.terms.infer, block.context, term)
            (typing,) = generator.attempt(infer)
            generator.attempt(partial(generator.binding.bind, block, typing, variable(name)))
        block.touched = ()
        assert play_out(generator, block, 1)


def test_a_last_term_may_end_the_program_while_it_binds_what_it_needs(monkeypatch):
    generator = Generator(MDOT, Choices(lambda n: max(n - 1, 0)))
    block, search = generator.top_block(), generator.env.search
    looping = check(parse("ν(s: {a: ⊥}) {a = s.a}")).derivation
    o = generator.attempt(partial(generator.binding.bind, block, looping))

    def needs_the_field(_inner):
        (typing,) = search.terms.infer(block.context, make(formers.GET, o, label("a")))
        generator.binding.bind(block, typing)

    monkeypatch.setattr(generator.moves, "any_term", needs_the_field)
    assert generator.finish(block, None).left.args[2] is make(formers.GET, o, label("a"))


def test_a_hidden_name_leaves_the_scope_with_all_that_mentions_it():
    generator = Generator(MDOT, Choices.seeded(0))
    block, owner = generator.top_block(), check(parse("ν(s: {A: ⊤..⊤}) {A = ⊤}")).derivation
    x, y = (generator.attempt(partial(generator.binding.bind, block, owner)) for _ in range(2))
    block.hide([x])
    assert (block.scope.paths, block.touched[-1]) == ((y,), y)
    assert block.scope.selections == (make(formers.SELECTION, y, label("A")),)
    assert x in block.context


@pytest.mark.parametrize("path", sorted(TESTS.glob("changes/held-out/*.rules")), ids=stem)
def test_experiments_run_on_changes_of_every_shape(path):
    calculus = load_calculus(path)
    cases = [case for n in range(4) if (case := experiment(calculus, Choices.seeded(n), 4))]
    assert any(Prover(calculus, case.names).is_well_typed(case) for case in cases)
