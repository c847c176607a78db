"""An archive entry: the verdict, the program, what is to blame, the run and the derivation."""

from collections.abc import Iterator

from mdot.syntax.limits import deep
from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.replaying import Own, under_own_rules
from mdot_harness.export.latex.derivations import Typesetter
from mdot_harness.export.latex.document import (
    define,
    document,
    key_for,
    mathpar,
    rule_name,
    section,
    use,
)
from mdot_harness.export.latex.programs import STUCK, alarm, listing, step_lines
from mdot_harness.export.latex.rules import definition, name_in_file
from mdot_harness.export.latex.symbols import formula, prose, sentence
from mdot_harness.findings.lineage import title
from mdot_harness.findings.results import Finding
from mdot_harness.output import wording
from properties.catalog import select


@deep
def entry_document(entry: Entry) -> str:
    """Raises `InputError` unless the entry still shows what it says."""
    if under_own_rules(entry, select(None)) is Own.NO_LONGER_FAILS:
        raise InputError("it no longer fails under its own rules")
    found = entry.counterexample(entry.own_calculus())
    finding = Finding(found)
    blamed, changed = finding.blame, finding.blame.changed
    culprit = blamed.culprit.derivation if blamed.culprit else None
    export = key_for(entry.stem())
    definitions = [
        define("program", export, listing(found.program)),
        define("blame", export, "\n\n".join(_blame(finding))),
        define("run", export, "\n".join(_run(finding))),
        define(
            "derivation", export, Typesetter(found.calculus, changed, culprit).typeset(blamed.case)
        ),
    ]
    shown = [
        f"\\textbf{{{prose(wording.verdict_on(found))}}}",
        use("program", export),
        f"It has the type \\fit[0.8\\linewidth]{{${formula(found.type)}$}}. "
        f"The first property to fail is {prose(found.property_name)}: {sentence(found.message)}.",
        section("Blame"),
        use("blame", export),
        section("Run"),
        use("run", export),
        section("Derivation"),
        use("derivation", export),
    ]
    return document(f"A counterexample in {title(found.calculus)}", definitions, shown)


def _blame(finding: Finding) -> Iterator[str]:
    found, blamed = finding.counterexample, finding.blame
    for need in blamed.needed[:1]:
        base, new = blamed.base, found.calculus.written.get(need.rule)
        old = base.written.get(need.rule) if base else None
        yield f"{rule_name(need.rule)} {prose(wording.need(finding, need))}."
        shown = [definition(new, old)] if new else []
        if base and old:
            where = f"\\mbox{{in {prose(title(base))}:}}\\quad "
            shown.append(where + definition(old, new))
        yield mathpar(shown)
    if remark := blamed.remark or wording.guess(blamed):
        yield f"{prose(remark[0].upper() + remark[1:])}."
    if culprit := blamed.culprit:
        how = "for want of" if culprit.is_missing else "at"
        novelty = prose(wording.novelty(blamed, culprit))
        goes = "may go" if blamed.is_guess or culprit.rivals else "goes"
        yield f"It {goes} wrong {how} this use of {rule_name(culprit.rule)}; {novelty}:"
        yield mathpar([f"\\culprit{{{formula(culprit.claim)}}}"])


def _run(finding: Finding) -> Iterator[str]:
    found, changed = finding.counterexample, finding.blame.changed
    frames, culprit = found.story(), finding.blame.culprit
    for at, frame in enumerate(frames):
        name = name_in_file(found.calculus, frame.rules[-1], changed) if frame.rules else ""
        number = f"\\culprit{{{at}}}" if culprit and culprit.step == at else str(at)
        yield from step_lines(number, name, frames[at - 1].state if at else None, frame.state)
        if frame.violates:
            yield alarm(f"{found.property_name} fails here")
    if found.violation.gets_stuck:
        yield alarm(STUCK)
