"""The rules that the three clauses of the paper's canonical forms take for granted.

Where an elimination has just these rules, its clause says all that the general check would.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

from mdot.analysis.dot.formers import DotFormers
from mdot.calculi.renaming import is_renaming
from mdot.syntax.grammar import DEFINES, HAS_TYPE, STACK, STEPS, STORE, Relation
from mdot.syntax.rules import Formula, Rule, substitution
from mdot.syntax.sorts import DEFINITION, FIELD, LOCATION, TERM, TYPE, VARIABLE, Former
from mdot.syntax.trees import Node, atom, make


def eliminators(dot: DotFormers) -> dict[Former, Former]:
    return {dot.function: dot.apply, dot.field: dot.get, dot.reference: dot.deref}


def presupposes(dot: DotFormers, rules: Sequence[Rule]) -> bool:
    """Whether these are the typing rule and the one reduction rule that some clause has in mind."""
    pairs = _eliminations(dot) if len(rules) == 2 else ()
    return any(all(map(is_renaming, rules, pair)) for pair in pairs)


def _line(relation: Relation, *operands: Node) -> Formula:
    return Formula(relation, operands)


def _rule(*lines: Formula, effects: tuple[Formula, ...] = ()) -> Rule:
    return Rule("", lines[:-1], lines[-1], effects)


@lru_cache(maxsize=32)
def _eliminations(dot: DotFormers) -> list[tuple[Rule, Rule]]:
    x, y, z = (atom(VARIABLE.meta, letter) for letter in "xyz")
    S, T = (atom(TYPE.meta, letter) for letter in "ST")
    t, d, a, cell = (
        atom(sort.meta, sort.letters[0]) for sort in (TERM, DEFINITION, FIELD, LOCATION)
    )
    has, steps, stack, store = (partial(_line, r) for r in (HAS_TYPE, STEPS, STACK, STORE))
    call, get = make(dot.apply, x, y), make(dot.get, x, a)
    read, write = make(dot.deref, x), make(dot.assign, x, y)
    is_cell = has(x, make(dot.reference, T))

    def with_z_as(new: Node, body: Node) -> Node:
        return make(substitution(body.sort), z, new, body)

    return [
        (
            _rule(has(x, make(dot.function, z, S, T)), has(y, S), has(call, with_z_as(y, T))),
            _rule(stack(x, make(dot.lambda_, z, T, t)), steps(call, with_z_as(y, t))),
        ),
        (
            _rule(has(x, make(dot.field, a, T)), has(get, T)),
            _rule(
                stack(x, make(dot.new, z, T, d)),
                _line(DEFINES, make(dot.field_definition, a, t), d),
                steps(get, with_z_as(x, t)),
            ),
        ),
        (_rule(is_cell, has(read, T)), _rule(stack(x, cell), store(cell, y), steps(read, y))),
        (
            _rule(is_cell, has(y, T), has(write, T)),
            _rule(stack(x, cell), steps(write, y), effects=(store(cell, y),)),
        ),
    ]
