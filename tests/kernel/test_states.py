"""A state is well typed only if its derivations are about it, and a run could have made it."""

from attrs import evolve
from support import changed

from mdot import check, load_calculus, parse
from mdot.kernel import states
from mdot.machine.states import State
from mdot.machine.stepping import machine_of
from mdot.proofs.certifying import derivation_of
from mdot.proofs.prover import Prover
from mdot.proofs.typed import Parts, names_in
from mdot.syntax.context import Context
from mdot.syntax.plain import Speller
from mdot.syntax.sorts import TERM
from mdot.syntax.table import Table
from mdot.text.programs import read_tree
from mdot.text.proofs import read_derivations
from mdot.text.source import Source

MDOT = load_calculus()


def is_well_typed(case, calculus=MDOT):
    return Prover(calculus, case.names).is_well_typed(case)


def test_a_stack_value_cannot_lean_on_the_bounds_of_its_own_variable():
    tree = parse("stack x: {A: ⊤..⊥} = λ(y: ⊤) y in x.a")
    prover, parts = Prover(MDOT, names_in(tree)), Parts.of(tree)
    ((x, value),) = parts.state.stack.items()
    context = Context.empty().extend(x, parts.hints[x])
    derivations = [
        prover.check(context, value, parts.hints[x]),
        prover.check(context, parts.state.term, None),
    ]
    assert all(prover.accepts(context, derivation) for derivation in derivations)
    assert not prover.is_well_typed(parts.typed_by(derivations))


def typed_by(program, derivations):
    tree = read_tree(Source.of(program), TERM, MDOT.grammar, closed=False)
    return Parts.of(tree).typed_by(read_derivations(derivations, MDOT.grammar, MDOT.rules))


def test_a_cell_cannot_hold_a_term_that_justifies_its_own_type():
    read = "Ref-E  x = r, T = ⊥\nVar  x = r, T = Ref ⊥\n"
    case = typed_by("stack r = @0 in store @0: ⊥ = !r in !r", f"Loc  l = @0, T = ⊥\n{read * 2}")
    assert all(Prover(MDOT, case.names).accepts(case.context, d) for d in case.derivations)
    assert not is_well_typed(case)


def test_a_cell_holds_a_value_only_where_a_rule_stores_values():
    tree = parse("stack r = @0 in store @0: ⊤ = λ(x: ⊤) x in !r")
    boxing = changed("rule Box\nstack(y) = v\nstack(x) = l\n---\nx := y ⟶ y with store(l) := v")
    case = check(tree, boxing)
    assert is_well_typed(case, boxing)
    assert not is_well_typed(case)
    assert check(tree) is None


def test_the_type_of_a_cell_mentions_no_unbound_name():
    derivations = """
        Loc  l = @0, T = {0} → ⊤
        Sub  t = λ(x: ⊤) x, T = ⊤ → ⊤, U = {0} → ⊤
          All-I  x = x, T = ⊤, t = x, U = ⊤
            Var  x = x, T = ⊤
          All-<:-All  S2 = {0}, S1 = ⊤, x = x, T1 = ⊤, T2 = ⊤
            Top  T = {0}
            Top  T = ⊤
        Var  x = f, T = {0} → ⊤
        Var  x = r, T = Ref ({0} → ⊤)
    """
    program = "stack r = @0 in stack f = λ(x: ⊤) x in store @0: {0} → ⊤ = f in r"
    assert is_well_typed(typed_by(program.format("⊥"), derivations.format("⊥")))
    assert not is_well_typed(typed_by(program.format("y.A"), derivations.format("y.A")))


def test_the_stack_is_in_the_order_of_the_context():
    case = check(parse("stack f = λ(x: ⊤) x in stack g = λ(y: ⊤) f in g"))
    backwards = Table()
    for x, value in reversed(list(case.state.stack.items())):
        backwards = backwards.set(x, value)
    assert is_well_typed(case)
    assert not is_well_typed(evolve(case, state=State(backwards, Table(), case.term)))


def test_the_derivation_is_about_the_term_of_the_state():
    case = check(parse("λ(x: ⊤) x"))
    assert not is_well_typed(evolve(case, state=State.initial(parse("λ(x: ⊤) x x"))))


def test_the_kernel_follows_a_run_in_which_a_let_is_entered_again_inside_its_own_term():
    program = "let i = λ(z: ⊤) λ(w: ⊤) w in let f = λ(g: ⊤) let r = g i in r in f f"
    machine, speller, state = machine_of(MDOT), Speller(), State.initial(parse(program))
    plain = states.State({}, {}, speller.tree(state.term))
    while steps := machine.successors(state):
        state = steps[0].after
        plain = states.take_step(machine.plain, plain, derivation_of(steps[0], speller))
    assert len(plain.stack) == 3
