"""The core rules for all that a calculus's files say."""

from __future__ import annotations

from typing import NamedTuple

from attrs import evolve

from mdot.calculi.elaboration.contexts import Frame, frames
from mdot.calculi.elaboration.core import Core, claim
from mdot.calculi.elaboration.functions import add_function
from mdot.calculi.elaboration.lowering import lowered, membership, plugged, untyped_names
from mdot.calculi.renaming import premises_like
from mdot.calculi.written import Origin, Written
from mdot.syntax.grammar import ANSWER, STEPS, Production
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.sorts import TERM, VALUE, Sort
from mdot.syntax.trees import Node, make, subtrees
from mdot.text.language import NO_TYPE, PLUG, Language


class Elaborated(NamedTuple):
    grammar: Language
    rules: dict[str, Rule]
    origins: dict[str, Origin | None]
    """By the name of the core rule. None for one that no file wrote, such as those for ∪."""


def elaborate(
    language: Language, written: dict[str, Written], declares_answer: bool, *known: dict[str, Rule]
) -> Elaborated:
    """A rule that is one of those `known`, under its name but written differently, is that one."""
    return finished(core_of(language, written, declares_answer), *known)


def core_of(language: Language, written: dict[str, Written], declares_answer: bool) -> Core:
    core = Core(language, written)
    for each in written.values():
        if each.kind == "function":
            add_function(core, each)
        elif each.kind == "rule":
            _add_rule(core, each)
    if VALUE in language.widened and not declares_answer:
        value = core.fresh()(language.widened[VALUE])
        core.define("answer", [membership(core, value, VALUE), claim(ANSWER, value)])
    return core


def finished(core: Core, *known: dict[str, Rule]) -> Elaborated:
    rules, origins = {}, {}
    for name, rule in _without_dead_rules(core).items():
        rules[name], origins[name] = _shared(rule, core.origins[name], known)
    return Elaborated(_grammar(core), rules, origins)


def _add_rule(core: Core, written: Written) -> None:
    """A rule that takes a step inside E becomes one for each alternative, which leaves out `[]`."""
    (rule,) = written.parts
    steps = [premise.left for premise in rule.premises if premise.relation is STEPS]
    around = [plug for plug in plugged(rule) if steps and steps[0] in subtrees(plug.args[1])]
    if not around:
        core.add(lowered(core, rule, written), written)
        return
    context = around[-1].args[0]
    own = [*frames(context.sort, core.language, core.written)]
    # Where the rule applies to its own premise again, one layer of E at a time says the same.
    cut = context.sort if _is_congruence(rule) and any(f.is_hole for f in own) else None
    for frame in own:
        if not frame.is_hole:
            one = evolve(
                _in_frame(core, rule, context, frame, cut), name=f"{rule.name}/{frame.pattern}"
            )
            core.add(lowered(core, one, written, cut), written, frame.span)


def _is_congruence(rule: Rule) -> bool:
    """Whether it says `E[t] ⟶ E[t']` if `t ⟶ t'`, and no more."""
    left, (step, *others) = rule.conclusion.left, rule.premises
    if others or rule.effects or left.former.notation != PLUG or left.sort is not TERM:
        return False
    filled = tuple(make(left.former, left.args[0], side) for side in step.operands)
    are_any = {side.former for side in step.operands} == {TERM.meta} and step.left is not step.right
    return are_any and rule.conclusion.operands == filled


def _in_frame(core: Core, rule: Rule, context: Node, frame: Frame, cut: Sort | None) -> Rule:
    """The rule, with each `E[t]` as the frame around t, or around a context that holds t."""
    fresh = core.fresh(rule)
    frame = frame.apart(fresh)
    inner = fresh(frame.inner) if frame.inner and frame.inner is not cut else None

    def rewritten(pattern: Node) -> Node:
        if not pattern.args:
            return pattern
        args = [rewritten(arg) for arg in pattern.args]
        if pattern.former.notation != PLUG or args[0] is not context:
            return make(pattern.former, *args)
        content = make(core.language.contexts[inner.sort], inner, args[1]) if inner else args[1]
        return frame.around(content)

    def line(formula: Formula) -> Formula:
        return evolve(formula, operands=tuple(map(rewritten, formula.operands)))

    premises, effects = tuple(map(line, rule.premises)), tuple(map(line, rule.effects))
    return Rule(rule.name, premises, line(rule.conclusion), effects)


def _without_dead_rules(core: Core) -> dict[str, Rule]:
    """Most functions are total, so that no rule about their failure can ever apply."""
    dead = set(core.failures)

    def alive() -> dict[str, Rule]:
        rules = core.rules.items()
        return {n: rule for n, rule in rules if all(p.relation not in dead for p in rule.premises)}

    while possible := dead & {rule.relation for rule in alive().values()}:
        dead -= possible
    core.signatures = {key: s for key, s in core.signatures.items() if s.relation not in dead}
    return alive()


def _shared(
    rule: Rule, origin: Origin | None, known: tuple[dict[str, Rule], ...]
) -> tuple[Rule, Origin | None]:
    for other in filter(None, (rules.get(rule.name) for rules in known)):
        if (premises := premises_like(rule, other)) is not None:
            if origin:
                spans = dict(zip(map(id, rule.premises), origin.premises, strict=True))
                origin = evolve(origin, premises=tuple(spans[id(p)] for p in premises))
            return other, origin
    return rule, origin


def _grammar(core: Core) -> Language:
    grammar = core.language
    if untyped_names(core.written.values()):
        productions = grammar.productions | {NO_TYPE.former: Production(NO_TYPE.former, ())}
        grammar = evolve(
            grammar, productions=productions, runtime=grammar.runtime | {NO_TYPE.former}
        )
    added = tuple(core.signatures.values())
    return evolve(grammar, signatures=grammar.signatures + added) if added else grammar
