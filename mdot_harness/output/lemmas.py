"""What the lemmas of a rule file have come to, in words and as JSON."""

from collections.abc import Iterator
from textwrap import indent
from typing import Any

from attrs import asdict

from mdot.lemmas.instances import show_bindings, show_line
from mdot.lemmas.judging import Ground
from mdot.lemmas.statements import subject_of
from mdot.models.algebras import schemas_for
from mdot.models.finding import Countermodel
from mdot.syntax.grammar import Relation
from mdot.syntax.sorts import Former
from mdot_harness.findings.certification import Certification
from properties.lemmas.verdicts import Failure, LemmaResult

_MOST_REASONS = 4
_WHY = {
    Ground.COMPARISON: "is false",
    Ground.SEARCH: "has no derivation: every rule was tried",
    Ground.RUN: "is false: the machine has tried every rule",
    Ground.MODEL: "has no derivation: it is false in a model of the rules",
    None: "was not derived, but no countermodel was found",
}


def given(failure: Failure) -> list[str]:
    """Γ, the stack and the store."""
    statement, trees = failure.case.statement, failure.case.trees
    bindings = ", ".join(show_bindings(statement.context, trees))
    entries = [f"{meta} = {trees[meta]}" for meta in statement.contents.values()]
    return [f"Γ = {bindings}"] * bool(bindings) + entries


def filled_in(failure: Failure) -> tuple[list[str], list[str]]:
    """The lines above the bar and below it, with the instance in their blanks."""
    statement, trees = failure.case.statement, failure.case.trees
    stated = statement.premises[len(statement.contents) :]
    above = ["Γ ~ stack"] * statement.subject.lemma.has_state
    above += [show_line(statement, line, trees) for line in stated]
    below: list[str] = []
    for each, lines in zip(
        statement.subject.lemma.alternatives, statement.alternatives, strict=True
    ):
        below += ["or"] * bool(below)
        below += [f"exists {', '.join(map(str, each.exists))}"] * bool(each.exists)
        below += [show_line(statement, line, trees) for line in lines]
    return above, below or ["false"]


def instance_text(failure: Failure) -> str:
    above, below = filled_in(failure)
    lines = "\n  ".join(
        [f"lemma {failure.case.statement.subject.lemma.name}", *above, "---", *below]
    )
    where = "\n      ".join(given(failure))
    return f"{lines}\nwhere {where}" if where else lines


def failing(failure: Failure) -> list[tuple[str, str]]:
    """The first few ways in which the conclusion might have held: a line, and why it does not."""
    statement = failure.case.statement
    pairs = ((show_line(statement, r.line, r.trees), _WHY[r.ground]) for r in failure.reasons)
    return [*dict.fromkeys(pairs)][:_MOST_REASONS]


def because(failure: Failure) -> list[str]:
    said = [f"{claim} {why}" for claim, why in failing(failure)]
    return said + ["and so on"] * (len(said) == _MOST_REASONS) or ["the premises hold"]


def rows(result: LemmaResult) -> Iterator[tuple[str, str]]:
    assert result.failure
    for number, sentence in enumerate(because(result.failure)):
        yield "" if number else "because", sentence
    yield "evidence", result.failure.evidence
    yield "stated at", place(result)
    if result.path:
        yield "archived", str(result.path)
    if result.archive_error:
        yield "NOT ARCHIVED", result.archive_error


def place(result: LemmaResult) -> str:
    span = result.calculus.lemmas[result.name].span
    return f"{span.file}:{span.first}"


def exhibit(result: LemmaResult) -> str:
    assert result.failure
    return indent(instance_text(result.failure), "    ")


def rule_uses(result: LemmaResult) -> dict[str, int]:
    """By the names that the files use, for the rules that the premises used at all."""
    calculus, uses = result.calculus, result.rule_uses
    counts = {
        n: max((uses[core] for core in calculus.rules_from(n)), default=0) for n in calculus.written
    }
    return {name: count for name, count in counts.items() if count}


def unused_rules(result: LemmaResult) -> list[str]:
    """Those of the premises' judgments that no instance used. A pass says nothing about them."""
    calculus, used = result.calculus, rule_uses(result)
    subject = subject_of(calculus, calculus.lemmas[result.name])
    relations = {line.relation for claim in subject.lemma.premises for line in claim.formulas}
    usable = {s.rule.name for each in relations for s in schemas_for(subject.calculus, each)}
    return [n for n in calculus.written if n not in used and usable & {*calculus.rules_from(n)}]


def model_tables(found: Countermodel) -> dict[str, dict[str, int]]:
    """Each table by its former or judgment, with the operands of an entry side by side."""
    tables = {"names": {str(x): element for x, element in found.names.items()}}
    for key, entries in found.model.tables.items():
        of, *sorts = key if isinstance(key, tuple) else (key,)
        assert isinstance(of, Former | Relation)
        title = f"{of} ({', '.join(sorts) or getattr(of, 'sort', '')})"
        tables[title] = {" ".join(map(str, at)): entry for at, entry in sorted(entries.items())}
    return tables


def failure_data(result: LemmaResult, certification: Certification | None = None) -> dict[str, Any]:
    """With the keys that a program's counterexample has."""
    failure = result.failure
    assert failure
    is_doubted = certification and not certification.is_accepted
    return {
        "verdict": "lemma" if failure.is_refutation and not is_doubted else None,
        "property": result.name,
        "evidence": failure.evidence,
        "message": "; ".join(because(failure)),
        **dict.fromkeys(["program", "type", "stuck_at", "blame"]),
        "changed_rules": [],
        "lemma": instance_text(failure),
        "instance": {meta.text: str(tree) for meta, tree in failure.case.blanks.items()},
        "models": [model_tables(reason.model) for reason in failure.reasons if reason.model],
        "nodes": failure.case.size,
        "seconds_to_find": round(result.seconds_to_find, 3),
        "path": result.path and str(result.path),
        "archive_error": result.archive_error,
        "certificate": certification and asdict(certification),
    }


def lemma_data(result: LemmaResult) -> dict[str, Any]:
    return {
        "name": result.name,
        "result": result.standing,
        "attempts": result.attempts,
        "instances": result.met,
        "unknown": result.unknown,
        "rule_uses": rule_uses(result),
    }


def counts(result: LemmaResult) -> tuple[int, int, int, int]:
    """As for a property: holds, fails, unknown and not applicable."""
    holds = result.met - result.unknown - result.refuted
    return holds, result.refuted, result.unknown, result.attempts - result.met
