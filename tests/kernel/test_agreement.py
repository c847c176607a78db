"""The kernel against a plain checker, on real derivations that have been damaged."""

import ast
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from random import Random

import nameless
import pytest
from damage import DAMAGES, damaged
from support import PUBLISHED, ROOT, WITNESSES, generated, program_at

from mdot import check, load_calculus
from mdot.calculi.loading import read_calculus
from mdot.compiled import instances, rule_checks
from mdot.compiled.checker import Checker, Rejected, RuleBook, book_of
from mdot.syntax.context import Context
from mdot.syntax.derivation import subderivations
from mdot.syntax.rules import instantiate
from mdot.syntax.scoping import scoping
from mdot_harness.archive.entry import Entry

EXAMPLES = {path.stem: path.with_suffix(".mdot") for path in PUBLISHED}
EXAMPLES["let-escapes"] = WITNESSES["let-escapes"]
CALCULI = ["mdot", *EXAMPLES]
TRIALS = 500
MOST_RULES = 40
"""In a derivation that is to be damaged: the plain checker is slow."""


def in_context(context, derivation):
    """The derivation and its parts, each with the context that it is checked in."""
    yield context, derivation
    rule, instance = derivation.rule, derivation.instance
    if all(b.meta in rule.assumed or not b.is_opened for b in scoping(rule).binders):
        for formula, premise in zip(rule.judgments, derivation.premises, strict=True):
            inner = context.up_to(instance[formula.upto]) if formula.upto else context
            for x, type_ in formula.under:
                inner = inner.extend(instance[x], instantiate(type_, instance))
            yield from in_context(inner, premise)


def size(derivation):
    return 1 + sum(map(size, derivation.premises))


@cache
def specimens(name):
    calculus = load_calculus(name)
    cases = generated(8, calculus)
    if name in EXAMPLES:
        cases.append(check(program_at(EXAMPLES[name], calculus), calculus))
    parts = (part for case in cases for part in in_context(case.context, case.derivation))
    return calculus, [part for part in parts if 3 <= size(part[1]) <= MOST_RULES]


def accepts(kernel, context, derivation):
    try:
        kernel.check(context, derivation)
    except Rejected:
        return False
    return True


def verdicts(name, trials):
    """Yields the damage, the kernel's verdict, the plain checker's, and what they judged."""
    calculus, parts = specimens(name)
    plain = nameless.NamelessChecker(calculus.grammar, calculus.rules.values())
    # One kernel for them all, so that it remembers as much as it can.
    kernel, random = Checker(RuleBook(calculus.grammar, calculus.rules.values())), Random(name)
    for _ in range(trials):
        (context, real), damage = random.choice(parts), random.choice(DAMAGES)
        accepts(kernel, context, real)
        derivation = damaged(random, real, damage)
        if random.random() < 0.15:
            context, _ = random.choice(parts)
        elif spelled(derivation) == spelled(real):
            continue
        second = plain.accepts(context.as_dict().items(), derivation)
        yield damage, accepts(kernel, context, derivation), second, (context, derivation)


def spelled(derivation):
    return derivation.rule, derivation.instance, [spelled(p) for p in derivation.premises]


@pytest.mark.parametrize("name", CALCULI)
def test_the_two_checkers_agree_on_damaged_derivations(name):
    tally = Counter()
    for damage, first, second, (context, derivation) in verdicts(name, TRIALS):
        parts = [(part.rule, part.instance) for part in subderivations(derivation)]
        assert first == second, f"after {damage.__name__}, in {context}: {parts}"
        tally.update([first, damage])
    assert min(tally[True], tally[False]) >= TRIALS // 15
    assert all(tally[damage] >= TRIALS // 25 for damage in DAMAGES)


@pytest.mark.parametrize("path", sorted(ROOT.glob("counterexamples/*.toml")), ids=lambda p: p.stem)
def test_the_plain_checker_accepts_every_archived_derivation(path):
    entry = Entry.read(path)
    calculus = read_calculus(entry.rules, entry.calculus, verbatim=True)
    case = entry.case(calculus)
    plain = nameless.NamelessChecker(calculus.grammar, calculus.rules.values())
    assert plain.accepts(case.context.as_dict().items(), case.derivation)


def test_the_plain_checker_refuses_the_forged_entry():
    calculus = load_calculus()
    forged = Entry.read(ROOT / "tests" / "faults" / "captured-variable.toml").case(calculus)
    plain = nameless.NamelessChecker(calculus.grammar, calculus.rules.values())
    assert not plain.accepts([], forged.derivation)
    assert not accepts(Checker(book_of(calculus)), Context.empty(), forged.derivation)


def names_need_not_be_new_to_the_context(monkeypatch):
    monkeypatch.setattr(rule_checks._PageCode, "_require_new", lambda *_: None)


def binders_may_capture(monkeypatch):
    def lenient(rule):
        binders = tuple(binder._replace(outside=()) for binder in scoping(rule).binders)
        return scoping(rule)._replace(binders=binders)

    monkeypatch.setattr(rule_checks, "scoping", lenient)
    monkeypatch.setattr(instances, "scoping", lenient)


def names_need_not_be_in_scope(monkeypatch):
    monkeypatch.setattr(rule_checks, "scoping", lambda rule: scoping(rule)._replace(unchecked=()))


@pytest.mark.parametrize(
    "switch_off",
    [names_need_not_be_new_to_the_context, binders_may_capture, names_need_not_be_in_scope],
)
def test_a_kernel_without_one_of_its_checks_is_caught(switch_off, monkeypatch):
    for name in CALCULI:
        specimens(name)
    switch_off(monkeypatch)

    def is_caught(name):
        # A kernel that lets one name hide another can lose track of its scope.
        with suppress(KeyError):
            return any(first and not second for _, first, second, _ in verdicts(name, 5 * TRIALS))
        return False

    assert any(map(is_caught, CALCULI))


def test_the_plain_checker_imports_nothing_of_ours():
    nodes = ast.walk(ast.parse(Path(nameless.__file__).read_text("utf-8")))
    imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
    assert imports == ["from functools import cache", "from typing import NamedTuple"]
