"""Applying one elimination rule to a stack variable, for any calculus: the step, and its type."""

from __future__ import annotations

from functools import lru_cache, partial

from attrs import evolve

from mdot.analysis.roles import Use
from mdot.calculi.calculus import Calculus
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.preservation import preserve
from mdot.proofs.typed import TypedState
from mdot.search.engine import Search
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import Instance, Rule, instantiate, metavariables
from mdot.syntax.sorts import TERM, TYPE, VARIABLE
from mdot.syntax.trees import SAMPLE_LABELS, Node
from properties.checking.moment import Moment
from properties.checking.verdicts import Failure, Outcome, Verdict, all_of, derivable

_RECENT = 6


def eliminates(moment: Moment, typed: TypedState, claim: Derivation, use: Use) -> Verdict | None:
    """None if no instance of the rule can be made from the claim."""
    prover = moment.prover
    made = prover.search.attempt(
        partial(_redex, prover.search, prover.calculus, typed, claim, use), prover.fuel
    )
    if isinstance(made, Miss) or not prover.accepts(*made):
        return None
    context, redex = made
    before = evolve(typed.with_derivation(redex), context=context)
    new = [f"{y}: {type_}" for y, type_ in context.as_dict().items() if y not in typed.context]
    shown = f"{redex.left}{f' for a new {new[0]}' if new else ''}"
    machine = machine_of(prover.calculus)
    try:
        steps = machine.successors(before.state)
        if not steps:
            return None if machine.is_answer(before.state) else Failure(f"{shown} cannot step")
    except Undecided:
        return Outcome.UNKNOWN
    verdicts: list[Verdict] = []
    for step in () if "preservation" in moment.session.waived else steps[:3]:
        after = preserve(prover, before, step)
        claimed = "{} : {}, to which {} steps"
        verdicts.append(derivable(after.typing, claimed, step.after.term, redex.right, shown))
        for cell, found in () if "store-typing" in moment.session.waived else after.cells.items():
            content, wanted = step.after.store[cell], after.context.lookup(cell)
            verdicts.append(derivable(found, "{} : {}, which {} stores", content, wanted, shown))
    return all_of(*verdicts)


@lru_cache(maxsize=1024)
def _is_inspected(calculus: Calculus, rule: Rule, meta: Node) -> bool:
    """Whether some reduction rule needs to know more of this operand than its name."""
    subject, machine = rule.conclusion.left, machine_of(calculus)
    if meta not in subject.args:
        return True
    for step in machine.rules:
        redex = step.conclusion.left
        if machine.matchers.may_match(redex, subject.former):
            operand = redex.args[subject.args.index(meta)] if redex.args else redex
            is_name = VARIABLE in calculus.grammar.within[operand.sort] and not operand.args
            if not is_name or any(operand in premise.metas for premise in step.premises):
                return True
    return False


def _redex(
    search: Search, calculus: Calculus, typed: TypedState, claim: Derivation, use: Use
) -> tuple[Context, Derivation] | None:
    """Its other operands are new variables with just the types asked of them, if they can be."""
    (rule, premise), context = use, typed.context
    subject = rule.conclusion.left
    known = search.rules.match(rule, premise.left, claim.left, {})
    known = known and search.rules.match(rule, premise.right, claim.right, known)
    if known is None:
        return None
    types = [
        tree
        for tree in known.values()
        if tree.sort is TYPE and all(x in context for x in tree.free)
    ]
    for at in subject.former.binders:
        known[subject.args[at]] = search.supply.fresh(subject.args[at].sort)
    for meta in (meta for meta in metavariables([subject]) if meta not in known):
        asked = _asked_of(rule, meta, known)
        if meta.sort is TYPE or meta.sort in SAMPLE_LABELS:
            known[meta] = [
                *SAMPLE_LABELS.get(meta.sort, ()),
                *types,
                *search.rule_index.extremes[::-1],
                meta,
            ][0]
        elif VARIABLE not in calculus.grammar.within[meta.sort]:
            return None
        elif asked is None:
            known[meta] = _branch(subject, meta, known) or claim.left
        elif not _is_inspected(calculus, rule, meta):
            known[meta] = search.supply.fresh()
            context = context.extend(known[meta], asked)
        else:
            recent = list(typed.state.stack)[: -_RECENT - 1 : -1]
            known[meta] = next((y for y in recent if search.typing.has(context, y, asked)), meta)
    if any(tree.former.meta for tree in known.values()):
        return None
    found = search.rules.solve(context, rule, known, True, {rule.slot_of(premise): claim})
    return (context, found[0]) if found else None


def _asked_of(rule: Rule, meta: Node, known: Instance) -> Node | None:
    for premise in rule.judgments:
        is_about = premise.left is meta and premise.relation is HAS_TYPE and not premise.extension
        if is_about and all(part in known for part in metavariables([premise.right])):
            return instantiate(premise.right, known)
    return None


def _branch(subject: Node, meta: Node, known: Instance) -> Node | None:
    """A branch that only returns what it binds."""
    if meta.sort is not TERM or meta not in subject.args:
        return None
    over = subject.former.binders_over[subject.args.index(meta)]
    return next((known[subject.args[at]] for at in over if subject.args[at].sort is VARIABLE), None)
