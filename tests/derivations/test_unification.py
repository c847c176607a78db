"""Logic variables under binders, and the enumeration of a grammar's trees."""

import pytest

from mdot import load_calculus, parse_type
from mdot.solving.clauses import clauses_of
from mdot.solving.enumeration import enumeration_of
from mdot.solving.goals import Scope
from mdot.solving.names import Supply
from mdot.solving.resolution import Resolver
from mdot.solving.unification import Compound, Delayed
from mdot.syntax.sorts import TERM, TYPE
from mdot.syntax.trees import equivalent, label, make, substitute, variable
from mdot.text.names import size

MDOT = load_calculus()
X, Y, Z = map(variable, "xyz")
TOP, BOTTOM = parse_type("⊤"), parse_type("⊥")
REF, AND, MU = (parse_type(text).former for text in ("Ref ⊤", "⊤ ∧ ⊤", "μ(x: ⊤)"))
SELECT = parse_type("μ(x: x.A)").args[1].former


def selection(name):
    return make(SELECT, name, label("A"))


@pytest.fixture
def resolver():
    return Resolver(clauses_of(MDOT), Supply())


def a_type(resolver, *names):
    return resolver.unknown(TYPE, Scope({}, frozenset(names)))


def test_a_binding_is_taken_back(resolver):
    unknown, mark = a_type(resolver), resolver.mark()
    assert resolver.unify(Compound(REF, (unknown,)), make(REF, TOP))
    assert resolver.tree(unknown) is TOP
    resolver.undo(mark)
    assert resolver.tree(unknown) is None
    assert resolver.unify(unknown, BOTTOM)


def test_no_type_contains_itself(resolver):
    unknown = a_type(resolver)
    assert not resolver.unify(unknown, Compound(REF, (unknown,)))


def test_a_term_is_no_type(resolver):
    assert not resolver.unify(a_type(resolver), resolver.unknown(TERM, Scope({}, frozenset())))


def test_a_name_cannot_leave_its_scope_through_another_unknown(resolver):
    outer, inner = a_type(resolver), a_type(resolver, X)
    assert resolver.unify(outer, Compound(REF, (inner,)))
    assert not resolver.unify(inner, selection(X))


def test_bound_names_do_not_matter(resolver):
    body = a_type(resolver, X)
    assert resolver.unify(Compound(MU, (X, body)), parse_type("μ(y: Ref y.A)"))
    assert resolver.tree(body) is make(REF, selection(X))


def test_two_unknown_bodies_follow_each_other_under_their_own_names(resolver):
    one, other = a_type(resolver, X), a_type(resolver, Y)
    assert resolver.unify(Compound(MU, (X, one)), Compound(MU, (Y, other)))
    assert resolver.unify(Compound(MU, (Y, other)), Compound(MU, (X, one)))
    assert resolver.solve([(one, selection(X))])
    assert resolver.tree(other) is selection(Y)


def test_a_substitution_does_not_capture(resolver):
    body = a_type(resolver, X, Y)
    result = Delayed(X, Y, Compound(MU, (Y, body)))
    assert resolver.unify(body, make(AND, selection(X), selection(Y)))
    assert resolver.tree(result) is make(MU, Z, make(AND, selection(Y), selection(Z)))


def test_an_equation_waits_for_its_unknown_and_then_can_fail(resolver):
    body = a_type(resolver, X, Y)
    assert resolver.unify(Delayed(X, Y, body), selection(Y))
    assert resolver.postponed
    assert not resolver.solve([(body, TOP)])


def test_every_preimage_of_a_substitution_is_found(resolver):
    body, wanted = a_type(resolver, X, Y), make(AND, selection(Y), selection(Y))
    assert resolver.unify(Delayed(X, Y, body), wanted)

    def preimages():
        if not resolver.postponed:
            yield resolver.tree(body)
            return
        mark = resolver.mark()
        for way in resolver.solutions(resolver.postponed[0]):
            if resolver.solve(way):
                yield from preimages()
            resolver.undo(mark)

    found = {*preimages()}
    assert len(found) == 4
    assert all(substitute(tree, X, Y) is wanted for tree in found)
    assert resolver.is_exact


@pytest.mark.parametrize("name", ["mdot", "fsub", "pdot"])
def test_the_enumerated_terms_are_closed_distinct_and_of_their_size(name):
    grammar = load_calculus(name).grammar
    trees, terms = enumeration_of(grammar), grammar.within[TERM]
    for nodes in (3, 4):
        numbers = range(min(trees.count(terms, nodes), 150))
        found = [trees.tree(terms, nodes, number, Supply().fresh) for number in numbers]
        assert found
        assert all(size(tree) == nodes and not tree.free for tree in found)
        assert not any(equivalent(s, t) for at, s in enumerate(found) for t in found[:at])


def test_closed_lambda_terms_are_counted_as_a_recurrence_counts_them(tmp_path):
    """Each variable, λ and application has size one."""
    path = tmp_path / "untyped.rules"
    path.write_text(
        "syntax T ::= o\nsyntax t ::= x\nsyntax t ::= v\nsyntax t ::= t u\n"
        "syntax v ::= λx. t  binding x in t\n--- Any\nΓ ⊢ t : o\n--- Beta\n(λx. t) u ⟶ [x := u]t\n",
        "utf-8",
    )
    grammar = load_calculus(path).grammar
    counts = [enumeration_of(grammar).count(grammar.within[TERM], n) for n in range(1, 9)]

    def terms(nodes, names):
        if nodes == 1:
            return names
        splits = range(1, nodes - 1)
        applications = sum(terms(n, names) * terms(nodes - 1 - n, names) for n in splits)
        return terms(nodes - 1, names + 1) + applications

    assert counts == [terms(nodes, 0) for nodes in range(1, 9)]
