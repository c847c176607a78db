"""Small programs with one aim: to get stuck.

An experiment works backwards from a changed rule. It instantiates the rule at small types, builds
what the instance needs, and probes what comes out. A continuation probes a program that is already
suspect.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import takewhile

from attrs import evolve

from generators.choices import Choices, some
from generators.derivations.programs import derive_experiment, is_best_derived, regrown
from generators.derivations.rehearsal import gets_stuck
from generators.dot.seeds import family, owner, seed_value
from generators.programs.blocks import Block, Ended
from generators.programs.closed import as_program
from generators.programs.generator import Generator
from generators.programs.settings import MOVE_FUEL, Style
from generators.targeted.corpus import Corpus
from generators.targeted.probing import Prober
from generators.weights import Percent
from mdot.analysis.roles import roles_of
from mdot.analysis.shapes import new_names
from mdot.calculi.calculus import Calculus
from mdot.proofs.preservation import peel
from mdot.proofs.typed import TypedState
from mdot.search.engine import Search
from mdot.solving.names import Supply
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Rule, metavariables
from mdot.syntax.sorts import LABELS, TYPE, VARIABLE
from mdot.syntax.trees import Node, subtrees

_TARGETED = Style(fuel=500, keeps_loops=0, builds_arguments=75, other_labels=10, is_targeted=True)
_DEAR = 4_000
"""Fuel for a move among paths that may be aliases."""
_PROBES, _SUSPECTS = 16, 5
_REGROWTHS = 4


def _targeted(calculus: Calculus) -> Style:
    paths = roles_of(calculus).paths
    if not (paths.singletons and calculus.suspects):
        return _TARGETED
    return evolve(_TARGETED, fuel=_DEAR if paths.suspect_replacements else _DEAR // 2)


def can_experiment(calculus: Calculus) -> bool:
    return bool(calculus.changed)


def experiment(calculus: Calculus, choices: Choices, trials: int) -> TypedState | None:
    """The first of some trials to get stuck; or else the last that came to anything."""
    calculus = calculus.static
    if is_best_derived(calculus):
        return derive_experiment(calculus, choices)
    search = Search(calculus, Supply())
    program = _trials(calculus, choices, search, trials)
    search.close()
    return program


def _trials(calculus: Calculus, choices: Choices, search: Search, trials: int) -> TypedState | None:
    corpus = Corpus(calculus.changed)
    last: tuple[Generator, Block] | None = None
    for _ in range(trials):
        if grows := bool(corpus.kept) and choices.chance(Percent.GROW_AN_EARLIER_TRIAL):
            generator, block = choices.recent(corpus.kept)
            block = block.fork()
        else:
            generator = Generator(calculus, choices, search, _targeted(calculus))
            block = generator.top_block()
        prober = Prober(generator, block, _PROBES)
        try:
            if grows and choices.chance(Percent.SPLICE):
                generator.attempt(partial(_splice, generator, block, choices.pick(corpus.kept)[1]))
            if _set_up(generator, block, prober):
                last = generator, block
                corpus.offer(generator, block)
                prober.probe(block.scope.variables[: -_SUSPECTS - 1 : -1])
        except Ended as ended:
            if program := as_program(generator.finish(block, ended.last)):
                return program
    return as_program(last[0].finish(last[1], None)) if last else None


def _splice(generator: Generator, block: Block, other: Block) -> None:
    for let in takewhile(lambda let: let.rule in generator.env.roles.sequencing, other.lets):
        if let.x not in block.context:
            generator.binding.bind(block, some([*let.premises.values()])[0], let.x)


def _set_up(generator: Generator, block: Block, prober: Prober) -> bool:
    env, choices = generator.env, generator.env.choices
    rule = choices.weighted([(_structure(rule), rule) for rule in env.calculus.changed])
    env.suspects = env.calculus.suspects or (rule,)  # In a whole calculus, each rule in turn.
    has_aliased_objects = env.has_aliases and env.suspects and not block.lets
    if has_aliased_objects and choices.chance(
        Percent.ALIASES_FOR_A_RULE_ON_PATHS if env.confuses_paths else Percent.ALIASES
    ):
        generator.play(block, partial(family, generator), _DEAR)
    # Many rules say nothing new until there is an abstract type, or a second name, to confuse.
    if not block.lets and env.types.heuristics.has_members and choices.chance(_owned(rule)):
        for _ in _named_in_types(rule)[:2]:
            generator.play(block, partial(owner, generator, rule))
    if not block.lets and choices.chance(Percent.SEED_VALUES):
        for _ in range(1 + choices.chance(Percent.SECOND_SEED_VALUE)):
            generator.play(block, partial(seed_value, generator))
    feature = partial(generator.directed.somehow, rule=rule)
    return any(prober.play(feature) is not None for _ in range(3))


@lru_cache(maxsize=1024)
def _named_in_types(rule: Rule) -> list[Node]:
    """The variables and paths that its types mention, and that it does not bind."""
    types = [part for line in rule.formulas for part in line.patterns if part.sort is TYPE]
    others = (TYPE, *LABELS)
    return [m for m in metavariables(types) if m.sort not in others and m not in new_names(rule)]


@lru_cache(maxsize=1024)
def _owned(rule: Rule) -> int:
    """How often to begin with owners. A name in a type that Γ gets can only come from the scope."""
    assumed = metavariables(type_ for premise in rule.judgments for _, type_ in premise.extension)
    return 60 if {*assumed}.isdisjoint(_named_in_types(rule)) else 100


@lru_cache(maxsize=1024)
def _structure(rule: Rule) -> int:
    """A rule with more forms in it has more instances to try."""
    parts = subtrees(*(operand for line in rule.formulas for operand in line.operands))
    return max(1, min(6, sum(bool(part.args) for part in parts)))


def continuations(
    calculus: Calculus, program: TypedState, choices: Choices
) -> Iterator[TypedState | None]:
    """One result for each try: a longer program that got stuck in its dry run, or None."""
    calculus = calculus.static
    if not is_best_derived(calculus):
        return _probed(calculus, program, choices)
    return _regrown(calculus, program, choices)


def _regrown(
    calculus: Calculus, program: TypedState, choices: Choices
) -> Iterator[TypedState | None]:
    while True:
        longer = filter(None, (regrown(calculus, program, choices) for _ in range(_REGROWTHS)))
        yield next((each for each in longer if gets_stuck(calculus, each.state)), None)


def _probed(
    calculus: Calculus, program: TypedState, choices: Choices
) -> Iterator[TypedState | None]:
    search = Search(calculus, Supply(program.names))
    opener = Generator(calculus, choices, search, style := _targeted(calculus))
    start = opener.top_block()
    try:
        if not opener.attempt(partial(_reopen, opener, start, program.derivation), 10 * MOVE_FUEL):
            return
    except Ended:
        return
    while True:
        generator, block = Generator(calculus, choices, search, style), start.fork()
        variables = block.scope.variables[::-1]
        try:
            if choices.chance(Percent.SEED_VALUE_IN_A_CONTINUATION):
                generator.play(block, partial(seed_value, generator))
            suspects = (
                variables
                if choices.chance(Percent.NEWEST_VARIABLES_FIRST)
                else choices.shuffled(variables)
            )
            Prober(generator, block, 2 * _PROBES).probe(suspects[: 2 * _SUSPECTS])
        except Ended as ended:
            yield as_program(generator.finish(block, ended.last))
        else:
            yield None


def _reopen(generator: Generator, block: Block, derivation: Derivation) -> bool:
    """Puts the program's lets into the block, and its last term too unless that is a variable."""
    terms = generator.env.search.terms
    while (let := peel(derivation, [])).rule in generator.env.roles.sequencing:
        x, term, _ = let.left.args
        typings = [premise for premise in let.premises if premise.left is term]
        generator.binding.bind(block, some(typings or terms.infer(block.context, term))[0], x)
        derivation = let.premises[-1]
    if derivation.left.sort is not VARIABLE:
        generator.binding.bind(block, peel(derivation, []))
    return True
