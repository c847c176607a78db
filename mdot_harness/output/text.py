"""Results in words, for the terminal."""

from collections.abc import Iterator, Sequence
from textwrap import fill, indent

from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot_harness.archive.replaying import Own, Replay
from mdot_harness.campaign.mutation import Fate, Mutation
from mdot_harness.campaign.results import Campaign, Finding
from mdot_harness.counterexample import Counterexample
from properties.tally import FAILS, Tally
from properties.verdicts import Outcome

VERDICTS = (Outcome.HOLDS.value, FAILS, Outcome.UNKNOWN.value, Outcome.NOT_APPLICABLE.value)
_WIDTH = 100
_MOST_STEPS = 40
_A_SMALL_CHANGE = 8


def table(rows: Sequence[Sequence[str]], numeric: bool = False) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.rjust(width) if numeric and at else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def base_of(calculus: Calculus) -> Calculus:
    """What to show a calculus against: μDOT, or the published calculus that it starts from."""
    base = calculus.parent
    while base and base.parent and len(base.changes.removed) + len(base.focus) <= _A_SMALL_CHANGE:
        base = base.parent
    return base if base and base.mdot and base.parent else calculus.original


def describe_calculus(calculus: Calculus) -> str:
    base = base_of(calculus)
    changes, declared = calculus.changes_from(base), calculus.declarations_from(base)
    dropped = [line.removeprefix("remove ") for line in declared if line.startswith("remove ")]
    parts = {
        "replaced": changes.replaced,
        "added": (*changes.added, *(line for line in declared if not line.startswith("remove "))),
        "removed": (*changes.removed, *dropped),
        "skips": calculus.skipped,
    }
    said = "; ".join(f"{verb} {', '.join(names)}" for verb, names in parts.items() if names)
    name = "μDOT" if base is calculus.original else base.name
    said = (
        f"{name}, unchanged"
        if not said
        else said
        if base is calculus.original
        else f"{name}, with {said}"
    )
    return "\n".join([f"Calculus {calculus.name}: {said}.", *calculus.warnings])


def why_skipped(calculus: Calculus, name: str) -> str:
    reason = calculus.skipped[name]
    return f"{name} is skipped by the calculus{f': {reason}' if reason else ''}"


def changes_between(before: State | None, after: State) -> list[str]:
    """What a step wrote to the stack and the store."""
    tables = (
        ("stack", before and before.stack, after.stack),
        ("store", before and before.store, after.store),
    )
    return [
        f"{word} {name} = {content}"
        for word, old, new in tables
        if old is not new
        for name, content in new.items()
        if not old or old.find(name) is not content
    ]


def describe_step(number: int, rule: str, before: State | None, after: State) -> str:
    writes = "".join(f"\n{'':17}with {change}" for change in changes_between(before, after))
    return f"{number:4}  {rule:10} {after.term}{writes}"


def _steps(found: Counterexample) -> Iterator[str]:
    frames = found.story()
    for at, frame in enumerate(frames):
        if at >= len(frames) - _MOST_STEPS:
            before = frames[at - 1].state if at else None
            yield describe_step(
                at, frame.rules[-1] if frame.rules else "start", before, frame.state
            )
        elif at == 0:
            yield "   …"
        if frame.violates:
            yield f"{'':6}^ {found.property_name} fails here"
    if found.violation.gets_stuck:
        yield f"{'':6}^ stuck: this is no answer, and no rule applies"


def describe_counterexample(found: Counterexample) -> str:
    violation = found.violation
    removed = [f"(without {name})" for name in found.calculus.changes.removed]
    facts = [
        ("property", violation.broken),
        ("because", violation.failure.message),
        ("evidence", f"{found.evidence}: {found.evidence.meaning}"),
        ("changed rules", ", ".join([*found.changed_rules(), *removed]) or "none is used"),
        ("type", found.type),
    ]
    what = "program" if found.case.is_program else "state"
    heading = f"COUNTEREXAMPLE: this well-typed {what} " + (
        "gets stuck." if violation.gets_stuck else f"breaks {violation.broken}."
    )
    return "\n\n".join(
        [heading, indent(found.program, "    "), table(facts), "\n".join(_steps(found))]
    )


def describe_finding(finding: Finding) -> str:
    lines = [describe_counterexample(finding.counterexample), ""]
    if finding.path:
        lines.append(f"Archived as {finding.path}")
    if finding.archive_error:
        lines.append(f"NOT ARCHIVED: {finding.archive_error}")
    return "\n".join(lines).rstrip()


def _in_brief(finding: Finding) -> str:
    found = finding.counterexample
    heading = f"{found.property_name} fails ({found.evidence}): {finding.path or 'not archived'}"
    return f"{heading}\n{indent(found.program, '    ')}"


def describe_tally(campaign: Campaign) -> str:
    tally = campaign.tally
    totals = (
        f"{tally.programs:,} programs ({tally.states:,} from a state), {tally.steps:,} steps, "
        f"{tally.checks:,} checks, {tally.unknown:,} unknown"
    )
    rows = [
        (name, *(f"{tally.count(v, name):,}" for v in VERDICTS)) for name in campaign.properties
    ]
    calculus = campaign.calculus
    skipped = [fill(why_skipped(calculus, name), _WIDTH) for name in calculus.skipped]
    # Non-breaking spaces keep a count on the line of its rule.
    uses = ", ".join(f"{name}\xa0{tally.rule_uses[name]:,}" for name in campaign.calculus.rules)
    wrapped = fill(f"Programs that used each rule: {uses}", _WIDTH, break_on_hyphens=False)
    return "\n\n".join(
        [
            totals,
            table([("property", *VERDICTS), *rows], numeric=True),
            *filter(None, ["\n".join(skipped)]),
            wrapped.replace("\xa0", " "),
        ]
    )


def weakness(campaign: Campaign) -> str:
    parent = campaign.calculus.parent.name if campaign.calculus.parent else "mdot"
    lost = ", ".join(campaign.lost_examples)
    return f"This calculus is weaker than its parent, {parent}: it no longer types {lost}."


def verdict(campaign: Campaign) -> str:
    if campaign.verdict == "unsound":
        return "Unsound: a well-typed program gets stuck."
    if campaign.verdict == "lemma":
        names = [line.removeprefix("skip ") for line in campaign.skip_lines]
        names = names or [finding.counterexample.property_name for finding in campaign.findings]
        lost = f"{' and '.join(names)} no longer hold{'s' * (len(names) == 1)}"
        tried = f"{campaign.tally.programs:,} program{'s' * (campaign.tally.programs != 1)}"
        return f"A lemma breaks: {lost}, and no stuck program turned up in {tried}."
    if campaign.concerns:
        return "No verdict."
    return f"No counterexample in {campaign.tally.programs:,} programs."


def describe_campaign(campaign: Campaign, in_full: bool = True) -> str:
    """What matters most comes last, where a terminal leaves it in view."""
    parts = [describe_tally(campaign)]
    findings = campaign.findings
    if not findings and campaign.lost_examples:
        parts.append(fill(weakness(campaign), _WIDTH, break_on_hyphens=False))
    parts += (
        map(describe_finding, findings) if in_full else [_in_brief(finding) for finding in findings]
    )
    if campaign.skip_lines:
        lines = indent("\n".join(campaign.skip_lines), "    ")
        parts.append(f"To accept that loss, add to the calculus's file:\n\n{lines}")
    closing = f"{verdict(campaign)} Seed {campaign.seed}, {campaign.seconds:.1f} s."
    return "\n\n".join([*parts, "\n".join([closing, *(f"  - {c}" for c in campaign.concerns)])])


def progress_line(tally: Tally, calculus: Calculus, seconds: float, fraction_done: float) -> str:
    covered = sum(name in tally.rule_uses for name in calculus.rules)
    left = f", {seconds * (1 - fraction_done) / fraction_done:,.0f} s left" if fraction_done else ""
    return (
        f"{tally.programs:,} programs, {tally.steps:,} steps, "
        f"{tally.steps / max(seconds, 1e-9):,.0f} steps/s, "
        f"{covered}/{len(calculus.rules)} rules covered{left}"
    )


def describe_replay(result: Replay, calculus: Calculus) -> str:
    if result.own is Own.UNREADABLE:
        return f"{result.path}: cannot be replayed: {result.problem}"
    line = (
        f"{result.path}: under its own rules, {result.own}; under {calculus.name}, {result.tested}"
    )
    if result.counterexample:
        return f"{line}\n\n{indent(describe_counterexample(result.counterexample), '  ')}\n"
    return line


def one_line(program: str) -> str:
    return " ".join(program.split())


def mutation_verdict(mutation: Mutation) -> str:
    if mutation.original and mutation.original.entry:
        return "The calculus fails before any change, so its mutants would show nothing."
    refuted = sum(bool(fate.entry) for fate in mutation.fates)
    refused = sum(bool(fate.refusal) for fate in mutation.fates)
    survivors = len(mutation.fates) - refuted - refused
    return (
        f"Of {mutation.planned} mutants, {refuted} are refuted, "
        f"{survivors} not refuted and {refused} not usable."
    )


def _fate_rows(fate: Fate) -> Iterator[tuple[str, str]]:
    yield fate.mutant.rule, fate.mutant.change or "unchanged"
    yield "", f"  {fate.outcome}"
    if fate.entry:
        yield "", f"    {one_line(fate.entry.program)}"


def describe_mutation(mutation: Mutation) -> str:
    rows = [
        ("rule", "change, and what becomes of it"),
        *(row for fate in mutation.shown for row in _fate_rows(fate)),
    ]
    closing = f"{mutation_verdict(mutation)} Seed {mutation.seed}, {mutation.seconds:.1f} s."
    return "\n".join([table(rows), "", closing, *(f"  - {mishap}" for mishap in mutation.mishaps)])
